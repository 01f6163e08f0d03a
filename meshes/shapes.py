"""Quadratic shape functions on triangles and tetrahedra, in barycentric coordinates."""

import numpy as np

from meshes.arrays import Floats, Ints

# Mid-side nodes follow the corners in this order, which is VTK's and scikit-fem's.
TETRAHEDRON_EDGES = np.array([[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]])
TRIANGLE_EDGES = TETRAHEDRON_EDGES[:3]
# Counter-clockwise seen from outside a tetrahedron of positive volume.
TETRAHEDRON_FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])


def _edges(corners: int) -> Ints:
    return TRIANGLE_EDGES if corners == 3 else TETRAHEDRON_EDGES


def quadratic_values(barycentric: Floats) -> Floats:
    """Values of the 6 or 10 functions, along the last axis."""
    first, second = _edges(barycentric.shape[-1]).T
    sides = 4 * barycentric[..., first] * barycentric[..., second]
    return np.concatenate([barycentric * (2 * barycentric - 1), sides], axis=-1)


def quadratic_slopes(barycentric: Floats) -> Floats:
    """Derivatives by every coordinate but the first, (..., functions, 2 or 3)."""
    corners = barycentric.shape[-1]
    first, second = _edges(corners).T
    rates = np.vstack([-np.ones(corners - 1), np.eye(corners - 1)])
    column = barycentric[..., None]
    sides = 4 * (column[..., first, :] * rates[second] + column[..., second, :] * rates[first])
    return np.concatenate([(4 * column - 1) * rates, sides], axis=-2)


def node_coordinates(corners: int) -> Floats:
    """Barycentric coordinates of the 6 or 10 nodes."""
    vertices = np.eye(corners)
    return np.vstack([vertices, vertices[_edges(corners)].mean(axis=1)])


QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
"""A six-node triangle as four flat ones."""
