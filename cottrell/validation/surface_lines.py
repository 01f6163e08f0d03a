"""Lines that meet the side of a pillar, on the default mesh against finer ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cottrell.validation.cases import B, cylinder, line, nickel, stress_resolving_to
from cottrell.validation.check import Check
from coupling.stepping.engine import Engine
from ddd.arrays import Floats, cross, norm, unit
from ddd.network.network import Network
from meshes.bisection import refine
from meshes.bodies import Pillar
from meshes.mesh import Mesh
from meshes.shapes import TRIANGLE_EDGES

# In b: a pillar of 1 × 2 µm, and the segments of its lines.
RADIUS, SEGMENT = 2000, 240
# Every line starts here.
_END = np.array([RADIUS * B, 0, 0])
_SLOPE = np.radians(35)
# How far from the axis each passes, in radii.
_OFFSETS = {"near the axis": 0.05, "half-way": 0.5, "near grazing": 0.95}


def _span(offset: float) -> Floats:
    across = np.sqrt(1 - offset**2)
    return np.asarray(2 * RADIUS * B * across * np.array([-across, offset, np.tan(_SLOPE)]))


class _GradedPillar(Pillar):
    """Its mesh is twenty times as fine at the lines' common end, and three times along their first halves."""

    def mesh(self, spacing: float) -> Mesh:
        root = super().mesh(spacing)
        along = np.concatenate([_END + np.outer(np.linspace(0, 0.5, 9), _span(x)) for x in _OFFSETS.values()])

        def size_at(points: Floats) -> Floats:
            beside = np.maximum(spacing / 3, 0.5 * norm(points[:, None] - along).min(axis=1))
            return np.asarray(np.minimum(beside, np.maximum(spacing / 20, 0.3 * norm(points - _END))))

        fine = refine(Mesh(root.points, root.cells), size_at, 10**5).mesh
        # Bisection keeps the polygon of the coarse mesh, which is now blown up to the circle.
        side = 2 * np.pi / (6 * round(self.top_radius / spacing))
        stretch = np.cos(np.arctan2(fine.points[:, 1], fine.points[:, 0]) % side - side / 2) / np.cos(side / 2)
        fine = Mesh.oriented(fine.points * np.column_stack([stretch, stretch, 0 * stretch + 1]), fine.cells)
        fine = fine.named(
            {"side": lambda normal: abs(normal[:, 2]) < 0.5, "ends": lambda normal: abs(normal[:, 2]) > 0.5}
        )
        middles = fine.points[fine.edges].mean(axis=1)
        rim = np.unique(fine.edge_numbers(fine.boundary[fine.faces["side"]][:, TRIANGLE_EDGES]))
        middles[rim, :2] = self.top_radius * unit(middles[rim, :2])
        return replace(fine, midpoints=middles)


def _image_forces(engine: Engine, offset: float) -> Floats:
    """On the first half of the line, which is the second turned round; for a screw and both edges, (3, nodes, 3)."""
    span, body = _span(offset), engine.problem.body
    count, tangent = max(int(np.ceil(norm(span) / (SEGMENT * B))), 8), unit(span)
    nodes, level = _END + np.outer(np.linspace(0, 1, count + 1), span), unit(cross(tangent, np.array([0.0, 0, 1])))
    assert body is not None
    found = []
    for burgers in tangent, level, cross(tangent, level):
        network = Network.build(nodes, np.arange(count)[:, None] + np.arange(2), B * burgers, level)
        network = replace(network, outward=body.nearest(nodes)[1] * (network.arms == 1)[:, None])
        found.append(engine.mechanics.elastic.image(replace(engine.state, network=network)).forces(network))
    return np.array(found)[:, : count // 2 + 1]


def slanted_lines() -> Iterator[Check]:
    """Image forces at every node of lines at 35° to the section, as a share of the largest on a line that lies so.

    A screw that meets the surface squarely has next to no image force, so the edges set its scale.
    """
    usual = nickel(domain=cylinder(2 * RADIUS, 4 * RADIUS))._engine
    graded = Engine(replace(usual.problem, body=_GradedPillar(RADIUS * B, RADIUS * B, 4 * RADIUS * B)))
    for name, offset in _OFFSETS.items():
        found, converged = _image_forces(usual, offset), _image_forces(graded, offset)
        for kind, errors in zip(("screw", "edge, b level", "edge, b steep"), norm(found - converged), strict=True):
            yield Check.close(f"{name}, {kind}: worst node's error, N", errors, 0, 0.02, norm(converged).max())


def _arm_strength(longest: float, **domain: Any) -> float:
    """The resolved stress at which an arm from a pin half-way out gets round, under a slow ramp. `longest` is in b."""
    normal, burgers = unit(np.array([0.0, 1, 1])), np.array([1.0, 0, 0])
    rate = stress_resolving_to([1e8], [np.outer(burgers, normal)])
    simulation = nickel(
        domain=cylinder(2 * RADIUS, 4 * RADIUS, **domain),
        dislocations=[line([RADIUS / 2, 0, 0], [RADIUS, 0, 0], burgers, 4, normal=normal)],
        loading={"stress_rate": rate},
        run={"max_segment": longest * B},
    )
    # By a third of the section it is well past its narrowest place.
    while 2 * abs(burgers @ simulation.slip_moment @ normal) < 1.5 * B * (RADIUS * B) ** 2 and simulation.time < 5:
        simulation.step(5.0)
    return 1e8 * simulation.time


def single_arm_strength() -> Iterator[Check]:
    """That of a source of 250 nm, against a finer mesh and against shorter segments."""
    usual = _arm_strength(RADIUS / 20)
    yield Check.close(
        "5 elements across the radius for 4, Pa", usual, _arm_strength(RADIUS / 20, mesh_size=RADIUS * B / 5), 0.02
    )
    yield Check.close("segments half as long, Pa", usual, _arm_strength(RADIUS / 40), 0.02)
