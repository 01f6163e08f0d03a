"""The tensor grid of a section: fine at the well, and ever coarser out to a rim."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from meshes.arrays import Floats

# In x = scale × sinh(s), the spacing of s starts to grow where s is about this.
_DOUBLING = 1.4


class Axis(NamedTuple):
    """In m. The fraction is held at the first and the last point; the others are the cells' centres."""

    points: Floats
    """(cells + 2,)"""
    faces: Floats
    """(cells + 1,)"""
    widths: Floats
    """(cells,): the map's slope, with which sums over the cells converge fastest."""

    @staticmethod
    def graded(scale: float, reach: float, spacing: float) -> "Axis":
        """Cells are `spacing` × `scale` wide at the centre, which is a face."""
        last = _DOUBLING * np.arcsinh(np.arcsinh(reach / scale) / _DOUBLING)
        count = int(np.ceil(last / spacing - 0.5))
        t = spacing * np.arange(-2 * count - 1, 2 * count + 2) / 2
        s = _DOUBLING * np.sinh(t / _DOUBLING)
        x, slope = scale * np.sinh(s), scale * np.cosh(s) * np.cosh(t / _DOUBLING)
        return Axis(x[::2].copy(), x[1::2].copy(), spacing * slope[2:-2:2])

    def spreading(self, spread: float) -> Floats:
        """exp(spread ∂²/∂x²) as a matrix, for values that are zero at the rim. `spread` is D t, in m²."""
        links, roots = 1 / np.diff(self.points), np.sqrt(self.widths)
        rates, modes = eigh_tridiagonal((links[1:] + links[:-1]) / self.widths, -links[1:-1] / (roots[1:] * roots[:-1]))
        return np.asarray((modes * np.exp(-spread * rates)) @ modes.T * roots / roots[:, None])


class Grid(NamedTuple):
    """The well moves along x. A field is (x cells, z cells)."""

    x: Axis
    z: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x.widths), len(self.z.widths)

    @property
    def areas(self) -> Floats:
        return np.outer(self.x.widths, self.z.widths)
