"""Point sources at fixed places, sorted into a tree, so that a distant cell of them can act through a few proxies.

The proxies are a Chebyshev grid on the cell's box. Each takes the share of every source that
interpolation from the grid would give it, so they stand in for the sources under any smooth kernel.
"""

from math import ceil, log10
from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, by_axis
from ddd.compiling import compiled
from ddd.elastic.fmm.cell_tree import CellTree, build_tree
from ddd.vectors import Segment, row, squared_distance

# A cell is distant if its radius is under this share of its distance.
_OPENING = 0.5
_LEAF_SIZE = 128


class PointSources(NamedTuple):
    """Rows 0-2: place; 3: strength."""

    tree: CellTree
    real: Floats
    """In the tree's order."""
    proxies: Floats
    """(cells, 4, proxies of each). A cell with fewer sources than that has none."""


@compiled
def _boxes(points: Floats, tree: CellTree) -> Floats:
    """The half-widths of each cell about its centre."""
    halves = np.zeros((len(tree.radii), 3))
    for cell in range(len(halves)):
        for axis in range(3):
            # A flat cell, or one whose sources coincide, still needs a grid of distinct points.
            half = 1e-6 * tree.radii[cell] + 1e-9 * abs(tree.centres[cell, axis]) + 1e-100
            for j in range(tree.spans[cell, 0], tree.spans[cell, 1]):
                half = max(half, abs(points[axis, j] - tree.centres[cell, axis]))
            halves[cell, axis] = half
    return halves


@compiled
def _share_out(sources: Floats, centre: Floats, half: Floats, grid: Floats, out: Floats) -> None:
    """Add the sources' strengths to those of one cell's proxies."""
    side, count = len(grid), sources.shape[1]
    shapes, both = np.ones((3, side, count)), np.empty(count)
    for axis in range(3):
        for i in range(side):
            for other in range(side):
                if other != i:
                    origin, scale = centre[axis] + half[axis] * grid[other], 1 / (half[axis] * (grid[i] - grid[other]))
                    for j in range(count):
                        shapes[axis, i, j] *= (sources[axis, j] - origin) * scale
    for i in range(side * side):
        for j in range(count):
            both[j] = sources[3, j] * shapes[0, i // side, j] * shapes[1, i % side, j]
        for k in range(side):
            total = 0.0
            for j in range(count):
                total += both[j] * shapes[2, k, j]
            out[i * side + k] += total


@compiled
def _proxies(real: Floats, tree: CellTree, halves: Floats, grid: Floats) -> Floats:
    side = len(grid)
    out = np.zeros((len(halves), 4, side**3))
    for cell in range(len(halves) - 1, -1, -1):
        if tree.spans[cell, 1] - tree.spans[cell, 0] <= side**3:
            continue
        centre, half, child = tree.centres[cell], halves[cell], tree.children[cell]
        for k in range(side**3):
            for axis, place in enumerate((k // side**2, k // side % side, k % side)):
                out[cell, axis, k] = centre[axis] + half[axis] * grid[place]
        for part in range(child, child + 2) if child else range(cell, cell + 1):
            first, last = tree.spans[part, 0], tree.spans[part, 1]
            own = out[part] if child and last - first > side**3 else real[:, first:last].copy()
            _share_out(own, centre, half, grid, out[cell, 3])
    return out


class SourceTree:
    def __init__(self, points: Floats) -> None:
        points = np.ascontiguousarray(points)
        self._tree = build_tree(points, points, _LEAF_SIZE)
        self._points = by_axis(points[self._tree.order])
        self._halves = _boxes(self._points, self._tree)

    def holding(self, strengths: Floats, tolerance: float = 0.0) -> PointSources:
        """With proxies that make the force on lines in a cloud err by this share at most. Zero: with none."""
        real = np.vstack([self._points, strengths[self._tree.order]])
        side = max(ceil(-1.4 * log10(tolerance) - 0.7), 3) if tolerance else 0
        grid = np.cos(np.pi * (np.arange(side) + 0.5) / max(side, 1))
        proxies = _proxies(real, self._tree, self._halves, grid) if side else np.zeros((len(self._halves), 4, 0))
        return PointSources(self._tree, real, proxies)


@compiled
def gather(sources: PointSources, segment: Segment, reach: float, out: Floats) -> int:
    """Fill the columns of `out` with what the segment sees, and give their number. Cells out of reach are left out."""
    (start, t, length, _), tree, size = segment, sources.tree, sources.proxies.shape[2]
    stack, count = [0], 0
    while len(stack):
        cell = stack.pop()
        first, last, radius = tree.spans[cell, 0], tree.spans[cell, 1], tree.radii[cell]
        distance = np.sqrt(squared_distance(row(tree.centres, cell), start, t, length))
        if distance > reach + radius:
            continue
        source = sources.real
        if 0 < size < last - first and radius < _OPENING * distance:
            source, first, last = sources.proxies[cell], 0, size
        elif tree.children[cell]:
            stack.append(tree.children[cell] + 1)
            stack.append(tree.children[cell])
            continue
        for line in range(4):
            to, of = out[line, count:], source[line, first:last]
            for j in range(len(of)):
                to[j] = of[j]
        count += last - first
    return count
