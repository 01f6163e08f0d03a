"""Kill a run at twenty random moments, resume it each time, and compare with a run that was left alone.

python tests/cottrell/kill_and_resume.py CASE
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

KILLS = 20


def started(folder, interval):
    command = [sys.executable, "-m", "cottrell", "run", sys.argv[1], "-o", folder, "--resume"]
    return subprocess.Popen([*command, "--set", f"output.checkpoint_interval={interval}"], stdout=subprocess.DEVNULL)


def rows(folder):
    return len((folder / "history.csv").read_bytes().splitlines()) if (folder / "history.csv").exists() else 0


with tempfile.TemporaryDirectory() as scratch:
    whole, pieced, random = Path(scratch, "whole"), Path(scratch, "pieced"), np.random.default_rng(0)
    assert started(whole, 1e3).wait() == 0
    summary = json.loads((whole / "summary.json").read_text(encoding="utf-8"))
    for row in np.sort(random.choice(summary["steps"] * 9 // 10, KILLS, replace=False)):
        # With a short interval some kills come in the middle of a checkpoint.
        process, before = started(pieced, random.choice([0, 0.2])), rows(pieced)
        while process.poll() is None and rows(pieced) <= max(row, before):
            time.sleep(0.002)
        time.sleep(random.uniform(0, 0.05))
        process.kill()
        assert process.wait() == -signal.SIGKILL, "the run ended before it was killed; give it more steps"
    assert started(pieced, 1e3).wait() == 0
    files = [path.relative_to(whole) for path in [whole / "history.csv", *whole.glob("*.pvd"), *whole.glob("frames/*")]]
    assert all((whole / name).read_bytes() == (pieced / name).read_bytes() for name in files)
    print(
        f"After {KILLS} kills in {summary['steps']} steps, the history and {len(files) - 1} other files are the same."
    )
