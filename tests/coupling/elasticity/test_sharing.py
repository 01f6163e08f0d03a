"""Two ranks, played by two threads, share the image sums and get one rank's result."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Barrier

import numpy as np
from numpy.testing import assert_array_equal

from cottrell.validation.cases import B, cylinder, line, nickel
from coupling.stepping.engine import Engine
from ddd.ranks import Ranks


def test_two_ranks_give_the_same_image_stress():
    lines = [line([-160, -120, -100], [160, 120, 100], [1, 0, 1], 8)]
    problem = nickel(domain=cylinder(400, 400, mesh_size=100 * B), dislocations=lines)._engine.problem
    points, barrier, parts = 100 * B * np.random.default_rng(0).uniform(-1, 1, (4000, 3)), Barrier(2, timeout=300), {}

    def stress(rank, size):
        def total(values):
            parts[rank] = values
            barrier.wait()
            whole = parts[0] + parts[1]
            barrier.wait()
            return whole

        ranks = Ranks(rank, size, total) if size > 1 else Ranks()
        engine = Engine(replace(problem, summation=replace(problem.summation, ranks=ranks)))
        return engine.mechanics.elastic.image(engine.state).at(points)

    alone = stress(0, 1)
    with ThreadPoolExecutor(2) as pool:
        for shared in pool.map(stress, (0, 1), (2, 2)):
            assert_array_equal(shared, alone)
