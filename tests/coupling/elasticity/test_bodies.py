from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cottrell
from cottrell.validation.cases import NU, B, G, box, cylinder, line, loop, nickel
from meshes.generate import box_mesh
from meshes.mesh import Mesh

YOUNG = 2 * G * (1 + NU)


def carved(folder, lengths, spacing, removed):
    """A box with some cells taken out, as a user's mesh in b. Its bottom is face 1, and its top 2."""
    whole = box_mesh(np.array(lengths, dtype=float), spacing)
    mesh = Mesh(whole.points, whole.cells[~removed(*whole.points[whole.cells].mean(axis=1).T)])
    height = mesh.points[mesh.boundary, 2].mean(axis=1) / lengths[2]
    tags = {"face": [(height < -0.499) + 2 * (height > 0.499), np.zeros(len(mesh.cells), dtype=int)]}
    meshio.write(
        folder / "body.vtu",
        meshio.Mesh(mesh.points, [("triangle", mesh.boundary), ("tetra", mesh.cells)], cell_data=tags),
    )
    return {"shape": "mesh", "file": folder / "body.vtu", "unit": "b"}


def test_a_gmsh_cylinder_agrees_with_the_built_in_one():
    meshed = {"shape": "mesh", "file": Path(__file__).parents[2] / "meshes/data/quadratic_41.msh", "unit": "nm"}
    domains = {"shape": "cylinder", "diameter": "200 nm", "height": "400 nm"}, meshed
    ours, theirs = (nickel(domain=domain, dislocations=[loop(250)]).forces() for domain in domains)
    assert_allclose(theirs.total, ours.total, atol=0.02 * np.abs(ours.total).max())
    assert_allclose(theirs.image[:, :2], ours.image[:, :2], atol=0.02 * np.abs(ours.image).max())
    edge = {"kind": "line", "start": [3e-8, 0, -2e-7], "end": [3e-8, 0, 2e-7], "burgers": [1, 0, 0]}
    points = np.random.default_rng(0).uniform(-6e-8, 6e-8, (100, 3))
    ours, theirs = (nickel(domain=domain, dislocations=[edge]).stress(points).image for domain in domains)
    assert_allclose(theirs, ours, atol=0.02 * np.abs(ours).max())


def test_a_tapered_pillar_carries_the_same_force_through_every_section():
    domain = cylinder(400, 1600, top_diameter=300 * B, mesh_size=70 * B)
    simulation = nickel(domain=domain, loading={"stress": -1e8})
    stress = simulation.stress(B * np.array([[0, 0, -400], [0, 0, 400]])).applied[:, 2, 2]
    assert_allclose(stress, -1e8 * (300 / np.array([375, 325])) ** 2, rtol=0.01)


def test_a_cantilever_bends_as_beam_theory_says():
    faces = {"bottom": {"displacement": {"x": 0, "y": 0, "z": 0}}, "top": {"traction": {"x": 1e6}}}
    simulation = nickel(domain=box(100, 100, 1500, mesh_size=50 * B), loading={"faces": faces})
    assert_allclose(simulation.displacement([[0, 0, 750 * B]])[0, 0], 4e6 * 1500**3 / 100**2 / YOUNG * B, rtol=0.02)


def test_a_moving_face_strains_the_body():
    faces = {"bottom": {"displacement": {"z": 0}}, "top": {"displacement_rate": {"z": "1 b/ns"}}}
    simulation = nickel(domain=box(500, 500, 1000, mesh_size=250 * B), loading={"faces": faces})
    simulation.advance(2e-9)
    assert_allclose(simulation.stress([[0, 0, 0]]).total[0], np.diag([0, 0, 2e-3 * YOUNG]), atol=1e-6 * YOUNG)


def test_tractions_that_would_accelerate_the_body_are_refused():
    with pytest.raises(cottrell.CaseError, match="net force"):
        nickel(domain=box(500, 500, 500, mesh_size=250 * B), loading={"faces": {"top": {"traction": {"z": 1e6}}}})


