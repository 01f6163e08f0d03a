"""Hydrogen in equilibrium with the pressure of the lines (Gu and El-Awady 2018)."""

from dataclasses import dataclass
from math import pi

import numpy as np
from scipy.constants import Boltzmann
from scipy.special import expit, logit

from ddd.arrays import Floats, compiled
from ddd.segments import Segments
from ddd.stress import Kernel, cross3, dot3, line_integrals, offset_from, summed_at, unpack

# The R_a stress is spread twice, once for the source and once for the receiver. An atom
# feels the source's spreading alone, which is this mixture of three R_a cores.
CORE_WEIGHTS = (0.70792, 0.26845, 0.02363)
CORE_SCALES = (0.55044, 0.88158, 1.79225)


@dataclass(frozen=True)
class Solute:
    """Hydrogen as a centre of dilatation in an isotropic metal."""

    fraction: float
    relaxation_volume: float
    site_density: float
    diffusivity: float
    temperature: float
    shear_modulus: float
    poisson_ratio: float

    @property
    def thermal_energy(self) -> float:
        return Boltzmann * self.temperature

    @property
    def beta(self) -> float:
        """The share of the segment stress's 1/(1 − ν) part that a linear atmosphere cancels."""
        nu = self.poisson_ratio
        compliance = self.relaxation_volume**2 * self.site_density / self.thermal_energy
        filling = self.fraction * (1 - self.fraction)
        return 2 * self.shear_modulus * (1 + nu) ** 2 * compliance * filling / (9 * (1 - nu))

    @property
    def effective_poisson_ratio(self) -> float:
        return 1 - (1 - self.poisson_ratio) / (1 - self.beta)

    @property
    def atom_strength(self) -> float:
        """G (1 + ν) ΔV / 12π(1 − ν), the factor of one atom's stress."""
        nu = self.poisson_ratio
        return self.shear_modulus * (1 + nu) * self.relaxation_volume / (12 * pi * (1 - nu))

    @property
    def local_trace(self) -> float:
        """σ_kk that hydrogen causes where it sits, per unit fraction. No atom feels this part."""
        return -16 * pi * self.atom_strength * self.site_density

    def interaction_length(self, burgers: float) -> float:
        """The distance from an edge at which |W| falls to kT."""
        return 4 * self.atom_strength * burgers / self.thermal_energy

    def potential(self, trace: Floats) -> Floats:
        """W / kT of an atom where the stress has this trace."""
        return -self.relaxation_volume * trace / (3 * self.thermal_energy)

    def fermi_dirac(self, potential: Floats) -> Floats:
        return np.asarray(expit(logit(self.fraction) - potential))

    def linear(self, potential: Floats) -> Floats:
        """The paper's linearised fraction; it goes negative where W > kT."""
        return self.fraction * (1 - (1 - self.fraction) * potential)

    def deepest_well(self, burgers: float, core_radius: float) -> float:
        """Largest |W| / kT beside a straight edge."""
        reach = 1e4 * core_radius
        edge = Segments(*np.array([[[0, -reach, 0]], [[0, reach, 0]], [[burgers, 0, 0]]]))
        heights = np.outer(np.linspace(0, core_radius, 201), [0, 0, 1])
        kernel = Kernel.elastic(self.shear_modulus, self.poisson_ratio, core_radius)
        return float(np.abs(self.potential(trace_felt(heights, edge, kernel))).max())


@compiled
def _add_trace(points: Floats, packed: Floats, pressure: float, core: float, out: Floats) -> None:
    for i in range(len(points)):
        x = (points[i, 0], points[i, 1], points[i, 2])
        total = 0.0
        for part in range(len(CORE_WEIGHTS)):
            a2, weight = (CORE_SCALES[part] * core) ** 2, CORE_WEIGHTS[part]
            subtotal = 0.0
            for j in range(packed.shape[1]):
                start, t, length, b = unpack(packed, j)
                d, u = offset_from(x, start, t)
                j03, _, j05, _, _ = line_integrals(dot3(d, d) + a2, u, u - length)
                subtotal += dot3(d, cross3(b, t)) * (2 * j03 + 3 * a2 * j05)
            total += weight * subtotal
        out[i, 0] += pressure * total


def add_trace_felt(points: Floats, packed: Floats, kernel: Kernel, out: Floats) -> None:
    _add_trace(points, packed, kernel.pressure, kernel.core, out)


def trace_felt(points: Floats, sources: Segments, kernel: Kernel) -> Floats:
    """σ_kk of the segments as a hydrogen atom feels it, with the core spread once."""
    return summed_at(add_trace_felt, points, sources.packed, kernel, 1)[:, 0]
