"""Continuous gradients of a quadratic field, from a cubic fitted round each vertex.

The fit is exact for a cubic, so it gains an order on the cells' own gradients.
"""

from itertools import product

import numpy as np
from scipy.sparse import csr_array

from meshes.arrays import Floats
from meshes.mesh import Mesh

_POWERS = np.array([powers for powers in product(range(4), repeat=3) if sum(powers) <= 3])


def _monomials(points: Floats) -> Floats:
    return np.asarray((points[..., None, :] ** _POWERS).prod(axis=-1))


def _slopes(points: Floats) -> Floats:
    """Of each monomial, (points, 3, monomials)."""
    lowered = np.maximum(_POWERS - np.eye(3, dtype=np.int64)[:, None], 0)
    return np.asarray(_POWERS.T * (points[:, None, None] ** lowered).prod(axis=-1))


def _patches(mesh: Mesh) -> csr_array:
    """The nodes of the cells at each vertex; at the surface, of its neighbours' cells too."""
    corners, nodes = np.repeat(mesh.cells, 10, axis=1).ravel(), np.tile(mesh.cell_nodes, 4).ravel()
    own = csr_array((np.ones(len(nodes)), (corners, nodes)))
    outer = np.isin(np.arange(len(mesh.points)), mesh.boundary)
    wider = (own[:, : len(outer)] * outer[:, None]).tocsr() @ own
    return csr_array(own + wider)


class GradientRecovery:
    def __init__(self, mesh: Mesh) -> None:
        patches, count, size = _patches(mesh), len(mesh.points), len(_POWERS)
        rows, columns, entries = [], [], []
        frames = np.zeros((count, 3, 3))
        for width in np.unique(np.diff(patches.indptr)):
            vertices = np.flatnonzero(np.diff(patches.indptr) == width)
            nodes = patches.indices[patches.indptr[vertices, None] + np.arange(width)]
            arms = mesh.nodes[nodes] - mesh.points[vertices, None]
            # In these coordinates a stretched patch is round.
            frames[vertices] = np.linalg.inv(np.linalg.cholesky(arms.transpose(0, 2, 1) @ arms / width))
            local = arms @ frames[vertices].transpose(0, 2, 1)
            weights = 1 / (1 + (local**2).sum(axis=2)) ** 2
            fits = np.linalg.pinv(weights[:, :, None] * _monomials(local), rcond=1e-6) * weights[:, None]
            rows.append(np.broadcast_to((size * vertices[:, None] + np.arange(size))[:, :, None], fits.shape).ravel())
            columns.append(np.broadcast_to(nodes[:, None], fits.shape).ravel())
            entries.append(fits.ravel())
        self._fit = csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))))

        # A node takes the mean of the cubics of its edge's two ends; a vertex is both ends itself.
        ends = np.concatenate([np.repeat(np.arange(count), 2), mesh.edges.ravel()])
        local = (frames[ends] @ (np.repeat(mesh.nodes, 2, axis=0) - mesh.points[ends])[:, :, None])[:, :, 0]
        slopes = frames[ends].transpose(0, 2, 1) @ _slopes(local) / 2
        at = np.broadcast_to((np.arange(len(ends))[:, None] // 2 * 3 + np.arange(3))[:, :, None], slopes.shape)
        of = np.broadcast_to((size * ends[:, None] + np.arange(size))[:, None], slopes.shape)
        self._evaluate = csr_array((slopes.ravel(), (at.ravel(), of.ravel())), (3 * len(mesh.nodes), size * count))
        self._evaluate.eliminate_zeros()

    def __call__(self, values: Floats) -> Floats:
        """From (nodes, components) to (nodes, components, 3)."""
        return np.asarray(self._evaluate @ (self._fit @ values)).reshape(len(values), 3, -1).transpose(0, 2, 1)
