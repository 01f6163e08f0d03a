"""Bodies with exact surfaces. All are centred on the origin; a pillar's axis is z."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meshes.arrays import Floats
from meshes.generate import box_mesh, pillar_mesh
from meshes.mesh import Mesh


class Body(Protocol):
    @property
    def volume(self) -> float: ...

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest corner of the bounding box."""

    @property
    def size(self) -> float:
        """The diagonal of the bounding box."""

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """Distance to the surface, negative inside, and the outward normal there."""

    def distance_along(self, points: Floats, directions: Floats) -> Floats:
        """How far a ray from a point inside goes before it leaves."""

    def clearance(self, points: Floats, directions: Floats) -> Floats:
        """How far a ray that leaves the surface goes before it meets the body again."""

    def mesh(self, spacing: float) -> Mesh: ...


class _Convex:
    bounds: Floats

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    def clearance(self, points: Floats, directions: Floats) -> Floats:
        return np.full(len(points), np.inf)


def _leave_slabs(half: Floats, points: Floats, directions: Floats) -> Floats:
    """Where rays leave the region |x_k| < half_k."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = (half - np.sign(directions) * points) / np.abs(directions)
    return np.asarray(np.where(directions == 0, np.inf, reach).min(axis=1))


@dataclass(eq=False)
class Box(_Convex):
    lengths: Floats

    def __post_init__(self) -> None:
        self.bounds = np.array([-self.lengths / 2, self.lengths / 2])

    @property
    def volume(self) -> float:
        return float(self.lengths.prod())

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        beyond = np.abs(points) - self.lengths / 2
        normals = np.eye(3)[beyond.argmax(axis=1)] * np.where(points < 0, -1.0, 1.0)
        return beyond.max(axis=1), normals

    def distance_along(self, points: Floats, directions: Floats) -> Floats:
        return _leave_slabs(self.lengths / 2, points, directions)

    def mesh(self, spacing: float) -> Mesh:
        return box_mesh(self.lengths, spacing)


@dataclass(eq=False)
class Pillar(_Convex):
    """A cylinder, or a cone cut off at both ends."""

    bottom_radius: float
    top_radius: float
    height: float

    def __post_init__(self) -> None:
        widest = max(self.bottom_radius, self.top_radius)
        self.bounds = np.outer([-1, 1], [widest, widest, self.height / 2])
        self._slope = (self.top_radius - self.bottom_radius) / self.height

    @property
    def volume(self) -> float:
        low, high = self.bottom_radius, self.top_radius
        return np.pi * self.height * (low * low + low * high + high * high) / 3

    def _radius_at(self, z: Floats) -> Floats:
        return (self.bottom_radius + self.top_radius) / 2 + self._slope * z

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        x, y, z = points.T
        slant, angle = np.hypot(1, self._slope), np.arctan2(y, x)
        side = (np.hypot(x, y) - self._radius_at(z)) / slant
        cap = np.abs(z) - self.height / 2
        normals = np.column_stack([np.cos(angle), np.sin(angle), np.full_like(z, -self._slope)]) / slant
        normals[cap > side] = np.outer(np.where(z[cap > side] < 0, -1, 1), [0, 0, 1])
        return np.maximum(side, cap), normals

    def distance_along(self, points: Floats, directions: Floats) -> Floats:
        radius, growth = self._radius_at(points[:, 2]), self._slope * directions[:, 2]
        quadratic = (directions[:, :2] ** 2).sum(axis=1) - growth**2
        linear = (points[:, :2] * directions[:, :2]).sum(axis=1) - radius * growth
        inside = np.maximum(radius**2 - (points[:, :2] ** 2).sum(axis=1), 0)
        root = np.sqrt(np.maximum(linear**2 + quadratic * inside, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            side = np.where(linear > 0, inside / (linear + root), (root - linear) / quadratic)
        caps = _leave_slabs(np.array([self.height / 2]), points[:, 2:], directions[:, 2:])
        return np.minimum(np.where(side >= 0, side, np.inf), caps)

    def mesh(self, spacing: float) -> Mesh:
        return pillar_mesh(self.bottom_radius, self.top_radius, self.height, spacing)
