"""The near clouds at points in space: their fraction, stress and displacement, each from the nearest line."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from coupling.hydrogen.sections.clouds import Clouds
from coupling.hydrogen.sections.plane import Plane
from ddd.arrays import Floats, Ints, cross, dot, outer
from ddd.compiling import compiled
from ddd.network.segments import Segments
from ddd.network.slip import leading_sign
from ddd.threads import in_spans
from fields.section.grid import Grid

# In wide cores. The near and the far cloud add up in energy, not in amount: what they both hold is the near
# one smoothed by Poisson's kernel of this width.
_OVERLAP = 0.27
# In radii of the well: the one R_a core that is closest to the core spread once.
_SPREAD_ONCE = 0.6


@compiled
def _add_plane_fields(grid: Grid, excess: Floats, owners: Ints, places: Floats, core: float, out: Floats) -> None:
    """Of lines of dilatation, per κ c_max: σ_xx, σ_zz, σ_xz and σ along the line; then G u_x and G u_z."""
    for p in range(len(owners)):
        xx = zz = xz = tt = ux = uz = 0.0
        for i in range(len(grid.x.widths)):
            x = places[p, 0] - grid.x.points[i + 1]
            for k in range(len(grid.z.widths)):
                z = places[p, 1] - grid.z.points[k + 1]
                a2 = _SPREAD_ONCE**2 * max(core, grid.x.widths[i], grid.z.widths[k]) ** 2
                per = 1 / (x * x + z * z + a2)
                amount, inner = excess[owners[p], i, k] * grid.x.widths[i] * grid.z.widths[k] * per, a2 * per
                g, h = amount * (4 + 4 * inner - 16 * inner**2), amount * per * (8 + 16 * inner)
                xx, zz, xz, tt = xx + g - h * x * x, zz + g - h * z * z, xz - h * x * z, tt - 16 * amount * inner**2
                ux, uz = ux + 2 * amount * (1 + inner) * x, uz + 2 * amount * (1 + inner) * z
        out[p, 0], out[p, 1], out[p, 2], out[p, 3], out[p, 4], out[p, 5] = xx, zz, xz, tt, ux, uz


def without_overlap(plane: Plane, excess: Floats) -> Floats:
    """What the sections add to the coarse field."""
    grid, width = plane.grid, _OVERLAP * plane.wide_core
    x, z = (np.subtract.outer(axis.points[1:-1], axis.points[1:-1]) ** 2 for axis in grid)
    weights = (grid.areas * (x[:, None, :, None] + z[None, :, None, :] + width**2) ** -1.5).reshape(grid.areas.size, -1)
    smooth = excess.reshape(len(excess), len(weights)) @ (weights / weights.sum(axis=1, keepdims=True)).T
    return excess - smooth.reshape(excess.shape)


@dataclass(frozen=True, eq=False)
class Tubes:
    """Straight pieces of cloud, each with a section at both ends."""

    plane: Plane
    lines: Segments
    glide: Floats
    of_ends: Ints
    excess: Floats
    offset: Floats
    period: Floats | None

    @staticmethod
    def of(clouds: Clouds, plane: Plane) -> list["Tubes"]:
        """Those on the lines, and those left behind."""
        near, network = clouds.near, clouds.near.stations.network
        # A piece with no direction has atoms, but no place in space at which to show them.
        shed = clouds.shed[clouds.shed.lines.lengths > 0]
        own = network.lines, near.stations.segment_glide, near.stations.of_ends
        left = shed.lines, shed.glide, np.repeat(np.arange(len(shed)), 2).reshape(-1, 2)
        both = (own, without_overlap(plane, near.excess), near.offset), (left, shed.excess, 0 * shed.lengths)
        return [Tubes(plane, *shape, excess, offset, network.period) for shape, excess, offset in both if len(excess)]

    def _seen(self, points: Floats) -> tuple[Floats, list[tuple[Ints, Floats, Floats]]]:
        """The nearest piece's axes x and z, (points, 2, 3); and for both its ends the section, place and weight."""
        lines, period = self.lines, self.period
        pieces, owner, _ = lines.pieces(max(float(np.median(lines.lengths)) / 8, lines.lengths.max() / 200))
        if period is None:
            nearest = KDTree(pieces.midpoints).query(points)[1]
        else:
            nearest = KDTree(pieces.midpoints % period % period, boxsize=period).query(points % period % period)[1]
            points = points - period * np.round((points - pieces.midpoints[nearest]) / period)
        segment = owner[nearest]
        way, lengths = points - lines.starts[segment], np.maximum(lines.lengths[segment], 1e-30)
        along = dot(way, lines.tangents[segment]) / lengths
        beyond, along = (np.abs(along - 0.5) - 0.5) * lengths, np.clip(along, 0, 1)
        normals = cross(lines.tangents, self.glide)
        axes = np.stack([self.glide[segment], (normals * leading_sign(normals))[segment]], axis=1)
        places, ends = np.einsum("pij,pj->pi", axes, way), self.of_ends[segment]
        # Past the end of a line its cloud ends too, within the distance from the line. At a bend it goes on.
        reach = np.hypot(*places.T) + self.plane.well.radius
        fading = np.exp(-((np.maximum(beyond, 0) / reach) ** 4))
        shift = (1 - along) * self.offset[ends[:, 0]] + along * self.offset[ends[:, 1]]
        places[:, 0] += shift
        return axes, [(ends[:, 0], places, fading * (1 - along)), (ends[:, 1], places, fading * along)]

    def fraction(self, points: Floats) -> Floats:
        total, padded = np.zeros(len(points)), np.pad(self.excess, ((0, 0), (1, 1), (1, 1)))
        for sections, places, weights in self._seen(points)[1]:
            pairs = zip(places.T, self.plane.grid, strict=True)
            cells = [np.interp(place, axis.points, np.arange(len(axis.points))) for place, axis in pairs]
            total += weights * map_coordinates(padded, [sections, *cells], order=1)
        return total

    def fields(self, points: Floats) -> tuple[Floats, Floats]:
        """The stress, (points, 3, 3), in Pa, and the displacement, (points, 3), in m."""
        (axes, ends), solute, total = self._seen(points), self.plane.solute, np.zeros((len(points), 6))
        for sections, places, weights in ends:
            total += solute.atom_strength * solute.site_density * weights[:, None] * self._in_plane(sections, places)
        x, z, t = axes[:, 0], axes[:, 1], cross(axes[:, 0], axes[:, 1])
        shapes = np.stack([outer(x, x), outer(z, z), outer(x, z) + outer(z, x), outer(t, t)], axis=1)
        displacement = np.einsum("pi,pij->pj", total[:, 4:], axes) / solute.shear_modulus
        return np.einsum("pi,pijk->pjk", total[:, :4], shapes), displacement

    def _in_plane(self, sections: Ints, places: Floats) -> Floats:
        out, plane, sections = np.zeros((len(places), 6)), self.plane, np.ascontiguousarray(sections)

        def job(span: slice) -> None:
            _add_plane_fields(plane.grid, self.excess, sections[span], places[span], plane.well.radius, out[span])

        in_spans(job, len(places), self.excess[0].size)
        return out
