"""All-pairs forces on 2,000 segments beside ExaDiS, the gain from threads, Case I's cost, and start-up."""

import json
import subprocess
import sys
import time

import numba
import numpy as np
from measure import fastest, in_fresh_process, random_loops

import cottrell

B, G, NU, CORE = 2.49e-10, 74.73e9, 0.318, 6
LOOPS = random_loops(50, 40, 1000 * B, lambda random: random.uniform(-5000, 5000, 3) * B)
CASE = {"material": {"name": "Ni", "core_radius": CORE * B}, "dislocations": LOOPS}


def beside_exadis(threads):
    simulation = cottrell.Simulation(CASE)
    try:
        import pyexadis
        from pyexadis_base import ExaDisNet
    except ImportError:
        return {}
    pyexadis.initialize(num_threads=threads)
    lines = simulation.network
    cell = pyexadis.Cell(h=1e5 * np.eye(3), origin=-5e4 * np.ones(3), is_periodic=[0, 0, 0])
    nodes = np.column_stack([lines.nodes / B, lines.pinned])
    peer = ExaDisNet(cell, nodes, np.column_stack([lines.segments, lines.burgers / B, lines.normals]))
    ours, theirs = fastest(simulation.forces, lambda: pyexadis.compute_force_n2(peer.net, G, NU, CORE), rounds=5)
    return {"ours": ours, "theirs": theirs}


def on_threads(simulation, threads):
    numba.set_num_threads(threads)
    simulation.forces()


def main():
    for threads in (1, 2):
        if times := in_fresh_process(__file__, threads, NUMBA_NUM_THREADS=str(threads), OMP_NUM_THREADS=str(threads)):
            ours, theirs = times["ours"], times["theirs"]
            print(f"{threads} thread(s): {ours:.3f} s, ExaDiS {theirs:.3f} s: {theirs / ours:.1f} times as fast")
        else:
            print(f"{threads} thread(s): pyexadis cannot be imported, so there is no comparison")
    simulation = cottrell.Simulation(CASE)
    one, two = fastest(lambda: on_threads(simulation, 1), lambda: on_threads(simulation, 2), rounds=15)
    print(f"Two threads are {one / two:.2f} times as fast as one")

    equal_steps = CASE | {"run": {"end_time": 1, "max_step": 1e-14, "remesh": False}}
    runs = [cottrell.Simulation(equal_steps | {"hydrogen": {"case": case, "fraction": 0.05}}) for case in ("none", "I")]
    bare, following = fastest(*(run.step for run in runs), rounds=20)
    print(f"A Case I step costs {following / bare:.3f} times the hydrogen-free one")

    small = {
        "material": {"name": "Ni"},
        "dislocations": [{"kind": "loop", "normal": [0, 0, 1], "burgers": [1, 0, 0], "radius": "1000 b"}],
    }
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", f"import cottrell; cottrell.Simulation({small}).step(1e-9)"], check=True)
    print(f"A second run has taken its first step after {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    print(json.dumps(beside_exadis(int(sys.argv[1])))) if sys.argv[1:] else main()
