"""The wait for compiling: a short `cottrell run` of a pillar with an empty cache, less the same with a full one."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import environment_of

CASE = """
material = { name = "Ni" }
domain = { shape = "cylinder", diameter = "1 um", height = "2 um", mesh_size = "300 nm" }
dislocations = [{ kind = "sources", density = 1e13 }]
loading = { stress = "-300 MPa" }
run = { end_time = "1 us", max_steps = 25 }
output = { frames = 1, plots = false }
"""


def wait(checkout):
    times = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(CASE)
        environment = environment_of(checkout, NUMBA_CACHE_DIR=str(Path(folder, "cache")))
        for _ in range(2):
            start, command = time.perf_counter(), [sys.executable, "-m", "cottrell", "run", "case.toml", "--overwrite"]
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
            times.append(time.perf_counter() - start)
    print(f"{checkout or 'this checkout'}: {times[0]:.1f} s at first, then {times[1]:.1f} s", flush=True)
    return times[0] - times[1]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("old", nargs="?", help="a checkout of the release to compare with")
old, new = parser.parse_args().old, wait(None)
print(f"the wait is {new:.1f} s" + (f", {new / wait(old):.2f} of the other's" if old else ""))
