"""Longer steps for the slow part of the image stress than for the lines.

Each solve shows how far the carried stress had drifted, and the next comes when that drift would use up
its share of a step's tolerance. Lines that wait are solved for at every step, since their steps are long.
"""

from dataclasses import replace

import numpy as np

from coupling.carried_images import CarriedImages
from coupling.line_forces import LineForces
from coupling.state import State
from ddd.arrays import Floats, cross, dot
from ddd.network.network import Network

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


def carried_for(forces: LineForces, state: State, last: CarriedImages | None, last_dt: float) -> CarriedImages | None:
    """For a step from this state: the last step's if it still serves, or else a fresh one. None: solve as usual."""
    problem, network = forces.problem, state.network
    lengths = problem.stepping.segment_lengths
    if not (problem.images and problem.stepping.local_steps and lengths):
        return None
    if len(network.segments) < _FEW and network.components().max() + 1 < _FEW_LINES:
        return None
    elastic = forces.hydrogen.elastic(state)
    if last is None or last.poisson_ratio != elastic.poisson_ratio:
        return elastic.to_carry(state, _REACH * lengths[1])
    last = last.on(network.nodes)
    ahead = travel(network, last_dt * network.velocities)
    allowed = np.clip(_OF_MOVE * ahead, *(problem.stepping.tolerance * np.array(_TOLERANCES)))
    if last.travel + ahead < last.most_travel and last.drift * (last.travel + ahead) * last_dt <= allowed:
        return last
    fresh, mobility = elastic.to_carry(state, last.reach).after(last), problem.material.mobility
    error = _speed_error(network, fresh.solved - last.stress, min(mobility.edge_drag, mobility.screw_drag))
    drift = max(error / (last.travel + 1e-100), _MEMORY * last.drift) if last.travel else 0.0
    return replace(fresh, drift=drift, most_travel=min(_GROWTH * last.travel, last.reach))
