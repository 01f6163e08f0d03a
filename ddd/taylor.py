"""Cartesian Taylor expansions of R_a, from whose third derivatives every segment's stress follows.

A cell of sources is held as the moments of b ⊗ dl. Its trace causes no stress, which leaves
eight components. A cell of targets is held as the derivatives of the six stress components.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints, compiled, gauss_rule
from ddd.stress import Kernel, unpack

_BATCH = 64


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


@cache
def terms_of(order: int) -> Terms:
    top = order + 3
    powers = np.array(sorted((p for p in product(range(top + 1), repeat=3) if sum(p) <= top), key=sum))
    number, up_to = np.zeros((2 * top + 1,) * 3, dtype=np.int64), np.cumsum(np.bincount(powers.sum(axis=1)))
    number[tuple(powers.T)] = np.arange(len(powers))
    lower = number[tuple((powers[:, None] - np.eye(3, dtype=np.int64)).transpose(2, 0, 1))]
    sums = number[tuple((powers[:, None] + powers[: up_to[order]]).transpose(2, 0, 1))]
    return Terms(powers, up_to, lower, sums, np.array(gauss_rule(order // 2 + 1)), order)


@cache
def _stress_parts() -> Floats:
    """From the third derivatives of the eight potentials to the stress, per `shear` and per `edge`, (2, 10, 8, 6)."""
    unit, terms = np.eye(3), terms_of(0)
    levi = np.cross(unit[:, None], unit)
    turned = np.einsum("pq,ima,kb->ipqmkab", unit, levi, unit)
    edge = np.einsum("imk,pa,qb->ipqmkab", levi, unit, unit) - np.einsum("imk,pq,ab->ipqmkab", levi, unit, unit)
    parts = np.stack([turned + turned.swapaxes(-1, -2), (edge + edge.swapaxes(-1, -2)) / 2]).reshape(2, 27, 9, 3, 3)
    thirds = np.array([unit[list(axes)].sum(axis=0) for axes in product(range(3), repeat=3)])
    same = (terms.powers[10:, None] == thirds).all(axis=2)
    return np.asarray(np.einsum("td,sdcv->stcv", same, parts[:, :, :8, [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]))


def stress_operator(kernel: Kernel) -> Floats:
    return np.asarray(np.tensordot([kernel.shear, kernel.edge], _stress_parts(), 1))


@compiled
def _monomials(x: float, y: float, z: float, terms: Terms, out: Floats) -> None:
    """xⁿ / n! for each term that `out` has room for."""
    out[0] = 1.0
    for n in range(1, len(out)):
        axis = 0 if terms.powers[n, 0] else 1 if terms.powers[n, 1] else 2
        out[n] = out[terms.lower[n, axis]] * (x, y, z)[axis] / terms.powers[n, axis]


@compiled
def add_moved_moments(moments: Floats, offset: Floats, terms: Terms, out: Floats) -> None:
    """About a centre that lies at `offset` from theirs."""
    powers = np.empty(len(moments))
    _monomials(offset[0], offset[1], offset[2], terms, powers)
    for m in range(len(moments)):
        for k in range(terms.up_to[terms.order - terms.powers[m].sum()]):
            for c in range(8):
                out[terms.sums[m, k], c] += powers[k] * moments[m, c]


@compiled
def cell_moments(packed: Floats, spans: Ints, children: Ints, centres: Floats, terms: Terms) -> Floats:
    """Of every cell of a tree, whose children come after it."""
    count = terms.up_to[terms.order]
    out, powers, integrals = np.zeros((len(spans), count, 8)), np.empty(count), np.empty(count)
    for cell in range(len(spans) - 1, -1, -1):
        if children[cell]:
            for child in range(children[cell], children[cell] + 2):
                add_moved_moments(out[child], centres[cell] - centres[child], terms, out[cell])
            continue
        x, y, z = centres[cell]
        for j in range(spans[cell, 0], spans[cell, 1]):
            start, t, length, b = unpack(packed, j)
            integrals[:] = 0.0
            for q in range(terms.rule.shape[1]):
                s = terms.rule[0, q] * length
                _monomials(x - start[0] - s * t[0], y - start[1] - s * t[1], z - start[2] - s * t[2], terms, powers)
                for m in range(count):
                    integrals[m] += terms.rule[1, q] * length * powers[m]
            for c in range(8):
                density = b[c // 3] * t[c % 3] - (c % 4 == 0) * b[2] * t[2]
                for m in range(count):
                    out[cell, m, c] += density * integrals[m]
    return out


@compiled
def _derivatives(offsets: Floats, count: int, core: float, terms: Terms, out: Floats) -> None:
    """Of R_a at each of the first columns of `offsets`, by the recurrence that R_a² ∇R_a = R_a x gives."""
    x, y, z, inverse = offsets[0], offsets[1], offsets[2], np.empty(count)
    for k in range(count):
        squared = x[k] * x[k] + y[k] * y[k] + z[k] * z[k] + core * core
        out[0, k], inverse[k] = np.sqrt(squared), 1 / squared
    for n in range(1, len(out)):
        (i, j, h), (a, b, c) = terms.powers[n], terms.lower[n]
        degree = i + j + h
        once, twice = (3 - 2 * degree) / degree, (3 - degree) / degree
        ax, by, cz, aa, bb, cc = (
            out[a],
            out[b],
            out[c],
            out[terms.lower[a, 0]],
            out[terms.lower[b, 1]],
            out[terms.lower[c, 2]],
        )
        this = out[n]
        for k in range(count):
            first = i * x[k] * ax[k] + j * y[k] * by[k] + h * z[k] * cz[k]
            second = i * (i - 1) * aa[k] + j * (j - 1) * bb[k] + h * (h - 1) * cc[k]
            this[k] = (once * first + twice * second) * inverse[k]


@compiled
def add_potentials(derivatives: Floats, moments: Floats, count: int, terms: Terms, out: Floats) -> None:
    """Derivatives, from the third on, of the potentials of `count` cells. The cells run along the last axis."""
    for m in range(len(moments)):
        m0, m1, m2, m3 = moments[m, 0], moments[m, 1], moments[m, 2], moments[m, 3]
        m4, m5, m6, m7 = moments[m, 4], moments[m, 5], moments[m, 6], moments[m, 7]
        for n in range(10, terms.up_to[terms.order + 3 - terms.powers[m].sum()]):
            d = derivatives[terms.sums[n, m]]
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
            for k in range(count):
                s0, s1, s2, s3 = s0 + d[k] * m0[k], s1 + d[k] * m1[k], s2 + d[k] * m2[k], s3 + d[k] * m3[k]
                s4, s5, s6, s7 = s4 + d[k] * m4[k], s5 + d[k] * m5[k], s6 + d[k] * m6[k], s7 + d[k] * m7[k]
            for c, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                out[n, c] += total


@compiled
def add_stress(potentials: Floats, operator: Floats, terms: Terms, out: Floats) -> None:
    for n in range(len(out)):
        for third in range(10):
            for c in range(8):
                value = potentials[terms.sums[10 + third, n], c]
                for v in range(6):
                    out[n, v] += value * operator[third, c, v]


@compiled
def add_distant_cells(
    cells: Ints, offsets: Floats, moments: Floats, core: float, operator: Floats, terms: Terms, out: Floats
) -> None:
    """Their stress about a centre that lies at `offsets` from each."""
    potentials, derivatives = np.zeros((len(terms.powers), 8)), np.empty((len(terms.powers), _BATCH))
    gathered, places = np.empty((moments.shape[1], 8, _BATCH)), np.empty((3, _BATCH))
    for first in range(0, len(cells), _BATCH):
        count = min(_BATCH, len(cells) - first)
        # A whole number of vectors has no slow remainder, so the last cell is repeated with no strength.
        padded = (count + 7) // 8 * 8
        for k in range(padded):
            source = first + min(k, count - 1)
            own = moments[cells[source]]
            for axis in range(3):
                places[axis, k] = offsets[source, axis]
            for m in range(len(own)):
                for c in range(8):
                    gathered[m, c, k] = own[m, c] if k < count else 0.0
        _derivatives(places, padded, core, terms, derivatives)
        add_potentials(derivatives, gathered, padded, terms, potentials)
    add_stress(potentials, operator, terms, out)


@compiled
def moved_stress(stress: Floats, offset: Floats, terms: Terms) -> Floats:
    """The expansion about a centre that lies at `offset` from its own."""
    powers, out = np.empty(len(stress)), np.zeros(stress.shape)
    _monomials(offset[0], offset[1], offset[2], terms, powers)
    for n in range(len(stress)):
        for k in range(terms.up_to[terms.order - terms.powers[n].sum()]):
            for v in range(6):
                out[n, v] += powers[k] * stress[terms.sums[n, k], v]
    return out


@compiled
def stress_near(stress: Floats, centre: Floats, points: Floats, terms: Terms, out: Floats) -> None:
    powers = np.empty(len(stress))
    for i in range(len(points)):
        _monomials(points[i, 0] - centre[0], points[i, 1] - centre[1], points[i, 2] - centre[2], terms, powers)
        for n in range(len(stress)):
            for v in range(6):
                out[i, v] += powers[n] * stress[n, v]
