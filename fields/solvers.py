"""Solvers for symmetric positive definite systems."""

import numpy as np
import pymetis
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg, splu

from meshes.arrays import Floats, Ints


class SolverError(RuntimeError):
    """A solve did not converge."""


def dissection_order(graph: csr_array) -> Ints:
    """An order of the graph's vertices that keeps the factors sparse."""
    links = csr_array(graph - diags_array(graph.diagonal()))
    links.eliminate_zeros()
    adjacency = pymetis.CSRAdjacency(links.indptr, links.indices)
    return np.asarray(pymetis.nested_dissection(adjacency)[0], dtype=np.int64)


class Factorisation:
    """Factorise once, in the matrix's own order, and solve many times."""

    def __init__(self, matrix: csr_array) -> None:
        self._factors = splu(
            matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )

    def solve(self, right_side: Floats) -> Floats:
        return np.asarray(self._factors.solve(right_side))


def conjugate_gradients(matrix: csr_array, right_side: Floats, tolerance: float) -> Floats:
    """Jacobi-preconditioned, with the residual measured in the scaled system."""
    scale = 1 / np.sqrt(matrix.diagonal())
    scaled = matrix.copy()
    scaled.data *= scale[scaled.indices] * np.repeat(scale, np.diff(scaled.indptr))
    solution, unfinished = cg(scaled, scale * right_side, rtol=tolerance, maxiter=5000)
    if unfinished or not np.isfinite(solution).all():
        raise SolverError("conjugate gradients did not converge")
    return np.asarray(scale * solution)
