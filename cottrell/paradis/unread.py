"""The settings of a .ctrl file that a case has no place for, sorted by whether they change the result."""

import re

from cottrell.paradis.settings import Settings

_PHYSICAL = re.compile(
    r"mob|tadrag|hcp|inclusion|includeinertia|elasticinteraction|peierls|c[1-6][1-6]|cubicmodulus|fem_|bc_|ecfile|"
    r"elasticconstantmatrix|vacancyconcequilibrium|mdcore$|sessileburgspec|labframe"
)
# Methods, output, what a restart file records, and constants that count only with one of the above or another law.
_HARMLESS = re.compile(
    r"num[xyz]|numiogroups|numgauss|taskmapping|decomptype|dlbfreq|[xyz]boundm|cyclestart|timestart|timestep|trapezoid|"
    r"deltatt|nextdt|dt|rmax|gpu_|kinsol|arkode|remeshrule|splitmultinode|useparallel|useuniform|collisionmethod|"
    r"splinter|fm|eshelbyfm|[kuv]matfilename|chebeps|fft|rijm|aniso|dirname|dirmax|skipio|write|save|armfile|flux|"
    r"gnuplot|polefi|povray|psfile|tecplot|velfile|windefaults|tot|elasticstrain|"
    r"(bcc2?|fcc|hcp|rhombo)_(ltot|flux|dens)|"
    r"dislodensity|vaverage|vstdev|ctimeold|dcyclic|netcyclic|numloadcycle|eamp|erate|indxerate|"
    r"youngs?modulus|pressure|melttemp|"
    r"ecrit|covera|vacancyconc$|mdcorematerial|sessilelinespec|massdensity|shearvelocity|tensionfactor|cubicc|"
    r"crossslipbccindex|(shearmodulus|pois|ecore)2|incstepenergy|refinesegcollision"
)


def _is_idle(settings: Settings, name: str) -> bool:
    """Whether a setting has the value at which it does nothing."""
    key = name.lower()
    if key == "elasticinteraction":
        return settings.number(name, 1) != 0
    if key == "vacancyconcequilibrium":
        return settings.number(name, 0) <= 0
    if key in ("includeinertia", "cubicmodulus", "mdcore", "sessileburgspec"):
        return not any((settings.numbers(name) or [])[:1])
    return not settings.text(name, "")


def unread(settings: Settings) -> tuple[list[str], list[str], list[str]]:
    """Those that change the physics, those that ParaDiS is not known to have, and the harmless ones."""
    physical, unknown, harmless = list[str](), list[str](), list[str]()
    for name in settings.unasked():
        if _HARMLESS.match(name.lower()):
            harmless.append(name)
        elif _PHYSICAL.match(name.lower()):
            (harmless if _is_idle(settings, name) else physical).append(name)
        else:
            unknown.append(name)
    return physical, unknown, harmless
