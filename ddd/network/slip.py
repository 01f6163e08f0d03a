"""The area that lines sweep, from which plastic strain and slip steps follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddd.arrays import Floats, Ints, cross, dot, unit
from ddd.network.network import Network


def leading_sign(vectors: Floats) -> Floats:
    """A sign per row, (rows, 1), that makes v and −v the same."""
    return np.where(vectors @ [1.0, np.e, np.pi**2] < 0, -1.0, 1.0)[:, None]


def _same_rows(rows: Floats) -> tuple[Ints, Ints]:
    """The first row of each kind, and each row's kind. Sorting by a hash is ten times as fast as by whole rows."""
    key = np.zeros(len(rows), dtype=np.uint64)
    for column in (rows + 0.0).view(np.uint64).T:
        key = (key ^ (key >> np.uint64(29)) ^ column) * np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(key, kind="stable")
    new = np.append(True, (np.diff(rows[order], axis=0) != 0).any(axis=1))
    kinds = np.empty(len(rows), dtype=np.int64)
    kinds[order] = np.cumsum(new) - 1
    return order[new], kinds


def moment_of(burgers: Floats, areas: Floats) -> Floats:
    total = burgers.T @ areas
    return (total + total.T) / 2


@dataclass(frozen=True, eq=False)
class Slip:
    """Triangles that have slipped by their Burgers vectors.

    A segment ξ that moves by δ sweeps the oriented area ξ × δ, so the triangles' boundary is
    the old lines less the new ones.
    """

    triangles: Floats
    burgers: Floats
    normals: Floats
    """Of the glide plane; zero for a triangle that lies in none."""

    @staticmethod
    def none() -> "Slip":
        return Slip(np.zeros((0, 3, 3)), np.zeros((0, 3)), np.zeros((0, 3)))

    @staticmethod
    def of_quadrilaterals(corners: Floats, burgers: Floats, normals: Floats | None = None) -> "Slip":
        triangles = corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
        planes = np.zeros_like(burgers) if normals is None else normals
        return Slip(triangles, np.repeat(burgers, 2, axis=0), np.repeat(planes, 2, axis=0))

    @staticmethod
    def between(before: Network, after: Network) -> "Slip":
        """Swept by moving the nodes of one network."""
        old, new = before.lines, after.lines
        corners = np.stack([old.starts, old.ends, new.ends, new.starts], axis=1)
        moved = (corners[:, :2] != corners[:, :1:-1]).any(axis=(1, 2))
        return Slip.of_quadrilaterals(corners[moved], old.burgers[moved], before.normals[moved])

    @staticmethod
    def join(parts: Sequence["Slip"]) -> "Slip":
        columns = zip(*((p.triangles, p.burgers, p.normals) for p in [Slip.none(), *parts]), strict=True)
        return Slip(*(np.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.triangles)

    @property
    def areas(self) -> Floats:
        first, second, third = self.triangles.transpose(1, 0, 2)
        return cross(second - first, third - first) / 2

    def moment(self) -> Floats:
        """Σ sym(b ⊗ A): the plastic strain times the volume."""
        return moment_of(self.burgers, self.areas)

    def merged(self, precision: float) -> "Slip":
        """The same slip in fewer triangles: per plane, one fan on the edges that do not cancel.

        Planes closer than `precision` count as one.
        """
        normals = self.normals * leading_sign(self.normals)
        flat = normals.any(axis=1)
        off_plane = np.abs(dot(self.triangles - self.triangles[:, :1], normals[:, None])).max(axis=1)
        flat &= off_plane < precision
        others = Slip(self.triangles[~flat], self.burgers[~flat], self.normals[~flat])
        if not flat.any():
            return others
        triangles, normals, burgers = self.triangles[flat], normals[flat], self.burgers[flat]
        height = np.round(dot(triangles[:, 0], normals) / precision)
        sense = leading_sign(unit(burgers))
        keys = np.column_stack([normals, height, burgers * sense])
        example, plane = _same_rows(keys)

        starts, ends = triangles.reshape(-1, 3), np.roll(triangles, -1, axis=1).reshape(-1, 3)
        forwards = leading_sign(ends - starts)
        edges = np.where(forwards > 0, np.hstack([starts, ends]), np.hstack([ends, starts]))
        edges = np.column_stack([edges, np.repeat(plane, 3)])
        first, which = _same_rows(edges)
        edges = edges[first]
        times = np.bincount(which, forwards[:, 0] * np.repeat(sense[:, 0], 3))
        kept = (times != 0) & (edges[:, :3] != edges[:, 3:6]).any(axis=1)
        source = example[edges[kept, 6].astype(np.int64)]
        fans = np.stack([edges[kept, :3], edges[kept, 3:6], triangles[source, 0]], axis=1)
        return Slip.join([others, Slip(fans, times[kept, None] * (burgers * sense)[source], normals[source])])
