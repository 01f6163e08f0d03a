"""Notes that cannot wait for the set-up to end, such as that a file of the user's is about to be run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache


def _to_standard_error(note: str) -> None:
    print(f"Note: {note}", file=sys.stderr, flush=True)


_teller: ContextVar[Callable[[str], None]] = ContextVar("teller", default=_to_standard_error)


def announce(note: str) -> None:
    _teller.get()(note)


@contextmanager
def each_note_once(tell: Callable[[str], None] | None = None) -> Iterator[None]:
    """`tell` takes the place of the standard error stream."""
    token = _teller.set(cache(tell or _teller.get()))
    try:
        yield
    finally:
        _teller.reset(token)
