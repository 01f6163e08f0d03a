"""The force that quadrature wrongly finds between a straight line and its own equilibrium cloud.

By symmetry that force is zero, so taking it off a measured force removes noise and no physics.
Left in, it would be a friction of about 1% of the pinning force, with the pattern of the mesh.
"""

from math import exp

import numpy as np

from ddd.arrays import Floats, Ints, by_axis, cross, unit
from ddd.compiling import compiled
from ddd.elastic.pressure import CORE_SCALES, CORE_WEIGHTS
from ddd.elastic.stress import Kernel
from ddd.network.boundary import Boundary
from ddd.network.network import Network
from ddd.ranks import Ranks
from ddd.solute.equilibrium import Solute
from ddd.solute.source_tree import PointSources, gather
from ddd.threads import in_threads
from ddd.vectors import column, cross3, dot3, offset_from, unpack

# In core radii: the tube round each segment in which the cloud counts, and the fade at its ends.
_TUBE, _OVERLAP = 5.0, 0.5


@compiled
def _noise(
    packed: Floats, chosen: Ints, sideways: Floats, weights: PointSources, core: float, cloud: Floats, out: Floats
) -> None:
    per_trace, chi, share, seen = cloud[0], cloud[1], cloud[2], np.empty(weights.real.shape)
    for i in chosen:
        segment = start, t, length, b = unpack(packed, i)
        if length == 0:
            continue
        c, fade = cross3(b, t), _OVERLAP * core
        for j in range(gather(weights, segment, _TUBE * core + fade, seen)):
            d, u = offset_from(column(seen, 0, j), start, t)
            r2 = dot3(d, d)
            if not (-fade < u < length + fade and r2 < (_TUBE * core) ** 2):
                continue
            shape = slope = 0.0
            for part in range(len(CORE_WEIGHTS)):
                a2 = (CORE_SCALES[part] * core) ** 2
                shape += CORE_WEIGHTS[part] * (r2 + 2 * a2) / (r2 + a2) ** 2
                slope -= CORE_WEIGHTS[part] * 2 * (r2 + 3 * a2) / (r2 + a2) ** 3
            height = 4 * per_trace * dot3(d, c)
            saturated = chi / (chi + (1 - chi) * exp(height * shape)) - chi
            excess = min(share, 1.0) * saturated + share * chi * (1 - chi) * height * shape
            entered = 1.0 if sideways[3, i] else min(0.5 + 0.5 * u / fade, 1.0)
            gone = 0.0 if sideways[4, i] else max(0.5 + 0.5 * (u - length) / fade, 0.0)
            window = (entered - gone) * (1 - (r2 / (_TUBE * core) ** 2) ** 2) ** 2
            force = seen[3, j] * excess * window * height * slope * dot3(d, column(sideways, 0, i))
            second = min(max(u / length, 0.0), 1.0)
            out[i, 0] += force * (1 - second)
            out[i, 1] += force * second


def core_noise(
    network: Network,
    weights: PointSources,
    solute: Solute,
    kernel: Kernel,
    share: float,
    body: Boundary | None,
    ranks: Ranks,
) -> Floats:
    """For a cloud that is Fermi-Dirac less `share` linear atmospheres, with these quadrature weights."""
    lines, core = network.lines, kernel.core
    sideways, sizes = unit(cross(network.normals, lines.tangents)), np.zeros((len(lines), 2))
    rows = by_axis(np.column_stack([sideways, network.on_surface[network.segments]]))
    cloud = np.array([solute.potential(np.array(kernel.pressure)), solute.fraction, share])
    packed, own = lines.packed, np.arange(len(lines))[ranks.share]
    in_threads(lambda chosen: _noise(packed, chosen, rows, weights, core, cloud, sizes), own)
    sizes = ranks.total(sizes)
    if body is not None:
        # A surface that cuts into one side of the tube spoils the symmetry.
        reach = 0.8 * _TUBE * core * sideways[:, None]
        flanks = network.nodes[network.segments][:, :, None] + np.stack([reach, -reach], axis=2)
        gaps = np.maximum(body.nearest(flanks.reshape(-1, 3))[0], 0).reshape(-1, 2, 2)
        sizes *= np.clip(1 - 2 * np.ptp(gaps, axis=2).max(axis=1, keepdims=True) / core, 0, 1)
    sizes *= solute.site_density * solute.thermal_energy
    return network.to_nodes(sizes[:, :1] * sideways, sizes[:, 1:] * sideways)
