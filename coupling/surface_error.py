"""The traction that the image correction leaves on the free surface."""

from coupling.solid import Solid
from coupling.state import State
from ddd.arrays import cross, norm, unit
from meshes.surface import flat_triangles


def surface_error(solid: Solid, state: State) -> float:
    """Its mean size over that of the infinite-medium field; 1 with no correction, 0 with no lines.

    The samples are not the points at which the correction was fitted.
    """
    specimen = solid.specimen
    triangles = flat_triangles(specimen.mesh, ~specimen.supported_faces, 1)
    if not len(state.inside) or not len(triangles):
        return 0.0
    areas = cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    points, normals = triangles.mean(axis=1), unit(areas)[:, :, None]
    direct = (solid.direct(state).at(points) @ normals)[:, :, 0]
    left = direct + (solid.image(state).at(points) @ normals)[:, :, 0]
    return float(norm(areas) @ norm(left) / (norm(areas) @ norm(direct)))
