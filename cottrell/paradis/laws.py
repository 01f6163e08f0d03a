"""ParaDiS's mobility laws, as far as a linear drag on glide planes can stand for them."""

from dataclasses import dataclass
from typing import Any

from cottrell.errors import CaseError
from cottrell.paradis.settings import Settings


@dataclass(frozen=True)
class Law:
    name: str
    crystal: str
    planar: bool
    """ParaDiS keeps the lines of such a law on their planes, and lets them cross-slip unless told not to."""


_LAWS = {
    law.name.lower(): law
    for law in (
        *(Law(name, "fcc", planar=True) for name in ("FCC_0", "FCC_0b", "FCC_climb", "FCC_linear")),
        *(Law(name, "bcc", planar=True) for name in ("BCC_glide", "BCC_linear", "BCC_Ta_linear")),
        *(Law(name, "bcc", planar=False) for name in ("BCC_0", "BCC_0b")),
    )
}


def law_of(settings: Settings) -> Law:
    """Away from inclusions, a law whose name ends in _Eshelby is the plain one."""
    name = settings.text("mobilityLaw", "BCC_0")
    if (law := _LAWS.get(name.lower().removesuffix("_eshelby"))) is None:
        raise CaseError(
            "mobilityLaw",
            f'Cottrell has nothing that stands for "{name:.40}"; write one of '
            f"{', '.join(law.name for law in _LAWS.values())}, with its constants",
        )
    lattice = settings.text("materialTypeName", law.crystal)
    if lattice.lower() not in (law.crystal, "undefined", ""):
        raise CaseError("materialTypeName", f'"{lattice:.40}" is not the lattice of {law.name}; change one of them')
    return law


def _constant(settings: Settings, name: str, default: float) -> float:
    if (value := settings.number(name, default)) <= 0:
        raise CaseError(name, "must be positive; give a small mobility, or a large drag, to lines that should rest")
    return value


def drags(law: Law, settings: Settings, differing: list[str]) -> dict[str, Any]:
    if law.name == "BCC_Ta_linear":
        differing.append("mobilityLaw = BCC_Ta_linear: all planes take TaDragEdge110 and TaDragScrew110")
        edge, screw = _constant(settings, "TaDragEdge110", 2.8532e-4), _constant(settings, "TaDragScrew110", 3.4239e-2)
    else:
        differing.append(
            f"mobilityLaw = {law.name}: lines glide on their planes at MobEdge and MobScrew, and do not climb"
            + ", nor do screws glide freely in any plane" * (not law.planar)
        )
        edge, screw = 1 / _constant(settings, "MobEdge", 10), 1 / _constant(settings, "MobScrew", 10)
    return {"edge_drag": edge, "screw_drag": screw}


def cross_slip(law: Law, settings: Settings, differing: list[str]) -> dict[str, Any]:
    """The table, if the case is to have one."""
    # ParaDiS overrules this by the law.
    settings.number("enforceGlidePlanes", 0)
    given = settings.number("enableCrossSlip", -1)
    if not (law.planar if given < 0 else given):
        return {}
    name = f"enableCrossSlip, which is on by default for {law.name}" if given < 0 else "enableCrossSlip = 1"
    if law.crystal != "fcc":
        differing.append(f"{name}: there is no cross-slip in bcc")
        return {}
    differing.append(f"{name}: cross-slip is thermally activated here, with nickel's barriers")
    return {"cross_slip": {}}
