"""Anderson mixing, for steps whose equations are solved by iteration."""

from collections.abc import Callable

import numpy as np

from ddd.arrays import Floats


def fixed_point(
    correction: Callable[[Floats], Floats],
    start: Floats,
    tolerance: Callable[[Floats], float],
    enough: float,
    most: int,
) -> Floats | None:
    """The last point tried once its correction is small, by Anderson mixing; None if it never is.

    A small jump in the function can leave it with no exact solution, so in the second half of
    the tries the tolerance widens towards `enough`.
    """
    points, corrections, point = [], [], start
    for tries in range(most):
        change = correction(point)
        if not np.isfinite(change).all():
            return None
        if np.abs(change).max(initial=0.0) <= tolerance(point) + enough * max(0.0, 2 * tries / most - 1):
            return point
        points.append((point + change).ravel())
        corrections.append(change.ravel())
        mixing = np.linalg.lstsq(np.diff(corrections[-6:], axis=0).T, corrections[-1], rcond=1e-6)[0]
        point = (points[-1] - mixing @ np.diff(points[-6:], axis=0)).reshape(start.shape)
    return None
