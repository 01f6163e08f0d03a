"""An elastic solid with lines in it: their infinite-medium stress, and the image correction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.model import Metal
from coupling.specimen import Specimen
from coupling.state import State
from coupling.stress_field import NodalStress, StressField
from coupling.tractions import Tractions
from ddd.arrays import Floats
from ddd.displacement import line_displacement, slip_displacement
from ddd.mirrors import Mirrors
from ddd.stress import Kernel
from fields.elasticity import Elasticity


@dataclass(frozen=True, eq=False)
class Correction:
    """What restores the boundary conditions: mirror loops, and finite elements for the rest."""

    mirrors: Mirrors
    displacement: Floats
    field: StressField


class Solid:
    """Case I is the same solid with another Poisson ratio, so a run may hold two of these."""

    def __init__(self, metal: Metal, poisson_ratio: float, specimen: Specimen | None, images: bool) -> None:
        self.poisson_ratio, self._metal = poisson_ratio, metal
        self.kernel = Kernel.elastic(metal.shear_modulus, poisson_ratio, metal.core_radius)
        self._specimen = specimen
        self.has_images = images and specimen is not None
        self._last: tuple[State, Correction] | None = None

    @property
    def specimen(self) -> Specimen:
        assert self._specimen is not None, "the infinite medium has no finite elements"
        return self._specimen

    @cached_property
    def elasticity(self) -> Elasticity:
        specimen = self.specimen
        return Elasticity(specimen.space, self._metal.shear_modulus, self.poisson_ratio, specimen.supports)

    @cached_property
    def _tractions(self) -> Tractions:
        return Tractions(self.specimen.mesh, self.specimen.surface_loads)

    def stress_of(self, displacement: Floats, dilatation: Floats | None = None) -> NodalStress:
        return NodalStress(self.specimen.space.locator, self.elasticity.stress(displacement, dilatation))

    def direct(self, state: State) -> StressField:
        return StressField(((state.sources, self.kernel),))

    def image(self, state: State) -> StressField:
        return self.correction(state).field if self.has_images else StressField()

    def field(self, state: State) -> StressField:
        return self.direct(state) + self.image(state)

    def line_displacement(self, state: State, mirrors: Mirrors, points: Floats) -> Floats:
        """The infinite-medium displacement, less the part from the lines' own slip."""
        lines = state.sources + mirrors.lines
        smooth = line_displacement(points, lines, self.poisson_ratio, self._metal.core_radius)
        return smooth + slip_displacement(points, mirrors.slip)

    def correction(self, state: State) -> Correction:
        if self._last is None or self._last[0] is not state:
            self._last = state, self._solve(state)
        return self._last[1]

    def _solve(self, state: State) -> Correction:
        specimen = self.specimen
        mirrors = specimen.mirrors(state.inside)
        loads = -self._tractions.loads(state.sources + mirrors.lines, self.kernel)
        prescribed = None
        if state.support_slip is not None:
            prescribed = np.zeros_like(loads)
            smooth = self.line_displacement(state, mirrors, specimen.support_points)
            prescribed[specimen.supports.nodes] = -smooth - state.support_slip
        displacement = self.elasticity.displacement(loads, prescribed)
        field = StressField(((mirrors.lines, self.kernel),), nodal=self.stress_of(displacement))
        return Correction(mirrors, displacement, field)
