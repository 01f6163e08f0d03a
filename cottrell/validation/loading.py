"""Loaded pillars: their stiffness, and the slip that a line leaves."""

from collections.abc import Iterator

import numpy as np

from cottrell.validation.cases import NU, B, G, cylinder, line, nickel
from cottrell.validation.check import Check
from ddd.arrays import norm, unit

_INSIDE = B * np.random.default_rng(0).uniform(-1, 1, (300, 3)) * [130, 130, 550]


def young_modulus() -> Iterator[Check]:
    """A pillar with no lines, by the displacement of its surface."""
    for ends, gauge in (("free", 600), ("platen", 200)):
        simulation = nickel(domain=cylinder(400, 1200), loading={"strain_rate": -1e4, "ends": ends})
        simulation.advance(1e-7)
        low, high = simulation.displacement(B * np.array([[190, 0, -gauge], [190, 0, gauge]]))[:, 2]
        modulus = simulation.stress([[0, 0, 0]]).total[0, 2, 2] * 2 * gauge * B / (high - low)
        yield Check.close(f"{ends} ends, GPa", modulus / 1e9, 2 * G * (1 + NU) / 1e9, 0.005)


def slip_step() -> Iterator[Check]:
    """One line crosses a pillar and leaves: no stress stays, and the top has moved by b."""
    burgers = unit(np.array([1.0, 0, 1]))
    # A short chord by the surface, so that the line sweeps nearly the whole section.
    start = 0.985 * 200
    half = np.sqrt(200**2 - start**2)
    for ends in ("free", "platen"):
        for sense in (1, -1):
            chord = line([start, -half, start], [start, half, start], (sense * burgers).tolist(), 4)
            simulation = nickel(domain=cylinder(400, 1200), dislocations=[chord], loading={"stress": 8e9, "ends": ends})
            if simulation.forces().applied[2, 0] < 0:
                break
        top = B * np.array([[0, 0, 600], [0, 0, -600], [150, 0, 600], [150, 0, -600]])
        before, sizes = simulation.displacement(top), []
        while len(simulation.network.nodes) and simulation.time < 1e-9:
            simulation.step(1e-9)
            stress = simulation.stress(_INSIDE)
            sizes.append(norm((stress.elastic + stress.image).reshape(-1, 9)).mean())
        yield Check.close(f"{ends} ends, mean stress left, Pa", sizes[-1], 0, 0.02, np.mean(sizes[:-1]))
        moved = simulation.displacement(top) - before
        yield Check.close(f"{ends} ends, move of the top, b", (moved[::2] - moved[1::2]) / B, burgers, 0.02, 1)
