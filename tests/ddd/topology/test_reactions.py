"""Each topological operation, on random lines of an fcc or bcc crystal in a random orientation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ddd.arrays import cross, dot, norm, unit
from ddd.dynamics.mobility import FlowRule, Mobility
from ddd.elastic.local_forces import uniform_stress_forces
from ddd.elastic.pair_forces import nodal_forces
from ddd.elastic.stress import Kernel
from ddd.network.crystal import Crystal
from ddd.network.edit import Edit
from ddd.network.glide import glide_basis, project
from ddd.network.network import FOREST, GLIDING, SESSILE, Network
from ddd.topology.cross_slip import CrossSlip
from ddd.topology.merging import Merging, combine_doubles
from ddd.topology.remesh import coarsen, refine
from ddd.topology.splitting import Splitting, Surroundings

KERNEL = Kernel.elastic(1.0, 0.3, 3.0)


@pytest.fixture(params=["fcc", "bcc"])
def crystal(request, random):
    return Crystal(request.param, 1.0, Rotation.random(random_state=random).as_matrix())


def line_on(crystal, system, angle, through=(0, 0, 0), length=400.0, count=7):
    b, n = crystal.directions[system], crystal.normals[system]
    tangent = np.cos(angle) * b + np.sin(angle) * cross(n, b)
    nodes = through + np.linspace(-length / 2, length / 2, count + 1)[:, None] * tangent
    return Network.build(nodes, np.arange(count)[:, None] + [0, 1], b, n, [0, count])


def star(crystal, random, lines):
    """Lines through the origin, joined there."""
    network = Network.join([line_on(crystal, k, random.uniform(0, 7), count=2) for k in random.permutation(12)[:lines]])
    centred = np.where(network.pinned[network.segments], network.segments, 1)
    return replace(network, segments=centred).keeping(np.ones(len(centred), dtype=bool))


def surroundings(stress):
    return Surroundings(
        lambda lines, network: nodal_forces(lines, network.lines, KERNEL) + uniform_stress_forces(lines, stress),
        lambda lines, forces: FlowRule(Mobility(1.0, 1.0), lines, 300.0).velocities(forces),
        lambda _, displacement: displacement,
        KERNEL,
        0.0,
        0.3,
    )


def assert_sound(before, edit):
    """Planes and Burgers vector hold, and the slip on record is the whole change of the lines."""
    after = edit.network
    assert np.abs(dot(after.lines.vectors, after.normals)).max() < 1e-9
    assert np.abs(dot(after.burgers, after.normals)).max() < 1e-9
    assert_allclose(after.to_nodes(-after.burgers, after.burgers)[~after.pinned], 0, atol=1e-12)
    assert_allclose(np.sort(after.nodes[after.pinned], axis=0), np.sort(before.nodes[before.pinned], axis=0))
    enclosed = [lines.burgers.T @ cross(lines.starts, lines.ends) / 2 for lines in (before.lines, after.lines)]
    slip = edit.slip
    assert_allclose(enclosed[0] - enclosed[1], slip.burgers.T @ slip.areas, atol=1e-7)
    moved = edit.segment_map
    assert moved.shares.shape == (len(after.segments), len(before.segments)) and moved.shares.min() >= -1e-12
    assert_allclose(moved.shares.sum(axis=0) + moved.annihilated + moved.left, 1, rtol=1e-12)
    gliding = norm(slip.areas) > 1e-9
    assert_allclose(cross(slip.areas, slip.normals)[gliding], 0, atol=1e-7)


def test_a_crystal_has_twelve_different_systems(crystal):
    assert_allclose(dot(crystal.normals, crystal.directions), 0, atol=1e-15)
    assert crystal.systems_of(-crystal.directions, crystal.normals).tolist() == list(range(12))
    assert (crystal.systems_of(2 * crystal.directions, crystal.normals) == 12).all()


def test_a_line_that_is_carried_right_through_another_is_caught(crystal, random):
    first, second = next(p for p in random.integers(12, size=(99, 2)) if abs(dot(*crystal.normals[p])) < 0.9)
    meeting = unit(cross(*crystal.normals[[first, second]]))
    angles = [
        np.arctan2(meeting @ cross(crystal.normals[k], crystal.directions[k]), meeting @ crystal.directions[k])
        for k in (first, second)
    ]
    moving = line_on(crystal, first, angles[0] + random.uniform(0.7, 2.4), -60 * meeting)
    network = Network.join([moving, line_on(crystal, second, angles[1] + random.uniform(0.7, 2.4))])
    move = 120 * meeting * ((np.arange(16) < 8) & ~network.pinned)[:, None]
    edit = Edit(replace(network, velocities=move))
    edit.move(move)
    Merging(crystal, 3.0, 1e-8).collide(edit, 1.0)
    assert edit.network.components().max() == 0
    assert_sound(network, edit)


def test_lines_on_parallel_planes_pass(crystal):
    network = Network.join([line_on(crystal, 0, 0.3), line_on(crystal, 0, 1.5, crystal.normals[0])])
    edit = Edit(network)
    Merging(crystal, 3.0, 1e-8).collide(edit, 1.0)
    assert edit.network.components().max() == 1


def test_double_segments_annihilate_or_add(random):
    crystal = Crystal("fcc", 1.0, np.eye(3))
    nodes, lomer = np.outer([0, 50], [1, -1, 0]), unit(np.array([[0, 1, 1.0], [1, 0, -1]]))
    planes = unit(np.array([[1, 1, -1.0], [1, 1, 1]]))

    def combined(burgers):
        flip = random.choice([-1, 1])
        edit = Edit(Network.build(nodes, [[0, 1], [0, 1][::flip]], burgers * [[1], [flip]], planes))
        combine_doubles(edit, crystal)
        return edit.network

    lock = combined(lomer)
    assert lock.locks.tolist() == [SESSILE]
    assert_allclose(np.abs(lock.normals), [[0, 0, 1]], atol=1e-15)
    glissile = combined(unit(np.array([[1, -1, 0.0], [0, 1, -1]])))
    assert glissile.locks.tolist() == [GLIDING] and (glissile.normals == planes[1]).all()
    assert not len(combined(unit(np.array([[1, -1, 0.0], [-1, 1, 0]]))).nodes)


@pytest.mark.parametrize("lines", [2, 3, 6])
def test_a_node_of_any_number_of_arms_splits_under_stress(crystal, random, lines):
    network, stress = star(crystal, random, lines), random.normal(size=(3, 3))
    edit = Edit(network)
    for _ in range(lines):
        Splitting(crystal, 6.0).split(edit, surroundings(0.05 * (stress + stress.T)))
    assert edit.network.arms.max() < 2 * lines
    assert_sound(network, edit)


def test_a_lock_or_a_forest_moves_only_along_itself(crystal, random):
    network = star(crystal, random, 2)
    for lock in (SESSILE, FOREST):
        locked = replace(network, locks=np.array([lock, lock, GLIDING, GLIDING]))
        moves = project(glide_basis(locked), random.normal(size=(5, 3)))[~network.pinned]
        assert_allclose(cross(moves, network.lines.tangents[0]), 0, atol=1e-12)
        assert_allclose(dot(moves, network.normals[2]), 0, atol=1e-12)


def test_cross_slip_straightens_a_screw_and_turns_its_plane(random):
    crystal, system = Crystal("fcc", 1.0, Rotation.random(random_state=random).as_matrix()), random.integers(12)
    network = line_on(crystal, system, 0.5, count=9)
    across = cross(crystal.normals[system], crystal.directions[system])
    wobble = random.uniform(-2, 2, 10) - network.nodes @ across
    network = network.moved(np.outer(wobble * (np.abs(np.arange(10) - 4.5) < 2), across))
    other = next(k for k in range(12) if k != system and abs(crystal.directions[k] @ crystal.directions[system]) > 0.99)
    stress = np.outer(crystal.directions[other], crystal.normals[other])
    edit, law = Edit(network), CrossSlip(crystal, 1.0, 3.0, 1e9, 1.0, 0.0, 0, 0, 0, 0, 0, np.radians(15))
    screws = law.screws(network, lambda at: (stress + stress.T) * np.ones((len(at), 1, 1)), 300.0, lambda _, d: d, 1e-8)
    assert screws.flip(edit, screws.drawn(0.0, random)) == 1
    assert (
        crystal.systems_of(edit.network.burgers, edit.network.normals).tolist()
        == [system] * 3 + [other] * 3 + [system] * 3
    )
    assert_sound(network, edit)


def test_a_tangle_stays_sound_through_every_operation_in_turn(crystal, random):
    network = Network.join([line_on(crystal, k, random.uniform(0, 7), random.uniform(-30, 30, 3)) for k in range(12)])
    edit, stress, junctions = Edit(network), random.normal(size=(3, 3)), 0
    for _ in range(12):
        move = project(glide_basis(edit.network), random.normal(0, 8, edit.network.nodes.shape))
        edit.become(replace(edit.network, velocities=move))
        edit.move(move)
        Merging(crystal, 3.0, 1e-8).collide(edit, 1.0)
        coarsen(edit, 15.0, 60.0, np.full(len(edit.network.nodes), np.inf), 3.0)
        combine_doubles(edit, crystal)
        junctions += np.count_nonzero(edit.network.arms > 2)
        Splitting(crystal, 6.0).split(edit, surroundings(0.002 * (stress + stress.T)))
        refine(edit, 15.0, 60.0)
    assert junctions
    assert_sound(network, edit)


@pytest.mark.parametrize(("depth", "arms"), [(0.5, 1), (3.0, 4)])
def test_lines_that_cross_beside_their_ends_meet_within_the_body_or_not_at_all(depth, arms):
    """The surface is z = 0. It would part a merged end again."""
    crystal = Crystal("fcc", 1.0, np.eye(3))
    lines = []
    for way, burgers, normal in (([1, 0, -1], [1, -1, 0], [1, 1, 1]), ([-1, 0, -1], [1, 1, 0], [1, -1, -1])):
        nodes = np.outer([-depth, 100], way) - [0, 0, depth]
        line = Network.build(nodes, [[0, 1]], np.array(burgers) / 2**0.5, np.array(normal) / 3**0.5, [1])
        lines.append(replace(line, outward=np.array([[0, 0, 1.0], [0, 0, 0]])))
    edit = Edit(Network.join(lines))
    assert Merging(crystal, 4.0, 0.5).collide(edit, 1.0)
    assert edit.network.arms.max() == arms
    assert edit.network.arms[edit.network.on_surface].tolist() == [1, 1]


def short_junction(length):
    """A Lomer lock along [1 1 0]. One arm of its second end is folded back over it, at 5°."""
    crystal = Crystal("fcc", 1.0, np.eye(3))
    along = unit(np.array([1.0, 1, 0]))
    normals = unit(np.array([[1.0, -1, 1], [1, -1, -1]]))
    burgers = unit(np.array([[1.0, 0, -1], [0, -1, 1]]))
    across = cross(normals, along)
    tips = [-100 * across[0], -100 * across[1], 9 * across[0] - 100 * along, 100 * (along + across[1])]
    network = Network.build(
        np.array([0 * along, length * along, *tips]),
        [[0, 1], [2, 0], [3, 0], [1, 4], [1, 5]],
        np.array([burgers.sum(axis=0), *burgers, *burgers]),
        np.array([[0, 0, 1], *normals, *normals]),
        [2, 3, 4, 5],
    )
    return crystal, replace(network, locks=np.array([SESSILE, *[GLIDING] * 4]))


@pytest.mark.parametrize(("length", "arms"), [(6.0, 3), (2.0, 4)])
def test_a_short_junction_closes_only_by_shrinking_away(length, arms):
    crystal, network = short_junction(length)
    edit = Edit(network)
    Merging(crystal, 3.0, 1e-8).collide(edit, 1.0)
    assert edit.network.arms.max() == arms
    assert_sound(network, edit)


def test_a_node_does_not_split_where_the_lines_round_it_would_close_it_again(crystal, random):
    network = star(crystal, random, 2)
    stress = random.normal(size=(3, 3))
    free = surroundings(0.05 * (stress + stress.T))

    def with_a_spring_to_the_centre(lines, whole):
        return free.forces(lines, whole) - 1e3 * lines.nodes

    splitting = Splitting(crystal, 6.0)
    assert splitting.split(Edit(network), free) > 0
    assert splitting.split(Edit(network), replace(free, forces=with_a_spring_to_the_centre)) == 0
