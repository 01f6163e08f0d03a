"""The reactions of one step, given the stress that the step has seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coupling.elasticity.stress_field import StressField
from coupling.hydrogen.none import Medium
from coupling.state import State
from ddd.arrays import Floats
from ddd.network.edit import Edit
from ddd.network.network import Network
from ddd.topology.splitting import Surroundings


@dataclass(eq=False)
class Reactor:
    medium: Medium
    allowed: Callable[[Network, Floats], Floats]
    seen: State
    """The images and the load are taken from it, which saves a finite-element solve."""
    step: int
    flips: int = 0
    waiting_rate: float = 0.0
    """The highest rate of cross-slip among the screws that have not flipped."""
    settled: bool = True
    """Whether every collision has been dealt with."""

    def _field(self, state: State) -> StressField:
        return StressField(((state.sources, self.medium.kernel),)) + self.medium.surroundings(self.seen)

    def collide(self, edit: Edit, dt: float) -> None:
        if reactions := self.medium.problem.reactions:
            self.settled &= reactions.merging.collide(edit, dt)

    def flip_screws(self, edit: Edit, state: State, dt: float) -> None:
        """With the collisions that straightening the screws brings about. `state` holds the network as it now is."""
        problem, before = self.medium.problem, edit.network
        if not (problem.reactions and problem.reactions.cross_slip):
            return
        # Seeded by the step, so that there is no random state to carry or to store.
        random = np.random.default_rng([problem.seed, self.step])
        self.flips, self.waiting_rate = problem.reactions.cross_slip.attempt(
            edit, self._field(state).at, self.allowed, dt, problem.reactions.merging.slack, random
        )
        if self.flips:
            edit.become(replace(edit.network, velocities=(edit.network.nodes - before.nodes) / dt))
            self.collide(edit, dt)
            if np.array_equal(edit.network.segments, before.segments):
                edit.become(replace(edit.network, velocities=before.velocities))

    def split(self, edit: Edit, state: State) -> None:
        problem = self.medium.problem
        if problem.reactions is None:
            return
        material, fraction = problem.material, problem.hydrogen.solute.fraction if problem.hydrogen else 0.0
        around = Surroundings(
            lambda lines: replace(self._field(state), summation=problem.summation.rough()).forces(lines),
            lambda lines, forces: material.mobility.resistance(lines, forces, fraction).velocities(forces),
            self.allowed,
            self.medium.kernel,
            material.core_energy,
            material.poisson_ratio,
        )
        problem.reactions.splitting.split(edit, around)
