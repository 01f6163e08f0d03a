"""A 2 × 4 µm pillar of 5,000 segments: a step with images over one without, and with ten times the segments."""

import argparse
import json
import time

from measure import in_checkout, peak_memory

# The first steps are short, and their solves are not yet spaced out.
SETTLING = 6


def measured(segments, images, steps, volumes=1):
    import cottrell

    width = 2e-6 * volumes ** (1 / 3)
    simulation = cottrell.Simulation(
        {
            "material": {"name": "Ni"},
            "domain": {"shape": "cylinder", "diameter": width, "height": 2 * width, "images": images},
            "dislocations": [{"kind": "sources", "density": 2.5e9 * segments / volumes, "length": "1 um"}],
            "loading": {"stress": "-150 MPa"},
            "run": {"max_segment": "45 nm"},
        }
    )
    for _ in range(SETTLING):
        simulation.step(1.0)
    start, counts = time.process_time(), []
    for _ in range(steps):
        counts.append(len(simulation.network.segments))
        simulation.step(1.0)
    step = (time.process_time() - start) / steps
    return {"step": step, "memory": peak_memory(), "segments": sum(counts) // steps}


def shown(*case):
    run = in_checkout(None, __file__, "--measure", json.dumps(case), NUMBA_NUM_THREADS="1")
    images = "with" if case[1] else "without"
    print(f"{run['segments']:,} segments {images} images: {run['step']:.3f} CPU s a step, {run['memory'] / 1e9:.2f} GB")
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=5000)
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--tenfold", action="store_true", help="also with ten times the segments")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return print(json.dumps(measured(*json.loads(options.measure))))
    whole, bare = (shown(options.segments, images, options.steps) for images in (True, False))
    print(f"images: {whole['step'] / bare['step']:.2f} times the time", flush=True)
    for name, volumes in {"at the same density": 10, "in the same pillar": 1}.items() if options.tenfold else ():
        large = shown(10 * options.segments, True, options.steps, volumes)
        ratios = (f"{large[key] / whole[key]:.1f} times the {key}" for key in ("segments", "step", "memory"))
        print(f"{name}: {', '.join(ratios)}", flush=True)


if __name__ == "__main__":
    main()
