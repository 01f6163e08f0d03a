import numpy as np
import pytest
from numpy.testing import assert_allclose

import cottrell
from cottrell.validation.cases import NU, B, G, box, cylinder, edge_across, line, line_positions, loop, nickel
from coupling.elasticity.stress_field import StressField

SLAB = box(4000, 400, 400, images=False)


def test_edges_and_screws_move_at_the_speed_of_their_own_drag():
    material = {"name": "Ni", "edge_drag": 1e-4, "screw_drag": 4e-4}
    for burgers, component, drag in (([1, 0, 0], "xz", 1e-4), ([0, 1, 0], "yz", 4e-4)):
        lines = [line([0, -200, 0], [0, 200, 0], burgers, 4, normal=[0, 0, 1])]
        case = {"material": material, "domain": SLAB, "dislocations": lines, "loading": {"stress": {component: 1e7}}}
        simulation = cottrell.Simulation(case)
        simulation.advance(1e-9)
        assert simulation.time == 1e-9
        assert_allclose(-line_positions(simulation), 1e7 * 1e-9 / drag, rtol=1e-6)


def test_a_line_glides_along_a_nearby_face_that_is_parallel_to_its_plane():
    film = box(4000, 400, 40, images=False)
    simulation = nickel(domain=film, dislocations=[edge_across(400, segments=8)], loading={"stress": {"xz": 1e7}})
    simulation.advance(1e-9)
    assert_allclose(simulation.network.nodes[:, 0], -100 * B, rtol=1e-6)
    assert len(simulation.network.nodes) - len(simulation.network.segments) == 1


def test_a_stress_rate_is_integrated_exactly():
    simulation = nickel(domain=SLAB, dislocations=[edge_across(400)], loading={"stress_rate": {"xz": "10 MPa/ns"}})
    simulation.advance(2e-9)
    assert_allclose(-line_positions(simulation), 1e16 * 2e-9**2 / 2 / 1e-4, rtol=1e-6)


def test_a_strain_rate_settles_at_orowans_stress():
    loading = {"strain_rate": 1e4, "axis": [1, 0, 1]}
    simulation = nickel(domain=SLAB, dislocations=[edge_across(400, 1900)], loading=loading)
    relaxation = 1e-4 * 4000 * 400 / (0.25 * 2 * G * (1 + NU))
    simulation.advance(8 * relaxation)
    orowan = 1e4 * 4000 * 400 * 1e-4 / 0.25 * (1 - np.exp(-8))
    assert_allclose(2 * simulation.stress([[0, 0, 0]]).applied[0, 0, 2], orowan, rtol=2e-3)


def test_the_step_is_second_order():
    def after(steps):
        run = {"remesh": False, "max_step": 4e-12 / steps, "tolerance": "100 b"}
        simulation = nickel(dislocations=[loop(100, 12)], run=run)
        simulation.advance(4e-12)
        return simulation.network.nodes

    coarse, middle, fine = after(16), after(32), after(64)
    assert np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) > 1.8


def test_line_tension_does_not_set_the_step():
    source = line([-500, 0, 0], [500, 0, 0], [0, 1, 0], 50)
    simulation = nickel(dislocations=[source], loading={"stress": {"yz": 2e7}})
    simulation.advance(1e-6)
    explicit_limit = 1e-4 * 20**2 / G
    assert simulation.steps < 1e-4 * simulation.time / explicit_limit


def test_a_loop_shrinks_away_and_gives_back_its_area():
    simulation = nickel(dislocations=[loop(100, 24)])
    simulation.advance(1e-9)
    assert not len(simulation.network.nodes) and not simulation.warnings
    assert_allclose(simulation.slip_moment[0, 2], B * 12 * np.sin(np.pi / 12) * (100 * B) ** 2 / 2, rtol=1e-10)


