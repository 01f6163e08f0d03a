"""Weights that integrate a smooth function from its values at the vertices."""

import numpy as np

from meshes.arrays import Floats
from meshes.mesh import Mesh
from meshes.shapes import TETRAHEDRON_EDGES


def vertex_weights(mesh: Mesh) -> Floats:
    """The vertex volumes, less the leading error of that rule, which is what makes it noisy.

    In each cell the error is V/40 Σ (e·∇)² f over its edges e. The second derivatives come from
    the gradient of the recovered gradient, which is linear in the values, and so in the weights.
    """
    cells, gradients, count = mesh.cells, mesh.gradients, len(mesh.points)
    edges = mesh.points[cells[:, TETRAHEDRON_EDGES[:, 1]]] - mesh.points[cells[:, TETRAHEDRON_EDGES[:, 0]]]
    pulls = gradients @ (edges.transpose(0, 2, 1) @ edges) * (mesh.volumes / 40)[:, None, None]
    by_gradient = np.column_stack([np.bincount(cells.ravel(), pulls[..., k].ravel(), count) for k in range(3)])
    per_cell = (by_gradient / mesh.vertex_volumes[:, None])[cells].mean(axis=1) * mesh.volumes[:, None]
    return mesh.vertex_volumes - np.bincount(cells.ravel(), (gradients @ per_cell[:, :, None]).ravel(), count)
