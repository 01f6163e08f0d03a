"""The traction that the image correction leaves on the free surface."""

from coupling.elasticity.images import ElasticField
from coupling.state import State
from ddd.arrays import cross, norm, unit
from meshes.surface import flat_triangles


def surface_error(elastic: ElasticField, state: State) -> float:
    """Its mean size over that of the infinite-medium field; 1 with no correction, 0 with no lines.

    The samples are not the points at which the correction was fitted.
    """
    meshed = elastic.meshed
    triangles = flat_triangles(meshed.mesh, ~meshed.supported_faces, 1)
    if not len(state.inside) or not len(triangles):
        return 0.0
    areas = cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    points, normals = triangles.mean(axis=1), unit(areas)[:, :, None]
    direct = (elastic.direct(state).at(points) @ normals)[:, :, 0]
    left = direct + (elastic.image(state).at(points) @ normals)[:, :, 0]
    whole = norm(areas) @ norm(direct)
    return float(norm(areas) @ norm(left) / whole) if whole else 0.0
