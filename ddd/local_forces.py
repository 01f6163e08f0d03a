"""Forces that need only the segment they act on: a given stress, and core energy."""

import numpy as np

from ddd.arrays import Floats, cross, dot, gauss_rule
from ddd.network import Network

_FRACTIONS, _WEIGHTS = gauss_rule(2)


def uniform_stress_forces(network: Network, stress: Floats) -> Floats:
    """Peach-Koehler force, (σ·b) × ξ, of one stress tensor."""
    return network.to_nodes(cross(network.burgers @ stress, network.lines.vectors) / 2)


def sample_points(network: Network) -> Floats:
    """Where `sampled_stress_forces` wants the stress, (points, 3)."""
    return network.lines.points_at(_FRACTIONS).reshape(-1, 3)


def sampled_stress_forces(network: Network, stress: Floats) -> Floats:
    """Peach-Koehler force of a stress that is smooth over a segment."""
    stress = stress.reshape(len(network.segments), len(_FRACTIONS), 3, 3)
    pull = np.einsum("sqij,sj->sqi", stress, network.burgers)
    force = cross(pull, network.lines.vectors[:, None]) * _WEIGHTS[:, None]
    return network.to_nodes((1 - _FRACTIONS) @ force, _FRACTIONS @ force)


def core_forces(network: Network, core_energy: float, poisson_ratio: float) -> Floats:
    """Minus the gradient of E_core L (b_screw² + b_edge² / (1 − ν)), summed over segments."""
    tangents, burgers = network.lines.tangents, network.burgers
    screw = dot(burgers, tangents)[:, None]
    edge = burgers - screw * tangents
    tension = screw**2 + dot(edge, edge)[:, None] / (1 - poisson_ratio)
    turning = 2 * poisson_ratio / (1 - poisson_ratio) * screw * edge
    on_second = core_energy * (turning - tension * tangents)
    return network.to_nodes(-on_second, on_second)
