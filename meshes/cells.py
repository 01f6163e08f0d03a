"""Compiled passes over all the cells of a mesh, which Case III repeats at every remeshing."""

import numpy as np

from meshes.arrays import Floats, Ints, Triple, between, compiled, cross, dot, inlined
from meshes.shapes import TETRAHEDRON_EDGES


@inlined
def _sides(points: Floats, cell: Ints) -> tuple[Triple, Triple, Triple]:
    origin = points[cell[0]]
    return between(origin, points[cell[1]]), between(origin, points[cell[2]]), between(origin, points[cell[3]])


@inlined
def signed_volume(points: Floats, cell: Ints) -> float:
    first, second, third = _sides(points, cell)
    return dot(cross(first, second), third) / 6


@compiled
def signed_volumes(points: Floats, cells: Ints) -> Floats:
    out = np.empty(len(cells))
    for k in range(len(cells)):
        out[k] = signed_volume(points, cells[k])
    return out


@compiled
def corner_gradients(points: Floats, cells: Ints, volumes: Floats) -> Floats:
    out = np.empty((len(cells), 4, 3))
    for k in range(len(cells)):
        first, second, third = _sides(points, cells[k])
        normals = cross(second, third), cross(third, first), cross(first, second)
        for axis in range(3):
            for corner in range(3):
                out[k, corner + 1, axis] = normals[corner][axis] / (6 * volumes[k])
            out[k, 0, axis] = -(out[k, 1, axis] + out[k, 2, axis] + out[k, 3, axis])
    return out


@inlined
def edge_ends(cells: Ints, cell: int, edge: int) -> tuple[int, int]:
    """The lower one first."""
    first, second = cells[cell, TETRAHEDRON_EDGES[edge, 0]], cells[cell, TETRAHEDRON_EDGES[edge, 1]]
    return min(first, second), max(first, second)


@compiled
def number_edges(cells: Ints, vertices: int) -> tuple[Ints, Ints]:
    """The distinct edges in rising order, and the numbers of each cell's six."""
    starts = np.zeros(vertices + 2, dtype=np.int64)
    for cell in range(len(cells)):
        for edge in range(6):
            starts[edge_ends(cells, cell, edge)[0] + 2] += 1
    for vertex in range(vertices):
        starts[vertex + 2] += starts[vertex + 1]
    # Every cell's edges, by their lower vertex: the higher one, and the place in the result.
    listed = np.empty((6 * len(cells), 2), dtype=np.uint32)
    for cell in range(len(cells)):
        for edge in range(6):
            low, high = edge_ends(cells, cell, edge)
            listed[starts[low + 1], 0], listed[starts[low + 1], 1] = high, 6 * cell + edge
            starts[low + 1] += 1

    edges, numbers = np.empty((len(listed), 2), dtype=np.int64), np.empty(len(listed), dtype=np.int64)
    latest, count = np.full(vertices, -1), 0
    for low in range(vertices):
        first = count
        for k in range(starts[low], starts[low + 1]):
            if latest[listed[k, 0]] < first:
                place, latest[listed[k, 0]], count = count, count, count + 1
                while place > first and edges[place - 1, 1] > listed[k, 0]:
                    edges[place, 1], place = edges[place - 1, 1], place - 1
                edges[place, 1] = listed[k, 0]
        for number in range(first, count):
            edges[number, 0], latest[edges[number, 1]] = low, number
        for k in range(starts[low], starts[low + 1]):
            numbers[listed[k, 1]] = latest[listed[k, 0]]
    return edges[:count].copy(), numbers.reshape(-1, 6)
