"""How a step or a run fails."""

from collections.abc import Iterable


class NumericalError(RuntimeError):
    """The run cannot go on and still give right numbers."""


class StepFailed(Exception):
    """A shorter step may get through. The message is the cause."""


def in_nanometres(point: Iterable[float]) -> str:
    return f"({', '.join(f'{x * 1e9:.4g}' for x in point)}) nm"
