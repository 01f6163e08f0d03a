"""Steady drift-diffusion in a frame that moves at v: ∇·(D ∇χ/(1−χ) + D χ ∇w + v χ) = 0.

The fluxes are those of `fields.diffusion`; the velocity adds v·x/D to their potential.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from scipy.special import expit, exprel, logit

from fields.diffusion import Stencil
from fields.solvers import SolverError
from meshes.arrays import Bools, Floats


def grid_stencil(x: Floats, y: Floats) -> Stencil:
    """Linear triangles on a tensor grid, whose diagonals carry no weight. y varies fastest."""
    widths = [np.diff(np.concatenate([[s[0]], (s[1:] + s[:-1]) / 2, [s[-1]]])) for s in (x, y)]
    index = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    edges = [
        np.stack(pair, axis=-1).reshape(-1, 2) for pair in ((index[:-1], index[1:]), (index[:, :-1], index[:, 1:]))
    ]
    weights = [np.outer(1 / np.diff(x), widths[1]).ravel(), np.outer(widths[0], 1 / np.diff(y)).ravel()]
    return Stencil(np.outer(*widths).ravel(), np.concatenate(edges), np.concatenate(weights))


def bernoulli(x: Floats) -> Floats:
    return np.asarray(1 / exprel(x))


def _bernoulli_slope(x: Floats) -> Floats:
    safe = np.where(np.abs(x) < 1e-5, 1.0, x)
    return np.where(np.abs(x) < 1e-5, -0.5, bernoulli(safe) * (1 - bernoulli(-safe)) / safe)


def steady_fraction(stencil: Stencil, potential: Floats, advance: Floats, held: Bools, guess: Floats) -> Floats:
    """By Newton's method. `advance` is v·x/D, and held vertices keep their guess."""
    (first, second), count, free = stencil.edges.T, len(guess), np.flatnonzero(~held)
    rows, columns = np.concatenate([first, first, second, second]), np.concatenate([first, second] * 2)
    drift = potential[second] - potential[first] + (advance[second] - advance[first])
    odds = logit(guess)
    for _ in range(100):
        full, empty = expit(odds), expit(-odds)
        drop = drift + np.log(empty[first] / empty[second])
        forwards, backwards = stencil.weights * bernoulli(drop), stencil.weights * bernoulli(-drop)
        flow = forwards * full[first] - backwards * full[second]
        by_drop = stencil.weights * (_bernoulli_slope(drop) * full[first] + _bernoulli_slope(-drop) * full[second])
        by_first = (forwards * empty[first] - by_drop) * full[first]
        by_second = (by_drop - backwards * empty[second]) * full[second]
        entries = np.concatenate([by_first, by_second, -by_first, -by_second])
        jacobian = csc_array((entries, (rows, columns)), (count, count))[free][:, free]
        residual = np.bincount(first, flow, count) - np.bincount(second, flow, count)
        change = splu(jacobian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(-residual[free])
        if not np.isfinite(change).all():
            break
        # The equation is nearly linear in χ where that is small, and in 1 − χ where that is.
        odds[free] += np.log(np.maximum(1 + change * empty[free], 0.05) / np.maximum(1 - change * full[free], 0.05))
        if np.abs(change).max() < 1e-5:
            return np.asarray(expit(odds))
    raise SolverError("the steady cloud did not converge")
