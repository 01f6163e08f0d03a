"""The part of a flat surface's image field that only a line which slants towards it has.

Let n be the outward normal, U = 1/R from an element of the image, d the real element's depth,
and e = (t·n) b × n. Line, mirror image and the parallel potentials leave the normal traction
G/2π(1 − ν) e·∇((1 − 2ν) U − d ∂U/∂n) and the twist G/2π (t·n)(b·n) d ∇(∂U/∂n) × n. Boussinesq's
potentials take both away; they are singular only on the normal above the image.

With ρ the offset along the surface and ζ the offset into the body, the potential of the normal
traction is (e·ρ) g(ρ, ζ). Each of g = −1/(R + ζ), 1/R(R + ζ), −1/R³, 3ζ/R⁵ is the ζ-derivative
of the one before. Below, a name's digit counts those derivatives, and "p" is (1/ρ) ∂/∂ρ.
"""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from numba import prange

from ddd.arrays import Floats, cross, dot
from ddd.compiling import compiled, inlined, threaded
from ddd.elastic.panels import graded_points
from ddd.elastic.stress import VOIGT, Kernel, summed_at
from ddd.images.parallel_potentials import ParallelPotentials, symmetric_products
from ddd.vectors import Symmetric, Vector, along, column, cross3, dot3, row, scaled

ROWS = 13
# Any set of sources is an exact field, so they may lie this many times further apart than Gauss points.
_SPACING = 2.0


@inlined
def _offsets(x: Vector, packed: Floats, j: int) -> tuple[Vector, float, float, float]:
    """ρ, ζ, 1/R and 1/(R + ζ)."""
    r, n = along(x, -1.0, column(packed, 0, j)), column(packed, 3, j)
    # Only a point outside the body, on the normal above the source, comes down to this floor.
    floor = 1e-3 * packed[10, j]
    zeta, distance = -dot3(r, n), max(sqrt(dot3(r, r)), floor)
    both = max(distance + zeta, floor)
    shared = 1 / (distance * both)
    return along(r, zeta, n), zeta, shared * both, shared * distance


@inlined
def slant_stress(x: Vector, packed: Floats, j: int, kernel: Kernel) -> Symmetric:
    rho, zeta, i, w = _offsets(x, packed, j)
    n, e, depth = column(packed, 3, j), column(packed, 7, j), packed[11, j]
    below, twist, across = zeta - packed[10, j], 4 * kernel.shear * packed[12, j] * depth, dot3(e, rho)
    i3, i5 = i**3, i**5
    g0p, g0pp = i * w * w, -i * i * w * w * (i + 2 * w)
    g1p, g1pp = -i * i * w * (i + w), i3 * w * (3 * i * (i + w) + 2 * w * w)
    g2, g2p, g2pp = -i3, 3 * i5, -15 * i5 * i * i
    g3, g3p, g4 = zeta * g2p, zeta * g2pp, g2p + zeta * zeta * g2pp
    # −G/2π(1 − ν) times 1, (1 − 2ν) and (1 − 2ν)².
    plain, once = -2 * kernel.edge, 2 * kernel.edge - 8 * kernel.shear
    twice = -2 * kernel.squared
    normal, normal_rate = once * g2 + plain * depth * g3, once * g3 + plain * depth * g4
    slope = -below * (once * g1p + plain * depth * g2p) - twice * g0p - once * depth * g1p
    bend = -below * (once * g1pp + plain * depth * g2pp) - twice * g0pp - once * depth * g1pp
    lateral = across * (slope + normal - twice * g2 - once * depth * g3)
    turned = cross3(rho, n)
    with_rho = along(along(scaled(slope, e), across * bend / 2, rho), -twist * g2p, turned)
    with_n = along(scaled(below * normal, e), below * across * (once * g2p + plain * depth * g3p), rho)
    with_n = along(along(with_n, twist * g3, turned), (across * (normal - below * normal_rate) - lateral) / 2, n)
    s = symmetric_products(rho, with_rho, n, with_n)
    return s[0] + lateral, s[1] + lateral, s[2] + lateral, s[3], s[4], s[5]


