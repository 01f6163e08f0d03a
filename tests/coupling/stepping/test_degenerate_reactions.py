"""Lines that touch, overlap and lie in the surface, through whole steps with images and every reaction."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cottrell.validation.cases import B, box, cylinder, loop, nickel
from ddd.arrays import cross, dot, norm
from ddd.network.edit import Edit
from ddd.network.network import Network
from ddd.topology.leaving import clip
from ddd.topology.remesh import refine

BODIES = {"box": box(400, 400, 400, mesh_size=200 * B), "cylinder": cylinder(400, 400, mesh_size=200 * B)}


@cache
def engine_of(name):
    tables = {"loading": {"stress": -2e9}, "cross_slip": {}, "run": {"max_segment": 80 * B}}
    return nickel(domain=BODIES[name], dislocations=[loop(100)], **tables)._engine


def polygons(random, crystal):
    """Loops whose corners lie on one coarse lattice, so that many coincide. Some stall, and some come twice."""
    parts = []
    for system in random.integers(12, size=6):
        along, normal = crystal.directions[system], crystal.normals[system]
        across = np.sqrt(3) * cross(normal, along)
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * random.integers(0, 4, 2) - random.integers(0, 3, 2)
        corners = np.repeat(corners, random.integers(1, 3, 4), axis=0)
        nodes = 50 * np.sqrt(2) * B * corners @ [along, across] + 100 * B * random.integers(-1, 2, 3)
        ring = np.arange(len(nodes))
        part = Network.build(nodes, np.column_stack([ring, np.roll(ring, -1)]), B * along, normal)
        parts += [part, replace(part, burgers=random.choice([-1, 1]) * part.burgers)][: random.integers(1, 3)]
    return Network.join(parts)


@pytest.mark.parametrize("name", BODIES)
def test_all_stays_finite_and_the_burgers_vector_is_conserved(random, name):
    engine = engine_of(name).fork()
    problem, edit = engine.problem, Edit(polygons(random, engine.problem.material.crystal))
    refine(edit, *problem.stepping.segment_lengths)
    clip(edit, problem.body, 0.5 * problem.material.core_radius)
    engine.state = replace(engine.state, network=edit.network)
    for _ in range(8):
        engine.step(1.0)
        network = engine.state.network
        assert all(
            np.isfinite(values).all() for values in (network.nodes, network.velocities, engine.state.slip_moment)
        )
        sums = network.to_nodes(-network.burgers, network.burgers)
        assert norm(sums[~network.on_surface]).max(initial=0) < 1e-9 * B
        assert_allclose(sums.sum(axis=0), 0, atol=1e-9 * B)
        assert np.abs(dot(network.lines.vectors, network.normals)).max(initial=0) < 1e-5 * B
    assert np.isfinite(engine.forces.total(engine.state)).all()