def test_a_line_stops_at_a_clamped_base():
    lines = [line([0, -200, -150], [0, 200, -150], [1, 0, 1], 8)]
    for sign in (1, -1):
        loading = {"stress": sign * 1.5e9, "ends": "platen"}
        simulation = nickel(domain=box(600, 400, 400, mesh_size=100 * B), dislocations=lines, loading=loading)
        if simulation.forces().applied[4, 0] < 0:
            break
    simulation.advance(2e-10)
    heights = simulation.network.nodes[:, 2] / B
    assert len(heights) and heights.min() > -200 and heights.max() < -180


def test_a_notch_concentrates_the_load_and_cuts_a_line_in_two(tmp_path):
    domain = carved(tmp_path, [800, 400, 1200], 100, lambda x, y, z: (x > 0) & (np.abs(z) < 100))
    faces = {"1": {"traction": {"z": -1e6}}, "2": {"traction": {"z": 1e6}}}
    loaded = nickel(domain=domain, loading={"faces": faces})
    # The ligament, half of the section, carries all the force.
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(-395, 0, 10), np.arange(-190, 200, 20)))
    stress = loaded.stress(B * np.column_stack([x, y, 0 * x])).total[:, 2, 2]
    assert_allclose(stress.mean(), 2e6, rtol=0.1)
    assert stress.max() > 7e6 and np.isnan(loaded.stress([[200 * B, 0, 0]]).total).all()

    lines = [line([-60, 0, -600], [-60, 0, 600], [1, 0, 0], 24)]
    # A free surface attracts, and no more strongly than a flat one at that distance would.
    attraction = nickel(domain=domain, dislocations=lines).forces().total[12, 0] / (50 * B)
    assert 0.2 < attraction / (G * B / (4 * np.pi * (1 - NU) * 60)) < 1.5
    driven = nickel(domain=domain, dislocations=lines, run={"motion": [100, 0, 0]})
    driven.advance(2 * B)
    nodes = driven.network.nodes / B
    assert len(nodes) - len(driven.network.segments) == 2
    assert_allclose(np.abs(nodes[:, 2]).min(), 100, rtol=1e-6)
    # Each half now ends on a wall of the notch, and the two are mirror images.
    pull = driven.forces().total[np.argsort(nodes[:, 2]), 0]
    assert_allclose(pull, pull[::-1], atol=1e-3 * G * B**2)


def test_a_pillar_on_its_base_has_the_images_of_a_free_one_far_from_it(tmp_path):
    domain = carved(tmp_path, [800, 800, 1400], 100, lambda x, y, z: (np.maximum(abs(x), abs(y)) > 200) & (z > -500))
    lines = [line([60, -200, 250], [60, 200, 250], [1, 0, 0], 8)]
    clamped = {"faces": {"1": {"displacement": {"x": 0, "y": 0, "z": 0}}}}
    on_base = nickel(domain=domain, dislocations=lines, loading=clamped).forces().total
    free = nickel(domain=box(400, 400, 1400, mesh_size=100 * B), dislocations=lines).forces().total
    assert_allclose(on_base, free, atol=0.02 * np.abs(free).max())


def test_the_surface_error_falls_under_refinement():
    errors = [
        nickel(domain=box(400, 400, 400, mesh_size=size * B), dislocations=[loop(100)]).surface_error()
        for size in (100, 50)
    ]
    assert errors[1] < errors[0] / 1.5 < 0.25
    assert_allclose(nickel(domain=box(400, 400, 400, images=False), dislocations=[loop(100)]).surface_error(), 1)


def test_an_orientation_gives_the_schmid_factor():
    ring = loop(100) | {"normal": [-1, 1, 1], "burgers": [1, 0, 1]}
    simulation = nickel(domain={"orientation": {"z": [1, 2, 3]}}, dislocations=[ring], loading={"stress": 1e8})
    glide_force = simulation.forces().applied[0] @ simulation.network.nodes[0] / (100 * B)
    schmid_factor = 4 * 4 / (14 * np.sqrt(6))
    assert_allclose(abs(glide_force), schmid_factor * 1e8 * B * 100 * B * np.sin(np.pi / 16))
