"""The sum of R over the distant images of a periodic cell, by Ewald's method.

The plain sum converges only conditionally, and its value depends on the shape in which it is
taken. This is the Fourier series with no constant term: the stress that is periodic and has a
mean of zero. A net Burgers vector in the cell is balanced by a uniform density of the opposite one.
"""

from functools import lru_cache

import numpy as np
from scipy.special import hyp1f1

from ddd.arrays import Floats, dot, norm
from ddd.elastic.fmm.taylor import Terms, terms_of

# With R split at the length `radius` over this, its short part is negligible beyond that radius.
_SHARPNESS = 7.0
# In wave numbers of that split: where its Fourier series is cut off.
_LAST_WAVE = 15.0
_CHUNK = 4096


def images_within(period: Floats, radius: float) -> Floats:
    counts = np.floor(radius / period).astype(np.int64)
    points = (np.indices(tuple(2 * counts + 1)).reshape(3, -1).T - counts) * period
    return np.asarray(points[norm(points) < radius])


def _octant(points: Floats) -> tuple[Floats, Floats]:
    """For a sum that is even in each coordinate: the points with none negative, and how often each counts."""
    points = points[(points >= 0).all(axis=1)]
    return points, 2.0 ** np.count_nonzero(points, axis=1)


def _smooth_part(points: Floats, weights: Floats, sharpness: float, terms: Terms) -> Floats:
    """The sum of the derivatives of the long part of R, whose slope is erf(sharpness × R)."""
    levels = np.arange(terms.order + 3)[:, None]
    boys = hyp1f1(levels + 0.5, levels + 1.5, -(sharpness**2) * dot(points, points)) / (2 * levels + 1)
    # Row j of a term is that derivative of the function differentiated j times by R²/2.
    radial = 2 * sharpness / np.sqrt(np.pi) * (-2 * sharpness**2) ** levels * boys
    rows = [np.vstack([np.zeros(len(points)), radial])]
    for powers, lower in zip(terms.powers[1:], terms.lower[1:], strict=True):
        axis = np.argmax(powers > 0)
        once = rows[lower[axis]][1:]
        twice = rows[terms.lower[lower[axis], axis]][1 : len(once) + 1]
        rows.append(points[:, axis] * once + (powers[axis] - 1) * twice)
    return np.array([row[0] @ weights for row in rows])


@lru_cache(maxsize=32)
def distant_images(sides: tuple[float, ...], radius: float, order: int) -> Floats:
    """At the origin, the derivatives of R summed over the images that lie beyond the radius."""
    period, terms, sharpness = np.array(sides) / radius, terms_of(order), _SHARPNESS
    degrees = terms.powers.sum(axis=1)
    # Odd derivatives cancel, and those below the third cause no stress.
    wanted = ~(terms.powers % 2).any(axis=1) & (degrees >= 4)
    waves, weights = _octant(images_within(2 * np.pi / period, _LAST_WAVE * sharpness))
    waves, weights = waves[1:], weights[1:]
    spread = dot(waves, waves) / (4 * sharpness**2)
    amplitudes = -8 * np.pi / period.prod() * weights * (1 + spread) * np.exp(-spread) / dot(waves, waves) ** 2
    total = np.zeros(len(degrees))
    total[wanted] = [(-1) ** (p.sum() // 2) * amplitudes @ (waves**p).prod(axis=1) for p in terms.powers[wanted]]
    near, weights = _octant(images_within(np.array(sides), radius) / radius)
    for first in range(0, len(near), _CHUNK):
        part = slice(first, first + _CHUNK)
        total -= wanted * _smooth_part(near[part], weights[part], sharpness, terms)
    return np.asarray(total * radius ** (1.0 - degrees))
