"""A quadratic field at any points, in one compiled pass."""

import numpy as np

from meshes.arrays import Bools, Floats, Ints, between, compiled, cross, dot
from meshes.locate import Locator
from meshes.shapes import TETRAHEDRON_EDGES


@compiled
def _fill_shapes(weights: Floats, out: Floats) -> None:
    for corner in range(4):
        out[corner] = weights[corner] * (2 * weights[corner] - 1)
    for edge in range(6):
        out[4 + edge] = 4 * weights[TETRAHEDRON_EDGES[edge, 0]] * weights[TETRAHEDRON_EDGES[edge, 1]]


@compiled
def _interpolated(
    points: Floats, cells: Ints, weights: Floats, cell_nodes: Ints, curved: Bools, places: Floats, values: Floats
) -> Floats:
    out, shapes, slopes = np.zeros((len(points), values.shape[1])), np.empty(10), np.empty((5, 3))
    for i in range(len(points)):
        nodes, own = cell_nodes[cells[i]], weights[i]
        _fill_shapes(own, shapes)
        if curved[cells[i]]:
            # One Newton step is enough: a cell's bulge is a few per cent of its size.
            for axis in range(3):
                slopes[4, axis] = points[i, axis]
                for node in range(10):
                    slopes[4, axis] -= shapes[node] * places[nodes[node], axis]
                for corner in range(4):
                    slopes[corner, axis] = (4 * own[corner] - 1) * places[nodes[corner], axis]
                for edge in range(6):
                    first, second = TETRAHEDRON_EDGES[edge, 0], TETRAHEDRON_EDGES[edge, 1]
                    slopes[first, axis] += 4 * own[second] * places[nodes[4 + edge], axis]
                    slopes[second, axis] += 4 * own[first] * places[nodes[4 + edge], axis]
            miss = slopes[4, 0], slopes[4, 1], slopes[4, 2]
            p, q, r = between(slopes[0], slopes[1]), between(slopes[0], slopes[2]), between(slopes[0], slopes[3])
            volume = dot(p, cross(q, r))
            for corner, normal in enumerate((cross(q, r), cross(r, p), cross(p, q))):
                step = dot(miss, normal) / volume
                own[0], own[corner + 1] = own[0] - step, own[corner + 1] + step
            _fill_shapes(own, shapes)
        for node in range(10):
            for k in range(values.shape[1]):
                out[i, k] += shapes[node] * values[nodes[node], k]
    return out


def interpolated(locator: Locator, points: Floats, values: Floats) -> Floats:
    """From values at the nodes, (nodes, ...), to points (points, 3) in m. A point outside takes a nearest cell's."""
    mesh, points, flat = (
        locator.mesh,
        np.ascontiguousarray(points),
        np.ascontiguousarray(values.reshape(len(values), -1)),
    )
    found = _interpolated(points, *locator.locate(points), mesh.cell_nodes, mesh.curved, mesh.nodes, flat)
    return np.asarray(found.reshape(len(points), *values.shape[1:]))
