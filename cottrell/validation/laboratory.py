"""Slow loads, long holds and short pulses."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cottrell.results.bursts import bursts_in
from cottrell.results.history import history_row
from cottrell.simulation import Simulation
from cottrell.validation.cases import B, Table, box, edge_across, line_positions, nickel
from cottrell.validation.check import Check, reference
from cottrell.validation.glide import reference_source, swept_by_source
from ddd.arrays import Floats

_HOUR = 3600.0


def operating_stress(case: Table, rate: float, **tables: Any) -> float:
    """Of a source of the reference, under a stress that rises at this rate in Pa/s."""
    simulation = reference_source(case, "stress_rate", rate, **tables)
    while swept_by_source(simulation) < 1.5 and simulation.time < 1e9 / rate:
        simulation.step(1e9 / rate)
    return simulation.time * rate


def slow_sources() -> Iterator[Check]:
    """Frank-Read sources under a slow ramp operate at ExaDiS's critical stress, plus the friction."""
    cases = reference("frank_read")["cases"]
    for case, rate in zip(cases, (1e5, 1e7, 1e9, 1e11), strict=True):
        name = f"{case['character']}, {case['closure']}, {rate:.0e} Pa/s, MPa"
        yield Check.close(name, operating_stress(case, rate) / 1e6, case["tau_c"] / 1e6, 0.01)
    for case, friction in zip(cases[::3], (2e8, 5e7), strict=True):
        found = operating_stress(case, 1e8, material={"name": "Ni", "core_radius": 6 * B, "friction": friction})
        name = f"{case['character']}, with a friction of {friction / 1e6:g} MPa, MPa"
        yield Check.close(name, found / 1e6, (case["tau_c"] + friction) / 1e6, 0.01)


def hold_and_pulse() -> Iterator[Check]:
    """A bowed source springs back after an hour, and a pulse after an hour moves a line by b ∫τ dt / B."""
    history = [[0, 0], [30, 45e6], [_HOUR, 45e6], [_HOUR + 30, 0]]
    simulation = reference_source(reference("frank_read")["cases"][0], "stress", history)
    simulation.advance(_HOUR)
    bowed = swept_by_source(simulation)
    simulation.advance(_HOUR + 60)
    yield Check.close("area left, of that when bowed", swept_by_source(simulation), 0, 0.01, bowed)
    yield Check.at_least("200 less the steps taken", 200 - simulation.steps, 0)
    pulse = [[_HOUR, 0], [_HOUR + 1.5e-9, 2e7], [_HOUR + 3e-9, 0]]
    for segments in (2, 40):
        lines, slab = [edge_across(400, segments=segments)], box(4000, 400, 400, images=False)
        simulation = nickel(domain=slab, dislocations=lines, loading={"stress": {"xz": pulse}})
        simulation.advance(2 * _HOUR)
        yield Check.close(
            f"move in 3 ns, {segments} segments, b", -line_positions(simulation), 2e7 * 1.5e-9 / 1e-4, 0.01
        )


def one_source_pillar(rate: float, strain: float, **run: Any) -> Table:
    """300 × 700 nm, with an arm from the axis to the side."""
    arm = {"kind": "line", "start": [0, 0, 0], "end": np.array([1, -1, 0]) * 150e-9 / np.sqrt(2), "segments": 8}
    return {
        "material": {"name": "Ni"},
        "domain": {"shape": "cylinder", "diameter": 300e-9, "height": 700e-9},
        "dislocations": [arm | {"burgers": [1, 0, -1], "normal": [1, 1, 1]}],
        "loading": {"strain_rate": -rate},
        "run": {"end_time": strain / rate} | run,
    }


def _history(case: Table) -> dict[str, Floats]:
    simulation = Simulation(case)
    rows = [history_row(simulation._engine)]
    while simulation.time < case["run"]["end_time"]:
        simulation.step()
        rows.append(history_row(simulation._engine))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def rate_independence() -> Iterator[Check]:
    """A pillar's bursts are the same at any slow rate, and curves with short steps at fast rates converge to them."""
    strain = 0.001
    slow = _history(one_source_pillar(1e-4, strain))
    wanted = bursts_in(slow, True)
    yield Check.at_least("bursts at 1e-4 /s", len(wanted["time"]), 3)
    for rate in (1e-2, 1.0):
        found = bursts_in(_history(one_source_pillar(rate, strain)), True)
        for name in ("stress", "stress_drop"):
            same = found[name] if len(found[name]) == len(wanted[name]) else np.nan
            yield Check.close(
                f"{rate:g} /s: each burst's {name}, MPa", same / 1e6, wanted[name] / 1e6, 0.01, wanted["stress"] / 1e6
            )

    def peaks(history: dict[str, Floats]) -> Floats:
        """The highest stress on the way to the end of each of the first bursts' slip."""
        ends = np.interp(wanted["time"][:3], slow["time"], -slow["plastic_strain"]) - wanted["plastic_strain"][:3] / 2
        return np.array([-history["stress"][-history["plastic_strain"] <= end].min() for end in ends])

    gaps = [
        np.abs(peaks(_history(one_source_pillar(rate, strain, max_step=1e-6 / rate))) / peaks(slow) - 1).max()
        for rate in (1e5, 1e4, 1e3)
    ]
    yield Check.at_least("the gap in peak stress shrinks from 1e5 to 1e4 /s, times", gaps[0] / gaps[1], 2)
    yield Check.at_least("and from 1e4 to 1e3 /s, times", gaps[1] / gaps[2], 2)
    yield Check.close("the gap at 1e3 /s", gaps[2], 0, 0.05, 1)
