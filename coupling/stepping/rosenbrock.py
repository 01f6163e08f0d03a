"""Time steps of lines in a medium that has no unknowns of its own (no hydrogen, Cases I and II)."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.hydrogen.none import Medium
from coupling.state import State
from coupling.stepping.motion import Motion
from ddd.arrays import Floats, dot, norm
from ddd.dynamics.local_steps import LongStep, refine_step
from ddd.dynamics.neighbours import Neighbourhood
from ddd.dynamics.rosenbrock import ROS2_GAMMA, Rosenbrock
from ddd.dynamics.step_control import WELL_TOLERANCE, StepControl
from ddd.dynamics.stiffness import ImplicitOperator, Springs, springs_of
from ddd.errors import NumericalError, StepFailed
from ddd.network.glide import project, sideways_distance, without_sliding
from ddd.topology.leaving import share_of_way_out

# With local steps the long step is judged by its mean error, and this is the most that a single node may have.
_WORST_ERROR = 10.0
# Reactions make that judgement jump about, so a long step that is up to this much too long is kept.
_LENIENCE = 1.4
# Shares of its depth: a node that moves further than the first is leaving, and none need move beyond the second.
_LEAVING, _OVERSHOOT = 0.6, 1.5


@dataclass(frozen=True, eq=False)
class Move:
    """An accepted step."""

    displacement: Floats
    dt: float
    leeway: Floats
    """How far remeshing may then shift the line at each node."""
    seen: State
    """A state near the end of the step whose stress is known."""


def finite(forces: Floats) -> Floats:
    if not np.isfinite(forces).all():
        raise NumericalError("a nodal force is not a finite number")
    return forces


def _held_back(pull: Floats, later_pull: Floats, move: Floats, tolerance: float) -> bool:
    """Whether no node has moved much, though the force on one would take it far and has not let up.

    Then its stiffness was overestimated, as at the point of breaking free. It gains as much in a
    short step as in a long one, so growing steps would let it break free too late.
    """
    far = norm(pull) > np.maximum(10 * norm(move), tolerance)
    return bool(norm(move).max() < tolerance and (far & (dot(pull, later_pull) > 0.85 * dot(pull, pull))).any())


class Stepper:
    last_trial: State | None = None
    local_steps = 0

    def __init__(self, medium: Medium, motion: Motion) -> None:
        self.medium, self.motion = medium, motion
        self.material, self.stepping = medium.problem.material, medium.problem.stepping
        self.control = StepControl(self.stepping.max_step, _LENIENCE if self.stepping.local_steps else 1.0)

    def springs(self, around: Neighbourhood, drag: Floats, dt: float) -> Springs:
        """The line tension, and the pairs that are close enough to be stiff over such a step."""
        lines, material = around.network.lines, self.material
        least_drag = np.sort(drag / around.network.to_nodes(lines.lengths / 2))[len(drag) // 10]
        stiff = np.sqrt(2 * around.moduli.lines.edge * material.burgers**2 * dt / least_drag)
        margin = max(min(stiff, 0.97 * float(np.sort(lines.lengths)[len(lines) // 2])), 3 * material.core_radius)
        pairs = around.pairs(np.flatnonzero(around.network.mobile), np.zeros(len(lines)), margin)
        return Springs(*springs_of(pairs, pairs.points, around.moduli))

    def longest_moves(self, state: State) -> Floats:
        """No node moves further than its arms are long, which keeps the lines from folding."""
        network = state.network
        return np.maximum(network.least_at_nodes(network.lines.lengths), 2 * self.material.core_radius)

    def step(self, state: State, remaining: float) -> Move:
        if self.stepping.velocity is None and not state.network.pinned.all():
            return self._glide(state, remaining)
        velocities = self.given_velocities(state)
        dt = min(remaining, self.stepping.max_step)
        if state.body is not None and velocities.any():
            dt = min(dt, 0.5 * self.longest_moves(state).min() / norm(velocities).max())
        return Move(dt * velocities, dt, np.full(len(velocities), np.inf), state)

    def given_velocities(self, state: State) -> Floats:
        velocity = self.stepping.velocity
        return np.zeros_like(state.network.nodes) + (0.0 if velocity is None else velocity)

    def _load_gain(self, state: State, other: State) -> Floats:
        """The force that the other state's load would add."""
        loading = self.medium.loading
        return (loading.field(other) - loading.field(state)).forces(state.network)

    def _start(self, state: State) -> tuple[State, State | None]:
        """The state as the first stage sees it, and the one whose finite-element solution the second borrows.

        That makes one solve a step. The last step's second stage will do for this state if it lay
        within the tolerance of it. If the lines have been remeshed since, the second stage borrows instead.
        """
        trial, network = self.last_trial, state.network
        if trial is None or not self.medium.problem.images:
            return state, None
        if not np.array_equal(trial.network.segments, network.segments):
            return state, state
        apart = sideways_distance(network, trial.network.nodes - network.nodes).max()
        if trial.solved_as is None and apart <= 2 * self.stepping.tolerance:
            return replace(state, solved_as=trial), None
        return state, state if apart > 2 * self.stepping.tolerance else None

    def _glide(self, state: State, remaining: float) -> Move:
        medium, motion, network = self.medium, self.motion, state.network
        start, lender = self._start(state)
        forces = finite(medium.forces(start))
        basis = full_basis = motion.basis(network, forces)
        if self.stepping.segment_lengths:
            # Sliding moves no line. It only crowds the nodes, which remeshing would have to undo.
            basis = without_sliding(network, basis)
        gliding = project(basis, forces)
        resistance = medium.resistance(start, gliding)
        velocity = resistance.velocities(gliding)
        reach, longest, around = medium.reach(state), self.longest_moves(state), medium.neighbourhood(start)
        tolerance = np.minimum(self.stepping.tolerance, WELL_TOLERANCE * reach)

        def attempt(dt: float) -> Move | None:
            operator = ImplicitOperator(
                self.springs(around, resistance.drag, dt), basis, resistance.drag, ROS2_GAMMA * dt
            )
            way_out = self._way_out(state, dt * velocity)
            # How far beyond the surface a node would fly makes no difference.
            first = forces / np.maximum(way_out / _OVERSHOOT, 1)[:, None]
            load_change: Floats | float = 0.0
            if medium.loading.changes:
                # Under a strain rate the load also falls with the slip, which is guessed from the last step.
                guess = motion.allowed(network, dt * project(basis, network.velocities))
                load_change = self._load_gain(state, motion.trial(state, guess, dt))
            stages = Rosenbrock(operator, dt, resistance.velocities(project(basis, first)), load_change)
            ahead = motion.allowed(network, stages.trial)
            trial = self.last_trial = replace(motion.trial(state, ahead, dt), solved_as=lender)
            # At the surface the image force is singular, so a line that is leaving keeps the force it had.
            leaving = network.beside((way_out > _OVERSHOOT) | (self._way_out(state, ahead) > _LEAVING))
            second = np.where(leaving[:, None], first, medium.forces(trial))
            later_gliding = project(basis, second)
            after = medium.resistance(trial, later_gliding)
            later = after.velocities(later_gliding)
            move, error = stages.finish(later)
            # The trial stage must not skip a cloud either.
            farthest = np.maximum(sideways_distance(network, move), sideways_distance(network, stages.trial))
            errors = sideways_distance(network, error) * ~leaving
            excess = np.maximum(np.sqrt(errors / tolerance), np.maximum(farthest / reach, norm(move) / longest))
            worst = float(excess.max())
            if self.stepping.local_steps and np.isfinite(worst):
                drag, threshold = (np.array(resistance) + after) / 2
                move = motion.allowed(network, move)
                if medium.problem.load.strain_rate and worst > 1:
                    # The load follows the slip, which the move gives better than the trial stage.
                    second = second + self._load_gain(trial, motion.trial(state, move, dt))
                step = LongStep(full_basis, drag, threshold, first, ahead, second, move)
                move, worst = self._with_local_steps(around, step, operator, errors, excess, dt)
            if not self.control.judge(dt, worst):
                return None
            if _held_back(dt * velocity, dt * later, move, self.stepping.tolerance):
                self.control.hold(dt)
            return Move(motion.allowed(network, move), dt, 0.2 * reach, trial)

        first_guess = tolerance.min() / max(norm(velocity).max(), 1e-30)
        while True:
            dt = self.control.propose(remaining, first_guess)
            try:
                if accepted := attempt(dt):
                    return accepted
            except StepFailed as failure:
                self.control.judge(dt, np.inf, str(failure))

    def _way_out(self, state: State, displacement: Floats) -> Floats:
        """As `share_of_way_out`, for the nodes that images pull hard: those within half a segment of the surface."""
        network, lengths = state.network, self.stepping.segment_lengths
        if not (state.body and self.medium.problem.images and self.stepping.local_steps and lengths):
            return np.zeros(len(displacement))
        shallow = state.body.nearest(network.nodes)[0] > -lengths[1] / 2
        return share_of_way_out(network, state.body, self.motion.allowed(network, displacement)) * shallow

    def _with_local_steps(
        self,
        around: Neighbourhood,
        step: LongStep,
        operator: ImplicitOperator,
        errors: Floats,
        excess: Floats,
        dt: float,
    ) -> tuple[Floats, float]:
        """The move with the failing nodes moved again, and the long step's excess without what that has mended."""
        assert self.stepping.segment_lengths is not None
        network, move, tolerance = around.network, step.move, self.stepping.tolerance
        stride = np.maximum(self.stepping.segment_lengths[1] / 2, network.least_at_nodes(network.lines.lengths))
        if (overshoot := float((sideways_distance(network, move) / stride).max())) > _LENIENCE:
            return move, overshoot
        if (excess > 1).any():
            refined = refine_step(around, step, excess > 1, dt, tolerance, self.medium.problem.summation.ranks)
            self.local_steps += refined.steps
            if not np.isfinite(move := refined.move).all():
                return move, np.inf
            slow_errors = sideways_distance(network, dt / 2 * operator.solve(refined.slow_change))
            errors = np.where(refined.nodes, slow_errors, errors)
        distances = sideways_distance(network, move)
        areas = distances * network.to_nodes(network.lines.lengths)
        mean = areas @ errors / max(areas.sum(), 1e-300)
        worst = np.sqrt(max(mean, errors.max() / _WORST_ERROR) / tolerance)
        return move, float(max(worst, (distances / stride).max()))
