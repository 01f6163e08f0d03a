"""Lines in their true time, by the Rosenbrock method ROS2 with local steps, in hydrogen that does not diffuse."""

from dataclasses import replace

import numpy as np

from coupling.line_forces import LineForces
from coupling.state import State
from coupling.stepping.image_lag import carried_for, travel
from coupling.stepping.integrator import Integrator, Memory, Proposal
from coupling.stepping.motion import Motion
from ddd.arrays import Bools, Floats, dot, norm
from ddd.dynamics.local_steps import LongStep, refine_step
from ddd.dynamics.mobility import Resistance
from ddd.dynamics.rosenbrock import ROS2_GAMMA, Rosenbrock
from ddd.dynamics.step_control import LENIENCE, WELL_TOLERANCE
from ddd.dynamics.stiffness import ImplicitOperator, springs_within
from ddd.network.glide import project, sideways_distance
from ddd.topology.leaving import share_of_way_out

# With local steps the long step is judged by its mean error, and this is the most that a single node may have.
_WORST_ERROR = 10.0
# The precision to which an estimate of the error is solved for.
_OF_ERRORS = 1e-2
# Shares of its depth: a node that moves further than the first is leaving, and none need move beyond the second.
_LEAVING, _OVERSHOOT = 0.6, 1.5


def _held_back(pull: Floats, later_pull: Floats, move: Floats, tolerance: float) -> bool:
    """Whether no node has moved much, though the force on one would take it far and has not let up.

    Then its stiffness was overestimated, as at the point of breaking free. It gains as much in a
    short step as in a long one, so growing steps would let it break free too late.
    """
    far = norm(pull) > np.maximum(10 * norm(move), tolerance)
    return bool(norm(move).max() < tolerance and (far & (dot(pull, later_pull) > 0.85 * dot(pull, pull))).any())


