"""The lines as users see them."""

from dataclasses import dataclass

import numpy as np

from ddd.arrays import Bools, Floats, Ints
from ddd.network.network import FOREST, GLIDING, Network


@dataclass(frozen=True, eq=False)
class Lines:
    """A copy of the real segments, in SI units."""

    nodes: Floats
    segments: Ints
    burgers: Floats
    normals: Floats
    pinned: Bools
    sessile: Bools
    """Segments that keep to their own line: locks and forests."""
    period: Floats | None = None
    """The sides of a periodic cell, in which a segment joins the nearest images of its nodes."""
    on_surface: Bools | None = None
    """Nodes at which a line ends on the surface. None where that is not known."""
    box: Floats | None = None
    """The lowest and the highest corner of the body, of the cell, or of the file's box."""
    frozen: Bools | None = None
    """Those of the sessile segments that are a frozen forest. None where that is not known."""

    @staticmethod
    def of(network: Network, box: Floats | None = None) -> "Lines":
        """Nodes are folded into the periodic cell."""
        return Lines(
            np.array(network.nearest_image(network.nodes, np.zeros(3))),
            network.segments.copy(),
            network.burgers.copy(),
            network.normals.copy(),
            network.pinned.copy(),
            network.locks != GLIDING,
            None if network.period is None else network.period.copy(),
            network.on_surface.copy(),
            box if network.period is None else np.outer([-0.5, 0.5], network.period),
            network.locks == FOREST,
        )

    @property
    def vectors(self) -> Floats:
        """From each segment's first node to its second."""
        vectors = np.diff(self.nodes[self.segments], axis=1)[:, 0]
        return vectors if self.period is None else vectors - self.period * np.round(vectors / self.period)
