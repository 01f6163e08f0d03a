"""The hydrogen of Case III at one instant, and its step to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.hydrogen.resolved.cloud_mesh import CloudMesh
from coupling.problem import Schedule
from ddd.arrays import Bools, Floats
from ddd.network.segments import Segments
from fields.diffusion import DriftDiffusion, Exchange, MassCorrection, Stencil, activity_of
from meshes.bisection import Refinement, Transfer

# A vertex is kept while it adds more than this share of a cloud's depth to the field.
_WORTH_KEEPING = 0.02


class Diffusion:
    """The diffusion problem on one mesh, with its boundary conditions."""

    def __init__(self, mesh: CloudMesh, feels_images: bool) -> None:
        self.mesh, self._feels_images = mesh, feels_images
        self._hydrogen = mesh.root.hydrogen

    @cached_property
    def _equation(self) -> DriftDiffusion:
        return DriftDiffusion(
            Stencil.of(self.mesh.refinement.mesh, self.mesh.root.backend), self._hydrogen.solute.diffusivity
        )

    @cached_property
    def _reservoirs(self) -> list[tuple[Bools, Schedule]]:
        root, reservoirs = self.mesh.root, self._hydrogen.reservoirs
        if root.meshed is None:
            reservoirs = {None: Schedule(np.zeros(1), np.array([self._hydrogen.solute.fraction]))}
        held = {name: root.on_face(name, self.mesh.points) for name in reservoirs}
        for name in self._hydrogen.fluxes if None in held else ():
            held[None] &= ~root.on_face(name, self.mesh.points)
        return [(held[name], schedule) for name, schedule in reservoirs.items()]

    @cached_property
    def _inlets(self) -> list[tuple[Floats, Schedule]]:
        return [(self.mesh.face_areas(name), flux) for name, flux in self._hydrogen.fluxes.items()]

    def _exchange(self, time: float) -> Exchange:
        solute, count = self._hydrogen.solute, len(self.mesh.points)
        held, activity, supply = np.zeros(count, dtype=bool), np.zeros(count), np.zeros(count)
        for vertices, schedule in self._reservoirs:
            # A reservoir's fraction is the one that an unstressed body takes, own image and all.
            fraction = np.array(schedule.at(time))
            image = -solute.local_trace * (fraction - solute.fraction) * self._feels_images
            held[vertices], activity[vertices] = True, activity_of(fraction, solute.potential(image))
        for areas, flux in self._inlets:
            supply += areas * flux.at(time) / solute.site_density
        return Exchange(held, activity, supply)

    @cached_property
    def free(self) -> Bools:
        return ~self._exchange(0.0).held

    @cached_property
    def corrected(self) -> MassCorrection:
        return MassCorrection(self.mesh.refinement.mesh, self.free)

    def solve(self, base: Floats, potential: Floats, h: float, time: float, guess: Floats) -> tuple[Floats, float]:
        return self._equation.implicit_step(base, potential, h, self._exchange(time), guess)

    def damped(self, disturbance: Floats, fraction: Floats, potential: Floats, h: float) -> Floats:
        return self._equation.damped(disturbance, fraction, potential, h, self.free)


@dataclass(frozen=True, eq=False)
class Cloud:
    diffusion: Diffusion
    fraction: Floats
    previous: Floats
    """The fraction one step earlier."""
    first_atmosphere: Floats
    """The excess fraction of the starting lines' linear cloud, carried from mesh to mesh."""

    @property
    def mesh(self) -> CloudMesh:
        return self.diffusion.mesh

    def stepped(self, fraction: Floats) -> "Cloud":
        return replace(self, fraction=fraction, previous=self.fraction)

    def regrown(self, track: Floats, closure: Segments, depth: float, feels_images: bool) -> "Cloud":
        """The same hydrogen on a mesh for lines on this track; `depth` is a full cloud's excess."""
        mesh = regrown_mesh(self.mesh, self.mesh.refinement, self.fraction, track, closure, depth)
        transfer = Transfer(self.mesh.refinement, mesh.refinement)
        fraction = transfer.bounded(self.fraction, 0.0, 1.0)
        previous = fraction - transfer(self.fraction - self.previous)
        return Cloud(Diffusion(mesh, feels_images), fraction, previous, transfer(self.first_atmosphere))


def regrown_mesh(
    mesh: CloudMesh, old: Refinement, fraction: Floats, track: Floats, closure: Segments, depth: float
) -> CloudMesh:
    root = mesh.root
    kept = np.abs(old.surplus(fraction)) > _WORTH_KEEPING * depth / root.hydrogen.resolution**2
    sizes = np.maximum(1.2 * np.cbrt(old.mesh.vertex_volumes[kept]), root.finest)
    return root.grown(track, closure, old.mesh.points[kept], sizes)
