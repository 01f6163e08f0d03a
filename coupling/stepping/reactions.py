"""What happens to the lines once they have moved: reactions, leaving the body, and remeshing."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.line_forces import LineForces
from coupling.problem import Problem
from coupling.schedule import Clock
from coupling.state import State
from coupling.stepping.integrator import Proposal
from coupling.stepping.motion import Motion
from ddd.arrays import Floats, Ints, norm, unit
from ddd.errors import StepFailed, in_nanometres
from ddd.network.edit import Edit
from ddd.network.glide import sideways_distance
from ddd.network.network import Network
from ddd.network.proximity import between_nearest
from ddd.network.slip import Slip
from ddd.topology.leaving import clip
from ddd.topology.merging import combine_doubles
from ddd.topology.remesh import coarsen, refine, remove_collapsed_loops
from ddd.topology.screws import Screws
from ddd.topology.splitting import Surroundings

# In core radii: a line this close to a free surface has left.
_CAPTURE = 0.5
# A split is late if its nodes would have parted further in the step than this many times the furthest move.
_LATE_SPLIT = 10.0
_CROWDED = 4
# In relaxation times of the shortest segment: no step is cut shorter than this to land on a cross-slip.
_LEAST_WAIT = 3.0
# Likewise: lines that cross a segment's length sooner than this are in flight.
_IN_FLIGHT = 1000.0


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    """Its hydrogen has yet to follow the edit."""
    edit: Edit
    swept: Slip
    """Outside the body too."""
    flips: int
    merged: bool
    split: bool
    all_merged: bool
    """False if collisions kept leading to others, and the rest were left."""
    late_flip: bool
    """Whether a screw was due to give way well before the step's end."""
    late_split: bool
    """Likewise for a node."""
    longest_next: float


class Rearrangement:
    """Of one proposed step."""

    def __init__(
        self, forces: LineForces, motion: Motion, before: State, proposal: Proposal, dt: float, step: int
    ) -> None:
        self._forces, self._motion, self._problem = forces, motion, forces.problem
        self._before, self._proposal, self._dt, self._step = before, proposal, dt, step
        self._edit = Edit(replace(before.network, velocities=proposal.displacement / dt))
        self._flips, self._all_merged, self._longest_next = 0, True, np.inf
        self._late_flip = self._late_split = False

    def outcome(self, clock: Clock) -> Outcome:
        edit, problem, displacement = self._edit, self._problem, self._proposal.displacement
        state = replace(self._motion.at_time(self._before, clock), hydrogen=self._proposal.seen.hydrogen)
        edit.move(displacement)
        moved = edit.network
        self._collide()
        merged = edit.network is not moved
        self._coarsen(moved)
        if displacement.any() or problem.reactions:
            self._clip(self._last_stretch())
        if displacement[self._before.network.pinned].any():
            state = replace(state, closure=self._motion.closure_of(edit.network))
        state = self._flip_screws(state)
        if problem.stepping.velocity is None:
            remove_collapsed_loops(edit, problem.material.core_radius)
        split = self._split(state)
        if lengths := problem.stepping.segment_lengths:
            refine(edit, *lengths)
        state, swept = self._motion.slipped(replace(state, network=edit.network), edit.slip, edit.trace, by_system=True)
        if not np.isfinite(state.network.nodes).all() or not np.isfinite(state.slip_moment).all():
            place = moved.nodes[np.nan_to_num(norm(displacement), nan=np.inf).argmax()]
            raise StepFailed(f"the lines near {in_nanometres(place)} have a position that is not a finite number")
        late = self._late_flip, self._late_split
        return Outcome(state, edit, swept, self._flips, merged, split, self._all_merged, *late, self._longest_next)

    def _collide(self) -> None:
        if reactions := self._problem.reactions:
            self._all_merged &= reactions.merging.collide(self._edit, self._dt)

    def _coarsen(self, moved: Network) -> None:
        edit, material, leeway = self._edit, self._problem.material, self._proposal.leeway
        if lengths := self._problem.stepping.segment_lengths:
            if edit.network is not moved:
                leeway = leeway[_nearest_nodes(edit.network, moved)]
            if coarsen(edit, *lengths, leeway, material.core_radius):
                combine_doubles(edit, material.crystal)

    def _clip(self, ahead: Floats | float = 0.0) -> None:
        if body := self._problem.body:
            clip(self._edit, body, _CAPTURE * self._problem.material.core_radius, ahead)

    def _last_stretch(self) -> Floats | float:
        """A node that its image would pull out within the next step goes now, or that step would be very short."""
        stepping, network = self._problem.stepping, self._edit.network
        if not (self._problem.images and stepping.local_steps and stepping.segment_lengths):
            return 0.0
        ahead = self._dt * network.velocities
        ahead = unit(ahead) * np.minimum(norm(ahead), stepping.segment_lengths[0] / 2)[:, None]
        return self._motion.allowed(network, ahead)

    def _flip_screws(self, state: State) -> State:
        """Flips come by their integrated rate, so they do not depend on how time is cut into steps."""
        edit, before, dt = self._edit, self._edit.network, self._dt
        if (screws := _screws(self._forces, self._motion, self._proposal.seen, replace(state, network=before))) is None:
            return state
        rate, flips = float(screws.rates.sum()), screws.forced
        hazard = state.flip_hazard - dt * (state.flip_rate + rate) / 2
        unsure = screws.is_misplaced(hazard, abs(rate - state.flip_rate) * dt)
        self._late_flip = unsure and dt > _least_wait(self._problem, self._before)
        if hazard < 1e-9 and rate:
            # Seeded by the step, so that there is no random state to carry or to store.
            random = np.random.default_rng([self._problem.seed, self._step + 1])
            flips, hazard = flips | screws.drawn(-hazard, random), screws.next_hazard(random)
        elif hazard < 0:
            hazard = state.flip_hazard
        self._flips = screws.flip(edit, flips)
        if self._flips:
            # Collisions look back along the velocities, so for now those are the straightening's.
            straight = replace(edit.network, velocities=(edit.network.nodes - before.nodes) / dt)
            edit.become(straight)
            self._collide()
            edit.become(replace(edit.network, velocities=before.velocities[_nearest_nodes(edit.network, straight)]))
            self._clip()
        return replace(
            state, flip_hazard=hazard, flip_rate=float(screws.rates[~flips].sum() + screws.rates_after[flips].sum())
        )

    def _split(self, state: State) -> bool:
        problem, hydrogen, material = self._problem, self._forces.hydrogen, self._problem.material
        if problem.reactions is None:
            return False
        state, seen = replace(state, network=self._edit.network), self._proposal.seen
        around = Surroundings(
            lambda lines: hydrogen.stress_for_reactions(seen, state).forces(lines),
            lambda lines, forces: self._forces.rough_rule(lines, state.temperature).velocities(forces),
            self._motion.allowed,
            hydrogen.elastic(state).kernel,
            material.core_energy,
            material.poisson_ratio,
        )
        parted = self._dt * problem.reactions.splitting.split(self._edit, around)
        if parted and _arms_after_split(state.network, self._edit.network).max() > _CROWDED:
            # A node sheds a few arms a step, so steps stay short until it has shed all that it will.
            self._longest_next = self._dt * problem.reactions.splitting.distance / parted
        furthest = norm(self._proposal.displacement).max(initial=0.0)
        self._late_split = parted > max(_LATE_SPLIT * furthest, 2 * problem.reactions.splitting.distance)
        return parted > 0


