"""Where lines have met during a step, with every node taken to move in a straight line."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints, norm, rows_of
from ddd.compiling import compiled, inlined
from ddd.network.graph import connected_parts
from ddd.network.network import GLIDING, Network
from ddd.network.proximity import close_pairs, closest
from ddd.vectors import Vector, along, dot3, row, scaled, segment_between

# Two arms of one node zip together only within 30° of each other.
_ZIPPING = 0.87
# In capture distances. The far end of a longer junction is out of reach of an arm at 6° to it.
_SHORT_JUNCTION = 10.0


class Contacts(NamedTuple):
    """In the order in which they happened."""

    segments: Ints
    fractions: Floats
    """Along each of the two segments."""
    places: Floats
    """Where each of the two points was, in the image of its own segment."""


@inlined
def _gap_at(ends: Floats, moves: Floats, time: float) -> tuple[float, float, float, Vector, Vector]:
    """Gap, both fractions and both points, at this share of the step."""
    back, none = time - 1, (0.0, 0.0, 0.0)
    this = segment_between(along(row(ends, 0), back, row(moves, 0)), along(row(ends, 1), back, row(moves, 1)), none)
    that = segment_between(along(row(ends, 2), back, row(moves, 2)), along(row(ends, 3), back, row(moves, 3)), none)
    gap, here, there = closest(this, that)
    return gap, here / this[2], there / that[2], along(this[0], here, this[1]), along(that[0], there, that[1])


@inlined
def _meeting_time(ends: Floats, moves: Floats, capture: float) -> float:
    """Negative if they do not meet. Lines that were already close and are parting do not."""
    first, _, _, here, there = _gap_at(ends, moves, 0.0)
    last, _, _, now_here, now_there = _gap_at(ends, moves, 1.0)
    if first < capture:
        crossed = dot3(along(here, -1.0, there), along(now_here, -1.0, now_there)) < 0
        if last > first + 0.01 * capture and not crossed:
            return -1.0
    if last < capture:
        return 1.0
    speed = 1e-100
    for i in range(2):
        for j in range(2, 4):
            relative = along(row(moves, i), -1.0, row(moves, j))
            speed = max(speed, sqrt(dot3(relative, relative)))
    # No point closes in faster than that, so these strides cannot pass a contact.
    time, gap = 0.0, first
    while gap >= capture:
        time += (gap - 0.5 * capture) / speed
        if time >= 1:
            return -1.0
        gap = _gap_at(ends, moves, time)[0]
    return time


@compiled
def _search(packed: Floats, nodes: Ints, moved: Floats, pairs: Ints, shifts: Floats, capture: float) -> Floats:
    """Per pair: the time, both fractions and both places."""
    out, ends, moves = np.full((len(pairs), 9), -1.0), np.empty((4, 3)), np.empty((4, 3))
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        for end in range(4):
            segment = i if end < 2 else j
            for axis in range(3):
                ends[end, axis] = packed[axis, segment] + end % 2 * packed[6, segment] * packed[3 + axis, segment]
                ends[end, axis] += shifts[k, axis] * (end >= 2)
                moves[end, axis] = moved[nodes[segment, end % 2], axis]
        tip = -1
        if i == j:
            # The two nodes of one segment.
            for axis in range(3):
                ends[1, axis], moves[1, axis] = ends[0, axis], moves[0, axis]
                ends[2, axis], moves[2, axis] = ends[3, axis], moves[3, axis]
        else:
            for end in range(2):
                for other in range(2):
                    if nodes[i, end] == nodes[j, other]:
                        tip = 1 - end
                        sense = 1.0 if end == other else -1.0
            if tip >= 0:
                # The shorter arm's tip against the longer arm, if the two attract.
                cosine = sense * (
                    packed[3, i] * packed[3, j] + packed[4, i] * packed[4, j] + packed[5, i] * packed[5, j]
                )
                product = packed[7, i] * packed[7, j] + packed[8, i] * packed[8, j] + packed[9, i] * packed[9, j]
                repel = sense * product > 1e-3 * (packed[7, i] ** 2 + packed[8, i] ** 2 + packed[9, i] ** 2)
                if cosine < _ZIPPING or repel or (packed[6, i], i) > (packed[6, j], j):
                    continue
                for axis in range(3):
                    ends[1 - tip, axis], moves[1 - tip, axis] = ends[tip, axis], moves[tip, axis]
            elif i > j:
                continue
        time = _meeting_time(ends, moves, capture)
        if time < 0:
            continue
        _, here, there, place, other_place = _gap_at(ends, moves, 1.0 if i == j else time)
        here, there = (0.0, 1.0) if i == j else (float(tip), there) if tip >= 0 else (here, there)
        out[k, 0], out[k, 1], out[k, 2] = time, here, there
        out[k, 3], out[k, 4], out[k, 5] = place
        out[k, 6], out[k, 7], out[k, 8] = along(other_place, 1.0, scaled(-1.0, row(shifts, k)))
    return out


def find_contacts(network: Network, moved: Floats, capture: float, watched: Ints) -> Contacts:
    """The network is that after the move. Only pairs with a watched segment count.

    Fixed segments stand for boundary conditions, and meet nothing.
    """
    lines = network.lines
    reach = network.at_either_end(norm(moved)) + capture / 2
    i, j, shifts = close_pairs(lines[watched], reach[watched], lines, reach, network.period)
    i, unwatched = watched[i], np.bincount(watched, minlength=len(lines))[j] == 0
    if unwatched.any():
        i, j, shifts = np.append(i, j[unwatched]), np.append(j, i[unwatched]), np.vstack([shifts, -shifts[unwatched]])
    gliding = network.locks == GLIDING
    able = network.mobile[i] & network.mobile[j] & (gliding[i] | gliding[j] | (i == j))
    pairs, shifts = rows_of(np.column_stack([i, j]), able), rows_of(shifts, able)
    found = _search(lines.packed, np.ascontiguousarray(network.segments), moved, pairs, shifts, capture)
    met = np.flatnonzero(found[:, 0] >= 0)
    if not len(met):
        return Contacts(pairs[:0], np.zeros((0, 2)), np.zeros((0, 2, 3)))
    # A segment that has shrunk away comes first, and then the closest of those that met together.
    gaps = norm(found[met, 3:6] - network.nearest_image(found[met, 6:], found[met, 3:6]))
    met = met[np.lexsort([gaps, found[met, 0], pairs[met, 0] != pairs[met, 1]])]
    return Contacts(pairs[met], found[met, 1:3], found[met, 3:].reshape(-1, 2, 3))


def without_those_at_short_junctions(contacts: Contacts, network: Network, capture: float) -> Contacts:
    """Less the contacts among the arms of a short junction, close to it. Those lines are joined already.

    To merge them would undo the split that made the junction, so it would open and close in every step and never reach
    its own length. It still closes when its own segment shrinks away.
    """
    size = _SHORT_JUNCTION * capture
    lengths = network.lines.lengths
    junctions = network.segments[(network.arms[network.segments] > 2).all(axis=1) & (lengths < size)]
    if not len(junctions):
        return contacts
    labels = connected_parts(junctions[:, 0], junctions[:, 1], len(network.nodes))
    ends = network.segments[contacts.segments]
    shares = np.stack([contacts.fractions, 1 - contacts.fractions], axis=2)
    beside = (shares * lengths[contacts.segments][:, :, None] < size) & np.isin(ends, junctions)
    same = labels[ends[:, 0, :, None]] == labels[ends[:, 1, None, :]]
    joined = (same & beside[:, 0, :, None] & beside[:, 1, None, :]).any(axis=(1, 2))
    shrunk = contacts.segments[:, 0] == contacts.segments[:, 1]
    return Contacts._make([column[shrunk | ~joined] for column in contacts])