class InTrueTime(Integrator):
    def __init__(self, forces: LineForces, motion: Motion, state: State, memory: Memory) -> None:
        super().__init__(forces, motion, state, memory)
        self._carried = carried_for(forces, state, memory)
        start, self._lender = (replace(state, carried=self._carried), None) if self._carried else self._start()
        self._seen_first, self._first = start, forces.total(start)
        self._rule, self._full_basis = forces.flow_rule(start), motion.basis(self.network, self._first)
        self._basis = self._local_basis = self._rule.steered(self._full_basis, self._first)
        if self.stepping.segment_lengths:
            # Sliding moves no line. It only crowds the nodes, which remeshing would have to undo.
            self._basis = self._rule.sideways(self._basis)
        gliding = project(self._basis, self._first)
        self._resistance = self._rule.resistance(gliding)
        self._velocity = self._resistance.velocities(gliding)
        self._reach, self._around = forces.reach(state), forces.neighbourhood(start)
        self._tolerance = np.minimum(self.stepping.tolerance, WELL_TOLERANCE * self._reach)

    def _start(self) -> tuple[State, State | None]:
        """The state as the first stage sees it, and the one whose finite-element solution the second borrows.

        That makes one solve a step. The last step's second stage will do for this state if it lay
        within the tolerance of it. If the lines have been remeshed since, the second stage borrows instead.
        """
        state, trial, network = self.state, self.memory.trial, self.network
        if trial is None or not self.forces.problem.images:
            return state, None
        if not np.array_equal(trial.network.segments, network.segments):
            return state, state
        apart = sideways_distance(network, trial.network.nodes - network.nodes).max()
        if trial.solved_as is None and apart <= 2 * self.stepping.tolerance:
            return replace(state, solved_as=trial), None
        return state, state if apart > 2 * self.stepping.tolerance else None

    def first_step(self) -> float:
        return float(self._tolerance.min() / max(norm(self._velocity).max(), 1e-30))

    def _expected_gain(self, dt: float, resistance: Resistance) -> Floats | float:
        """Of the force that works against the drag. The load also falls with slip, guessed from the last step."""
        if not self.motion.loading.changes:
            return 0.0
        guess = self.motion.allowed(self.network, dt * project(self._basis, self.network.velocities))
        gain = self.motion.loading.gain(self.state, self.motion.loaded_by(self.state, guess, dt))
        if self.material.mobility.is_linear:
            return gain
        now, later = project(self._basis, self._first), project(self._basis, self._first + gain)
        gained = self._rule.resistance(later, dt).velocities(later) - resistance.velocities(now)
        # A node that is held now gains nothing: the second stage shows whether it has come free.
        most = np.abs(later - now) * (norm(self._velocity) > 0)[:, None]
        return np.clip(resistance.drag[:, None] * gained, -most, most)

    def propose(self, dt: float) -> Proposal:
        forces, motion, network, basis = self.forces, self.motion, self.network, self._basis
        resistance, around = self._resistance, self._around
        if self.material.mobility.kink_pairs:
            resistance = self._rule.resistance(project(basis, self._first), dt)
        springs = springs_within(around, resistance.drag, self.material.burgers, dt)
        operator = ImplicitOperator(springs, basis, resistance.drag, ROS2_GAMMA * dt)
        way_out = self._way_out(dt * self._velocity)
        # How far beyond the surface a node would fly makes no difference.
        first = self._first / np.maximum(way_out / _OVERSHOOT, 1)[:, None]
        stages = Rosenbrock(
            operator, dt, resistance.velocities(project(basis, first)), self._expected_gain(dt, resistance)
        )
        ahead = motion.allowed(network, stages.trial)
        if self._carried:
            trial = replace(motion.loaded_by(self.state, ahead, dt), carried=self._carried.moved(ahead))
        else:
            trial = replace(motion.trial(self.state, ahead, dt), solved_as=self._lender)
        # At the surface the image force is singular, so a line that is leaving keeps the force it had.
        leaving = network.beside((way_out > _OVERSHOOT) | (self._way_out(ahead) > _LEAVING))
        second = np.where(leaving[:, None], first, forces.total(trial))
        later_gliding = project(basis, second)
        # It keeps its drag too, or an arm that has nearly vanished would let that force fling its node.
        after = Resistance(*np.where(leaving, resistance, forces.resistance(trial, later_gliding, dt)))
        later = after.velocities(later_gliding)
        move, error = stages.finish(later)
        # The trial stage must not skip a cloud either.
        farthest = np.maximum(sideways_distance(network, move), sideways_distance(network, stages.trial))
        errors = sideways_distance(network, error) * ~leaving
        too_far = np.maximum(farthest / self._reach, norm(move) / self.longest_moves)
        excess = np.maximum(np.sqrt(errors / self._tolerance), too_far)
        worst, local_steps = float(excess.max()), 0
        if self.stepping.local_steps and np.isfinite(worst):
            drag, threshold = (np.array(resistance) + after) / 2
            move = motion.allowed(network, move)
            if forces.problem.load.strain and worst > 1:
                # The load follows the slip, which the move gives better than the trial stage.
                second = second + self.motion.loading.gain(trial, motion.loaded_by(self.state, move, dt))
            step = LongStep(self._local_basis, network.on_surface, drag, threshold, first, ahead, second, move)
            move, worst, local_steps = self._with_local_steps(step, operator, errors, excess, dt, leaving)
        if not np.isfinite(worst):
            return Proposal(move, np.inf, self._reach, trial)
        longest_next = dt if _held_back(dt * self._velocity, dt * later, move, self.stepping.tolerance) else np.inf
        move = motion.allowed(network, move)
        memory = Memory(dt, trial)
        if self._carried:
            memory = Memory(dt, carried=self._carried.moved(move, travel(network, move)))
        return Proposal(move, worst, 0.2 * self._reach, trial, memory, longest_next, local_steps)

    def _way_out(self, displacement: Floats) -> Floats:
        """As `share_of_way_out`, for the nodes that images pull hard: those within half a segment of the surface."""
        state, network, lengths = self.state, self.network, self.stepping.segment_lengths
        if not (state.body and self.forces.problem.images and self.stepping.local_steps and lengths):
            return np.zeros(len(displacement))
        shallow = state.body.nearest(network.nodes)[0] > -lengths[1] / 2
        return share_of_way_out(network, state.body, self.motion.allowed(network, displacement)) * shallow

    def _with_local_steps(
        self, step: LongStep, operator: ImplicitOperator, errors: Floats, excess: Floats, dt: float, leaving: Bools
    ) -> tuple[Floats, float, int]:
        """The move with the failing nodes moved again, the excess without what that mended, and the steps taken."""
        assert self.stepping.segment_lengths is not None
        network, move, tolerance = self.network, step.move, self.stepping.tolerance
        stride = np.maximum(self.stepping.segment_lengths[1] / 2, network.least_at_nodes(network.lines.lengths))
        if (overshoot := float((sideways_distance(network, move) * ~leaving / stride).max())) > LENIENCE:
            return move, overshoot, 0
        steps = 0
        if (excess > 1).any():
            refined = refine_step(self._around, step, excess > 1, dt, tolerance, self.forces.problem.summation.ranks)
            steps = refined.steps
            if not np.isfinite(move := refined.move).all():
                return move, np.inf, steps
            slow_errors = sideways_distance(network, dt / 2 * operator.solve(refined.slow_change, _OF_ERRORS))
            errors = np.where(refined.nodes & ~leaving, slow_errors, errors)
        distances = sideways_distance(network, move)
        # A line that is leaving is not waited for. It goes as far as any node may, and the rest in the next step.
        beyond = np.maximum(leaving * distances / (LENIENCE * stride), 1)
        move, distances = move / beyond[:, None], distances / beyond
        areas = distances * network.to_nodes(network.lines.lengths)
        mean = areas @ errors / max(areas.sum(), 1e-300)
        worst = np.sqrt(max(mean, errors.max() / _WORST_ERROR) / tolerance)
        return move, float(max(worst, (distances * ~leaving / stride).max())), steps
