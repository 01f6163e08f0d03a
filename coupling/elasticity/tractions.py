"""The loads that the lines' infinite-medium stress puts on the surface nodes.

Far from a line the stress is interpolated from the surface nodes. A face near one is
subdivided until each piece is small beside its distance from that line.
"""

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.compiling import compiled, inlined
from ddd.elastic.stress import VOIGT, Kernel, segment_stress, summed_stress
from ddd.elastic.summation import Summation
from ddd.images.mirrors import Mirrors
from ddd.images.parallel_potentials import ROWS as PARALLEL_ROWS
from ddd.images.parallel_potentials import parallel_stress, summed_parallel
from ddd.images.slant_potentials import ROWS as SLANT_ROWS
from ddd.images.slant_potentials import slant_stress, summed_slant
from ddd.network.segments import Segments
from ddd.threads import in_threads
from ddd.vectors import Symmetric, Vector, along, apply3, column, cross3, dot3, squared_distance, unpack
from fields.surface_loads import SurfaceLoads, triangle_rule
from meshes.mesh import Mesh

# In radii of a face, or of a piece of one, from its centre.
_INTERPOLATED, _INTEGRATED = 3.0, 1.5
_RULE = np.ascontiguousarray(np.column_stack(triangle_rule(5))[:, 1:].T)
_MOST_HALVINGS = 14
_BATCH = 256


@inlined
def _shapes(r: float, s: float) -> tuple[float, float, float, float, float, float]:
    t = 1 - r - s
    return t * (2 * t - 1), r * (2 * r - 1), s * (2 * s - 1), 4 * t * r, 4 * r * s, 4 * t * s


@inlined
def _place(face: Floats, r: float, s: float) -> tuple[Vector, Vector]:
    """The point and the area vector of a face, given as the columns of its polynomial."""
    by_r = along(along(column(face, 0, 1), r, column(face, 0, 3)), s, column(face, 0, 4))
    by_s = along(column(face, 0, 2), s, column(face, 0, 5))
    point = along(along(column(face, 0, 0), r, by_r), s, by_s)
    return point, cross3(
        along(by_r, r, column(face, 0, 3)), along(along(by_s, s, column(face, 0, 5)), r, column(face, 0, 4))
    )


@compiled
def _integrate(face: Floats, batch: Floats, count: int, kernel: Kernel, pull: Floats, out: Floats) -> None:
    """Each column of `batch` is a packed segment or potential, then r, s and the weight of a point."""
    rows = len(batch) - 3
    r, s, weights = batch[rows], batch[rows + 1], batch[rows + 2]
    if rows == SLANT_ROWS:
        for k in range(count):
            point, area = _place(face, r[k], s[k])
            pull[k], pull[k + _BATCH], pull[k + 2 * _BATCH] = apply3(slant_stress(point, batch, k, kernel), area)
    elif rows == PARALLEL_ROWS:
        for k in range(count):
            point, area = _place(face, r[k], s[k])
            pull[k], pull[k + _BATCH], pull[k + 2 * _BATCH] = apply3(parallel_stress(point, batch, k, kernel), area)
    else:
        for k in range(count):
            point, area = _place(face, r[k], s[k])
            start, t, length, b = unpack(batch, k)
            traction = apply3(segment_stress(point, start, t, length, b, kernel), area)
            pull[k], pull[k + _BATCH], pull[k + 2 * _BATCH] = traction
    for axis in range(3):
        n0 = n1 = n2 = n3 = n4 = n5 = 0.0
        values = pull[axis * _BATCH :]
        for k in range(count):
            shapes, force = _shapes(r[k], s[k]), weights[k] * values[k]
            n0 += shapes[0] * force
            n1 += shapes[1] * force
            n2 += shapes[2] * force
            n3 += shapes[3] * force
            n4 += shapes[4] * force
            n5 += shapes[5] * force
        for node, total in enumerate((n0, n1, n2, n3, n4, n5)):
            out[node, axis] += total


