"""One step of the resolved cloud, by BDF2."""

from dataclasses import replace

import numpy as np

from coupling.hydrogen.model import Advance
from coupling.hydrogen.resolved.cloud import Cloud
from coupling.hydrogen.resolved.interaction import CloudStress, Interaction
from ddd.arrays import Floats
from ddd.dynamics.bdf2 import Bdf2

# The error allowed in the cloud, as a share of its depth, per core radius allowed in the lines.
_CLOUD_TOLERANCE = 0.05


class CloudAdvance(Advance):
    fraction: Floats

    def __init__(self, interaction: Interaction, formula: Bdf2, depth: float, last: "CloudAdvance | None") -> None:
        """To the time and the lines of the interaction. `depth` is the scale of the fraction's changes."""
        self._interaction, self._formula, self._depth = interaction, formula, depth
        cloud, solute, clock = interaction.cloud, interaction.atmosphere.solute, interaction.atmosphere.state.clock
        change = cloud.fraction - cloud.previous
        base, h, carry = cloud.fraction + formula.carry * change, formula.h, formula.carry
        if base.min() < 0 or base.max() >= 1:
            base, h, carry = cloud.fraction, formula.dt, 0.0
        base = cloud.diffusion.corrected(base, change * formula.ratio * h / formula.dt)
        # BDF2 takes in a linear flux exactly. Backward Euler does so with the flux at the step's middle.
        exchange = cloud.diffusion.exchange(solute, clock, clock if carry else clock.after(-formula.dt / 2))
        self._equation, self._potential = cloud.diffusion.equation(solute), interaction.potential(cloud.split)
        guess = last.fraction if last else base
        self.fraction, inflow = self._equation.implicit_step(base, self._potential, h, exchange, guess)
        self._inflow = carry * cloud.last_inflow + inflow

    def forces(self) -> Floats:
        return CloudStress(self._interaction, self._interaction.cloud.split, self.fraction).forces_on_own_lines()

    def excess(self) -> float:
        """From the root-mean-square departure from a straight line in time."""
        cloud, formula, free = self._interaction.cloud, self._formula, self._interaction.cloud.diffusion.free
        bend = self.fraction - cloud.fraction - (cloud.fraction - cloud.previous) * formula.dt / formula.last_dt
        problem, solute = self._interaction.mechanics.problem, self._interaction.atmosphere.solute
        allowed = _CLOUD_TOLERANCE * problem.stepping.tolerance / solute.narrowest(problem.material.core_radius)
        allowed *= max(self._depth, float(np.ptp(self.fraction)) / 2)

        def size(error: Floats) -> float:
            return float(np.sqrt(np.mean(error[free] ** 2)) / allowed)

        if size(bend) >= 0.5:
            # What diffusion wipes out within the step, such as the ripple of a remeshing, is no error.
            bend = self._equation.damped(bend, self.fraction, self._potential, formula.h, free)
        return float(np.sqrt(size(bend)))

    def hydrogen(self) -> Cloud:
        cloud, solute = self._interaction.cloud, self._interaction.atmosphere.solute
        return replace(
            cloud,
            fraction=self.fraction,
            previous=cloud.fraction,
            split=self._interaction.fitted(self.fraction),
            entered=cloud.entered + solute.site_density * self._inflow,
            last_inflow=self._inflow,
        )
