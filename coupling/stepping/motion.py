"""From one state to the next, given how the nodes move. It keeps account of the slip."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from coupling.elasticity.loading import Loading
from coupling.elasticity.meshed_body import MeshedBody
from coupling.problem import Problem
from coupling.state import Closure, State
from coupling.stepping.reactions import Reactor
from coupling.stepping.slip_record import SlipRecord
from ddd.arrays import Floats, norm, unit
from ddd.elastic.displacement import slip_displacement
from ddd.errors import NumericalError
from ddd.images.virtual import closure, cuts_body, ray_slip
from ddd.network.boundary import Trace
from ddd.network.edit import Edit
from ddd.network.glide import glide_basis
from ddd.network.network import Network
from ddd.network.slip import Slip, moment_of
from ddd.topology.leaving import clip
from ddd.topology.merging import combine_doubles
from ddd.topology.remesh import coarsen, refine, remove_collapsed_loops

# In core radii: a line this close to a free surface has left.
_CAPTURE = 0.5


class Motion:
    def __init__(self, problem: Problem, meshed: MeshedBody | None, loading: Loading) -> None:
        self._problem, self._meshed, self._loading = problem, meshed, loading
        self._walls = meshed.walls if meshed else None
        self.record = SlipRecord(1e-3 * problem.material.burgers)

    def _closure(self, network: Network) -> Closure:
        if self._meshed is None:
            return Closure(Network.join([]), None)
        body = self._meshed.body
        return Closure(closure(network, body, 0.01 * self._problem.material.burgers, self._meshed.barred), body)

    def first_state(self) -> State:
        problem = self._problem
        state = State(
            0.0,
            problem.network,
            self._closure(problem.network),
            problem.body,
            np.zeros((3, 3)),
            0.0,
            None,
            np.zeros(len(problem.material.crystal)),
        )
        if self._meshed is None or self._walls is None or not problem.images:
            return state
        return replace(state, support_slip=self._meshed.initial_support_slip(state.sources))

    def basis(self, network: Network, forces: Floats) -> Floats:
        """The directions in which the nodes can move under these forces."""
        return glide_basis(network, self._walls.blocked(network, forces) if self._walls else None)

    def allowed(self, network: Network, displacement: Floats) -> Floats:
        return self._walls.stopped(network, displacement) if self._walls else displacement

    def trial(self, state: State, displacement: Floats, dt: float) -> State:
        """The state after a move that may yet be rejected: no line is cut or remeshed."""
        moved = state.network.moved(displacement)
        trial = replace(state, time=state.time + dt, network=moved)
        if displacement[moved.pinned].any():
            trial = replace(trial, closure=self._closure(moved))
        if self._problem.load.strain_rate is None and state.support_slip is None:
            return trial
        return self._slipped(trial, Slip.between(state.network, moved), Trace.of_ends(state.network, moved))[0]

    def accept(self, state: State, displacement: Floats, time: float, leeway: Floats, reactor: Reactor) -> State:
        """Move, react, cut off what has left, and remesh, shifting no node's line by more than its leeway."""
        dt, core, closing = time - state.time, self._problem.material.core_radius, state.closure
        edit = Edit(replace(state.network, velocities=displacement / dt))
        edit.move(displacement)
        moved = edit.network
        reactor.collide(edit, dt)
        if lengths := self._problem.stepping.segment_lengths:
            if edit.network.segments is not moved.segments:
                leeway = leeway[KDTree(moved.nodes).query(edit.network.nodes)[1]]
            network, cut_corners = coarsen(edit.network, *lengths, leeway, core)
            edit.become(
                combine_doubles(network, self._problem.material.crystal) if len(cut_corners) else network, cut_corners
            )
        if state.body is not None and (displacement.any() or self._problem.reactions):
            edit.become(*clip(edit.network, state.body, _CAPTURE * core, self._last_stretch(edit.network, dt)))
            if displacement[state.network.pinned].any():
                closing = self._closure(edit.network)
        reactor.flip_screws(edit, replace(state, network=edit.network), dt)
        if state.body is not None and reactor.flips:
            edit.become(*clip(edit.network, state.body, _CAPTURE * core))
        if self._problem.stepping.velocity is None:
            edit.become(*remove_collapsed_loops(edit.network, core))
        reactor.split(edit, replace(state, network=edit.network))
        after = self.refined(replace(state, time=time, network=edit.network, closure=closing))
        after, swept = self._slipped(after, edit.slip, edit.trace, by_system=True)
        if after.network.period is None:
            self.record.add(swept)
        return after

    def _last_stretch(self, network: Network, dt: float) -> Floats | float:
        """A node that its image would pull out within the next step goes now, or that step would be very short."""
        if not (self._problem.images and self._problem.stepping.local_steps and self._problem.stepping.segment_lengths):
            return 0.0
        ahead = dt * network.velocities
        ahead = unit(ahead) * np.minimum(norm(ahead), self._problem.stepping.segment_lengths[0] / 2)[:, None]
        return self.allowed(network, ahead)

    def refined(self, state: State) -> State:
        lengths = self._problem.stepping.segment_lengths
        return replace(state, network=refine(state.network, *lengths)) if lengths else state

    def _slipped(self, state: State, slip: Slip, trace: Trace, by_system: bool = False) -> tuple[State, Slip]:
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
        beyond, system_slip = moment_of(trace.lines.burgers, gaps), state.system_slip
        if by_system:
            parts = (slip.burgers, trace.lines.burgers), (slip.normals, trace.normals), (slip.areas, gaps)
            system_slip = system_slip + self._problem.material.crystal.slip_by_system(*map(np.concatenate, parts))
        counted = replace(
            state,
            slip_moment=state.slip_moment + slip.moment() + beyond,
            axial_slip=state.axial_slip + self._loading.axial_slip(slip, beyond),
            support_slip=support_slip,
            system_slip=system_slip,
        )
        return counted, swept
