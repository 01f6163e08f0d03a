"""What the lines move in: the bare metal, or metal with analytic hydrogen (Cases I and II)."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from coupling.elasticity.images import ElasticField
from coupling.elasticity.loading import Loading
from coupling.elasticity.meshed_body import MeshedBody
from coupling.elasticity.stress_field import StressField
from coupling.hydrogen.atmosphere import Atmosphere
from coupling.hydrogen.resolved.cloud_mesh import Root
from coupling.problem import HydrogenSettings, Problem
from coupling.state import State
from ddd.arrays import Floats, cross, norm, unit
from ddd.dynamics.mobility import Resistance
from ddd.dynamics.neighbours import Moduli, Neighbourhood
from ddd.dynamics.step_control import WELL_TOLERANCE
from ddd.elastic.local_forces import core_forces
from ddd.elastic.stress import Kernel
from ddd.errors import NumericalError
from ddd.network.proximity import safe_reach
from ddd.network.segments import Segments

# In core radii: how far to either side of its glide plane a line's hydrogen is sampled. The well is deepest there.
_CORE_SAMPLE = 0.6


class Medium:
    """The metal with no hydrogen. Each hydrogen case overrides what it changes."""

    def __init__(self, problem: Problem, meshed: MeshedBody | None) -> None:
        self.problem, self.meshed = problem, meshed
        self.bare = ElasticField(problem, problem.material.poisson_ratio, meshed)
        self.loading = Loading(problem.load, self.bare, problem.material.shear_modulus, problem.volume)
        self.kernel: Kernel = self.bare.kernel
        """With which the lines act on each other."""
        self.wells, self.well_kernel = Segments.none(), self.kernel.times(0)
        """The lines of a frozen cloud."""

    def start(self, state: State) -> None:
        """Set up the hydrogen for the first state."""

    def stepped(self, before: State, after: State) -> None:
        """Take note of an accepted step."""

    def field(self, state: State) -> StressField:
        """All stress that moves the lines."""
        return self.bare.field(state) + self.loading.field(state)

    def surroundings(self, state: State) -> StressField:
        """All stress but that which the lines would have in an infinite medium."""
        field = self.field(state)
        return replace(field, lines=tuple(part for part in field.lines if part[0] is not state.sources))

    def core_energies(self, state: State) -> Floats:
        return np.full(len(state.network.segments), self.problem.material.core_energy)

    def core_forces(self, state: State) -> Floats:
        return core_forces(state.network, self.core_energies(state), self.problem.material.poisson_ratio)

    def forces(self, state: State) -> Floats:
        field = self.field(state)
        if self.problem.stepping.local_steps:
            field = replace(field, summation=field.summation.for_steps())
        total = field.forces(state.network)
        return total + self.core_forces(state) if self.problem.material.core_energy else total

    def resistance(self, state: State, glide_forces: Floats) -> Resistance:
        return self.problem.material.mobility.resistance(state.network, glide_forces)

    def neighbourhood(self, state: State) -> Neighbourhood:
        moduli = Moduli(self.kernel, self.well_kernel, float(self.problem.material.poisson_ratio))
        return Neighbourhood(state.network, state.closure.lines, self.wells, moduli, self.core_energies(state))

    def reach(self, state: State) -> Floats:
        """How far each node may move in one step without missing a cloud."""
        network, problem = state.network, self.problem
        if not len(self.wells):
            return np.full(len(network.nodes), np.inf)
        enough = np.maximum(network.lines.lengths, problem.stepping.tolerance / WELL_TOLERANCE)
        return safe_reach(network, self.wells, problem.material.core_radius, enough)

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
    def __init__(self, problem: Problem, meshed: MeshedBody | None, hydrogen: HydrogenSettings) -> None:
        super().__init__(problem, meshed)
        self.hydrogen, self.solute = hydrogen, hydrogen.solute
        self.soft = ElasticField(problem, self.solute.effective_poisson_ratio, meshed)
        self._at_cores: WeakKeyDictionary[State, Floats] = WeakKeyDictionary()

    def core_fraction(self, state: State) -> Floats:
        """For each segment, the mean of the fractions just above and below its middle."""
        if state not in self._at_cores:
            network = state.network
            middles, offsets = (
                network.lines.midpoints,
                _CORE_SAMPLE * self.problem.material.core_radius * network.normals,
            )
            sides = self.fraction(state, np.concatenate([middles + offsets, middles - offsets]), False)
            self._at_cores[state] = sides.reshape(2, -1).mean(axis=0)
        return self._at_cores[state]

    def core_energies(self, state: State) -> Floats:
        energies, slope = super().core_energies(state), self.hydrogen.core_energy_slope
        if slope and (energies := energies * (1 + slope * self.core_fraction(state))).min(initial=0.0) < 0:
            raise NumericalError(
                "the hydrogen at a core has made its energy negative; raise hydrogen.core_energy_slope"
            )
        return energies

    def resistance(self, state: State, glide_forces: Floats) -> Resistance:
        mobility = self.problem.material.mobility
        needed = mobility.hydrogen_slope or mobility.law
        return mobility.resistance(state.network, glide_forces, self.core_fraction(state) if needed else 0.0)

    def atmosphere_of(self, state: State) -> Atmosphere:
        return Atmosphere(state, self.solute, self.bare, self.soft, self.loading)


class Following(HydrogenMedium):
    """Case I: the cloud is in equilibrium with the lines at every instant."""

    def start(self, state: State) -> None:
        self.kernel = self.soft.kernel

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
        mesh = Root(self.problem, self.meshed, self.hydrogen, owner.inside.lengths.sum() / 500).first(owner)
        return float(self.solute.site_density * mesh.volumes @ self.fraction(state, mesh.points, False))


class Frozen(Following):
    """Case II: the cloud stays with a copy of the lines, until that copy is renewed."""

    renewals = 0

    def start(self, state: State) -> None:
        self._cloud = self.atmosphere_of(state)
        lines = state.inside
        has_cloud = norm(cross(unit(lines.burgers), lines.tangents)) * self.solute.beta > 1e-12
        self.wells, self.well_kernel = lines[has_cloud], self.soft.kernel.plus(self.bare.kernel.times(-1))

    def cloud(self, state: State) -> Atmosphere:
        return self._cloud

    def field(self, state: State) -> StressField:
        return Medium.field(self, state) + self._cloud.field

    def stepped(self, before: State, after: State) -> None:
        speed, strain = self.hydrogen.renew_below_speed, self.hydrogen.renew_below_strain
        slow = speed is not None and norm(after.network.velocities).max(initial=0.0) < speed
        if strain is not None and self.problem.volume is not None:
            increment = np.linalg.norm(after.slip_moment - before.slip_moment) * np.sqrt(2 / 3)
            slow = slow or increment / self.problem.volume < strain
        if slow:
            self.renewals += 1
            self.start(after)
