"""Forces that need only the segment they act on: a given stress, and core energy."""

from collections.abc import Callable

import numpy as np

from ddd.arrays import Floats, cross, dot, outer
from ddd.network import Network
from ddd.panels import graded_points


def uniform_stress_forces(network: Network, stress: Floats) -> Floats:
    """Peach-Koehler force, (σ·b) × ξ, of one stress tensor."""
    return network.to_nodes(cross(network.burgers @ stress, network.lines.vectors) / 2)


def sampled_stress_forces(network: Network, stress_at: Callable[[Floats], Floats], smoothness: Floats) -> Floats:
    """Peach-Koehler force of a stress that varies over the length `smoothness`, given at each node."""
    lines = network.lines
    owner, fractions, weights = graded_points(lines.lengths, smoothness[network.segments])
    stress = stress_at(lines.starts[owner] + fractions[:, None] * lines.vectors[owner])
    pull = np.einsum("pij,pj,p->pi", stress, lines.burgers[owner], weights)
    shared = np.zeros((len(lines), 2, 3))
    np.add.at(shared, owner, outer(np.column_stack([1 - fractions, fractions]), pull))
    return network.to_nodes(cross(shared[:, 0], lines.vectors), cross(shared[:, 1], lines.vectors))


def core_forces(network: Network, core_energy: float, poisson_ratio: float) -> Floats:
    """Minus the gradient of E_core L (b_screw² + b_edge² / (1 − ν)), summed over segments."""
    tangents, burgers = network.lines.tangents, network.burgers
    screw = dot(burgers, tangents)[:, None]
    edge = burgers - screw * tangents
    tension = screw**2 + dot(edge, edge)[:, None] / (1 - poisson_ratio)
    turning = 2 * poisson_ratio / (1 - poisson_ratio) * screw * edge
    on_second = core_energy * (turning - tension * tangents)
    return network.to_nodes(-on_second, on_second)
