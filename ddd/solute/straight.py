"""W / kT in the plane across an endless straight line, with x along its glide direction and z along the normal."""

import numpy as np

from ddd.arrays import Floats
from ddd.elastic.pressure import CORE_SCALES, CORE_WEIGHTS
from ddd.solute.equilibrium import Solute

# With these, (1 − Σ weight exp(−k scale A))² + (kA)² K₂(kA)/2 is 1 to 0.0016. The second term is the spectrum of
# the energy of a cloud round a core of radius A, so that cloud and the near one add up to the true one.
_FAR_WEIGHTS, _FAR_SCALES = (3.0, -2.0), (0.82043, 0.97657)


def near_edge_well(x: Floats, z: Floats, core_radius: float, wide_core: float) -> tuple[Floats, Floats]:
    """Of an edge, per interaction length and less what a core of radius `wide_core` accounts for; and its x-slope.

    The Burgers vector is along +x, so the tension is at z < 0. All lengths are in m.
    """
    squared = x**2 + z**2
    radial, slope = np.zeros((2, *squared.shape))
    for weight, scale in zip(CORE_WEIGHTS, CORE_SCALES, strict=True):
        inner, per = (scale * core_radius) ** 2, 1 / (squared + (scale * core_radius) ** 2)
        radial += weight * per * (1 + inner * per)
        slope -= weight * per**2 * (1 + 2 * inner * per)
    for weight, scale in zip(_FAR_WEIGHTS, _FAR_SCALES, strict=True):
        height = scale * wide_core
        slant = np.sqrt(squared + height**2)
        radial -= weight / (slant * (slant + height))
        slope += weight * (2 * slant + height) / (2 * slant**3 * (slant + height) ** 2)
    return z * radial, 2 * x * z * slope


def core_well(x: Floats, z: Floats, solute: Solute) -> tuple[Floats, Floats]:
    """−E_b exp(−r²/w²), in J, and its x-slope."""
    well = -solute.core_binding * np.exp(-(x**2 + z**2) / solute.core_width**2)
    return well, -2 * x / solute.core_width**2 * well
