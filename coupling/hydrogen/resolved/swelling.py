"""The stress with which a free surface answers hydrogen that no linear atmosphere accounts for.

The smooth part of it is an eigenstrain on the elasticity mesh. The elements would get the
stress of the rest wrong where it sits, so they are given only its tractions on the surface.
"""

from dataclasses import dataclass

import numpy as np

from coupling.elasticity.images import ElasticField
from coupling.elasticity.stress_field import NodalStress
from coupling.hydrogen.resolved.cloud_mesh import CloudMesh
from ddd.arrays import Floats
from ddd.solute.equilibrium import Solute
from ddd.solute.point_sources import point_source_displacement, point_source_stress
from meshes.mesh import Mesh

# Each pass spreads a field over about 0.6 elements.
_PASSES = 6
# In sizes of an element: the width over which a vertex's atoms are spread.
_BLOB = 1.0


def _averaged(mesh: Mesh, values: Floats) -> Floats:
    """Over the cells at each vertex; the integral is kept."""
    amounts = np.repeat(values[mesh.cells].mean(axis=1) * mesh.volumes / 4, 4)
    return np.asarray(np.bincount(mesh.cells.ravel(), amounts) / mesh.vertex_volumes)


@dataclass(frozen=True, eq=False)
class Swelling:
    smooth: Floats
    """Excess fraction at the vertices of the elasticity mesh. The stress holds all of its field."""
    displacement: Floats
    stress: NodalStress
    potential: Floats
    """W / kT of the image, at the nodes."""

    @staticmethod
    def of(excess: Floats, cloud_mesh: CloudMesh, elastic: ElasticField, solute: Solute) -> "Swelling":
        root, meshed = cloud_mesh.root.mesh, elastic.meshed
        smooth = coarse = cloud_mesh.root_means(excess)
        for _ in range(_PASSES):
            smooth = _averaged(root, smooth)
        strengths = solute.atom_strength * solute.site_density * root.vertex_volumes * (coarse - smooth)
        centres = np.column_stack([_averaged(root, axis) for axis in root.points.T])
        radii = _BLOB * np.cbrt(root.vertex_volumes)
        loads = -meshed.surface_loads.of_field(lambda points: point_source_stress(points, centres, strengths, radii))
        prescribed = np.zeros_like(loads)
        held = -point_source_displacement(meshed.support_points, centres, strengths / solute.shear_modulus, radii)
        prescribed[meshed.supports.nodes] = held

        at_nodes = meshed.space.from_vertices @ smooth
        dilatation = solute.relaxation_volume * solute.site_density * at_nodes
        displacement = elastic.elasticity.displacement(loads, prescribed, dilatation)
        stress = elastic.stress_of(displacement, dilatation)
        image = np.einsum("nii->n", stress.values) - solute.local_trace * at_nodes
        return Swelling(smooth, displacement, stress, solute.potential(image))
