"""All the area that has slipped since the start of a run."""

from typing import Any

import numpy as np

from ddd.arrays import Floats
from ddd.elastic.displacement import slip_displacement
from ddd.network.slip import Slip

_STEPS_PER_PART, _TRIANGLES_PER_PART = 200, 100_000


class SlipRecord:
    def __init__(self, precision: float) -> None:
        self._precision = precision
        self._parts: list[Slip] = []
        self._pending: list[Slip] = []
        # Output asks at the same points again and again, so the sum so far is kept.
        self._asked: tuple[Floats, int, Floats] = np.zeros((0, 3)), 0, np.zeros((0, 3))

    def copy(self) -> "SlipRecord":
        twin = SlipRecord(self._precision)
        twin._parts, twin._pending, twin._asked = self._parts.copy(), self._pending.copy(), self._asked
        return twin

    def add(self, slip: Slip) -> None:
        self._pending.append(slip)
        if len(self._pending) >= _STEPS_PER_PART or len(slip) * len(self._pending) > _TRIANGLES_PER_PART:
            self._close_part()

    def _close_part(self) -> None:
        if self._pending:
            self._parts.append(Slip.join(self._pending).merged(self._precision))
            self._pending = []

    def arrays(self) -> dict[str, Any]:
        parts = [*self._parts, *self._pending]
        asked, done, total = self._asked
        whole = Slip.join(parts)
        sizes = np.array([len(part) for part in parts], dtype=np.int64)
        return {
            "triangles": whole.triangles,
            "burgers": whole.burgers,
            "normals": whole.normals,
            "sizes": sizes,
            "closed": len(self._parts),
            "asked": asked,
            "done": done,
            "total": total,
        }

    def restore(self, arrays: dict[str, Any]) -> None:
        columns = (
            np.split(arrays[name], np.cumsum(arrays["sizes"]))[:-1] for name in ("triangles", "burgers", "normals")
        )
        parts = [Slip(*part) for part in zip(*columns, strict=True)]
        self._parts, self._pending = parts[: arrays["closed"]], parts[arrays["closed"] :]
        self._asked = arrays["asked"], arrays["done"], arrays["total"]

    def displacement(self, points: Floats) -> Floats:
        self._close_part()
        asked, done, total = self._asked
        if not np.array_equal(asked, points):
            done, total = 0, np.zeros_like(points)
        total = total + slip_displacement(points, Slip.join(self._parts[done:]))
        self._asked = points.copy(), len(self._parts), total
        return total
