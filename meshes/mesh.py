"""A mesh of tetrahedra, straight or curved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.cells import corner_gradients, number_edges, signed_volumes
from meshes.shapes import TETRAHEDRON_FACES, TRIANGLE_EDGES


def row_labels(rows: Ints) -> Ints:
    """One label per row, equal for rows that hold the same numbers in any order."""
    ordered = np.sort(rows, axis=1)
    order = np.lexsort(ordered.T)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(np.diff(ordered[order], axis=0).any(axis=1))])
    return labels


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Floats
    cells: Ints
    """Four vertices each, ordered so that the volume is positive."""
    faces: Mapping[str, Bools] = field(default_factory=dict)
    """Named parts of the surface, each a mask over `boundary`."""
    midpoints: Floats | None = None
    """One for each of `edges` if the cells are curved."""

    @staticmethod
    def oriented(points: Floats, cells: Ints) -> "Mesh":
        """A mesh with its inverted cells turned round."""
        inverted = signed_volumes(points, cells)[:, None] < 0
        return Mesh(points, np.where(inverted, cells[:, [1, 0, 2, 3]], cells).astype(np.int64))

    def named(self, tests: Mapping[str, Callable[[Floats], Bools]]) -> "Mesh":
        """Name parts of the surface by a test on their outward normals."""
        return replace(self, faces={name: test(self.boundary_normals) for name, test in tests.items()})

    @cached_property
    def volumes(self) -> Floats:
        """Of the straight-sided cells."""
        return signed_volumes(self.points, self.cells)

    @cached_property
    def vertex_volumes(self) -> Floats:
        return np.asarray(np.bincount(self.cells.ravel(), np.repeat(self.volumes / 4, 4), len(self.points)), float)

    @cached_property
    def gradients(self) -> Floats:
        """Of each corner's linear function, (cells, 4, 3)."""
        return np.asarray(corner_gradients(self.points, self.cells, self.volumes))

    @cached_property
    def _edges(self) -> tuple[Ints, Ints]:
        return number_edges(self.cells, len(self.points))

    @property
    def edges(self) -> Ints:
        """Each with its lower vertex first, in rising order."""
        return self._edges[0]

    @property
    def cell_edges(self) -> Ints:
        return self._edges[1]

    def edge_numbers(self, pairs: Ints) -> Ints:
        key = np.array([len(self.points), 1])
        return np.searchsorted(self.edges @ key, np.sort(pairs) @ key)

    @cached_property
    def nodes(self) -> Floats:
        """The vertices, then the middle of every edge."""
        straight = self.points[self.edges].mean(axis=1)
        return np.concatenate([self.points, straight if self.midpoints is None else self.midpoints])

    @cached_property
    def cell_nodes(self) -> Ints:
        return np.hstack([self.cells, len(self.points) + self.cell_edges])

    @cached_property
    def boundary(self) -> Ints:
        """The surface triangles, counter-clockwise seen from outside."""
        triangles = self.cells[:, TETRAHEDRON_FACES].reshape(-1, 3)
        labels = row_labels(triangles)
        return triangles[np.bincount(labels)[labels] == 1]

    @cached_property
    def boundary_nodes(self) -> Ints:
        middles = len(self.points) + self.edge_numbers(self.boundary[:, TRIANGLE_EDGES])
        return np.hstack([self.boundary, middles])

    @cached_property
    def boundary_areas(self) -> Floats:
        """Outward area vectors of the flat surface triangles."""
        first, second, third = self.points[self.boundary].transpose(1, 0, 2)
        return np.cross(second - first, third - first) / 2

    @property
    def boundary_normals(self) -> Floats:
        return self.boundary_areas / np.linalg.norm(self.boundary_areas, axis=1, keepdims=True)

    @cached_property
    def curved(self) -> Bools:
        """Cells with an edge that is not straight."""
        ends = self.points[self.edges]
        bulge = np.linalg.norm(self.nodes[len(self.points) :] - ends.mean(axis=1), axis=1)
        bent = bulge > 1e-9 * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        return np.asarray(bent[self.cell_nodes[:, 4:] - len(self.points)].any(axis=1))
