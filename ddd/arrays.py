"""Array types, row-wise vector algebra and the compiler settings of the kernels."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numba import get_num_threads, njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Reordered sums and unchecked division are what let the loops vectorise. The flags that
# assume away NaN and infinity stay off, so that a broken run still shows.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
compiled: Any = njit(nogil=True, **_OPTIONS)
inlined: Any = njit(forceinline=True, **_OPTIONS)
threaded: Any = njit(parallel=True, **_OPTIONS)

_WORTH_A_THREAD = 50_000


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor()


def in_threads(job: Callable[[Ints], object], items: Ints) -> None:
    """Deal the items out to a compiled job. For a large kernel this compiles in a third of the time of `threaded`."""
    count = max(min(get_num_threads(), len(items)), 1)
    others = [_pool().submit(job, items[share::count].copy()) for share in range(1, count)]
    job(items[::count].copy())
    for other in others:
        other.result()


def in_spans(job: Callable[[slice], object], count: int, cost: int) -> None:
    """Likewise for consecutive items that each sum over `cost` sources. A small job is not worth a thread."""
    edges = np.linspace(0, count, (get_num_threads() if count * cost > _WORTH_A_THREAD else 1) + 1).astype(np.int64)
    in_threads(lambda own: job(slice(edges[own[0]], edges[own[0] + 1])), np.arange(len(edges) - 1))


def dot(first: Floats, second: Floats) -> Floats:
    return np.vecdot(first, second)


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def cross(first: Floats, second: Floats) -> Floats:
    """As numpy's, at a third of its overhead on the short arrays of a time step."""
    x, y, z, u, v, w = first[..., 0], first[..., 1], first[..., 2], second[..., 0], second[..., 1], second[..., 2]
    along_x = y * w - z * v
    out = np.empty((*along_x.shape, 3))
    out[..., 0], out[..., 1], out[..., 2] = along_x, z * u - x * w, x * v - y * u
    return out


def unit(vectors: Floats) -> Floats:
    """Unit vectors; a zero vector stays zero."""
    lengths = norm(vectors)[..., None]
    return vectors / np.where(lengths > 0, lengths, 1.0)


def outer(first: Floats, second: Floats) -> Floats:
    return first[..., :, None] * second[..., None, :]


def repeats(counts: Ints) -> tuple[Ints, Ints]:
    """With item k repeated counts[k] times: the item of each repeat, and its place among that item's."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def gauss_rule(order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def by_axis(points: Floats) -> Floats:
    """Points as three contiguous rows, the layout that vectorises."""
    return np.ascontiguousarray(points.T, dtype=np.float64)
