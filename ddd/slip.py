"""The area that lines sweep, from which plastic strain follows."""

from dataclasses import dataclass

import numpy as np

from ddd.arrays import Floats, cross
from ddd.network import Network


@dataclass(frozen=True, eq=False)
class Slip:
    """Triangles that have slipped by their Burgers vectors.

    A segment ξ that moves by δ sweeps the oriented area ξ × δ, so the triangles' boundary is
    the old lines less the new ones.
    """

    triangles: Floats
    burgers: Floats

    @staticmethod
    def none() -> "Slip":
        return Slip(np.zeros((0, 3, 3)), np.zeros((0, 3)))

    @staticmethod
    def of_quadrilaterals(corners: Floats, burgers: Floats) -> "Slip":
        triangles = corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
        return Slip(triangles, np.repeat(burgers, 2, axis=0))

    @staticmethod
    def between(before: Network, after: Network) -> "Slip":
        """Swept by moving the nodes of one network."""
        old, new = before.lines, after.lines
        corners = np.stack([old.starts, old.ends, new.ends, new.starts], axis=1)
        return Slip.of_quadrilaterals(corners, old.burgers)

    def __add__(self, other: "Slip") -> "Slip":
        return Slip(
            np.concatenate([self.triangles, other.triangles]),
            np.concatenate([self.burgers, other.burgers]),
        )

    @property
    def areas(self) -> Floats:
        first, second, third = self.triangles.transpose(1, 0, 2)
        return cross(second - first, third - first) / 2

    def moment(self) -> Floats:
        """Σ sym(b ⊗ A): the plastic strain times the volume."""
        total = self.burgers.T @ self.areas
        return (total + total.T) / 2

