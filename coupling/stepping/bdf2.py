"""Time steps of Case III: lines and hydrogen together, by BDF2.

A line settles in its cloud far faster than the cloud moves, so a lagged exchange would add
a false drag. Each step is iterated until the lines and the hydrogen agree at its end.
"""

from dataclasses import dataclass, replace

import numpy as np

from coupling.hydrogen.resolved.model import Diffusing, Drive
from coupling.state import State
from coupling.stepping.rosenbrock import Move, Stepper, finite
from ddd.arrays import Floats, cross, dot, norm
from ddd.dynamics.fixed_point import fixed_point
from ddd.dynamics.mobility import Resistance
from ddd.dynamics.stiffness import ImplicitOperator, holding, resisting
from ddd.errors import StepFailed
from ddd.network.glide import advance_directions, glide_basis, project, sideways_distance, without_sliding
from fields.solvers import SolverError

# In core radii: how far a line is meant to move in one step at most.
_STRIDE = 0.4
# The error allowed in the cloud, as a share of its depth, per core radius allowed in the lines.
_CLOUD_TOLERANCE = 0.05
# Lines and cloud agree when a further exchange would change the move by less than this share.
_AGREEMENT = 0.01
_NO_AGREEMENT = "lines and hydrogen do not come to agree"


@dataclass(frozen=True, eq=False)
class _Formula:
    """BDF2 for unequal steps: y = y_last + carry × (the last step's change) + h y′."""

    dt: float
    ratio: float
    """This step over the last; zero gives backward Euler."""

    @property
    def carry(self) -> float:
        return self.ratio**2 / (1 + 2 * self.ratio)

    @property
    def h(self) -> float:
        return self.dt * (1 + self.ratio) / (1 + 2 * self.ratio)


@dataclass(frozen=True, eq=False)
class _Exchanged:
    """Hydrogen after a step, for one guess of the lines' move."""

    drive: Drive
    potential: Floats
    fraction: Floats
    inflow: float
    """The volume of sites filled through the surface in this step."""


