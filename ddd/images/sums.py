"""The stress of all image sources at many points, in a time that grows as N log N.

The points are sorted into a tree. A source that is far from a crowded cell is summed on a Chebyshev
grid over that cell, and interpolated from there, which asks nothing of its kernel but smoothness.
"""

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.elastic.fmm.cell_tree import build_tree
from ddd.images.blocks import BLOCK, Chosen, ImageSources, add_stress, sorted_out
from ddd.ranks import Ranks
from ddd.threads import in_threads

_GRID = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_PROXIES = np.stack(np.meshgrid(_GRID, _GRID, _GRID, indexing="ij"), axis=-1).reshape(-1, 3)
_FROM_POWERS = np.linalg.inv(np.vander(_GRID))
# In radii of a cell. The nearest of the far sources is then interpolated to about 1e-3.
_FAR = 2.2
# Fewer points than the first have no cell that is far from much; a cell under the second gains nothing by a grid.
_CROWD, _LEAF = 3000, 3 * BLOCK


def _interpolated(points: Floats, sources: ImageSources, chosen: Chosen) -> Floats:
    low, high = points.min(axis=0), points.max(axis=0)
    centre, half = (low + high) / 2, (high - low) / 2 + 1e-6
    on_grid = np.zeros((len(_PROXIES), 6))
    add_stress(centre + half * _PROXIES, sources, chosen, on_grid)
    x, y, z = (np.vander(axis, len(_GRID)) @ _FROM_POWERS for axis in ((points - centre) / half).T)
    planes = (x[:, :, None] * y[:, None]).reshape(len(points), -1) @ on_grid.reshape(len(_GRID) ** 2, -1)
    return np.asarray(np.einsum("pz,pzc->pc", z, planes.reshape(len(points), -1, 6)))


def stress_by_tree(points: Floats, sources: ImageSources, chosen: Chosen, ranks: Ranks) -> Floats:
    """Of the chosen sources, at points (points, 3) in their unit; (points, 6) in Pa."""
    tree = build_tree(points, points, _LEAF)
    points, out = points[tree.order], np.zeros((len(points), 6))

    def descend(cell: int, pending: Chosen, levels: int) -> list[tuple[int, Chosen]]:
        """Each cell is hundreds of points, so this recursion costs little. It gives the cells `levels` down."""
        if not levels:
            return [(cell, pending)]
        span, child = slice(*tree.spans[cell, :2]), tree.children[cell]
        if levels < 0:
            pending, far = sorted_out(sources, pending, tuple(tree.centres[cell]), _FAR * tree.radii[cell] + 1)
            if any(map(len, far)):
                out[span] += _interpolated(points[span], sources, far)
        if child:
            return descend(child, pending, levels - 1) + descend(child + 1, pending, levels - 1)
        add_stress(points[span], sources, pending, out[span])
        return []

    # The tree is balanced, so these levels hold no leaf.
    parts = descend(0, chosen, min(5, int(tree.spans[0, 2]).bit_length() - 1))
    in_threads(lambda own: [descend(parts[k][0], parts[k][1], -1) for k in own], np.arange(len(parts))[ranks.share])
    out[tree.order] = ranks.total(out).copy()
    return out


def image_stress(points: Floats, sources: ImageSources, ranks: Ranks) -> Floats:
    """At points (points, 3) in m; (points, 6) in Pa. Neither threads nor ranks change a bit of it."""
    points, chosen = np.ascontiguousarray(points / sources.unit), sources.all
    if len(points) > _CROWD:
        return stress_by_tree(points, sources, chosen, ranks)
    out = np.zeros((len(points), 6))

    def add_blocks(firsts: Ints) -> None:
        for first in firsts:
            add_stress(points[first : first + BLOCK], sources, chosen, out[first : first + BLOCK])

    in_threads(add_blocks, np.arange(0, len(points), BLOCK)[ranks.share])
    return ranks.total(out)
