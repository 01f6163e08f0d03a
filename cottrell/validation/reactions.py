"""Junctions against ExaDiS, and sources that operate again and again."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cottrell.simulation import Simulation
from cottrell.validation.cases import B, Table, cylinder, line, nickel, stress_resolving_to
from cottrell.validation.check import Check, reference
from ddd.arrays import Floats
from ddd.network.segments import Segments


def lomer_pair(case: Table, **tables: Any) -> Simulation:
    """The two lines of one case of the reference, where they cross."""
    data = reference("junction")
    lines = [line(case[f"line{k}"][0], case[f"line{k}"][1], data[f"b{k}"], 10, normal=data[f"n{k}"]) for k in (1, 2)]
    return nickel(data["a"], dislocations=lines, **tables)


def unzipping_stress() -> Table:
    """The stress whose resolved part is 1 on both lines, so that each bows away from the junction."""
    data = reference("junction")
    return stress_resolving_to([1, 1], [np.outer(data[f"b{k}"], data[f"n{k}"]) for k in (1, 2)])


def junction_length(simulation: Simulation) -> float:
    """In b."""
    network = simulation.network
    return float(np.linalg.norm(network.vectors[network.sessile], axis=1).sum() / B)


def junction_strength(case: Table, rate: float = 2e15, **tables: Any) -> float:
    """The resolved stress at which the junction is gone, as it rises at this rate in Pa/s; NaN if it stays."""
    loading = {"stress_rate": {name: rate * value for name, value in unzipping_stress().items()}}
    simulation = lomer_pair(case, loading=loading, run={"relax_time": 3e-9, "max_step": 1e6 / rate}, **tables)
    while junction_length(simulation) > 0:
        if simulation.time * rate > 1e9:
            return np.nan
        simulation.step(1.0)
    return simulation.time * rate


def lomer_junctions() -> Iterator[Check]:
    """Lomer junctions form by themselves to ExaDiS's lengths, and unzip under load."""
    for case, tolerance in zip(reference("junction")["cases"], (0.04, 0.08), strict=True):
        simulation, lengths = lomer_pair(case), []
        for time in (3e-9, 1e-8, 3e-8):
            simulation.advance(time)
            lengths.append(junction_length(simulation))
        name = f"φ = {case['phi_deg']:g}°"
        yield Check.close(f"{name}: length at 3, 10 and 30 ns, b", lengths, case["junction_length"], tolerance)
        yield Check.at_least(f"{name}: unzips at a finite stress, MPa", junction_strength(case) / 1e6, 1)


def ten_loops() -> Iterator[Check]:
    """A Frank-Read source in a film emits ten loops, each of which sweeps the whole section."""
    source = line([-250, 0, 0], [250, 0, 0], [0, 1, 0], 10)
    domain = {"shape": "box", "size": B * np.array([2500, 2500, 400]), "images": False}
    simulation = nickel(domain=domain, dislocations=[source], loading={"stress": {"yz": 3e8}})
    emitted, areas = 0, []
    # A loop is born when the source and the ring round it come apart.
    while emitted < 10 and simulation.steps < 20_000:
        was_alone = _source(simulation).lengths.sum()
        simulation.step(1e-6)
        if _source(simulation).lengths.sum() < 0.5 * was_alone:
            emitted += 1
            areas.append(2 * abs(simulation.slip_moment[1, 2]) / B**3)
    yield Check.at_least("loops emitted", emitted, 10)
    yield Check.close("area per loop, after the third, b²", np.mean(np.diff(areas[2:])), 2500**2, 0.01)


def _source(simulation: Simulation) -> Segments:
    """The lines that are joined to a pin."""
    network = simulation._engine.state.network
    parts = network.components()
    return network.lines[np.isin(parts[network.segments[:, 0]], parts[network.pinned])]


def _crossing(simulation: Simulation, radius: float) -> Floats:
    """Where the arm is this far from its pin at the origin."""
    points = _source(simulation).points_at(np.linspace(0, 1, 50)).reshape(-1, 3)
    return np.asarray(points[np.abs(np.linalg.norm(points, axis=1) - radius).argmin()])


def ten_turns() -> Iterator[Check]:
    """A single-arm source turns ten times in a pillar with images; each turn shears the whole section by b."""
    diameter, height, normal = 800, 2000, np.array([1, 1, 1]) / np.sqrt(3)
    across = np.array([1, -1, 0]) / np.sqrt(2)
    arm = line([0, 0, 0], diameter / 2 * across, [1, 0, -1], 8, normal=normal)
    domain = cylinder(diameter, height, mesh_size=170 * B)
    simulation = nickel(domain=domain, dislocations=[arm], loading={"stress": -8e8}, run={"tolerance": B})
    angles, strains = [0.0], [0.0]
    while abs(np.unwrap(angles)[-1]) < 22 * np.pi and simulation.steps < 20_000:
        simulation.step(1e-6)
        point = _crossing(simulation, diameter / 4 * B)
        angles.append(float(np.arctan2(point @ np.cross(normal, across), point @ across)))
        strains.append(abs(simulation.slip_moment[2, 2]) / (np.pi * diameter**2 / 4 * height * B**3))
    turned = np.maximum.accumulate(np.abs(np.unwrap(angles))) / (2 * np.pi)
    # The first turn only winds the straight arm into its spiral.
    per_turn = np.diff(np.interp(1 + np.arange(11), turned, strains, right=np.nan))
    # The section is the circle over n_z, and the Schmid factor is n_z b_z.
    yield Check.close("plastic strain of each of ten turns", per_turn, 1 / (np.sqrt(2) * height), 0.01)
