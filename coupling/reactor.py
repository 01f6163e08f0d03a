"""The reactions of one step, given the stress that the step has seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coupling.medium import Medium
from coupling.state import State
from coupling.stress_field import StressField
from ddd.arrays import Floats
from ddd.network import Network
from ddd.rework import Rework
from ddd.splitting import Surroundings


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

    def collide(self, work: Rework, dt: float) -> None:
        if reactions := self.medium.model.reactions:
            self.settled &= reactions.merging.collide(work, dt)

    def flip_screws(self, work: Rework, state: State, dt: float) -> None:
        """With the collisions that straightening the screws brings about. `state` holds the network as it now is."""
        model, before = self.medium.model, work.network
        if not (model.reactions and model.reactions.cross_slip):
            return
        # Seeded by the step, so that there is no random state to carry or to store.
        random = np.random.default_rng([model.seed, self.step])
        self.flips, self.waiting_rate = model.reactions.cross_slip.attempt(
            work, self._field(state).at, self.allowed, dt, model.reactions.merging.slack, random
        )
        if self.flips:
            work.become(replace(work.network, velocities=(work.network.nodes - before.nodes) / dt))
            self.collide(work, dt)
            if np.array_equal(work.network.segments, before.segments):
                work.become(replace(work.network, velocities=before.velocities))

    def split(self, work: Rework, state: State) -> None:
        model = self.medium.model
        if model.reactions is None:
            return
        metal, fraction = model.metal, model.hydrogen.solute.fraction if model.hydrogen else 0.0
        around = Surroundings(
            lambda lines: replace(self._field(state), summation=model.summation.rough()).forces(lines),
            lambda lines, forces: metal.mobility.resistance(lines, forces, fraction).velocities(forces),
            self.allowed,
            self.medium.kernel,
            metal.core_energy,
            metal.poisson_ratio,
        )
        model.reactions.splitting.split(work, around)
