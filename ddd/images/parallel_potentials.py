"""The field that takes away the traction which a mirror image leaves on a flat surface.

A reflected edge cancels only one of the normal and the shear traction, and doubles the other.
With V = ∫ q ds / R along the image, where q is the real line's depth, the Papkovich-Neuber field

    2G u = −∇(z p·∇V + (1 − 2ν) α V) + 4(1 − ν) (p·∇V) n − 2(1 − ν) ((g·∇V) n − (n·∇V) g)

removes the rest for a line that is parallel to the surface z = 0 with the outward normal n.
Here p = α n + g = G/2π(1 − ν) × ((b·n) n × t − (b × t)·n n). For any other line it is still
an exact elastic field, so it changes no converged result.
"""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt

import numpy as np
from numba import prange

from ddd.arrays import Floats, cross, dot, gauss_rule
from ddd.compiling import compiled, inlined, threaded
from ddd.elastic.stress import VOIGT, Kernel, reciprocals, summed_at
from ddd.network.segments import Segments
from ddd.vectors import Symmetric, Vector, along, column, dot3, offset_from, row, scaled, unpack

ROWS = 16
_RULE = np.array(gauss_rule(4))


@inlined
def _moments(d2: float, u1: float, u2: float, q0: float, q1: float) -> tuple[float, Vector, Vector, float]:
    """∫ (q0 + q1 u) uⁿ / R_aᵐ du: for m = 3, n = 0; m = 5, n ≤ 2; m = 7, n ≤ 2; and m = 7, n = 3."""
    i1, i2, per_d2 = reciprocals(d2, u1, u2)
    e1, e2 = u1 * i1, u2 * i2
    j03, j25, j47 = (e1 - e2) * per_d2, (e1**3 - e2**3) * per_d2 * (1 / 3), (e1**5 - e2**5) * per_d2 * 0.2
    j05, j27 = (j03 - j25) * per_d2, (j25 - j47) * per_d2
    j07 = (j05 - j27) * per_d2
    j13, j15, j17 = i2 - i1, (i2**3 - i1**3) * (1 / 3), (i2**5 - i1**5) * 0.2
    j35, j37 = j13 - d2 * j15, j15 - d2 * j17
    fifth = along(scaled(q0, (j05, j15, j25)), q1, (j15, j25, j35))
    seventh = along(scaled(q0, (j07, j17, j27)), q1, (j17, j27, j37))
    return q0 * j03 + q1 * j13, fifth, seventh, q0 * j37 + q1 * j47


@inlined
def symmetric_products(t: Vector, v: Vector, d: Vector, w: Vector) -> Symmetric:
    """t⊗v + v⊗t + d⊗w + w⊗d"""
    return (
        2 * (t[0] * v[0] + d[0] * w[0]),
        2 * (t[1] * v[1] + d[1] * w[1]),
        2 * (t[2] * v[2] + d[2] * w[2]),
        t[1] * v[2] + t[2] * v[1] + d[1] * w[2] + d[2] * w[1],
        t[0] * v[2] + t[2] * v[0] + d[0] * w[2] + d[2] * w[0],
        t[0] * v[1] + t[1] * v[0] + d[0] * w[1] + d[1] * w[0],
    )


@inlined
def _hessian_times(v: Vector, d: Vector, t: Vector, third: float, fifth: Vector) -> Vector:
    across, ahead = 3 * dot3(v, d), 3 * dot3(v, t)
    in_plane = along(scaled(across * fifth[0] + ahead * fifth[1], d), across * fifth[1] + ahead * fifth[2], t)
    return along(in_plane, -third, v)


@inlined
def parallel_stress(x: Vector, packed: Floats, j: int, kernel: Kernel) -> Symmetric:
    start, t, length, p = unpack(packed, j)
    n, slope = column(packed, 10, j), packed[15, j]
    d, u = offset_from(x, start, t)
    z = dot3(along(x, -1.0, start), n) + packed[13, j]
    # A real core would spoil the field's equilibrium; this one only keeps the divisions safe.
    d2 = dot3(d, d) + (0.02 * kernel.core) ** 2
    third, fifth, seventh, last = _moments(d2, u, u - length, packed[14, j] + slope * u, -slope)
    by_p, by_n = _hessian_times(p, d, t, third, fifth), _hessian_times(n, d, t, third, fifth)
    # G/4π(1 − ν) times z, times (1 − ν), times ν, and times α (1 − 2ν).
    lever, shear = kernel.edge * z, 2 * kernel.shear
    lateral, alpha = kernel.edge - shear, dot3(p, n)
    swelling = alpha * (shear - lateral)
    across, ahead = dot3(p, d), dot3(p, t)
    dd = 15 * lever * (across * seventh[0] + ahead * seventh[1]) - 3 * swelling * fifth[0]
    dt = 15 * lever * (across * seventh[1] + ahead * seventh[2]) - 3 * swelling * fifth[1]
    tt = 15 * lever * (across * seventh[2] + ahead * last) - 3 * swelling * fifth[2]
    mean = swelling * third - 3 * lever * (across * fifth[0] + ahead * fifth[1]) + 2 * lateral * dot3(by_p, n)
    one = symmetric_products(t, along(scaled(tt / 2, t), dt, d), d, scaled(dd / 2, d))
    with_p = along(along(scaled(shear, by_n), -3 * lever * fifth[0], d), -3 * lever * fifth[1], t)
    two = symmetric_products(p, with_p, n, scaled(-lateral, by_p))
    return (
        one[0] + two[0] + mean,
        one[1] + two[1] + mean,
        one[2] + two[2] + mean,
        one[3] + two[3],
        one[4] + two[4],
        one[5] + two[5],
    )


