"""A run: the state, and the parts that advance it."""

from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from coupling.elasticity.mechanics import Mechanics
from coupling.hydrogen.choice import model_of
from coupling.hydrogen.model import HydrogenModel
from coupling.line_forces import LineForces
from coupling.problem import Problem
from coupling.schedule import Clock
from coupling.state import State
from coupling.stepping.bdf2 import WithDiffusion
from coupling.stepping.integrator import Integrator, Memory, Prescribed, Proposal, moves_freely
from coupling.stepping.motion import Motion
from coupling.stepping.own_clouds import InOwnClouds
from coupling.stepping.pacing import Pacing
from coupling.stepping.quasi_static import AtAnyRate
from coupling.stepping.reactions import Outcome, Rearrangement, awaiting_cross_slip
from coupling.stepping.rest import Rest
from coupling.stepping.slip_record import SlipRecord
from coupling.stepping.tally import Tally
from ddd.dynamics.step_control import LENIENCE, StepControl
from ddd.errors import NumericalError, StepFailed
from ddd.network.edit import Edit
from ddd.topology.remesh import refine


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Engine:
    def __init__(self, problem: Problem, model: type[HydrogenModel] | None = None) -> None:
        """`model` takes the place of the one that the problem names."""
        self.problem, self.mechanics = problem, Mechanics.of(problem)
        self.hydrogen = (model or model_of(problem))(self.mechanics)
        self.forces, self.motion = LineForces(self.hydrogen), Motion(self.mechanics)
        first = self.motion.first_state()
        self.first_state = self.state = replace(first, hydrogen=self.hydrogen.start(first))
        self.control = StepControl(problem.stepping.max_step, LENIENCE if problem.stepping.local_steps else 1.0)
        self.memory, self.rest, self.tally = Memory(), Rest(first.network.lines), Tally()
        self.record = SlipRecord(1e-3 * problem.material.burgers)
        self._integrator: Integrator | None = None

    def fork(self) -> "Engine":
        """One that can go on from here without changing this one."""
        twin = copy(self)
        twin.tally, twin.record, twin._integrator = replace(self.tally), self.record.copy(), copy(self._integrator)
        return twin

    def step(self, until: float) -> None:
        """Take one step, which ends no later than `until`. If that fails, nothing has changed."""
        # Idle BLAS threads spin, and would take the cores from the kernels.
        with _thread_pools().limit(limits=1, user_api="blas"):
            try:
                self._step(until)
            except StepFailed as failure:
                raise NumericalError(str(failure)) from None

    def _step(self, until: float) -> None:
        integrator, self._integrator = (
            self._integrator or self._integrator_for(self._ready(self.state), self.memory),
            None,
        )
        before, pacing = integrator.state, Pacing(replace(self.control), integrator, self.rest, until)
        while True:
            dt, clock = pacing.next_try()
            try:
                # Stress of lines, images, load and hydrogen; the forces; the velocities; the move.
                proposal = integrator.propose(dt)
                if not pacing.admits_move(dt, proposal):
                    continue
                # Reactions, the surface and remeshing.
                outcome = Rearrangement(self.forces, self.motion, before, proposal, dt, self.tally.steps).outcome(clock)
                if not pacing.admits_reactions(dt, proposal, outcome):
                    continue
                # The hydrogen follows the lines, and the new state must be fit to go on from.
                after = replace(outcome.state, hydrogen=self.hydrogen.follow(before, outcome.state, outcome.edit))
                memory = Memory() if clock == Clock(pacing.corner) else proposal.memory
                self._integrator = self._integrator_for(after, memory)
                break
            except StepFailed as failure:
                pacing.control.reject(dt, np.inf, str(failure))
        self.state, self.memory, self.control = after, memory, pacing.accepted(dt, proposal, outcome)
        self._take_note(before, proposal, dt, outcome, before.clock.until(until))

    def _ready(self, state: State) -> State:
        """The lines keep the nodes that they were given until the first step."""
        if not self.tally.steps and (lengths := self.problem.stepping.segment_lengths):
            refine(edit := Edit(state.network), *lengths)
            refined = replace(state, network=edit.network)
            state = replace(refined, hydrogen=self.hydrogen.follow(state, refined, edit))
        return awaiting_cross_slip(self.forces, self.motion, state)

    def _integrator_for(self, state: State, memory: Memory) -> Integrator:
        if np.isinf(memory.last_dt) and any(schedule.period for schedule in self.problem.schedules):
            # A history that starts again may jump, and the step must see the value after the jump.
            state = replace(state, clock=state.clock.after(1e-300))
        free = moves_freely(state, self.problem.stepping)
        kind: type[Integrator] = AtAnyRate if free else Prescribed
        if self.hydrogen.diffuses:
            kind = InOwnClouds if free and self.hydrogen.by_node else WithDiffusion
        return kind(self.forces, self.motion, state, memory)

    def _take_note(self, before: State, proposal: Proposal, dt: float, outcome: Outcome, remaining: float) -> None:
        network = self.state.network
        event = proposal.unstable or outcome.merged or outcome.split
        self.rest = Rest(network.lines) if outcome.flips else self.rest.after(network, dt, event)
        if network.period is None:
            self.record.add(outcome.swept)
        self.tally.local_steps += proposal.local_steps
        self.tally.count(self.problem, before, proposal.displacement, dt, outcome)
        self.tally.check_progress(self.state, self.problem.material.burgers, self.control.rejected, remaining)