@inlined
def summed_slant(x: Vector, packed: Floats, count: int, kernel: Kernel) -> Symmetric:
    xx = yy = zz = yz = xz = xy = 0.0
    for j in range(count):
        s = slant_stress(x, packed, j, kernel)
        xx, yy, zz, yz, xz, xy = xx + s[0], yy + s[1], zz + s[2], yz + s[3], xz + s[4], xy + s[5]
    return xx, yy, zz, yz, xz, xy


@compiled
def _add_stress(points: Floats, packed: Floats, kernel: Kernel, out: Floats) -> None:
    for i in range(len(points)):
        for k, value in enumerate(summed_slant(row(points, i), packed, packed.shape[1], kernel)):
            out[i, k] += value


@threaded
def _displacement(points: Floats, packed: Floats, nu: float, out: Floats) -> None:
    m = 1 - 2 * nu
    for k in prange(len(points)):
        total = (0.0, 0.0, 0.0)
        for j in range(packed.shape[1]):
            rho, zeta, i, w = _offsets((points[k, 0], points[k, 1], points[k, 2]), packed, j)
            n, e, depth, below = column(packed, 3, j), column(packed, 7, j), packed[11, j], zeta - packed[10, j]
            g1, g1p, g2, g2p = i * w, -i * i * w * (i + w), -(i**3), 3 * i**5
            rate, across = m * g1 + depth * g2, dot3(e, rho)
            total = along(total, below * rate + m * (depth * g1 - m * w), e)
            total = along(total, across * (below * (m * g1p + depth * g2p) + m * (m * i * w * w + depth * g1p)), rho)
            total = along(total, across * (2 * (1 - nu) * rate - below * (m * g2 + depth * zeta * g2p)), n)
            total = along(total, -2 * (1 - nu) * packed[12, j] * depth * g2, cross3(rho, n))
        for axis in range(3):
            out[k, axis] = total[axis] / (4 * pi * (1 - nu))


@dataclass(frozen=True, eq=False)
class SlantPotentials:
    packed: Floats
    """Point sources. Rows 0-2: place; 3-5: n; 6: zero; 7-9: e ds; 10: height; 11: d; 12: (t·n)(b·n) ds."""

    @staticmethod
    def of(parallel: ParallelPotentials, shares: Floats) -> "SlantPotentials":
        """For the same segments and planes; `shares` is how much of the field is wanted at both ends."""
        used = np.flatnonzero(shares.any(axis=1))
        owner, fractions, weights = graded_points(
            parallel.lines.lengths[used], _SPACING * np.hypot(parallel.depths[used], parallel.core_radius)
        )
        owner, ends = used[owner], np.column_stack([1 - fractions, fractions])
        lines, n, depths = parallel.lines[owner], parallel.normals[owner], dot(parallel.depths[owner], ends)
        heights, rises = (
            np.hypot(depths, parallel.core_radius),
            dot(lines.vectors, n) * weights * dot(shares[owner], ends),
        )
        places = lines.starts + fractions[:, None] * lines.vectors + (depths + heights)[:, None] * n
        strengths, twists = rises[:, None] * cross(lines.burgers, n), rises * dot(lines.burgers, n)
        return SlantPotentials(
            np.ascontiguousarray(np.column_stack([places, n, 0 * rises, strengths, heights, depths, twists]).T)
        )

    def stress(self, points: Floats, kernel: Kernel) -> Floats:
        return summed_at(_add_stress, points, self.packed, kernel, 6)[:, VOIGT]

    def displacement(self, points: Floats, poisson_ratio: float) -> Floats:
        out = np.zeros((len(points), 3))
        if self.packed.size:
            _displacement(np.ascontiguousarray(points), self.packed, poisson_ratio, out)
        return out
