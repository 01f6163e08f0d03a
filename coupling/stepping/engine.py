"""A run: the state, and the parts that advance it."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from coupling.elasticity.meshed_body import SKEW, MeshedBody
from coupling.elasticity.surface_error import surface_error
from coupling.hydrogen.none import Following, Frozen, Medium
from coupling.hydrogen.resolved.model import Diffusing
from coupling.problem import Problem
from coupling.state import State
from coupling.stepping.bdf2 import CoupledStepper
from coupling.stepping.motion import Motion
from coupling.stepping.reactions import Reactor
from coupling.stepping.rosenbrock import Stepper
from ddd.arrays import Floats
from ddd.errors import NumericalError
from ddd.network.glide import sideways_distance
from ddd.network.proximity import contact_point
from fields.elasticity import rigid_fit

_MEDIA = {"I": Following, "II": Frozen, "III": Diffusing}
_WATCHED_STEPS = 500
# Steps do not grow so long that a screw is likelier than this to flip within one.
_FLIP_CHANCE = 0.2


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@dataclass
class Tally:
    """What the lines have done so far."""

    steps: int = 0
    last_dt: float = 0.0
    fastest: float = 0.0
    swept_area: float = 0.0
    area_times_speed: float = 0.0
    cross_slips: int = 0
    last_progress: Floats = field(default_factory=lambda: np.zeros(3))
    """Time, swept area and rejected steps at the last look for a stall."""
    contact: Floats | None = None
    """When and where two lines first met, in a run without reactions."""

    @property
    def typical_speed(self) -> float:
        """The mean speed at which the area was swept."""
        return self.area_times_speed / self.swept_area if self.swept_area else 0.0


class Engine:
    collisions_settled = True
    """In the last step."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tally = problem, Tally()
        core, hydrogen = problem.material.core_radius, problem.hydrogen
        self.meshed = (
            MeshedBody(problem.body, problem.mesh_size, problem.load, core, problem.backend) if problem.body else None
        )
        self.medium: Medium = (
            _MEDIA[hydrogen.case](problem, self.meshed, hydrogen) if hydrogen else Medium(problem, self.meshed)
        )
        self.motion = Motion(problem, self.meshed, self.medium.loading)
        self.state = self.first_state = self.motion.first_state()
        self.medium.start(self.state)
        medium = self.medium
        self.stepper = (
            CoupledStepper(medium, self.motion) if isinstance(medium, Diffusing) else Stepper(medium, self.motion)
        )

    def step(self, until: float) -> None:
        """Take one step, which ends no later than `until`."""
        # Idle BLAS threads spin, and would take the cores from the kernels.
        with _thread_pools().limit(limits=1, user_api="blas"):
            self._step(until)

    def _step(self, until: float) -> None:
        before = self.state if self.tally.steps else self.motion.refined(self.state)
        remaining = until - before.time
        move = self.stepper.step(before, remaining)
        time = until if move.dt >= remaining else before.time + move.dt
        if time == before.time:
            raise NumericalError(f"the time step has fallen to {move.dt:.2g} s, too little to advance the time")
        reactor = Reactor(self.medium, self.motion.allowed, move.seen, self.tally.steps)
        self.state = self.motion.accept(before, move.displacement, time, move.leeway, reactor)
        self.tally.cross_slips += reactor.flips
        self.collisions_settled = reactor.settled
        if reactor.waiting_rate:
            self.stepper.control.hold(max(move.dt, _FLIP_CHANCE / reactor.waiting_rate))
        self.medium.stepped(before, self.state)
        self._count(before, move.displacement, move.dt)
        if self.tally.steps % _WATCHED_STEPS == 0:
            self._check_progress(remaining)

    def _check_progress(self, remaining: float) -> None:
        now = np.array([self.state.time, self.tally.swept_area, self.stepper.control.rejected])
        (time, area, rejected), self.tally.last_progress = now - self.tally.last_progress, now
        still = area < 0.1 * self.problem.material.burgers * self.state.network.lines.lengths.sum()
        if still and time < 1e-5 * remaining and rejected > _WATCHED_STEPS / 10:
            raise NumericalError(
                f"the run has stalled: {_WATCHED_STEPS} steps took it {time:.2g} s further, and the lines hardly moved"
            )

    def _count(self, before: State, displacement: Floats, dt: float) -> None:
        tally, network = self.tally, before.network
        distances = sideways_distance(network, displacement)
        areas = distances * network.to_nodes(network.lines.lengths / 2)
        tally.steps += 1
        tally.last_dt = dt
        tally.fastest = max(tally.fastest, distances.max(initial=0.0) / dt)
        tally.swept_area += areas.sum()
        tally.area_times_speed += float(areas @ distances / dt)
        unreactive = self.problem.reactions is None and self.problem.stepping.velocity is None
        if tally.contact is None and unreactive and distances.any():
            place = contact_point(self.state.network, self.problem.material.core_radius, self.problem.body)
            tally.contact = None if place is None else np.append(self.state.time, place)

    def surface_error(self) -> float:
        if self.meshed is None:
            return 0.0
        return surface_error(self.medium.soft if type(self.medium) is Following else self.medium.bare, self.state)

    def displacement(self, points: Floats) -> Floats:
        """The displacement by load, slip and hydrogen, counted from the unloaded starting lines.

        A free body is moved and turned so that its base stays where it was.
        """
        if self.meshed is None or self.meshed.walls is not None:
            return self._displacement(points)
        base = self.meshed.base_points
        moves = self._displacement(np.concatenate([base, points]))
        return moves[len(base) :] - rigid_fit(base, moves[: len(base)], points)

    def _displacement(self, points: Floats) -> Floats:
        # A point exactly on a slip plane would take half of the step.
        points = points + 1e-2 * self.problem.material.burgers * SKEW
        medium, state = self.medium, self.state
        lines = medium.bare.displacement(state, points) - medium.bare.displacement(self.first_state, points)
        others = medium.loading.displacement(state, points) + medium.hydrogen_displacement(state, points)
        return np.asarray(self.motion.record.displacement(points) + lines + others)
