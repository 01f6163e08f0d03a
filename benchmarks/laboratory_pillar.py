"""Case III by sections in a nickel pillar at 1e-3 /s: the cost of a run, and how it grows with the lines.

python benchmarks/laboratory_pillar.py run [SEED] [PLASTIC_STRAIN] [MOST_CPU_SECONDS]
python benchmarks/laboratory_pillar.py scaling
"""

import json
import sys
import time

import numpy as np
from measure import in_fresh_process, peak_memory, random_loops

import cottrell

HYDROGEN = {"case": "III", "method": "sections", "fraction": 0.003}
# In m/s: a step in which a node is faster belongs to a burst.
FLYING = 1.0


def run(seed=1, plastic_strain=1e-3, most_seconds=np.inf):
    simulation = cottrell.Simulation(
        {
            "material": {"name": "Ni"},
            "hydrogen": HYDROGEN,
            "domain": {"shape": "cylinder", "diameter": "1 um", "height": "2 um"},
            "dislocations": [{"kind": "sources", "type": "single-arm", "density": 1e13}],
            "loading": {"strain_rate": -1e-3},
            "run": {"seed": int(seed), "end_time": 100, "relax_time": "30 ns"},
        }
    )
    volume, atoms, costs, flying, strain = np.pi * 0.5e-6**2 * 2e-6, simulation.hydrogen_atoms(), [], [], 0.0
    while strain < plastic_strain and time.process_time() < most_seconds:
        start = time.process_time()
        simulation.step()
        costs.append(time.process_time() - start)
        flying.append(np.abs(simulation._engine.state.network.velocities).max() > FLYING)
        strain = -simulation.slip_moment[2, 2] / volume
        if not simulation.steps % 100:
            print(
                f"step {simulation.steps}: {strain:.4%} at {simulation.time:.3f} s, {time.process_time():.0f} CPU s",
                flush=True,
            )
    costs, flying = np.array(costs), np.array(flying)
    bursts = max(np.count_nonzero(flying[1:] & ~flying[:-1]), 1)
    print(f"{strain:.3%} plastic strain at {simulation.time:.3f} s, in {time.process_time() / 60:.1f} CPU minutes")
    print(f"{peak_memory() / 1e9:.2f} GB; hydrogen kept to {abs(simulation.hydrogen_atoms() / atoms - 1):.0e}")
    print(f"{np.count_nonzero(~flying)} slow steps of {costs[~flying].mean():.2f} s")
    print(f"{np.count_nonzero(flying)} steps of {costs[flying].mean():.2f} s in {bursts} bursts")


def slow_steps(count):
    """Of held loops that gather their clouds in a pillar with images."""
    loops = random_loops(int(count), 16, 60e-9, lambda random: random.uniform(-1, 1, 3) * [250e-9, 250e-9, 800e-9])
    simulation = cottrell.Simulation(
        {
            "material": {"name": "Ni"},
            "hydrogen": HYDROGEN | {"initial": "uniform"},
            "domain": {"shape": "cylinder", "diameter": "1 um", "height": "2 um"},
            "dislocations": loops,
            "run": {"motion": "fixed"},
        }
    )
    simulation.advance(1e-7)
    start, steps = time.process_time(), simulation.steps
    for _ in range(4):
        simulation.step(1.0)
        simulation.forces()
    print(json.dumps({"seconds": (time.process_time() - start) / (simulation.steps - steps), "bytes": peak_memory()}))


def scaling():
    few, many = (in_fresh_process(__file__, "slow_steps", count) for count in (12, 120))
    print(f"192 segments: {few['seconds']:.2f} s a step, {few['bytes'] / 1e9:.2f} GB")
    print(
        f"Ten times as many: time × {many['seconds'] / few['seconds']:.1f}, memory × {many['bytes'] / few['bytes']:.1f}"
    )


if __name__ == "__main__":
    {"run": run, "scaling": scaling, "slow_steps": slow_steps}[sys.argv[1]](*map(float, sys.argv[2:]))
