"""The stress of distant cells about the centre of another: the step of the multipole method that costs most.

With c = b × dl, the stress is shear × U + edge × (∇∇Φ − I ∇²Φ), where Φ = c·∇R_a and U is linear
in ∇∇²R_a, with the trace 2∇²Φ. But for terms in (a/R)⁴, ∇²R_a is 2/R, which is harmonic. So every
∂²/∂z² can be traded for ∇² and derivatives along x and y, and only the terms with z⁰ or z¹ are
kept, of the moments and of the result. The work then grows as order⁴, and not as order⁶.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack, kron

from ddd.arrays import Floats, Ints
from ddd.compiling import compiled
from ddd.elastic.fmm.taylor import LEVI_CIVITA, terms_of
from ddd.elastic.stress import VOIGT_COLUMNS, VOIGT_ROWS, Kernel
from ddd.vectors import row

_BATCH = 64
# The components that go with 2/R: U's xx, yy, yz, xz and xy; ∇²Φ; and the part of Φ that was traded for it.
_WIDTH, _LAPLACIAN, _TRADED = 7, 5, 6
_OF_U = [0, 1, 3, 4, 5]


class SparseMap(NamedTuple):
    """A sparse matrix by rows, as compiled code can take it."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Floats
    width: int

    @staticmethod
    def of(matrix: csr_array) -> "SparseMap":
        rows = csr_array(matrix)
        rows.eliminate_zeros()
        return SparseMap(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data, rows.shape[1])


class PairPlan(NamedTuple):
    """A batch of cells has one column each. Its rows: zero, the derivatives of R_a and of 2/R, and the moments."""

    powers: Ints
    """Of the derivatives, which go up to z²."""
    lower: Ints
    harmonic: int
    """How many of them 2/R needs."""
    products: Ints
    """Each is one row, the seven rows that it is multiplied by, and the first of their places in the result."""
    to_stress: SparseMap


@cache
def _trades(order: int) -> tuple[Ints, csr_array, csr_array]:
    """The kept terms; and all derivatives of a biharmonic function, from its own kept ones and from its Laplacian's."""
    terms = terms_of(order)
    kept = np.flatnonzero(terms.powers[:, 2] < 2)
    own, traded = np.zeros((2, len(terms.powers), len(kept)))
    own[kept, np.arange(len(kept))] = 1.0
    for n in np.argsort(terms.powers[:, 2], kind="stable")[len(kept) :]:
        base, *beside = terms.number(terms.powers[n] + [[0, 0, -2], [2, 0, -2], [0, 2, -2]])
        own[n], traded[n] = -own[beside].sum(axis=0), own[base] - traded[beside].sum(axis=0)
    return kept, csr_array(own), csr_array(traded)


def _kept_up_to(order: int, degree: int) -> int:
    return int(np.searchsorted(_trades(order)[0], terms_of(order).up_to[degree]))


@cache
def moment_map(order: int) -> SparseMap:
    """From the moments of `taylor.cell_moments` to the kept ones, with the ∇ of U and of Φ taken into them."""
    terms, (_, own, traded), count = terms_of(order), _trades(order), _kept_up_to(order, order + 1)
    turned = np.einsum("ima,kb->iabmk", LEVI_CIVITA, np.eye(3))
    weights = np.zeros((2, 3, _WIDTH, 9))
    weights[0, :, :_LAPLACIAN] = (turned + turned.swapaxes(1, 2))[:, VOIGT_ROWS, VOIGT_COLUMNS].reshape(3, 6, 9)[
        :, _OF_U
    ]
    weights[0, :, _LAPLACIAN] = weights[1, :, _TRADED] = LEVI_CIVITA.reshape(3, 9)
    raised = terms.number(terms.powers[: terms.up_to[order]] + np.eye(3, dtype=np.int64)[:, None])
    parts = [
        kron(trade[raised[axis]][:, :count].T, weights[kind, axis, :, :8])
        for kind, trade in enumerate((own, traded))
        for axis in range(3)
    ]
    return SparseMap.of(sum(parts))


