"""One whole image exchange (tractions, solve, forces) beside one bare back-substitution."""

from dataclasses import replace

import numpy as np
from measure import fastest, peak_memory, random_loops
from threadpoolctl import threadpool_limits

import cottrell


def place(random):
    """Evenly through the pillar, up to where a loop would touch its surface."""
    radius, angle = 395e-9 * np.sqrt(random.random()), 2 * np.pi * random.random()
    return [radius * np.cos(angle), radius * np.sin(angle), random.uniform(-720e-9, 720e-9)]


simulation = cottrell.Simulation(
    {
        "material": {"name": "Ni"},
        "domain": {"shape": "cylinder", "diameter": "1 um", "height": "1.65 um", "mesh_size": "110 nm"},
        "dislocations": random_loops(50, 20, "100 nm", place),
    }
)
elastic, state = simulation._engine.mechanics.elastic, simulation._engine.state
unknowns = elastic.elasticity.unknowns
load = np.random.default_rng(0).normal(size=unknowns)
with threadpool_limits(1, "blas"):
    # A copy of the state has no stored solution.
    whole, bare = fastest(
        lambda: elastic.image(replace(state)).forces(state.network),
        lambda: elastic.elasticity.solver.solve(load),
        rounds=20,
    )
print(f"{len(state.inside):,} segments, {unknowns:,} unknowns")
print(f"exchange {1e3 * whole:.0f} ms, back-substitution {1e3 * bare:.0f} ms: ratio {whole / bare:.2f}")
print(f"peak memory {peak_memory() / 1e9:.2f} GB")
