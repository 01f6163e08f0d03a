"""The second-order backward difference formula."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bdf2:
    """For unequal steps: y = y_last + carry × (the last step's change) + h y′."""

    dt: float
    last_dt: float
    """Infinite at the start, and after a corner of a schedule."""

    @property
    def ratio(self) -> float:
        """Zero gives backward Euler. BDF2 is not stable if the step grows too fast, as it may after a sliver."""
        return self.dt / self.last_dt if self.dt < 2.5 * self.last_dt else 0.0

    @property
    def carry(self) -> float:
        return self.ratio**2 / (1 + 2 * self.ratio)

    @property
    def h(self) -> float:
        return self.dt * (1 + self.ratio) / (1 + 2 * self.ratio)
