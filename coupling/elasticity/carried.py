"""The slow part of the image stress, which rides on the nodes from one finite-element solve to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ddd.arrays import Floats

# In tolerances of a step: the error of the last step before a solve. It starts from zero, so its mean is one.
_SHARE = 2.0


@dataclass(frozen=True, eq=False)
class CarriedImages:
    """All of the image stress but that of `NearbyImages`, which is found afresh for every state."""

    points: Floats
    """(nodes, 3), in m."""
    stress: Floats
    """(nodes, 3, 3), in Pa: its mean over each node's arms, weighted as the nodal force is."""
    poisson_ratio: float
    reach: float
    """Of the nearby images, in m."""
    travel: float = 0.0
    """How far the lines that move have come since the solve, in m."""
    drift: float = np.inf
    """The error of their speed per travel, in 1/s, as the last solves showed it."""

    def at(self, points: Floats) -> Floats:
        """Only for points on the lines. One between two nodes gets their mean."""
        if np.array_equal(points, self.points):
            return self.stress
        distances, nearest = KDTree(self.points, balanced_tree=False).query(points, k=[1, min(2, len(self.points))])
        share = (distances[:, 0] / (distances[:, 0] + distances[:, 1] + 1e-300))[:, None, None]
        return np.asarray((1 - share) * self.stress[nearest[:, 0]] + share * self.stress[nearest[:, 1]])

    def on(self, nodes: Floats) -> "CarriedImages":
        """For the nodes that reactions and remeshing have made of its own."""
        return replace(self, points=nodes, stress=self.at(nodes))

    def moved(self, displacement: Floats, travel: float = 0.0) -> "CarriedImages":
        return replace(self, points=self.points + displacement, travel=self.travel + travel)

    def serves(self, travel: float, dt: float, tolerance: float) -> bool:
        """For a step of this length in s, in which the lines come this much further."""
        end = self.travel + travel
        return bool(np.isfinite(self.drift) and end < self.reach and self.drift * end * dt <= _SHARE * tolerance)

    def saved(self) -> dict[str, Any]:
        return {
            "points": self.points,
            "stress": self.stress,
            "poisson_ratio": self.poisson_ratio,
            "reach": self.reach,
            "travel": self.travel,
            "drift": self.drift,
        }

    @staticmethod
    def loaded(tree: dict[str, Any]) -> "CarriedImages":
        return CarriedImages(
            tree["points"], tree["stress"], tree["poisson_ratio"], tree["reach"], tree["travel"], tree["drift"]
        )
