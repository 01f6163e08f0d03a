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
    keeps_up: bool = False
    """In a slow step, all through which it would be renewed."""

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
        return self.atmosphere_of(state) if frozen.keeps_up else frozen.atmosphere

    def field(self, state: State) -> StressField:
        return (
            super().field(state) if state.hydrogen.keeps_up else self.mechanics.field(state) + self.cloud(state).field
        )

    def elastic(self, state: State) -> ElasticField:
        return self.softened(state) if state.hydrogen.keeps_up else self.mechanics.elastic

    def wells(self, state: State) -> tuple[Segments, Kernel]:
        frozen: FrozenCloud = state.hydrogen
        return super().wells(state) if frozen.keeps_up else frozen.wells

    def start(self, state: State) -> FrozenCloud:
        return self._frozen(state, 0)

    def in_slow_step(self, state: State, dt: float) -> FrozenCloud:
        frozen: FrozenCloud = state.hydrogen
        speed, longest = self.settings.renew_below_speed or 0.0, state.network.lines.lengths.max()
        return replace(frozen, keeps_up=True) if self.settings.renew_below_strain or speed * dt > longest else frozen

    def follow(self, before: State, after: State, edit: Edit) -> FrozenCloud:
        speed, strain = self.settings.renew_below_speed, self.settings.renew_below_strain
        slow = after.hydrogen.keeps_up or speed is not None and norm(after.network.velocities).max(initial=0.0) < speed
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
