"""The applied load, from [loading]."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cottrell.case import tables
from cottrell.errors import CaseError
from cottrell.preparation.body import check_face
from cottrell.preparation.histories import is_history, schedule_of
from cottrell.preparation.remarks import Remarks
from coupling.problem import FaceLoad, Load
from coupling.schedule import Schedule
from ddd.arrays import Bools, Floats, unit
from ddd.elastic.stress import VOIGT
from meshes.bodies import Body, Pillar

COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")


def _period(loading: tables.Loading) -> float | None:
    """One for all histories, which keeps them in step."""
    if not loading.repeat:
        return None
    on_faces = [
        part for face in loading.faces.values() for part in (*face.traction.values(), *face.displacement.values())
    ]
    stresses = dict(loading.stress).values() if isinstance(loading.stress, tables.Stress) else [loading.stress]
    ends = [schedule_of(part).times[-1] for part in (loading.strain, *stresses, *on_faces) if is_history(part)]
    if not any(ends):
        raise CaseError("loading.repeat", 'has no history to repeat; give one, as in strain = [[0, 0], ["1 s", 0.001]]')
    return float(max(ends))


def _stress(loading: tables.Loading, axis: Floats, period: float | None) -> Schedule:
    """The six components of a table, then the one value along the axis."""

    def parts(given: Any) -> list[Any]:
        if isinstance(given, tables.Stress | tables.StressRate):
            return [*(getattr(given, name) for name in COMPONENTS), 0.0]
        return [*[0.0] * len(COMPONENTS), given or 0.0]

    each = [schedule_of(*pair, period) for pair in zip(parts(loading.stress), parts(loading.stress_rate), strict=True)]
    return Schedule.stacked(each).mapped(lambda values: values[VOIGT] + values[-1] * np.outer(axis, axis))


def _strain(loading: tables.Loading, period: float | None) -> Schedule | None:
    if loading.strain is not None and loading.strain_rate is not None:
        raise CaseError("loading.strain", "cannot go with strain_rate; keep one of them")
    if loading.strain is None and loading.strain_rate is None:
        return None
    return schedule_of(loading.strain or 0.0, loading.strain_rate or 0.0, period)


def _face_load(face: tables.FaceLoad, key: str, period: float | None) -> FaceLoad:
    def vector(values: Mapping[Any, Any], rates: Mapping[Any, Any]) -> tuple[Schedule, Bools]:
        parts = [schedule_of(values.get(name, 0.0), rates.get(name, 0.0), period) for name in "xyz"]
        return Schedule.stacked(parts), np.array([name in values or name in rates for name in "xyz"])

    traction, pulled = vector(face.traction, face.traction_rate)
    displacement, held = vector(face.displacement, face.displacement_rate)
    if (pulled & held).any():
        raise CaseError(
            key, f"gives both traction and displacement along {'xyz'[(pulled & held).argmax()]}; remove one"
        )
    return FaceLoad(traction, displacement, held)


def _is_along_z(load: Load) -> bool:
    others = np.append(load.stress.values, load.stress.rate).reshape(-1, 9)[:, :8]
    return not others.any() and not load.axis[:2].any()


def build_load(case: tables.Case, body: Body | None, mesh_size: float, remarks: Remarks) -> Load:
    loading, axis = case.loading, unit(np.array(case.loading.axis))
    period, strain_key = _period(loading), "loading.strain_rate" if loading.strain is None else "loading.strain"
    stress, strain = _stress(loading, axis, period), _strain(loading, period)
    for name in loading.faces:
        check_face(name, body, mesh_size, f"loading.faces.{name}")
    faces = {name: _face_load(face, f"loading.faces.{name}", period) for name, face in loading.faces.items()}
    uniform = Load(stress, strain, axis, None, faces)
    loaded = not stress.is_zero or strain is not None
    tapered = isinstance(body, Pillar) and body.top_radius != body.bottom_radius
    ends = loading.ends or ("free" if tapered and loaded and _is_along_z(uniform) and not faces else None)

    if strain is not None and (stress.changes or faces):
        raise CaseError(strain_key, "cannot go with stress_rate, a stress history or faces; keep one of them")
    if strain is not None and case.domain.shape == "infinite" and case.domain.volume is None:
        raise CaseError.no_volume(strain_key)
    held = any(face.held.any() for face in faces.values())
    if (held or ends == "platen") and not case.domain.images:
        raise CaseError("domain.images", "a held face needs the finite elements; set images = true")
    if held and loaded:
        raise CaseError(
            "loading.stress", "a uniform stress cannot go with a held face; put a traction on a face instead"
        )
    if ends is None:
        if loaded and (tapered or case.domain.shape == "mesh"):
            remarks.warnings.append(
                "A uniform stress loads every face, so notches and tapers do not concentrate it; "
                "loading.ends or loading.faces loads chosen faces alone."
            )
        return uniform
    for name in ("top", "bottom"):
        check_face(name, body, mesh_size, "loading.ends")
    if faces or not _is_along_z(uniform):
        raise CaseError(
            "loading.ends", "takes a load along z alone, and no loading.faces; turn the crystal with domain.orientation"
        )
    return replace(uniform, axis=np.abs(axis), ends=ends)
