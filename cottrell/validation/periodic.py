"""Periodic cells."""

from collections.abc import Iterator

import numpy as np

from cottrell.validation.cases import NU, B, G, edge_across, loop, nickel
from cottrell.validation.check import Check
from ddd.arrays import Floats


def _wall_stress(x: Floats, z: Floats, spacing: float) -> Floats:
    """σ_xz, σ_xx and σ_zz of an endless wall of edges along y, with b along x, stacked along z. Lengths are in b."""
    u, v = 2 * np.pi * x / spacing, 2 * np.pi * z / spacing
    scale = G / (2 * (1 - NU) * spacing * (np.cosh(u) - np.cos(v)) ** 2)
    level, tilt = np.cosh(u) - np.cos(v), u * np.sinh(u)
    return scale * np.array([-u * (np.cosh(u) * np.cos(v) - 1), np.sin(v) * (level + tilt), np.sin(v) * (level - tilt)])


def edge_wall() -> Iterator[Check]:
    """One edge in a periodic cell is a row of walls, whose stress has a closed form."""
    spacing, width = 1000, 6000
    domain = {"shape": "periodic", "size": B * np.array([width, 1500, spacing])}
    simulation = nickel(0.5, domain=domain, dislocations=[edge_across(1500, segments=6)])
    x, z = np.meshgrid([-700, -250, 100, 300, 900], [-400, -130, 60, 350, 500])
    stress = simulation.stress(B * np.column_stack([x.ravel(), 0 * x.ravel() + 123, z.ravel()])).elastic
    found = np.array([stress[:, 0, 2], stress[:, 0, 0], stress[:, 2, 2]])
    yield Check.close("σ_xz, σ_xx and σ_zz, Pa", found, _wall_stress(x.ravel(), z.ravel(), spacing), 0.001)


def cell_origin() -> Iterator[Check]:
    """Forces on loops in a periodic cell, when all are moved, and each into another cell."""
    random = np.random.default_rng(0)
    centres, domain = random.uniform(-1500, 1500, (12, 3)), {"shape": "periodic", "size": 3000 * B}

    def forces(places: Floats) -> Floats:
        loops = [loop(400, 16) | {"center": B * place} for place in places]
        return nickel(domain=domain, dislocations=loops).forces().elastic

    usual, moved = forces(centres), centres + [1234, -567, 890] + 3000 * random.integers(-2, 3, (12, 3))
    yield Check.close("moved, N", forces(moved), usual, 1e-9)
    # The sum is centred on the first node, so this cuts the cell elsewhere and builds another tree.
    change = forces(moved[::-1]).reshape(12, 16, 3)[::-1].reshape(-1, 3) - usual
    yield Check.close("and listed in reverse: rms change, N", np.std(change), 0, 1e-4, np.std(usual))
