"""The quadratic element space of a mesh, and the matrices that no material enters."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import skfem
from scipy.sparse import csr_array

from fields.backend import Backend
from fields.recovery import GradientRecovery
from fields.solvers import dissection_order
from meshes.arrays import Ints
from meshes.locate import Locator
from meshes.mesh import Mesh


class QuadraticSpace:
    """Ten-node tetrahedra, curved where the mesh is. Nodes are numbered as `Mesh.nodes`.

    Matrices and gradients are this rank's part.
    """

    def __init__(self, mesh: Mesh, backend: Backend | None = None) -> None:
        self.mesh, self.backend = mesh, backend or Backend()
        self.locator = Locator(mesh)

    @cached_property
    def _bases(self) -> list[skfem.Basis]:
        mesh, element = self.mesh, skfem.ElementTetP2()
        cells = np.ascontiguousarray(mesh.cells.T)
        own, bases = self.backend.owns(mesh.points[mesh.cells].mean(axis=1)), []
        if len(flat := np.flatnonzero(own & ~mesh.curved)):
            straight = skfem.MeshTet1(np.ascontiguousarray(mesh.points.T), cells)
            bases.append(skfem.Basis(straight, element, intorder=2, elements=flat))
        if len(curved := np.flatnonzero(own & mesh.curved)):
            # Curved cells need the higher rule to carry a uniform stress exactly.
            bent = skfem.MeshTet2(np.ascontiguousarray(mesh.nodes.T), cells)
            bases.append(skfem.Basis(bent, element, intorder=4, elements=curved))
        return bases

    def _assemble(self, form: skfem.BilinearForm) -> csr_array:
        nothing = csr_array((len(self.mesh.nodes),) * 2)
        return csr_array(sum((form.assemble(basis) for basis in self._bases), nothing))

    @cached_property
    def gradient_products(self) -> dict[tuple[int, int], csr_array]:
        """∫ ∂v/∂x_i ∂u/∂x_j, of which every isotropic stiffness is a sum."""
        products = {}
        for i, j in combinations_with_replacement(range(3), 2):
            form = skfem.BilinearForm(lambda u, v, _, i=i, j=j: v.grad[i] * u.grad[j])
            products[i, j] = self._assemble(form)
            products[j, i] = csr_array(products[i, j].T)
        return products

    @cached_property
    def divergence(self) -> list[csr_array]:
        """∫ u ∂v/∂x_i: the load of a unit pressure of shape u."""
        forms = [skfem.BilinearForm(lambda u, v, _, i=i: v.grad[i] * u) for i in range(3)]
        return [self._assemble(form) for form in forms]

    @cached_property
    def node_ranks(self) -> Ints:
        """The place of each node in an order that factorises well."""
        nodes = self.mesh.cell_nodes
        rows, columns = np.repeat(nodes, 10, axis=1).ravel(), np.tile(nodes, 10).ravel()
        return np.argsort(dissection_order(csr_array((np.ones(len(rows)), (rows, columns)))))

    @cached_property
    def nodal_gradient(self) -> GradientRecovery:
        return GradientRecovery(self.mesh, self.backend.owns(self.mesh.points))

    @cached_property
    def from_vertices(self) -> csr_array:
        """Gives a piecewise linear field at all nodes."""
        ends = np.concatenate([np.repeat(np.arange(len(self.mesh.points)), 2), self.mesh.edges.ravel()])
        return csr_array((np.full(len(ends), 0.5), (np.arange(len(ends)) // 2, ends)))
