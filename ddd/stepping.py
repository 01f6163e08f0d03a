"""Linearly implicit time steps for B v = f(x), and the choice of their length."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ddd.arrays import Floats, dot, outer
from ddd.network import Network

_ROS2_GAMMA = 1 + 1 / sqrt(2)
# Nodes that slide along their line get this share of its tension, or they would limit long steps.
_SLIDING_STIFFNESS = 0.02


class NumericalError(RuntimeError):
    """The run cannot go on and still give right numbers."""


@dataclass(frozen=True)
class LineTension:
    """An estimate of the line tension. It only stabilises steps; no force is taken from it."""

    shear_modulus: float
    poisson_ratio: float
    core_radius: float
    core_energy: float

    def of(self, network: Network) -> Floats:
        lines, nu = network.lines, self.poisson_ratio
        squared = dot(lines.burgers, lines.burgers)
        screw = dot(lines.burgers, lines.tangents) ** 2
        # An underestimate costs stability and an overestimate only accuracy, hence the floor.
        character = np.maximum((1 + nu) * screw + (1 - 2 * nu) * (squared - screw), squared / 2)
        logarithm = np.log1p(lines.lengths / self.core_radius)
        energy = self.shear_modulus / (4 * pi) * logarithm + self.core_energy
        return np.asarray(energy * character / (1 - nu))


class ImplicitOperator:
    """B + h K, factorised. K holds the line tension and one spring tensor per node."""

    def __init__(
        self, network: Network, basis: Floats, drag: Floats, tension: Floats, springs: Floats, h: float
    ) -> None:
        lines = network.lines
        bending = np.eye(3) - (1 - _SLIDING_STIFFNESS) * outer(lines.tangents, lines.tangents)
        bending *= (h * tension / lines.lengths)[:, None, None]
        diagonal = network.to_nodes(bending) + h * springs
        first, second = network.segments.T
        own = basis.transpose(0, 2, 1) @ diagonal @ basis + drag[:, None, None] * np.eye(2)
        coupled = -basis[first].transpose(0, 2, 1) @ bending @ basis[second]
        every = np.arange(len(drag))
        blocks = np.concatenate([own, coupled, coupled.transpose(0, 2, 1)])
        rows = 2 * np.concatenate([every, first, second])[:, None] + [0, 0, 1, 1]
        columns = 2 * np.concatenate([every, second, first])[:, None] + [0, 1, 0, 1]
        matrix = csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (2 * len(drag),) * 2)
        self._basis = basis
        self._factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def solve(self, forces: Floats) -> Floats:
        reduced = np.einsum("nik,ni->nk", self._basis, forces)
        velocities = self._factors.solve(reduced.ravel()).reshape(-1, 2)
        return np.einsum("nik,nk->ni", self._basis, velocities)


def rosenbrock_step(
    velocity: Floats,
    velocity_after: Callable[[Floats], Floats],
    drag: Floats,
    operator_for: Callable[[float], ImplicitOperator],
    dt: float,
    load_change: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """Displacement and its error estimate by ROS2.

    The method is second order whatever K is, so a rough K will do. `velocity_after` gives
    the velocities at the end of the step, after a trial displacement. `load_change` is what
    the passing of time alone adds to the forces; it keeps stiff lines from lagging the load.
    """
    operator = operator_for(_ROS2_GAMMA * dt)
    ahead = _ROS2_GAMMA * load_change
    first = operator.solve(drag[:, None] * velocity + ahead)
    second = operator.solve(drag[:, None] * (velocity_after(dt * first) - 2 * first) - ahead)
    return dt * (1.5 * first + 0.5 * second), dt * 0.5 * (first + second)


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


def spring_tensors(forces: Callable[[Network], Floats], network: Network, directions: Floats, shift: float) -> Floats:
    """How hard the forces resist an advance of the lines, (nodes, 3, 3); never negative."""
    stiffness = dot(forces(network) - forces(network.moved(shift * directions)), directions) / shift
    return np.maximum(stiffness, 0)[:, None, None] * outer(directions, directions)


class StepControl:
    """Keeps the step that the last error estimate suggests."""

    _MOST_REJECTIONS = 30

    def __init__(self, largest: float) -> None:
        self.largest = largest
        self.suggested: float | None = None
        self.rejected = 0
        self._rejected_in_a_row = 0

    def propose(self, remaining: float, first_guess: float) -> float:
        dt = min(self.suggested or first_guess, self.largest)
        if dt >= remaining * (1 - 1e-12):
            return remaining
        # Two equal steps are better than a full one and a sliver.
        return min(dt, remaining / 2)

    def judge(self, dt: float, excess: float, cause: str = "no time step meets the tolerance") -> bool:
        """Accept the step or not. `excess` is the step over the longest one allowed."""
        if excess <= 1:
            growth = min(2.0, 0.85 / max(excess, 1e-9))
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
