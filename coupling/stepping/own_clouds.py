"""Lines whose clouds hold them node by node, at any rate.

A step that is too short for hydrogen to move is that of `AtAnyRate`, with the clouds as fixed troughs. So a burst
solves no diffusion. In a longer step the clouds diffuse, and are solved together with the lines.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coupling.hydrogen.model import Advance
from coupling.line_forces import LineForces, finite
from coupling.state import State
from coupling.stepping.integrator import Memory, Proposal
from coupling.stepping.motion import Motion
from coupling.stepping.quasi_static import AtAnyRate
from ddd.arrays import Bools, Floats, dot, norm, unit
from ddd.dynamics.bdf2 import Bdf2
from ddd.dynamics.implicit import ImplicitMove
from ddd.dynamics.neighbours import Neighbourhood
from ddd.dynamics.step_control import LENIENCE
from ddd.dynamics.stiffness import springs_within
from ddd.dynamics.troughs import trough_forces
from ddd.errors import StepFailed
from ddd.network.glide import advance_directions, project, sideways_distance

# Of the tolerance, and of the largest move: a correction this small ends the solve.
_CONVERGED, _RELATIVE = 0.2, 0.02
# Of the tolerance: the finite elements are solved again once the lines have moved this far since the last time.
_STALE = 4.0
_MOST_ITERATIONS = 16
# Of the farthest move: a correction this small still leaves a move that short steps can go on from.
_NEARLY = 0.1
# The excess of a step in which the lines find no place.
_LOST = 3.0
# BDF2 bears steps that grow by the first. Those after a burst may leap by the second, if their error allows.
_GROWTH, _LEAP = 2.4, 8.0
# Of a typical segment's length.
_STIRRING = 0.2
# Of the farthest that a node may move: how far it is meant to.
_USUAL = 0.6


class _InStillClouds(LineForces):
    """For the lines of one state, and for those that they move to."""

    def __init__(self, forces: LineForces, state: State) -> None:
        super().__init__(forces.hydrogen)
        self._nodes, (self._troughs, self._rest) = state.network.nodes, forces.hydrogen.troughs(state)

    def total(self, state: State) -> Floats:
        held = trough_forces(self._troughs, state.network.nodes - self._nodes)[0]
        return super().total(state) + finite(held + self._rest, state.network)

    def neighbourhood(self, state: State) -> Neighbourhood:
        return replace(super().neighbourhood(state), troughs=self._troughs)

    def reach(self, state: State) -> Floats:
        return np.asarray(trough_forces(self._troughs, state.network.nodes - self._nodes)[2])


class InOwnClouds(AtAnyRate):
    def __init__(self, forces: LineForces, motion: Motion, state: State, memory: Memory) -> None:
        super().__init__(_InStillClouds(forces, state), motion, state, memory)
        self._bare, self._hydrogen, self._losses = forces, forces.hydrogen, 0

    @cached_property
    def _stirs(self) -> Bools:
        """Nodes with arms so short that they may never rest, as where a junction opens and closes."""
        return np.asarray(self._farthest < _STIRRING * np.median(self.network.lines.lengths))

    @cached_property
    def _tearing_time(self) -> float:
        return self._hydrogen.tearing_time(self.state, float(np.median(self._farthest)))

    def limited(self, dt: float) -> float:
        """A burst is followed until it has ended, so that no diffusion is solved in vain."""
        still = 0.9 * self._hydrogen.still_for(self.state)
        dt = super().limited(dt) if dt < still else dt
        if self.memory.settled or still < self.shortest_solved:
            return dt
        flying = (sideways_distance(self.network, still * self.network.velocities) > self._farthest) & ~self._stirs
        return min(dt, still) if self._losses or flying.any() else dt

    def first_step(self) -> float:
        # Lines at rest may have clouds that are not.
        return min(super().first_step(), 0.5 * self._hydrogen.still_for(self.state))

    def propose(self, dt: float) -> Proposal:
        formula = Bdf2(dt, self.memory.last_dt)
        if dt >= self._hydrogen.still_for(self.state):
            return self._with_diffusion(formula)
        proposal = super().propose(dt)
        if not proposal.excess <= LENIENCE:
            return proposal
        seen = proposal.seen
        lender = None if seen.carried else seen.solved_as or seen
        # Images that the nodes carry say nothing of the pressure elsewhere.
        moved = replace(seen, network=self.network.moved(proposal.displacement), solved_as=lender, carried=None)
        advance = self._hydrogen.advance(self.state, moved, formula, None)
        seen = replace(seen, hydrogen=advance.hydrogen(), solved_as=lender)
        return replace(proposal, seen=seen, excess=max(proposal.excess, LENIENCE * advance.excess()))

    def _with_diffusion(self, formula: Bdf2) -> Proposal:
        """The lattice drag by backward Euler. Where the cloud's drag is the larger, its BDF2 sets the order."""
        motion, network, memory, dt = self.motion, self.network, self.memory, formula.dt
        springs = springs_within(self._bare.neighbourhood(self.state), self._resistance.drag, self.material.burgers, dt)
        system = ImplicitMove(springs, self._sideways, self._bare.flow_rule(self.state), dt)
        if (feedback := motion.loading.feedback(network)) is not None:
            system.stiffen(feedback)
        farthest = np.minimum(self._farthest, 2 * self._hydrogen.stride(self.state))
        system.bound(farthest, lambda move: motion.allowed(network, move))
        # The speed of a far shorter step says nothing of this one.
        drift = project(self._sideways, dt * network.velocities) * (formula.ratio > 0)
        guess = drift * np.minimum(_USUAL * farthest / np.maximum(norm(drift), 1e-300), 1)[:, None]
        move, trial, advance, restless = self._iterate_with_clouds(
            system, motion.allowed(network, guess), farthest, formula
        )
        if (restless & ~network.beside(self._stirs)).any():
            self._losses += 1
            # A line that gets so far in a longer step may only be creeping, at a speed that its cloud can follow.
            if dt > self._tearing_time:
                return Proposal(move, _LOST, farthest, self.state)
        error = system.creeping(system.creeping(move - drift)) * dt / (2 * dt + (formula.ratio and memory.last_dt))
        excess = max(
            float(np.sqrt(norm(error)[~network.beside(restless)].max(initial=0.0) / self.stepping.tolerance)),
            advance.excess(),
        )
        if excess > LENIENCE:
            return Proposal(move, excess, farthest, self.state)
        stride = float((norm(move) / farthest).max()) / _USUAL
        return Proposal(
            move,
            excess,
            np.maximum(0.2 * self._reach, 0.2 * norm(move)),
            replace(trial, hydrogen=advance.hydrogen(), solved_as=trial.solved_as or trial),
            Memory(dt, trial, settled=not restless.any()),
            longest_next=min(dt, self.shortest_solved) / 2 if restless.any() else dt / max(stride, 1e-300),
            most_growth=1.0 if self._losses else _LEAP if _LEAP * dt < self._tearing_time else _GROWTH,
            solved=True,
        )

    def _iterate_with_clouds(
        self, system: ImplicitMove, move: Floats, farthest: Floats, formula: Bdf2
    ) -> tuple[Floats, State, Advance, Bools]:
        """The move, the last state tried, the clouds at the end, and the nodes that have found no place to rest."""
        forces, motion, state, tolerance = self._bare, self.motion, self.state, self.stepping.tolerance
        directions = advance_directions(self.network, self._sideways)
        last: tuple[Floats, Floats, Floats] | None = None
        solved: State | None = None
        advance, solved_at, escapes, best, least = None, move, 0, None, _NEARLY
        for _ in range(_MOST_ITERATIONS):
            trial = replace(motion.trial(state, motion.on_surface(self.network, move), formula.dt), solved_as=solved)
            advance = self._hydrogen.advance(state, trial, formula, advance)
            force, hold = forces.total(trial), advance.stiffness(directions)
            if forces.feels_core_hydrogen:
                force += forces.core(replace(trial, hydrogen=advance.hydrogen())) - forces.core(trial)
            force = self._on_first_widths(trial, force + finite(advance.forces(), self.network))
            if last:
                # What is left to learn includes the softening of clouds that are past their peak.
                step = move - last[0]
                held = (hold + last[2]) / 2 * dot(step, directions)
                system.learn(step, force - last[1] + held[:, None] * directions)
            if solved is None and forces.problem.images:
                solved, solved_at = trial, move
            system.hold(hold, directions)
            precision = max(_CONVERGED * tolerance, _RELATIVE * norm(move).max())
            change = system.correction(move, force, 0.1 * precision)
            last, move = (move, force, hold), move + change
            outside = np.minimum(norm(last[0]), dot(move, unit(last[0]))) > 0.999 * farthest
            escapes = escapes + 1 if (outside & (dot(force, move) > 0)).any() else 0
            restless = (norm(move) > 0.999 * farthest) | (norm(change) > precision)
            if (miss := (norm(change) / farthest).max()) < least:
                best, least = (move, trial, restless), miss
            if escapes == 3 or escapes and (miss < _NEARLY or formula.dt > self._tearing_time):
                # Short steps take over, from where the lines were if this is no place to go on from.
                best = move * (miss < _NEARLY), trial, restless
                break
            if solved and norm(move - solved_at).max() > max(_STALE * tolerance, 3 * norm(change).max()):
                solved, last = None, None
            elif (norm(change) <= precision).all():
                best = move, trial, restless
                break
        if best is None:
            raise StepFailed("lines and hydrogen do not come to agree")
        move, trial, restless = best
        ended = self._hydrogen.advance(state, motion.trial(state, move, formula.dt), formula, advance)
        return move, trial, ended, restless
