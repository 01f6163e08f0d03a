import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.spatial.transform import Rotation

from ddd.arrays import dot, norm, unit
from ddd.elastic.local_forces import core_forces, sampled_stress_forces
from ddd.elastic.pair_forces import nodal_forces, segment_forces
from ddd.elastic.stress import Kernel, stress_at
from ddd.network.network import Network
from ddd.network.segments import Segments

KERNEL = Kernel.elastic(1.0, 0.3, 0.02)


def ring(nodes, burgers):
    index = np.arange(len(nodes))
    return Network.build(nodes, np.column_stack([index, np.roll(index, -1)]), burgers, np.array([0, 0, 1.0]))


def test_pairs_at_every_distance_match_adaptive_quadrature(random):
    receiver = Segments(*random.normal(size=(3, 1, 3)))
    for distance in (0, 0.01, 1, 4, 9, 25, 100):
        start = receiver.ends + distance * unit(random.normal(size=(1, 3)))
        source = Segments(start, start + random.normal(size=(1, 3)), random.normal(size=(1, 3)))

        def pull(s, source=source):
            stress = stress_at(receiver.starts + s * receiver.vectors, source, KERNEL)[0]
            return np.outer([1 - s, s], np.cross(stress @ receiver.burgers[0], receiver.vectors[0]))

        exact = quad_vec(pull, 0, 1, epsrel=1e-10)[0]
        assert_allclose(segment_forces(receiver, source, KERNEL)[0], exact, atol=1e-6 * np.abs(exact).max())


def test_a_closed_loop_puts_no_net_force_on_itself(random):
    loop = ring(random.normal(size=(12, 3)), random.normal(size=3))
    forces = nodal_forces(loop, loop.lines, KERNEL)
    assert norm(forces.sum(axis=0)) < 1e-6 * norm(forces).max()


def test_forces_turn_with_the_network(random):
    nodes, burgers, turn = random.normal(size=(8, 3)), random.normal(size=3), Rotation.random(rng=random)
    loop, turned = ring(nodes, burgers), ring(turn.apply(nodes) + 100, turn.apply(burgers))
    forces = turn.apply(nodal_forces(loop, loop.lines, KERNEL))
    assert_allclose(nodal_forces(turned, turned.lines, KERNEL), forces, atol=1e-7 * np.abs(forces).max())


def test_the_core_force_is_the_slope_of_the_core_energy(random):
    loop, shift = ring(random.normal(size=(7, 3)), random.normal(size=3)), 1e-6 * random.normal(size=(7, 3))

    def energy(lines):
        screw = dot(lines.burgers, lines.tangents) ** 2
        return 2.0 * lines.lengths @ (screw + (dot(lines.burgers, lines.burgers) - screw) / 0.7)

    drop = (energy(loop.moved(-shift).lines) - energy(loop.moved(shift).lines)) / 2
    assert_allclose((core_forces(loop, 2.0, 0.3) * shift).sum(), drop, rtol=1e-6)


def test_sampled_forces_follow_a_source_that_touches_the_segment(random):
    tip = np.array([[*random.normal(size=2), 1.0]])
    line = Network.build([[0, 0, 0], -tip[0] * [-1, -1, 1]], [[0, 1]], random.normal(size=3), np.zeros(3))
    image = Segments(tip, np.zeros((1, 3)), line.burgers)
    found = sampled_stress_forces(line, lambda at: stress_at(at, image, KERNEL), KERNEL.core - line.nodes[:, 2])
    exact = nodal_forces(line, image, KERNEL)
    assert_allclose(found, exact, atol=2e-3 * np.abs(exact).max())
