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

    def _field(self, state: State) -> StressField:
        return StressField(((state.sources, self.medium.kernel),)) + self.medium.surroundings(self.seen)

    def collide(self, work: Rework, dt: float) -> None:
        if reactions := self.medium.model.reactions:
            reactions.merging.collide(work, dt)

    def flip_screws(self, work: Rework, state: State, dt: float) -> None:
        """`state` holds the network as it now is."""
        model = self.medium.model
        if model.reactions and model.reactions.cross_slip:
            # Seeded by the step, so that there is no random state to carry or to store.
            random = np.random.default_rng([model.seed, self.step])
            self.flips, self.waiting_rate = model.reactions.flip_screws(
                work, self._field(state).at, self.allowed, dt, random
            )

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
