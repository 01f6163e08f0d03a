"""What the step controller is told of schedules and events, within one step."""

import numpy as np

from coupling.schedule import Clock
from coupling.stepping.integrator import Integrator, Proposal
from coupling.stepping.reactions import Outcome, wait_for_cross_slip
from coupling.stepping.rest import Rest
from ddd.dynamics.step_control import StepControl

# An event is placed in time to this share of the load and of the temperature; or to that one,
# while a junction opens and closes without end, since each of its events would else cost a search.
_RESOLUTION, _WHILE_STIRRING = 0.002, 0.008
# Many lines are read by their statistics. Their events are placed as well as their nodes, and to this share at least.
_AMONG_MANY = 0.01
# Lines that have kept still for some time would have shown by now what a steady load does to them.
_PER_REST = 3.0
# Lines that only stir keep the steps short. A long one is tried after this many, or once they stir, that many.
_RESTLESS_STEPS, _STIRRING_STEPS = 12, 3
_FOR_EVER = 1e30


def _resolution(integrator: Integrator) -> float:
    stepping, lines = integrator.stepping, integrator.forces.problem.network.components().max(initial=-1) + 1
    as_nodes = stepping.tolerance / stepping.segment_lengths[1] if stepping.segment_lengths else 0.0
    return float(max(_RESOLUTION, min(lines * _RESOLUTION, as_nodes, _AMONG_MANY)))


class Pacing:
    def __init__(self, control: StepControl, integrator: Integrator, rest: Rest, until: float) -> None:
        self.control, self._integrator, self._state = control, integrator, integrator.state
        problem, clock = integrator.forces.problem, self._state.clock
        self.corner, integrator.horizon = problem.next_corner(clock), until
        self._end, self._next_flip = min(until, self.corner), wait_for_cross_slip(problem, self._state)
        heating = abs(float(problem.temperature.slope(clock))) / self._state.temperature
        self._heated = problem.heating_step / heating if heating else np.inf
        pace = max(integrator.motion.loading.pace(self._state), heating)
        # How long the load stays as good as it is, and the time within which an event is placed well enough.
        self._stirs = rest.stirs
        self._steady = (
            (_resolution(integrator) + (_WHILE_STIRRING - _RESOLUTION) * rest.stirs) / pace if pace else _FOR_EVER
        )
        by_load_alone = integrator.memory.settled and pace
        self._window = self._steady if by_load_alone else min(self._steady, _PER_REST * rest.duration)
        due = rest.steps and not rest.steps % (_STIRRING_STEPS if rest.stirs else _RESTLESS_STEPS)
        if due and self._window > integrator.shortest_solved:
            control.suggested = max(control.suggested or 0.0, self._window)

    def next_try(self) -> tuple[float, Clock]:
        """The step, and the time at its end."""
        remaining = self._state.clock.until(self._end)
        dt = self.control.propose(remaining, self._integrator.first_step, self._heated)
        dt = min(self._integrator.limited(dt), self._next_flip)
        return dt, Clock(self._end) if dt == remaining else self._state.clock.after(dt)

    def admits_move(self, dt: float, proposal: Proposal) -> bool:
        if not self.control.allows(proposal.excess):
            self.control.reject(dt, proposal.excess)
            return False
        return self._is_placed(dt, proposal.unstable)

    def admits_reactions(self, dt: float, proposal: Proposal, outcome: Outcome) -> bool:
        # Among lines in flight a split is placed as well as their moves. One that never holds would else set the steps.
        last_dt = self._integrator.memory.last_dt
        in_flight = last_dt < self._integrator.shortest_solved and dt <= min(_PER_REST * last_dt, self._steady)
        late = outcome.late_flip or outcome.late_split and not in_flight
        return self._is_placed(dt, late or outcome.merged and proposal.solved)

    def _is_placed(self, dt: float, has_event: bool) -> bool:
        if not has_event or dt <= self._window:
            return True
        self.control.close_in(dt, self._window)
        if not (memory := self._integrator.memory).settled:
            # The lines were still moving, so the long step was only a try.
            self.control.hold(max(self._window, memory.last_dt))
        return False

    def accepted(self, dt: float, proposal: Proposal, outcome: Outcome) -> StepControl:
        """The controller, set for the next step."""
        control = self.control
        for_splits = np.inf if self._stirs else outcome.longest_next
        leap = proposal.settling and not control.closing_in and np.isinf(for_splits)
        control.accept(dt, proposal.excess, proposal.most_growth)
        control.hold(0.0 if outcome.flips and proposal.solved else min(proposal.longest_next, for_splits))
        if proposal.solved and (outcome.merged or outcome.split):
            # More are likely to follow, and a longer step would only be cut back.
            control.hold(max(dt, min(self._steady, (1 + _PER_REST) * self._window)))
        if leap and self._steady > self._integrator.shortest_solved:
            control.suggested = max(control.suggested or 0.0, self._steady)
        return control
