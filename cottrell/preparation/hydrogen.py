"""The hydrogen model, from [hydrogen]."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from cottrell.case.tables import Hydrogen
from cottrell.errors import CaseError
from cottrell.preparation.body import check_face
from cottrell.preparation.capacity import most_cloud_vertices
from cottrell.preparation.histories import schedule_of
from cottrell.preparation.remarks import Remarks
from coupling.problem import HydrogenSettings, Problem, StoredCloud
from coupling.schedule import Schedule
from ddd.solute.equilibrium import Solute

_ONLY_FOR = {
    "II": ("renew_below_speed", "renew_below_strain"),
    "III": ("initial", "boundary", "reservoir", "faces", "resolution"),
}


def start_of(hydrogen: Hydrogen) -> Literal["equilibrium", "uniform"] | None:
    """None where the start is an earlier run."""
    word = hydrogen.initial.strip().lower()
    return "equilibrium" if word == "equilibrium" else "uniform" if word == "uniform" else None


def needs_diffusion(hydrogen: Hydrogen) -> bool:
    """Whether the start or the surface asks for something that only Case III does."""
    return start_of(hydrogen) != "equilibrium" or hydrogen.reservoir is not None or bool(hydrogen.faces)


def _start(hydrogen: Hydrogen, folder: Path) -> Literal["equilibrium", "uniform"] | StoredCloud:
    from cottrell.results.cloud_file import read_cloud

    return start_of(hydrogen) or read_cloud(folder / hydrogen.initial)


def _with_surface(built: HydrogenSettings, hydrogen: Hydrogen, problem: Problem) -> HydrogenSettings:
    reservoirs: dict[str | None, Schedule] = {}
    fluxes: dict[str, Schedule] = {}
    if hydrogen.reservoir is not None and (problem.body is None or hydrogen.boundary != "reservoir"):
        raise CaseError("hydrogen.reservoir", 'needs boundary = "reservoir" and a body; add them, or remove it')
    if hydrogen.boundary == "reservoir" and problem.body is not None:
        reservoirs[None] = schedule_of(built.solute.fraction if hydrogen.reservoir is None else hydrogen.reservoir)
    for name, face in hydrogen.faces.items():
        check_face(name, problem.body, problem.mesh_size, f"hydrogen.faces.{name}")
        if face.fraction is not None and face.flux is None:
            reservoirs[name] = schedule_of(face.fraction)
        elif face.flux is not None and face.fraction is None:
            fluxes[name] = schedule_of(face.flux)
        else:
            raise CaseError(f"hydrogen.faces.{name}", "give either fraction or flux; flux = 0 closes the face")
    return replace(built, reservoirs=reservoirs, fluxes=fluxes)


def build_hydrogen(
    hydrogen: Hydrogen,
    case: Literal["I", "II", "III"],
    solute: Solute,
    problem: Problem,
    folder: Path,
    remarks: Remarks,
) -> HydrogenSettings:
    if solute.beta >= 1 or solute.effective_poisson_ratio <= -1:
        raise CaseError(
            "hydrogen.fraction",
            f"gives β = {solute.beta:.3g}, at which metal and cloud are no stable solid (ν_eff ≤ −1); "
            f"lower it until β < {(1 + solute.poisson_ratio) / 2:.3g}",
        )
    defaults = Hydrogen()
    for other, keys in _ONLY_FOR.items():
        for key in keys if other != case else ():
            if getattr(hydrogen, key) != getattr(defaults, key):
                remarks.warnings.append(f"hydrogen.{key} belongs to Case {other}, and has no effect in Case {case}.")
    if hydrogen.core_energy_slope and not problem.material.core_energy:
        remarks.warnings.append("hydrogen.core_energy_slope has no effect while material.core_energy is 0.")
    built = HydrogenSettings(case, solute, core_energy_slope=hydrogen.core_energy_slope)
    if case == "II":
        if hydrogen.renew_below_strain is not None and problem.volume is None:
            raise CaseError.no_volume("hydrogen.renew_below_strain")
        speed = None if hydrogen.renew_below_speed is None else float(hydrogen.renew_below_speed)
        return replace(built, renew_below_speed=speed, renew_below_strain=hydrogen.renew_below_strain)
    if case == "III":
        built = replace(
            built, start=_start(hydrogen, folder), resolution=hydrogen.resolution, most_vertices=most_cloud_vertices()
        )
        return _with_surface(built, hydrogen, problem)
    return built
