"""The fast multipole method: distant segments by expansions, and lists of the near ones."""

from collections.abc import Callable
from math import ceil, log, log10, sqrt
from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints, norm
from ddd.compiling import compiled
from ddd.elastic.fmm import taylor
from ddd.elastic.fmm.cell_pairs import PairPlan, add_distant_cells, add_mapped, batch_space, moment_map, pair_plan
from ddd.elastic.fmm.cell_tree import CellTree, build_tree, gathered, levels_above_parts, sort_out
from ddd.elastic.fmm.lattice import distant_images, images_within
from ddd.elastic.stress import Kernel
from ddd.network.segments import Segments
from ddd.threads import in_threads

# Every cell meets the distant images, so they are kept further off.
_LATTICE_OPENING = 0.35

AtLeaf = Callable[[slice, Floats], None]
"""Is given a leaf's span of the sorted targets, and the packed sources that are near it."""


class Accuracy(NamedTuple):
    order: int
    opening: float
    """Two cells are far apart if their radii together are under this share of their distance."""
    gap: float
    """They must also have this many core radii between them, since the expansions leave out terms in (a/R)⁴."""

    @staticmethod
    def of(tolerance: float) -> "Accuracy":
        """Fitted to the error of the forces on random loops; benchmarks/far_field.py measures it."""
        digits, gap = -log10(tolerance), (10 / tolerance) ** 0.25
        if tolerance >= 1e-2:
            return Accuracy(ceil(3.2 * digits - 3), 0.7, gap)
        if tolerance >= 2e-5:
            return Accuracy(ceil(3.7 * digits - 5.3), 0.6, gap)
        return Accuracy(min(ceil(2.8 * digits - 4), 18), 0.5, gap)

    @property
    def leaf_size(self) -> int:
        """What balances the cost of near pairs and of expansions."""
        return 6 + 8 * self.order // 5


class Sources:
    """Segments sorted into a tree, with the moments of its cells."""

    def __init__(self, segments: Segments, accuracy: Accuracy) -> None:
        self.accuracy, self.terms = accuracy, taylor.terms_of(accuracy.order)
        self.tree = build_tree(segments.starts, segments.ends, accuracy.leaf_size)
        self.packed = np.ascontiguousarray(segments.packed[:, self.tree.order])
        moments = taylor.cell_moments(self.packed, self.tree.spans, self.tree.children, self.tree.centres, self.terms)
        to_kept = moment_map(accuracy.order)
        self.root_moments, self.moments = moments[0].copy(), np.zeros((len(moments), len(to_kept.starts) - 1))
        add_mapped(to_kept, moments.reshape(len(moments), -1), self.moments)


class _Walk(NamedTuple):
    """All that stays the same on the way down."""

    targets: CellTree
    sources: CellTree
    moments: Floats
    images: Floats
    accuracy: Accuracy
    core: float
    plan: PairPlan
    terms: taylor.Terms


_Visit = tuple[int, Floats, Ints]
"""A target cell; about its centre, the stress of the sources that are dealt with; and the entries that are not."""


@compiled
def _descend(walk: _Walk, start: _Visit, levels: int, points: Floats, far: Floats) -> tuple[list[_Visit], list[_Visit]]:
    """Go down this many levels, and add the far stress at the leaves' points. Gives those leaves, and what is below."""
    tree, rows, stack = walk.targets, batch_space(walk.plan, walk.moments), [(start, levels)]
    leaves, below = [start][:0], [start][:0]
    opening, gap = walk.accuracy.opening, walk.accuracy.gap * walk.core
    while len(stack):
        (cell, stress, pending), left = stack.pop()
        if not left:
            below.append((cell, stress, pending))
            continue
        centre, child = tree.centres[cell], tree.children[cell]
        cells, offsets, rest = sort_out(
            centre, tree.radii[cell], not child, pending, walk.sources, walk.images, opening, gap
        )
        add_distant_cells(cells, offsets, walk.moments, walk.core, walk.plan, rows, stress)
        if child:
            for k in range(child, child + 2):
                stack.append(((k, taylor.moved(stress, tree.centres[k] - centre, walk.terms, False), rest), left - 1))
        else:
            first, last = tree.spans[cell, 0], tree.spans[cell, 1]
            taylor.stress_near(
                stress, centre, points[first:last].reshape(-1, 3), walk.terms, far[first:last].reshape(-1, 6)
            )
            leaves.append((cell, start[1], rest))
    return leaves, below


class Descent:
    """Down a tree of targets. Each target is given by the points at which its far stress is wanted."""

    def __init__(self, sources: Sources, starts: Floats, ends: Floats, kernel: Kernel, period: Floats | None) -> None:
        accuracy, self._packed = sources.accuracy, sources.packed
        # Leaves of few targets would be wide, and near to too much. A point costs a third of a segment,
        # and where points are crowded even a leaf of many is small beside one of sources.
        crowding = len(starts) / sources.packed.shape[1]
        share = min(crowding, max(3, sqrt(crowding)) if starts is ends else 1)
        self.tree = build_tree(starts, ends, max(int(share * accuracy.leaf_size), 4))
        images, stress = np.zeros((1, 3)), np.zeros((len(sources.root_moments), 6))
        if period is not None:
            images, stress = self._lattice(sources, kernel, period)
        plan = pair_plan(accuracy.order, kernel)
        self._walk = _Walk(self.tree, sources.tree, sources.moments, images, accuracy, kernel.core, plan, sources.terms)
        self._root = 0, stress, np.arange(len(images)) * len(sources.tree.radii)

    def _lattice(self, sources: Sources, kernel: Kernel, period: Floats) -> tuple[Floats, Floats]:
        """The near images, which go through the tree; and the stress of all others, which act as one."""
        offset, terms = self.tree.centres[0] - sources.tree.centres[0], sources.terms
        reach = (sources.tree.radii[0] + self.tree.radii[0] + norm(offset)) / _LATTICE_OPENING
        # In steps, so that few lattice sums are ever needed; and off any distance at which an image lies.
        least = 1.0123 * float(np.cbrt(period.prod()))
        radius = least * 1.1 ** max(ceil(log(max(reach, least) / least, 1.1)), 0)
        stress = taylor.stress_from(
            distant_images(tuple(period), radius, terms.order), sources.root_moments, kernel, terms
        )
        return images_within(period, radius), taylor.moved(stress, offset, terms, False)

    def run(self, points: Floats, at_leaf: AtLeaf, share: slice) -> Floats:
        """The far stress at the points, (targets, points of each, 6), which are in the tree's order.

        Only a share of the tree's parts is done; the other targets get zero.
        """
        walk, points, far = self._walk, np.ascontiguousarray(points), np.zeros((*points.shape[:2], 6))
        parts = _descend(walk, self._root, levels_above_parts(self.tree), points, far)[1]

        def finish(chosen: Ints) -> None:
            for k in chosen:
                # Each leaf is thousands of compiled pairs, so this loop costs little.
                for cell, _, near in _descend(walk, parts[k], -1, points, far)[0]:
                    at_leaf(slice(*self.tree.spans[cell, :2]), gathered(self._packed, near, walk.sources, walk.images))

        in_threads(finish, np.arange(len(parts))[share])
        return far
