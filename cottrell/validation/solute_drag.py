"""Case III with a straight edge that is free to move."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cottrell.simulation import Simulation
from cottrell.validation.cases import B, box, edge_across, line_positions, nickel
from cottrell.validation.check import Check, reference

_CORE, _LENGTH, _LATTICE_DRAG = 5, 40, 1e-4


def _edge(stress: float, **run: Any) -> Simulation:
    return nickel(
        _CORE,
        _LATTICE_DRAG,
        hydrogen={"case": "III", "fraction": 0.01, "diffusivity": 4e-11},
        domain=box(2000, _LENGTH, 2000, images=False),
        dislocations=[edge_across(_LENGTH)],
        loading={"stress": {"xz": stress}},
        run=run,
    )


def _settled_speed(simulation: Simulation) -> tuple[float, float]:
    """The mean speed and the mean step in the last third of 3 µs."""
    simulation.advance(2e-6)
    start, steps = line_positions(simulation)[0], simulation.steps
    simulation.advance(3e-6)
    return (start - line_positions(simulation)[0]) * B / 1e-6, 1e-6 / (simulation.steps - steps)


def free_edge() -> Iterator[Check]:
    """An edge under stress settles at the speed that the drag curve gives, or breaks away."""
    rows = reference("hydrogen")["edge_drag"]["curves"][0]["rows"]
    speeds, drags = (np.array([row[key] for row in rows]) for key in ("velocity", "full"))
    stress = (np.interp(0.01, speeds, drags) + _LATTICE_DRAG * 0.01) / B
    speed, step = _settled_speed(_edge(stress))
    drag = np.exp(np.interp(np.log(speed), np.log(speeds), np.log(drags))) + _LATTICE_DRAG * speed
    yield Check.close(f"drag at the {speed:.4f} m/s reached, MPa", drag / B / 1e6, stress / 1e6, 0.05)
    yield Check.close("speed with half the step, m/s", _settled_speed(_edge(stress, max_step=step / 2))[0], speed, 0.02)

    stress = 1.3 * drags.max() / B
    torn = _edge(stress)
    while line_positions(torn)[0] > -100:
        torn.step(1e-6)
    fastest = np.abs(torn._engine.state.network.velocities).max()
    yield Check.close("speed at 1.3 times the peak drag, m/s", fastest, stress * B / _LATTICE_DRAG, 0.05)
    path = B * np.column_stack([np.linspace(0, -100, 101), np.zeros(101), np.full(101, 3)])
    yield Check.at_least("the cloud's distance behind the line, b", 100 - torn.hydrogen_fraction(path).argmax(), 50)

    resting = _edge(0)
    resting.advance(1e-5)
    yield Check.close("drift in 10 µs with no load, a", line_positions(resting) / _CORE, 0, 0.1, 1)
