"""The body that a ParaDiS .ctrl file describes, and how the crystal lies in it."""

from pathlib import Path
from typing import Any

import numpy as np

from cottrell.errors import CaseError
from cottrell.paradis.data import read_box
from cottrell.paradis.settings import Settings
from ddd.arrays import Floats, unit

_PERIODIC, _FREE = 0, 1
# The cosine that axes written with three digits may have between them.
_SQUARE = 2e-3


def _lab_axes(settings: Settings) -> tuple[str, Floats]:
    """The laboratory's axes as rows of crystal directions, and the keys that gave them."""
    if matrix := settings.numbers("rotationMatrix", 9):
        return "rotationMatrix", np.reshape(matrix, (3, 3))
    # Older versions give them one by one.
    x, y, z = (settings.numbers(f"labFrame{axis}Dir", 3) for axis in "XYZ")
    first = np.array(x or (np.cross(y, z) if y and z else [1, 0, 0]), dtype=float)
    third = np.array(z or np.cross(first, y or [0, 1, 0]), dtype=float)
    return "labFrameXDir, labFrameYDir, labFrameZDir", np.array([first, y or np.cross(third, first), third])


def _orientation(settings: Settings) -> dict[str, Any]:
    keys, axes = _lab_axes(settings)
    if not settings.number("useLabFrame", 0):
        return {}
    axes = unit(axes)
    if np.abs(axes @ axes.T - np.eye(3)).max() > _SQUARE:
        raise CaseError(keys, "the three axes must be perpendicular directions; mend them, or give more digits")
    # A cubic crystal is its own inverse, so left-handed axes describe what their opposites do.
    x, _, z = axes * np.sign(np.linalg.det(axes))
    return {"orientation": {"x": (x - x @ z * z + 0.0).tolist(), "z": (z + 0.0).tolist()}}


def domain_of(settings: Settings, data: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The domain, and the table of its lines."""
    lines: dict[str, Any] = {"kind": "file", "path": data.name}
    kinds = {settings.number(f"{axis}BoundType", _PERIODIC) for axis in "xyz"}
    if kinds == {_PERIODIC}:
        return {"shape": "periodic"} | _orientation(settings), lines
    if kinds != {_FREE}:
        raise CaseError(
            "xBoundType, yBoundType, zBoundType",
            "Cottrell has no reflecting face, and no mix of periodic and free ones; set all three to 0, or all to 1",
        )
    if (mesh := settings.numbers("mesh_type", 1)) not in (None, [1]):
        raise CaseError("mesh_type", "only 1, a box, is read; write any other body as the [domain] of a case file")
    corners = zip(read_box(data).tolist(), ("Min", "Max"), strict=True)
    box = np.array(
        [[settings.number(f"{a}Bound{end}", x) for a, x in zip("xyz", corner, strict=True)] for corner, end in corners]
    )
    for axis, low, high in zip("xyz", *box, strict=True):
        if low >= high:
            raise CaseError(f"{axis}BoundMax", f"must be above {axis}BoundMin; mend them")
    domain = {"shape": "box", "size": [f"{side} b" for side in box[1] - box[0]], "images": mesh is not None}
    return domain | _orientation(settings), lines | {"shift": [f"{-centre + 0.0} b" for centre in box.mean(axis=0)]}
