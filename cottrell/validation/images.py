"""Image stresses against exact solutions."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from cottrell.simulation import Simulation
from cottrell.validation.cases import NU, B, G, cylinder, line, loop, nickel
from cottrell.validation.check import Check
from coupling.state import State
from ddd.arrays import Floats, norm, unit
from ddd.network.segments import Segments
from meshes.generate import box_mesh

# The long cylinder, in b.
RADIUS, HEIGHT = 1000, 8000
_RADII, _ANGLES = (grid.ravel() for grid in np.meshgrid(np.linspace(0.3, 0.95, 7), np.arange(11) * 2 * np.pi / 11))
_POINTS = RADIUS * B * np.column_stack([_RADII * np.cos(_ANGLES), _RADII * np.sin(_ANGLES), 0 * _RADII])


def along_cylinder(burgers: list[float], offset: float = 0.0, hydrogen: Any = None, **domain: Any) -> Simulation:
    ends = [offset * RADIUS, 0, -HEIGHT / 2], [offset * RADIUS, 0, HEIGHT / 2]
    lines = [line(*ends, burgers, 40, normal=[0, 1, 0])]
    return nickel(domain=cylinder(2 * RADIUS, HEIGHT, **domain), dislocations=lines, hydrogen=hydrogen or {})


def _polar_stress(simulation: Simulation) -> Floats:
    cos, sin, zero = np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES
    turn = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
    return np.asarray(turn @ simulation.stress(_POINTS).total @ turn.transpose(0, 2, 1))


def _axial_screw(**domain: Any) -> Check:
    unit_stress = G / (2 * np.pi * RADIUS)
    found = _polar_stress(along_cylinder([0, 0, 1], **domain))[:, 1, 2] / unit_stress
    return Check.close("screw on the axis, σ_θz in Gb/2πR", found, 1 / _RADII - 2 * _RADII, 0.02, 1)


def _axial_edge(**domain: Any) -> Check:
    unit_stress, r = G / (2 * np.pi * (1 - NU) * RADIUS), _RADII
    found = _polar_stress(along_cylinder([1, 0, 0], **domain))[:, [0, 1, 0], [0, 1, 1]] / unit_stress
    sin, cos = np.sin(_ANGLES), np.cos(_ANGLES)
    exact = np.column_stack([-sin * (1 / r - r), -sin * (1 / r - 3 * r), cos * (1 / r - r)])
    return Check.close("edge on the axis, in-plane stress in K/R", found, exact, 0.02, 2)


def _with_segments(state: State, **segments: Segments) -> State:
    """A state with segments outside the body that no case file could give."""
    state = replace(state)
    vars(state).update(segments)
    return state


def _outside_loop(**domain: Any) -> Check:
    ring = nickel(dislocations=[loop(600) | {"center": [2600 * B, 0, 0], "normal": [0, 1, 1]}])._engine.state.inside
    engine = nickel(domain=cylinder(2 * RADIUS, 4 * RADIUS, **domain))._engine
    elastic, state = engine.mechanics.elastic, _with_segments(engine.state, moving=ring)
    total, direct = (
        np.sqrt(np.mean(field.at(_POINTS) ** 2)) for field in (elastic.field(state), elastic.direct(state))
    )
    return Check.close("loop a radius outside the body, rms stress inside, Pa", total, 0, 0.02, direct)


def _shifted_force(simulation: Simulation, shift: list[float]) -> Floats:
    """Per length, at the middle of a straight line. It is moved, in b, so that one factorisation serves all."""
    engine, lines = simulation._engine, simulation._engine.state.network.lines
    state = replace(engine.state, network=engine.state.network.moved(B * np.array(shift)))
    return np.asarray(engine.forces.total(state)[len(lines) // 2] / lines.lengths[0])


def _offset_screw(**domain: Any) -> tuple[Check, Check]:
    simulation, offsets = (
        along_cylinder([0, 0, 1], **domain),
        np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.58, 0.7, 0.8, 0.9, 0.95]),
    )
    found = (
        np.array([_shifted_force(simulation, [x * RADIUS, 0, 0])[0] for x in offsets]) * 2 * np.pi * RADIUS / (G * B)
    )
    attraction, twist = offsets / (1 - offsets**2), 2 * offsets * (1 - offsets**2)
    exact = attraction - twist
    scale = np.maximum(np.abs(exact), np.abs(exact[offsets < 0.54]).max())
    turning = np.interp(0, (found / offsets)[3:7], offsets[3:7])
    return (
        Check.close("screw off the axis, force in Gb²/2πR", found, exact, 0.02, scale),
        Check.close("where that force changes direction, R", turning, np.sqrt(1 - np.sqrt(0.5)), 0.01, 1),
    )


def cylinder_images() -> Iterator[Check]:
    """Screws, an edge and an outside loop, in a long free cylinder."""
    yield _outside_loop()
    yield _axial_screw()
    yield from _offset_screw()
    yield _axial_edge()


def image_convergence() -> Iterator[Check]:
    """The order at which those errors fall from 3 to 5 elements across the radius."""
    for check_at in (_outside_loop, _axial_screw, lambda **domain: _offset_screw(**domain)[0], _axial_edge):
        coarse, fine = (check_at(mesh_size=RADIUS * B / rings) for rings in (3, 5))
        order = np.log(coarse.error / fine.error) / np.log(5 / 3)
        yield Check.at_least(
            f"{coarse.case.partition(',')[0]}: order, error {coarse.error:.1e} to {fine.error:.1e}", order, 1
        )


def _under_a_face(simulation: Simulation, depths: Floats, name: str, factor: float) -> Check:
    """The line starts at the first depth below the top face."""
    found = np.array([_shifted_force(simulation, [0, 0, depths[0] - d])[2] for d in depths])
    return Check.close(f"{name}, force over Gb²/4πd", found * 4 * np.pi * depths / (G * B), factor, 0.05)


def flat_face() -> Iterator[Check]:
    """Lines under a flat face, from 10 a to two elements deep."""
    side, element = 120_000, 2000
    # At two elements deep the body must still be large, so its mesh is graded towards the line.
    grid = box_mesh(np.array([14.0, 4.0, 10.0]), 1.0)
    widths = element * np.cumsum([0, 1, 1, 1.5, 3, 8, 24, 62])
    layers = element * np.cumsum([0, 1, 1, 1, 1, 1.5, 2.5, 5, 12, 25, 50])
    x, y, z = np.rint(grid.points).astype(int).T
    points = np.column_stack(
        [np.sign(x) * widths[np.abs(x)], np.sign(y) * np.array([0, 12 * element, side])[np.abs(y)], -layers[5 - z]]
    )
    with tempfile.TemporaryDirectory() as folder:
        meshio.write(file := Path(folder) / "graded.vtu", meshio.Mesh(points, [("tetra", grid.cells)]))
        for name, burgers, factor in (
            ("screw", [0, 1, 0], 1),
            ("edge, b along the face", [1, 0, 0], 1 / (1 - NU)),
            ("edge, b across it", [0, 0, 1], 1 / (1 - NU)),
        ):
            lines = [line([0, -side, -50], [0, side, -50], burgers, 40)]
            graded = nickel(domain={"shape": "mesh", "file": file, "unit": "b"}, dislocations=lines)
            yield _under_a_face(graded, np.geomspace(50, 2 * element, 12), name, factor)


def hydrogen_images() -> Iterator[Check]:
    """The axial edge with χ₀ = 0.1: Case I scales its stress by 1 − β, and Case II starts equal to it."""
    bare = along_cylinder([1, 0, 0]).stress(_POINTS).total
    following, frozen = (along_cylinder([1, 0, 0], hydrogen={"case": case, "fraction": 0.1}) for case in ("I", "II"))
    assert following._built.regime is not None
    stress, beta = following.stress(_POINTS).total, following._built.regime.solute.beta
    yield Check.close("Case I in-plane stress, Pa", stress[:, :2, :2], (1 - beta) * bare[:, :2, :2], 0.005)
    yield Check.close("Case II at t = 0, Pa", frozen.stress(_POINTS).total, stress, 1e-9)


def virtual_path() -> Iterator[Check]:
    """Forces on an inclined line through a pillar, when its virtual segments take other ways."""
    ends = np.array([[-800, -600, -500], [800, 600, 500]])
    simulation = nickel(domain=cylinder(2 * RADIUS, 4 * RADIUS), dislocations=[line(ends[0], ends[1], [1, 0, 1], 20)])
    state, usual = simulation._engine.state, simulation.forces().total
    rays = state.outside
    ways = {"straight on": unit(rays.starts), "45° up": unit(rays.tangents + np.array([0, 0, 1]))}
    for name, way in ways.items():
        turned = Segments(rays.starts, rays.starts + rays.lengths[:, None] * way, rays.burgers)
        forces = simulation._engine.forces.total(_with_segments(state, outside=turned))
        yield Check.close(f"{name}, N", forces, usual, 0.02, norm(usual).max())
