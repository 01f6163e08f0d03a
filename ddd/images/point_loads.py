"""The stress under small forces on a surface, each on the half-space of its own tangent plane.

With r the offset from a force F, ζ its part into the body, ρ the rest, P = F·(inward normal) and Q the
rest of F, Boussinesq's and Cerruti's solutions are 2π σ = −3 (F·r) r⊗r / R⁵ + (1 − 2ν) T. T lies in the plane:

    T = [P (ζ/R³ − w/R) + Q·ρ (1/R³ − w²/R)] I + [P (2R + ζ) + Q·ρ (1 + 2Rw)] ρ⊗ρ w²/R³ − (Q⊗ρ + ρ⊗Q) w²/R

where w = 1/(R + ζ). The forces are what a mesh cannot resolve, so they cancel from afar, and each is cut off smoothly.
"""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.compiling import any_precision, compiled
from ddd.images.blocks import BLOCK, FIRST, OFFSET, PLACE, ROWS, SECOND, STRESS, add_to, fill, read, write
from ddd.images.parallel_potentials import symmetric_products
from ddd.ranks import Ranks
from ddd.threads import in_threads
from ddd.vectors import Symmetric, Vector, along, dot3, minus, row, scaled, single


@any_precision
def _offsets(r: Vector, n: Vector, width2: float) -> tuple[Vector, Vector]:
    """ρ; then ζ, R² and the weight of the cut-off. Lengths are in the reach, and n is outward."""
    r2, depth = dot3(r, r), -dot3(r, n)
    fade, close = 1.0 - r2 * r2, 1.0 - r2 / (4.0 * width2)
    fade, close = fade if fade > 0.0 else 0.0, close if close > 0.0 else 0.0
    # A force stands for a patch, so a point on that patch is taken to lie a width under it.
    rho, zeta2 = along(r, depth, n), (depth * depth if depth > 0.0 else 0.0) + width2 * close * close
    return rho, (sqrt(zeta2), dot3(rho, rho) + zeta2 + width2 / 1024.0, fade * fade)


@any_precision
def _reciprocals(zeta: float, r2: float) -> Vector:
    """R, 1/R and w."""
    distance = sqrt(r2)
    shared = 1.0 / (distance * (distance + zeta))
    return distance, shared * (distance + zeta), shared * distance


@any_precision
def _stress(rho: Vector, offsets: Vector, reciprocals: Vector, n: Vector, force: Vector, lateral: float) -> Symmetric:
    """2π σ, where `lateral` is 1 − 2ν."""
    (zeta, _, weight), (distance, i, w) = offsets, reciprocals
    normal = -dot3(force, n)
    shear = along(force, normal, n)
    ahead, r, size = dot3(shear, rho), along(rho, -zeta, n), weight * i
    radial, size = -1.5 * size * (ahead + normal * zeta) * (i * i) * (i * i), size * lateral
    mean = size * ((normal * zeta + ahead) * i * i - w * (normal + ahead * w))
    bend = (normal * (2.0 * distance + zeta) + ahead * (1.0 + 2.0 * distance * w)) * i * i / 2.0
    one = symmetric_products(r, scaled(radial, r), rho, scaled(size * w * w, minus(scaled(bend, rho), shear)))
    m = scaled(mean, n)
    return (
        one[0] + mean - m[0] * n[0],
        one[1] + mean - m[1] * n[1],
        one[2] + mean - m[2] * n[2],
        one[3] - m[1] * n[2],
        one[4] - m[0] * n[2],
        one[5] - m[0] * n[1],
    )


@compiled
def _add_stress(points: Floats, loads: Floats, starts: Ints, spheres: Floats, lateral: float, out: Floats) -> None:
    block = np.empty(ROWS * BLOCK, np.float32)
    near, places = np.empty(len(points), np.int64), np.empty((len(points), 3))
    for patch in range(len(spheres)):
        centre, radius, per_reach, total = row(spheres, patch), spheres[patch, 3], 1 / spheres[patch, 4], 0
        for i in range(len(points) if starts[patch + 1] > starts[patch] else 0):
            offset = scaled(per_reach, minus(row(points, i), centre))
            if dot3(offset, offset) < (1 + radius * per_reach) ** 2:
                near[total], (places[total, 0], places[total, 1], places[total, 2]) = i, offset
                total += 1
        for first in range(0, total, BLOCK):
            own = places[first : min(first + BLOCK, total)]
            count = fill(block, own, (0.0, 0.0, 0.0))
            for j in range(starts[patch], starts[patch + 1]):
                place = single(scaled(per_reach, minus(row(loads, j), centre)))
                n, width2 = single((loads[j, 3], loads[j, 4], loads[j, 5])), np.float32((loads[j, 9] * per_reach) ** 2)
                force = single(scaled(per_reach**2 / (2 * pi), (loads[j, 6], loads[j, 7], loads[j, 8])))
                for k in range(count):
                    rho, offsets = _offsets(minus(read(block, PLACE, k), place), n, width2)
                    write(block, OFFSET, k, rho)
                    write(block, FIRST, k, offsets)
                    write(block, SECOND, k, _reciprocals(offsets[0], offsets[1]))
                for k in range(count):
                    rho, offsets = read(block, OFFSET, k), read(block, FIRST, k)
                    add_to(block, k, _stress(rho, offsets, read(block, SECOND, k), n, force, np.float32(lateral)))
            for k in range(len(own)):
                for component in range(6):
                    out[near[first + k], component] += block[k + (STRESS + component) * BLOCK]


@dataclass(frozen=True, eq=False)
class PointLoads:
    loads: Floats
    """(forces, 10): place in m, outward normal, force in N, and the width in m over which it really acts."""
    starts: Ints
    """The first force of each patch, and the end of the last."""
    spheres: Floats
    """(patches, 5), in m: centre, radius, and the reach at which its forces are cut off."""
    poisson_ratio: float

    def stress(self, points: Floats, ranks: Ranks) -> Floats:
        """At points (points, 3) in m; (points, 6) in Pa."""
        out, points, lateral = np.zeros((len(points), 6)), np.ascontiguousarray(points), 1 - 2 * self.poisson_ratio

        def add(firsts: Ints) -> None:
            for first in firsts:
                span = slice(first, first + 4 * BLOCK)
                _add_stress(points[span], self.loads, self.starts, self.spheres, lateral, out[span])

        in_threads(add, np.arange(0, len(points), 4 * BLOCK)[ranks.share])
        return ranks.total(out)
