import numpy as np
import pytest
from numpy.testing import assert_allclose

from fields.elasticity import Elasticity, Supports
from fields.quadratic import QuadraticSpace
from fields.surface_loads import SurfaceLoads
from meshes.generate import box_mesh, pillar_mesh

NU = 0.3


def free_body(mesh):
    return Elasticity(QuadraticSpace(mesh), 1.0, NU, Supports.none(len(mesh.nodes)))


def stress_from_tractions(elasticity, exact):
    return elasticity.stress(elasticity.displacement(SurfaceLoads(elasticity.space.mesh).of_field(exact)))


def centre_of_dilatation(points):
    arms = points - [1.6, 0.3, 0.2]
    squared = (arms**2).sum(axis=1)[:, None, None]
    return (np.eye(3) - 3 * arms[:, :, None] * arms[:, None] / squared) / squared**1.5


@pytest.fixture(scope="module")
def cone():
    return free_body(pillar_mesh(1, 0.7, 2, 0.4))


def test_curved_cells_carry_a_uniform_stress_exactly(cone, random):
    stress = random.normal(size=(3, 3))
    stress += stress.T
    found = stress_from_tractions(cone, lambda points: np.tile(stress, (len(points), 1, 1)))
    assert np.abs(found - stress).max() < 1e-5


def test_a_linear_dilatation_leaves_a_free_body_unstressed(random):
    body = free_body(box_mesh(np.ones(3), 0.25))
    dilatation = 1 + body.space.mesh.nodes @ random.normal(size=3)
    displacement = body.displacement(np.zeros((len(dilatation), 3)), None, dilatation)
    assert np.abs(body.stress(displacement, dilatation)).max() < 1e-5


def test_stress_converges_at_second_order_or_better():
    errors = []
    for spacing in (1 / 4, 1 / 8):
        body = free_body(box_mesh(np.ones(3), spacing))
        error = stress_from_tractions(body, centre_of_dilatation) - centre_of_dilatation(body.space.mesh.nodes)
        errors.append(np.sqrt(np.mean(error**2)))
    assert np.log2(errors[0] / errors[1]) > 2


def test_a_net_force_on_a_free_body_is_noticed(cone):
    surface, mesh = SurfaceLoads(cone.space.mesh), cone.space.mesh
    assert cone.imbalance(surface.on_nodes(surface.of_traction(mesh.faces["top"], np.array([0, 0, 1.0])))) > 0.5
    assert_allclose(cone.imbalance(surface.of_field(lambda at: np.tile(np.eye(3), (len(at), 1, 1)))), 0, atol=1e-12)
