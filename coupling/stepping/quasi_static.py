"""Steps far longer than the lines take to settle, by backward Euler: x = dt v(f(x)).

With the true forces inside the solve, images and the load's answer to slip included, a stable line
lands on its equilibrium however long the step. Where there is none nearby, the proposal says so.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coupling.line_forces import LineForces
from coupling.state import State
from coupling.stepping.image_lag import SharedImages
from coupling.stepping.integrator import Memory, Proposal
from coupling.stepping.rosenbrock import InTrueTime
from coupling.stepping.search import CONVERGED, Found, Guess, Search
from ddd.arrays import Floats, middle_value, norm
from ddd.dynamics.implicit import ImplicitMove
from ddd.dynamics.stiffness import springs_within
from ddd.network.glide import project, sideways_distance, swept_widths

# In relaxation times of a typical segment: longer steps than this may be solved for, and than that must be.
_LONG, _VERY_LONG = 300.0, 1e5
# Lines whose drag is over this share of the load are in flight, which ROS2 follows better.
_IN_FLIGHT = 0.02
# A step this many times the last one is a try at leaping to equilibrium. With kink pairs none is longer than that.
_LEAP, _CREEPING_LEAP = 5.0, 300.0
# Of the farthest that a node may move: how far it is meant to.
_USUAL = 0.35
# Lines are settling if a step cuts their speed to this share, and they will stop within that share of their reach.
_SLOWING, _NEARLY_THERE = 0.8, 0.2
_MOST_GROWTH = 100.0
# Of the load: within the time that it takes to change by this, screws need keep their pace less closely.
_WITHIN_BURST = 0.002


class AtAnyRate(InTrueTime):
    """Short steps are those of `InTrueTime`."""

    @cached_property
    def shortest_solved(self) -> float:
        material, lengths = self.material, self.network.lines.lengths
        drag = self._rule.quickest(self._resistance) / np.maximum(self.network.to_nodes(lengths / 2), 1e-300)
        quickest = np.min(drag[~self.network.pinned])
        return float(_LONG * quickest * (middle_value(lengths) / material.burgers) ** 2 / material.shear_modulus)

    @cached_property
    def _sideways(self) -> Floats:
        """Nothing resists sliding along a line, so a long step could throw its nodes anywhere."""
        return self._rule.freedoms(self._full_basis)

    @cached_property
    def _farthest(self) -> Floats:
        """How far each node may move without folding its line."""
        network, least = self.network, self.longest_moves / 2
        if not self.stepping.segment_lengths:
            return least
        bend = norm(network.to_nodes(network.lines.tangents, -network.lines.tangents))
        radius = network.to_nodes(network.lines.lengths / 2) / np.maximum(bend, 1e-9)
        longest = self.stepping.segment_lengths[1]
        by_shape = np.select([network.arms == 2, network.on_surface], [np.minimum(radius / 2, longest), longest])
        return np.maximum(least, by_shape)

    def limited(self, dt: float) -> float:
        """A leap that has been cut too short to be solved for is no step for ROS2 either."""
        if self.material.mobility.kink_pairs:
            # Screws do not come to rest: they slow down decade by decade.
            dt = min(dt, _CREEPING_LEAP * max(self.memory.last_dt, self.shortest_solved))
        return dt if dt >= self.shortest_solved else min(dt, _LEAP * self.memory.last_dt)

    def propose(self, dt: float) -> Proposal:
        if self._is_solved(dt):
            return self._solved(dt)
        proposal = super().propose(dt)
        return replace(proposal, settling=self._is_settling(proposal.displacement, dt))

    def _is_solved(self, dt: float) -> bool:
        if dt < self.shortest_solved:
            return False
        if dt > min(_VERY_LONG / _LONG * self.shortest_solved, _LEAP * self.memory.last_dt):
            return True
        speeds = norm(project(self._sideways, self.network.velocities))
        load = norm(project(self._sideways, self.motion.loading.field(self.state).forces(self.network)))
        return bool((self._rule.quickest(self._resistance) * speeds).max() <= _IN_FLIGHT * load.max())

    def _is_settling(self, move: Floats, dt: float) -> bool:
        """Whether the lines slow down at a rate that would stop them within one solved step."""
        then, now = (sideways_distance(self.network, v).max() for v in (self.network.velocities, move / dt))
        between = (self.memory.last_dt + dt) / 2 if now else 0.0
        return bool(
            now < _SLOWING * then and now**2 * between < (then - now) * _NEARLY_THERE * middle_value(self._farthest)
        )

    def _system(self, forces: LineForces, state: State, farthest: Floats, dt: float, within: float) -> ImplicitMove:
        """Springs that matter within that time count."""
        springs = springs_within(forces.neighbourhood(state), self._resistance.drag, self.material.burgers, within)
        system = ImplicitMove(springs, self._sideways, forces.flow_rule(state), dt)
        if (feedback := self.motion.loading.feedback(self.network)) is not None:
            system.stiffen(feedback)
        system.bound(farthest, lambda move: self.motion.allowed(self.network, move))
        return system

    def _images(self, move: Floats) -> SharedImages:
        """For a search that starts from this move. A leap can fail with no solve."""
        images = SharedImages(self.forces, self._seen_first)
        if self.memory.settled:
            images.expect(move)
        return images

    def _trial(self, state: State, images: SharedImages, move: Floats, dt: float) -> State:
        move = self.motion.on_surface(self.network, move)
        return images.lent_to(self.motion.trial(state, move, dt), move)

    def _memory(self, dt: float, found: Found, images: SharedImages) -> Memory:
        carried, settled = images.carried(found.move), not found.restless.any()
        return Memory(dt, None if carried else found.trial.solved_as or found.trial, settled, carried)

    def _solved(self, dt: float) -> Proposal:
        forces, motion, network, memory = self.forces, self.motion, self.network, self.memory
        state = self.state
        if (hydrogen := forces.hydrogen.in_slow_step(state, dt)) is not state.hydrogen:
            state = replace(state, hydrogen=hydrogen)
        reach = self._reach if state is self.state else forces.reach(state)
        farthest = np.minimum(self._farthest, reach)
        system, drift = self._system(forces, state, farthest, dt, np.inf), self._drift(dt)
        move = self._expected(drift)
        move = motion.allowed(network, move / max((norm(move) / farthest).max() / _USUAL, 1.0))
        images, unmoved = self._images(move), None
        if state is not self.state:
            images.expire()
        elif (norm(move) > self._tolerance).any():
            # The forces with no move are known, and show how stiff the lines are along the expected one.
            unmoved = Guess(
                0 * move, state, self._first + self.motion.loading.gain(state, motion.loaded_by(state, 0 * move, dt))
            )

        def tried(move: Floats) -> Guess:
            trial = self._trial(state, images, move, dt)
            return Guess(move, trial, self._on_first_widths(trial, forces.total(trial)))

        found = Search(system, images, farthest, self._tolerance, tried).run(move, unmoved)
        move, sure = found.move, ~network.beside(found.restless)
        # Backward Euler moves at the step's last speed. Where drag sets the pace, the mean one makes it second order.
        last_dt = memory.last_dt if np.isfinite(memory.last_dt) else 0.0
        error = system.creeping(system.creeping(move - drift)) * dt / (2 * dt + last_dt) * self._timeliness(dt)
        excess = float(np.sqrt((norm(error) / self._tolerance)[sure].max(initial=0.0)))
        move = motion.allowed(network, move - error * sure[:, None])
        stride = float((norm(move) / farthest).max()) / _USUAL
        return Proposal(
            move,
            excess,
            0.2 * reach,
            found.trial,
            self._memory(dt, found._replace(move=move), images),
            longest_next=dt / max(stride, 1e-300) if sure.all() else min(dt, self.shortest_solved) / 2,
            most_growth=_MOST_GROWTH,
            solved=True,
        )

    def _timeliness(self, dt: float) -> float:
        """The weight of an error in the pace. Screws cross a body in bursts far shorter than the load can tell."""
        pace = self.motion.loading.pace(self.state) if self.material.mobility.kink_pairs else 0.0
        return min(dt * pace / _WITHIN_BURST, 1.0) if pace else 1.0

    def _drift(self, dt: float) -> Floats:
        """The move at the last step's speeds. With no last step to go by, screws creep as their law says."""
        if np.isfinite(self.memory.last_dt) or not self.material.mobility.kink_pairs:
            return project(self._sideways, dt * self.network.velocities)
        forces = project(self._basis, self._first)
        return dt * self._rule.resistance(forces, dt).velocities(forces)

    def _expected(self, drift: Floats) -> Floats:
        """Lines go on as they were. But one that moved only by the solve's error must not take that for a drift."""
        if not self.memory.settled:
            return np.zeros_like(drift)
        parts = self.network.components()
        moved = norm(self.network.velocities) * self.memory.last_dt > CONVERGED * self._tolerance
        return np.asarray(drift * (np.bincount(parts, moved) > 0)[parts, None])

    def _on_first_widths(self, trial: State, forces: Floats) -> Floats:
        """The mobility is that of the lines at the step's start, so it is given the stress times their widths then.

        A line that lengthens would otherwise gain force but no friction, and seem unstable.
        """
        if self.material.mobility.is_linear:
            return forces
        directions = project(self._sideways, forces)
        then, now = (lines.from_ends(swept_widths(lines, directions)) for lines in (self.network, trial.network))
        return np.asarray(forces * np.clip((then + 1e-30) / (now + 1e-30), 0.5, 2)[:, None])
