"""What happens to the lines once they have moved: reactions, leaving the body, and remeshing."""

from dataclasses import dataclass

import numpy as np

from coupling.nucleation import SitesInStep, rates_still_serve
from coupling.schedule import Clock
from coupling.state import State
from coupling.stepping.attempt import Attempt
from coupling.stepping.hazard import ScrewsInStep, has_cross_slip
from coupling.stepping.start import StepStart
from ddd.arrays import Floats, norm, unit
from ddd.dynamics.event_search import Event
from ddd.errors import StepFailed, in_nanometres
from ddd.network.edit import Edit
from ddd.network.network import Network
from ddd.network.slip import Slip
from ddd.records import replace
from ddd.topology.leaving import clip
from ddd.topology.merging import combine_doubles
from ddd.topology.remesh import EndSlides, coarsen, refine, remove_collapsed_loops
from ddd.topology.splitting import Surroundings


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    """Its hydrogen has yet to follow the edit."""
    edit: Edit
    swept: Slip
    """Outside the body too."""
    events: list[Event]
    """Each with the window that it allows by itself."""
    flips: int
    reacted: bool
    """Whether nodes have merged or split."""
    all_merged: bool
    """False if collisions kept leading to others, and the rest were left."""


class Rearrangement:
    """Of one attempted step. `step` is its number, and `load_change` the share by which the load changes in it."""

    def __init__(self, start: StepStart, attempt: Attempt, dt: float, step: int, load_change: float) -> None:
        self._start = start
        self._attempt = attempt
        self._dt = dt
        self._step = step
        self._load_change = load_change
        self._forces = start.bare_forces
        self._problem = start.bare_forces.problem
        self._edit = Edit(start.network.with_velocities(attempt.displacement / dt))
        self._events: list[Event] = []
        self._flips = 0
        self._all_merged = True

    def outcome(self, clock: Clock) -> Outcome:
        edit, problem, motion = self._edit, self._problem, self._start.motion
        displacement = self._attempt.displacement
        state = replace(motion.at_time(self._start.state, clock), hydrogen=self._attempt.seen.hydrogen)
        edit.move(displacement)
        moved = edit.network
        self._collide()
        if merged := edit.network is not moved:
            # Contacts are found all along the nodes' paths, which are straight only in their true time.
            self._events.append(Event("collision", self._start.stiff_step))
        self._coarsen()
        if displacement.any() or problem.reactions:
            self._clip(self._last_stretch())
        if displacement[self._start.network.pinned].any():
            state = replace(state, closure=motion.closure_of(edit.network))
        if has_cross_slip(problem):
            state = self._flip_screws(state)
        if problem.stepping.velocity is None:
            remove_collapsed_loops(edit, problem.material.core_radius)
        split = self._split(state)
        self._refine()
        state, swept = self._nucleate(state) if problem.nucleation else self._slipped(state)
        if not np.isfinite(state.network.nodes).all() or not np.isfinite(state.slip_moment).all():
            place = moved.nodes[np.nan_to_num(norm(displacement), nan=np.inf).argmax()]
            raise StepFailed(f"the lines near {in_nanometres(place)} have a position that is not a finite number")
        return Outcome(state, edit, swept, self._events, self._flips, merged or split, self._all_merged)

    def _slipped(self, state: State) -> tuple[State, Slip]:
        edit = self._edit
        return self._start.motion.slipped(replace(state, network=edit.network), edit.slip, edit.trace, by_system=True)

    def _nucleate(self, state: State) -> tuple[State, Slip]:
        """The load answers to slip, so that is counted first, and again if a half loop has added to it."""
        after, swept = self._slipped(state)
        if self._dt < self._start.stiff_step and rates_still_serve(self._start.seen, self._dt, self._load_change):
            return replace(after, nucleation=after.nucleation.after(self._dt)), swept
        sites = SitesInStep(self._forces.hydrogen, self._start.state, self._attempt.seen, after, self._dt)
        hazard, count, events = sites.carry_out(self._edit)
        self._events += events
        if count > state.nucleations:
            after, swept = self._slipped(state)
        return replace(after, nucleation=hazard, nucleations=count), swept

    def _collide(self) -> None:
        if reactions := self._problem.reactions:
            self._all_merged &= reactions.merging.collide(self._edit, self._dt)

    def _coarsen(self) -> None:
        edit, material = self._edit, self._problem.material
        lengths = self._problem.stepping.segment_lengths
        if lengths is None:
            return
        # Clouds that ride on the nodes stay with those that remain, however far the line between them shifts.
        riding = self._forces.clouds_by_node is not None
        leeway = np.full(len(edit.network.nodes), lengths[1]) if riding else self._leeway(lengths[1])
        if coarsen(edit, *lengths, leeway, material.core_radius):
            combine_doubles(edit, material.crystal)

    def _refine(self) -> None:
        if lengths := self._problem.stepping.segment_lengths:
            waiting = self._dt >= self._start.stiff_step > 0
            refine(self._edit, *lengths, waiting)
            if waiting:
                EndSlides.of(self._edit.network, *lengths, self._leeway(lengths[1])).apply(self._edit)

    def _leeway(self, longest: float) -> Floats:
        """How far remeshing may shift the line at each node, and leave it in its cloud."""
        return self._edit.node_map.carried(np.minimum(self._attempt.reach / 5, longest))

    def _clip(self, ahead: Floats | float = 0.0) -> None:
        """A line within half a core radius of a free surface has left."""
        if body := self._problem.body:
            clip(self._edit, body, self._problem.material.core_radius / 2, ahead)

    def _last_stretch(self) -> Floats | float:
        """A node that its image would pull out within the next step goes now, or that step would be very short."""
        stepping, network = self._problem.stepping, self._edit.network
        if not (self._problem.images and stepping.local_steps and stepping.segment_lengths):
            return 0.0
        ahead = self._dt * network.velocities
        ahead = unit(ahead) * np.minimum(norm(ahead), stepping.segment_lengths[0] / 2)[:, None]
        return self._start.motion.allowed(network, ahead)

    def _flip_screws(self, state: State) -> State:
        edit, before = self._edit, self._edit.network
        in_step = ScrewsInStep(
            self._forces, self._start.motion, self._start.state, self._attempt.seen, replace(state, network=before)
        )
        screws = in_step.at()
        hazard, events = in_step.hazard_left(screws, self._dt, self._load_change)
        self._events += events
        flips = screws.forced
        if hazard < 1e-9 and screws.rates.any():
            # Seeded by the step, so that there is no random state to carry or to store.
            random = np.random.default_rng([self._problem.seed, self._step + 1])
            flips = flips | screws.drawn(-hazard, random)
            hazard = screws.next_hazard(random)
        elif hazard < 0:
            hazard = state.flip_hazard
        self._flips = screws.flip(edit, flips)
        if self._flips:
            # Collisions look back along the velocities, so for now those are the straightening's.
            edit.become(replace(edit.network, velocities=(edit.network.nodes - before.nodes) / self._dt))
            straightened = edit.node_map
            self._collide()
            edit.become(replace(edit.network, velocities=edit.nodes_since(straightened).carried(before.velocities)))
            self._clip()
        rate = float(screws.rates[~flips].sum() + screws.rates_after[flips].sum())
        return replace(state, flip_hazard=hazard, flip_rate=rate)

    def _split(self, state: State) -> bool:
        """A node sheds a few arms at a time, so one with many is looked at again."""
        if (reactions := self._problem.reactions) is None:
            return False
        speed = reactions.splitting.split(self._edit, self._surroundings(state))
        while speed and self._edit.network.arms.max() > 4:
            if not reactions.splitting.split(self._edit, self._surroundings(state)):
                break
        if speed:
            self._events.append(Event("split", 2 * reactions.splitting.distance / speed))
        return speed > 0

    def _surroundings(self, state: State) -> Surroundings:
        hydrogen, material = self._forces.hydrogen, self._problem.material

        def forces(lines: Network, network: Network) -> Floats:
            return hydrogen.stress_for_reactions(self._attempt.seen, replace(state, network=network)).forces(lines)

        return Surroundings(
            forces,
            lambda lines, forces: self._forces.rough_rule(lines, state.temperature).velocities(forces),
            self._start.motion.allowed,
            hydrogen.elastic(state).kernel,
            material.core_energy,
            material.poisson_ratio,
        )
