"""Lines that leave a body through its surface."""

from math import sqrt

import numpy as np

from ddd.arrays import Bools, Floats, Ints, dot, rows_of
from ddd.compiling import compiled
from ddd.network.boundary import Boundary, Trace, land_ends
from ddd.network.edit import Edit
from ddd.network.network import GLIDING, Network
from ddd.network.segment_map import LEFT
from ddd.network.slip import Slip
from ddd.records import replace
from ddd.vectors import cross3, dot3, row

# In capture distances: a shorter line from surface to surface is all core, and leaves even if it cannot glide.
_SHORTEST_CHORD = 8.0


@compiled
def _within_capture(distance: Floats, outward: Floats, normals: Floats, capture: Floats) -> Bools:
    """Beyond the surface, or able to glide to it within `capture`; never so for a face parallel to the plane."""
    within = np.empty(len(distance), np.bool_)
    for i in range(len(distance)):
        across = cross3(row(outward, i), row(normals, i))
        within[i] = -distance[i] < capture[i] * sqrt(dot3(across, across))
    return within


def share_of_way_out(network: Network, body: Boundary, displacement: Floats) -> Floats:
    """How much of its depth each inner node's displacement would use up."""
    distance, outward = body.nearest(network.nodes)
    return np.asarray(dot(displacement, outward) / np.maximum(-distance, 1e-9 * body.size) * ~network.on_surface)


def clip(edit: Edit, body: Boundary, capture: float, ahead: Floats | float = 0.0) -> None:
    """Cut off what has left the body, has come within `capture` of leaving it, or would with the move `ahead`."""
    network = edit.network
    # What cannot glide is not captured.
    captures = capture * (network.locks == GLIDING)
    at_nodes = network.least_at_nodes(captures)
    places = network.nodes + ahead * (at_nodes > 0)[:, None]
    out = _within_capture(*body.nearest(places), network.node_normals, at_nodes)
    out = (out | network.on_surface) & ~network.pinned
    distance, outward = body.nearest(network.lines.midpoints)
    middle_out = _within_capture(distance, outward, np.ascontiguousarray(network.normals), captures)
    first_out, second_out = out[network.segments.T]
    middle_out |= first_out & second_out & (network.lines.lengths < _SHORTEST_CHORD * capture)
    # A chord with both ends on the surface, or a segment across a notch, needs a node between.
    differs = (first_out == second_out) & (first_out != middle_out) & network.mobile & (first_out | (distance > 0))
    edit.halve(differs)
    network = edit.network
    out = np.concatenate([out, middle_out[differs]])

    left = ~network.at_either_end(~out)
    trace = Trace(network.lines[left], rows_of(network.normals, left))
    out = out[np.bincount(rows_of(network.segments, ~left).ravel(), minlength=len(out)) > 0]
    edit.remove(left, LEFT)
    network, copies = _one_arm_each(edit.network, out)
    out = np.concatenate([out, out[copies]])
    landed = land_ends(network, body, out)
    marked = replace(network, outward=landed.outward)
    edit.become(landed, Slip.between(network, landed), trace + Trace.of_ends(marked, landed), copies)
    shortened = np.flatnonzero(landed.lines.lengths < network.lines.lengths)
    edit.pass_on(shortened, LEFT, 1 - landed.lines.lengths[shortened] / network.lines.lengths[shortened])


def _one_arm_each(network: Network, out: Bools) -> tuple[Network, Ints]:
    """Give every arm of the marked nodes an end of its own. The nodes that were copied for that come with it."""
    if (network.arms[out] == 1).all():
        return network, np.zeros(0, dtype=np.int64)
    ends = network.segments.ravel().copy()
    repeated = out[ends]
    repeated[np.unique(ends, return_index=True)[1]] = False
    source = np.concatenate([np.arange(len(out)), ends[repeated]])
    ends[repeated] = len(out) + np.arange(repeated.sum())
    return replace(network.with_nodes_from(source), segments=ends.reshape(-1, 2)), source[len(out) :]
