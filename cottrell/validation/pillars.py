"""Seeded pillars through yield, with every reaction at work."""

from collections.abc import Iterator

import numpy as np

from cottrell.simulation import Simulation
from cottrell.validation.cases import Table
from cottrell.validation.check import Check
from ddd.arrays import dot, norm

RUNS, STEPS = 20, 2000


def seeded_pillar(seed: int) -> Table:
    """Even seeds are fcc and odd ones bcc. Two of twenty have Case III, in a pillar small enough for it."""
    fcc, diffusing = seed % 2 == 0, seed % 20 in (7, 12)
    diameter = 20e-9 if diffusing else 200e-9
    sources: list[Table] = [{"kind": "sources", "type": "single-arm", "density": 4e13}]
    if diffusing:
        sources[0] |= {"density": 3e15, "length": 9e-9}
    else:
        sources.append({"kind": "sources", "density": 2e13, "length": 70e-9, "spread": 0.3})
        sources.append({"kind": "sources", "type": "prismatic", "density": 1e13, "length": 120e-9})
    hydrogen = {"case": ("none", "I", "II")[seed % 3], "fraction": 0.01 if fcc else 0.001}
    case = {
        "material": {"name": "Ni" if fcc else "Fe", "friction": 0 if fcc else 3e7},
        "hydrogen": hydrogen | ({"case": "III", "resolution": 0.5} if diffusing else {}),
        "domain": {
            "shape": "cylinder",
            "diameter": diameter,
            "height": 2 * diameter,
            "mesh_size": diameter / 4,
            "orientation": {"z": ([0, 0, 1], [1, 1, 1], [1, 2, 3], [0, 1, 1], [1, 1, 2])[seed % 5]},
        },
        "dislocations": sources,
        "loading": {"strain_rate": -2e7 if diffusing else -3e5 if fcc else -1e5}
        | ({"ends": "platen"} if seed % 7 == 3 else {}),
        "run": {"seed": seed},
    }
    return case | ({"cross_slip": {}} if seed % 4 == 0 else {})


def pillar_checks(seed: int, steps: int = STEPS) -> Iterator[Check]:
    simulation = Simulation(seeded_pillar(seed))
    engine, case = simulation._engine, simulation.case
    b, first = engine.problem.material.burgers, engine.state.network
    off_plane, unbalanced, times = 0.0, 0.0, [0.0]
    while simulation.steps < steps:
        simulation.step(1.0)
        network = engine.state.network
        off_plane = max(off_plane, np.abs(dot(network.lines.vectors, network.normals)).max(initial=0.0))
        sums = network.to_nodes(-network.burgers, network.burgers)
        # A pin keeps the Burgers vector that ended there at the start.
        changed = np.sort(norm(sums[network.pinned])) - np.sort(norm(first.imbalance[first.pinned]))
        unbalanced = max(
            unbalanced, norm(sums[~network.pinned & ~network.on_surface]).max(initial=0.0), *np.abs(changed)
        )
        times.append(simulation.time)
    name = f"seed {seed}, {case.material.name}, hydrogen {case.hydrogen.case}"
    plastic = abs(engine.mechanics.loading.plastic_strain(engine.state) or 0.0)
    windows = np.diff(times[:: steps // 10])[1:]
    yield Check.close(f"{name}: off planes and unbalanced, b", [off_plane / b, unbalanced / b], 0, 1e-6, 1)
    yield Check.at_least(f"{name}: plastic strain", plastic, 0.002)
    yield Check.at_least(
        f"{name}: slowest tenth of the steps over the median", windows.min() / np.median(windows), 0.05
    )


def seeded_pillars() -> Iterator[Check]:
    """Twenty pillars with images, for 2,000 steps each: lines keep to their planes, and time goes on."""
    for seed in range(RUNS):
        yield from pillar_checks(seed)
