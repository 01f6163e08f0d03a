"""Linearly implicit time steps for B v = f(x)."""

from math import sqrt

from ddd.arrays import Floats
from ddd.dynamics.stiffness import ImplicitOperator

ROS2_GAMMA = 1 + 1 / sqrt(2)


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
