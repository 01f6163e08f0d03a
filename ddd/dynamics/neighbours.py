"""The pairs of segments whose forces change fastest: close lines, and lines beside a frozen cloud."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.dynamics.troughs import Troughs
from ddd.elastic.stress import Kernel
from ddd.network.network import Network
from ddd.network.proximity import close_pairs
from ddd.network.segments import Segments

OTHER, ITSELF, FIXED, WELL = 0, 1, 2, 3


class Pairs(NamedTuple):
    """One row for each receiver and source. Points 0 and 1 are the receiver's ends; 2 and 3 the source's."""

    nodes: Ints
    """−1 at a fixed line or a well."""
    points: Floats
    burgers: Floats
    kinds: Ints
    core_energy: Floats
    """Of the receiver."""

    def rows(self, chosen: Ints | slice) -> "Pairs":
        return Pairs._make(column[chosen] for column in self)


class Moduli(NamedTuple):
    lines: Kernel
    wells: Kernel
    poisson_ratio: float


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    network: Network
    fixed: Segments
    wells: Segments
    moduli: Moduli
    core_energy: Floats
    """Of each segment."""
    troughs: Troughs

    def pairs(self, receivers: Ints, reach: Floats, margin: float) -> Pairs:
        """All sources within the margin and both segments' reach of each receiver."""
        network, count = self.network, len(self.network.segments)
        lines, sources = network.lines, network.lines + self.fixed + self.wells
        at_rest = np.zeros(len(sources) - count)
        first, second, shifts = close_pairs(
            lines[receivers], reach[receivers] + margin, sources, np.concatenate([reach, at_rest]), network.period
        )
        first, still = receivers[first], second >= count
        ends = [lines.starts[first], lines.ends[first], sources.starts[second] + shifts, sources.ends[second] + shifts]
        source_nodes = np.where(still[:, None], -1, network.segments[np.minimum(second, count - 1)])
        return Pairs(
            np.hstack([network.segments[first], source_nodes]),
            np.stack(ends, axis=1),
            np.stack([lines.burgers[first], sources.burgers[second]], axis=1),
            np.select([second >= count + len(self.fixed), still, first == second], [WELL, FIXED, ITSELF], OTHER),
            self.core_energy[first],
        )
