"""Moving lines against ExaDiS and against one-dimensional equations of motion."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from cottrell.simulation import Simulation
from cottrell.validation.cases import NU, B, G, Table, box, edge_across, line, line_positions, loop, nickel
from cottrell.validation.check import Check, reference


def threshold(gives_way: Callable[[float], bool], low: float, high: float, precision: float) -> float:
    """By bisection; NaN if it lies outside the bracket."""
    bracket = low, high
    while high - low > precision * high:
        middle = (low + high) / 2
        low, high = (low, middle) if gives_way(middle) else (middle, high)
    return np.nan if low == bracket[0] or high == bracket[1] else (low + high) / 2


def loop_shrink() -> Iterator[Check]:
    """The semi-axes of a shrinking glide loop, against ExaDiS."""
    data = reference("loop_shrink")
    simulation = nickel(data["a"], dislocations=[loop(data["R"], data["n_nodes"])], run={"remesh": False})
    found, wanted = [], [[row["semi_x"], row["semi_y"]] for row in data["history"]]
    for row in data["history"]:
        simulation.advance(row["t"])
        found.append(np.ptp(simulation.network.nodes[:, :2], axis=0) / (2 * B))
    yield Check.close("semi-axes to 0.9 ns, b", found, wanted, 0.005, wanted)


def reference_source(case: Table, load: str, size: object, **tables: Any) -> Simulation:
    """One case of the reference, 1000 b long. `load` is the key of [loading] that gets this resolved size."""
    burgers = case["burgers"]
    lines = [line([-500, 0, 0], [500, 0, 0], burgers, 20, normal=[0, 0, 1])]
    if case["closure"] == "closed":
        corners = B * np.array([[500, 0, 0], [500, 0, -1000], [-500, 0, -1000], [-500, 0, 0]])
        pairs = [[0, 1], [1, 2], [2, 3]]
        lines.append(
            {"kind": "network", "nodes": corners, "segments": pairs, "burgers": burgers, "pinned": [0, 1, 2, 3]}
        )
    loading = {load: {"xz" if burgers[0] else "yz": size}}
    return nickel(6, dislocations=lines, loading=loading, run={"max_segment": 50 * B}, **tables)


def swept_by_source(simulation: Simulation) -> float:
    """The net area, over the square of the source's length."""
    return float(2 * np.abs(simulation.slip_moment).max() / (B * (1000 * B) ** 2))


def _source_operates(case: Table, stress: float) -> bool:
    simulation, areas = reference_source(case, "stress", stress), [0.0]
    while len(areas) < 3 or np.ptp(areas[-3:]) > 3e-4:
        simulation.advance(simulation.time + 2e-9)
        areas.append(swept_by_source(simulation))
        if areas[-1] > 2.5:
            return True
    return False


def frank_read() -> Iterator[Check]:
    """Critical stresses of Frank-Read sources, against ExaDiS."""
    for case in reference("frank_read")["cases"]:
        found = threshold(partial(_source_operates, case), 40e6, 110e6, 0.004)
        yield Check.close(f"{case['character']}, {case['closure']}, MPa", found / 1e6, case["tau_c"] / 1e6, 0.02)


def edge_array(case: str, fraction: float, stress: float, core: float = 0.5, count: int = 5) -> Simulation:
    """The paper's array: parallel edges 250 b apart."""
    return nickel(
        core,
        2e-4,
        hydrogen={"case": case, "fraction": fraction},
        domain=box(10000, 1000, 1000, images=False),
        dislocations=[edge_across(1000, 250 * (k - (count - 1) / 2)) for k in range(count)],
        loading={"stress": {"xz": stress}},
    )


def breakaway() -> Iterator[Check]:
    """The stress that tears a straight edge from its frozen cloud, against the paper's formula."""

    def escapes(stress: float) -> bool:
        simulation = edge_array("II", 0.005, stress, core=1, count=1)
        simulation.advance(0.3e-9)
        return bool(line_positions(simulation)[0] < -5)

    regime = edge_array("II", 0.005, 0, core=1, count=1)._built.regime
    assert regime is not None
    formula = regime.solute.beta * G / (4 * np.pi * (1 - NU))
    yield Check.close("χ₀ = 0.005, a = b, MPa", threshold(escapes, 30e6, 150e6, 0.001) / 1e6, formula / 1e6, 0.01)


def edge_arrays() -> Iterator[Check]:
    """Five parallel edges, against their one-dimensional equations of motion."""
    for run in reference("hydrogen")["edge_array"]["runs"]:
        simulation = edge_array(run["case"], run["fraction"], run["stress_xz"])
        start, wanted = line_positions(simulation), np.array(run["positions_in_b"])
        simulation.advance(1.5e-9)
        found, moved = line_positions(simulation), np.abs(wanted - start)
        held = (np.abs(wanted[:, None] - start).min(axis=1) < 1) & (run["case"] == "II")
        name = f"Case {run['case']}, χ₀ = {run['fraction']}, {run['stress_xz'] / 1e6:g} MPa"
        if held.any():
            yield Check.close(f"{name}: held lines, b", found[held], wanted[held], 1, 1)
        if not held.all():
            yield Check.close(f"{name}: free lines, b", found[~held], wanted[~held], 0.01, moved[~held])
