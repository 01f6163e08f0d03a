"""Graded meshes by longest-edge bisection, and conservative transfer between them.

A cell always splits the same way, so all meshes grown from one root are nested in a common
finest mesh. Coarsening is therefore just growing a new mesh from the root.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints, compiled, inlined
from meshes.cells import edge_ends, signed_volume
from meshes.mesh import Mesh
from meshes.shapes import TETRAHEDRON_EDGES


class MeshTooLarge(RuntimeError):
    """Refinement has passed the number of vertices allowed."""


@dataclass(frozen=True, eq=False)
class Refinement:
    mesh: Mesh
    parents: Ints
    """The ends of the edge that each vertex halves; a vertex of the root names itself twice."""

    @property
    def root_points(self) -> Floats:
        return np.asarray(self.mesh.points[self.parents[:, 0] == self.parents[:, 1]])

    def surplus(self, values: Floats) -> Floats:
        """What each vertex adds to the straight line between its parents."""
        return values - values[self.parents].mean(axis=1)


@inlined
def _longest_edge(points: Floats, cells: Ints, index: int) -> int:
    """Ties go by position, not by vertex number, which differs from mesh to mesh."""
    best, best_key = 0, (-1.0, 0.0, 0.0, 0.0)
    for edge in range(6):
        p, q = edge_ends(cells, index, edge)
        length = 0.0
        for k in range(3):
            length += (points[p, k] - points[q, k]) ** 2
        key = (length, points[p, 0] + points[q, 0], points[p, 1] + points[q, 1], points[p, 2] + points[q, 2])
        if key > best_key:
            best, best_key = edge, key
    return best


@inlined
def _midpoint_of(p: int, q: int, newest: Ints, older: Ints, parents: Ints) -> int:
    """For p < q. Each vertex keeps a list of the midpoints of its edges to lower-numbered vertices."""
    found = newest[q]
    while found >= 0 and parents[found, 0] != p:
        found = older[found]
    return found


@compiled
def _bisect(points: Floats, parents: Ints, cells: Ints, marked: Bools, vertices: int, count: int) -> tuple[int, int]:
    """Split the marked cells, and others until none has a hanging vertex.

    The arrays have spare room; the new counts are returned, or -1 if the room ran out.
    """
    newest, older = np.full(len(points), -1), np.full(len(points), -1)
    # The last pass in which an edge at each vertex was halved. An edge that hangs has two recent ends.
    touched, turn, changed = np.full(len(points), -2, dtype=np.int32), 0, True
    while changed:
        changed, index, turn = False, 0, turn + 1
        while index < count:
            recent, split = 0, marked[index]
            for k in range(4):
                recent += touched[cells[index, k]] >= turn - 1
            for edge in range(6 if recent > 1 and not split else 0):
                p, q = edge_ends(cells, index, edge)
                if min(touched[p], touched[q]) >= turn - 1 and _midpoint_of(p, q, newest, older, parents) >= 0:
                    split = True
                    break
            if not split:
                index += 1
                continue
            if vertices == len(points) or count == len(cells):
                return -1, -1
            edge = _longest_edge(points, cells, index)
            first, second = TETRAHEDRON_EDGES[edge, 0], TETRAHEDRON_EDGES[edge, 1]
            p, q = edge_ends(cells, index, edge)
            middle = _midpoint_of(p, q, newest, older, parents)
            if middle < 0:
                middle, vertices, changed = vertices, vertices + 1, True
                for k in range(3):
                    points[middle, k] = (points[p, k] + points[q, k]) / 2
                parents[middle, 0], parents[middle, 1] = p, q
                older[middle], newest[q] = newest[q], middle
                touched[p] = touched[q] = turn
            for k in range(4):
                cells[count, k] = cells[index, k]
            cells[index, first], cells[count, second], marked[index] = middle, middle, False
            count += 1
    return vertices, count


@compiled
def _too_large(points: Floats, cells: Ints, wanted: Floats, oldest: int) -> Bools:
    """Of the cells that have a vertex from `oldest` on; the others have passed before."""
    marked = np.zeros(len(cells), dtype=np.bool_)
    for k in range(len(cells)):
        a, b, c, d = cells[k, 0], cells[k, 1], cells[k, 2], cells[k, 3]
        if max(a, b, c, d) >= oldest:
            sizes = wanted[a], wanted[b], wanted[c], wanted[d]
            marked[k] = 6 * signed_volume(points, cells[k]) > ((min(sizes) + sum(sizes) / 4) / 2) ** 3
    return marked


def _with_room(rows: np.ndarray, room: int) -> np.ndarray:
    grown = np.zeros((room * len(rows), *rows.shape[1:]), dtype=rows.dtype)
    grown[: len(rows)] = rows
    return grown


def refine(root: Mesh, size_at: Callable[[Floats], Floats], most_vertices: int) -> Refinement:
    """Bisect until no cell is larger than the size wanted there.

    A cell's size is the side of the cube that six of its kind would fill.
    """
    points, cells = root.points, root.cells
    parents = np.repeat(np.arange(len(points)), 2).reshape(-1, 2)
    wanted, oldest, room = size_at(points), 0, 4
    while True:
        marked = _too_large(points, cells, wanted, oldest)
        if not marked.any():
            return Refinement(Mesh(points, cells), parents)
        while True:
            grown = [_with_room(rows, room) for rows in (points, parents, cells, marked)]
            vertices, count = _bisect(*grown, len(points), len(cells))
            if count >= 0:
                break
            room *= 2
        if vertices > most_vertices:
            raise MeshTooLarge(f"the mesh needs more than {most_vertices:,} vertices")
        wanted = np.concatenate([wanted, size_at(grown[0][len(points) : vertices])])
        oldest, points, parents, cells = len(points), grown[0][:vertices], grown[1][:vertices], grown[2][:count]


@compiled
def _same_vertices(old: Ints, new: Ints) -> Ints:
    """From the parents of two meshes of one root: each new vertex's number in the old mesh, or −1."""
    newest, older, same = np.full(len(old), -1), np.full(len(old), -1), np.full(len(new), -1)
    for vertex in range(len(old)):
        if old[vertex, 0] != old[vertex, 1]:
            older[vertex], newest[old[vertex, 1]] = newest[old[vertex, 1]], vertex
    for vertex in range(len(new)):
        p, q = same[new[vertex, 0]], same[new[vertex, 1]]
        if new[vertex, 0] == new[vertex, 1]:
            same[vertex] = vertex
        elif min(p, q) >= 0:
            same[vertex] = _midpoint_of(min(p, q), max(p, q), newest, older, old)
    return same


