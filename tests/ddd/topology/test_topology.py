from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ddd.arrays import cross, dot, unit
from ddd.elastic.displacement import slip_displacement
from ddd.images.virtual import closure, rays
from ddd.network.edit import Edit
from ddd.network.network import SESSILE, Network
from ddd.network.slip import Slip
from ddd.topology.leaving import clip
from ddd.topology.remesh import EndSlides, coarsen, refine, remove_collapsed_loops
from meshes.bodies import Pillar


def wavy_loop(random, radius=1.0, count=60, roughness=0.02):
    normal = unit(random.normal(size=3))
    first = unit(cross(normal, random.normal(size=3)))
    angles = np.sort(random.uniform(0, 2 * np.pi, count))
    radii = radius * (1 + roughness * np.sin(5 * angles))
    nodes = radii[:, None] * (np.outer(np.cos(angles), first) + np.outer(np.sin(angles), cross(normal, first)))
    segments = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
    flipped = random.random(count) < 0.5
    segments[flipped] = segments[flipped, ::-1]
    return Network.build(nodes, segments, np.where(flipped[:, None], -first, first), normal)


def enclosed_moment(lines):
    total = lines.burgers.T @ cross(lines.starts, lines.ends) / 2
    return (total + total.T) / 2


def test_remeshing_keeps_plane_and_burgers_vector_and_counts_the_area_it_cuts(random):
    loop = wavy_loop(random)
    refine(edit := Edit(loop), 0.05, 0.2)
    coarsen(edit, 0.05, 0.2, np.full(1000, np.inf), 1e-3)
    coarse, slip = edit.network, edit.slip
    assert len(slip) and coarse.lines.lengths.max() < 0.25
    assert not len(coarse.unbalanced())
    assert np.abs(coarse.nodes @ loop.normals[0]).max() < 1e-14
    assert_allclose(enclosed_moment(loop.lines) - enclosed_moment(coarse.lines), slip.moment(), atol=1e-13)


def test_a_hairpin_annihilates_and_a_wide_fold_does_not():
    for width, nodes_left in ((0.01, 4), (0.5, 5)):
        nodes = [[-1, 0, 0], [0, 0, 0], [width / 2, 1, 0], [width, 0, 0], [1.5, 0, 0]]
        line = Network.build(nodes, np.arange(4)[:, None] + [0, 1], np.eye(3)[0], np.eye(3)[2], [0, 4])
        coarsen(edit := Edit(line), 1e-3, 10, np.full(5, np.inf), 0.05)
        assert len(edit.network.nodes) == nodes_left


def test_a_tiny_glide_loop_vanishes_and_a_prismatic_one_stays(random):
    loop = wavy_loop(random, radius=0.5)
    remove_collapsed_loops(edit := Edit(loop), 1.0)
    assert not len(edit.network.nodes) and (edit.segment_map.annihilated == 1).all()
    assert_allclose(edit.slip.moment(), enclosed_moment(loop.lines), atol=1e-13)
    senses = dot(loop.burgers, loop.burgers[:1])[:, None]
    remove_collapsed_loops(edit := Edit(replace(loop, burgers=senses * loop.normals)), 1.0)
    assert len(edit.network.nodes) == 60


