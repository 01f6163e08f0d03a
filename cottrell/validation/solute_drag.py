"""Case III with a straight edge that is free to move."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cottrell.simulation import Simulation
from cottrell.validation.cases import B, box, edge_across, line_positions, nickel
from cottrell.validation.check import Check, reference

_CORE, _LENGTH, _LATTICE_DRAG = 5, 40, 1e-4


def _edge(stress: float, x: float = 0, **run: Any) -> Simulation:
    return nickel(
        _CORE,
        _LATTICE_DRAG,
        hydrogen={"case": "III", "fraction": 0.01, "diffusivity": 4e-11},
        domain=box(2000, _LENGTH, 2000, images=False),
        dislocations=[edge_across(_LENGTH, x)],
        loading={"stress": {"xz": stress}},
        run=run,
    )


def _mean_speed(simulation: Simulation, start: float, end: float) -> tuple[float, float]:
    """Between two times, and the mean step then."""
    simulation.advance(start)
    position, steps = line_positions(simulation)[0], simulation.steps
    simulation.advance(end)
    return (position - line_positions(simulation)[0]) * B / (end - start), (end - start) / (simulation.steps - steps)


def free_edge() -> Iterator[Check]:
    """An edge under stress settles at the speed that the drag curve gives, or breaks away."""
    rows = reference("hydrogen")["edge_drag"]["curves"][0]["rows"]
    speeds, drags = (np.array([row[key] for row in rows]) for key in ("velocity", "full"))
    stress = (np.interp(0.01, speeds, drags) + _LATTICE_DRAG * 0.01) / B
    gliding = _edge(stress, 300)
    early, step = _mean_speed(gliding, 1e-6, 2e-6)
    # The far part of the starting cloud pulls back as 1/t, so settling takes hundreds of b.
    speed = _mean_speed(gliding, 16e-6, 18e-6)[0]
    drag = np.exp(np.interp(np.log(speed), np.log(speeds), np.log(drags))) + _LATTICE_DRAG * speed
    yield Check.close(f"drag at the {speed:.4f} m/s reached, MPa", drag / B / 1e6, stress / 1e6, 0.05)
    yield Check.close(
        "speed with half the step, m/s", _mean_speed(_edge(stress, 300, max_step=step / 2), 1e-6, 2e-6)[0], early, 0.02
    )

    stress = 1.3 * drags.max() / B
    torn = _edge(stress)
    while line_positions(torn)[0] > -500:
        torn.step(1e-6)
    fastest = np.abs(torn._engine.state.network.velocities).max()
    yield Check.close("speed at 1.3 times the peak drag, m/s", fastest, stress * B / _LATTICE_DRAG, 0.05)
    path = B * np.column_stack([-np.arange(501), np.zeros(501), np.full(501, 3)])
    yield Check.at_least(
        "the cloud's distance behind the line, b", 500 - int(torn.hydrogen_fraction(path).argmax()), 250
    )

    resting = _edge(0)
    resting.advance(1e-5)
    yield Check.close("drift in 10 µs with no load, a", line_positions(resting) / _CORE, 0, 0.1, 1)
