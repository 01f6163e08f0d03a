"""The stress of any sources at many points, in a time that grows as N log N.

The points are sorted into a tree. A source that is far from a cell is summed on a Chebyshev grid over
that cell, and interpolated from there, which asks nothing of its kernel but smoothness.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.elastic.fmm.cell_tree import CellTree, levels_above_parts
from ddd.threads import in_threads

_Chosen = TypeVar("_Chosen")
# In radii of a cell. With five proxies a side, the nearest of the far sources is then interpolated to about 1e-3.
_FAR = 2.2


@cache
def _chebyshev(side: int) -> tuple[Floats, Floats]:
    """The proxies of the cube from −1 to 1, and the matrix from a coordinate's powers to the proxies' weights."""
    grid = np.cos(np.pi * (np.arange(side) + 0.5) / side)
    return np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), -1).reshape(-1, 3), np.linalg.inv(np.vander(grid))


@dataclass(frozen=True, eq=False)
class _Grid:
    centre: Floats
    half: Floats
    side: int
    stress: Floats

    def at(self, points: Floats) -> Floats:
        side, weights = self.side, _chebyshev(self.side)[1]
        x, y, z = (np.vander(axis, side) @ weights for axis in ((points - self.centre) / self.half).T)
        planes = (x[:, :, None] * y[:, None]).reshape(len(points), -1) @ self.stress.reshape(side**2, -1)
        return np.asarray(np.einsum("pz,pzc->pc", z, planes.reshape(len(points), -1, 6)))


@dataclass(frozen=True, eq=False)
class ProxySum(Generic[_Chosen]):
    """Some of the sources are named by a `_Chosen`, which only the given functions look into."""

    sort_out: Callable[[_Chosen, tuple[float, ...], float], tuple[_Chosen, _Chosen]]
    """Those that are singular within a reach of a centre, and the others."""
    stress: Callable[[Floats, _Chosen], Floats]
    """At points (points, 3); (points, 6)."""
    at_leaf: Callable[[slice, _Chosen], None]
    """Is given a leaf's span of the sorted targets, and the sources that are near it."""
    least_reach: float
    side: int = 5

    def _grid(self, points: Floats, far: _Chosen, outer: _Grid | None) -> _Grid:
        low, high = points.min(axis=0), points.max(axis=0)
        centre, half = (low + high) / 2, (high - low) / 2 + 1e-6 * self.least_reach
        proxies = centre + half * _chebyshev(self.side)[0]
        return _Grid(centre, half, self.side, self.stress(proxies, far) + (outer.at(proxies) if outer else 0.0))

    def far_stress(self, tree: CellTree, points: Floats, chosen: _Chosen, share: slice) -> Floats:
        """At the points, (targets, points of each, 3), which are in the tree's order; (targets, points of each, 6).

        Only a share of the tree's parts is done; the other targets get zero.
        """
        out = np.zeros((*points.shape[:2], 6))

        # Each cell is hundreds of points, so this recursion costs little.
        def descend(cell: int, pending: _Chosen, outer: _Grid | None) -> None:
            span, child = slice(*tree.spans[cell, :2]), tree.children[cell]
            near, far = self.sort_out(pending, tuple(tree.centres[cell]), _FAR * tree.radii[cell] + self.least_reach)
            grid = self._grid(own := points[span].reshape(-1, 3), far, outer)
            if child:
                descend(child, near, grid)
                descend(child + 1, near, grid)
            else:
                out[span] = grid.at(own).reshape(-1, points.shape[1], 6)
                self.at_leaf(span, near)

        def finish(cells: Ints) -> None:
            for cell in cells:
                descend(cell, chosen, None)

        parts: Ints = np.zeros(1, dtype=np.int64)
        for _ in range(levels_above_parts(tree)):
            parts = (tree.children[parts, None] + np.arange(2)).ravel()
        in_threads(finish, parts[share])
        return out
