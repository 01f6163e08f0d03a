"""The trace of the segments' stress, as a solute atom feels it."""

from ddd.arrays import Floats
from ddd.compiling import compiled
from ddd.elastic.stress import Kernel, line_integrals, summed_at
from ddd.network.segments import Segments
from ddd.vectors import cross3, dot3, offset_from, unpack

# The R_a stress is spread twice, once for the source and once for the receiver. An atom
# feels the source's spreading alone, which is this mixture of three R_a cores.
CORE_WEIGHTS = (0.70792, 0.26845, 0.02363)


CORE_SCALES = (0.55044, 0.88158, 1.79225)


@compiled
def _add_trace(points: Floats, packed: Floats, pressure: float, core: float, out: Floats) -> None:
    for i in range(len(points)):
        x = (points[i, 0], points[i, 1], points[i, 2])
        total = 0.0
        for part in range(len(CORE_WEIGHTS)):
            a2, weight = (CORE_SCALES[part] * core) ** 2, CORE_WEIGHTS[part]
            subtotal = 0.0
            for j in range(packed.shape[1]):
                start, t, length, b = unpack(packed, j)
                d, u = offset_from(x, start, t)
                j03, _, j05, _, _ = line_integrals(dot3(d, d) + a2, u, u - length)
                subtotal += dot3(d, cross3(b, t)) * (2 * j03 + 3 * a2 * j05)
            total += weight * subtotal
        out[i, 0] += pressure * total


def add_trace_felt(points: Floats, packed: Floats, kernel: Kernel, out: Floats) -> None:
    _add_trace(points, packed, kernel.pressure, kernel.core, out)


def trace_felt(points: Floats, sources: Segments, kernel: Kernel) -> Floats:
    """σ_kk of the segments as a hydrogen atom feels it, with the core spread once."""
    return summed_at(add_trace_felt, points, sources.packed, kernel, 1)[:, 0]
