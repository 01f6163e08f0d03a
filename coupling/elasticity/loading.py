"""The applied load: a uniform stress, or loads on faces that the finite elements carry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coupling.elasticity.images import ElasticField
from coupling.elasticity.stress_field import NodalStress, StressField
from coupling.problem import Load
from coupling.state import State
from ddd.arrays import Floats
from ddd.network.slip import Slip
from meshes.locate import interpolate


class UnbalancedLoad(ValueError):
    """The tractions would accelerate the body."""


@dataclass(frozen=True, eq=False)
class _Response:
    field: StressField
    displacement: Floats | None = None
    """At the nodes; None for a uniform stress."""


class Loading:
    """The load is (constant) + time × (rate) + (axial stress) × (unit axial load).

    Axial strain is what does work with the unit axial load. For a pillar loaded through its
    ends that is their approach over the height, with the stress taken on the top face.
    """

    def __init__(self, load: Load, elastic: ElasticField, shear_modulus: float, volume: float | None) -> None:
        self._load, self._elastic, self._shear, self._volume = load, elastic, shear_modulus, volume
        self._twins: dict[ElasticField, Loading] = {}

    @cached_property
    def changes(self) -> bool:
        """Whether the load changes by the passing of time alone."""
        load = self._load
        rates = [load.stress_rate, *(np.nan_to_num([f.traction[1], f.displacement[1]]) for f in load.faces.values())]
        return load.strain_rate is not None or any(rate.any() for rate in rates)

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

    def _on_faces(self, order: int) -> _Response:
        meshed = self._elastic.meshed
        loads, prescribed = np.zeros((2, len(meshed.mesh.nodes), 3))
        for name, face in self._load.faces.items():
            loads += self._traction_on(name, face.traction[order])
            given = np.flatnonzero(~np.isnan(face.displacement[order]))
            prescribed[np.ix_(meshed.nodes_of(name), given)] = face.displacement[order, given]
        return self._solved(loads, prescribed)

    @cached_property
    def _face_responses(self) -> list[_Response]:
        return [self._on_faces(0), self._on_faces(1)]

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
        stress = load.stress + state.time * load.stress_rate
        if load.strain_rate is not None:
            elastic = load.strain_rate * state.time - (self.plastic_strain(state) or 0.0)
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
            terms += zip((1.0, state.time), self._face_responses, strict=True)
        return terms

    def field(self, state: State) -> StressField:
        return sum((size * response.field for size, response in self._terms(state)), StressField())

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
        if other not in self._twins:
            self._twins[other] = Loading(self._load, other, self._shear, self._volume)
        twin = self._twins[other]
        if self._load.ends is not None:
            return self.axial_stress(state) * (twin._unit.field - self._unit.field)
        return twin.field(state) - self.field(state)
