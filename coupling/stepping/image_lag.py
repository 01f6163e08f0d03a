"""Longer steps for the slow part of the image stress than for the lines.

Each solve shows how far the carried stress had drifted, and the next comes when that drift would use up
its share of a step's tolerance. A step that is solved for has no such share, and goes by the way that nodes have come.
"""

from dataclasses import replace

import numpy as np

from coupling.carried_images import CarriedImages
from coupling.line_forces import LineForces
from coupling.state import State
from coupling.stepping.integrator import Memory
from ddd.arrays import Floats, cross, dot, norm
from ddd.network.network import Network
from meshes.bodies import least_width

# Fewer segments than this, in fewer lines than that, are read by where they are. They get a solve in every step.
_FEW, _FEW_LINES = 100, 8
# In longest segments. No node moves more than half of one in a step.
_REACH = 2.0
# Reactions make the drift jump about, so the estimate falls no faster than this from solve to solve.
_MEMORY = 0.5
# The error of the last step before a solve, as a share of that step's move; and its least and most, in tolerances.
# It starts from zero, so the mean is half of these.
_OF_MOVE, _TOLERANCES = 0.05, (0.1, 2.0)
# No drift is trusted for more than this many times the travel over which it was seen.
_GROWTH = 3.0
# In tolerances: a solve serves until some node has moved this far. Carried images bear more, as they are smoother.
_STALE, _STALE_IF_CARRIED, _HARDER = 2.0, 8.0, 4.0
# In G b over the body's width: the image stress wavers by about this much as a line's end crosses the elements.
_NOISE = 1e-3


def _swept(network: Network, displacement: Floats) -> Floats:
    """The area that each segment sweeps, in m²."""
    moves = displacement[network.segments[:, 0]] + displacement[network.segments[:, 1]]
    return np.asarray(np.abs(dot(cross(moves, network.lines.vectors), network.normals)) / 2)


def travel(network: Network, displacement: Floats) -> float:
    """How far the lines move, in m, weighted by the area that they sweep."""
    areas = _swept(network, displacement)
    return float(areas @ (areas / (network.lines.lengths + 1e-100)) / (areas.sum() + 1e-300))


def _speed_error(network: Network, stress_error: Floats, drag: float) -> float:
    """In m/s. The lines that move count for half of the mean, and all lines for the other half."""
    errors = np.einsum("si,seij,sj->se", network.normals, stress_error[network.segments], network.burgers)
    areas, lengths = _swept(network, network.velocities), network.lines.lengths
    weights = areas / (areas.sum() + 1e-300) + lengths / (lengths.sum() + 1e-300)
    return float(weights @ np.abs(errors).mean(axis=1) / (2 * drag))


def _way(carried: CarriedImages, further: Floats) -> float:
    """The farthest that a node has come since the solve, in m. The travel remembers nodes that have gone."""
    return max(float(norm(carried.way + further).max()), carried.travel)


def carried_for(forces: LineForces, state: State, memory: Memory) -> CarriedImages | None:
    """For a step from this state: the last step's if it still serves, or else a fresh one. None: solve as usual."""
    problem, network, last, last_dt = forces.problem, state.network, memory.carried, memory.last_dt
    lengths = problem.stepping.segment_lengths
    if not (problem.images and problem.stepping.local_steps and lengths):
        return None
    if len(network.segments) < _FEW and network.components().max() + 1 < _FEW_LINES:
        return None
    elastic = forces.hydrogen.elastic(state)
    if last is None or last.poisson_ratio != elastic.poisson_ratio:
        return elastic.to_carry(state, _REACH * lengths[1])
    last = last.on(network.nodes)
    way = _way(last, last_dt * network.velocities)
    if memory.settled or way <= _STALE_IF_CARRIED * problem.stepping.tolerance:
        return last
    ahead = travel(network, last_dt * network.velocities)
    allowed = np.clip(_OF_MOVE * ahead, *(problem.stepping.tolerance * np.array(_TOLERANCES)))
    if last.travel + ahead < last.most_travel and last.drift * (last.travel + ahead) * last_dt <= allowed:
        return last
    return _renewed(forces, state, last)


def _renewed(forces: LineForces, state: State, last: CarriedImages) -> CarriedImages:
    fresh, mobility = forces.hydrogen.elastic(state).to_carry(state, last.reach).after(last), forces.material.mobility
    error = _speed_error(state.network, fresh.solved - last.stress, min(mobility.edge_drag, mobility.screw_drag))
    drift = max(error / (last.travel + 1e-100), _MEMORY * last.drift) if last.travel else 0.0
    return replace(fresh, drift=drift, most_travel=min(_GROWTH * last.travel, last.reach))


class SharedImages:
    """One solve for the many guesses of a step that is solved for. Moves count from the step's start."""

    def __init__(self, forces: LineForces, first: State) -> None:
        """`first` is the start, with the images that it carries or borrows."""
        problem, self._forces, self._network = forces.problem, forces, first.network
        # Heating may change the solid's constants from guess to guess.
        self._carried = None if problem.temperature.changes else first.carried
        self._solved = (first.solved_as or first) if problem.images and not first.carried else None
        self._solved_at = (self._solved or first).network.nodes - self._network.nodes
        self._most = problem.stepping.tolerance * (_STALE_IF_CARRIED if self._carried else _STALE)
        self._due = problem.images and not (self._solved or self._carried)
        self._solves, self._fresh = 0, False

    def are_stale(self, move: Floats, uncertain: float = 0.0) -> bool:
        """`uncertain` is how far the move may yet change, in m."""
        further = move - self._solved_at
        if self._carried:
            # A soft end on the surface answers every solve with a move, so each further solve must be better earned.
            return _way(self._carried, further) > max(self._most * _HARDER**self._solves, uncertain)
        # A borrowed solution holds a line's end back some twenty times as stiffly as the true one, and would mislead.
        return bool(self._forces.problem.images and norm(further).max() > self._most)

    @property
    def are_fresh(self) -> bool:
        """Whether the last guess had the whole image stress of its own lines, and a later one will."""
        return self._fresh and not self._carried

    def noise(self) -> Floats:
        """The force on each node by which one solve differs from the next for no reason, in N."""
        material, network, body = self._forces.material, self._network, self._forces.problem.body
        assert body is not None
        stress = _NOISE * material.shear_modulus * material.burgers / least_width(body)
        return stress * material.burgers * network.to_nodes(network.lines.lengths / 2)

    def expire(self) -> None:
        self._due = self._forces.problem.images

    def expect(self, move: Floats) -> None:
        """A solve that would be stale there is not worth a guess, unless its trend is known."""
        if not self._carried and self.are_stale(move):
            self.expire()

    def carried(self, move: Floats) -> CarriedImages | None:
        if self._carried is None:
            return None
        further = move - self._solved_at
        return replace(self._carried.moved(further, travel(self._network, further)), points=self._network.nodes + move)

    def lent_to(self, trial: State, move: Floats) -> State:
        carried, self._fresh = self.carried(move), self._due
        if self._due:
            self._due, self._solved_at, self._solves = False, move, self._solves + 1
            if carried is None:
                self._solved = trial
                return trial
            self._carried = carried = _renewed(self._forces, trial, carried)
        return replace(trial, solved_as=self._solved, carried=carried)
