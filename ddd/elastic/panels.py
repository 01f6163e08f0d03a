"""Gauss points along segments, for an integrand that is singular near them."""

from math import ceil, expm1, log

import numpy as np

from ddd.arrays import Floats, Ints, gauss_rule
from ddd.compiling import compiled

_FRACTIONS, _ = gauss_rule(2)
# Two points on a panel this long, beside the distance to a singularity, leave an error near 1e-3.
_PANEL, _MOST_PANELS = 0.8, 32
# A segment under this share of a panel gets its midpoint alone.
_SHORT = 0.4


@compiled
def _graded(lengths: Floats, distances: Floats, panel: float, most: int, short: float) -> tuple[Ints, Floats, Floats]:
    counts, growths, total = np.empty(len(lengths), np.int64), np.empty(len(lengths)), 0
    for j in range(len(lengths)):
        floor = 1e-9 * lengths[j] + 1e-100
        first, second = max(distances[j, 0], floor), max(distances[j, 1], floor)
        # An even spacing is the limit of a geometric one.
        growth = growths[j] = log(second / first) or 1e-30
        wanted = lengths[j] * growth / (panel * first * expm1(growth))
        counts[j] = ceil(min(wanted, most)) if wanted > short else 0
        total += max(2 * counts[j], 1)
    owner, fractions, weights, k = np.empty(total, np.int64), np.empty(total), np.empty(total), 0
    for j in range(len(lengths)):
        if not counts[j]:
            owner[k], fractions[k], weights[k], k = j, 0.5, 1.0, k + 1
        begin = 0.0
        for place in range(counts[j]):
            end = expm1((place + 1) / counts[j] * growths[j]) / expm1(growths[j])
            for fraction in _FRACTIONS:
                owner[k], fractions[k], weights[k], k = j, begin + (end - begin) * fraction, (end - begin) / 2, k + 1
            begin = end
    return owner, fractions, weights


def graded_points(lengths: Floats, distances: Floats) -> tuple[Ints, Floats, Floats]:
    """Each point's segment, in rising order, its fraction along it, and its share of it.

    `distances` are (segments, 2): those of both ends from the singularity.
    """
    owner, fractions, weights = _graded(lengths, np.ascontiguousarray(distances), _PANEL, _MOST_PANELS, float(_SHORT))
    return owner, fractions, weights
