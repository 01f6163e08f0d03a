from functools import partial

import numpy as np
from numpy.testing import assert_allclose

from ddd.arrays import norm, unit
from ddd.elastic.displacement import cone, line_displacement, slip_displacement
from ddd.elastic.pressure import trace_felt
from ddd.elastic.stress import VOIGT, Kernel, stress_at
from ddd.images.blocks import ImageSources
from ddd.images.parallel_potentials import ParallelPotentials
from ddd.images.slant_potentials import SlantPotentials
from ddd.images.sums import image_stress
from ddd.network.segments import Segments
from ddd.ranks import Ranks
from ddd.solute.equilibrium import Solute
from ddd.solute.point_sources import point_source_displacement, point_source_forces, point_source_stress
from ddd.solute.source_tree import SourceTree

NU = 0.3
KERNEL = Kernel.elastic(1.0, NU, 1e-4)
NICKEL = Solute(0.1, 1.4e-30, 1 / 10.77e-30, 4e-11, 300, 74.73e9, 0.318)


def polygon(random, corners=5):
    nodes = random.normal(size=(corners, 3))
    return Segments(nodes, np.roll(nodes, -1, axis=0), np.tile(random.normal(size=3), (corners, 1)))


def gradient(field, point, step=1e-5):
    return np.array([field(point + step * axis)[0] - field(point - step * axis)[0] for axis in np.eye(3)]) / (2 * step)


def hooke(slopes):
    return slopes + slopes.T + 2 * NU / (1 - 2 * NU) * np.trace(slopes) * np.eye(3)


def test_a_long_edge_has_the_textbook_stress(random):
    x, z = random.normal(size=2)
    stress = stress_at(np.array([[x, 0, z]]), Segments(*np.array([[[0, -1e5, 0]], [[0, 1e5, 0]], [[1, 0, 0]]])), KERNEL)
    textbook = np.array([z * (3 * x * x + z * z), -z * (x * x - z * z), -x * (x * x - z * z)])
    textbook /= 2 * np.pi * (1 - NU) * (x * x + z * z) ** 2
    assert_allclose(stress[0, [0, 2, 0], [0, 2, 2]], textbook, rtol=1e-4)


def test_a_closed_loop_is_in_equilibrium_even_in_its_core(random):
    loop, wide = polygon(random), Kernel.elastic(1.0, NU, 0.3)
    slopes = gradient(lambda at: stress_at(at, loop, wide), loop.midpoints[:1] + 0.1)
    assert np.abs(np.einsum("iij->j", slopes)).max() < 1e-6 * np.abs(slopes).max()


def test_a_loops_displacement_gives_its_stress(random):
    loop, point = polygon(random), 4 * unit(random.normal(size=(1, 3)))
    area = cone(loop, np.zeros(3))
    slopes = gradient(lambda at: line_displacement(at, loop, NU, KERNEL.core) + slip_displacement(at, area), point)
    stress = stress_at(point, loop, KERNEL)[0]
    assert_allclose(hooke(slopes), stress, atol=1e-5 * np.abs(stress).max())


def potential_stress(potentials, points, kernel=KERNEL):
    kinds = [np.zeros((10, 0)), np.zeros((16, 0)), np.zeros((13, 0))]
    kinds[1 + isinstance(potentials, SlantPotentials)] = potentials.packed
    return image_stress(points, ImageSources.of(*kinds, kernel), Ranks())[:, VOIGT]


def test_mirror_and_potentials_free_a_flat_surface_of_any_parallel_line(random):
    depth, burgers = random.uniform(0.5, 2), random.normal(size=(1, 3))
    line = Segments(np.array([[0, -1e4, -depth]]), np.array([[0, 1e4, -depth]]), burgers)
    image = Segments(line.ends * [1, 1, -1], line.starts * [1, 1, -1], burgers)
    parallel = ParallelPotentials(line, np.array([[0.0, 0, 1]]), np.full((1, 2), depth), np.ones((1, 2)), KERNEL.core)
    surface = random.normal(size=(20, 3)) * [3, 3, 0]
    mirrored = stress_at(surface, line + image, KERNEL)[:, 2]
    assert np.abs(mirrored + potential_stress(parallel, surface)[:, 2]).max() < 1e-5 * np.abs(mirrored).max()


def buried(random):
    """A closed line under the surface z = 0, its mirror image, and both potentials."""
    loop = polygon(random)
    loop = Segments(loop.starts - [0, 0, 4], loop.ends - [0, 0, 4], loop.burgers)
    image = Segments(loop.ends * [1, 1, -1], loop.starts * [1, 1, -1], loop.burgers)
    depths, whole = -np.column_stack([loop.starts[:, 2], loop.ends[:, 2]]), np.ones((5, 2))
    parallel = ParallelPotentials(loop, np.tile([0.0, 0, 1], (5, 1)), depths, whole, KERNEL.core)
    return loop + image, (parallel, SlantPotentials.of(parallel, whole))


