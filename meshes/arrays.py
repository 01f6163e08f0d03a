"""Array types, compiler settings and vector algebra for the loops over cells."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Triple = tuple[float, float, float]

compiled: Any = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
inlined: Any = njit(cache=True, error_model="numpy", forceinline=True, no_cfunc_wrapper=True, no_cpython_wrapper=True)


@inlined
def between(start: Floats, end: Floats) -> Triple:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


@inlined
def dot(p: Triple, q: Triple) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@inlined
def cross(p: Triple, q: Triple) -> Triple:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]
