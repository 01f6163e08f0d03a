"""What Cottrell raises and warns of."""

from collections.abc import Iterator
from contextlib import contextmanager


class CaseError(ValueError):
    """Bad input. The message names the file, the key and the mend."""

    def __init__(self, key: str, problem: str, file: str = "") -> None:
        super().__init__(key, problem, file)
        self.key, self.problem, self.file = key, problem, file

    @classmethod
    def no_volume(cls, key: str) -> "CaseError":
        return cls(key, 'needs a volume; give [domain] a shape, or a volume such as "1 um^3"')

    @classmethod
    def damaged(cls, result_file: object) -> "CaseError":
        return cls("", "is missing or damaged; restore it, or run the case again", str(result_file))

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)


class CottrellWarning(UserWarning):
    """The run goes on, but its numbers may not mean what the user expects."""


class Stopped(KeyboardInterrupt):
    """A signal has ended the run, after its checkpoint was written. The argument is the signal's number."""


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Add the case file's name to the errors raised inside."""
    try:
        yield
    except CaseError as error:
        error.file = error.file or file
        raise
