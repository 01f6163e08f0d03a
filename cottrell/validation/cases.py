"""Building blocks of the validation cases, all in nickel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cottrell.case.presets import PRESETS
from cottrell.simulation import Simulation
from ddd.arrays import Floats

B, G, NU = PRESETS["Ni"].burgers, PRESETS["Ni"].shear_modulus, PRESETS["Ni"].poisson_ratio
Table = dict[str, Any]


def nickel(core: float = 5, drag: float = 1e-4, **tables: Any) -> Simulation:
    """`core` is in b."""
    return Simulation({"material": {"name": "Ni", "core_radius": core * B, "drag": drag}} | tables)


def loop(radius: float, segments: int = 32) -> Table:
    """In the plane z = 0, with b along x. Lengths here are in b."""
    return {"kind": "loop", "normal": [0, 0, 1], "burgers": [1, 0, 0], "radius": radius * B, "segments": segments}


def line(start: ArrayLike, end: ArrayLike, burgers: ArrayLike, segments: int, **more: Any) -> Table:
    ends = {"start": B * np.array(start), "end": B * np.array(end)}
    return {"kind": "line", "burgers": burgers, "segments": segments} | ends | more


def box(*sides: float, **more: Any) -> Table:
    return {"shape": "box", "size": B * np.array(sides)} | more


def cylinder(diameter: float, height: float, **more: Any) -> Table:
    return {"shape": "cylinder", "diameter": diameter * B, "height": height * B} | more


def edge_across(length: float, x: float = 0.0, segments: int = 2) -> Table:
    """Along y from face to face, with b along x. A positive σ_xz pushes it towards −x."""
    return line([x, -length / 2, 0], [x, length / 2, 0], [1, 0, 0], segments)


def stress_resolving_to(values: Sequence[float], schmid_tensors: Sequence[Floats]) -> Table:
    """The least stress that has these resolved parts, one for each tensor."""
    rows = np.array([(part + part.T).ravel() / 2 for part in schmid_tensors])
    tensor = (np.linalg.pinv(rows) @ np.array(values)).reshape(3, 3)
    return {"xyz"[i] + "xyz"[j]: tensor[i, j] for i in range(3) for j in range(i, 3)}


def line_positions(simulation: Simulation) -> Floats:
    """The mean x of each line, in b."""
    network = simulation._engine.state.network
    parts = network.components()
    return np.asarray(np.bincount(parts, network.nodes[:, 0]) / np.bincount(parts) / B)


def radial(simulation: Simulation, forces: Floats) -> Floats:
    """The outward part of each nodal force on a loop about the origin."""
    nodes = simulation.network.nodes
    return np.asarray((forces * nodes).sum(axis=1) / np.linalg.norm(nodes, axis=1))
