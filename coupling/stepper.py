"""Time steps of lines in a medium that has no unknowns of its own (no hydrogen, Cases I and II)."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.medium import Medium
from coupling.motion import Motion
from coupling.state import State
from ddd.arrays import Floats, norm
from ddd.mobility import sideways_distance
from ddd.stepping import ImplicitOperator, LineTension, NumericalError, StepControl, rosenbrock_step


@dataclass(frozen=True, eq=False)
class Move:
    """An accepted step."""

    displacement: Floats
    dt: float
    leeway: Floats
    """How far remeshing may then shift the line at each node."""


def finite(forces: Floats) -> Floats:
    if not np.isfinite(forces).all():
        raise NumericalError("a nodal force is not a finite number")
    return forces


class Stepper:
    _last_trial: State | None = None

    def __init__(self, medium: Medium, motion: Motion) -> None:
        self.medium, self.motion = medium, motion
        self.metal, self.stepping = medium.model.metal, medium.model.stepping
        self.control = StepControl(self.stepping.max_step)
        metal = self.metal
        self.tension = LineTension(metal.shear_modulus, metal.poisson_ratio, metal.core_radius, metal.core_energy)

    def longest_moves(self, state: State) -> Floats:
        """No node moves further than its arms are long, which keeps the lines from folding."""
        network = state.network
        return np.maximum(network.least_at_nodes(network.lines.lengths), 2 * self.metal.core_radius)

    def step(self, state: State, remaining: float) -> Move:
        if self.stepping.velocity is None and not state.network.pinned.all():
            return self._glide(state, remaining)
        velocities = self.given_velocities(state)
        dt = min(remaining, self.stepping.max_step)
        if state.body is not None and velocities.any():
            dt = min(dt, 0.5 * self.longest_moves(state).min() / norm(velocities).max())
        return Move(dt * velocities, dt, np.full(len(velocities), np.inf))

    def given_velocities(self, state: State) -> Floats:
        velocity = self.stepping.velocity
        return np.zeros_like(state.network.nodes) + (0.0 if velocity is None else velocity)

    def _load_change(self, state: State, dt: float) -> Floats | float:
        loading = self.medium.loading
        if not loading.changes:
            return 0.0
        return (loading.field(replace(state, time=state.time + dt)) - loading.field(state)).forces(state.network)

    def _with_last_solution(self, state: State) -> State:
        """The last step's trial stage lay within the tolerance of this state, which saves a solve."""
        trial, network = self._last_trial, state.network
        if (
            trial is None
            or not self.medium.model.images
            or not np.array_equal(trial.network.segments, network.segments)
        ):
            return state
        apart = sideways_distance(network, trial.network.nodes - network.nodes).max()
        return replace(state, solved_as=trial) if apart <= 2 * self.stepping.tolerance else state

    def _glide(self, state: State, remaining: float) -> Move:
        medium, motion, mobility, network = self.medium, self.motion, self.metal.mobility, state.network
        forces = finite(medium.forces(self._with_last_solution(state)))
        basis, drag = motion.basis(network, forces), mobility.nodal_drag(network)
        velocity = mobility.velocities(network, forces, basis)
        reach, longest = medium.reach(state), self.longest_moves(state)
        tolerance = np.minimum(self.stepping.tolerance, 0.03 * reach)
        tension = self.tension.of(network)
        near_cloud = reach.min() < 5 * self.metal.core_radius
        springs = medium.springs(state, basis) if near_cloud else np.zeros((len(drag), 3, 3))

        def velocity_after(displacement: Floats) -> Floats:
            trial = self._last_trial = motion.trial(state, motion.allowed(network, displacement), dt)
            return mobility.velocities(trial.network, medium.forces(trial), basis)

        def operator_for(h: float) -> ImplicitOperator:
            return ImplicitOperator(network, basis, drag, tension, springs, h)

        while True:
            dt = self.control.propose(remaining, tolerance.min() / max(norm(velocity).max(), 1e-30))
            change = self._load_change(state, dt)
            move, error = rosenbrock_step(velocity, velocity_after, drag, operator_for, dt, change)
            # The trial stage went as far as the move less its error, and must not skip a cloud either.
            farthest = np.maximum(sideways_distance(network, move), sideways_distance(network, move - error))
            excess = np.sqrt(sideways_distance(network, error) / tolerance)
            excess = np.maximum(excess, np.maximum(farthest / reach, norm(move) / longest))
            if self.control.judge(dt, float(excess.max())):
                return Move(motion.allowed(network, move), dt, 0.2 * reach)
