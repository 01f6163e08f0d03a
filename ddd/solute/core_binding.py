"""The well at a core: W = −E_b / (√π w) ∫ exp(−R²/w²) ds, which is −E_b exp(−r²/w²) round a straight line."""

from math import erf, exp, pi, sqrt

import numpy as np

from ddd.arrays import Floats, by_axis
from ddd.compiling import compiled, inlined
from ddd.network.segments import Segments
from ddd.solute.equilibrium import Solute
from ddd.vectors import column, dot3, offset_from, unpack

# In widths: the well is nothing beyond this.
_RANGE = 5.0
_ROOT_PI = sqrt(pi)


@inlined
def _share(squared: float, u: float, length: float) -> float:
    """Of the full depth, from one segment. Lengths are in widths; `squared` is that of the distance from its line."""
    if squared > _RANGE**2 or u < -_RANGE or u > length + _RANGE:
        return 0.0
    return exp(-squared) * (erf(u) - erf(u - length)) / 2


@compiled
def _depths(points: Floats, packed: Floats, width: float) -> Floats:
    out = np.zeros(points.shape[1])
    for i in range(packed.shape[1]):
        start, t, length, _ = unpack(packed, i)
        for j in range(len(out)):
            d, u = offset_from(column(points, 0, j), start, t)
            out[j] += _share(dot3(d, d) / width**2, u / width, length / width)
    return out


@compiled
def _pulls(points: Floats, atoms: Floats, packed: Floats, width: float) -> Floats:
    """−∂/∂x of Σ atoms × W at both ends of each segment, per E_b / w."""
    out = np.zeros((packed.shape[1], 2, 3))
    for i in range(len(out)):
        start, t, length, _ = unpack(packed, i)
        span = length / width
        for j in range(len(atoms)):
            d, along = offset_from(column(points, 0, j), start, t)
            squared, u = dot3(d, d) / width**2, along / width
            whole = _share(squared, u, span)
            if whole > 0:
                first, second = exp(-squared - u**2) / _ROOT_PI, exp(-squared - (u - span) ** 2) / _ROOT_PI
                far = (u * whole - (second - first) / 2) / span
                for k in range(3):
                    out[i, 0, k] += atoms[j] * (2 * d[k] / width * (whole - far) - first * t[k])
                    out[i, 1, k] += atoms[j] * (2 * d[k] / width * far + second * t[k])
    return out


def core_potential(points: Floats, lines: Segments, solute: Solute) -> Floats:
    """W / kT at (points, 3)."""
    depths = _depths(by_axis(points), lines.packed, solute.core_width)
    return np.asarray(-solute.core_binding / solute.thermal_energy * depths)


def core_pulls(lines: Segments, points: Floats, atoms: Floats, solute: Solute) -> Floats:
    """The force of so many atoms at each point on both ends of each segment, (segments, 2, 3), in N."""
    pulls = _pulls(by_axis(points), atoms, lines.packed, solute.core_width)
    return np.asarray(solute.core_binding / solute.core_width * pulls)


def ambient_pulls(lines: Segments, solute: Solute) -> Floats:
    """Likewise of the uniform fraction χ₀, which lowers the energy of a length of line."""
    on_second = solute.fraction * solute.site_density * solute.core_binding * pi * solute.core_width**2 * lines.tangents
    return np.stack([-on_second, on_second], axis=1)