def _arms_after_split(before: Network, after: Network) -> Ints:
    """Of the nodes that have split or are new. A crowded node that holds is no reason for short steps."""
    return after.arms[after.arms != np.pad(before.arms, (0, len(after.nodes) - len(before.nodes)))]


def _nearest_nodes(network: Network, earlier: Network) -> Ints:
    return between_nearest(network.nodes, earlier.nodes)[0][:, 0]


def _screws(forces: LineForces, motion: Motion, seen: State, state: State) -> Screws | None:
    reactions = forces.problem.reactions
    if not (reactions and reactions.cross_slip):
        return None

    def stress_at(points: Floats) -> Floats:
        return forces.hydrogen.stress_for_reactions(seen, state).at(points)

    speeds = forces.rough_rule(state.network, state.temperature).screw_speeds
    return reactions.cross_slip.screws(
        state.network, stress_at, state.temperature, motion.allowed, reactions.merging.slack, speeds
    )


def awaiting_cross_slip(forces: LineForces, motion: Motion, state: State) -> State:
    """With the first flip's hazard drawn, if that has not been done."""
    if not np.isnan(state.flip_hazard) or (screws := _screws(forces, motion, state, state)) is None:
        return state
    hazard = screws.next_hazard(np.random.default_rng([forces.problem.seed, 0]))
    return replace(state, flip_hazard=hazard, flip_rate=float(screws.rates.sum()))


def _least_wait(problem: Problem, state: State) -> float:
    """A flip need be placed no more closely than the lines' own motion is."""
    material, (shortest, longest) = problem.material, problem.stepping.segment_lengths or (0.0, 0.0)
    settling = material.mobility.edge_drag * (shortest / material.burgers) ** 2 / material.shear_modulus
    if material.crystal.lattice == "bcc":
        # There the time between flips sets the direction of glide.
        return _LEAST_WAIT * settling
    crossing = longest / max(sideways_distance(state.network, state.network.velocities).max(initial=0.0), 1e-300)
    return max(_LEAST_WAIT * settling, crossing * (crossing < _IN_FLIGHT * settling))


def wait_for_cross_slip(problem: Problem, state: State) -> float:
    """Until the next flip at the present rates, in s."""
    return max(state.flip_hazard / state.flip_rate, _least_wait(problem, state)) if state.flip_rate else np.inf
