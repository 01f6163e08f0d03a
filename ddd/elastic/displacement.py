"""Burgers' displacement field: the solid angle of the slipped area, plus a line integral."""

from math import atan2, log, pi, sqrt

import numpy as np
from numba import prange

from ddd.arrays import Floats, cross, dot
from ddd.compiling import inlined, threaded
from ddd.elastic.stress import line_integrals
from ddd.network.segments import Segments
from ddd.network.slip import Slip
from ddd.vectors import along, column, cross3, dot3, offset_from, unpack


@threaded
def _solid_angles(points: Floats, rows: Floats, out: Floats) -> None:
    for i in prange(len(points)):
        x = (points[i, 0], points[i, 1], points[i, 2])
        total = (0.0, 0.0, 0.0)
        for j in range(rows.shape[1]):
            p = along(x, -1.0, column(rows, 0, j))
            q = along(x, -1.0, column(rows, 3, j))
            r = along(x, -1.0, column(rows, 6, j))
            lp, lq, lr = sqrt(dot3(p, p)), sqrt(dot3(q, q)), sqrt(dot3(r, r))
            below = lp * lq * lr + dot3(p, q) * lr + dot3(q, r) * lp + dot3(r, p) * lq
            total = along(total, atan2(dot3(p, cross3(q, r)), below), column(rows, 9, j))
        for k in range(3):
            out[i, k] = total[k] / (2 * pi)


def slip_displacement(points: Floats, slip: Slip) -> Floats:
    """The part that jumps by b across the slipped area."""
    out = np.zeros((len(points), 3))
    if len(slip):
        rows = np.ascontiguousarray(np.hstack([slip.triangles.reshape(-1, 9), slip.burgers]).T)
        _solid_angles(np.ascontiguousarray(points), rows, out)
    return out


@inlined
def _detour(d2: float, u: float) -> float:
    """R_a − u, without the cancellation that would make it zero beside a long segment."""
    both = sqrt(d2 + u * u) + abs(u)
    return d2 / both if u > 0 else both


@threaded
def _line_terms(points: Floats, packed: Floats, edge: float, a2: float, out: Floats) -> None:
    for i in prange(len(points)):
        x = (points[i, 0], points[i, 1], points[i, 2])
        total = (0.0, 0.0, 0.0)
        for j in range(packed.shape[1]):
            start, t, length, b = unpack(packed, j)
            d, u = offset_from(x, start, t)
            d2, c = dot3(d, d) + a2, cross3(b, t)
            j03, j13, _, _, _ = line_integrals(d2, u, u - length)
            j01 = log(1 + 2 * length / (_detour(d2, u) + _detour(d2, length - u)))
            total = along(total, (edge - 1) * j01 - 0.5 * a2 * j03, c)
            total = along(total, -edge * dot3(d, c), along((j03 * d[0], j03 * d[1], j03 * d[2]), j13, t))
        for k in range(3):
            out[i, k] = total[k] / (4 * pi)


def line_displacement(points: Floats, lines: Segments, poisson_ratio: float, core_radius: float) -> Floats:
    """The part that depends only on where the lines are now."""
    out = np.zeros((len(points), 3))
    if len(lines):
        edge = 0.5 / (1 - poisson_ratio)
        _line_terms(np.ascontiguousarray(points), lines.packed, edge, core_radius**2, out)
    return out


def cone(lines: Segments, apex: Floats) -> Slip:
    """A slipped area that could have made these closed lines."""
    tips = np.broadcast_to(apex, lines.starts.shape)
    return Slip(np.stack([lines.ends, lines.starts, tips], axis=1), lines.burgers, np.zeros_like(tips))


def jumps_along(starts: Floats, ends: Floats, slip: Slip) -> Floats:
    """The jump of displacement that each straight path meets in crossing the slipped area."""
    total = np.zeros_like(starts)
    paths = (ends - starts)[:, None]
    for first in range(0, len(slip), 256):
        part = slice(first, first + 256)
        p, q, r = (slip.triangles[part, k] - starts[:, None] for k in range(3))
        sides = np.stack([dot(cross(p, q), paths), dot(cross(q, r), paths), dot(cross(r, p), paths)])
        sense = (sides > 0).all(axis=0) * 1.0 - (sides < 0).all(axis=0)
        height = sense * dot(p, cross(q, r))
        total += (sense * ((height > 0) & (height <= np.abs(sides.sum(axis=0))))) @ slip.burgers[part]
    return total
