"""A 1 × 2 µm nickel pillar at 1e13 /m², compressed at 1e4 /s with images, beside another release if one is given."""

import argparse
import json
import time

import numpy as np
from measure import in_checkout

ROUND = {"shape": "cylinder", "diameter": "1 um", "height": "2 um"}
SQUARE = {"shape": "box", "size": ["0.9 um", "0.9 um", "2 um"]}
RATE, SAMPLE = 1e4, 2.5e-5
# The pillar has yielded by this strain.
FLOWING = 8e-4


def measured(options):
    import cottrell

    case = {
        "material": {"name": "Ni"},
        "domain": SQUARE if options["box"] else ROUND,
        "dislocations": [{"kind": "sources", "density": 1e13}],
        "run": {"seed": options["seed"]},
        "loading": {"strain_rate": -RATE} | ({"ends": "platen"} if options["platens"] else {}),
    }
    # A coarse pillar under a high stress compiles the kernels, if that is still to do.
    small = {"domain": case["domain"] | {"mesh_size": "400 nm"}, "loading": case["loading"] | {"strain_rate": -1e6}}
    cottrell.Simulation(case | small).advance(2.5e-9)
    cpu, wall = time.process_time(), time.perf_counter()
    simulation, flow = cottrell.Simulation(case), []
    for strain in SAMPLE * np.arange(1, round(options["strain"] / SAMPLE) + 1):
        simulation.advance(strain / RATE)
        if strain >= min(FLOWING, options["strain"] / 2):
            flow.append(-simulation.stress([[0, 0, 0]]).applied[0, 2, 2])
    times = {"cpu": time.process_time() - cpu, "wall": time.perf_counter() - wall}
    return times | {"flow": np.mean(flow), "steps": simulation.steps, "segments": len(simulation.network.segments)}


def shown(name, checkout, options, threads=1):
    run = in_checkout(checkout, __file__, "--measure", json.dumps(options), NUMBA_NUM_THREADS=str(threads))
    print(
        f"{name}: {run['cpu']:.1f} CPU s, {run['wall']:.1f} s, {run['steps']} steps, {run['segments']} segments "
        f"at the end, mean flow stress {run['flow'] / 1e6:.1f} MPa",
        flush=True,
    )
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", nargs="?", help="a checkout of the release to compare with")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--box", action="store_true", help="a square section")
    parser.add_argument("--platens", action="store_true", help="a clamped base and a rigid top")
    parser.add_argument("--strain", type=float, default=5e-3)
    parser.add_argument("--threads", type=int, default=1, help="also run on this many")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = vars(parser.parse_args())
    if options["measure"]:
        return print(json.dumps(measured(json.loads(options["measure"]))))
    new = shown("this checkout", None, options)
    if options["threads"] > 1:
        shared = shown(f"on {options['threads']} threads", None, options, options["threads"])
        print(f"{new['wall'] / shared['wall']:.2f} times as fast as on one")
    if options["old"]:
        old = shown("the other", options["old"], options)
        print(f"{old['cpu'] / new['cpu']:.1f} times as fast; flow stress {new['flow'] / old['flow'] - 1:+.1%}")


if __name__ == "__main__":
    main()
