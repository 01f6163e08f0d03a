"""Array types and row-wise vector algebra."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def dot(first: Floats, second: Floats) -> Floats:
    return np.vecdot(first, second)


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def cross(first: Floats, second: Floats) -> Floats:
    """As numpy's, at a third of its overhead on the short arrays of a time step."""
    x, y, z, u, v, w = first[..., 0], first[..., 1], first[..., 2], second[..., 0], second[..., 1], second[..., 2]
    along_x = y * w - z * v
    out = np.empty((*along_x.shape, 3))
    out[..., 0], out[..., 1], out[..., 2] = along_x, z * u - x * w, x * v - y * u
    return out


def unit(vectors: Floats) -> Floats:
    """Unit vectors; a zero vector stays zero."""
    lengths = norm(vectors)[..., None]
    return vectors / np.where(lengths > 0, lengths, 1.0)


def outer(first: Floats, second: Floats) -> Floats:
    return first[..., :, None] * second[..., None, :]


def repeats(counts: Ints) -> tuple[Ints, Ints]:
    """With item k repeated counts[k] times: the item of each repeat, and its place among that item's."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def gauss_rule(order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def by_axis(points: Floats) -> Floats:
    """Points as three contiguous rows, the layout that vectorises."""
    return np.ascontiguousarray(points.T, dtype=np.float64)
