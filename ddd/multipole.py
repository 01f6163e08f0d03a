"""The fast multipole method: distant segments by expansions, and lists of the near ones."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, log, log10
from typing import NamedTuple

import numpy as np

from ddd import taylor
from ddd.arrays import Floats, Ints, in_threads, norm
from ddd.cell_tree import build_tree, gathered, sort_out
from ddd.lattice import distant_images, images_within
from ddd.segments import Segments
from ddd.stress import Kernel

# Every cell meets the distant images, so they are kept further off.
_LATTICE_OPENING = 0.35
# The tree is dealt out to threads and ranks in this many parts, or more.
_PARTS = 16

AtLeaf = Callable[[slice, Floats], None]
"""Is given a leaf's span of the sorted targets, and the packed sources that are near it."""


class Accuracy(NamedTuple):
    order: int
    opening: float
    """Two cells are far apart if their radii together are under this share of their distance."""

    @staticmethod
    def of(tolerance: float) -> "Accuracy":
        """Fitted to the error of the forces on random loops; benchmarks/far_field.py measures it."""
        if tolerance >= 5e-3:
            return Accuracy(max(ceil(-3.2 * log10(tolerance) - 4), 1), 0.7)
        return Accuracy(min(ceil(-2.8 * log10(tolerance) - 4.3), 18), 0.5)

    @property
    def leaf_size(self) -> int:
        """What balances the cost of near pairs and of expansions."""
        return 10 + 3 * self.order


class Sources:
    """Segments sorted into a tree, with the moments of its cells."""

    def __init__(self, segments: Segments, accuracy: Accuracy) -> None:
        self.accuracy, self.terms = accuracy, taylor.terms_of(accuracy.order)
        self.tree = build_tree(segments.starts, segments.ends, accuracy.leaf_size)
        self.packed = np.ascontiguousarray(segments.packed[:, self.tree.order])
        self.moments = taylor.cell_moments(
            self.packed, self.tree.spans, self.tree.children, self.tree.centres, self.terms
        )


@dataclass(frozen=True, eq=False)
class _Visit:
    cell: int
    stress: Floats
    """Of all sources that the cells above have dealt with, about this cell's centre."""
    pending: Ints


class Descent:
    """Down a tree of targets. Each target is given by the points at which its far stress is wanted."""

    def __init__(self, sources: Sources, starts: Floats, ends: Floats, kernel: Kernel, period: Floats | None) -> None:
        self._sources, self._terms, self._core = sources, sources.terms, kernel.core
        # Leaves of few targets would be wide, and near to too much. A point costs a third of a segment.
        share = min(len(starts) / sources.packed.shape[1], 3 if starts is ends else 1)
        self.tree = build_tree(starts, ends, max(int(share * sources.accuracy.leaf_size), 4))
        self._operator, self._images = taylor.stress_operator(kernel), np.zeros((1, 3))
        self._root_stress = np.zeros((sources.moments.shape[1], 6))
        if period is not None:
            self._add_lattice(period)

    def _add_lattice(self, period: Floats) -> None:
        """Near images go through the tree. All others act as one, from the centre of the sources."""
        sources, terms = self._sources, self._terms
        offset = self.tree.centres[0] - sources.tree.centres[0]
        reach = (sources.tree.radii[0] + self.tree.radii[0] + norm(offset)) / _LATTICE_OPENING
        # In steps, so that few lattice sums are ever needed; and off any distance at which an image lies.
        least = 1.0123 * float(np.cbrt(period.prod()))
        radius = least * 1.1 ** max(ceil(log(max(reach, least) / least, 1.1)), 0)
        self._images = images_within(period, radius)
        lattice, potentials = distant_images(tuple(period), radius, terms.order), np.zeros((len(terms.powers), 8))
        taylor.add_potentials(lattice[:, None].copy(), sources.moments[0][:, :, None].copy(), 1, terms, potentials)
        taylor.add_stress(potentials, self._operator, terms, self._root_stress)
        self._root_stress = taylor.moved_stress(self._root_stress, offset, terms)

    def _open(self, visit: _Visit) -> tuple[Ints, list[_Visit]]:
        """Add the far cells to the visit's stress. Gives the entries that are left, and the visits below."""
        tree, sources, cell = self.tree, self._sources, visit.cell
        centre, child = tree.centres[cell], int(tree.children[cell])
        cells, offsets, rest = sort_out(
            centre, tree.radii[cell], not child, visit.pending, sources.tree, self._images, sources.accuracy.opening
        )
        if len(cells):
            taylor.add_distant_cells(
                cells, offsets, sources.moments, self._core, self._operator, self._terms, visit.stress
            )
        below = (child, child + 1) if child else ()
        return rest, [
            _Visit(k, taylor.moved_stress(visit.stress, tree.centres[k] - centre, self._terms), rest) for k in below
        ]

    def run(self, points: Floats, at_leaf: AtLeaf, share: slice) -> Floats:
        """The far stress at the points, (targets, points of each, 6), which are in the tree's order.

        Only a share of the tree's parts is done; the other targets get zero.
        """
        tree, sources, far = self.tree, self._sources, np.zeros((*points.shape[:2], 6))
        parts = [_Visit(0, self._root_stress.copy(), np.arange(len(self._images)) * len(sources.tree.radii))]
        while len(parts) < _PARTS and tree.children[parts[0].cell]:
            parts = parts[1:] + self._open(parts[0])[1]

        def descend(chosen: Ints) -> None:
            stack = [parts[k] for k in chosen]
            while stack:
                visit = stack.pop()
                rest, below = self._open(visit)
                stack += below
                if not below:
                    span = slice(*tree.spans[visit.cell, :2])
                    at = points[span].reshape(-1, 3)
                    taylor.stress_near(
                        visit.stress, tree.centres[visit.cell], at, self._terms, far[span].reshape(-1, 6)
                    )
                    at_leaf(span, gathered(sources.packed, rest, sources.tree, self._images))

        in_threads(descend, np.arange(len(parts))[share])
        return far