@compiled
def _fill_in(values: Floats, parents: Ints, missing: Ints) -> Floats:
    values = values.copy()
    for vertex in missing:
        values[vertex] = (values[parents[vertex, 0]] + values[parents[vertex, 1]]) / 2
    return values


@compiled
def _hand_to_parents(amounts: Floats, parents: Ints, removed: Ints) -> Floats:
    amounts = amounts.copy()
    for vertex in removed[::-1]:
        amounts[parents[vertex, 0]] += amounts[vertex] / 2
        amounts[parents[vertex, 1]] += amounts[vertex] / 2
    return amounts


class Transfer:
    """Carries vertex values to another mesh of the same root, keeping their integral."""

    def __init__(self, old: Refinement, new: Refinement) -> None:
        self._old, self._new = old, new
        self._source = _same_vertices(old.parents, new.parents)
        self._added = np.flatnonzero(self._source < 0)
        self._source[self._added] = 0
        self._removed = np.flatnonzero(np.bincount(self._source, minlength=len(old.parents)) == 0)
        self._volumes = self._gathered(np.ones(len(old.parents)))

    def _gathered(self, values: Floats) -> Floats:
        amounts = self._old.mesh.vertex_volumes * values
        return np.asarray(_hand_to_parents(amounts, self._old.parents, self._removed))

    def _on_new(self, values: Floats) -> Floats:
        return np.asarray(_fill_in(values[self._source], self._new.parents, self._added))

    def __call__(self, values: Floats) -> Floats:
        """Exact for a linear field: only what the removed vertices added is shared out."""
        lost = values - _fill_in(values, self._old.parents, self._removed)
        return self._on_new(values + self._gathered(lost) / self._volumes)

    def bounded(self, values: Floats, low: float, high: float) -> Floats:
        """The same, blended with plain averaging just enough to stay within the bounds."""
        sharp = self(values)
        safe = self._on_new(self._gathered(values) / self._volumes)
        excess = np.maximum(low - sharp, sharp - high)
        over = excess > 0
        share = min(1.0, 1.001 * (excess[over] / np.abs(sharp - safe)[over]).max(initial=0.0))
        return (1 - share) * sharp + share * safe