class CoupledStepper(Stepper):
    medium: Diffusing
    last_dt = np.inf
    last_inflow = 0.0

    def step(self, state: State, remaining: float) -> Move:
        medium, network, core = self.medium, state.network, self.material.core_radius
        free = self.stepping.velocity is None and not network.pinned.all()
        stride = _STRIDE * core / medium.hydrogen.resolution
        velocities = project(glide_basis(network), network.velocities) if free else self.given_velocities(state)
        speed = sideways_distance(network, velocities).max(initial=0.0)
        while True:
            dt = self.control.propose(remaining, self._first_step(state, free))
            dt = min(dt, 0.85 * stride / speed) if speed * dt > stride else dt
            # BDF2 is not stable if the step grows too fast, as it may after a sliver.
            formula = _Formula(dt, dt / self.last_dt if dt < 2.5 * self.last_dt else 0.0)
            guess = self.motion.allowed(network, dt * velocities)
            predicted = self.motion.trial(state, guess, dt)
            medium.cover(state, guess, predicted)
            try:
                solved = self._solve(state, predicted, guess, formula) if free else None
                move, result = solved or (guess, self._exchange(predicted, formula, None))
            except (SolverError, StepFailed) as failure:
                self.control.judge(dt, np.inf, str(failure))
                continue
            # A node that remeshing has added settles at once, however short the step. So the error is
            # a mean over the nodes, and a single one may overstep the stride.
            error = np.linalg.norm(sideways_distance(network, move - guess)) / np.sqrt(4 * max(len(move), 1))
            excess = max(
                sideways_distance(network, move).max(initial=0.0) / (2 * stride),
                (norm(move) / self.longest_moves(state)).max(initial=0.0),
                np.sqrt(error / self.stepping.tolerance),
                np.sqrt(self._cloud_error(result, formula)),
            )
            if self.control.judge(dt, excess):
                medium.split = medium.split_of(result.drive, result.fraction)
                medium.cloud, self.last_dt = medium.cloud.stepped(result.fraction), dt
                medium.entered += medium.solute.site_density * result.inflow
                self.last_inflow = result.inflow
                return Move(move, dt, np.full(len(move), 0.1 * core), predicted)

    def _first_step(self, state: State, free: bool) -> float:
        core, diffusivity = self.material.core_radius, self.medium.solute.diffusivity
        settling = 0.01 * core**2 / diffusivity if diffusivity else np.inf
        if not free or self.control.suggested:
            return settling
        network, forces = state.network, finite(self.medium.forces(state))
        forces = project(glide_basis(network), forces)
        speed = norm(self.medium.resistance(state, forces).velocities(forces)).max()
        return min(settling, self.stepping.tolerance / max(speed, 1e-30))

    def _cloud_error(self, result: _Exchanged, formula: _Formula) -> float:
        """The root-mean-square departure from a straight line in time, over what is allowed."""
        cloud, fraction = self.medium.cloud, result.fraction
        bend = fraction - cloud.fraction - (cloud.fraction - cloud.previous) * formula.dt / self.last_dt
        allowed = _CLOUD_TOLERANCE * self.stepping.tolerance / self.material.core_radius
        allowed *= max(self.medium.depth(), float(np.ptp(fraction)) / 2)

        def size(error: Floats) -> float:
            return float(np.sqrt(np.mean(error[cloud.diffusion.free] ** 2)) / allowed)

        if size(bend) < 0.5:
            return size(bend)
        # What diffusion wipes out within the step, such as the ripple of a remeshing, is no error.
        return size(cloud.diffusion.damped(bend, fraction, result.potential, formula.h))

    def _exchange(self, trial: State, formula: _Formula, last: _Exchanged | None) -> _Exchanged:
        medium, cloud = self.medium, self.medium.cloud
        change = cloud.fraction - cloud.previous
        base, h, carried = cloud.fraction + formula.carry * change, formula.h, formula.carry * self.last_inflow
        if base.min() < 0 or base.max() >= 1:
            base, h, carried = cloud.fraction, formula.dt, 0.0
        base = cloud.diffusion.corrected(base, change * formula.ratio * h / formula.dt)
        drive = medium.drive(trial)
        guess = last.fraction if last else base
        potential = medium.potential(drive, medium.split)
        fraction, inflow = cloud.diffusion.solve(base, potential, h, trial.time, guess)
        return _Exchanged(drive, potential, fraction, carried + inflow)

    def _solve(self, state: State, predicted: State, guess: Floats, formula: _Formula) -> tuple[Floats, _Exchanged]:
        """Iterate on the hydrogen outside, and on the much cheaper lines inside."""
        medium, motion, network, core = self.medium, self.motion, state.network, self.material.core_radius
        # Nothing resists sliding along a line, so a long step could throw its nodes anywhere.
        basis = without_sliding(predicted.network, motion.basis(network, self._push(state, predicted)))
        carried = formula.carry / formula.ratio * guess if formula.ratio else np.zeros_like(guess)
        resistance = self._resistance(predicted, basis)
        drag, directions = resistance.drag, advance_directions(predicted.network, basis)
        springs = resisting(medium.held_cloud(network), network, directions, 0.1 * core)
        springs /= 1 + 2 * formula.h * medium.solute.diffusivity / core**2
        stiffness = self.springs(medium.neighbourhood(predicted), drag, formula.h)
        stiffness = stiffness.plus(holding(springs, cross(network.node_normals, directions)))
        operator = ImplicitOperator(stiffness, basis, drag, formula.h)
        exchanged: list[_Exchanged] = []

        def trial_of(move: Floats) -> State:
            return replace(motion.trial(state, move, formula.dt), solved_as=predicted)

        def agreement(move: Floats) -> float:
            return float(_AGREEMENT * np.abs(move).max() + 1e-4 * core)

        def with_cloud(move: Floats) -> Floats:
            if np.abs(move).max() > 20 * core:
                raise StepFailed(_NO_AGREEMENT)
            result = self._exchange(trial_of(move), formula, exchanged[-1] if exchanged else None)
            exchanged[:] = [result]
            hold = medium.cloud_forces(result.drive, medium.split, result.fraction)

            def lines_alone(tried: Floats) -> Floats:
                held = hold - (springs * dot(directions, tried - move))[:, None] * directions
                forces = resistance.overcome(project(basis, medium.forces(trial_of(tried)) + held))
                change = operator.solve(formula.h * forces - drag[:, None] * (tried - carried))
                return motion.allowed(network, tried + change) - tried

            settled = fixed_point(lines_alone, move, lambda tried: 0.2 * agreement(tried), self.stepping.tolerance, 24)
            if settled is None:
                raise StepFailed(_NO_AGREEMENT)
            return settled - move

        move = fixed_point(
            with_cloud, carried + project(basis, guess - carried), agreement, self.stepping.tolerance, 12
        )
        if move is None:
            raise StepFailed(_NO_AGREEMENT)
        return move, exchanged[-1]

    def _resistance(self, predicted: State, basis: Floats) -> Resistance:
        """Near the forces that the lines are expected to meet, if it depends on them."""
        medium, forces = self.medium, np.zeros_like(predicted.network.nodes)
        mobility = self.material.mobility
        if mobility.law or mobility.edge_friction or mobility.screw_friction:
            forces = medium.forces(predicted) + medium.hydrogen_forces(predicted)
        return medium.resistance(predicted, project(basis, forces))

    def _push(self, state: State, predicted: State) -> Floats:
        """The forces that decide which nodes press on a wall."""
        if self.medium.meshed is None or self.medium.meshed.walls is None:
            return np.zeros_like(state.network.nodes)
        return self.medium.forces(predicted)