def test_mirror_and_potentials_free_a_flat_surface_of_any_loop(random, monkeypatch):
    monkeypatch.setattr("ddd.elastic.panels._PANEL", 0.01)
    monkeypatch.setattr("ddd.elastic.panels._MOST_PANELS", 1000)
    monkeypatch.setattr("ddd.elastic.panels._SHORT", 0)
    (lines, potentials), surface = buried(random), random.normal(size=(20, 3)) * [3, 3, 0]
    mirrored = stress_at(surface, lines, KERNEL)[:, 2]
    left = mirrored + sum(potential_stress(parallel, surface)[:, 2] for parallel in potentials)
    assert np.abs(left).max() < 1e-5 * np.abs(mirrored).max()


def test_they_free_it_of_a_line_that_ends_on_it_right_into_the_core(random, monkeypatch):
    monkeypatch.setattr("ddd.images.slant_potentials._SPACING", 0.3)
    kernel, up, burgers = Kernel.elastic(1.0, NU, 1.0), np.array([[0.0, 0, 1]]), random.normal(size=(1, 3))
    deep = 1e4 * unit(random.normal(size=(1, 3)) * [1, 1, 0] - up)
    line, image = Segments(deep, 0 * deep, burgers), Segments(0 * deep, deep * [1, 1, -1], burgers)
    parallel = ParallelPotentials(line, up, np.array([[-deep[0, 2], 0]]), np.ones((1, 2)), kernel.core)
    radii = np.geomspace(0.3, 100, 20)
    surface = radii[:, None] * unit(random.normal(size=(20, 3)) * [1, 1, 0])
    potentials = parallel, SlantPotentials.of(parallel, np.ones((1, 2)))
    left = stress_at(surface, line + image, kernel) + sum(
        potential_stress(each, surface, kernel) for each in potentials
    )
    # Beside Gb/2πr, which the line alone would leave.
    shares = norm(left[:, 2]) * np.hypot(radii, 1) * 2 * np.pi / norm(burgers)
    assert shares.max() < 0.2 and shares[radii > 30].max() < 0.02


def test_each_potential_is_an_elastic_field(random):
    point = random.normal(size=(1, 3)) * 10 - [0, 0, 100]
    whole = buried(random)[1][0]
    # Of one segment, since those of a loop cancel from afar to near the rounding of single precision.
    one = ParallelPotentials(whole.lines[:1], whole.normals[:1], whole.depths[:1], whole.shares[:1], KERNEL.core)
    for parallel in one, SlantPotentials.of(one, one.shares):
        stress_of, displacement_of = (
            partial(potential_stress, parallel),
            partial(parallel.displacement, poisson_ratio=NU),
        )
        stress, slopes = stress_of(point)[0], gradient(stress_of, point, 0.7)
        assert np.abs(np.einsum("iij->j", slopes)).max() < 2e-3 * np.abs(slopes).max()
        assert_allclose(hooke(gradient(displacement_of, point, 1e-3)), stress, atol=5e-3 * np.abs(stress).max())


def test_an_atoms_force_is_the_slope_of_its_energy(random):
    loop, atoms, shift = polygon(random), random.normal(size=(6, 3)), 1e-6 * random.normal(size=(5, 3))
    kernel = Kernel.elastic(1.0, NU, 0.4)

    def energy(nodes):
        return -trace_felt(atoms, Segments(nodes, np.roll(nodes, -1, axis=0), loop.burgers), kernel).sum() / 3

    cloud = SourceTree(atoms).holding(np.full(6, (1 + NU) / (12 * np.pi * (1 - NU))))
    first, second = point_source_forces(loop, cloud, kernel.core).transpose(1, 0, 2)
    edit = ((first + np.roll(second, 1, axis=0)) * shift).sum()
    assert_allclose(edit, (energy(loop.starts - shift) - energy(loop.starts + shift)) / 2, rtol=1e-6)


def test_an_atoms_displacement_gives_its_stress(random):
    atom, point = (np.zeros((1, 3)), np.ones(1), np.array([1e-4])), random.normal(size=(1, 3))
    found = hooke(gradient(lambda at: point_source_displacement(at, *atom), point))
    assert_allclose(found, point_source_stress(point, *atom)[0], atol=1e-5 * np.abs(found).max())


def test_nickels_constants_match_the_published_formulas():
    assert_allclose([NICKEL.beta, NICKEL.effective_poisson_ratio], [0.167266, 0.181011], rtol=1e-5)
    assert_allclose(NICKEL.interaction_length(1.0), 5.18, rtol=1e-3)
    assert_allclose(NICKEL.deepest_well(2.49e-10, 2.49e-10), 6.4, rtol=1e-2)
