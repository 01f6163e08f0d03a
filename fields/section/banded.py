"""Gaussian elimination of a band matrix that needs no pivoting. Row i holds the columns i − half to i + half."""

from typing import Any

import numpy as np
from numba import njit

from meshes.arrays import Floats

# Reordered sums are what let the short loops vectorise.
_vectorised: Any = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})


@_vectorised
def factorise(band: Floats) -> None:
    """In place. The diagonal is left holding its reciprocal."""
    count, half = band.shape[0], band.shape[1] // 2
    flat, pivot_row, step = band.reshape(-1), np.empty(half), np.uint64(2 * half)
    for k in range(count):
        pivot = band[k, half] = 1 / band[k, half]
        for j in range(half):
            pivot_row[j] = band[k, half + 1 + j]
        # Unsigned indices spare the test for a negative one.
        at = np.uint64(k * (2 * half + 1) + half)
        for _ in range(min(half, count - 1 - k)):
            at += step
            factor = flat[at] = flat[at] * pivot
            if factor != 0:
                for column in range(np.uint64(half)):
                    flat[at + np.uint64(1) + column] -= factor * pivot_row[column]


@_vectorised
def solve(band: Floats, right: Floats) -> Floats:
    """With the factors."""
    count, half = band.shape[0], band.shape[1] // 2
    x, width = np.zeros(count + 2 * half), np.uint64(half)
    for i in range(count):
        total, first = right[i], np.uint64(i)
        for j in range(width):
            total -= band[i, j] * x[first + j]
        x[i + half] = total
    for i in range(count - 1, -1, -1):
        total, first = x[i + half], np.uint64(i + half + 1)
        for j in range(width):
            total -= band[i, width + np.uint64(1) + j] * x[first + j]
        x[i + half] = total * band[i, half]
    return x[half : count + half]
