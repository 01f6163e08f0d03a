"""The diffusion problem on one mesh, with its boundary conditions."""

from functools import cached_property

import numpy as np

from coupling.hydrogen.resolved.cloud_mesh import CloudMesh
from coupling.schedule import Clock, Schedule
from ddd.arrays import Bools, Floats
from ddd.errors import NumericalError
from ddd.solute.equilibrium import Solute
from fields.diffusion import DriftDiffusion, Exchange, MassCorrection, Stencil, activity_of

# A face whose fraction is within this share of the body's range from 0 or 1 can pass no flux that way.
_EXHAUSTED = 1e-3


class Diffusion:
    def __init__(self, mesh: CloudMesh, feels_images: bool) -> None:
        self.mesh, self.feels_images = mesh, feels_images
        self._settings = mesh.root.hydrogen

    @cached_property
    def stencil(self) -> Stencil:
        return Stencil.of(self.mesh.refinement.mesh, self.mesh.root.backend)

    @cached_property
    def _reservoirs(self) -> list[tuple[Bools, Schedule]]:
        root, reservoirs = self.mesh.root, self._settings.reservoirs
        if root.meshed is None:
            reservoirs = {None: Schedule.steady(self._settings.solute.fraction)}
        held = {name: root.on_face(name, self.mesh.points) for name in reservoirs}
        for name in self._settings.fluxes if None in held else ():
            held[None] &= ~root.on_face(name, self.mesh.points)
        return [(held[name], schedule) for name, schedule in reservoirs.items()]

    @cached_property
    def _inlets(self) -> dict[str, tuple[Floats, Schedule]]:
        return {name: (self.mesh.face_areas(name), flux) for name, flux in self._settings.fluxes.items()}

    def exchange(self, solute: Solute, clock: Clock, flux_clock: Clock) -> Exchange:
        """With the reservoirs at the one instant, and the fluxes at the other."""
        activity, supply = np.zeros((2, len(self.mesh.points)))
        for vertices, schedule in self._reservoirs:
            # A reservoir's fraction is the one that an unstressed body takes, own image and all.
            fraction = schedule.at(clock)
            image = -solute.local_trace * (fraction - solute.fraction) * self.feels_images
            activity[vertices] = activity_of(fraction, solute.potential(image))
        for areas, flux in self._inlets.values():
            supply += areas * flux.at(flux_clock) / solute.site_density
        return Exchange(~self.free, activity, supply)

    def check_faces(self, fraction: Floats, scale: float, clock: Clock) -> None:
        """Stop if a flux can no longer be met. `scale` is a typical fraction."""
        for name, (areas, flux) in self._inlets.items():
            there, mend = fraction[(areas > 0) & self.free], f"lower hydrogen.faces.{name}.flux, or give it a fraction"
            if flux.at(clock) < 0 and there.min(initial=1.0) <= _EXHAUSTED * scale:
                raise NumericalError(f'the face "{name}" has no hydrogen left to give; {mend}')
            if flux.at(clock) > 0 and there.max(initial=0.0) >= 1 - _EXHAUSTED:
                raise NumericalError(f'the face "{name}" has no empty site left to fill; {mend}')

    @cached_property
    def free(self) -> Bools:
        nowhere = np.zeros(len(self.mesh.points), dtype=bool)
        return ~np.any([nowhere, *(vertices for vertices, _ in self._reservoirs)], axis=0)

    @cached_property
    def corrected(self) -> MassCorrection:
        return MassCorrection(self.mesh.refinement.mesh, self.free)

    def equation(self, solute: Solute) -> DriftDiffusion:
        return DriftDiffusion(self.stencil, solute.diffusivity)
