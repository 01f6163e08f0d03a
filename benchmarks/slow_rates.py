"""What a pillar costs at 1e-3 /s, over what it costs at 1e5 /s.

python slow_rates.py one|random [STRAIN [SEED]]    Default: to a strain of 0.006
"""

import sys
import time
import warnings

import cottrell
from cottrell.validation.laboratory import one_source_pillar


def random_pillar(rate, strain, seed):
    return one_source_pillar(rate, strain, seed=seed) | {
        "domain": {"shape": "cylinder", "diameter": "500 nm", "height": "1 um"},
        "dislocations": [{"kind": "sources", "density": 1e13}],
    }


def cost(case):
    simulation = cottrell.Simulation(case)
    simulation.step()
    start = time.process_time()
    simulation.advance()
    seconds, stress = time.process_time() - start, -simulation.stress([[0, 0, 0]]).applied[0, 2, 2]
    rate = -case["loading"]["strain_rate"]
    print(f"{rate:g} /s: {seconds:.0f} CPU s, {simulation.steps} steps, {stress / 1e6:.0f} MPa at the end", flush=True)
    return seconds


def main(kind="one", strain=0.006, seed=0):
    warnings.simplefilter("ignore", cottrell.CottrellWarning)
    pillar = one_source_pillar if kind == "one" else random_pillar
    # The first run loads and compiles the kernels.
    cottrell.Simulation(pillar(1e5, 0.001, seed=0)).advance()
    fast, slow = (cost(pillar(rate, float(strain), seed=int(seed))) for rate in (1e5, 1e-3))
    print(f"The slow run costs {slow / fast:.2f} times the fast one.")


if __name__ == "__main__":
    main(*sys.argv[1:])
