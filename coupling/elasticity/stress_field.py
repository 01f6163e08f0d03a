"""A stress field as a sum of segments' stress, their mirror images', a uniform part and a finite-element part."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ddd.arrays import Floats, Ints
from ddd.elastic.local_forces import sampled_stress_forces, uniform_stress_forces
from ddd.elastic.stress import VOIGT, Kernel
from ddd.elastic.summation import Summation
from ddd.images.mirrors import Mirrors
from ddd.images.point_loads import PointLoads
from ddd.images.sums import image_stress
from ddd.network.network import Network
from ddd.network.segments import Segments
from meshes.locate import Locator, interpolate


@dataclass(frozen=True, eq=False)
class NodalStress:
    locator: Locator
    values: Floats


_DIRECT = Summation()
_Source = TypeVar("_Source", Segments, Mirrors)


def _merged(parts: tuple[tuple[_Source, Kernel], ...]) -> tuple[tuple[_Source, Kernel], ...]:
    kernels: dict[_Source, Kernel] = {}
    for source, kernel in parts:
        kernels[source] = kernel.plus(kernels[source]) if source in kernels else kernel
    return tuple(kernels.items())


@dataclass(frozen=True, eq=False)
class StressField:
    """Fields add and scale; parts with the same segments merge, so a difference costs one sum."""

    lines: tuple[tuple[Segments, Kernel], ...] = ()
    uniform: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    nodal: NodalStress | None = None
    mirrors: tuple[tuple[Mirrors, Kernel], ...] = ()
    summation: Summation = _DIRECT
    point_loads: tuple[tuple[PointLoads, float], ...] = ()
    """Each with its factor."""

    def __add__(self, other: "StressField") -> "StressField":
        nodal = self.nodal or other.nodal
        if self.nodal and other.nodal:
            nodal = NodalStress(self.nodal.locator, self.nodal.values + other.nodal.values)
        return StressField(
            _merged(self.lines + other.lines),
            self.uniform + other.uniform,
            nodal,
            _merged(self.mirrors + other.mirrors),
            other.summation if self.summation is _DIRECT else self.summation,
            self.point_loads + other.point_loads,
        )

    def __rmul__(self, factor: float) -> "StressField":
        lines = tuple((segments, kernel.times(factor)) for segments, kernel in self.lines)
        nodal = self.nodal and NodalStress(self.nodal.locator, factor * self.nodal.values)
        mirrors = tuple((images, kernel.times(factor)) for images, kernel in self.mirrors)
        point_loads = tuple((loads, factor * size) for loads, size in self.point_loads)
        return StressField(lines, factor * self.uniform, nodal, mirrors, self.summation, point_loads)

    def __sub__(self, other: "StressField") -> "StressField":
        return self + -1.0 * other

    def at(self, points: Floats) -> Floats:
        total = np.zeros((len(points), 3, 3)) + self.uniform
        for segments, kernel in self.lines:
            total += self.summation.stress(points, segments, kernel)
        for images, kernel in self.mirrors:
            total += image_stress(points, images.sources(kernel), self.summation.ranks)[:, VOIGT]
        for loads, size in self.point_loads:
            total += size * loads.stress(points, self.summation.ranks)[:, VOIGT]
        if self.nodal:
            total += interpolate(self.nodal.locator.quadratic(points), self.nodal.values)
        return total

    def trace_felt(self, points: Floats, stencil: tuple[Ints, Floats] | None = None) -> Floats:
        """σ_kk as hydrogen feels it. The uniform part does not count: χ₀ holds under it."""
        total = np.zeros(len(points))
        for segments, kernel in self.lines:
            total += self.summation.trace_felt(points, segments, kernel)
        for images, kernel in self.mirrors:
            total += self.summation.trace_felt(points, images.lines, kernel)
            total += image_stress(points, images.sources(kernel, Segments.none()), self.summation.ranks)[:, :3].sum(
                axis=1
            )
        if self.nodal:
            stencil = stencil or self.nodal.locator.quadratic(points)
            total += interpolate(stencil, np.einsum("nii->n", self.nodal.values))
        return total

    def forces(self, network: Network) -> Floats:
        total = uniform_stress_forces(network, self.uniform)
        for segments, kernel in self.lines:
            total += network.from_ends(self.summation.forces(network.lines, segments, kernel))
        if not self.nodal and not self.mirrors:
            return total
        smoothness = network.least_at_nodes(network.lines.lengths)
        if self.mirrors:
            # Whatever makes an image stress lies outside the body.
            images, kernel = self.mirrors[0]
            smoothness = np.maximum(-images.body.nearest(network.nodes)[0], 0) + kernel.core
        return total + sampled_stress_forces(network, replace(self, lines=(), uniform=np.zeros((3, 3))).at, smoothness)
