"""Multipole forces on random loops at one density: error, growth of time and memory, and Case II's cost."""

import json
import sys
import time
from dataclasses import replace

import numpy as np
from measure import fastest, in_fresh_process, peak_memory, random_loops

import cottrell
from ddd.elastic.pair_forces import segment_forces
from ddd.elastic.stress import Kernel
from ddd.elastic.summation import Summation
from ddd.network.segments import Segments

B = 2.49e-10
KERNEL = Kernel.elastic(74.73e9, 0.318, 5 * B)


def side(count):
    return 8000 * B * np.cbrt(count / 2000)


def loops(count):
    """Of 20 segments and a radius of 600 b."""
    random = np.random.default_rng(0)
    normals = random.choice([-1, 1], (count // 20, 3)) / np.sqrt(3)
    burgers = np.cross(normals, np.eye(3)[random.integers(3, size=len(normals))]) * np.sqrt(1.5)
    angles = np.linspace(0, 2 * np.pi, 21)[:, None]
    ring = np.cos(angles) * burgers[:, None] + np.sin(angles) * np.cross(normals, burgers)[:, None]
    nodes = side(count) * random.uniform(-0.5, 0.5, (len(normals), 1, 3)) + 600 * B * ring
    return Segments(nodes[:, :-1].reshape(-1, 3), nodes[:, 1:].reshape(-1, 3), B * np.repeat(burgers, 20, axis=0))


def forces(lines, periodic=False):
    return Summation(np.full(3, side(len(lines))) if periodic else None, 1e-4, KERNEL.edge).forces(lines, lines, KERNEL)


def measured(count):
    forces(loops(4000))
    lines, start = loops(count), time.perf_counter()
    found = forces(lines)
    seconds, peak = time.perf_counter() - start, peak_memory()
    sample = np.random.default_rng(1).choice(count, 300, replace=False)
    direct = segment_forces(lines[sample], lines, KERNEL)
    error = np.linalg.norm(found[sample] - direct) / np.linalg.norm(direct)
    return {"seconds": seconds, "peak": peak, "error": error}


def growths(periodic, rounds=7):
    """Each large sum is timed between five small ones before it and five after, so that a drift hits both alike."""

    def seconds(lines, repeats):
        start = time.perf_counter()
        for _ in range(repeats):
            forces(replace(lines), periodic)
        return (time.perf_counter() - start) / repeats

    small, large = loops(10_000), loops(100_000)
    seconds(small, 1)
    before, ratios = seconds(small, 5), []
    for _ in range(rounds):
        long, after = seconds(large, 1), seconds(small, 5)
        ratios.append(2 * long / (before + after))
        before = after
    return ratios


def main():
    for count in (10_000, 100_000, 1_000_000):
        run = in_fresh_process(__file__, count)
        print(
            f"{count:>9,} segments: {run['seconds']:.2f} s, peak {run['peak'] / 1e9:.2f} GB, error {run['error']:.1e}",
            flush=True,
        )
    for periodic in (False, True):
        ratios = growths(periodic)
        print(
            f"Ten times the segments, {'periodic' if periodic else 'open'}: {np.median(ratios):.1f} times the time "
            f"(the median of {', '.join(f'{ratio:.1f}' for ratio in ratios)})",
            flush=True,
        )

    lines = random_loops(500, 20, 600 * B, lambda random: side(10_000) * random.uniform(-0.5, 0.5, 3))
    case = {"material": {"name": "Ni"}, "dislocations": lines, "run": {"end_time": 1, "max_step": 1e-14}}
    runs = [cottrell.Simulation(case | {"hydrogen": {"case": name, "fraction": 0.01}}) for name in ("none", "II")]
    bare, frozen = fastest(*(run.step for run in runs), rounds=3)
    print(f"On 10,000 segments a Case II step costs {frozen / bare:.2f} times the hydrogen-free one")


if __name__ == "__main__":
    print(json.dumps(measured(int(sys.argv[1])))) if sys.argv[1:] else main()
