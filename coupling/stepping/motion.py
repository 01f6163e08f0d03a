"""From one state to the next, given how the nodes move. It keeps account of the slip."""

import numpy as np

from coupling.elasticity.mechanics import Mechanics
from coupling.elasticity.swept import Swept
from coupling.problem import Load
from coupling.schedule import Clock
from coupling.state import Closure, State
from ddd.arrays import Floats
from ddd.elastic.displacement import slip_displacement
from ddd.errors import NumericalError
from ddd.images.virtual import closure, cuts_body, ray_slip
from ddd.network.boundary import Trace, glide_to_surface
from ddd.network.glide import glide_basis
from ddd.network.network import GLIDING, Network
from ddd.network.slip import Slip, moment_of
from ddd.records import replace

_NO_TRACE = Trace.none()


class Motion:
    def __init__(self, mechanics: Mechanics) -> None:
        self._problem, self._meshed, self.loading = mechanics.problem, mechanics.meshed, mechanics.loading
        self.walls = mechanics.meshed.walls if mechanics.meshed else None
        self._gauge = mechanics.gauge

    def closure_of(self, network: Network) -> Closure:
        if self._meshed is None:
            return Closure(Network.join([]), None)
        body = self._meshed.body
        return Closure(closure(network, body, 0.01 * self._problem.material.burgers, self._meshed.barred), body)

    def first_state(self) -> State:
        problem = self._problem
        loaded = self._meshed if problem.load.is_on_faces else None
        state = State(
            Clock(0.0),
            float(problem.temperature.at(Clock(0.0))),
            problem.network,
            self.closure_of(problem.network),
            problem.body,
            np.zeros((3, 3)),
            0.0,
            None,
            np.zeros(len(problem.material.crystal)),
            face_slip=np.zeros((len(loaded.mesh.faces), 3)) if loaded else None,
            gauge_moment=np.zeros((3, 3)) if self._gauge else None,
        )
        if self._meshed is None or self.walls is None or not problem.images:
            return state
        if problem.gripped_at_rest:
            free = Mechanics.of(replace(problem, load=Load(), gripped_at_rest=False))
            gripped = free.elastic.displacement(Motion(free).first_state(), self._meshed.support_points)
            return replace(state, support_slip=-gripped)
        return replace(state, support_slip=self._meshed.initial_support_slip(state.sources))

    def basis(self, network: Network, forces: Floats) -> Floats:
        """The directions in which the nodes can move under these forces."""
        return self.walls.basis(network, forces) if self.walls else glide_basis(network)

    def allowed(self, network: Network, displacement: Floats) -> Floats:
        return self.walls.stopped(network, displacement) if self.walls else displacement

    def on_surface(self, network: Network, displacement: Floats) -> Floats:
        """The displacement, with the gliding lines' ends kept on a surface that curves."""
        ends = network.on_surface & ~network.pinned & (network.to_nodes(network.locks == GLIDING) > 0)
        bent = displacement.copy()
        if self._problem.body and ends.any():
            bent[ends] += glide_to_surface(
                (network.nodes + displacement)[ends], network.node_normals[ends], self._problem.body
            )
        return bent

    def at_time(self, state: State, clock: Clock) -> State:
        return replace(state, clock=clock, temperature=float(self._problem.temperature.at(clock)), solved_as=None)

    def trial(self, state: State, displacement: Floats, dt: float) -> State:
        """The state after a move that may yet be rejected: no line is cut or remeshed."""
        moved = state.network.moved(displacement)
        # Rounding must not take it past a corner, where a history may jump.
        clock = min(state.clock.after(dt), Clock(self._problem.next_corner(state.clock)))
        trial = replace(self.at_time(state, clock), network=moved)
        if displacement[moved.pinned].any():
            trial = replace(trial, closure=self.closure_of(moved))
        if not self._problem.load.follows_slip and state.support_slip is None:
            return trial
        return self.slipped(trial, Slip.between(state.network, moved), Trace.of_ends(state.network, moved))[0]

    def loaded_by(self, state: State, displacement: Floats, dt: float) -> State:
        """As `trial`, with only the slip that the load answers to. It is not fit for a finite-element solve."""
        moved = state.network.moved(displacement)
        trial = replace(self.at_time(state, state.clock.after(dt)), network=moved)
        if not self._problem.load.follows_slip:
            return trial
        # The slivers between the ends' paths and a curved surface are of third order in the move.
        return self._load_after(trial, Slip.between(state.network, moved), _NO_TRACE, _NO_TRACE.normals)

    def _load_after(self, state: State, slip: Slip, trace: Trace, gaps: Floats, all_faces: bool = False) -> State:
        """With the slip counted that the load answers to. Faces that nothing drives are followed only if asked for."""
        load, face_slip = self._problem.load, state.face_slip
        if face_slip is not None and (all_faces or load.faces and load.follows_slip):
            face_slip = face_slip + self.loading.moves.by_slip(Swept.of(slip, trace, gaps))
        axial_slip = state.axial_slip + self.loading.axial_slip(slip, moment_of(trace.lines.burgers, gaps))
        return replace(state, axial_slip=axial_slip, face_slip=face_slip)

    def _measured(self, state: State, swept: Swept) -> State:
        """With the slip counted that lies in the gauge section."""
        areas, moment = swept.areas, state.gauge_moment
        if self._gauge and moment is not None:
            areas = areas * self._gauge.contains(swept.points)[:, None]
            moment = moment + moment_of(swept.burgers, areas)
        by_system = self._problem.material.crystal.slip_by_system(swept.burgers, swept.normals, areas)
        return replace(state, system_slip=state.system_slip + by_system, gauge_moment=moment)

    def slipped(self, state: State, slip: Slip, trace: Trace, by_system: bool = False) -> tuple[State, Slip]:
        """The state with this slip counted, and all the area swept, outside the body too."""
        gaps, swept, support_slip = np.zeros((len(trace.lines), 3)), slip, state.support_slip
        if self._meshed is not None and len(trace.lines):
            body = self._meshed.body
            outside = ray_slip(trace.lines, body)
            if support_slip is not None and cuts_body(outside, body):
                raise NumericalError(
                    "a line's end has moved into a hollow of the surface from which its virtual "
                    "segment would have to swing through the supported body"
                )
            gaps, swept = trace.areas(body), Slip.join([slip, outside])
        if self._meshed is not None and support_slip is not None:
            support_slip = support_slip + slip_displacement(self._meshed.support_points, swept)
        moment = state.slip_moment + slip.moment() + moment_of(trace.lines.burgers, gaps)
        counted = replace(state, slip_moment=moment, support_slip=support_slip)
        counted = self._load_after(counted, slip, trace, gaps, all_faces=by_system)
        return self._measured(counted, Swept.of(slip, trace, gaps)) if by_system else counted, swept
