"""The kinds of [[dislocations]] table."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cottrell.case.values import LIST, TWO, Direction, Length, Point, Table, Whole, as_list


def _one_or_many(value: Any) -> Any:
    value = as_list(value)
    single = isinstance(value, list) and value and not isinstance(as_list(value[0]), list)
    return [value] if single else value


_Directions = Annotated[Sequence[Direction], BeforeValidator(_one_or_many)]


class Loop(Table):
    """A glide loop, counter-clockwise about its normal. For the normal z, node 0 lies on +x."""

    kind: Literal["loop"] = "loop"
    center: Point = (0.0, 0.0, 0.0)
    """Its centre."""
    normal: Direction
    """Normal of the glide plane."""
    burgers: Direction
    """Direction of the Burgers vector."""
    radius: Length
    """Distance of the nodes from the centre."""
    segments: Annotated[Whole, Field(ge=3, le=1_000_000)] = 32
    """Number of segments."""


class Line(Table):
    """A straight line. An end inside is pinned; an end on the surface slides on it."""

    kind: Literal["line"] = "line"
    start: Point
    """The first node."""
    end: Point
    """The last node."""
    burgers: Direction
    """Direction of the Burgers vector, for the sense from start to end."""
    normal: Direction | None = None
    """Normal of the glide plane. Only a screw needs it."""
    segments: Annotated[Whole, Field(ge=1, le=1_000_000)] = 10
    """Number of segments."""


class Network(Table):
    """Any nodes and segments. A segment between two pinned nodes never moves."""

    kind: Literal["network"] = "network"
    nodes: Annotated[Sequence[Point], LIST]
    """Positions."""
    segments: Annotated[Sequence[Annotated[Sequence[Whole], TWO]], LIST, Field(min_length=1)]
    """Pairs of node indices, counted from 0."""
    burgers: _Directions
    """Burgers vectors in units of b: one for each segment, or one for all."""
    normals: _Directions | None = None
    """Normals of the glide planes, likewise. Default: from b and the line direction."""
    pinned: Annotated[Sequence[Whole], LIST] = ()
    """Indices of the nodes that do not move."""


KINDS: dict[str, type[Table]] = {"loop": Loop, "line": Line, "network": Network}


def _with_known_kind(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    kind = str(value.get("kind", "")).strip().lower()
    if kind not in KINDS:
        problem = f"kind = {value['kind']!r} is not available" if "kind" in value else "the key kind is missing"
        raise ValueError(f'{problem}; write kind = "loop", "line" or "network"')
    return value | {"kind": kind}


Dislocation = Annotated[Loop | Line | Network, Field(discriminator="kind"), BeforeValidator(_with_known_kind)]