@compiled
def _subdivide(
    face: Floats, radius: float, near: Floats, total: int, kernel: Kernel, batch: Floats, pull: Floats, out: Floats
) -> None:
    # A piece is the triangle (r, s), (r + h, s), (r, s + h); h is negative if it is upside down.
    pieces = np.empty((3 * _MOST_HALVINGS + 4, 3))
    count, rows = 0, len(near)
    for j in range(total):
        start, t, length, _ = unpack(near, j)
        pieces[0, 0], pieces[0, 1], pieces[0, 2] = 0.0, 0.0, 1.0
        depth = 1
        while depth:
            depth -= 1
            r, s, h = pieces[depth, 0], pieces[depth, 1], pieces[depth, 2]
            centre, _ = _place(face, r + h / 3, s + h / 3)
            gap = squared_distance(centre, start, t, length) + kernel.core**2
            if gap < (_INTEGRATED * radius * h) ** 2 and abs(h) > 0.5**_MOST_HALVINGS:
                h /= 2
                for child in ((r, s, h), (r + h, s, h), (r, s + h, h), (r + h, s + h, -h)):
                    pieces[depth, 0], pieces[depth, 1], pieces[depth, 2] = child
                    depth += 1
                continue
            if count + _RULE.shape[1] > _BATCH:
                _integrate(face, batch, count, kernel, pull, out)
                count = 0
            for row in range(rows):
                value = near[row, j]
                for k in range(_RULE.shape[1]):
                    batch[row, count + k] = value
            for k in range(_RULE.shape[1]):
                batch[rows, count], batch[rows + 1, count] = r + h * _RULE[0, k], s + h * _RULE[1, k]
                batch[rows + 2, count] = h * h * _RULE[2, k]
                count += 1
    _integrate(face, batch, count, kernel, pull, out)


@compiled
def _summed(x: Vector, packed: Floats, count: int, kernel: Kernel) -> Symmetric:
    if len(packed) == SLANT_ROWS:
        return summed_slant(x, packed, count, kernel)
    if len(packed) == PARALLEL_ROWS:
        return summed_parallel(x, packed, count, kernel)
    return summed_stress(x, packed, count, kernel)


@compiled
def _near_share(
    faces: Floats, nodes: Floats, packed: Floats, kernel: Kernel, share: Ints, exact: Floats, nodal: Floats
) -> None:
    near, gaps = np.zeros((len(packed), packed.shape[1] + 8)), np.empty(packed.shape[1])
    batch, pull = np.empty((len(packed) + 3, _BATCH)), np.empty(3 * _BATCH)
    for f in share:
        centre, _ = _place(faces[f], 1 / 3, 1 / 3)
        radius = 0.0
        for corner in range(3):
            arm = along(column(nodes[f], 0, corner), -1.0, centre)
            radius = max(radius, np.sqrt(dot3(arm, arm)))
        for j in range(packed.shape[1]):
            start, t, length, _ = unpack(packed, j)
            gaps[j] = squared_distance(centre, start, t, length) + kernel.core**2
        count = 0
        for j in range(packed.shape[1]):
            if gaps[j] < (_INTERPOLATED * radius) ** 2:
                for row in range(len(packed)):
                    near[row, count] = packed[row, j]
                count += 1
        if count:
            _subdivide(faces[f], radius, near, count, kernel, batch, pull, exact[f])
            for node in range(6):
                for k, value in enumerate(_summed(column(nodes[f], 0, node), near, count, kernel)):
                    nodal[f, node, k] += value


# From a face's six nodes to its coefficients of 1, r, s, r², rs and s².
_TO_POLYNOMIAL = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [-3, -1, 0, 4, 0, 0],
        [-3, 0, -1, 0, 0, 4],
        [2, 2, 0, -4, 0, 0],
        [4, 0, 0, -4, 4, -4],
        [2, 0, 2, 0, 0, -4],
    ]
)


class Tractions:
    def __init__(self, mesh: Mesh, surface_loads: SurfaceLoads, summation: Summation) -> None:
        self._surface_loads, self._summation = surface_loads, summation
        self._nodes = np.ascontiguousarray(mesh.nodes[mesh.boundary_nodes].transpose(0, 2, 1))
        self._faces = np.ascontiguousarray(self._nodes @ _TO_POLYNOMIAL.T)

    def loads(self, sources: Segments, mirrors: Mirrors, kernel: Kernel) -> Floats:
        """∫ N σ·n dS for every node of the mesh, (nodes, 3)."""
        exact, near = np.zeros((len(self._faces), 6, 3)), np.zeros((len(self._faces), 6, 6))
        kinds = (sources + mirrors.lines).packed, *(parallel.packed for parallel in mirrors.potentials)
        surface, summation = self._surface_loads, self._summation

        def add_near(faces: Ints) -> None:
            for packed in kinds:
                if packed.size:
                    _near_share(self._faces, self._nodes, packed, kernel, faces, exact, near)

        in_threads(add_near, np.arange(len(self._faces))[summation.ranks.share])
        interpolated = surface.of_field(
            lambda points: summation.stress(points, sources, kernel) + mirrors.stress(points, kernel, summation)
        )
        return interpolated + surface.on_nodes(summation.ranks.total(exact - surface.of_stress(near[:, :, VOIGT])))
