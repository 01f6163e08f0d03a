"""The applied load, from [loading]."""

from dataclasses import replace

import numpy as np

from cottrell.case import tables
from cottrell.errors import CaseError
from cottrell.preparation.body import check_face
from cottrell.preparation.remarks import Remarks
from coupling.problem import FaceLoad, Load
from coupling.schedule import Schedule
from ddd.arrays import Floats, unit
from ddd.elastic.stress import VOIGT
from meshes.bodies import Body, Pillar

COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")


def _tensor(given: tables.Stress | tables.StressRate | float | str | None, axis: Floats) -> Floats:
    if isinstance(given, tables.Stress | tables.StressRate):
        return np.array([getattr(given, name) for name in COMPONENTS], dtype=float)[VOIGT]
    return float(given or 0) * np.outer(axis, axis)


def _face_load(face: tables.FaceLoad, key: str) -> FaceLoad:
    parts = (face.traction, face.traction_rate, face.displacement, face.displacement_rate)
    values = np.array([[float(part.get(name, np.nan)) for name in ("x", "y", "z")] for part in parts])
    pulled, held = ~np.isnan(values[:2]).all(axis=0), ~np.isnan(values[2:]).all(axis=0)
    if (pulled & held).any():
        raise CaseError(
            key, f"gives both traction and displacement along {'xyz'[(pulled & held).argmax()]}; remove one"
        )
    values = np.nan_to_num(values)
    return FaceLoad(Schedule.steady(*values[:2]), Schedule.steady(*values[2:]), held)


def _is_along_z(load: Load) -> bool:
    others = np.append(load.stress.values, load.stress.rate).reshape(-1, 9)[:, :8]
    return not others.any() and not load.axis[:2].any()


def build_load(case: tables.Case, body: Body | None, mesh_size: float, remarks: Remarks) -> Load:
    loading, axis = case.loading, unit(np.array(case.loading.axis))
    stress, rate = _tensor(loading.stress, axis), _tensor(loading.stress_rate, axis)
    strain_rate = None if loading.strain_rate is None else float(loading.strain_rate)
    for name in loading.faces:
        check_face(name, body, mesh_size, f"loading.faces.{name}")
    faces = {name: _face_load(face, f"loading.faces.{name}") for name, face in loading.faces.items()}
    strain = None if strain_rate is None else Schedule.steady(0.0, strain_rate)
    uniform = Load(Schedule.steady(stress, rate), strain, axis, None, faces)
    loaded = stress.any() or rate.any() or strain_rate is not None
    tapered = isinstance(body, Pillar) and body.top_radius != body.bottom_radius
    ends = loading.ends or ("free" if tapered and loaded and _is_along_z(uniform) and not faces else None)

    if strain_rate is not None and (rate.any() or faces):
        raise CaseError("loading.strain_rate", "cannot go with stress_rate or faces; keep one of them")
    if strain_rate is not None and case.domain.shape == "infinite" and case.domain.volume is None:
        raise CaseError.no_volume("loading.strain_rate")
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
