"""Where the segments of a network have gone in an edit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ddd.arrays import Floats, Ints, dot
from ddd.network.network import Network

# In place of a new segment's number.
ANNIHILATED, LEFT = -2, -1


class Handover(NamedTuple):
    """One stage of an edit: segment old[k] passes shares[k] of what it holds to new[k]. Its shares sum to 1."""

    old: Ints
    new: Ints
    shares: Floats
    size: int
    """The number of segments after it."""


def passing(count: int, givers: Ints, heirs: Ints | int, shares: Floats | float) -> Handover:
    """Of `count` segments, some pass these shares on, and keep the rest."""
    given, own = np.zeros(len(givers)) + shares, np.arange(count)
    kept, new = 1 - np.bincount(givers, given, count), np.concatenate([own, np.zeros_like(givers) + heirs])
    return Handover(np.concatenate([own, givers]), new, np.concatenate([kept, given]), count)


def zipping(network: Network, displacement: Floats) -> Handover:
    """As a junction's node moves by (nodes, 3), the arms that shorten pass that share to those that lengthen."""
    lines, ends = network.lines, network.segments
    gains = dot(displacement[ends], lines.tangents[:, None]) * [-1, 1] * (network.arms[ends] > 2)
    (giver, its_end), (heir, its_own) = np.nonzero(gains < 0), np.nonzero(gains > 0)
    lost = np.minimum(-gains[giver, its_end] / np.maximum(lines.lengths[giver], 1e-300), 0.5)
    gained = gains[heir, its_own] / network.from_ends(np.maximum(gains, 0))[ends[heir, its_own]]
    shape = len(ends), len(network.nodes)
    shares = (
        csr_array((lost, (giver, ends[giver, its_end])), shape)
        @ csr_array((gained, (heir, ends[heir, its_own])), shape).T
    )
    shares = shares.tocoo()
    return passing(len(ends), shares.row.astype(np.int64), shares.col.astype(np.int64), shares.data)


@dataclass(frozen=True, eq=False)
class SegmentMap:
    """The share of each old segment that is now in each new one, has annihilated, or has left the body.

    For every old segment the three sum to 1. A junction takes its share from the arms that zip into it.
    """

    shares: csr_array
    """(new segments, old segments)"""
    annihilated: Floats
    """(old segments,)"""
    left: Floats
    """(old segments,)"""

    @staticmethod
    def of(count: int, stages: Sequence[Handover]) -> "SegmentMap":
        shares, lost = eye_array(count, format="csr"), np.zeros((2, count))
        for stage in stages:
            places = stage.new % (stage.size + 2), stage.old
            passed = csr_array((stage.shares, places), (stage.size + 2, shares.shape[0])) @ shares
            shares, lost = passed[:-2], lost + passed[-2:].toarray()
        return SegmentMap(shares, lost[ANNIHILATED], lost[LEFT])

    def carried(self, amounts: Floats) -> Floats:
        """Amounts on the old segments, (old, ...), as amounts on the new ones."""
        rows = amounts.reshape(len(amounts), int(np.prod(amounts.shape[1:])))
        return np.asarray(self.shares @ rows).reshape(self.shares.shape[0], *amounts.shape[1:])
