"""Linearly implicit time steps for B v = f(x), and the choice of their length."""

from collections.abc import Callable
from math import sqrt

import numpy as np

from ddd.arrays import Floats, dot
from ddd.network import Network
from ddd.stiffness import ImplicitOperator

ROS2_GAMMA = 1 + 1 / sqrt(2)
# The error allowed beside a frozen cloud, as a share of how far a node may move there.
WELL_TOLERANCE = 0.03


class NumericalError(RuntimeError):
    """The run cannot go on and still give right numbers."""


class Rosenbrock:
    """One step of ROS2, for an operator with h = ROS2_GAMMA dt.

    The method is second order whatever K is, so a rough K will do. `load_change` is what the
    load is expected to add to the forces; it keeps stiff lines from lagging the load.
    """

    def __init__(self, operator: ImplicitOperator, dt: float, velocity: Floats, load_change: Floats | float) -> None:
        self._operator, self._dt, self._ahead = operator, dt, ROS2_GAMMA * load_change
        self._first = operator.solve(operator.drag[:, None] * velocity + self._ahead)
        self.trial = dt * self._first
        """The displacement at which the second stage needs the velocities."""

    def finish(self, velocity: Floats) -> tuple[Floats, Floats]:
        """The displacement and its error estimate."""
        operator, first = self._operator, self._first
        second = operator.solve(operator.drag[:, None] * (velocity - 2 * first) - self._ahead)
        return self._dt * (1.5 * first + 0.5 * second), self._dt * 0.5 * (first + second)


def fixed_point(
    correction: Callable[[Floats], Floats],
    start: Floats,
    tolerance: Callable[[Floats], float],
    enough: float,
    most: int,
) -> Floats | None:
    """The last point tried once its correction is small, by Anderson mixing; None if it never is.

    A small jump in the function can leave it with no exact solution, so in the second half of
    the tries the tolerance widens towards `enough`.
    """
    points, corrections, point = [], [], start
    for tries in range(most):
        change = correction(point)
        if not np.isfinite(change).all():
            return None
        if np.abs(change).max(initial=0.0) <= tolerance(point) + enough * max(0.0, 2 * tries / most - 1):
            return point
        points.append((point + change).ravel())
        corrections.append(change.ravel())
        mixing = np.linalg.lstsq(np.diff(corrections[-6:], axis=0).T, corrections[-1], rcond=1e-6)[0]
        point = (points[-1] - mixing @ np.diff(points[-6:], axis=0)).reshape(start.shape)
    return None


def resisting(forces: Callable[[Network], Floats], network: Network, directions: Floats, shift: float) -> Floats:
    """How hard the forces resist an advance of the lines, per node; never negative."""
    return np.maximum(dot(forces(network) - forces(network.moved(shift * directions)), directions) / shift, 0)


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
