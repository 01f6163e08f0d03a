"""Forces that need only the segment they act on: a given stress, and core energy."""

from collections.abc import Callable

import numpy as np

from ddd.arrays import Floats, cross, outer
from ddd.compiling import compiled, inlined
from ddd.elastic.panels import graded_points
from ddd.network.network import Network
from ddd.vectors import Vector, along, dot3, scaled, unpack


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


@inlined
def core_pull(t: Vector, b: Vector, poisson_ratio: float) -> Vector:
    """On a segment's second node, per core energy."""
    screw = dot3(b, t)
    edge = along(b, -screw, t)
    tension = screw**2 + dot3(edge, edge) / (1 - poisson_ratio)
    return along(scaled(-tension, t), 2 * poisson_ratio / (1 - poisson_ratio) * screw, edge)


@compiled
def _core_pulls(packed: Floats, poisson_ratio: float) -> Floats:
    out = np.empty((packed.shape[1], 3))
    for i in range(len(out)):
        _, t, _, b = unpack(packed, i)
        out[i, 0], out[i, 1], out[i, 2] = core_pull(t, b, poisson_ratio)
    return out


def core_forces(network: Network, core_energy: Floats | float, poisson_ratio: float) -> Floats:
    """Minus the gradient of E_core L (b_screw² + b_edge² / (1 − ν)), summed over segments."""
    on_second = np.reshape(core_energy, (-1, 1)) * _core_pulls(network.lines.packed, float(poisson_ratio))
    return network.to_nodes(-on_second, on_second)
