"""Case III by sections, against the reference's finite volumes and Fourier integrals, and against Cases I and II."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logit

import cottrell
from cottrell.validation.cases import B, box, edge_across, line, line_positions, loop, nickel
from cottrell.validation.check import reference
from cottrell.validation.sections import (
    large_loop,
    loop_charging,
    ramp_stress,
    steady_stress,
    straight_line,
    tearing_stress,
)
from coupling.hydrogen.sections.model import Sections, SectionsAsStored
from coupling.hydrogen.sections.plane import Plane
from coupling.hydrogen.sections.shed import ShedClouds
from coupling.stepping.engine import Engine
from coupling.stepping.snapshot import restored, snapshot
from ddd.ranks import Ranks

EDGE, SCREW, MIXED = reference("clouds")["lines"]
SECTIONS = {"case": "III", "method": "sections", "fraction": 0.005, "diffusivity": 6e-14}
KT = 1.380649e-23 * 300
ARM = {"kind": "line", "start": [0, 0, 0], "end": [0, "50 nm", 0], "burgers": [1, 0, 1], "normal": [-1, 0, 1]}
PILLAR = {
    "material": {"name": "Ni"},
    "hydrogen": SECTIONS | {"core_binding": "0.05 eV", "core_width": "3 b", "resolution": 0.5},
    "domain": {"shape": "cylinder", "diameter": "100 nm", "height": "200 nm", "images": False, "mesh_size": "30 nm"},
    "dislocations": [ARM | {"segments": 5}],
    "loading": {"stress": [[0, 0], ["1 ms", "-100 MPa"], ["1.001 ms", "-2 GPa"]]},
    "run": {"end_time": 1, "max_steps": 66, "tolerance": "1 nm"},
    "output": {"frames": 1, "plots": False, "fields": False, "checkpoint_interval": 0},
}


@pytest.mark.parametrize(("data", "k"), [(EDGE, 2), (SCREW, 3), (MIXED, 4)])
def test_the_steady_drag_is_that_of_the_reference(data, k):
    assert steady_stress(data, data["steady"]["velocities"][k]) == pytest.approx(data["steady"]["stress"][k], rel=0.03)


@pytest.mark.parametrize(("data", "k"), [(EDGE, 1), (SCREW, 0)])
def test_an_aged_line_tears_free_at_the_stress_of_the_reference(data, k):
    assert tearing_stress(data, data["ageing"]["times"][k]) == pytest.approx(data["ageing"]["stress"][k], rel=0.03)


def test_an_edge_under_a_ramp_breaks_away_at_the_stress_of_the_reference():
    assert ramp_stress(EDGE, EDGE["ramp"]["stress_rates"][1]) == pytest.approx(EDGE["ramp"]["stress"][1], rel=0.03)


def test_a_loop_gathers_its_cloud_as_the_fourier_integral_says():
    assert loop_charging().passed


def test_in_a_periodic_cell_a_weak_cloud_grows_into_that_of_case_i():
    cell = {"shape": "periodic", "size": "400 nm"}
    simulation = large_loop({"initial": "uniform"}, domain=cell, run={"motion": "fixed", "tolerance": 5 * B})
    simulation.advance(3.0)
    wanted = large_loop({"case": "I"}, domain=cell).forces().hydrogen
    assert_allclose(simulation.forces().hydrogen, wanted, atol=0.03 * np.abs(wanted).max())


def test_a_screw_holds_the_fermi_dirac_number_of_atoms():
    simulation, radii = straight_line(SCREW, {}), np.linspace(0, 6, 2001)
    excess = expit(logit(0.002) + SCREW["core_binding"] / KT * np.exp(-(radii**2))) - 0.002
    wanted = SCREW["material"]["site_density"] * np.trapezoid(2 * np.pi * radii * excess, radii) * B**2
    assert_allclose(simulation.hydrogen_per_length(), wanted, rtol=0.01)
    assert_allclose(simulation.hydrogen_fraction([[0.5 * B, 0, 0]]), 0.002 + np.interp(0.5, radii, excess), rtol=0.03)


@pytest.mark.parametrize("method", ["sections", "resolved"])
def test_both_methods_pin_a_screw_by_its_core(method):
    hydrogen = {"method": method, "diffusivity": 1e-22}
    domain, run = box(100, 40, 100, images=False), {"motion": [1, 0, 0]}
    simulation, forces = straight_line(SCREW, hydrogen, domain=domain, run=run), []
    for shift in (0.7, 0.8, 0.9):
        simulation.advance(shift * B)
        forces.append(-simulation.forces().hydrogen[:, 0].sum() / (40 * B * B))
    assert max(forces) == pytest.approx(SCREW["ageing"]["stress"][-1], rel=0.05)


def test_the_tension_of_a_bound_cloud_is_the_same_by_both_methods():
    def outward(method):
        hydrogen = SECTIONS | {
            "method": method,
            "relaxation_volume": 1e-33,
            "core_binding": "0.1 eV",
            "core_width": "5 b",
        }
        simulation = nickel(hydrogen=hydrogen, dislocations=[loop(60)])
        return (simulation.forces().hydrogen * simulation.network.nodes).sum()

    assert outward("sections") == pytest.approx(outward("resolved"), rel=0.05)


def test_the_drag_curve_knows_the_core():
    hydrogen = {"fraction": 0.002, "diffusivity": 6e-14, "relaxation_volume": 1e-34, "core_binding": "0.1 eV"}
    drag = cottrell.edge_drag({"material": {"name": "Ni"}, "hydrogen": hydrogen}, SCREW["steady"]["velocities"][2])
    assert drag / B == pytest.approx(SCREW["steady"]["stress"][2], rel=0.02)


def test_the_fraction_and_the_stress_near_a_weak_cloud_are_those_of_case_i():
    weak = {"fraction": 0.01, "relaxation_volume": 1.4e-32}
    found, wanted = (
        nickel(hydrogen=weak | more, dislocations=[loop(400)]) for more in (SECTIONS | weak, {"case": "I"})
    )
    middle = found.network.nodes[:2].mean(axis=0)
    points = middle + B * np.array([[0, 0, 3], [4, 0, -6], [-15, 0, 15], [0, 0, 50]])
    fraction = wanted.hydrogen_fraction(points)
    assert_allclose(found.hydrogen_fraction(points), fraction, atol=0.03 * (fraction.max() - 0.01), rtol=0)
    stress = wanted.stress(points).hydrogen
    assert_allclose(found.stress(points).hydrogen, stress, atol=0.1 * np.abs(stress).max())


def test_a_burst_solves_no_diffusion_and_keeps_the_atoms(monkeypatch):
    simulation, solves, step = cottrell.Simulation(PILLAR), [], Plane.step
    monkeypatch.setattr(Plane, "step", lambda *given: solves.append(simulation.steps) or step(*given))
    atoms, held, flying = simulation.hydrogen_atoms(), simulation.hydrogen_per_length().mean(), []
    while len(flying) < 25:
        before = simulation.time
        simulation.step()
        flying += [simulation.steps - 1] * bool(simulation.time > 1e-3 and simulation.time - before < 1e-10)
        assert simulation.hydrogen_atoms() == pytest.approx(atoms, rel=1e-12)
    assert solves and len(set(solves) & set(flying)) <= 1
    assert simulation.hydrogen_per_length().min() < held / 2


def test_a_run_that_is_cut_short_ends_as_the_whole_one():
    whole = cottrell.run(PILLAR, "whole")
    for steps in (10, 45, 66):
        pieced = cottrell.run(PILLAR | {"run": PILLAR["run"] | {"max_steps": steps}}, "pieced", resume=True)
    assert Path("whole/history.csv").read_text() == Path("pieced/history.csv").read_text()
    assert_array_equal(pieced.forces().total, whole.forces().total)
    results = cottrell.load("pieced")
    assert results.history["hydrogen_left_behind"].max() > 0
    assert_array_equal(results.mesh("lines").cell_data["hydrogen_per_length"][0][:3], whole.hydrogen_per_length()[:3])


def pulled_loop(model, speed, distance, **hydrogen):
    """The engine, once a loop of radius 200 b has been pulled so many b out of its cloud; and the clouds' force."""
    simulation = nickel(hydrogen=SECTIONS | hydrogen, dislocations=[loop(200, 24)], run={"motion": [speed, 0, 0]})
    engine = Engine(simulation._built.problem, model)
    while engine.state.time < distance * B / speed:
        engine.step(distance * B / speed)
    return engine, engine.hydrogen.cloud_forces(engine.state)[:, 0].sum()


