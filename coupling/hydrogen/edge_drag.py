"""The steady cloud of a straight edge that glides at constant speed, and its drag."""

import numpy as np

from coupling.problem import MaterialConstants
from ddd.arrays import Floats
from ddd.elastic.pressure import trace_felt
from ddd.elastic.stress import Kernel
from ddd.network.segments import Segments
from ddd.solute.equilibrium import Solute
from ddd.solute.straight import core_well
from fields.moving_frame import grid_stencil, steady_fraction

# The grid is x = (this many core radii) × sinh(s), with s evenly spaced.
_GRADING = 0.4
_SPACING = 0.24


def _drag(material: MaterialConstants, solute: Solute, speed: float, spacing: float) -> float:
    core = solute.narrowest(material.core_radius)
    # The cloud is disturbed out to D/v, and a fast line gathers its drag from far away too.
    reach = max(1e3 * core, 100 * solute.diffusivity / speed)
    steps = np.ceil(np.arcsinh(reach / (_GRADING * core)) / (2 * _SPACING)) * round(2 * _SPACING / spacing)
    axis = _GRADING * core * np.sinh(spacing * np.arange(-steps, steps + 1))
    x, z = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    edge = Segments(*np.array([[[0, -1e3 * reach, 0]], [[0, 1e3 * reach, 0]], [[material.burgers, 0, 0]]]))
    kernel = Kernel.elastic(material.shear_modulus, material.poisson_ratio, material.core_radius)

    def potential_at(along: Floats) -> Floats:
        trace = trace_felt(np.column_stack([along, np.zeros_like(z), z]), edge, kernel)
        return solute.potential(trace) + core_well(along, z, solute)[0] / solute.thermal_energy

    potential, shift = potential_at(x), 1e-4 * np.hypot(np.hypot(x, z), core)
    slope = (potential_at(x + shift) - potential_at(x - shift)) / (2 * shift)
    stencil, at_rest = grid_stencil(axis, axis), solute.fermi_dirac(potential)
    rim = np.maximum(np.abs(x), np.abs(z)) == axis[-1]
    fraction = steady_fraction(stencil, potential, speed * x / solute.diffusivity, rim, at_rest)
    return float(-solute.site_density * solute.thermal_energy * stencil.volumes @ ((fraction - at_rest) * slope))


def steady_drag(material: MaterialConstants, solute: Solute, velocities: Floats, rough: bool = False) -> Floats:
    """Force per length against the motion. Unless `rough`, it is extrapolated from two grids."""
    drags = np.zeros(len(velocities))
    for k in np.flatnonzero(velocities) if solute.fraction else ():
        coarse = _drag(material, solute, abs(velocities[k]), _SPACING)
        drags[k] = coarse if rough else (4 * _drag(material, solute, abs(velocities[k]), _SPACING / 2) - coarse) / 3
    return np.asarray(drags * np.sign(velocities))
