"""An image problem of a million unknowns, which goes to multigrid by itself."""

import time

import numpy as np
from measure import peak_memory

import cottrell

screw = {"kind": "line", "start": [0, 0, "-2 um"], "end": [0, 0, "2 um"], "burgers": [0, 0, 1], "normal": [0, 1, 0]}
domain = {"shape": "cylinder", "diameter": "1 um", "height": "4 um", "mesh_size": "41.7 nm"}
start = time.perf_counter()
simulation = cottrell.Simulation({"material": {"name": "Ni"}, "domain": domain, "dislocations": [screw]})
radii = np.linspace(1e-7, 4.5e-7, 8)
found = simulation.stress(np.outer(radii, [1, 0, 0])).total[:, 1, 2]
elasticity = simulation._engine.mechanics.elastic.elasticity
# Eshelby's twist.
exact = 74.73e9 * 2.49e-10 / (2 * np.pi * radii) * (1 - 2 * (radii / 5e-7) ** 2)
print(f"{elasticity.unknowns:,} unknowns in {time.perf_counter() - start:.0f} s and {peak_memory() / 1e9:.1f} GB")
print(
    f"{elasticity.solver.iterations} iterations; the stress is within {np.abs(found - exact).max() / exact.max():.2%}"
)
