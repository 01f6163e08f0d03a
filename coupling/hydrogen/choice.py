"""The model that a problem's settings name."""

from coupling.hydrogen.equilibrium import Equilibrium
from coupling.hydrogen.frozen import Frozen
from coupling.hydrogen.model import HydrogenModel
from coupling.hydrogen.resolved.model import Resolved
from coupling.hydrogen.sections.model import Sections
from coupling.problem import HydrogenSettings, Problem

_MODELS: dict[str, type[HydrogenModel]] = {"I": Equilibrium, "II": Frozen, "resolved": Resolved, "sections": Sections}


def model_of(problem: Problem) -> type[HydrogenModel]:
    if (settings := problem.hydrogen) is None:
        return HydrogenModel
    return _MODELS[settings.method if settings.case == "III" else settings.case]


def keeping_up(settings: HydrogenSettings) -> HydrogenSettings:
    """The same hydrogen, always in equilibrium with the lines."""
    return HydrogenSettings("I", settings.solute, core_energy_slope=settings.core_energy_slope)
