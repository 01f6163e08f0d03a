"""Lines at the surface of a body: their ends on it, and the slip steps that they leave."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ddd.arrays import Bools, Floats, cross, dot, norm, unit
from ddd.network.network import GLIDING, Network
from ddd.network.segments import Segments


class Boundary(Protocol):
    """What the lines need to know of a body."""

    @property
    def size(self) -> float:
        """The diagonal of its bounding box."""

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """Distance to the surface, negative inside, and the outward normal there."""

    def distance_along(self, points: Floats, directions: Floats) -> Floats:
        """How far a ray from a point inside goes before it leaves."""

    def clearance(self, points: Floats, directions: Floats) -> Floats:
        """How far a ray that leaves the surface goes before it meets the body again."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Pieces of line that have passed into the surface: the slip steps."""

    lines: Segments
    normals: Floats

    @staticmethod
    def none() -> "Trace":
        return Trace(Segments.none(), np.zeros((0, 3)))

    def __add__(self, other: "Trace") -> "Trace":
        return Trace(self.lines + other.lines, np.concatenate([self.normals, other.normals]))

    @staticmethod
    def of_ends(before: Network, after: Network) -> "Trace":
        """Left by the ends of the lines as the nodes of one network move."""
        segment, end = np.nonzero(before.on_surface[before.segments])
        node = before.segments[segment, end]
        burgers = np.where(end == 0, 1.0, -1.0)[:, None] * before.burgers[segment]
        return Trace(Segments(before.nodes[node], after.nodes[node], burgers), before.normals[segment])

    def areas(self, body: Boundary) -> Floats:
        """The oriented area that remains between each piece and the true surface."""
        points = self.lines.points_at(np.array([0, 0.5, 1])).reshape(-1, 3)
        gaps = glide_to_surface(points, np.repeat(self.normals, 3, axis=0), body)
        mean_gap = np.array([1, 4, 1]) / 6 @ gaps.reshape(-1, 3, 3)
        return cross(self.lines.vectors, mean_gap)


def glide_to_surface(points: Floats, normals: Floats, body: Boundary) -> Floats:
    """The shortest displacement within the glide plane that reaches the tangent plane."""
    distance, outward = body.nearest(points)
    in_plane = outward - dot(outward, normals)[:, None] * normals
    return -(distance / np.maximum(dot(in_plane, in_plane), 1e-12))[:, None] * in_plane


def land_ends(network: Network, body: Boundary, ends: Bools) -> Network:
    """Put the given one-armed nodes on the surface, within their glide planes."""
    segment, end = np.nonzero(ends[network.segments])
    node, inner = network.segments[segment, end], network.nodes[network.segments[segment, 1 - end]]
    points = network.nodes[node]
    beyond = body.nearest(points)[0] > 0
    direction = unit(points - inner)[beyond]
    reach = np.minimum(body.distance_along(inner[beyond], direction), norm(points - inner)[beyond])
    points[beyond] = inner[beyond] + reach[:, None] * direction
    gliding = network.locks[segment] == GLIDING
    for _ in range(4):
        points[gliding] += glide_to_surface(points[gliding], network.normals[segment[gliding]], body)
    nodes, outward = network.nodes.copy(), network.outward.copy()
    nodes[node], outward[node] = points, body.nearest(points)[1]
    return replace(network, nodes=nodes, outward=outward)
