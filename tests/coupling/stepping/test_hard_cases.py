"""Slow ramps, short pulses, crowded nodes and other inputs that are hard to step, with their right values."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cottrell
from cottrell.validation.cases import B, box, edge_across, line, loop, nickel
from cottrell.validation.cross_slip import held_screw
from cottrell.validation.glide import swept_by_source
from coupling.elasticity.stress_field import StressField
from coupling.hydrogen.resolved.advance import CloudAdvance
from coupling.stepping.reactions import Rearrangement
from ddd.dynamics.event_search import Event
from ddd.topology.cross_slip import CrossSlip
from ddd.topology.merging import Merging
from ddd.topology.splitting import Splitting

CASES = Path(__file__).parents[2] / "cottrell/data/hard_cases"


def case_of(name, **tables):
    case = tomllib.loads((CASES / f"{name}.toml").read_text())
    return case | {key: case.get(key, {}) | table for key, table in tables.items()}


def finished(case):
    simulation = cottrell.Simulation(case)
    first = simulation.hydrogen_atoms()
    simulation.advance()
    return simulation, simulation.hydrogen_atoms() - first


@pytest.mark.parametrize(("friction", "operates"), [(2e8, 265e6), (5e7, 115e6)])
def test_friction_holds_under_a_slow_ramp(friction, operates):
    simulation = cottrell.Simulation(case_of("friction_ramp", material={"friction": friction}))
    simulation.advance(0.999 * friction / 3e11)
    assert swept_by_source(simulation) < 1e-9
    while swept_by_source(simulation) < 1.5:
        simulation.step(2e-3)
    assert_allclose(simulation.time * 3e11, operates, atol=2e6)


def test_a_pulse_of_flux_is_taken_in_whole():
    assert_allclose(finished(case_of("flux_pulse"))[1], 1e4, rtol=1e-6)


def test_a_reservoirs_pulse_is_not_skipped():
    """Into a deep body a triangular pulse of height c and half-width T has put (4/3) c √(DT/π) at its peak."""
    pulse = {"top": {"fraction": [[0.4, 0], [0.40001, 1e-4], [0.40002, 0]]}}
    case = case_of("flux_pulse", hydrogen={"faces": pulse, "fraction": 0})
    simulation = cottrell.Simulation(case)
    while simulation.time < 0.40001:
        simulation.step(1.0)
    hydrogen, gained = simulation.case.hydrogen, simulation.hydrogen_atoms()
    assert_allclose(gained, 4e-18 / 3 * hydrogen.site_density * np.sqrt(hydrogen.diffusivity * 1e-5 / np.pi), rtol=0.03)


def test_a_flux_may_start_into_an_empty_body():
    assert_allclose(finished(case_of("flux_onset", domain={"mesh_size": "34 nm"}))[1], 15_000, rtol=1e-6)


@pytest.mark.parametrize(
    ("hydrogen", "words"),
    [
        ({}, 'at 0.6[78].*"top" has no hydrogen left'),
        ({"fraction": 0, "faces": {"left": {"flux": -1e19}}}, '"left" has no hydrogen left'),
        ({"faces": {"top": {"flux": 1e23}}}, '"top" has no empty site'),
    ],
)
def test_a_face_that_cannot_pass_its_flux_is_named(hydrogen, words):
    with pytest.raises(cottrell.NumericalError, match=words):
        finished(case_of("drain", hydrogen=hydrogen, domain={"mesh_size": "50 nm"}))


def test_a_node_of_many_arms_splits_as_with_short_steps():
    network = finished(case_of("many_arms"))[0].network
    assert_allclose(np.linalg.norm(network.vectors, axis=1).sum(), 1500e-9, rtol=0.04)
    assert np.bincount(network.segments.ravel()).max() <= 6


def test_a_smaller_node_splits_at_once_in_a_run_of_an_hour():
    case = case_of("many_arms", run={"end_time": "1 h"})
    star = case["dislocations"][0]
    star |= {key: star[key][:8] for key in ("segments", "burgers", "normals", "pinned")} | {"nodes": star["nodes"][:9]}
    simulation = cottrell.Simulation(case)
    while np.bincount(simulation.network.segments.ravel()).max() > 6:
        simulation.step()
    assert simulation.time < 1e-9


def test_a_crowded_node_that_holds_does_not_shorten_the_steps_of_a_split_elsewhere():
    case = case_of("many_arms")
    star = case["dislocations"][0]
    rows = [0, 1, 6, 7]
    crossing = star | {key: [star[key][k] for k in rows] for key in ("burgers", "normals")}
    crossing |= {"nodes": [star["nodes"][k] for k in (0, 1, 2, 7, 8)], "segments": star["segments"][:4]}
    crossing |= {"pinned": [1, 2, 3, 4]}
    far = B * (np.array([[float(x.split()[0]) for x in node] for node in star["nodes"]]) + 1e5)
    held = star | {"nodes": far, "pinned": list(range(25))}
    alone, beside = (finished(case | {"dislocations": lines})[0] for lines in ([crossing], [crossing, held]))
    assert np.bincount(alone.network.segments.ravel()).max() < 4
    assert beside.steps < 1.2 * alone.steps


def test_a_split_that_never_holds_does_not_set_the_steps_of_lines_in_flight(monkeypatch):
    def steps(late):
        simulation = nickel(dislocations=[loop(1000)], loading={"stress": {"xz": 1e9}})
        simulation.step(1.0)
        monkeypatch.setattr(
            Rearrangement, "_split", lambda self, _: self._events.extend([Event("split", 0)] * late) or late
        )
        simulation.advance(2e-10)
        monkeypatch.undo()
        return simulation.steps

    assert 5 < steps(True) < 1.5 * steps(False)


def test_a_line_that_doubles_back_is_warned_of():
    (warning,) = cottrell.Simulation(case_of("doubled_line")).warnings
    assert "segments 0 and 2, 1 and 2" in warning and 'kind = "line"' in warning
    spur = {"kind": "network", "nodes": B * np.outer([0, 90, 40], [0, 1, 0]), "segments": [[0, 1], [1, 2]]}
    assert "segments 0 and 1" in nickel(dislocations=[spur | {"burgers": [1, 0, 0], "pinned": [0, 2]}]).warnings[0]
    assert not nickel(domain={"shape": "periodic", "size": 400 * B}, dislocations=[edge_across(400)]).warnings


def test_a_highly_stressed_pillar_with_frozen_clouds_keeps_finite_forces():
    simulation = cottrell.Simulation(case_of("frozen_cloud_pillar"))
    while simulation.steps < 70:
        simulation.step()
    assert np.isfinite(simulation.forces().total).all()


@pytest.mark.parametrize("rate", [2e15, 1e8])
def test_neither_frames_nor_a_stop_change_one_bit(rate):
    source = line([-500, 0, 0], [500, 0, 0], [0, 1, 0], 10)
    case = {"material": {"name": "Ni"}, "dislocations": [source], "loading": {"stress_rate": {"yz": rate}}}

    def run(folder, frames, steps):
        tables = {"run": {"end_time": 1e8 / rate, "max_steps": steps}, "output": {"frames": frames, "plots": False}}
        return cottrell.run(case | tables, folder, resume=True)

    few, many, _, pieced = run("few", 1, 80), run("many", 37, 80), run("pieced", 5, 43), run("pieced", 5, 80)
    for folder, simulation in (("many", many), ("pieced", pieced)):
        assert Path(folder, "history.csv").read_bytes() == Path("few/history.csv").read_bytes()
        assert_array_equal(simulation.network.nodes, few.network.nodes)
    # A frame goes by the steps instead where their limit is the nearer.
    stored = cottrell.load("many")
    times = np.linspace(0, 1e8 / rate, 38)
    by_time = np.searchsorted(stored.history["time"], times) * 37 <= np.arange(38) * 80
    by_time &= times <= stored.history["time"][-1]
    assert by_time.sum() >= 6 and np.isin(times[by_time], stored.times).all()


def test_a_step_that_is_not_finite_is_retried_and_then_leaves_a_checkpoint(monkeypatch, loop_case):
    real, calls = StressField.forces, []

    def forces(field, network):
        calls.append(1)
        return real(field, network) * (np.nan if len(calls) in (4, 5) or len(calls) > 14 else 1)

    with (
        monkeypatch.context() as patch,
        pytest.raises(cottrell.NumericalError, match=r"node at \(.*\) nm is not a finite"),
    ):
        patch.setattr(StressField, "forces", forces)
        cottrell.run(loop_case | {"run": {"end_time": 1e-10}, "output": {"plots": False}}, "out")
    results = cottrell.load("out")
    simulation = results.simulation()
    assert simulation.steps == results.history["step"][-1] > 2 and results.summary["rejected_steps"]
    simulation.advance()


def test_cross_slip_and_splitting_feel_a_diffusing_cloud(monkeypatch):
    """An edge has left its cloud, whose stress the reactions must be given."""
    seen = {}
    monkeypatch.setattr(
        Splitting, "split", lambda _, edit, around: seen.update(forces=around.forces(edit.network, edit.network)) or 0
    )
    real = CrossSlip.screws
    point = B * np.array([[0.0, 0, 9]])
    monkeypatch.setattr(CrossSlip, "screws", lambda *given: seen.update(stress=given[2](point)) or real(*given))
    simulation = nickel(
        hydrogen={"case": "III", "fraction": 0.05},
        domain=box(400, 60, 100, images=False),
        dislocations=[edge_across(60)],
        loading={"stress": {"xz": 1e8}},
        cross_slip={},
    )
    simulation.advance(1e-11)
    forces, stress = simulation.forces(), simulation.stress(point)
    assert_allclose(seen["forces"][:, 0].sum(), forces.total[:, 0].sum(), atol=0.05 * abs(forces.hydrogen[:, 0].sum()))
    assert_allclose(seen["stress"], stress.total, atol=0.05 * np.abs(stress.hydrogen).max())


def test_cross_slip_keeps_the_velocities_of_other_lines(monkeypatch):
    """The collisions after a flip change the segments, and the velocities must outlast that."""
    real, calls = Merging.collide, []

    def collide(merging, edit, dt):
        calls.append(1)
        edit.halve((np.arange(len(edit.network.segments)) == 0) & (len(calls) == 2))
        return real(merging, edit, dt)

    monkeypatch.setattr(Merging, "collide", collide)
    case = held_screw(0, 1e-18).case.model_dump(exclude_none=True)
    case["material"] |= {"friction": 0, "screw_friction": 1e9}
    case["dislocations"].append(line([1e4, 0, 0], [1e4, 400, 0], [1, -1, 0], 4))
    engine = (simulation := cottrell.Simulation(case))._engine
    simulation.step(1e-9)
    assert engine.tally.cross_slips == 1 and len(calls) == 2
    assert np.abs(engine.state.network.velocities[engine.state.network.nodes[:, 0] > 9e3 * B]).max() > 1


def test_the_drag_goes_by_the_hydrogen_at_the_end_of_the_step(monkeypatch):
    """A screw has no cloud. The fraction is made to jump, and the very same step must go at the mean speed."""
    real = CloudAdvance.hydrogen
    monkeypatch.setattr(
        CloudAdvance, "hydrogen", lambda advance: replace(real(advance), fraction=0 * advance.fraction + 0.02)
    )
    simulation = nickel(
        hydrogen={"case": "III", "fraction": 0.01, "drag_slope": 100, "resolution": 0.5},
        domain=box(400, 60, 100, images=False),
        dislocations=[line([0, -30, 0], [0, 30, 0], [0, 1, 0], 2, normal=[0, 0, 1])],
        loading={"stress": {"yz": 1e7}},
    )
    simulation.step(1e-12)
    assert_allclose(-simulation.network.nodes[:, 0] / simulation.time, 1e7 * B * (1 / 2e-4 + 1 / 3e-4) / 2, rtol=0.01)


def test_so_does_the_core_energy(monkeypatch):
    def shrinking(fraction):
        hydrogen = {"case": "III", "fraction": fraction, "core_energy_slope": 100, "relaxation_volume": 1e-34}
        material = {"name": "Ni", "core_energy": 1e11}
        simulation = nickel(material=material, hydrogen=hydrogen | {"resolution": 0.25}, dislocations=[loop(60, 12)])
        simulation.step(1e-15)
        return 60 * B - simulation.network.nodes[0, 0]

    low, high, real = shrinking(0.01), shrinking(0.02), CloudAdvance.hydrogen
    assert low < 0.8 * high
    monkeypatch.setattr(
        CloudAdvance, "hydrogen", lambda advance: replace(real(advance), fraction=0 * advance.fraction + 0.02)
    )
    assert_allclose(shrinking(0.01), (low + high) / 2, rtol=0.01)


def test_collisions_that_are_given_up_while_relaxing_are_reported(monkeypatch):
    monkeypatch.setattr("ddd.topology.merging._MOST_ROUNDS", 1)
    lines = [edge_across(400, -20), edge_across(400, 20) | {"burgers": [-1, 0, 0]}]
    with pytest.warns(cottrell.CottrellWarning, match="At -.* collisions"):
        nickel(domain=box(4000, 400, 400, images=False), dislocations=lines, run={"relax_time": 1e-11})
