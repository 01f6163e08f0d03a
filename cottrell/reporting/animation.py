"""The lines and the hydrogen through time, as a GIF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from cottrell.reporting.scenes import Scene
from cottrell.results import plots
from cottrell.results.stored import Results


def write_animation(results: Results, scenes: Sequence[Scene], path: Path) -> None:
    figure = Figure((5.5, 5.5))
    axes = plots.scene(figure, results, [scene.segments for scene in scenes])
    fractions = np.concatenate([scene.fractions for scene in scenes])
    colours = ScalarMappable(Normalize(fractions.min(), fractions.max()) if len(fractions) else None, "viridis")
    if len(fractions):
        figure.colorbar(colours, ax=axes, label="hydrogen fraction χ", shrink=0.5, pad=0.12)
    writer = PillowWriter(fps=5)
    with writer.saving(figure, path, dpi=90):
        for scene in scenes:
            drawn = [axes.scatter(*1e9 * scene.points.T, c=colours.to_rgba(scene.fractions), s=3, linewidths=0)]
            if len(scene.segments):
                drawn.append(
                    axes.add_collection3d(
                        Line3DCollection(1e9 * scene.segments, color="C3", linewidth=1.2), autolim=False
                    )
                )
            axes.set_title(scene.label)
            writer.grab_frame()
            for artist in drawn:
                artist.remove()
