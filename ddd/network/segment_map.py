"""Where the segments of a network have gone in an edit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ddd.arrays import Floats, Ints

# In place of a new segment's number.
ANNIHILATED, LEFT = -2, -1


class Handover(NamedTuple):
    """One stage of an edit: segment old[k] passes shares[k] of what it holds to new[k]. Its shares sum to 1."""

    old: Ints
    new: Ints
    shares: Floats
    size: int
    """The number of segments after it."""


@dataclass(frozen=True, eq=False)
class SegmentMap:
    """The share of each old segment that is now in each new one, has annihilated, or has left the body.

    For every old segment the three sum to 1. A junction that a split creates starts with nothing.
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
