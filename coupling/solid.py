"""An elastic solid with lines in it: their infinite-medium stress, and the image correction."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from coupling.model import Model
from coupling.specimen import Specimen
from coupling.state import State
from coupling.stress_field import NodalStress, StressField
from coupling.tractions import Tractions
from ddd.arrays import Floats
from ddd.displacement import line_displacement
from ddd.mirrors import Mirrors
from ddd.network import Network
from ddd.stress import Kernel
from fields.elasticity import Elasticity
from meshes.locate import interpolate


@dataclass(frozen=True, eq=False)
class Correction:
    """What restores the boundary conditions: mirror loops, and finite elements for the rest."""

    mirrors: list[Mirrors]
    displacement: Floats
    field: StressField


class Solid:
    """Case I is the same solid with another Poisson ratio, so a run may hold two of these."""

    def __init__(self, model: Model, poisson_ratio: float, specimen: Specimen | None) -> None:
        metal, images, self._summation = model.metal, model.images, model.summation
        self.poisson_ratio, self._metal = poisson_ratio, metal
        self.kernel = Kernel.elastic(metal.shear_modulus, poisson_ratio, metal.core_radius)
        self._specimen = specimen
        self.has_images = images and specimen is not None
        self._corrections: WeakKeyDictionary[State, Correction] = WeakKeyDictionary()
        self._closure_loads: WeakKeyDictionary[Network, Floats] = WeakKeyDictionary()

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
        return Tractions(self.specimen.mesh, self.specimen.surface_loads, self._summation)

    def stress_of(self, displacement: Floats, dilatation: Floats | None = None) -> NodalStress:
        return NodalStress(self.specimen.space.locator, self.elasticity.stress(displacement, dilatation))

    def direct(self, state: State) -> StressField:
        return StressField(((state.sources, self.kernel),), summation=self._summation)

    def image(self, state: State) -> StressField:
        return self.correction(state).field if self.has_images else StressField()

    def field(self, state: State) -> StressField:
        return self.direct(state) + self.image(state)

    def _with_mirrors(self, state: State, mirrors: list[Mirrors], points: Floats) -> Floats:
        """The infinite-medium displacement, less the part from the lines' own slip."""
        nu, core = self.poisson_ratio, self._metal.core_radius
        direct = line_displacement(points, state.sources, nu, core)
        return sum((images.displacement(points, nu, core) for images in mirrors), direct)

    def correction(self, state: State) -> Correction:
        if state not in self._corrections:
            self._corrections[state] = self._solve(state)
        return self._corrections[state]

    def displacement(self, state: State, points: Floats) -> Floats:
        """The lines' displacement field, less the part from their own slip."""
        if not self.has_images:
            return line_displacement(points, state.sources, self.poisson_ratio, self._metal.core_radius)
        correction = self.correction(state)
        elements = interpolate(self.specimen.space.locator.quadratic(points), correction.displacement)
        return self._with_mirrors(state, correction.mirrors, points) + elements

    def _solve(self, state: State) -> Correction:
        specimen = self.specimen
        mirrors = [specimen.mirrors(state.network, state.outside, (state.solved_as or state).network)]
        closing = state.closing_rays
        if len(state.closure.nodes):
            mirrors.append(specimen.mirrors(state.closure, closing, (state.solved_as or state).closure))
        analytic = StressField(mirrors=tuple((images, self.kernel) for images in mirrors), summation=self._summation)
        if state.solved_as is not None:
            solved = self.correction(state.solved_as)
            return Correction(mirrors, solved.displacement, analytic + StressField(nodal=solved.field.nodal))
        loads = -self._tractions.loads(state.moving, mirrors[0], self.kernel)
        if len(state.closure.nodes):
            # The closing lines stay as they are, and all reach the surface, where tractions cost most.
            if state.closure not in self._closure_loads:
                self._closure_loads[state.closure] = self._tractions.loads(
                    state.closure.lines + closing, mirrors[1], self.kernel
                )
            loads -= self._closure_loads[state.closure]
        prescribed = None
        if state.support_slip is not None:
            prescribed = np.zeros_like(loads)
            smooth = self._with_mirrors(state, mirrors, specimen.support_points)
            prescribed[specimen.supports.nodes] = -smooth - state.support_slip
        displacement = self.elasticity.displacement(loads, prescribed)
        return Correction(mirrors, displacement, analytic + StressField(nodal=self.stress_of(displacement)))
