"""Case III: the stress and the force of hydrogen that diffuses on a mesh.

The cloud is split into parts, each handled in the way that suits it:

1. Shares of two linear atmospheres, the present lines' and the starting lines'. Their stress
   is analytic, so the mesh adds no noise to it. Any shares are right; fitted ones leave least.
2. The smooth part of what is left. It is an eigenstrain on the elasticity mesh, images included.
3. The fine remainder, summed over the vertices as atoms in an infinite medium, with its image.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import nnls

from coupling.elasticity.stress_field import StressField
from coupling.hydrogen.none import HydrogenMedium
from coupling.hydrogen.resolved.cloud import Cloud, Diffusion, regrown_mesh
from coupling.hydrogen.resolved.cloud_mesh import CloudMesh, Root, points_along
from coupling.hydrogen.resolved.swelling import Swelling
from coupling.state import State
from ddd.arrays import Floats, Ints
from ddd.errors import NumericalError
from ddd.images.virtual import folded_ray_forces
from ddd.network.network import Network
from ddd.network.segments import Segments
from ddd.solute.core_noise import core_noise
from ddd.solute.point_sources import point_source_displacement, point_source_forces, point_source_stress
from ddd.solute.source_tree import PointSources
from meshes.bisection import Transfer
from meshes.locate import interpolate

# Fewer than this sum over all vertices sooner than the proxies of distant ones are made.
_FEW_SEGMENTS = 24


@dataclass(frozen=True, eq=False)
class Split:
    shares: Floats
    uniform: float = 0.0
    """With no images, the mean of what is left. It is taken to cause no stress."""
    swelling: Swelling | None = None


@dataclass(frozen=True, eq=False)
class Drive:
    """What one arrangement of lines does to the hydrogen, at the vertices."""

    state: State
    bare: Floats
    """W / kT of the lines, their images and the load."""
    own_image: Floats
    """What a linear atmosphere of these lines would add to that."""


class Diffusing(HydrogenMedium):
    cloud: Cloud
    split: Split
    first_atoms: float
    entered = 0.0
    """Atoms that have come in through the surface."""
    remeshings = 0

    def start(self, state: State) -> None:
        hydrogen, solute = self.hydrogen, self.solute
        self._first = self.atmosphere_of(state)
        self._first_images: WeakKeyDictionary[CloudMesh, Floats] = WeakKeyDictionary()
        self._reported: tuple[State, Floats, Drive, Split] | None = None
        mesh = Root(self.problem, self.meshed, hydrogen).first(state)
        if isinstance(hydrogen.start, str):
            fraction = np.full(len(mesh.points), solute.fraction)
        else:
            stored, track = hydrogen.start, mesh.track.data
            mesh = regrown_mesh(
                mesh, stored.refinement, stored.fraction, track, state.closure.lines, self._depth(stored.fraction)
            )
            fraction = Transfer(stored.refinement, mesh.refinement).bounded(stored.fraction, 0.0, 1.0)
        linear = solute.linear(self._first.potential(mesh.points)) - solute.fraction
        diffusion = Diffusion(mesh, self.bare.has_images)
        self.cloud = Cloud(diffusion, fraction, fraction, linear)
        drive = self.drive(state)
        if hydrogen.start == "equilibrium":
            fraction = self._equilibrium(drive)
            self.cloud = Cloud(diffusion, fraction, fraction, linear)
        self.split, self.first_atoms = self.split_of(drive, fraction), self.atoms(state)

    def _equilibrium(self, drive: Drive) -> Floats:
        """Fermi-Dirac in a potential that holds the cloud's own image."""
        fraction = self.solute.fermi_dirac(drive.bare + drive.own_image)
        for _ in range(200):
            last, fraction = fraction, self.solute.fermi_dirac(self.potential(drive, self.split_of(drive, fraction)))
            if np.abs(fraction - last).max() <= 1e-5 * np.ptp(fraction) + 1e-14:
                return fraction
        raise NumericalError("hydrogen this concentrated attracts itself without limit; lower hydrogen.fraction")

    @cached_property
    def _well(self) -> float:
        return self.solute.deepest_well(self.problem.material.burgers, self.problem.material.core_radius)

    def _depth(self, fraction: Floats) -> float:
        """The scale of the clouds: the linear excess at an edge, or a large difference across the body."""
        typical = max(float(np.median(fraction)), self.solute.fraction)
        return max(typical * (1 - typical) * self._well, 0.2 * float(np.ptp(fraction)), 1e-300)

    def depth(self) -> float:
        return self._depth(self.cloud.fraction)

    def cover(self, state: State, displacement: Floats, predicted: State) -> None:
        """See that the mesh is fine wherever the lines are about to be."""
        mesh = self.cloud.mesh
        if mesh.covers(predicted.network.lines):
            return
        finest = mesh.root.finest
        # Looking a few core radii ahead makes one mesh last for several steps.
        ahead = displacement * 4 * finest / max(np.abs(displacement).max(), finest / 100)
        stages = [state.network.moved(share * ahead).lines for share in np.linspace(0, 1, 5)]
        track = np.concatenate([points_along(lines, finest) for lines in [*stages, predicted.network.lines]])
        self.cloud = self.cloud.regrown(track, predicted.closure.lines, self.depth(), self.bare.has_images)
        self.remeshings += 1

    @property
    def _stencil(self) -> tuple[Ints, Floats] | None:
        """Only runs that solve for a stress have to find the vertices in the elasticity mesh."""
        load = self.problem.load
        return self.cloud.mesh.in_elements if self.problem.images or load.ends or load.faces else None

    def drive(self, state: State) -> Drive:
        atmosphere, points = self.atmosphere_of(state), self.cloud.mesh.points
        bare = self.solute.potential(atmosphere.without_cloud.trace_felt(points, self._stencil))
        return Drive(state, bare, atmosphere.image_potential(points, self._stencil))

    def potential(self, drive: Drive, split: Split) -> Floats:
        mesh = self.cloud.mesh
        if mesh not in self._first_images:
            self._first_images[mesh] = self._first.image_potential(mesh.points, self._stencil)
        total = drive.bare + split.shares[0] * drive.own_image + split.shares[1] * self._first_images[mesh]
        if split.swelling and self._stencil is not None:
            total += interpolate(self._stencil, split.swelling.potential)
        return np.asarray(total)

    def _atmospheres(self, drive: Drive) -> Floats:
        present = self.solute.linear(drive.bare + drive.own_image) - self.solute.fraction
        return np.column_stack([present, self.cloud.first_atmosphere])

    def split_of(self, drive: Drive, fraction: Floats) -> Split:
        solute, mesh = self.solute, self.cloud.mesh
        atmospheres, excess = self._atmospheres(drive), fraction - solute.fraction
        scale = np.abs(atmospheres).max()
        shares = np.zeros(2)
        if scale > 1e-9 * np.abs(excess).max():
            # Every vertex counts alike, so the fit is best at the cores, where the mesh noise arises.
            centred = atmospheres - atmospheres.mean(axis=0)
            shares = np.minimum(nnls(centred / scale, excess / scale)[0], 2.0)
        rest = excess - atmospheres @ shares
        if self.meshed is None:
            return Split(shares)
        if not self.bare.has_images:
            return Split(shares, float(np.average(rest, weights=mesh.volumes)))
        return Split(shares, swelling=Swelling.of(rest, mesh, self.bare, solute))

    def _strengths(self, excess: Floats) -> Floats:
        return self.solute.atom_strength * self.solute.site_density * self.cloud.mesh.weights * excess

    def _remainder(self, drive: Drive, split: Split, fraction: Floats) -> Floats:
        smooth = self.cloud.mesh.from_root @ split.swelling.smooth if split.swelling else split.uniform
        return self._strengths(fraction - self.solute.fraction - self._atmospheres(drive) @ split.shares - smooth)

    def _analytic(self, state: State, split: Split) -> StressField:
        field = StressField(nodal=split.swelling.stress if split.swelling else None)
        for share, atmosphere in zip(split.shares, (self.atmosphere_of(state), self._first), strict=True):
            if share:
                field += float(share) * atmosphere.field
        return field

    def _atoms(self, network: Network, strengths: Floats) -> PointSources:
        worth_proxies = len(network.segments) >= _FEW_SEGMENTS
        return self.cloud.mesh.source_tree.holding(strengths, self.problem.summation.tolerance * worth_proxies)

    def _source_forces(self, network: Network, atoms: PointSources) -> Floats:
        core, ranks = self.problem.material.core_radius, self.problem.summation.ranks

        def forces_on(lines: Segments) -> Floats:
            return ranks.rows(lambda rows: point_source_forces(lines[rows], atoms, core), len(lines))

        forces = network.from_ends(forces_on(network.lines))
        if self.meshed is not None and not self.bare.has_images:
            # With no image to cancel it, a ray's pressure is part of W.
            forces += folded_ray_forces(network, self.meshed.body, forces_on)
        return forces

    def cloud_forces(self, drive: Drive, split: Split, fraction: Floats) -> Floats:
        network, mesh, problem = drive.state.network, self.cloud.mesh, self.problem
        remainder = self._source_forces(network, self._atoms(network, self._remainder(drive, split, fraction)))
        weights, ranks = mesh.source_tree.holding(mesh.weights), problem.summation.ranks
        noise = core_noise(network, weights, self.solute, self.bare.kernel, split.shares[0], problem.body, ranks)
        return self._analytic(drive.state, split).forces(network) + remainder - noise

    def held_cloud(self, network: Network) -> Callable[[Network], Floats]:
        """A rough force of the cloud as it now stands, for these lines anywhere near it."""
        fraction = self.cloud.fraction
        atoms = self._atoms(network, self._strengths(fraction - np.median(fraction)))
        return lambda moved: self._source_forces(moved, atoms)

    def _report(self, state: State) -> tuple[Drive, Split]:
        fraction = self.cloud.fraction
        if not self._reported or self._reported[0] is not state or self._reported[1] is not fraction:
            drive = self.drive(state)
            self._reported = state, fraction, drive, self.split_of(drive, fraction)
        return self._reported[2:]

    def hydrogen_forces(self, state: State) -> Floats:
        return self.cloud_forces(*self._report(state), self.cloud.fraction)

    def _remainder_as_atoms(self, state: State) -> tuple[Floats, Floats, Floats]:
        """Places, strengths and radii."""
        mesh = self.cloud.mesh
        radii = np.maximum(0.6 * self.problem.material.core_radius, 1.2 * np.cbrt(mesh.volumes))
        return mesh.points, self._remainder(*self._report(state), self.cloud.fraction), radii

    def hydrogen_stress(self, state: State, points: Floats) -> Floats:
        analytic = self._analytic(state, self._report(state)[1])
        return analytic.at(points) + point_source_stress(points, *self._remainder_as_atoms(state))

    def hydrogen_displacement(self, state: State, points: Floats) -> Floats:
        split = self._report(state)[1]
        total = point_source_displacement(points, *self._remainder_as_atoms(state)) / self.solute.shear_modulus
        for share, atmosphere in zip(split.shares, (self.atmosphere_of(state), self._first), strict=True):
            total += share * atmosphere.displacement(points)
        if swelling := split.swelling:
            total += interpolate(swelling.stress.locator.quadratic(points), swelling.displacement)
        return total

    def fraction(self, state: State, points: Floats, linear: bool) -> Floats:
        return interpolate(self.cloud.mesh.locator.linear(points), self.cloud.fraction)

    def atoms(self, state: State) -> float:
        return float(self.solute.site_density * self.cloud.mesh.volumes @ self.cloud.fraction)
