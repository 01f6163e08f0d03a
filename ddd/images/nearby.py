"""The part of the image stress that changes fast as lines move: that of shallow segments, close to them.

Each gets the half-space image for its tangent plane, faded out with its depth and with the distance
from it. That is no elastic field. It only leaves a rest that is smooth along the lines and slow in time.
"""

from dataclasses import dataclass

import numpy as np

from ddd.arrays import Floats, Ints, dot, unit
from ddd.compiling import compiled, inlined
from ddd.elastic.stress import Kernel
from ddd.images.blocks import ImageSources, add_stress
from ddd.images.parallel_potentials import ParallelPotentials
from ddd.images.slant_potentials import SlantPotentials
from ddd.network.segments import Segments
from ddd.threads import in_spans
from ddd.vectors import row, squared_distance, unpack


@inlined
def _fade(share: float) -> float:
    """From 1 at half of the reach to 0 at all of it, with no kink."""
    rest = min(max(2 - 2 * share, 0.0), 1.0)
    return rest * rest * (3 - 2 * rest)


@compiled
def _add_nearby(
    points: Floats, offset: int, parents: Floats, ranges: Ints, sources: ImageSources, reach: float, out: Floats
) -> None:
    """`ranges` are (parents + 1, 5): the first column of each kind, then the run of all points that may be near.

    The given points are those from `offset` on.
    """
    near, weights = np.empty(len(points), np.int64), np.empty(len(points))
    places, stress = np.empty((len(points), 3)), np.empty((len(points), 6))
    columns = np.arange(max(ranges[-1, 0], ranges[-1, 1], ranges[-1, 2]))
    for j in range(parents.shape[1]):
        (start, t, length, _), count = unpack(parents, j), 0
        for i in range(max(ranges[j, 3] - offset, 0), min(ranges[j, 4] - offset, len(points))):
            gap = squared_distance(row(points, i), start, t, length)
            if gap < reach * reach:
                near[count], weights[count] = i, _fade(np.sqrt(gap) / reach)
                places[count, 0], places[count, 1], places[count, 2] = row(points, i)
                for component in range(6):
                    stress[count, component] = 0.0
                count += 1
        first, last = ranges[j], ranges[j + 1]
        chosen = columns[first[0] : last[0]], columns[first[1] : last[1]], columns[first[2] : last[2]]
        add_stress(places[:count], sources, chosen, stress)
        for k in range(count):
            for component in range(6):
                out[near[k], component] += weights[k] * stress[k, component]


@dataclass(frozen=True, eq=False)
class NearbyImages:
    parents: Segments
    """The shallow segments, then a point for each end on the surface."""
    firsts: Ints
    """(parents + 1, 3): where the columns of each start among the three kinds of sources."""
    sources: ImageSources
    reach: float

    @staticmethod
    def of(
        lines: Segments, depths: Floats, outward: Floats, shares: Floats, rays: Segments, reach: float, kernel: Kernel
    ) -> "NearbyImages":
        """Given at both ends of each segment: its depth in m and the share of it wanted, (segments, 2), and the
        nearest surface's normal, (segments, 2, 3). `rays` carry the shares in their Burgers vectors."""
        rest = np.clip(2 - 2 * depths / reach, 0, 1)
        shares = shares * rest * rest * (3 - 2 * rest)
        kept = np.flatnonzero(shares[:, 0] + shares[:, 1])
        lines, depths, outward, shares = lines[kept], np.maximum(depths[kept], 0), outward[kept], shares[kept]
        # As for the mirrors, the plane is anchored towards the shallower end.
        lean = (depths[:, :1] + 1e-9 * reach) / (depths[:, :1] + depths[:, 1:] + 2e-9 * reach)
        normals = unit(outward[:, 0] + lean * (outward[:, 1] - outward[:, 0]))
        rise = dot(lines.vectors, normals)[:, None]
        under = np.maximum(depths[:, :1] + lean * (depths[:, 1:] - depths[:, :1]) + (lean - [0, 1]) * rise, 0)
        images = Segments(
            lines.ends + 2 * under[:, 1:] * normals,
            lines.starts + 2 * under[:, :1] * normals,
            lines.burgers * (shares[:, :1] + shares[:, 1:]) / 2,
        )
        # The mirror line takes the place of the virtual segment.
        images += Segments(rays.starts, rays.starts + 2 * reach * rays.tangents, -rays.burgers)
        parallel = ParallelPotentials(lines, normals, under, shares, kernel.core)
        slant, numbers = SlantPotentials.of(parallel, shares), np.arange(len(images) + 1)
        firsts = [numbers, np.searchsorted(parallel.owners, numbers), np.searchsorted(slant.owners, numbers)]
        sources = ImageSources.of(images.packed, parallel.packed, slant.packed, kernel)
        parents = lines + Segments(rays.starts, rays.starts, rays.burgers)
        return NearbyImages(parents, np.column_stack(firsts), sources, reach)

    def stress(self, points: Floats) -> Floats:
        """At points (points, 3) in m; (points, 6) in Pa."""
        out, parents, unit_length = np.zeros((len(points), 6)), self.parents, self.sources.unit
        if not len(parents) or not len(points):
            return out
        # Sorted along their longest side, the points near a segment are in one run.
        axis = np.argmax(points.max(axis=0) - points.min(axis=0))
        order = np.argsort(points[:, axis], kind="stable")
        points, ranges = points[order], np.zeros((len(self.firsts), 5), dtype=np.int64)
        middles, widths = (parents.starts[:, axis] + parents.ends[:, axis]) / 2, parents.lengths / 2 + self.reach
        ranges[:, :3] = self.firsts
        ranges[:-1, 3:] = np.searchsorted(points[:, axis], [middles - widths, middles + widths]).T
        points, packed = points / unit_length, parents.packed / unit_length
        packed[3:6] = parents.packed[3:6]

        def add(span: slice) -> None:
            _add_nearby(points[span], span.start, packed, ranges, self.sources, self.reach / unit_length, out[span])

        in_spans(add, len(points), len(parents))
        out[order] = out.copy()
        return out
