"""How fast the nodes glide under their forces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddd.arrays import Floats, cross, dot, norm, unit
from ddd.errors import NumericalError
from ddd.network.network import Network

# Sliding along itself moves no line, so it should cost an end nothing. This least share of the
# drag, reached at 30°, keeps an end that meets the surface at a glancing angle from running away.
_LEAST_END_DRAG = 0.25
_NUDGE = 1.001
# In Pa and m/s: they keep the ratio of stress and speed finite.
_LEAST_STRESS, _LEAST_SPEED = 1.0, 1e-30


@dataclass(frozen=True, eq=False)
class Gliding:
    """What a mobility law is told. Each array has one row for each end of each segment, in SI units."""

    stress: Floats
    """The resolved shear stress that drives it, never negative."""
    screwness: Floats
    """cos² of the angle between b and the line: 1 for a screw, 0 for an edge."""
    burgers: Floats
    normals: Floats
    hydrogen_fraction: Floats
    """At the core."""
    temperature: float


Law = Callable[[Gliding], ArrayLike]


class Resistance(NamedTuple):
    """Per node: |f| = threshold + drag × speed. Any law has this form near the present force."""

    drag: Floats
    threshold: Floats

    def overcome(self, glide_forces: Floats) -> Floats:
        """What is left of the forces to work against the drag."""
        if not self.threshold.any():
            return glide_forces
        return unit(glide_forces) * np.maximum(norm(glide_forces) - self.threshold, 0)[:, None]

    def velocities(self, glide_forces: Floats) -> Floats:
        return self.overcome(glide_forces) / self.drag[:, None]


def _end_shares(network: Network) -> Floats:
    """Of each segment's drag at both its ends, (segments, 2)."""
    if not network.on_surface.any():
        return np.ones((len(network.segments), 2))
    tracks = unit(cross(network.normals[:, None], network.outward[network.segments]))
    return np.maximum(1 - dot(tracks, network.lines.tangents[:, None]) ** 2, _LEAST_END_DRAG)


@dataclass(frozen=True)
class Mobility:
    """v = (f_glide − Σ τ b L/2) / Σ B L/2 over a node's arms. B and τ go from edge to screw with cos²θ."""

    edge_drag: float
    screw_drag: float
    edge_friction: float = 0.0
    screw_friction: float = 0.0
    hydrogen_slope: float = 0.0
    """B is multiplied by 1 + slope × χ."""
    law: Law | None = None
    """Replaces all of the above."""
    temperature: float = 300.0

    def resistance(self, network: Network, glide_forces: Floats, fraction: Floats | float = 0.0) -> Resistance:
        """`fraction` is that of hydrogen at each segment's core."""
        lines, shares = network.lines, _end_shares(network)
        screwness = dot(unit(lines.burgers), lines.tangents) ** 2
        if self.law is not None:
            return self._by_law(self.law, network, norm(glide_forces), screwness, shares, fraction + 0 * screwness)
        drag = (self.edge_drag + (self.screw_drag - self.edge_drag) * screwness) * (1 + self.hydrogen_slope * fraction)
        if self.hydrogen_slope and drag.min(initial=1.0) <= 0:
            raise NumericalError("the hydrogen at a core has made the drag negative; raise hydrogen.drag_slope")
        nodal = network.to_nodes(*(drag * lines.lengths / 2 * shares.T))
        if not (self.edge_friction or self.screw_friction):
            return Resistance(nodal, np.zeros_like(nodal))
        friction = (self.edge_friction + (self.screw_friction - self.edge_friction) * screwness) * norm(lines.burgers)
        # Friction works on the area swept, so not on an arm along which its node slides.
        widths = norm(cross(unit(glide_forces)[network.segments], lines.vectors[:, None]))
        return Resistance(nodal, network.to_nodes(*(friction * widths.T / 2)))

    def _by_law(
        self, law: Law, network: Network, force: Floats, screwness: Floats, shares: Floats, fraction: Floats
    ) -> Resistance:
        """The arms' drags, each its stress over its speed, add as in the linear law."""
        reach = norm(network.burgers) * network.lines.lengths / 2
        per_stress = network.to_nodes(*(reach * np.sqrt(shares.T)))
        force = np.maximum(force, _LEAST_STRESS * per_stress)
        both_ends = [np.repeat(values, 2, axis=0) for values in (screwness, network.burgers, network.normals, fraction)]

        def speed_at(nodal_force: Floats) -> Floats:
            stress = (nodal_force / per_stress)[network.segments].ravel()
            given = Gliding(stress.copy(), *both_ends, self.temperature)  # type: ignore[call-arg, arg-type]
            speeds = np.asarray(law(given), dtype=np.float64)
            if speeds.shape != stress.shape or not (np.isfinite(speeds) & (speeds >= 0)).all():
                raise NumericalError("material.mobility must return one finite speed, zero or more, for each stress")
            drags = (stress / np.maximum(speeds, _LEAST_SPEED)).reshape(-1, 2) * shares * reach[:, None]
            return nodal_force / network.to_nodes(*drags.T)

        speed = speed_at(force)
        slope = np.maximum((speed_at(_NUDGE * force) - speed) / (_NUDGE - 1), speed) / force
        return Resistance(1 / slope, np.maximum(force - speed / slope, 0))
