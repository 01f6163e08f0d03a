"""A ParaDiS .ctrl file as a case. What it leaves out takes ParaDiS's default, which is tantalum at 600 K."""

from math import log, pi
from pathlib import Path
from typing import Any

import numpy as np

from cottrell.case.text import read_text
from cottrell.errors import CaseError
from cottrell.paradis.data import read_box
from cottrell.paradis.settings import Settings

_MOST_BYTES = 10_000_000
# By the start of their names: settings that change what happens to the lines, and not only how it is computed.
_PHYSICAL = ("mob", "inclusion", "includeinertia", "elasticinteraction", "peierls", "c11", "c12", "c44", "fem_", "bc_")

_Table = dict[str, Any]


def _positive(settings: Settings, name: str, default: float) -> float:
    """ParaDiS writes a negative number for a value that was left to it."""
    value = settings.number(name, -1)
    return value if value > 0 else default


def _in_b(settings: Settings, **names: str) -> _Table:
    values = {key: _positive(settings, name, 0) for key, name in names.items()}
    return {key: f"{value!r} b" for key, value in values.items() if value}


def _material(settings: Settings, unmet: list[str]) -> _Table:
    if not (core := _positive(settings, "rc", 0)):
        raise CaseError("rc", "is missing; give the core radius in b, as in rc = 5")
    shear, law = settings.number("shearModulus", 6.488424e10), settings.text("mobilityLaw", "BCC_0")
    if law[:3].lower() not in ("fcc", "bcc"):
        raise CaseError(
            "mobilityLaw", f'"{law:.40}" is for a lattice that Cottrell does not have; use an FCC or BCC law'
        )
    unmet.append(f"mobilityLaw = {law}: lines glide on their planes at MobEdge and MobScrew, and do not climb")
    core_energy = settings.number("Ecore", -1)
    return {
        "shear_modulus": shear,
        "poisson_ratio": settings.number("pois", 0.3327533),
        "burgers": settings.number("burgMag", 2.875401e-10),
        "crystal": law[:3].lower(),
        "temperature": _positive(settings, "TempK", 600),
        "core_radius": f"{core!r} b",
        "core_energy": core_energy if core_energy >= 0 else max(shear / (4 * pi) * log(core / 0.1), 0),
        "edge_drag": 1 / _positive(settings, "MobEdge", 10),
        "screw_drag": 1 / _positive(settings, "MobScrew", 10),
    }


def _domain(settings: Settings, data: Path, unmet: list[str]) -> tuple[_Table, _Table]:
    """The domain, and the table of its lines."""
    lines: _Table = {"kind": "file", "path": data.name}
    domain: _Table = {"shape": "periodic"}
    free = [settings.number(f"{axis}BoundType", 0) != 0 for axis in "xyz"]
    if all(free):
        corners = zip(read_box(data).tolist(), ("Min", "Max"), strict=True)
        box = [
            [settings.number(f"{a}Bound{end}", x) for a, x in zip("xyz", corner, strict=True)]
            for corner, end in corners
        ]
        domain = {"shape": "box", "size": [f"{side} b" for side in np.ptp(box, axis=0)]}
        domain["images"] = settings.numbers("mesh_type", 1) is not None
        lines["shift"] = [f"{-centre + 0.0} b" for centre in np.mean(box, axis=0)]
    elif any(free):
        unmet.append(
            "xBoundType, yBoundType, zBoundType: the cell is periodic along all three axes, since it cannot be mixed"
        )
    if settings.number("useLabFrame", 0):
        x, z = settings.numbers("labFrameXDir", 3), settings.numbers("labFrameZDir", 3)
        y = settings.numbers("labFrameYDir", 3) or [0, 1, 0]
        domain["orientation"] = {"x": x or [1, 0, 0], "z": z or np.cross(x or [1, 0, 0], y).tolist()}
    return domain, lines


def _loading(settings: Settings, unmet: list[str]) -> _Table:
    components = zip(("xx", "yy", "zz", "yz", "xz", "xy"), settings.numbers("appliedStress", 6) or [0] * 6, strict=True)
    loading: _Table = {"stress": {name: value for name, value in components if value}}
    kind, axis = settings.number("loadType", 0), settings.numbers("edotdir", 3)
    if kind == 1:
        return loading | {"strain_rate": settings.number("eRate", 1), "axis": axis or [1, 0, 0]}
    if kind:
        unmet.append(f"loadType = {kind:g}: appliedStress is held constant")
    return loading | ({"axis": axis} if axis and any(axis) else {})


def _run(settings: Settings, unmet: list[str]) -> _Table:
    steps, longest = max(int(settings.number("maxstep", 100)), 1), _positive(settings, "maxDT", 1e-7)
    end = _positive(settings, "timeEnd", 0) - max(settings.number("timeNow", 0), 0)
    unmet.append(f"maxstep = {steps}: it counts Cottrell's steps, which are longer; set run.end_time for a given time")
    run = _in_b(settings, max_segment="maxSeg", tolerance="rTol")
    longest_segment, shortest = _positive(settings, "maxSeg", np.inf), _positive(settings, "minSeg", 0)
    if shortest > longest_segment / 2:
        unmet.append("minSeg: it may be half of maxSeg at most")
    else:
        run |= _in_b(settings, min_segment="minSeg")
    # The default of min_segment is a quarter of max_segment, or more.
    least = shortest if "min_segment" in run else longest_segment / 4 if "max_segment" in run else 0
    if _positive(settings, "rann", 0) > least / 2:
        unmet.append("rann: it may be half of minSeg at most, or with no minSeg an eighth of maxSeg")
    else:
        run |= _in_b(settings, capture_distance="rann")
    return {"end_time": end if end > 0 else steps * longest, "max_steps": steps, "max_step": longest} | run


def data_beside(control: Path) -> Path:
    upper = control.with_suffix(".DATA")
    return upper if control.suffix.isupper() and upper.exists() else control.with_suffix(".data")


def case_from_control(path: Path) -> tuple[_Table, list[str]]:
    """The case, with the .data file of the same name beside it; and what could not be honoured."""
    settings, unmet = Settings(read_text(path, _MOST_BYTES)), list[str]()
    material = _material(settings, unmet)
    domain, lines = _domain(settings, data_beside(path), unmet)
    case = {"material": material, "domain": domain, "dislocations": [lines], "loading": _loading(settings, unmet)}
    case["run"] = _run(settings, unmet)
    if settings.number("enableCrossSlip", 0) > 0:
        if material["crystal"] == "fcc":
            case["cross_slip"] = {}
            unmet.append("enableCrossSlip = 1: cross-slip is thermally activated here, with nickel's barriers")
        else:
            unmet.append("enableCrossSlip = 1: there is no cross-slip in bcc")
    if settings.number("enforceGlidePlanes", 1) == 0:
        unmet.append("enforceGlidePlanes = 0: lines always keep to their planes")
    rest = settings.unasked()
    if physical := [name for name in rest if name.lower().startswith(_PHYSICAL)]:
        unmet.append(f"{', '.join(physical)}: the model has nothing like it")
    if others := [name for name in rest if name not in physical]:
        unmet.append(f"{', '.join(others)}: Cottrell has its own methods and output")
    return case, [f"Not honoured: {text}." for text in unmet]