@pytest.mark.parametrize("speed", [1e-5, 1.0])
def test_the_wider_core_of_a_deep_well_leaves_the_force_as_it_is(speed):
    (widened, force), (narrow, expected) = (
        pulled_loop(model, speed, 3, well="dissociated", fraction=1e-3) for model in (Sections, SectionsAsStored)
    )
    assert widened.hydrogen.wide_core > 2 * narrow.hydrogen.wide_core
    assert force == pytest.approx(expected, rel=0.01)


def test_a_checkpoint_from_before_the_wider_core_keeps_its_grid_through_every_resumption():
    engine = pulled_loop(SectionsAsStored, 1.0, 1, core_binding="0.15 eV", fraction=1e-4)[0]
    assert Sections(engine.mechanics).grid.shape != engine.hydrogen.grid.shape
    tree = snapshot(engine)
    del tree["sections"]["is_widened"], tree["sections"]["far_pull"]
    twice = restored(engine.problem, snapshot(restored(engine.problem, tree)))
    assert_array_equal(twice.hydrogen.cloud_forces(twice.state), engine.hydrogen.cloud_forces(engine.state))


def test_the_coarse_fields_force_that_rides_on_the_nodes_stays_close_to_the_true_one():
    engine = pulled_loop(Sections, 1.0, 1)[0]
    model, misses, holds = engine.hydrogen, [], []
    for distance in np.arange(1.5, 30, 0.5):
        engine.step(distance * B)
        true = model.far.forces(engine.state.hydrogen.far, engine.state)
        misses.append(np.abs(engine.state.hydrogen.far_pull.forces(engine.state.network) - true).max())
        holds.append(np.abs(model.cloud_forces(engine.state)).max())
    assert 0 < max(misses) < 0.01 * max(holds)


