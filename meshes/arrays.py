"""Array types, and the compiler settings of the mesh searches."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

compiled: Any = njit(cache=True, error_model="numpy")
