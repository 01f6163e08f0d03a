"""Mirror images that carry the singular part of a free surface's image stress."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddd.arrays import Floats, cross, dot, norm
from ddd.segments import Segments
from ddd.slip import Slip
from ddd.surface import Boundary


@dataclass(frozen=True, eq=False)
class Mirrors:
    """Closed quadrilateral loops outside the body.

    A loop outside is an exact elastic field inside, so these change no converged result.
    They only leave a smoother remainder for the finite elements.
    """

    corners: Floats
    burgers: Floats

    @staticmethod
    def of(lines: Segments, body: Boundary, depth: Floats, slack: float) -> "Mirrors":
        """Reflect and reverse each segment that is nearer to the surface than its `depth`.

        The loop returns at the height `depth` above the tangent plane, so it shrinks to nothing
        as the segment sinks. A loop that reaches more than `slack` into the body is dropped.
        """
        ends = np.stack([lines.starts, lines.ends], axis=1)
        below = np.maximum(-body.nearest(ends.reshape(-1, 3))[0].reshape(-1, 2), 0) + 1e-9 * body.size
        # Anchored towards the shallower end, the plane of a piercing segment touches where it does.
        anchor = lines.starts + (below[:, :1] / below.sum(axis=1, keepdims=True)) * lines.vectors
        distance, outward = body.nearest(anchor)
        foot = anchor - distance[:, None] * outward
        under = dot(foot[:, None] - ends, outward[:, None])
        room = body.clearance(foot, outward)[:, None] / 2
        near = np.minimum(np.maximum(under, 0), room)
        far = np.minimum(np.maximum(under, depth[:, None]), room)
        images, returns = (ends + (under + h)[:, :, None] * outward[:, None] for h in (near, far))
        corners = np.stack([images[:, 1], images[:, 0], returns[:, 0], returns[:, 1]], axis=1)
        wanted = (far > near).any(axis=1) & (norm(cross(lines.tangents, outward)) > 1e-9)
        corners, burgers = corners[wanted], lines.burgers[wanted]
        # Over a hollow in the surface the tangent plane dips into the body.
        probes = np.concatenate([corners, (corners + np.roll(corners, 1, axis=1)) / 2], axis=1)
        clear = body.nearest(probes.reshape(-1, 3))[0].reshape(-1, 8).min(axis=1) > -slack
        return Mirrors(corners[clear], burgers[clear])

    def straightening(self, rays: Segments, body: Boundary, depth: Floats) -> "Mirrors":
        """With a loop that turns the first `depth` of each slanting ray onto the surface's normal.

        That is where the mirror loops cancel it, so the near field is the same for every ray.
        """
        outward = body.nearest(rays.starts)[1]
        height = np.minimum(depth, body.clearance(rays.starts, outward) / 2)[:, None]
        joins = rays.starts + height * (rays.tangents / np.maximum(dot(rays.tangents, outward), 0.3)[:, None])
        corners = np.stack([rays.starts, rays.starts + height * outward, joins, rays.starts], axis=1)
        slanting = dot(rays.tangents, outward) < 1 - 1e-9
        return Mirrors(np.concatenate([self.corners, corners[slanting]]), np.concatenate([self.burgers, rays.burgers[slanting]]))

    @cached_property
    def lines(self) -> Segments:
        following = np.roll(self.corners, -1, axis=1)
        sides = Segments(self.corners.reshape(-1, 3), following.reshape(-1, 3), np.repeat(self.burgers, 4, axis=0))
        return sides[sides.lengths > 0]

    @property
    def slip(self) -> Slip:
        return Slip.of_quadrilaterals(self.corners[:, ::-1], self.burgers)
