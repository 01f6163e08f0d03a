"""When a run writes its frames. They never shorten its steps, so their number does not change its result."""

from collections.abc import Iterator

import numpy as np

from cottrell.simulation import Simulation


def share_done(simulation: Simulation) -> float:
    """How far the run is on the way to run.end_plastic_strain or run.max_steps, whichever is nearer."""
    engine, run = simulation._engine, simulation.case.run
    strain = abs(engine.mechanics.loading.plastic_strain(engine.state) or 0.0) / (run.end_plastic_strain or np.inf)
    return max(strain, simulation.steps / (run.max_steps or np.inf))


class FrameTimes:
    """Evenly spaced in time, or in the share done where that is ahead."""

    def __init__(self, simulation: Simulation, start: float) -> None:
        self._count = simulation.case.output.frames
        self._times = np.linspace(start, simulation._until(None), self._count + 1)

    def _passed(self, simulation: Simulation) -> int:
        by_share = int(min(share_done(simulation), 1.0) * self._count * (1 + 1e-12))
        return max(int(np.searchsorted(self._times, simulation.time, side="right")) - 1, by_share)

    def due(self, before: Simulation, after: Simulation) -> Iterator[Simulation]:
        """What to show of the step between the two. `before` is a fork, and is stepped to the times within it."""
        wanted = self._times[self._passed(before) + 1 : self._passed(after) + 1]
        for time in wanted[wanted < after.time].tolist():
            while before.time < time:
                before._step(time)
            yield before
        if (wanted >= after.time).any():
            yield after
