"""Meshes of boxes and pillars, centred on the origin."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy.spatial import Delaunay

from meshes.arrays import Floats, Ints
from meshes.mesh import Mesh
from meshes.shapes import TRIANGLE_EDGES


def _divisions(length: float, spacing: float, least: int) -> int:
    return max(least, round(length / spacing))


def box_mesh(size: Floats, spacing: float) -> Mesh:
    """Near-cubes of six tetrahedra each, mirrored in turn so that no diagonal is favoured."""
    counts = np.array([2 * _divisions(length, 2 * spacing, 1) for length in size])
    grid = np.indices(tuple(counts + 1)).reshape(3, -1).T
    cubes = np.indices(tuple(counts)).reshape(3, -1).T
    steps = np.eye(3, dtype=np.int64)
    paths = np.array([np.cumsum([[0, 0, 0], *steps[list(order)]], axis=0) for order in permutations(range(3))])
    corners = cubes[:, None, None] + (paths ^ (cubes % 2)[:, None, None])
    cells = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), tuple(counts + 1)).reshape(-1, 4)
    return Mesh.oriented((grid / counts - 0.5) * size, cells).named(
        {
            "left": lambda normal: normal[:, 0] < -0.5,
            "right": lambda normal: normal[:, 0] > 0.5,
            "front": lambda normal: normal[:, 1] < -0.5,
            "back": lambda normal: normal[:, 1] > 0.5,
            "bottom": lambda normal: normal[:, 2] < -0.5,
            "top": lambda normal: normal[:, 2] > 0.5,
        }
    )


def _unit_disc(rings: int) -> tuple[Floats, Ints]:
    ring = np.repeat(np.arange(1, rings + 1), 6 * np.arange(1, rings + 1))
    angle = 2 * np.pi * (np.arange(len(ring)) - 3 * ring * (ring - 1)) / (6 * ring)
    points = (ring / rings)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    points = np.vstack([[0.0, 0.0], points])
    return points, np.sort(Delaunay(points).simplices, axis=1).astype(np.int64)


def pillar_mesh(bottom_radius: float, top_radius: float, height: float, spacing: float) -> Mesh:
    """Layers of prisms on a disc of rings, with the cells at the side curved onto it."""
    disc, triangles = _unit_disc(_divisions(max(bottom_radius, top_radius), spacing, 3))
    layers = _divisions(height, spacing, 2)

    def radius_at(z: Floats) -> Floats:
        return bottom_radius + (top_radius - bottom_radius) * (z / height + 0.5)

    z = np.repeat(np.linspace(-height / 2, height / 2, layers + 1), len(disc))
    points = np.column_stack([np.tile(disc, (layers + 1, 1)) * radius_at(z)[:, None], z])
    # Cutting each prism by the order of its vertices makes neighbours agree. Every other
    # layer is upside down, so that the cuts do not add up to a twist.
    layer = np.arange(layers)[:, None, None]
    floors = triangles + len(disc) * (layer + layer % 2)
    ceilings = triangles + len(disc) * (layer + 1 - layer % 2)
    prisms = np.concatenate([floors, ceilings], axis=2).reshape(-1, 6)
    cells = prisms[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
    mesh = Mesh.oriented(points, cells).named(
        {
            "bottom": lambda normal: normal[:, 2] < -1 + 1e-9,
            "top": lambda normal: normal[:, 2] > 1 - 1e-9,
            "side": lambda normal: np.abs(normal[:, 2]) <= 1 - 1e-9,
        }
    )
    midpoints = points[mesh.edges].mean(axis=1)
    rim = np.unique(mesh.edge_numbers(mesh.boundary[mesh.faces["side"]][:, TRIANGLE_EDGES]))
    stretch = radius_at(midpoints[rim, 2]) / np.linalg.norm(midpoints[rim, :2], axis=1)
    midpoints[rim, :2] *= stretch[:, None]
    return replace(mesh, midpoints=midpoints)
