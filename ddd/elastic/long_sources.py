"""Forces of segments too long for a tree of multipoles: those that close the lines, and those that run to infinity."""

from math import ceil, log10

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.elastic.fmm.cell_tree import build_tree
from ddd.elastic.local_forces import GAUSS_FRACTIONS, gauss_point_forces
from ddd.elastic.pair_forces import add_forces, quadrature_for, segment_forces
from ddd.elastic.proxies import ProxySum
from ddd.elastic.stress import Kernel, add_stress
from ddd.network.proximity import near_and_far
from ddd.network.segments import Segments

# Proxies pay from this many sources on, unless the tolerance would take too many of them.
_MANY, _TIGHTEST = 1000, 1e-6
_LEAF = 192
# Of the tolerance. The rules are fitted to forces that a line's own neighbours dominate, and these have none.
_SHARE = 0.3


def long_source_forces(
    receivers: Segments, sources: Segments, kernel: Kernel, tolerance: float, share: slice
) -> Floats:
    """On both ends of a share of the receivers, (receivers, 2, 3). The others get zero."""
    out, tolerance = np.zeros((len(receivers), 2, 3)), _SHARE * tolerance
    if len(sources) < _MANY or len(receivers) < 32 * _LEAF or tolerance < _TIGHTEST:
        out[share] = segment_forces(receivers[share], sources, kernel, tolerance)
        return out
    tree = build_tree(receivers.starts, receivers.ends, _LEAF)
    receivers, rules = receivers[tree.order], quadrature_for(tolerance).within(tolerance, sources)
    these, packed = receivers.packed, sources.packed

    def stress(points: Floats, chosen: Ints) -> Floats:
        total = np.zeros((len(points), 6))
        add_stress(points, packed.take(chosen, axis=1), kernel, total)
        return total

    def at_leaf(span: slice, near: Ints) -> None:
        add_forces(these, np.arange(span.start, span.stop), packed.take(near, axis=1), kernel, rules, out)

    side = max(ceil(1.25 * -log10(tolerance)), 4)
    proxies: ProxySum[Ints] = ProxySum(lambda *given: near_and_far(packed, *given), stress, at_leaf, kernel.core, side)
    far = proxies.far_stress(tree, receivers.points_at(GAUSS_FRACTIONS), np.arange(len(sources)), share)
    out[tree.order] = out + gauss_point_forces(receivers, far)
    return out
