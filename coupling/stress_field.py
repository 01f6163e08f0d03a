"""A stress field as a sum of segments' stress, a uniform part and a finite-element part."""

from dataclasses import dataclass, field

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.local_forces import sample_points, sampled_stress_forces, uniform_stress_forces
from ddd.network import Network
from ddd.pair_forces import nodal_forces
from ddd.segments import Segments
from ddd.solute import trace_felt
from ddd.stress import Kernel, stress_at
from meshes.locate import Locator, interpolate


@dataclass(frozen=True, eq=False)
class NodalStress:
    locator: Locator
    values: Floats


@dataclass(frozen=True, eq=False)
class StressField:
    """Fields add and scale; parts with the same segments merge, so a difference costs one sum."""

    lines: tuple[tuple[Segments, Kernel], ...] = ()
    uniform: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    nodal: NodalStress | None = None

    def __add__(self, other: "StressField") -> "StressField":
        lines = dict(self.lines)
        for segments, kernel in other.lines:
            lines[segments] = kernel.plus(lines[segments]) if segments in lines else kernel
        nodal = self.nodal or other.nodal
        if self.nodal and other.nodal:
            nodal = NodalStress(self.nodal.locator, self.nodal.values + other.nodal.values)
        return StressField(tuple(lines.items()), self.uniform + other.uniform, nodal)

    def __rmul__(self, factor: float) -> "StressField":
        lines = tuple((segments, kernel.times(factor)) for segments, kernel in self.lines)
        nodal = self.nodal and NodalStress(self.nodal.locator, factor * self.nodal.values)
        return StressField(lines, factor * self.uniform, nodal)

    def __sub__(self, other: "StressField") -> "StressField":
        return self + -1.0 * other

    def at(self, points: Floats) -> Floats:
        total = np.zeros((len(points), 3, 3)) + self.uniform
        for segments, kernel in self.lines:
            total += stress_at(points, segments, kernel)
        if self.nodal:
            total += interpolate(self.nodal.locator.quadratic(points), self.nodal.values)
        return total

    def trace_felt(self, points: Floats, stencil: tuple[Ints, Floats] | None = None) -> Floats:
        """σ_kk as hydrogen feels it. The uniform part does not count: χ₀ holds under it."""
        total = np.zeros(len(points))
        for segments, kernel in self.lines:
            total += trace_felt(points, segments, kernel)
        if self.nodal:
            stencil = stencil or self.nodal.locator.quadratic(points)
            total += interpolate(stencil, np.einsum("nii->n", self.nodal.values))
        return total

    def forces(self, network: Network) -> Floats:
        total = uniform_stress_forces(network, self.uniform)
        for segments, kernel in self.lines:
            total += nodal_forces(network, segments, kernel)
        if self.nodal:
            total += sampled_stress_forces(network, StressField(nodal=self.nodal).at(sample_points(network)))
        return total
