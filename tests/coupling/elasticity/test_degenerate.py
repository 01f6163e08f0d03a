"""Pieces of no length, coincident and parallel ones, and points on lines: every kernel must stay finite."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cottrell.validation.cases import NU, B, G, box, cylinder, nickel
from coupling.elasticity.surface_error import surface_error
from ddd.elastic.displacement import line_displacement
from ddd.elastic.fmm.cell_tree import build_tree
from ddd.elastic.pair_forces import forces_in_groups, segment_forces
from ddd.elastic.stress import Kernel
from ddd.elastic.summation import Summation
from ddd.images.virtual import folded_ray_forces
from ddd.network.network import Network
from ddd.network.segments import Segments
from ddd.ranks import Ranks
from ddd.solute.core_noise import core_noise
from ddd.solute.equilibrium import Solute
from ddd.solute.point_sources import point_source_forces
from ddd.solute.source_tree import SourceTree

KERNEL = Kernel.elastic(G, NU, 5 * B)
BODIES = {
    "box": {"domain": box(400, 400, 400, mesh_size=200 * B)},
    "cylinder": {"domain": cylinder(400, 400, mesh_size=200 * B)},
    "platens": {"domain": box(400, 400, 400, mesh_size=200 * B), "loading": {"stress": 1e6, "ends": "platen"}},
}


@cache
def engine_of(name):
    return nickel(**BODIES[name])._engine


def tangle(random, body=None, lines=6):
    """Walks on a coarse grid that stall, turn back and overlap. In a body they start and end on its surface."""
    parts = []
    for _ in range(lines):
        steps = random.integers(-1, 2, (6, 3)) * (random.random((6, 3)) < 0.4)
        nodes = 100 * B * np.clip(random.integers(-2, 3, 3) + np.cumsum(steps, axis=0), -2, 2).astype(float)
        nodes += random.choice([0, 0, 1e-14, 1e-7]) * B * random.normal(size=nodes.shape)
        outward = np.zeros_like(nodes)
        if body is not None:
            nodes = np.concatenate([nodes[:1], nodes, nodes[-1:]])
            ends = np.isin(np.arange(len(nodes)), [0, len(nodes) - 1])
            for _ in range(2):
                distance, normals = body.nearest(nodes)
                nodes = nodes - (distance * (ends | (distance > 0)))[:, None] * normals
            outward = normals * ends[:, None]
        pairs = np.arange(len(nodes) - 1)[:, None] + [0, 1]
        walk = Network.build(nodes, pairs, B * np.eye(3)[random.integers(3)], [0, 0, 1])
        parts.append(replace(walk, outward=outward))
    return Network.join([*parts, parts[0]])


def on_and_beyond(lines):
    return lines.points_at(np.array([-1, 0, 0.5, 1, 2])).reshape(-1, 3)


@pytest.mark.parametrize("name", BODIES)
def test_forces_and_images_stay_finite_in_and_at_the_surface_of_a_body(random, name):
    engine = engine_of(name)
    elastic, body = engine.mechanics.elastic, engine.state.body
    state = replace(engine.state, network=tangle(random, body))
    # A trial stage may put nodes outside, on the virtual segments and among the mirrors.
    heights = B * np.array([0, 5, 100, 200])[:, None, None]
    above = (state.network.nodes + heights * body.nearest(state.network.nodes)[1]).reshape(-1, 3)
    points, field = np.concatenate([on_and_beyond(state.sources), above]), elastic.field(state)
    overshot = replace(state, network=state.network.moved(100 * B * state.network.outward), solved_as=state)
    for values in (
        field.forces(state.network),
        elastic.field(overshot).forces(overshot.network),
        field.at(points),
        field.trace_felt(points),
        elastic.displacement(state, points),
        surface_error(elastic, state),
        folded_ray_forces(state.network, body, lambda rays: segment_forces(rays, state.inside, KERNEL)),
    ):
        assert np.isfinite(values).all()


def test_a_piece_of_no_length_changes_no_image_force():
    engine, path = engine_of("cylinder"), B * np.array([[120, -160, -50], [150, 0, 0], [120, 160, 50]])

    def total_force(nodes):
        line = Network.build(nodes, np.arange(len(nodes) - 1)[:, None] + [0, 1], [B, 0, 0], [0, 0, 1])
        outward = engine.state.body.nearest(nodes)[1] * (line.arms == 1)[:, None]
        state = replace(engine.state, network=replace(line, outward=outward))
        return engine.mechanics.elastic.field(state).forces(state.network).sum(axis=0)

    plain = total_force(path)
    assert_allclose(total_force(path[[0, 0, 1, 1, 2]]), plain, atol=1e-6 * np.abs(plain).max())


@pytest.mark.parametrize("period", [None, np.full(3, 900 * B)])
def test_sums_over_a_tangle_stay_finite(random, period, monkeypatch):
    monkeypatch.setattr("ddd.elastic.summation._CROSSOVER", 0)
    lines, summation = tangle(random, lines=25).lines, Summation(period, 1e-2)
    specks = Segments(lines.starts, lines.starts, lines.burgers)
    for sources in (lines, specks, specks + specks + specks + lines):
        assert np.isfinite(summation.forces(sources, sources, KERNEL)).all()
        assert np.isfinite(summation.stress(on_and_beyond(lines), sources, KERNEL)).all()
    assert np.isfinite(forces_in_groups(lines, np.arange(len(lines)) // 10, KERNEL)).all()


def test_atoms_on_a_tangle_give_finite_forces(random):
    network = tangle(random)
    places = np.concatenate([on_and_beyond(network.lines), np.full((600, 3), 900 * B)])
    atoms = SourceTree(places).holding(np.full(len(places), 1e-20), 1e-2)
    solute = Solute(0.01, 1.4e-30, 9e28, 1e-13, 300, G, NU)
    assert np.isfinite(point_source_forces(network.lines, atoms, KERNEL.core)).all()
    assert np.isfinite(core_noise(network, atoms, solute, KERNEL, 1.0, None, Ranks())).all()


def test_the_displacement_on_a_very_long_line_has_its_logarithm():
    half, core = 1e9, 1.0
    line = Segments(*np.array([[[0, 0, -half]], [[0, 0, half]], [[1.0, 0, 0]]]))
    exact = ((1 - 0.5 / (1 - NU)) * 2 * np.arcsinh(half / core) + 1) / (4 * np.pi)
    assert_allclose(line_displacement(np.zeros((1, 3)), line, NU, core), [[0, exact, 0]])


def test_a_tree_keeps_every_point_though_some_are_not_numbers(random):
    points = np.where(random.random((200, 3)) < random.random(), np.nan, random.random((200, 3)))
    assert sorted(build_tree(points, points, 4).order) == list(range(200))