def test_a_loop_that_grows_out_of_a_pillar_has_swept_its_section():
    ring = loop(100, 24) | {"normal": [1, 0, 1], "burgers": [1, 0, -1]}
    simulation = nickel(domain=cylinder(400, 1000, images=False), dislocations=[ring], loading={"stress": 4e9})
    while len(simulation.network.nodes):
        simulation.step(1e-9)
        assert np.abs(simulation.network.nodes @ [1, 0, 1]).max(initial=0) < 1e-9 * B
    swept = np.pi * 200**2 * np.sqrt(2) - 12 * np.sin(np.pi / 12) * 100**2
    assert_allclose(simulation.slip_moment[2, 2], swept * B**3 / 2, rtol=5e-3)


@pytest.mark.parametrize("tolerance", ["0.1 b", "100 b"])
def test_no_step_jumps_a_frozen_cloud(tolerance):
    """Pushed out of one cloud by a neighbour, a line must stop in the next."""
    lines = [edge_across(400, x) for x in (-250, 0, 250, 500, 750)]
    hydrogen, loading = {"case": "II", "fraction": 0.005}, {"stress": {"xz": 1e8}}
    domain = box(10000, 400, 400, images=False)
    simulation = nickel(
        0.5, 2e-4, hydrogen=hydrogen, domain=domain, dislocations=lines, loading=loading, run={"tolerance": tolerance}
    )
    simulation.advance(1e-9)
    assert abs(line_positions(simulation)[1] + 250) < 1


@pytest.mark.parametrize(("key", "threshold"), [("renew_below_speed", 1e-2), ("renew_below_strain", 1e-12)])
def test_a_renewed_cloud_lets_a_held_line_creep(key, threshold):
    def moved(**renewal):
        hydrogen = {"case": "II", "fraction": 0.01} | renewal
        loading, run = {"stress": {"xz": 1e7}}, {"max_step": 2e-11}
        simulation = nickel(hydrogen=hydrogen, domain=SLAB, dislocations=[edge_across(400)], loading=loading, run=run)
        simulation.advance(3e-9)
        return -line_positions(simulation)[0]

    # The cloud holds with τ = 2 τ_max s / (1 + s²), at a displacement of s core radii.
    ratio = 0.018399 * G / (4 * np.pi * (1 - NU) * 5) / 1e7
    assert_allclose(moved(), 5 * (ratio - np.sqrt(ratio**2 - 1)), rtol=1e-3)
    assert moved(**{key: threshold}) > 3 * moved()


def test_lines_that_meet_without_reactions_are_reported():
    lines = [edge_across(400, -20), edge_across(400, 20) | {"burgers": [-1, 0, 0]}]
    with pytest.warns(cottrell.CottrellWarning, match="Lines met"):
        nickel(domain=SLAB, dislocations=lines, run={"reactions": False}).advance(1e-11)


def test_a_run_that_stalls_stops_and_says_so(monkeypatch):
    simulation, random = (
        nickel(dislocations=[loop(100, 6)], run={"remesh": False, "tolerance": "1e-4 b"}),
        np.random.default_rng(0),
    )
    monkeypatch.setattr(simulation._engine.forces, "total", lambda state: 1e-6 * random.normal(size=(6, 3)) ** 3)
    with pytest.raises(cottrell.NumericalError, match="stalled"):
        simulation.advance(1e-9)


def test_equations_of_motion_that_are_not_solved_stop_the_run(monkeypatch):
    monkeypatch.setattr("ddd.dynamics.stiffness.solve_implicit", lambda *arguments: np.nan * arguments[-2])
    with pytest.raises(cottrell.NumericalError, match="equations of motion"):
        nickel(dislocations=[loop(100)]).advance(1e-12)


def test_collisions_that_are_given_up_are_reported(monkeypatch):
    monkeypatch.setattr("ddd.topology.merging._MOST_ROUNDS", 1)
    lines = [edge_across(400, -20), edge_across(400, 20) | {"burgers": [-1, 0, 0]}]
    with pytest.warns(cottrell.CottrellWarning, match="collisions"):
        nickel(domain=SLAB, dislocations=lines).advance(1e-11)


def test_a_run_that_goes_wrong_stops_and_says_so(monkeypatch):
    simulation = nickel(dislocations=[loop(100)])
    monkeypatch.setattr(StressField, "forces", lambda _, network: np.full_like(network.nodes, np.nan))
    with pytest.raises(cottrell.NumericalError, match="not a finite number"):
        simulation.advance(1e-12)