@inlined
def summed_parallel(x: Vector, packed: Floats, count: int, kernel: Kernel) -> Symmetric:
    xx = yy = zz = yz = xz = xy = 0.0
    for j in range(count):
        s = parallel_stress(x, packed, j, kernel)
        xx, yy, zz, yz, xz, xy = xx + s[0], yy + s[1], zz + s[2], yz + s[3], xz + s[4], xy + s[5]
    return xx, yy, zz, yz, xz, xy


@compiled
def _add_stress(points: Floats, packed: Floats, kernel: Kernel, out: Floats) -> None:
    for i in range(len(points)):
        for k, value in enumerate(summed_parallel(row(points, i), packed, packed.shape[1], kernel)):
            out[i, k] += value


@threaded
def _displacement(points: Floats, packed: Floats, nu: float, out: Floats) -> None:
    for i in prange(len(points)):
        total = (0.0, 0.0, 0.0)
        for j in range(packed.shape[1]):
            start, t, length, p = unpack(packed, j)
            n, from_start = column(packed, 10, j), along((points[i, 0], points[i, 1], points[i, 2]), -1.0, start)
            z, alpha = dot3(from_start, n) + packed[13, j], dot3(p, n)
            for k in range(_RULE.shape[1]):
                s = length * _RULE[0, k]
                r = along(from_start, -s, t)
                per_r2 = 1 / (dot3(r, r) + (length / 16) ** 2 + (1e-6 * packed[13, j]) ** 2)
                size = length * _RULE[1, k] * (packed[14, j] + packed[15, j] * s) * per_r2 * sqrt(per_r2)
                total = along(total, size * (alpha * (1 - 2 * nu) - 3 * z * dot3(p, r) * per_r2), r)
                total = along(total, size * (z - 2 * (1 - nu) * dot3(n, r)), p)
                total = along(total, -size * (1 - 2 * nu) * dot3(p, r), n)
        for k in range(3):
            out[i, k] = total[k] / (8 * pi * (1 - nu))


@dataclass(frozen=True, eq=False)
class ParallelPotentials:
    lines: Segments
    """The real segments."""
    normals: Floats
    depths: Floats
    """Of both ends of each, below its plane."""
    shares: Floats
    """How much of the field is wanted at both ends."""
    core_radius: float
    """No image comes closer to the surface than this."""

    @cached_property
    def packed(self) -> Floats:
        """As `Segments.packed` for the images, with p for b. Rows 10-12: n; 13: z of the start; 14, 15: q, dq/ds."""
        lines, n, depths = self.lines, self.normals, self.depths
        normal_part = dot(cross(lines.burgers, lines.tangents), n)[:, None] * n
        strengths = 2 * (dot(lines.burgers, n)[:, None] * cross(n, lines.tangents) - normal_part)
        heights = np.hypot(depths, self.core_radius)
        rise = depths + heights
        images = Segments(lines.starts + rise[:, :1] * n, lines.ends + rise[:, 1:] * n, strengths)
        first, second = (depths * self.shares).T
        # On a piece too short to count, the slope would be rounding error over nothing.
        slopes = (second - first) / np.maximum(images.lengths, 1e-6 * self.core_radius)
        return np.ascontiguousarray(np.vstack([images.packed, n.T, heights[:, 0], first, slopes]))

    def stress(self, points: Floats, kernel: Kernel) -> Floats:
        return summed_at(_add_stress, points, self.packed, kernel, 6)[:, VOIGT]

    def displacement(self, points: Floats, poisson_ratio: float) -> Floats:
        out = np.zeros((len(points), 3))
        if len(self.lines):
            _displacement(np.ascontiguousarray(points), self.packed, poisson_ratio, out)
        return out
