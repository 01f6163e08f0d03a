"""The choice of a time step's length."""

import numpy as np

from ddd.errors import NumericalError

# The error allowed beside a frozen cloud, as a share of how far a node may move there.
WELL_TOLERANCE = 0.03


class StepControl:
    """Keeps the step that the last error estimate suggests."""

    _MOST_REJECTIONS = 30

    def __init__(self, largest: float, most_excess: float = 1.0) -> None:
        self.largest, self._most_excess = largest, most_excess
        self.suggested: float | None = None
        self.rejected = 0
        self._rejected_in_a_row = 0

    def propose(self, remaining: float, first_guess: float) -> float:
        dt = min(self.suggested or first_guess, self.largest)
        if dt >= remaining * (1 - 1e-12):
            return remaining
        # Two equal steps are better than a full one and a sliver.
        return min(dt, remaining / 2)

    def hold(self, longest: float) -> None:
        """Let the next step be no longer than this."""
        self.suggested = min(self.suggested or longest, longest)

    def judge(self, dt: float, excess: float, cause: str = "no time step meets the tolerance") -> bool:
        """Accept the step or not. `excess` is the step over the longest one allowed."""
        if excess <= self._most_excess:
            growth = min(2.0 if excess > 0.1 or self._most_excess == 1 else 4.0, 0.85 / max(excess, 1e-9))
            # A step cut short to land on a given time says little about the next one.
            cut_short = self.suggested is not None and dt < self.suggested and growth > 1
            self.suggested = max(dt * growth, (self.suggested or 0.0) * cut_short)
            self._rejected_in_a_row = 0
            return True
        self.suggested = dt * (max(0.1, 0.8 / excess) if np.isfinite(excess) else 0.25)
        self.rejected += 1
        self._rejected_in_a_row += 1
        if self._rejected_in_a_row > self._MOST_REJECTIONS:
            raise NumericalError(f"{cause}, with steps down to {dt:.2g} s")
        return False
