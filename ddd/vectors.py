"""Vectors and segments as tuples, which compiled loops keep in registers."""

from math import sqrt
from typing import Any

import numpy as np

from ddd.arrays import Floats
from ddd.compiling import any_precision, inlined

Vector = tuple[float, float, float]


Symmetric = tuple[float, float, float, float, float, float]
"""Components xx, yy, zz, yz, xz, xy."""


Segment = tuple[Vector, Vector, float, Vector]
"""Start, tangent, length and Burgers vector."""


@inlined
def dot3(p: Vector, q: Vector) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@inlined
def cross3(p: Vector, q: Vector) -> Vector:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@inlined
def along(p: Vector, distance: float, q: Vector) -> Vector:
    return p[0] + distance * q[0], p[1] + distance * q[1], p[2] + distance * q[2]


@inlined
def minus(p: Vector, q: Vector) -> Vector:
    return p[0] - q[0], p[1] - q[1], p[2] - q[2]


@inlined
def single(p: Vector) -> Any:
    return np.float32(p[0]), np.float32(p[1]), np.float32(p[2])


@inlined
def scaled(factor: float, p: Vector) -> Vector:
    return factor * p[0], factor * p[1], factor * p[2]


@inlined
def apply3(s: Symmetric, p: Vector) -> Vector:
    return dot3((s[0], s[5], s[4]), p), dot3((s[5], s[1], s[3]), p), dot3((s[4], s[3], s[2]), p)


@inlined
def column(rows: Floats, first: int, j: int) -> Vector:
    return rows[first, j], rows[first + 1, j], rows[first + 2, j]


@inlined
def row(rows: Floats, j: int) -> Vector:
    return rows[j, 0], rows[j, 1], rows[j, 2]


@inlined
def segment_between(start: Vector, end: Vector, burgers: Vector) -> Segment:
    span = along(end, -1.0, start)
    length = sqrt(dot3(span, span)) + 1e-100
    return start, scaled(1 / length, span), length, burgers


@inlined
def unpack(packed: Floats, j: int) -> Segment:
    """One of `Segments.packed`."""
    return column(packed, 0, j), column(packed, 3, j), packed[6, j], column(packed, 7, j)


@inlined
def offset_from(x: Vector, start: Vector, t: Vector) -> tuple[Vector, float]:
    """Split the vector from a segment's start to x into d and u."""
    r = minus(x, start)
    u = dot3(r, t)
    return along(r, -u, t), u


@any_precision
def squared_distance(x: Vector, start: Vector, t: Vector, length: float) -> float:
    d, u = offset_from(x, start, t)
    beyond = max(0.0, max(-u, u - length))
    return dot3(d, d) + beyond * beyond
