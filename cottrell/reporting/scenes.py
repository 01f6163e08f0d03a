"""What the report shows of each frame, thinned so that a page stays small."""

from dataclasses import dataclass

import numpy as np

from cottrell.results.plots import drawn_segments, time_unit
from cottrell.results.stored import Results
from ddd.arrays import Floats

_MOST_FRAMES, _MOST_POINTS, _MOST_SEGMENTS_IN_ALL = 120, 2500, 1_000_000


@dataclass(frozen=True, eq=False)
class Scene:
    label: str
    segments: Floats
    points: Floats
    fractions: Floats
    """Of hydrogen at the points."""


def _hydrogen(results: Results, frame: int) -> tuple[Floats, Floats]:
    """Where there are many points, those that differ most from χ₀ are likeliest to be kept."""
    mesh = results.mesh("cloud", frame) or results.mesh("hydrogen", frame)
    if mesh is None:
        return np.zeros((0, 3)), np.zeros(0)
    fraction = mesh.point_data["hydrogen_fraction"]
    excess = np.abs(fraction - (results.case.hydrogen.fraction or 0))
    chances = excess * np.random.default_rng(0).uniform(0.05, 1, len(excess))
    kept = np.argsort(-chances)[: min(_MOST_POINTS, np.count_nonzero(excess > 0.02 * excess.max()))]
    return mesh.points[kept], fraction[kept]


def _label(results: Results, frame: int) -> str:
    time, (second, unit), bursts = results.times[frame], time_unit(results.times[-1]), results.bursts
    label, burst = f"{time / second:.4g} {unit}", int(np.searchsorted(bursts["time"], time)) - 1
    if burst < 0 or (into := time - bursts["time"][burst]) > bursts["duration"][burst]:
        return label
    second, unit = time_unit(into)
    return f"{label}, {into / second:.3g} {unit} into burst {burst + 1}"


def scenes_of(results: Results) -> list[Scene]:
    most = max(min(_MOST_FRAMES, _MOST_SEGMENTS_IN_ALL // max(int(results.history["segments"].max()), 1)), 2)
    frames = np.unique(np.linspace(0, len(results.times) - 1, most).round().astype(int)).tolist()
    return [Scene(_label(results, k), drawn_segments(results, k), *_hydrogen(results, k)) for k in frames]
