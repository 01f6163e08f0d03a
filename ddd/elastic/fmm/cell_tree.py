"""A binary tree of bounding spheres round segments or points."""

from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.compiling import compiled
from ddd.vectors import along, dot3, row

# Sizes that differ by less than this share are equal. If rounding told them apart, the origin would show in the result.
_TIE = 1e-9
_LEVELS_ABOVE_PARTS = 5


class CellTree(NamedTuple):
    order: Ints
    """The items, so that each cell's are together."""
    spans: Ints
    """Each cell's first item, the one after its last, and its number of leaves."""
    children: Ints
    """The first of two, or 0 for a leaf."""
    centres: Floats
    radii: Floats


def levels_above_parts(tree: CellTree) -> int:
    """The cells this far down are dealt out to threads and ranks. The tree is balanced, so no leaf lies above them."""
    return min(_LEVELS_ABOVE_PARTS, int(tree.spans[0, 2]).bit_length() - 1)


@compiled
def _halve(items: Ints, keys: Floats, count: int) -> None:
    """Put this many items first, those with the lowest keys; each half keeps its order. No two keys are equal."""
    sorting, before, low, high = np.empty(len(keys)), np.empty(len(keys), np.int64), 0, len(keys) - 1
    for k in range(len(keys)):
        sorting[k], before[k] = keys[k], items[k]
    # Hoare's selection. Numpy's would take seconds to compile.
    while low < high:
        pivot, i, j = sorting[(low + high) // 2], low, high
        while i <= j:
            while sorting[i] < pivot:
                i += 1
            while sorting[j] > pivot:
                j -= 1
            if i <= j:
                sorting[i], sorting[j], i, j = sorting[j], sorting[i], i + 1, j - 1
        low, high = i if j < count else low, j if count < i else high
    low, high = 0, count
    for k in range(len(keys)):
        # A key that is not a number compares with nothing, and must not overfill either half.
        below = (keys[k] < sorting[count] and low < count) or high == len(keys)
        items[low if below else high] = before[k]
        low, high = low + below, high + (not below)


@compiled
def build_tree(starts: Floats, ends: Floats, leaf_size: int) -> CellTree:
    """Cells are cut across their longest side, so that all leaves hold about as many items."""
    leaves = (len(starts) + leaf_size - 1) // leaf_size
    order, spans = np.arange(len(starts)), np.zeros((2 * leaves - 1, 3), dtype=np.int64)
    children, centres, radii = np.zeros(len(spans), dtype=np.int64), np.empty((len(spans), 3)), np.zeros(len(spans))
    spans[0, 1], spans[0, 2], count = len(starts), leaves, 1
    for cell in range(len(spans)):
        first, last, leaves = spans[cell]
        widest, width = 0, -1.0
        for axis in range(3):
            low, high = np.inf, -np.inf
            for i in order[first:last]:
                low, high = min(low, starts[i, axis], ends[i, axis]), max(high, starts[i, axis], ends[i, axis])
            centres[cell, axis] = (low + high) / 2
            if high - low > width * (1 + _TIE):
                widest, width = axis, high - low
        keys = np.empty(last - first)
        for k, i in enumerate(order[first:last]):
            one, other = along(row(starts, i), -1.0, row(centres, cell)), along(row(ends, i), -1.0, row(centres, cell))
            radii[cell] = max(radii[cell], dot3(one, one), dot3(other, other))
            keys[k] = np.rint((one[widest] + other[widest]) / (1e3 * _TIE * width + 1e-300)) + k / len(keys)
        radii[cell] = np.sqrt(radii[cell])
        if leaves > 1:
            middle, children[cell] = first + (last - first) * (leaves // 2) // leaves, count
            _halve(order[first:last], keys, middle - first)
            spans[count, 0], spans[count, 1], spans[count, 2] = first, middle, leaves // 2
            spans[count + 1, 0], spans[count + 1, 1], spans[count + 1, 2] = middle, last, leaves - leaves // 2
            count += 2
    return CellTree(order, spans, children, centres, radii)


@compiled
def sort_out(
    centre: Floats,
    radius: float,
    is_leaf: bool,
    pending: Ints,
    sources: CellTree,
    images: Floats,
    opening: float,
    gap: float,
) -> tuple[Ints, Floats, Ints]:
    """Of the pending source cells: those far enough from a target cell, their offsets, and those that are not.

    An entry is a cell plus its image times the number of cells. Of two cells too close, the larger is opened.
    """
    count, stack = len(sources.radii), list(pending)
    far, rest = [np.int64(0) for _ in range(0)], [np.int64(0) for _ in range(0)]
    while len(stack):
        entry = stack.pop()
        image, cell = divmod(entry, count)
        offset = along(
            along((centre[0], centre[1], centre[2]), -1.0, row(sources.centres, cell)), -1.0, row(images, image)
        )
        both = radius + sources.radii[cell]
        if max(both / opening, both + gap) ** 2 < dot3(offset, offset):
            far.append(entry)
        elif sources.children[cell] and (is_leaf or sources.radii[cell] > radius * (1 + _TIE)):
            stack.append(image * count + sources.children[cell])
            stack.append(image * count + sources.children[cell] + 1)
        else:
            rest.append(entry)
    cells, offsets = np.empty(len(far), dtype=np.int64), np.empty((len(far), 3))
    for k, entry in enumerate(far):
        image, cells[k] = divmod(entry, count)
        for axis in range(3):
            offsets[k, axis] = centre[axis] - sources.centres[cells[k], axis] - images[image, axis]
    return cells, offsets, np.array(rest)


@compiled
def gathered(packed: Floats, entries: Ints, sources: CellTree, images: Floats) -> Floats:
    """The segments of those entries, each moved to its image."""
    count, total = len(sources.radii), 0
    for entry in entries:
        total += sources.spans[entry % count, 1] - sources.spans[entry % count, 0]
    out, filled = np.empty((len(packed), total)), 0
    for entry in entries:
        image, cell = divmod(entry, count)
        first, last = sources.spans[cell, 0], sources.spans[cell, 1]
        for line in range(len(packed)):
            shift = images[image, line] if line < 3 else 0.0
            for j in range(last - first):
                out[line, filled + j] = packed[line, first + j] + shift
        filled += last - first
    return out
