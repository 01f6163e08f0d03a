"""The stress of all image sources at many points: directly, or through proxies where the points are crowded."""

from functools import partial

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.elastic.fmm.cell_tree import build_tree
from ddd.elastic.proxies import ProxySum
from ddd.images.blocks import BLOCK, Chosen, ImageSources, add_stress, sorted_out
from ddd.ranks import Ranks
from ddd.threads import in_threads

# Fewer points than the first have no cell that is far from much; a cell under the second gains nothing by a grid.
_CROWD, _LEAF = 3000, 3 * BLOCK


def stress_by_tree(points: Floats, sources: ImageSources, chosen: Chosen, ranks: Ranks) -> Floats:
    """Of the chosen sources, at points (points, 3) in their unit; (points, 6) in Pa."""
    tree = build_tree(points, points, _LEAF)
    points, out = points[tree.order], np.zeros((len(points), 6))

    def stress(proxies: Floats, far: Chosen) -> Floats:
        total = np.zeros((len(proxies), 6))
        add_stress(proxies, sources, far, total)
        return total

    def at_leaf(span: slice, near: Chosen) -> None:
        add_stress(points[span], sources, near, out[span])

    proxies: ProxySum[Chosen] = ProxySum(partial(sorted_out, sources), stress, at_leaf, 1.0)
    far = proxies.far_stress(tree, points[:, None], chosen, ranks.share)
    out[tree.order] = ranks.total(out + far[:, 0])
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
