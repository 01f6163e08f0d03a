"""What the lines move in: the bare metal, or metal with analytic hydrogen (Cases I and II)."""

import numpy as np

from coupling.atmosphere import Atmosphere
from coupling.cloud_mesh import Root
from coupling.loading import Loading
from coupling.model import HydrogenModel, Model
from coupling.solid import Solid
from coupling.specimen import Specimen
from coupling.state import State
from coupling.stress_field import StressField
from ddd.arrays import Floats, cross, norm, unit
from ddd.local_forces import core_forces
from ddd.mobility import advance_directions
from ddd.proximity import safe_reach
from ddd.stepping import spring_tensors


class Medium:
    """The metal with no hydrogen. Each hydrogen case overrides what it changes."""

    def __init__(self, model: Model, specimen: Specimen | None) -> None:
        self.model, self.specimen = model, specimen
        self.bare = Solid(model.metal, model.metal.poisson_ratio, specimen, model.images)
        self.loading = Loading(model.load, self.bare, model.metal.shear_modulus, model.volume)

    def start(self, state: State) -> None:
        """Set up the hydrogen for the first state."""

    def stepped(self, before: State, after: State) -> None:
        """Take note of an accepted step."""

    def field(self, state: State) -> StressField:
        """All stress that moves the lines."""
        return self.bare.field(state) + self.loading.field(state)

    def core_forces(self, state: State) -> Floats:
        return core_forces(state.network, self.model.metal.core_energy, self.model.metal.poisson_ratio)

    def forces(self, state: State) -> Floats:
        total = self.field(state).forces(state.network)
        return total + self.core_forces(state) if self.model.metal.core_energy else total

    def reach(self, state: State) -> Floats:
        """How far each node may move in one step without missing a cloud."""
        return np.full(len(state.network.nodes), np.inf)

    def springs(self, state: State, basis: Floats) -> Floats:
        """The stiffness with which the hydrogen holds each node."""
        return np.zeros((len(state.network.nodes), 3, 3))

    def hydrogen_forces(self, state: State) -> Floats:
        return np.zeros_like(state.network.nodes)

    def hydrogen_stress(self, state: State, points: Floats) -> Floats:
        return np.zeros((len(points), 3, 3))

    def hydrogen_displacement(self, state: State, points: Floats) -> Floats:
        return np.zeros_like(points)

    def fraction(self, state: State, points: Floats, linear: bool) -> Floats:
        return np.zeros(len(points))

    def atoms(self, state: State) -> float:
        return 0.0


class HydrogenMedium(Medium):
    def __init__(self, model: Model, specimen: Specimen | None, hydrogen: HydrogenModel) -> None:
        super().__init__(model, specimen)
        self.hydrogen, self.solute = hydrogen, hydrogen.solute
        self.soft = Solid(model.metal, self.solute.effective_poisson_ratio, specimen, model.images)

    def atmosphere_of(self, state: State) -> Atmosphere:
        return Atmosphere(state, self.solute, self.bare, self.soft, self.loading)


class Following(HydrogenMedium):
    """Case I: the cloud is in equilibrium with the lines at every instant."""

    def cloud(self, state: State) -> Atmosphere:
        return self.atmosphere_of(state)

    def field(self, state: State) -> StressField:
        return self.cloud(state).total

    def hydrogen_forces(self, state: State) -> Floats:
        return self.cloud(state).field.forces(state.network)

    def hydrogen_stress(self, state: State, points: Floats) -> Floats:
        return self.cloud(state).field.at(points)

    def hydrogen_displacement(self, state: State, points: Floats) -> Floats:
        return self.cloud(state).displacement(points)

    def fraction(self, state: State, points: Floats, linear: bool) -> Floats:
        potential = self.cloud(state).potential(points)
        return self.solute.linear(potential) if linear else self.solute.fermi_dirac(potential)

    def atoms(self, state: State) -> float:
        # Long lines get cells wider than their cores, which hold little of the total.
        owner = self.cloud(state).state
        mesh = Root(self.model, self.specimen, self.hydrogen, owner.inside.lengths.sum() / 500).first(owner)
        return float(self.solute.site_density * mesh.volumes @ self.fraction(state, mesh.points, False))


class Frozen(Following):
    """Case II: the cloud stays with a copy of the lines, until that copy is renewed."""

    renewals = 0

    def start(self, state: State) -> None:
        self._cloud = self.atmosphere_of(state)
        lines = state.inside
        has_cloud = norm(cross(unit(lines.burgers), lines.tangents)) * self.solute.beta > 1e-12
        self._wells = lines[has_cloud]

    def cloud(self, state: State) -> Atmosphere:
        return self._cloud

    def field(self, state: State) -> StressField:
        return Medium.field(self, state) + self._cloud.field

    def reach(self, state: State) -> Floats:
        return safe_reach(state.network, self._wells, self.model.metal.core_radius)

    def springs(self, state: State, basis: Floats) -> Floats:
        shift = 0.01 * self.model.metal.core_radius
        cloud = StressField(self._cloud.field.lines, mirrors=self._cloud.field.mirrors)
        return spring_tensors(cloud.forces, state.network, advance_directions(state.network, basis), shift)

    def stepped(self, before: State, after: State) -> None:
        speed, strain = self.hydrogen.renew_below_speed, self.hydrogen.renew_below_strain
        slow = speed is not None and norm(after.network.velocities).max(initial=0.0) < speed
        if strain is not None and self.model.volume is not None:
            increment = np.linalg.norm(after.slip_moment - before.slip_moment) * np.sqrt(2 / 3)
            slow = slow or increment / self.model.volume < strain
        if slow:
            self.renewals += 1
            self.start(after)
