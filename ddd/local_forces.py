"""Forces that need only the segment they act on: a given stress, and core energy."""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from ddd.arrays import Floats, cross, dot, gauss_rule
from ddd.network import Network

_FRACTIONS, _WEIGHTS = gauss_rule(2)
# Two points on a panel this long, beside the distance to a singularity, leave an error near 1e-3.
_PANEL, _MOST_PANELS = 0.8, 32


def uniform_stress_forces(network: Network, stress: Floats) -> Floats:
    """Peach-Koehler force, (σ·b) × ξ, of one stress tensor."""
    return network.to_nodes(cross(network.burgers @ stress, network.lines.vectors) / 2)


def sampled_stress_forces(network: Network, stress_at: Callable[[Floats], Floats], smoothness: Floats) -> Floats:
    """Peach-Koehler force of a stress that varies over the length `smoothness`, given at each node.

    Each segment is cut into panels that are short beside that length.
    """
    lines, (first, second) = network.lines, smoothness[network.segments].T
    growth = np.log(second / first)
    counts = np.clip(np.ceil(lines.lengths / (_PANEL * first * exprel(growth))), 1, _MOST_PANELS).astype(np.int64)
    owner = np.repeat(np.arange(len(lines)), counts)
    steps = ((np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner])[:, None] + [0, 1]) / counts[owner, None]
    edges = steps * exprel(steps * growth[owner, None]) / exprel(growth[owner, None])
    widths = np.diff(edges)
    fractions = edges[:, :1] + widths * _FRACTIONS
    points = lines.starts[owner, None] + fractions[:, :, None] * lines.vectors[owner, None]
    stress = stress_at(points.reshape(-1, 3)).reshape(len(owner), len(_FRACTIONS), 3, 3)
    pull = np.einsum("pqij,pj,pq->pqi", stress, lines.burgers[owner], widths * _WEIGHTS)
    shared = np.zeros((len(lines), 2, 3))
    np.add.at(shared, owner, np.stack([1 - fractions, fractions], axis=1) @ pull)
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