def _stress_map(order: int, kernel: Kernel) -> SparseMap:
    """From the result of the products: seven components for each kept term, then the rest of Φ."""
    terms, (_, own, traded), unit = terms_of(order), _trades(order), np.eye(3, dtype=np.int64)
    count, components = terms.up_to[order], np.eye(_WIDTH)
    direct = np.zeros((6, _WIDTH))
    direct[_OF_U], direct[2] = components[:_LAPLACIAN], 2 * components[_LAPLACIAN] - components[0] - components[1]
    direct = kernel.shear * direct - kernel.edge * np.outer(VOIGT_ROWS == VOIGT_COLUMNS, components[_LAPLACIAN])
    twice = terms.number(terms.powers[:count, None] + unit[VOIGT_ROWS] + unit[VOIGT_COLUMNS]).ravel()
    of_phi = kron(own[twice], components[[_TRADED]]) + kron(traded[twice], components[[_LAPLACIAN]])
    spare = csr_array((len(twice), _WIDTH))
    return SparseMap.of(hstack([kron(own[:count], direct) + kernel.edge * of_phi, kernel.edge * own[twice], spare]))


@cache
def _products(order: int) -> tuple[Ints, Ints, int, Ints]:
    terms, kept = terms_of(order), _trades(order)[0]
    used = np.flatnonzero(terms.powers[:, 2] < 3)
    place, harmonic = np.cumsum(terms.powers[:, 2] < 3) - 1, int(np.searchsorted(used, terms.up_to[order + 1]))
    powers, degrees, width = terms.powers[kept], terms.powers[kept].sum(axis=1), np.arange(_WIDTH)
    moments = 1 + len(used) + harmonic + _WIDTH * np.arange(len(kept))

    m, n = np.nonzero(degrees[:, None] + degrees <= order + 1)
    of_harmonic = 1 + len(used) + place[terms.number(powers[m] + powers[n])]
    with_harmonic = np.column_stack([of_harmonic, moments[m, None] + width, _WIDTH * n])

    # The rest of Φ has one component, so it takes seven terms of the result at a time. Its first two degrees are idle.
    blocks = np.arange(_kept_up_to(order, 1), len(kept), _WIDTH)
    block, m = np.nonzero((degrees[blocks, None] + degrees <= order + 3) & (degrees > 0))
    n = np.minimum(blocks[block, None] + width, len(kept) - 1)
    wanted = degrees[n] + degrees[m, None] <= order + 3
    of_own = (1 + place[terms.number((powers[m, None] + powers[n]) * wanted[..., None])]) * wanted
    with_own = np.column_stack([moments[m] + _LAPLACIAN, of_own, _WIDTH * len(kept) + blocks[block]])
    return (
        terms.powers[used],
        place[terms.lower[used]],
        harmonic,
        np.vstack([with_harmonic, with_own]).astype(np.uint32),
    )


@lru_cache(maxsize=64)
def pair_plan(order: int, kernel: Kernel) -> PairPlan:
    return PairPlan(*_products(order), _stress_map(order, kernel))


@compiled
def add_mapped(matrix: SparseMap, vectors: Floats, out: Floats) -> None:
    for i in range(len(vectors)):
        for n in range(out.shape[1]):
            total = 0.0
            for k in range(matrix.starts[n], matrix.starts[n + 1]):
                total += matrix.values[k] * vectors[i, matrix.columns[k]]
            out[i, n] += total


