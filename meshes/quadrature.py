"""Weights that integrate a smooth function from its values at the vertices."""

import numpy as np

from meshes.arrays import Floats, Ints, compiled
from meshes.cells import edge_ends
from meshes.mesh import Mesh


@compiled
def _corrected(points: Floats, cells: Ints, gradients: Floats, volumes: Floats, vertex_volumes: Floats) -> Floats:
    pulls, weights = np.zeros((len(points), 3)), vertex_volumes.copy()
    for k in range(len(cells)):
        for edge in range(6):
            # Along an edge only the functions of its two ends change.
            first, second = edge_ends(cells, k, edge)
            for axis in range(3):
                pull = (points[second, axis] - points[first, axis]) * volumes[k] / 40
                pulls[second, axis] += pull / vertex_volumes[second]
                pulls[first, axis] -= pull / vertex_volumes[first]
    for k in range(len(cells)):
        for axis in range(3):
            total = 0.0
            for corner in range(4):
                total += pulls[cells[k, corner], axis] * volumes[k] / 4
            for corner in range(4):
                weights[cells[k, corner]] -= gradients[k, corner, axis] * total
    return weights


def vertex_weights(mesh: Mesh) -> Floats:
    """The vertex volumes, less the leading error of that rule, which is what makes it noisy.

    In each cell the error is V/40 Σ (e·∇)² f over its edges e. The second derivatives come from
    the gradient of the recovered gradient, which is linear in the values, and so in the weights.
    """
    return np.asarray(_corrected(mesh.points, mesh.cells, mesh.gradients, mesh.volumes, mesh.vertex_volumes))
