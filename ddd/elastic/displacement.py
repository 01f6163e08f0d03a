"""Burgers' displacement field: the solid angle of the slipped area, plus a line integral."""

from collections.abc import Callable
from math import log, pi, sqrt

import numpy as np

from ddd.arrays import Floats, cross, dot
from ddd.compiling import compiled, inlined
from ddd.elastic.stress import line_integrals
from ddd.network.segments import Segments
from ddd.network.slip import Slip
from ddd.threads import in_spans
from ddd.vectors import along, column, cross3, dot3, minus, offset_from, row, unpack


@inlined
def _atan2(y: float, x: float) -> float:
    """To 1e-12, by a series that vectorises, after a turn into the sixteenth of the circle round the x axis."""
    steep = abs(y) > abs(x)
    low, high = (abs(x), abs(y)) if steep else (abs(y), abs(x))
    turned = low > (sqrt(2.0) - 1) * high
    t = (low - high if turned else low) / ((low + high if turned else high) + 1e-300)
    series = 0.0
    for odd in range(27, 0, -2):
        series = 1 / odd - t * t * series
    angle = t * series + (pi / 4 if turned else 0.0)
    angle = pi / 2 - angle if steep else angle
    angle = pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@compiled
def _solid_angles(points: Floats, rows: Floats, out: Floats) -> None:
    """Ω b / 4π, with tan(Ω/2) by van Oosterom and Strackee's formula."""
    above, below = np.empty(rows.shape[1]), np.empty(rows.shape[1])
    for i in range(len(points)):
        x = row(points, i)
        for j in range(len(above)):
            p, q, r = minus(x, column(rows, 0, j)), minus(x, column(rows, 3, j)), minus(x, column(rows, 6, j))
            lp, lq, lr = sqrt(dot3(p, p)), sqrt(dot3(q, q)), sqrt(dot3(r, r))
            below[j] = lp * lq * lr + dot3(p, q) * lr + dot3(q, r) * lp + dot3(r, p) * lq
            above[j] = dot3(p, cross3(q, r))
        u = v = w = 0.0
        for j in range(len(above)):
            angle = _atan2(above[j], below[j])
            u, v, w = u + angle * rows[9, j], v + angle * rows[10, j], w + angle * rows[11, j]
        out[i, 0], out[i, 1], out[i, 2] = u / (2 * pi), v / (2 * pi), w / (2 * pi)


def displacement_by(kernel: Callable[..., None], points: Floats, packed: Floats, *constants: float) -> Floats:
    """What such a kernel gives at points (points, 3) for the packed columns, with the points shared among threads."""
    out, points = np.zeros((len(points), 3)), np.ascontiguousarray(points)
    if packed.size:
        in_spans(lambda span: kernel(points[span], packed, *constants, out[span]), len(points), packed.shape[1])
    return out


def slip_displacement(points: Floats, slip: Slip) -> Floats:
    """The part that jumps by b across the slipped area."""
    rows = np.ascontiguousarray(np.hstack([slip.triangles.reshape(-1, 9), slip.burgers]).T)
    return displacement_by(_solid_angles, points, rows)


@inlined
def _detour(d2: float, u: float) -> float:
    """R_a − u, without the cancellation that would make it zero beside a long segment."""
    both = sqrt(d2 + u * u) + abs(u)
    return d2 / both if u > 0 else both


@compiled
def _line_terms(points: Floats, packed: Floats, edge: float, a2: float, out: Floats) -> None:
    for i in range(len(points)):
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
    return displacement_by(_line_terms, points, lines.packed, 0.5 / (1 - poisson_ratio), core_radius**2)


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
