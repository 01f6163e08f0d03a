"""From one state to the next, given how the nodes move. It keeps account of the slip."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from coupling.loading import Loading
from coupling.model import Model
from coupling.reactor import Reactor
from coupling.slip_record import SlipRecord
from coupling.specimen import Specimen
from coupling.state import State
from ddd.arrays import Floats, norm, unit
from ddd.displacement import slip_displacement
from ddd.glide import glide_basis
from ddd.merging import combine_doubles
from ddd.network import Network
from ddd.remesh import coarsen, refine, remove_collapsed_loops
from ddd.rework import Rework
from ddd.slip import Slip, moment_of
from ddd.stepping import NumericalError
from ddd.surface import Trace, clip
from ddd.virtual import closure, cuts_body, ray_slip

# In core radii: a line this close to a free surface has left.
_CAPTURE = 0.5


class Motion:
    def __init__(self, model: Model, specimen: Specimen | None, loading: Loading) -> None:
        self._model, self._specimen, self._loading = model, specimen, loading
        self._walls = specimen.walls if specimen else None
        self.record = SlipRecord(1e-3 * model.metal.burgers)

    def _closure(self, network: Network) -> Network:
        if self._specimen is None:
            return Network.join([])
        return closure(network, self._specimen.body, 0.01 * self._model.metal.burgers, self._specimen.barred)

    def first_state(self) -> State:
        model = self._model
        state = State(
            0.0,
            model.network,
            self._closure(model.network),
            model.body,
            np.zeros((3, 3)),
            0.0,
            None,
            np.zeros(len(model.metal.crystal)),
        )
        if self._specimen is None or self._walls is None or not model.images:
            return state
        return replace(state, support_slip=self._specimen.initial_support_slip(state.sources))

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
        if self._model.load.strain_rate is None and state.support_slip is None:
            return trial
        return self._slipped(trial, Slip.between(state.network, moved), Trace.of_ends(state.network, moved))[0]

    def accept(self, state: State, displacement: Floats, time: float, leeway: Floats, reactor: Reactor) -> State:
        """Move, react, cut off what has left, and remesh, shifting no node's line by more than its leeway."""
        dt, core, closing = time - state.time, self._model.metal.core_radius, state.closure
        work = Rework(replace(state.network, velocities=displacement / dt))
        work.move(displacement)
        moved = work.network
        reactor.collide(work, dt)
        if lengths := self._model.stepping.segment_lengths:
            if work.network.segments is not moved.segments:
                leeway = leeway[KDTree(moved.nodes).query(work.network.nodes)[1]]
            network, cut_corners = coarsen(work.network, *lengths, leeway, core)
            work.become(
                combine_doubles(network, self._model.metal.crystal) if len(cut_corners) else network, cut_corners
            )
        if state.body is not None and (displacement.any() or self._model.reactions):
            work.become(*clip(work.network, state.body, _CAPTURE * core, self._last_stretch(work.network, dt)))
            if displacement[state.network.pinned].any():
                closing = self._closure(work.network)
        reactor.flip_screws(work, replace(state, network=work.network), dt)
        if state.body is not None and reactor.flips:
            work.become(*clip(work.network, state.body, _CAPTURE * core))
        if self._model.stepping.velocity is None:
            work.become(*remove_collapsed_loops(work.network, core))
        reactor.split(work, replace(state, network=work.network))
        after = self.refined(replace(state, time=time, network=work.network, closure=closing))
        after, swept = self._slipped(after, work.slip, work.trace, by_system=True)
        if after.network.period is None:
            self.record.add(swept)
        return after

    def _last_stretch(self, network: Network, dt: float) -> Floats | float:
        """A node that its image would pull out within the next step goes now, or that step would be very short."""
        if not (self._model.images and self._model.stepping.local_steps and self._model.stepping.segment_lengths):
            return 0.0
        ahead = dt * network.velocities
        ahead = unit(ahead) * np.minimum(norm(ahead), self._model.stepping.segment_lengths[0] / 2)[:, None]
        return self.allowed(network, ahead)

    def refined(self, state: State) -> State:
        lengths = self._model.stepping.segment_lengths
        return replace(state, network=refine(state.network, *lengths)) if lengths else state

    def _slipped(self, state: State, slip: Slip, trace: Trace, by_system: bool = False) -> tuple[State, Slip]:
        """The state with this slip counted, and all the area swept, outside the body too."""
        gaps, swept, support_slip = np.zeros((len(trace.lines), 3)), slip, state.support_slip
        if self._specimen is not None and len(trace.lines):
            body = self._specimen.body
            outside = ray_slip(trace.lines, body)
            if support_slip is not None and cuts_body(outside, body):
                raise NumericalError(
                    "a line's end has moved into a hollow of the surface from which its virtual "
                    "segment would have to swing through the supported body"
                )
            gaps, swept = trace.areas(body), Slip.join([slip, outside])
        if self._specimen is not None and support_slip is not None:
            support_slip = support_slip + slip_displacement(self._specimen.support_points, swept)
        beyond, system_slip = moment_of(trace.lines.burgers, gaps), state.system_slip
        if by_system:
            parts = (slip.burgers, trace.lines.burgers), (slip.normals, trace.normals), (slip.areas, gaps)
            system_slip = system_slip + self._model.metal.crystal.slip_by_system(*map(np.concatenate, parts))
        counted = replace(
            state,
            slip_moment=state.slip_moment + slip.moment() + beyond,
            axial_slip=state.axial_slip + self._loading.axial_slip(slip, beyond),
            support_slip=support_slip,
            system_slip=system_slip,
        )
        return counted, swept
