"""Gauss points along segments, for an integrand that is singular near them."""

import numpy as np
from scipy.special import exprel

from ddd.arrays import Floats, Ints, gauss_rule, repeats

_FRACTIONS, _WEIGHTS = gauss_rule(2)
# Two points on a panel this long, beside the distance to a singularity, leave an error near 1e-3.
_PANEL, _MOST_PANELS = 0.8, 32
# A segment under this share of a panel gets its midpoint alone.
_SHORT = 0.4


def graded_points(lengths: Floats, distances: Floats) -> tuple[Ints, Floats, Floats]:
    """Each point's segment, its fraction along it, and its share of it.

    `distances` are those of both ends of each segment from the singularity.
    """
    distances = np.maximum(distances, 1e-9 * lengths[:, None] + 1e-100)
    growth = np.log(distances[:, 1] / distances[:, 0])
    wanted = lengths / (_PANEL * distances[:, 0] * exprel(growth))
    counts = np.clip(np.ceil(wanted), 1, _MOST_PANELS).astype(np.int64) * (wanted > _SHORT)
    (owner, place), short = repeats(counts), np.flatnonzero(counts == 0)
    steps = (place[:, None] + [0, 1]) / counts[owner, None]
    edges = steps * exprel(steps * growth[owner, None]) / exprel(growth[owner, None])
    widths = np.diff(edges)
    return (
        np.concatenate([np.repeat(owner, len(_WEIGHTS)), short]),
        np.concatenate([(edges[:, :1] + widths * _FRACTIONS).ravel(), np.full(len(short), 0.5)]),
        np.concatenate([(widths * _WEIGHTS).ravel(), np.ones(len(short))]),
    )