@pytest.mark.parametrize(("wait", "caught"), [(1e-9, True), (1e-2, False)])
def test_a_cloud_left_behind_catches_its_line_again_until_it_has_spread(wait, caught):
    """A pulse throws the line 200 b, and a shorter one starts it back. A third of the pinning stress does the rest."""
    away = [[0, 0], [1e-13, 2e8], [1e-10, 2e8], [1.001e-10, 0]]
    back = [[wait, 0], [wait + 1e-13, -2e8], [wait + 2e-11, -2e8], [wait + 2.1e-11, -3e7]]
    # Friction keeps the cloud from drawing the line back while it waits.
    material = {"name": "Ni", "core_radius": 2 * B, "friction": 4e6}
    simulation = straight_line(EDGE, {}, material=material, loading={"stress": {"xz": away + back}})
    simulation.advance(wait)
    assert line_positions(simulation)[0] < -150
    simulation.advance(wait + 2e-9)
    place = line_positions(simulation)[0]
    assert abs(place) < 2 if caught else place > 100


def test_lines_that_annihilate_give_their_hydrogen_back():
    lines = [edge_across(40, -30), line([30, 20, 0], [30, -20, 0], [1, 0, 0], 2)]
    simulation = nickel(hydrogen=SECTIONS, domain=box(400, 40, 400, images=False), dislocations=lines)
    atoms = simulation.hydrogen_atoms()
    simulation.advance(1e-3)
    assert not len(simulation.network.segments)
    assert simulation.hydrogen_atoms() == pytest.approx(atoms, rel=1e-12)