@compiled
def _derivatives(places: Floats, count: int, power: int, core: float, plan: PairPlan, out: Floats) -> None:
    """Of R_a or of 2/R_a, for a power of 1 or −1, by the recurrence that R_a² ∇f = power × f x gives."""
    x, y, z, strength, inverse = places[0], places[1], places[2], places[3], np.empty(count)
    for k in range(count):
        squared = x[k] * x[k] + y[k] * y[k] + z[k] * z[k] + core * core
        inverse[k] = 1 / squared
        out[0, k] = strength[k] * np.sqrt(squared) * (1.0 if power > 0 else 2 * inverse[k])
    for n in range(1, len(out)):
        (i, j, h), (a, b, c) = plan.powers[n], plan.lower[n]
        degree = i + j + h
        once, twice = (2 + power - 2 * degree) / degree, (2 + power - degree) / degree
        ax, by, cz, this = out[a], out[b], out[c], out[n]
        aa, bb, cc = out[plan.lower[a, 0]], out[plan.lower[b, 1]], out[plan.lower[c, 2]]
        for k in range(count):
            first = i * x[k] * ax[k] + j * y[k] * by[k] + h * z[k] * cz[k]
            second = i * (i - 1) * aa[k] + j * (j - 1) * bb[k] + h * (h - 1) * cc[k]
            this[k] = (once * first + twice * second) * inverse[k]


@compiled
def _add_products(rows: Floats, count: int, products: Ints, out: Floats) -> None:
    for p in range(len(products)):
        one, r0, r1, r2, r3 = products[p, 0], products[p, 1], products[p, 2], products[p, 3], products[p, 4]
        r4, r5, r6, place = products[p, 5], products[p, 6], products[p, 7], products[p, 8]
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
        for k in range(count):
            d = rows[one, k]
            s0, s1, s2, s3 = s0 + d * rows[r0, k], s1 + d * rows[r1, k], s2 + d * rows[r2, k], s3 + d * rows[r3, k]
            s4, s5, s6 = s4 + d * rows[r4, k], s5 + d * rows[r5, k], s6 + d * rows[r6, k]
        out[place], out[place + 1], out[place + 2] = out[place] + s0, out[place + 1] + s1, out[place + 2] + s2
        out[place + 3], out[place + 4] = out[place + 3] + s3, out[place + 4] + s4
        out[place + 5], out[place + 6] = out[place + 5] + s5, out[place + 6] + s6


@compiled
def batch_space(plan: PairPlan, moments: Floats) -> Floats:
    return np.zeros((1 + len(plan.powers) + plan.harmonic + moments.shape[1], _BATCH))


@compiled
def add_distant_cells(
    cells: Ints, offsets: Floats, moments: Floats, core: float, plan: PairPlan, rows: Floats, out: Floats
) -> None:
    """Their stress about a centre that lies at `offsets` from each. `rows` is from `batch_space`."""
    result, places = np.zeros((1, plan.to_stress.width)), np.empty((4, _BATCH))
    chosen: Ints = np.empty(_BATCH, dtype=np.int64)
    second, third = 1 + len(plan.powers), len(rows) - moments.shape[1]
    for first in range(0, len(cells), _BATCH):
        # A whole number of vectors has no slow remainder, so the last cell is repeated with no strength.
        padded = (min(_BATCH, len(cells) - first) + 3) // 4 * 4
        for k in range(padded):
            source = min(first + k, len(cells) - 1)
            places[0, k], places[1, k], places[2, k] = row(offsets, source)
            places[3, k], chosen[k] = first + k == source, cells[source]
        for k in range(0, padded, 4):
            a, b, c, d = moments[chosen[k]], moments[chosen[k + 1]], moments[chosen[k + 2]], moments[chosen[k + 3]]
            part = rows[third:, k:]
            for m in range(len(a)):
                part[m, 0], part[m, 1], part[m, 2], part[m, 3] = a[m], b[m], c[m], d[m]
        _derivatives(places, padded, 1, core, plan, rows[1:second])
        _derivatives(places, padded, -1, 0.0, plan, rows[second:third])
        _add_products(rows, padded, plan.products, result[0])
    add_mapped(plan.to_stress, result, out.reshape(1, -1))
