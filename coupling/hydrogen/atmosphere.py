"""The linear equilibrium cloud of one arrangement of lines."""

from dataclasses import dataclass
from functools import cached_property

from coupling.elasticity.images import ElasticField
from coupling.elasticity.loading import Loading
from coupling.elasticity.stress_field import StressField
from coupling.state import State
from ddd.arrays import Floats, Ints
from ddd.solute.equilibrium import Solute


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Metal and cloud together are a solid with a lower Poisson ratio; the cloud is the difference."""

    state: State
    solute: Solute
    bare: ElasticField
    soft: ElasticField
    loading: Loading

    @cached_property
    def total(self) -> StressField:
        """Lines, load and cloud. It needs no solve for the bare solid."""
        applied = self.loading.field(self.state) + self.loading.softening(self.state, self.soft)
        return self.soft.field(self.state) + applied

    @cached_property
    def without_cloud(self) -> StressField:
        return self.bare.field(self.state) + self.loading.field(self.state)

    @cached_property
    def field(self) -> StressField:
        return self.total - self.without_cloud

    @cached_property
    def _felt(self) -> StressField:
        """Scaled so that its trace leaves out the cloud's local stress."""
        return self.bare.kernel.pressure / self.soft.kernel.pressure * self.total

    def potential(self, points: Floats) -> Floats:
        """W / kT"""
        return self.solute.potential(self._felt.trace_felt(points))

    def image_potential(self, points: Floats, stencil: tuple[Ints, Floats] | None) -> Floats:
        """The part of W / kT that is due to the cloud's own image."""
        # The analytic parts have the same trace in both fields, but for a small term at the ends of lines.
        image = StressField(nodal=(self._felt - self.without_cloud).nodal)
        return self.solute.potential(image.trace_felt(points, stencil))

    def displacement(self, points: Floats) -> Floats:
        return self.soft.displacement(self.state, points) - self.bare.displacement(self.state, points)
