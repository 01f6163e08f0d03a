"""The metal and its solute, from a preset and the overrides."""

from cottrell.case.presets import PRESETS, site_density_of
from cottrell.case.tables import Case, Hydrogen, Material
from cottrell.errors import CaseError
from cottrell.preparation.body import crystal_to_body
from coupling.problem import MaterialConstants
from ddd.dynamics.mobility import Law, Mobility
from ddd.network.crystal import Crystal
from ddd.solute.equilibrium import Solute

# An assumption: the ratio is not a constant of the metal, but depends on stress and temperature.
_BCC_SCREW_DRAG = 10


def _needed(value: float | str | None, key: str) -> float:
    if value is None:
        raise CaseError(key, "is missing; give it, or name a preset in material.name")
    return float(value)


def _completed_material(material: Material) -> Material:
    crystal = material.crystal or (PRESETS[material.name].crystal if material.name else None)
    slow_screws = crystal == "bcc" and "drag" not in material.model_fields_set
    defaults: dict[str, object] = {
        "edge_drag": material.drag,
        "screw_drag": float(material.drag) * (_BCC_SCREW_DRAG if slow_screws else 1),
        "screw_friction": material.friction,
    }
    if material.name:
        preset = PRESETS[material.name]
        defaults |= {key: getattr(preset, key) for key in ("shear_modulus", "poisson_ratio", "burgers", "crystal")}
    return material.with_defaults(defaults)


def _completed_hydrogen(hydrogen: Hydrogen, material: Material) -> Hydrogen:
    defaults: dict[str, object] = {}
    if material.crystal and material.burgers:
        defaults["site_density"] = site_density_of(material.crystal, float(material.burgers))
    if hydrogen.core_binding:
        defaults["core_width"] = material.burgers
    if material.name:
        preset = PRESETS[material.name]
        defaults["relaxation_volume"] = preset.relaxation_volume
        defaults["diffusivity"] = preset.diffusivity(float(material.temperature))
        if material.crystal == preset.crystal:
            defaults["site_density"] = preset.site_density
    return hydrogen.with_defaults(defaults)


def with_preset(case: Case) -> Case:
    """The case with the preset's values written into every key that was left open."""
    material = _completed_material(case.material)
    return case.model_copy(update={"material": material, "hydrogen": _completed_hydrogen(case.hydrogen, material)})


def build_constants(case: Case, law: Law | None = None) -> MaterialConstants:
    material = case.material
    burgers = _needed(material.burgers, "material.burgers")
    mobility = Mobility(
        float(material.edge_drag or material.drag),
        float(material.screw_drag or material.drag),
        float(material.friction),
        float(material.screw_friction or 0),
        case.hydrogen.drag_slope,
        law,
    )
    return MaterialConstants(
        _needed(material.shear_modulus, "material.shear_modulus"),
        _needed(material.poisson_ratio, "material.poisson_ratio"),
        burgers,
        float(material.core_radius),
        float(material.core_energy),
        mobility,
        Crystal(material.crystal, burgers, crystal_to_body(case.domain)),
    )


def build_solute(case: Case, needs_diffusivity: bool) -> Solute:
    hydrogen, material = case.hydrogen, build_constants(case)
    if hydrogen.fraction is None:
        raise CaseError("hydrogen.fraction", "is missing; give the share of sites that are filled, such as 0.01")
    return Solute(
        hydrogen.fraction,
        _needed(hydrogen.relaxation_volume, "hydrogen.relaxation_volume"),
        _needed(hydrogen.site_density, "hydrogen.site_density"),
        _needed(hydrogen.diffusivity, "hydrogen.diffusivity")
        if needs_diffusivity
        else float(hydrogen.diffusivity or 0),
        float(case.material.temperature),
        material.shear_modulus,
        material.poisson_ratio,
    )
