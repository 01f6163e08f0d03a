"""How close segments are to one another."""

from math import sqrt

import numpy as np

from ddd.arrays import Floats, Ints, compiled, inlined
from ddd.network import Network
from ddd.segments import Segments
from ddd.stress import along, cross3, dot3, offset_from, squared_distance, unpack
from ddd.surface import Boundary


@inlined
def _gap(these: Floats, i: int, those: Floats, j: int) -> float:
    start, t, length, _ = unpack(these, i)
    other, s, other_length, _ = unpack(those, j)
    d, _ = offset_from(start, other, s)
    across = along(t, -dot3(t, s), s)
    closest = min(max(-dot3(d, across) / (dot3(across, across) + 1e-30), 0.0), length)
    _, u = offset_from(along(start, closest, t), other, s)
    nearest = along(other, min(max(u, 0.0), other_length), s)
    return sqrt(squared_distance(nearest, start, t, length))


@compiled
def _well_widths(these: Floats, wells: Floats, out: Floats) -> None:
    for i in range(these.shape[1]):
        _, t, length, _ = unpack(these, i)
        for j in range(wells.shape[1]):
            _, s, other_length, _ = unpack(wells, j)
            skew = cross3(t, s)
            smeared = 0.5 * min(length, other_length) * sqrt(dot3(skew, skew))
            out[i] = min(out[i], max(_gap(these, i, wells, j), smeared))


def safe_reach(network: Network, wells: Segments, core_radius: float) -> Floats:
    """How far each node may move without its arms passing over one of the wells unseen.

    A parallel line meets a well that is one core radius wide. A line that crosses it at an
    angle meets it a little at a time, and may move further.
    """
    widths = np.full(len(network.segments), np.inf)
    _well_widths(network.lines.packed, wells.packed, widths)
    return 0.5 * np.maximum(network.least_at_nodes(widths), 0.5 * core_radius)


@compiled
def _first_contact(packed: Floats, nodes: Ints, mobile: Ints, parts: Ints, distance: float) -> int:
    for i in mobile:
        start, t, length, _ = unpack(packed, i)
        for j in range(packed.shape[1]):
            other, s, other_length, _ = unpack(packed, j)
            between = along(start, -1.0, other)
            if dot3(between, between) > (length + other_length + distance) ** 2:
                continue
            if _gap(packed, i, packed, j) >= distance:
                continue
            if parts[nodes[i, 0]] != parts[nodes[j, 0]]:
                return i
            joined = (
                nodes[i, 0] == nodes[j, 0]
                or nodes[i, 0] == nodes[j, 1]
                or nodes[i, 1] == nodes[j, 0]
                or nodes[i, 1] == nodes[j, 1]
            )
            # Near neighbours along one line are close without having met.
            if not joined and dot3(t, s) * dot3(unpack(packed, i)[3], unpack(packed, j)[3]) < 0:
                return i
    return -1


def contact_point(network: Network, distance: float, body: Boundary | None) -> Floats | None:
    """A place where two lines have come within the distance, if there is one.

    A small loop that is closing, or a line that is leaving the body, meets only itself.
    """
    lines, parts = network.lines, network.components()
    part = parts[network.segments[:, 0]]
    closing = (np.bincount(part, lines.lengths) < 30 * distance) & (np.bincount(parts, network.arms != 2) == 0)
    watched = network.mobile & ~closing[part]
    if body is not None:
        watched &= body.nearest(network.nodes)[0][network.segments].min(axis=1) < -3 * distance
    found = _first_contact(lines.packed, network.segments, np.flatnonzero(watched), parts, distance)
    return None if found < 0 else np.asarray(lines.midpoints[found])
