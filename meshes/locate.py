"""Find the cell that holds a point, and interpolate there."""

import numpy as np

from meshes.arrays import Floats, Ints, compiled
from meshes.mesh import Mesh
from meshes.shapes import quadratic_slopes, quadratic_values
from meshes.tree import STACK, BoxTree, box_tree, push_children, squared_gap


@compiled
def _well_within(origins: Floats, gradients: Floats, cell: int, point: Floats, out: Floats) -> bool:
    """Whether no other cell can claim the point. `out` gets its coordinates."""
    within = True
    for corner in range(4):
        value = 1.0 * (corner == 0)
        for k in range(3):
            value += gradients[cell, corner, k] * (point[k] - origins[cell, k])
        out[corner], within = value, within and value > 1e-9
    return within


@compiled
def _locate(tree: BoxTree, origins: Floats, gradients: Floats, points: Floats, cells: Ints, out: Floats) -> None:
    stack, trial = np.empty(STACK, dtype=np.int64), np.empty(4)
    leaves = len(tree.items)
    for i in range(len(points)):
        point, best = points[i], np.inf
        stack[0], depth = 1, 1
        # Points often follow a line, so the cell of the one before is tried first.
        if i and _well_within(origins, gradients, cells[i - 1], point, out[i]):
            cells[i] = cells[i - 1]
            continue
        while depth and best > 0:
            depth -= 1
            box = stack[depth]
            gap = squared_gap(tree, box, point)
            if gap >= best:
                continue
            if box < leaves:
                depth = push_children(tree, box, point, stack, depth)
                continue
            cell = tree.items[box - leaves]
            # The distance beyond the worst face stands in for the distance to the cell.
            for corner in range(4):
                value, steepness = 1.0 * (corner == 0), 0.0
                for k in range(3):
                    value += gradients[cell, corner, k] * (point[k] - origins[cell, k])
                    steepness += gradients[cell, corner, k] ** 2
                trial[corner] = value
                if value < -1e-12:
                    gap = max(gap, value * value / steepness)
            if gap < best:
                best, cells[i] = gap, cell
                for corner in range(4):
                    out[i, corner] = trial[corner]


class Locator:
    """A point outside the mesh is given to a nearest cell."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._tree = box_tree(mesh.points[mesh.cells])
        self._origins = mesh.points[mesh.cells[:, 0]]
        self._gradients = mesh.gradients

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Cells, and barycentric coordinates in the straight-sided cells."""
        cells, coordinates = np.zeros(len(points), dtype=np.int64), np.full((len(points), 4), np.nan)
        points = np.ascontiguousarray(points)
        _locate(self._tree, self._origins, self._gradients, points, cells, coordinates)
        return cells, coordinates

    def linear(self, points: Floats) -> tuple[Ints, Floats]:
        """Vertices and weights that interpolate linearly, and never extrapolate."""
        cells, weights = self.locate(points)
        weights = np.maximum(weights, 0)
        return self.mesh.cells[cells], weights / weights.sum(axis=1, keepdims=True)

    def quadratic(self, points: Floats) -> tuple[Ints, Floats]:
        """Nodes and weights that interpolate quadratically, in the curved cells."""
        cells, coordinates = self.locate(points)
        nodes, curved = self.mesh.cell_nodes[cells], self.mesh.curved[cells]
        if curved.any():
            geometry, local = self.mesh.nodes[nodes[curved]].transpose(0, 2, 1), coordinates[curved]
            # One Newton step is enough: a cell's bulge is a few per cent of its size.
            miss = points[curved, :, None] - geometry @ quadratic_values(local)[:, :, None]
            step = np.linalg.solve(geometry @ quadratic_slopes(local), miss)[:, :, 0]
            coordinates[curved] = local + np.column_stack([-step.sum(axis=1), step])
        return nodes, quadratic_values(coordinates)


def interpolate(stencil: tuple[Ints, Floats], values: Floats) -> Floats:
    nodes, weights = stencil
    return np.einsum("pn,pn...->p...", weights, values[nodes])
