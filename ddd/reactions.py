"""All that changes how lines are joined, in the order in which a step does it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ddd.arrays import Floats
from ddd.cross_slip import CrossSlip
from ddd.merging import Merging
from ddd.rework import Rework
from ddd.splitting import Splitting


@dataclass(frozen=True, eq=False)
class Reactions:
    merging: Merging
    splitting: Splitting
    cross_slip: CrossSlip | None

    def flip_screws(
        self,
        work: Rework,
        stress_at: Callable[[Floats], Floats],
        allowed: Callable[..., Floats],
        dt: float,
        random: np.random.Generator,
    ) -> tuple[int, float]:
        """As `CrossSlip.attempt`, with the collisions that straightening the screws brings about."""
        if self.cross_slip is None:
            return 0, 0.0
        before = work.network
        flips, waiting = self.cross_slip.attempt(work, stress_at, allowed, dt, self.merging.slack, random)
        if flips:
            work.become(replace(work.network, velocities=(work.network.nodes - before.nodes) / dt))
            self.merging.collide(work, dt)
            if np.array_equal(work.network.segments, before.segments):
                work.become(replace(work.network, velocities=before.velocities))
        return flips, waiting
