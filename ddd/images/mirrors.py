"""Mirror images that carry the singular part of a free surface's image stress."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddd.arrays import Floats, cross, dot, norm, unit
from ddd.elastic.displacement import line_displacement, slip_displacement
from ddd.elastic.stress import Kernel
from ddd.images.blocks import ImageSources
from ddd.images.parallel_potentials import ParallelPotentials
from ddd.images.slant_potentials import SlantPotentials
from ddd.network.boundary import Boundary
from ddd.network.segments import Segments
from ddd.network.slip import Slip

# The potentials fade out over this last share of the depth.
_FADE = 0.3
# The slant potentials are weaker, and are wanted only down to this share of the depth.
_SLANT_DEPTH = 0.6


def _curvature(body: Boundary, points: Floats, directions: Floats, steps: Floats) -> Floats:
    """Of the surface along the directions. The lesser side counts, so that an edge is no curve."""
    offsets = steps[:, None] * directions
    gaps = body.nearest(np.concatenate([points + offsets, points - offsets]))[0].reshape(2, -1).min(axis=0)
    return np.asarray(2 * gaps / (steps**2 + (1e-4 * body.size) ** 2))


@dataclass(frozen=True, eq=False)
class Planes:
    """The tangent plane in which each segment is reflected."""

    feet: Floats
    outward: Floats
    curvature: Floats
    """Of the surface, across the segment."""
    room: Floats
    """How high a loop may reach without coming near the body again."""
    depth: Floats
    """A segment deeper than this has no image."""

    @staticmethod
    def of(lines: Segments, body: Boundary, depth: Floats) -> "Planes":
        ends = np.concatenate([lines.starts, lines.ends])
        first, second = np.maximum(-body.nearest(ends)[0].reshape(2, -1), 0) + 1e-9 * body.size
        # Anchored towards the shallower end, the plane of a piercing segment touches where it does.
        anchors = lines.starts + (first / (first + second))[:, None] * lines.vectors
        distance, outward = body.nearest(anchors)
        feet = anchors - distance[:, None] * outward
        curvature = _curvature(body, feet, unit(cross(lines.tangents, outward)), 0.15 * depth)
        return Planes(feet, outward, curvature, body.clearance(feet, outward) / 2, depth)


@dataclass(frozen=True, eq=False)
class Mirrors:
    """Closed quadrilateral loops outside the body, and potentials for the traction that they leave.

    Both are exact elastic fields inside, so they change no converged result. They only leave
    a smoother remainder for the finite elements.
    """

    body: Boundary
    corners: Floats
    burgers: Floats
    potentials: tuple[ParallelPotentials, SlantPotentials]

    @staticmethod
    def of(lines: Segments, planes: Planes, body: Boundary, core_radius: float) -> "Mirrors":
        """Reflect and reverse each segment that is nearer to its plane than that plane's depth.

        The loop returns as high above the plane, so it shrinks to nothing as the segment sinks.
        A loop that reaches more than a core radius into the body is dropped.
        """
        ends, outward = np.stack([lines.starts, lines.ends], axis=1), planes.outward
        under, room, depth = dot(planes.feet[:, None] - ends, outward[:, None]), planes.room[:, None], planes.depth
        # Under a round surface the image is the inverse point, which lies further out.
        height = np.maximum(under, 0) / (1 - np.clip(planes.curvature[:, None] * under, 0, 0.5))
        near, far = np.minimum(height, room), np.minimum(np.maximum(height, depth[:, None]), room)
        images, returns = (ends + (under + h)[:, :, None] * outward[:, None] for h in (near, far))
        corners = np.stack([images[:, 1], images[:, 0], returns[:, 0], returns[:, 1]], axis=1)
        kept = np.flatnonzero((far > near).any(axis=1))
        # Over a hollow in the surface the tangent plane dips into the body.
        probes = np.concatenate([corners[kept], (corners[kept] + np.roll(corners[kept], 1, axis=1)) / 2], axis=1)
        gaps = body.nearest(probes.reshape(-1, 3))[0].reshape(-1, 8)
        # The potentials have no core, so they need open space round them.
        heights = np.column_stack([near[kept, ::-1], far[kept]])
        openness = np.clip(4 * (gaps[:, :4] + core_radius) / (heights + core_radius) - 2, 0, 1).min(
            axis=1, keepdims=True
        )
        clear = gaps.min(axis=1) > -core_radius
        kept = kept[clear]
        shares = openness[clear] * np.clip((far - near)[kept] / (_FADE * depth[kept, None] + 1e-300), 0, 1)
        parallel = ParallelPotentials(lines[kept], outward[kept], under[kept], shares * (under[kept] > 0), core_radius)
        shallow = np.clip((_SLANT_DEPTH - under[kept] / (depth[kept, None] + 1e-300)) / _FADE, 0, 1)
        slant = SlantPotentials.of(parallel, np.minimum(shares, shallow) * np.isinf(room[kept]))
        # A segment along the normal has a loop of no area.
        kept = kept[norm(cross(lines.tangents[kept], outward[kept])) > 1e-9]
        return Mirrors(body, corners[kept], lines.burgers[kept], (parallel, slant))

    def straightening(self, rays: Segments, depth: Floats) -> "Mirrors":
        """With a loop that turns the first `depth` of each slanting ray onto the surface's normal.

        That is where the mirror loops cancel it, so the near field is the same for every ray.
        """
        outward = self.body.nearest(rays.starts)[1]
        height = np.minimum(depth, self.body.clearance(rays.starts, outward) / 2)[:, None]
        joins = rays.starts + height * (rays.tangents / np.maximum(dot(rays.tangents, outward), 0.3)[:, None])
        slanting = dot(rays.tangents, outward) < 1 - 1e-9
        corners = np.stack([rays.starts, rays.starts + height * outward, joins, rays.starts], axis=1)[slanting]
        burgers = np.concatenate([self.burgers, rays.burgers[slanting]])
        return replace(self, corners=np.concatenate([self.corners, corners]), burgers=burgers)

    @cached_property
    def lines(self) -> Segments:
        following = np.roll(self.corners, -1, axis=1)
        sides = Segments(self.corners.reshape(-1, 3), following.reshape(-1, 3), np.repeat(self.burgers, 4, axis=0))
        return sides[sides.lengths > 1e-9 * self.body.size]

    def sources(self, kernel: Kernel, lines: Segments | None = None) -> ImageSources:
        """Loops and potentials, ready to be summed; or the potentials with other lines."""
        parallel, slant = self.potentials
        return ImageSources.of((self.lines if lines is None else lines).packed, parallel.packed, slant.packed, kernel)

    def displacement(self, points: Floats, poisson_ratio: float, core_radius: float) -> Floats:
        loops = slip_displacement(points, Slip.of_quadrilaterals(self.corners[:, ::-1], self.burgers))
        loops += line_displacement(points, self.lines, poisson_ratio, core_radius)
        return sum((parallel.displacement(points, poisson_ratio) for parallel in self.potentials), loops)
