"""Case II: the cloud stays with a copy of the lines, until that copy is renewed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coupling.elasticity.images import ElasticField
from coupling.elasticity.stress_field import StressField
from coupling.hydrogen.atmosphere import Atmosphere
from coupling.hydrogen.dissolved import LEFT_BEHIND
from coupling.hydrogen.equilibrium import Equilibrium
from coupling.saving import Tree, loaded_state, saved_state
from coupling.state import State
from ddd.arrays import cross, norm, unit
from ddd.elastic.stress import Kernel
from ddd.network.edit import Edit
from ddd.network.segments import Segments


@dataclass(frozen=True, eq=False)
class FrozenCloud:
    atmosphere: Atmosphere
    renewals: int

    @cached_property
    def wells(self) -> tuple[Segments, Kernel]:
        atmosphere, lines = self.atmosphere, self.atmosphere.state.inside
        has_cloud = norm(cross(unit(lines.burgers), lines.tangents)) * atmosphere.solute.beta > 1e-12
        return lines[has_cloud], atmosphere.soft.kernel.plus(atmosphere.bare.kernel.times(-1))


class Frozen(Equilibrium):
    peclet_range = LEFT_BEHIND, np.inf

    def _frozen(self, state: State, renewals: int) -> FrozenCloud:
        return FrozenCloud(self.atmosphere_of(replace(state, hydrogen=None)), renewals)

    def cloud(self, state: State) -> Atmosphere:
        frozen: FrozenCloud = state.hydrogen
        return frozen.atmosphere

    def field(self, state: State) -> StressField:
        return self.mechanics.field(state) + self.cloud(state).field

    def elastic(self, state: State) -> ElasticField:
        return self.mechanics.elastic

    def wells(self, state: State) -> tuple[Segments, Kernel]:
        frozen: FrozenCloud = state.hydrogen
        return frozen.wells

    def start(self, state: State) -> FrozenCloud:
        return self._frozen(state, 0)

    def follow(self, before: State, after: State, edit: Edit) -> FrozenCloud:
        speed, strain = self.settings.renew_below_speed, self.settings.renew_below_strain
        slow = speed is not None and norm(after.network.velocities).max(initial=0.0) < speed
        if strain is not None and self.problem.volume is not None:
            increment = np.linalg.norm(after.slip_moment - before.slip_moment) * np.sqrt(2 / 3)
            slow = slow or increment / self.problem.volume < strain
        frozen: FrozenCloud = before.hydrogen
        return self._frozen(after, frozen.renewals + 1) if slow and after.clock > before.clock else frozen

    def columns(self, state: State) -> dict[str, float]:
        return {"cloud_renewals": state.hydrogen.renewals}

    def save(self, state: State) -> Tree:
        return {"frozen": saved_state(self.cloud(state).state) | {"renewals": state.hydrogen.renewals}}

    def load(self, tree: Tree, first: State) -> FrozenCloud:
        return self._frozen(loaded_state(tree["frozen"], first), tree["frozen"]["renewals"])