def test_clipping_ends_lines_on_the_surface_within_their_plane(random):
    body, loop = Pillar(1.0, 0.8, 1.5), wavy_loop(random, radius=0.6)
    outwards = unit(cross(loop.normals[0], np.array([0, 0, 1.0])))
    refine(edit := Edit(loop.moved(0.7 * outwards)), 0.01, 0.1)
    clip(edit, body, 1e-3)
    clipped, trace, lengths = edit.network, edit.trace, loop.lines.lengths
    assert_allclose(edit.segment_map.carried(lengths), clipped.lines.lengths, atol=2e-3)
    assert_allclose(edit.segment_map.left @ lengths, lengths.sum() - clipped.lines.lengths.sum(), atol=4e-3)
    distances = body.nearest(clipped.nodes)[0]
    assert len(trace.lines) and clipped.on_surface.sum() >= 2
    assert np.abs(distances[clipped.on_surface]).max() < 1e-9 and distances[~clipped.on_surface].max() < 0
    assert np.abs(clipped.nodes @ loop.normals[0]).max() < 1e-12
    assert not len(clipped.unbalanced())
    assert_allclose(rays(clipped, body).burgers.sum(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(("length", "segments"), [(0.05, 0), (0.2, 2)])
def test_a_lock_from_surface_to_surface_leaves_if_it_is_all_core(length, segments):
    body = Pillar(1.0, 1.0, 2.0)
    ends = np.array([[np.sqrt(1 - length**2) / 2, side * length / 2, 0] for side in (-1, 1)])
    lock = Network.build(ends, [[0, 1]], [1, 0, 0], [0, 0, 1])
    clip(edit := Edit(replace(lock, locks=np.array([SESSILE]), outward=body.nearest(ends)[1])), body, 0.01)
    assert len(edit.network.segments) == segments


def test_closure_carries_the_burgers_vector_from_each_pin_to_the_surface(random):
    body, loop = Pillar(2.0, 2.0, 4.0), wavy_loop(random)
    arc = loop.keeping(np.arange(60) < 20)
    arc = replace(arc, pinned=arc.arms == 1)
    closing = closure(arc, body, 1e-6, lambda points: np.zeros(len(points), dtype=bool))
    assert_allclose(closing.imbalance[:2], -arc.imbalance[arc.pinned], atol=1e-14)
    assert_allclose(body.nearest(closing.nodes[2:])[0], 0, atol=1e-12)


def test_merged_slip_displaces_as_its_parts_do(random):
    loops = [wavy_loop(random)]
    loops += [replace(loops[0], nodes=loops[0].nodes * scale) for scale in (1.1, 1.3, 1.6, 2, 3)]
    slip = Slip.join([Slip.between(*pair) for pair in zip(loops, loops[1:], strict=False)])
    merged, points = slip.merged(1e-6), random.normal(size=(10, 3))
    assert len(merged) < len(slip) / 2
    assert_allclose(slip_displacement(points, merged), slip_displacement(points, slip), atol=1e-10)


def test_values_ride_on_their_nodes_through_remeshing_and_clipping(random):
    """A node's first place plus all its moves is where it is."""
    loop = wavy_loop(random, radius=0.6)
    edit = Edit(loop)
    edit.move(0.7 * unit(cross(loop.normals[0], np.array([0, 0, 1.0]))) + 0 * loop.nodes)
    refine(edit, 0.01, 0.05)
    coarsen(edit, 0.04, 0.2, np.full(1000, np.inf), 1e-3)
    clip(edit, Pillar(1.0, 0.8, 1.5), 1e-3)
    assert edit.network.on_surface.any()
    found = edit.node_map.carried(loop.nodes) + edit.node_map.displaced(0 * loop.nodes)
    assert_allclose(found, edit.network.nodes, atol=1e-13)


def test_remeshing_does_not_depend_on_the_order_of_the_nodes(random):
    """On a straight line of even segments, every node is as good to remove as the next."""

    def remeshed(order):
        nodes = np.outer(np.argsort(order), [0.3, 0.4, 0])
        line = Network.build(nodes, order[np.arange(29)[:, None] + [0, 1]], [1, 0, 0], [0, 0, 1], order[[0, -1]])
        assert coarsen(edit := Edit(line), 0.6, 2.4, np.full(30, np.inf), 1e-3)
        return np.sort(edit.network.nodes[:, 0])

    assert_allclose(remeshed(random.permutation(30)), remeshed(np.arange(30)))


def test_the_segment_at_a_pin_gets_its_length_and_sweeps_nothing(random):
    angles = np.cumsum(random.uniform(0.08, 0.12, 9))
    nodes = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    edit = Edit(Network.build(nodes, np.arange(8)[:, None] + [0, 1], [1, 0, 0], [0, 0, 1], [0, 8]))
    EndSlides.of(edit.network, 0.05, 0.2, np.full(9, np.inf)).apply(edit)
    assert_allclose(edit.network.lines.lengths[[0, -1]], 0.1, rtol=1e-3)
    assert_allclose(edit.slip.moment(), 0, atol=1e-15)
