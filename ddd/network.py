"""The dislocation network: nodes joined by segments."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ddd.arrays import Bools, Floats, Ints, norm
from ddd.segments import Segments

_NODE_FIELDS = ("nodes", "pinned", "outward", "velocities")
# ParaDiS's limit on the Burgers sum at a node, so that rounded input passes.
_BALANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Network:
    """Every operation returns a new network; the arrays are never changed in place."""

    nodes: Floats
    segments: Ints
    burgers: Floats
    """Of each segment, for the sense from its first node to its second."""
    normals: Floats
    """Unit normal of each segment's glide plane."""
    pinned: Bools
    outward: Floats
    """The body's normal at a node where a line meets the surface; zero at all others."""
    velocities: Floats
    """Mean over the last step."""

    @staticmethod
    def build(
        nodes: Floats,
        segments: Ints,
        burgers: Floats,
        normals: Floats,
        pinned: Sequence[int] | Ints = (),
    ) -> "Network":
        """A network at rest. One Burgers vector or normal may stand for all segments."""
        nodes = np.array(nodes, dtype=np.float64).reshape(-1, 3)
        segments = np.array(segments, dtype=np.int64).reshape(-1, 2)
        per_segment = np.zeros((len(segments), 3))
        held = np.zeros(len(nodes), dtype=bool)
        held[np.array(pinned, dtype=np.int64)] = True
        return Network(
            nodes,
            segments,
            per_segment + burgers,
            per_segment + normals,
            held,
            np.zeros_like(nodes),
            np.zeros_like(nodes),
        )

    @staticmethod
    def join(parts: Sequence["Network"]) -> "Network":
        if not parts:
            nothing = np.zeros((0, 3))
            return Network.build(nothing, np.zeros((0, 2), dtype=np.int64), nothing, nothing)
        offsets = np.cumsum([0] + [len(part.nodes) for part in parts])
        parts = [replace(p, segments=p.segments + k) for p, k in zip(parts, offsets, strict=False)]
        return Network(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Network)))

    @cached_property
    def lines(self) -> Segments:
        first, second = self.segments.T
        return Segments(self.nodes[first], self.nodes[second], self.burgers)

    @cached_property
    def arms(self) -> Ints:
        return np.bincount(self.segments.ravel(), minlength=len(self.nodes))

    @cached_property
    def on_surface(self) -> Bools:
        return np.asarray(self.outward.any(axis=1))

    @cached_property
    def mobile(self) -> Bools:
        """Segments that can move: a segment between two pins is fixed."""
        return np.asarray(~self.pinned[self.segments].all(axis=1))

    @cached_property
    def imbalance(self) -> Floats:
        """The Burgers vector that ends at each node; zero where it is conserved."""
        total = self.to_nodes(-self.burgers, self.burgers)
        total[norm(total) <= _BALANCE * norm(self.burgers).max(initial=0.0)] = 0.0
        return total

    @cached_property
    def node_normals(self) -> Floats:
        """The glide plane of one arm of each node."""
        normals = np.zeros_like(self.nodes)
        normals[self.segments] = self.normals[:, None]
        return normals

    def unbalanced(self) -> Ints:
        """Nodes where a line ends with neither a pin nor a surface to end on."""
        return np.flatnonzero(self.imbalance.any(axis=1) & ~self.pinned & ~self.on_surface)

    def components(self) -> Ints:
        """A label for each node, shared by all nodes that are connected."""
        count = len(self.nodes)
        links = coo_array((np.ones(len(self.segments)), tuple(self.segments.T)), (count, count))
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)

    def to_nodes(self, at_first: Floats, at_second: Floats | None = None) -> Floats:
        """Sum values given per segment onto its nodes."""
        total = np.zeros((len(self.nodes), *at_first.shape[1:]))
        np.add.at(total, self.segments[:, 0], at_first)
        np.add.at(total, self.segments[:, 1], at_first if at_second is None else at_second)
        return total

    def least_at_nodes(self, values: Floats) -> Floats:
        """The smallest value among each node's arms."""
        least = np.full(len(self.nodes), np.inf)
        np.minimum.at(least, self.segments.ravel(), np.repeat(values, 2))
        return least

    def moved(self, displacement: Floats) -> "Network":
        return replace(self, nodes=self.nodes + displacement)

    def with_nodes_from(self, chosen: Ints) -> "Network":
        """Take the nodes' data from the given rows; the caller mends `segments`."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in _NODE_FIELDS})

    def keeping(self, kept: Bools) -> "Network":
        """Only the given segments and the nodes they use, in their present order."""
        used, renumbered = np.unique(self.segments[kept], return_inverse=True)
        return replace(
            self.with_nodes_from(used),
            segments=renumbered.reshape(-1, 2),
            burgers=self.burgers[kept],
            normals=self.normals[kept],
        )

    def halved(self, chosen: Bools) -> "Network":
        """Add a free node at the middle of each chosen segment."""
        if not chosen.any():
            return self
        halves = self.segments[chosen]
        middles = len(self.nodes) + np.arange(len(halves))
        segments = self.segments.copy()
        segments[chosen, 1] = middles
        return Network(
            np.concatenate([self.nodes, self.nodes[halves].mean(axis=1)]),
            np.concatenate([segments, np.column_stack([middles, halves[:, 1]])]),
            np.concatenate([self.burgers, self.burgers[chosen]]),
            np.concatenate([self.normals, self.normals[chosen]]),
            np.concatenate([self.pinned, np.zeros(len(halves), dtype=bool)]),
            np.concatenate([self.outward, np.zeros((len(halves), 3))]),
            np.concatenate([self.velocities, self.velocities[halves].mean(axis=1)]),
        )
