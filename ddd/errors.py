"""How a step or a run fails."""


class NumericalError(RuntimeError):
    """The run cannot go on and still give right numbers."""


class StepFailed(Exception):
    """A shorter step may get through. The message is the cause."""
