"""Random sources, from a [[dislocations]] table of that kind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cottrell.case.dislocations import AnyKind, Sources
from cottrell.errors import CaseError
from cottrell.preparation.remarks import Remarks
from coupling.elasticity.walls import Walls
from coupling.problem import MaterialConstants
from ddd.arrays import Bools, Floats
from ddd.network.network import Network
from ddd.network.sources import NoRoom, Region, random_sources
from meshes.bodies import Body

_MOST_SOURCES = 200_000
# In core radii, between a source and the surface.
_CLEARANCE = 3


def with_seeds(dislocations: Sequence[AnyKind], seed: int) -> list[AnyKind]:
    """Tables with no seed get different ones, so that two alike do not make the same lines."""
    return [
        table.with_defaults({"seed": seed + 2**31 * k}) if isinstance(table, Sources) else table
        for k, table in enumerate(dislocations)
    ]


@dataclass(frozen=True, eq=False)
class SourceBuilder:
    material: MaterialConstants
    body: Body | None
    walls: Walls | None
    volume: float | None
    period: Floats | None
    remarks: Remarks

    def _barred(self, points: Floats) -> Bools:
        return self.walls.distance(points) < 2 * self.walls.gap if self.walls else np.zeros(len(points), dtype=bool)

    def sources(self, table: Sources, key: str) -> Network:
        if self.volume is None:
            raise CaseError.no_volume(f"{key}.density")
        if not len(self.material.crystal):
            raise CaseError("material.crystal", f'is missing, and {key} needs slip systems; write "fcc" or "bcc"')
        if table.type == "single-arm" and self.body is None:
            raise CaseError(f"{key}.type", 'a single arm ends on a surface; give [domain] a body, or use "frank-read"')
        sides = np.full(3, np.cbrt(self.volume)) if self.period is None else self.period
        bounds = self.body.bounds if self.body else np.outer([-0.5, 0.5], sides)
        typical = float(table.length or np.ptp(bounds, axis=0).min() / 4)
        total, core = float(table.density) * self.volume, self.material.core_radius
        if total > _MOST_SOURCES * typical:
            raise CaseError(f"{key}.density", f"needs over {_MOST_SOURCES:,} sources; lower it, or raise length")
        if typical * (1 - table.spread) < 4 * core:
            raise CaseError(f"{key}.length", "must be four core radii at least; raise it")
        length = None if table.length is None and table.type == "single-arm" else typical
        region = Region(bounds, self.body, _CLEARANCE * core, self._barred)
        try:
            part = random_sources(
                table.type, self.material.crystal, total, length, table.spread, region, table.seed or 0
            )
        except NoRoom:
            raise CaseError(f"{key}.length", "no source this long fits in the body; shorten it") from None
        share, count = part.lines.lengths.sum() / total, part.components().max() + 1
        text = f"{key} has {count} source(s), at a density of {share * float(table.density):.3g} /m²."
        (self.remarks.notes if abs(share - 1) < 0.2 else self.remarks.warnings).append(text)
        return part
