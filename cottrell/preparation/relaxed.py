"""A network with no pins, from a [[dislocations]] table of the kind "relaxed". It is made only when a run starts."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cottrell import __version__
from cottrell.case.dislocations import AnyKind, Relaxed
from cottrell.case.tables import Domain
from cottrell.errors import CaseError
from cottrell.preparation.body import element_size
from cottrell.preparation.reactions import usual_reactions
from cottrell.preparation.regions import Space
from cottrell.preparation.stepping import ACROSS_THE_BODY, build_stepping, usual_run
from coupling.problem import Problem
from coupling.relaxed_network import ALLOWED_MISS, REST, CannotStand, Recipe, Rested, relaxed_network
from coupling.schedule import Schedule
from ddd.dynamics.mobility import Mobility
from ddd.elastic.stress import Kernel
from ddd.elastic.summation import Summation
from ddd.network.network import Network
from ddd.network.sources import NoRoom
from ddd.network.unpinned import JOG, Chords, JoggedLoops

# The lines relax at this temperature and drag, whatever those of the test.
_KELVIN = 300.0
_DRAG = 1e-4
# In core radii: the least mean distance between lines, and the shortest jog.
_CLOSEST = 10.0
_SHORTEST_JOG = 2.5
_MOST_SEGMENTS = 200_000
# In the first of these segments of default length, a jogged loop's edge has the second.
_EDGE = 2.0
_PIECES = 3.0


def with_types(dislocations: Sequence[AnyKind], has_body: bool) -> list[AnyKind]:
    """Straight lines need a surface to end on, and would not keep to a region or to some systems."""

    def typed(table: Relaxed) -> Relaxed:
        free = has_body and table.region is None and table.systems is None
        return table.with_defaults({"type": "straight" if free else "jogged"})

    return [typed(table) if isinstance(table, Relaxed) else table for table in dislocations]


@dataclass(frozen=True, eq=False)
class PlannedNetwork:
    table: Relaxed
    key: str
    recipe: Recipe
    stand_in: Network
    """Lines of about its length, from which the run's size and regime are estimated."""

    @property
    def longest_segment(self) -> float:
        return (self.recipe.problem.stepping.segment_lengths or (0.0, 0.0))[1]

    @property
    def fingerprint(self) -> str:
        """The same for two cases that get the same network."""
        recipe, problem, region = self.recipe, self.recipe.problem, self.recipe.supply.region
        material = problem.material
        moduli = material.shear_modulus, material.poisson_ratio, material.core_radius, material.core_energy
        numbers = [moduli, material.burgers, material.crystal.normals, material.crystal.directions, problem.images]
        numbers += [region.bounds, region.limits, region.systems, recipe.length]
        if problem.body:
            numbers += [(mesh := problem.body.mesh(problem.mesh_size)).nodes, mesh.cells]
        words = f"{__version__} {self.table.type} {recipe.seed} {problem.network.period is None}"
        parts = (np.asarray(each, dtype=np.float64).tobytes() for each in numbers)
        return hashlib.sha256(words.encode() + b"".join(parts)).hexdigest()[:20]

    def made(self) -> Rested:
        try:
            return relaxed_network(self.recipe)
        except NoRoom:
            raise _no_room(self.table, self.key) from None
        except CannotStand as error:
            density = float(self.table.density)
            found = f"the nearest try kept {density * error.nearest / self.recipe.length:.2g} /m²"
            mend = "lower it, or try another seed"
            if abs(error.nearest / self.recipe.length - 1) < ALLOWED_MISS:
                found += " but did not come to rest"
            if self.table.type == "straight":
                found += ", since lines leave unless enough junctions hold them"
                mend = 'raise it, enlarge the body, try another seed, or write type = "jogged"'
            raise CaseError(
                f"{self.key}.density", f"no network with no pins stands here at {density:.3g} /m²: {found}; {mend}"
            ) from None

    def doubt(self, still_for: float) -> str | None:
        """Of a network that has been seen to lie still for that long, in s."""
        if still_for >= REST:
            return None
        return (
            f"The network of {self.key} has not been shown to be at rest: it lay still for {still_for:.2g} s, and its "
            f"steps were too short to follow it for {REST:g} s. It may creep with no load; run it with none, and "
            "compare that plastic strain with the test's."
        )


def _no_room(table: Relaxed, key: str) -> CaseError:
    if table.type == "straight":
        return CaseError(f"{key}.region", 'holds no line from surface to surface; enlarge it, or write type = "jogged"')
    return CaseError(f"{key}.region" if table.region else key, "is too thin for a jogged loop; enlarge it")


def _unloaded(space: Space, domain: Domain, longest: float, cross_slips: bool) -> Problem:
    """With the settings that a run of this body has by default."""
    material = space.material
    material = replace(material, mobility=Mobility(_DRAG, _DRAG, burgers=material.burgers))
    run = usual_run(longest, material.core_radius)
    stepping = build_stepping(run)
    strength = Kernel.elastic(material.shear_modulus, material.poisson_ratio, 0).edge
    return Problem(
        material,
        replace(Network.join([]), period=space.period),
        stepping,
        Schedule.steady(_KELVIN),
        body=space.body,
        images=domain.images and space.body is not None,
        mesh_size=element_size(domain.model_copy(update={"mesh_size": None}), space.body) or np.inf,
        volume=space.volume,
        reactions=usual_reactions(material, stepping, cross_slips),
        summation=Summation(space.period, run.far_field_tolerance, strength),
    )


def planned_network(table: Relaxed, key: str, space: Space, domain: Domain) -> PlannedNetwork:
    region, volume = space.region(table, key)
    crystal, core, density = space.material.crystal, space.material.core_radius, float(table.density)
    length, width = density * volume, float(np.ptp(region.bounds, axis=0).min())
    if density > (most := (_CLOSEST * core) ** -2):
        raise CaseError(
            f"{key}.density",
            f"cannot be reached: lines that close would annihilate; lower it to under {most:.2g} /m²",
        )
    longest = max(min(width / ACROSS_THE_BODY, density**-0.5), 4 * core)
    if length > _MOST_SEGMENTS * longest:
        raise CaseError(f"{key}.density", f"needs over {_MOST_SEGMENTS:,} segments; lower it, or use a smaller body")
    supply: Chords | JoggedLoops
    if table.type == "straight":
        if space.body is None:
            raise CaseError(f"{key}.type", 'straight lines end on a surface; give [domain] a body, or use "jogged"')
        supply, least = Chords(crystal, region, longest, volume / width**2), width
    else:
        perimeter, shortest = 2 * (1 + JOG), _SHORTEST_JOG * core / JOG
        loops = max(int(length / (perimeter * max(_EDGE * longest, shortest))), 1)
        supply, least = JoggedLoops(crystal, region, length / loops / perimeter), perimeter * shortest
        longest = max(min(supply.side / _PIECES, longest), 4 * core)
    if length < least:
        raise CaseError(
            f"{key}.density",
            f"cannot be reached: it is {1e9 * length:.3g} nm of line here, and no network with no pins stands with "
            f"under {1e9 * least:.3g} nm; raise it, enlarge the body, or use [nucleation] with no lines",
        )
    try:
        stand_in = supply.lines(length, np.random.default_rng(0))
    except NoRoom:
        raise _no_room(table, key) from None
    problem = _unloaded(space, domain, longest, cross_slips=table.type == "straight" and table.systems is None)
    return PlannedNetwork(table, key, Recipe(problem, supply, length, width, table.seed or 0), stand_in)
