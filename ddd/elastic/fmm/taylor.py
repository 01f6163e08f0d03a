"""Cartesian Taylor expansions of R_a, from whose third derivatives every segment's stress follows.

A cell of sources is held as the moments of b ⊗ dl. Its trace causes no stress, which leaves
eight components. A cell of targets is held as the derivatives of the six stress components.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints, gauss_rule
from ddd.compiling import compiled
from ddd.elastic.stress import VOIGT_COLUMNS, VOIGT_ROWS, Kernel
from ddd.vectors import Vector, along, row, unpack

LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))


class Terms(NamedTuple):
    """Multi-indices in order of degree, up to three more than the order of the stress."""

    powers: Ints
    up_to: Ints
    """How many have each degree or less."""
    lower: Ints
    """The term with one power less along each axis, or else term 0."""
    sums: Ints
    """The term whose powers are those of two others together, if there is one."""
    rule: Floats
    order: int
    numbers: Ints

    def number(self, powers: Ints) -> Ints:
        """The terms with these powers, which run along the last axis."""
        return np.asarray(self.numbers[tuple(np.moveaxis(powers, -1, 0))])


@cache
def terms_of(order: int) -> Terms:
    top = order + 3
    powers = np.array(sorted((p for p in product(range(top + 1), repeat=3) if sum(p) <= top), key=sum))
    number, up_to = np.zeros((2 * top + 1,) * 3, dtype=np.int64), np.cumsum(np.bincount(powers.sum(axis=1)))
    number[tuple(powers.T)] = np.arange(len(powers))
    lower = number[tuple((powers[:, None] - np.eye(3, dtype=np.int64)).transpose(2, 0, 1))]
    sums = number[tuple((powers[:, None] + powers[: up_to[order]]).transpose(2, 0, 1))]
    return Terms(powers, up_to, lower, sums, np.array(gauss_rule(order // 2 + 1)), order, number)


@cache
def _stress_parts() -> Floats:
    """From the third derivatives of the eight potentials to the stress, per `shear` and per `edge`, (2, 10, 8, 6)."""
    unit, levi, terms = np.eye(3), LEVI_CIVITA, terms_of(0)
    turned = np.einsum("pq,ima,kb->ipqmkab", unit, levi, unit)
    edge = np.einsum("imk,pa,qb->ipqmkab", levi, unit, unit) - np.einsum("imk,pq,ab->ipqmkab", levi, unit, unit)
    parts = np.stack([turned + turned.swapaxes(-1, -2), (edge + edge.swapaxes(-1, -2)) / 2]).reshape(2, 27, 9, 3, 3)
    thirds = np.array([unit[list(axes)].sum(axis=0) for axes in product(range(3), repeat=3)])
    same = (terms.powers[10:, None] == thirds).all(axis=2)
    return np.asarray(np.einsum("td,sdcv->stcv", same, parts[:, :, :8, VOIGT_ROWS, VOIGT_COLUMNS]))


def stress_from(derivatives: Floats, moments: Floats, kernel: Kernel, terms: Terms) -> Floats:
    """The expansion of one cell's stress, for any function in the place of R_a whose derivative 0 is given as zero."""
    thirds = (derivatives[terms.sums] @ moments)[terms.sums[10:20]]
    return np.asarray(
        np.tensordot(thirds, np.tensordot([kernel.shear, kernel.edge], _stress_parts(), 1), ([0, 2], [0, 1]))
    )


@compiled
def _monomials(offset: Vector, powers: Ints, scratch: Floats, out: Floats) -> None:
    """xⁿ / n! for each term that `out` has room for. `scratch` is (3, order + 1)."""
    for axis in range(3):
        scratch[axis, 0] = 1.0
        for k in range(1, scratch.shape[1]):
            scratch[axis, k] = scratch[axis, k - 1] * (offset[axis] / k)
    for n in range(len(out)):
        i, j, h = np.uint64(powers[n, 0]), np.uint64(powers[n, 1]), np.uint64(powers[n, 2])
        out[n] = scratch[0, i] * scratch[1, j] * scratch[2, h]


@compiled
def moved(expansion: Floats, offset: Floats, terms: Terms, is_moments: bool) -> Floats:
    """About a centre that lies at `offset` from its own, one axis at a time.

    A moment takes from the terms below it, and a derivative gives to them.
    """
    out, count, weights = expansion.copy(), len(expansion), np.ones(terms.order + 1)
    for axis in range(3):
        for k in range(1, len(weights)):
            weights[k] = weights[k - 1] * offset[axis] / k
        for turn in range(count):
            n = below = np.uint64(count - 1 - turn if is_moments else turn)
            for k in range(1, terms.powers[n, axis] + 1):
                below = np.uint64(terms.lower[below, axis])
                to, of = (n, below) if is_moments else (below, n)
                for c in range(out.shape[1]):
                    out[to, c] += weights[k] * out[of, c]
    return out


@compiled
def cell_moments(packed: Floats, spans: Ints, children: Ints, centres: Floats, terms: Terms) -> Floats:
    """Of every cell of a tree, whose children come after it."""
    count, scratch = terms.up_to[terms.order], np.empty((3, terms.order + 1))
    out, powers, integrals = np.zeros((len(spans), count, 8)), np.empty(count), np.empty(count)
    by_component = np.empty((8, count))
    for cell in range(len(spans) - 1, -1, -1):
        if children[cell]:
            for child in range(children[cell], children[cell] + 2):
                part = moved(out[child], centres[cell] - centres[child], terms, True).ravel()
                whole = out[cell].ravel()
                for k in range(len(part)):
                    whole[k] += part[k]
            continue
        by_component[:] = 0.0
        for j in range(spans[cell, 0], spans[cell, 1]):
            start, t, length, b = unpack(packed, j)
            integrals[:] = 0.0
            for q in range(terms.rule.shape[1]):
                point = along(start, terms.rule[0, q] * length, t)
                _monomials(along(row(centres, cell), -1.0, point), terms.powers, scratch, powers)
                weight = terms.rule[1, q] * length
                for m in range(count):
                    integrals[m] += weight * powers[m]
            for c in range(8):
                density = b[c // 3] * t[c % 3] - (c % 4 == 0) * b[2] * t[2]
                for m in range(count):
                    by_component[c, m] += density * integrals[m]
        for m in range(count):
            for c in range(8):
                out[cell, m, c] = by_component[c, m]
    return out


@compiled
def stress_near(stress: Floats, centre: Floats, points: Floats, terms: Terms, out: Floats) -> None:
    powers, scratch, by_component = np.empty(len(stress)), np.empty((3, terms.order + 1)), stress.T.copy()
    for i in range(len(points)):
        _monomials(along(row(points, i), -1.0, (centre[0], centre[1], centre[2])), terms.powers, scratch, powers)
        for v in range(6):
            total = 0.0
            for n in range(len(powers)):
                total += powers[n] * by_component[v, n]
            out[i, v] += total