def test_a_body_charged_through_its_surface_fills_the_clouds_too():
    hydrogen = {"fraction": 0, "initial": "uniform", "boundary": "reservoir", "reservoir": 0.002, "resolution": 0.5}
    domain = box(200, 40, 200, images=False, mesh_size=100 * B)
    simulation = straight_line(SCREW, hydrogen, domain=domain, run={"motion": "fixed"})
    simulation.advance(100.0)
    full = straight_line(SCREW, {"resolution": 0.5}, domain=domain)
    assert_allclose(simulation.hydrogen_per_length(), full.hydrogen_per_length(), rtol=0.01)
    assert simulation.hydrogen_atoms() == pytest.approx(full.hydrogen_atoms(), rel=0.01)


def test_auto_resolves_what_fits_and_says_so():
    hydrogen = {"case": "III", "fraction": 0.003, "resolution": 0.5}
    small = nickel(hydrogen=hydrogen, dislocations=[loop(20, 8)])
    large = nickel(hydrogen=hydrogen, dislocations=[loop(4e7)])
    cell = nickel(hydrogen=hydrogen, dislocations=[loop(20, 8)], domain={"shape": "periodic", "size": "100 nm"})
    for simulation, method in ((small, "resolved"), (large, "sections"), (cell, "sections")):
        assert simulation.case.hydrogen.method == method and f'chose "{method}"' in " ".join(simulation.notes)


@pytest.mark.parametrize(
    ("key", "tables"),
    [
        ("run.motion", {"hydrogen": SECTIONS, "run": {"motion": [0, 0, 1]}}),
        (
            "hydrogen.method",
            {"hydrogen": SECTIONS | {"method": "resolved"}, "domain": {"shape": "periodic", "size": 1e-7}},
        ),
        ("hydrogen.core_binding", {"hydrogen": SECTIONS | {"core_binding": 0.1}}),
    ],
)
def test_what_cannot_run_is_refused_by_its_key(key, tables):
    with pytest.raises(cottrell.CaseError, match=key):
        nickel(dislocations=[loop(50)], **tables)


@pytest.mark.parametrize(
    ("words", "hydrogen", "lines"),
    [
        ("shorter than", {}, [loop(20, 8)]),
        ("of another line", {}, [loop(400), loop(400) | {"center": [0, 0, 10 * B]}]),
        ("lower the lines' energy", {"core_binding": "0.3 eV", "core_width": "3 b"}, [loop(400)]),
    ],
)
def test_a_run_warns_where_sections_are_not_to_be_trusted(words, hydrogen, lines):
    simulation = nickel(hydrogen=SECTIONS | hydrogen | {"resolution": 0.5}, dislocations=lines)
    simulation.advance(0)
    assert words in " ".join(simulation.warnings)


def test_a_section_can_be_drawn():
    simulation = straight_line(MIXED, {})
    cottrell.plot_section(simulation, 0, "section.png")
    assert Path("section.png").stat().st_size > 10_000 and not simulation.warnings
    with pytest.raises(ValueError, match="no segment 5"):
        cottrell.plot_section(simulation, 5, "section.png")


def test_the_shares_of_two_ranks_add_up_to_the_whole():
    engine = nickel(hydrogen=SECTIONS | {"resolution": 0.5}, dislocations=[loop(400, 9)])._engine
    near, plane = engine.state.hydrogen.near, engine.hydrogen.plane(engine.state)
    shares = [near.loads(replace(plane, ranks=Ranks(rank, 2))) for rank in range(2)]
    assert_array_equal(shares[0] + shares[1], near.loads(plane))
    assert not shares[0][1::2].any()


def test_a_cloud_left_behind_with_no_direction_changes_no_field():
    engine = cottrell.Simulation(PILLAR)._engine
    state = engine.state
    points = np.array([[1e-9, 2e-8, 2e-9], [0, 0, 5e-8]])
    nowhere = np.zeros((1, 3))
    one = np.ones(1)
    piece = ShedClouds(nowhere, nowhere, np.eye(3)[:1], 1e-8 * one, state.hydrogen.near.excess[:1], one, one, one)
    with_piece = replace(state, hydrogen=replace(state.hydrogen, shed=piece))
    for field in (engine.hydrogen.cloud_stress, engine.hydrogen.fraction):
        assert_array_equal(field(with_piece, points), field(state, points))
