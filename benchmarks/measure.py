"""What the benchmarks share."""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def fastest(*jobs, rounds=7):
    """Each job's best time in seconds. They take turns, so a drift of the machine hits all alike."""
    times = np.zeros((rounds + 1, len(jobs)))
    for row in times:
        for k, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            row[k] = time.perf_counter() - start
    return times[1:].min(axis=0)


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_fresh_process(script, *arguments, **environment):
    """What the script prints as JSON on its last line that holds any."""
    command = [sys.executable, script, *map(str, arguments)]
    output = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads([line for line in output.splitlines() if line.startswith("{")][-1])


def environment_of(checkout, **more):
    """In which `import cottrell` finds that checkout, or this one if it is None."""
    folder = Path(checkout or Path(__file__).parents[1]).resolve()
    if not (folder / "cottrell" / "__init__.py").exists():
        sys.exit(f"{folder} is not a checkout of Cottrell")
    return os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"} | more


def in_checkout(checkout, script, *arguments, **environment):
    return in_fresh_process(script, *arguments, **environment_of(checkout, **environment))


def random_loops(count, segments, radius, place):
    """Seeded fcc glide loops; `place` turns a random generator into a centre."""
    random = np.random.default_rng(0)
    loops = []
    for _ in range(count):
        normal = random.choice([-1, 1], 3)
        burgers = np.cross(normal, np.eye(3)[random.integers(3)])
        shape = {"kind": "loop", "radius": radius, "segments": segments}
        loops.append(shape | {"center": place(random), "normal": normal, "burgers": burgers})
    return loops
