"""The applied load: a uniform stress, or loads on faces that the finite elements carry."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.linalg import qr

from coupling.elasticity.images import ElasticField
from coupling.elasticity.stress_field import NodalStress, StressField
from coupling.problem import Load
from coupling.schedule import Schedule
from coupling.state import State
from ddd.arrays import Floats, norm, unit
from ddd.network.network import Network
from ddd.network.slip import Slip
from meshes.locate import interpolate

# Of the shear modulus: a load smaller than this counts as this large when its changes are judged.
_LEAST_STRESS = 1e-4


class UnbalancedLoad(ValueError):
    """The tractions would accelerate the body."""


@dataclass(frozen=True, eq=False)
class _Response:
    field: StressField
    displacement: Floats | None = None
    """At the nodes; None for a uniform stress."""

    @cached_property
    def typical_stress(self) -> float:
        values = self.field.uniform + (self.field.nodal.values if self.field.nodal else 0.0)
        return float(np.sqrt(9 * np.mean(values**2)))


class Loading:
    """The load is a sum of fixed stress fields, each times a size that follows the schedules and the slip.

    Axial strain is what does work with the unit axial load. For a pillar loaded through its
    ends that is their approach over the height, with the stress taken on the top face.
    """

    def __init__(self, load: Load, elastic: ElasticField, shear_modulus: float, volume: float | None) -> None:
        self._load, self._elastic, self._shear, self._volume = load, elastic, shear_modulus, volume
        self._twins: dict[float, Loading] = {}

    @cached_property
    def changes(self) -> bool:
        """Whether the load changes, with time or with slip."""
        return self._load.strain is not None or any(schedule.changes for schedule in self._load.schedules)

    def _solved(self, loads: Floats, prescribed: Floats | None = None) -> _Response:
        elasticity = self._elastic.elasticity
        if elasticity.imbalance(loads) > 1e-3:
            raise UnbalancedLoad("the tractions have a net force or moment that no support takes up")
        displacement = elasticity.displacement(loads, prescribed)
        nodal = self._elastic.stress_of(displacement)
        # χ₀ is the fraction under the mean pressure, so hydrogen feels only the rest.
        mesh = self._elastic.meshed.mesh
        trace = np.einsum("nii->n", nodal.values)[mesh.cell_nodes[:, 4:]].mean(axis=1)
        mean = np.average(trace, weights=mesh.volumes) / 3 * np.eye(3)
        field = StressField(uniform=mean, nodal=NodalStress(nodal.locator, nodal.values - mean))
        return _Response(field, displacement)

    def _traction_on(self, face: str, traction: Floats) -> Floats:
        meshed = self._elastic.meshed
        surface = meshed.surface_loads
        return surface.on_nodes(surface.of_traction(meshed.mesh.faces[face], traction))

    @cached_property
    def _end_loads(self) -> Floats:
        top, bottom = (self._traction_on(face, self._load.axis) for face in ("top", "bottom"))
        return top if self._load.ends == "platen" else top - bottom * top.sum() / bottom.sum()

    @cached_property
    def _unit(self) -> _Response:
        if self._load.ends is None:
            return _Response(StressField(uniform=np.outer(self._load.axis, self._load.axis)))
        return self._solved(self._end_loads)

    def _on_faces(self, values: Floats) -> _Response:
        """`values` are each face's traction and displacement, (faces, 2, 3)."""
        meshed = self._elastic.meshed
        loads, prescribed = np.zeros((2, len(meshed.mesh.nodes), 3))
        for (name, face), (traction, displacement) in zip(self._load.faces.items(), values, strict=True):
            loads += self._traction_on(name, traction)
            prescribed[np.ix_(meshed.nodes_of(name), face.held)] = displacement[face.held]
        return self._solved(loads, prescribed)

    @cached_property
    def _face_responses(self) -> tuple[Schedule, list[_Response]]:
        """The few loads of which those on the faces are a sum at all times, and their sizes.

        Each is the whole load at one corner, or the whole rate, so it balances if the load always does.
        """
        given = [part for face in self._load.faces.values() for part in (face.traction, face.displacement)]
        whole = Schedule.stacked([part.mapped(itemgetter(axis)) for part in given for axis in range(3)])
        rows = np.vstack([whole.values, whole.rate])
        # Tractions and displacements have different units, and so have values and rates.
        scales = np.abs(whole.values).max(axis=0) + np.abs(whole.rate) * (whole.times[-1] or 1e-9)
        scales[scales == 0] = 1.0
        _, triangle, order = qr(unit(rows / scales).T, mode="economic", pivoting=True)
        chosen = rows[order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-12)]]
        lengths = norm(chosen / scales)
        sizes_of = np.linalg.pinv(unit(chosen / scales)) / scales[:, None] / lengths
        return whole.mapped(lambda row: row @ sizes_of), [self._on_faces(row.reshape(-1, 2, 3)) for row in chosen]

    @cached_property
    def _gauge_volume(self) -> float | None:
        if self._load.ends is None:
            return self._volume
        meshed = self._elastic.meshed
        top, bottom = (meshed.nodes_of(face) for face in ("top", "bottom"))
        height = meshed.mesh.nodes[top, 2].mean() - meshed.mesh.nodes[bottom, 2].mean()
        return float(self._end_loads[top].sum() * height)

    def _strain_of(self, stress: Floats) -> Floats:
        nu = self._elastic.poisson_ratio
        return np.asarray((stress - nu / (1 + nu) * np.trace(stress) * np.eye(3)) / (2 * self._shear))

    @cached_property
    def compliance(self) -> float:
        """Elastic axial strain per axial stress."""
        if self._unit.displacement is None or self._gauge_volume is None:
            return 1 / (2 * self._shear * (1 + self._elastic.poisson_ratio))
        return float((self._end_loads * self._unit.displacement).sum() / self._gauge_volume)

    def axial_slip(self, slip: Slip, beyond: Floats) -> float:
        """The work of the unit axial load on this slip, and on the moment `beyond` it."""
        field = self._unit.field
        if field.nodal is None:
            return float((field.uniform * (slip.moment() + beyond)).sum())
        stress = field.at(slip.triangles.mean(axis=1))
        return float(np.einsum("ti,tij,tj->", slip.burgers, stress, slip.areas) + beyond[2, 2])

    def plastic_strain(self, state: State) -> float | None:
        return None if self._gauge_volume is None else state.axial_slip / self._gauge_volume

    def _tensor(self, state: State) -> Floats:
        load = self._load
        stress = load.stress.at(state.clock)
        if load.strain is not None:
            elastic = load.strain.at(state.clock) - (self.plastic_strain(state) or 0.0)
            stress = stress + elastic / self.compliance * np.outer(load.axis, load.axis)
        return stress

    def axial_stress(self, state: State) -> float:
        return float(self._load.axis @ self._tensor(state) @ self._load.axis)

    def elastic_strain(self, state: State) -> float:
        if self._load.ends is not None:
            return self.compliance * self.axial_stress(state)
        return float(self._load.axis @ self._strain_of(self._tensor(state)) @ self._load.axis)

    def _terms(self, state: State) -> list[tuple[float, _Response]]:
        if self._load.ends is not None:
            return [(self.axial_stress(state), self._unit)]
        terms = [(1.0, _Response(StressField(uniform=self._tensor(state))))]
        if self._load.faces:
            sizes, responses = self._face_responses
            terms += zip(sizes.at(state.clock).tolist(), responses, strict=True)
        return terms

    def feedback(self, network: Network) -> Floats | None:
        """Under a given strain, a move x of the nodes takes the forces g (g·x) off them. This is g, (nodes, 3)."""
        if self._load.strain is None or self._gauge_volume is None:
            return None
        return self._unit.field.forces(network) / np.sqrt(self.compliance * self._gauge_volume)

    def pace(self, state: State) -> float:
        """How fast the load changes if nothing slips, as a share of itself, in 1/s."""
        load, clock, least = self._load, state.clock, _LEAST_STRESS * self._shear
        if not self.changes:
            return 0.0
        rate = load.stress.slope(clock)
        if load.strain is not None:
            rate = rate + load.strain.slope(clock) / self.compliance * np.outer(load.axis, load.axis)
        # Only the part of the stress that changes counts.
        size = float(np.linalg.norm(rate))
        paces = [size**2 / max(abs(float((rate * self._tensor(state)).sum())), least * size) if size else 0.0]
        if load.faces:
            sizes, responses = self._face_responses
            stresses = np.array([response.typical_stress for response in responses])
            paces.append(np.abs(sizes.slope(clock)) @ stresses / max(np.abs(sizes.at(clock)) @ stresses, least))
        return float(max(paces))

    def field(self, state: State) -> StressField:
        return sum((size * response.field for size, response in self._terms(state)), StressField())

    def gain(self, state: State, other: State) -> Floats:
        """The force that the other state's load would add on this one's nodes, in N."""
        if self._load.ends is None:
            return (self.field(other) - self.field(state)).forces(state.network)
        key = "unit load", self._elastic.poisson_ratio
        per_stress = state.derived(key, lambda: self._unit.field.forces(state.network))
        return (self.axial_stress(other) - self.axial_stress(state)) * per_stress

    def displacement(self, state: State, points: Floats) -> Floats:
        total = np.zeros_like(points)
        for size, response in self._terms(state):
            if response.displacement is None:
                total += size * points @ self._strain_of(response.field.uniform)
            else:
                total += size * interpolate(self._elastic.meshed.space.locator.quadratic(points), response.displacement)
        return total

    def softening(self, state: State, other: ElasticField) -> StressField:
        """What the load's stress gains in the other solid, at the same forces on the faces."""
        if self._load.ends is None and not self._load.faces:
            return StressField()
        if other.poisson_ratio not in self._twins:
            self._twins = {other.poisson_ratio: Loading(self._load, other, self._shear, self._volume)}
        twin = self._twins[other.poisson_ratio]
        if self._load.ends is not None:
            return self.axial_stress(state) * (twin._unit.field - self._unit.field)
        return twin.field(state) - self.field(state)
