"""Segments that close the lines of a body, so that their stress is in equilibrium."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ddd.arrays import Floats, cross, dot, norm, unit
from ddd.network import Network
from ddd.segments import Segments
from ddd.stepping import NumericalError
from ddd.surface import Boundary

# In body sizes. What a ray's open end adds to the stress falls as the square of this.
_RAY_LENGTH = 1e4


def _sphere(count: int) -> Floats:
    height = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])


def far_points(points: Floats, outward: Floats, body: Boundary) -> Floats:
    """The far end of a ray from each surface point that never meets the body again."""
    directions = outward.copy()
    for blocked in np.flatnonzero(np.isfinite(body.clearance(points, outward))):
        choices = _sphere(400)
        choices = choices[choices @ outward[blocked] > 0]
        origins = np.repeat(points[[blocked]], len(choices), axis=0)
        clear = choices[np.isinf(body.clearance(origins, choices))]
        if not len(clear):
            raise NumericalError(
                f"a line ends at {points[blocked]} m, on a part of the surface with no straight "
                "way out of the body, such as the wall of a closed cavity"
            )
        directions[blocked] = clear[np.argmax(clear @ clear.mean(axis=0))]
    return points + _RAY_LENGTH * body.size * directions


def rays(network: Network, body: Boundary) -> Segments:
    """Carry each line that ends on the surface on to infinity, outside the body."""
    ends = network.on_surface
    points = network.nodes[ends]
    return Segments(points, far_points(points, network.outward[ends], body), network.imbalance[ends])


def closure(network: Network, body: Boundary, tolerance: float) -> Network:
    """Fixed lines from the pins at which a line just ends to the surface.

    Each runs along the normal of the glide plane, so that it stays out of the line's way.
    All pins of one line go to the same side, the nearer one.
    """
    pins = np.flatnonzero(network.imbalance.any(axis=1) & ~network.on_surface)
    if not len(pins):
        return Network.join([])
    points, burgers = network.nodes[pins], network.imbalance[pins]
    # Pins of different lines at one place may balance each other.
    neighbours = KDTree(points).query_ball_point(points, tolerance)
    owner = np.array([min(group) for group in neighbours])
    net = np.zeros_like(burgers)
    np.add.at(net, owner, burgers)
    open_ = norm(net) > 1e-4 * norm(burgers)
    pins, points, burgers = pins[open_], points[open_], net[open_]

    normals = np.zeros_like(network.nodes)
    normals[network.segments] = network.normals[:, None]
    up = normals[pins]
    lead = np.argmax(np.abs(up) > 1e-3, axis=1)
    up *= np.sign(up[np.arange(len(up)), lead])[:, None]
    above, below = body.distance_along(points, up), body.distance_along(points, -up)
    part = network.components()[pins]
    upwards = np.bincount(part, above - below)[part] < -tolerance
    exits = points + np.where(upwards, above, -below)[:, None] * up
    count = len(pins)
    closing = Network.build(
        np.concatenate([points, exits]),
        np.arange(2 * count).reshape(2, count).T,
        burgers,
        unit(cross(burgers, up)),
        np.arange(2 * count),
    )
    return replace(closing, outward=np.concatenate([np.zeros_like(exits), body.nearest(exits)[1]]))


def mirror_loops(lines: Segments, body: Boundary, depth: Floats) -> tuple[Floats, Floats]:
    """Closed quadrilaterals outside the body that carry the singular part of the image stress.

    Each segment nearer to the surface than its `depth` is reflected in a tangent plane and
    reversed, and the loop returns at the height `depth` above that plane. A loop outside is
    an exact elastic field inside, so these change only what is left for the finite elements.
    Returns the corners, (loops, 4, 3), and the Burgers vectors.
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
    clear = body.nearest(probes.reshape(-1, 3))[0].reshape(-1, 8).min(axis=1) > -1e-7 * body.size
    return corners[clear], burgers[clear]


def sides(corners: Floats, burgers: Floats) -> Segments:
    """The sides of closed polygons that have any length."""
    following = np.roll(corners, -1, axis=1)
    repeated = np.repeat(burgers, corners.shape[1], axis=0)
    every = Segments(corners.reshape(-1, 3), following.reshape(-1, 3), repeated)
    return every[every.lengths > 0]
