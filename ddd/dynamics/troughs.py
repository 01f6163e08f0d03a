"""Clouds that stand still and hold single nodes, each with a force that is tabulated against the node's move."""

from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.compiling import compiled
from ddd.vectors import dot3, row


class Troughs(NamedTuple):
    """Every node has the same number of slots, and an unused one has no force."""

    directions: Floats
    """(nodes, slots, 3): along which the force acts, and the move counts."""
    offsets: Floats
    """(nodes, slots): how far the node is from the trough's centre before it moves, in m."""
    forces: Floats
    """(nodes, slots, places), in N."""
    places: Floats
    """The offsets at which they are given, in m."""
    widths: Floats
    """(nodes,), in m. Infinite where no trough could hold the node."""

    @staticmethod
    def none(count: int) -> "Troughs":
        empty = np.zeros((count, 0, 3)), np.zeros((count, 0)), np.zeros((count, 0, 2))
        return Troughs(*empty, np.arange(2.0), np.full(count, np.inf))

    def rows(self, nodes: Ints) -> "Troughs":
        return Troughs(self.directions[nodes], self.offsets[nodes], self.forces[nodes], self.places, self.widths[nodes])


@compiled
def trough_forces(troughs: Troughs, moves: Floats) -> tuple[Floats, Floats, Floats]:
    """After moves of (nodes, 3): the forces; the stiffness, never negative; and how far each node may move next."""
    count, places = len(moves), troughs.places
    forces, stiffness, reach = np.zeros((count, 3)), np.zeros(count), np.full(count, np.inf)
    for node in range(count):
        for slot in range(troughs.offsets.shape[1]):
            direction, table = row(troughs.directions[node], slot), troughs.forces[node, slot]
            if dot3(direction, direction) == 0:
                continue
            offset = troughs.offsets[node, slot] + dot3(direction, row(moves, node))
            k = min(max(np.searchsorted(places, offset) - 1, 0), len(places) - 2)
            slope = (table[k + 1] - table[k]) / (places[k + 1] - places[k])
            size = table[k] + slope * (min(max(offset, places[0]), places[-1]) - places[k])
            for axis in range(3):
                forces[node, axis] += size * direction[axis]
            stiffness[node] += max(-slope, 0.0)
            reach[node] = min(reach[node], 0.5 * max(abs(offset), troughs.widths[node]))
    return forces, stiffness, reach
