"""Where the nodes of an Abaqus file lie, and which of them make each element."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from meshes.arrays import Floats
from meshes.formats.abaqus_cards import GENERATING, Card, is_label

_SIZES = (
    (r"[A-Z]*C3D4[A-Z]*", "tetra", 4),
    (r"[A-Z]*C3D10[A-Z]*", "tetra10", 10),
    (r"(CPS|CPE|S|DS|STRI|R3D|M3D|SFM3D)3[A-Z]*", "triangle", 3),
    (r"(CPS|CPE|DS|M3D|SFM3D)6[A-Z]*|STRI65", "triangle", 6),
)
_SOLID = re.compile(r"[A-Z]*C3D|Q3D|COH3D|GK3D|CIN3D|CCL|SC[68]|CSS")

Element = tuple[str, list[int]]
"""Its kind, which is empty for what is neither a tetrahedron nor a triangle, and its nodes."""


def _type(card: Card) -> str:
    return "".join(card.needed("TYPE").split()).upper()


def has_solids(cards: Sequence[Card]) -> bool:
    return any(card.keyword == "ELEMENT" and card.rows and _SOLID.match(_type(card)) for card in cards)


def refuse_generating(cards: Sequence[Card]) -> None:
    for card in cards:
        if card.keyword in GENERATING:
            raise card.error("which Cottrell does not apply; write every node and element out, as Abaqus/CAE does")


def _direction(card: Card, vector: Floats) -> Floats:
    if not (length := np.linalg.norm(vector)) > 0:
        raise card.error("whose points give no direction; move them apart")
    return np.asarray(vector / length)


def _system(card: Card) -> tuple[Floats, Floats]:
    """The origin, and the axes as rows. With no data it is the global system again."""
    first, second = [*card.rows, [], []][:2]
    if any(first[6:]):
        raise card.error("whose first line has over six values; put the third point on a line of its own")
    origin, on_x = np.reshape(card.reals(first, 6), (2, 3))
    if not any(first[3:]):
        return origin, np.eye(3)
    if not any(second):
        x = _direction(card, (on_x - origin) * [1, 1, 0])
        return origin, np.array([x, np.cross([0, 0, 1], x), [0, 0, 1]])
    x = _direction(card, on_x - origin)
    z = _direction(card, np.cross(x, card.reals(second, 3) - origin))
    return origin, np.array([x, np.cross(z, x), z])


def _local_points(card: Card, rows: list[list[str]]) -> Floats:
    if unknown := sorted(card.parameters.keys() - {"NSET", "SYSTEM", "INPUT"}):
        raise card.error(f"whose parameter {unknown[0]:.30} is not known; mend it, or remove it")
    points = np.array([card.reals(row[1:], 3) for row in rows]).reshape(-1, 3)
    system = card.parameters.get("SYSTEM", "R").upper()
    if system.startswith("C"):
        radius, angle = points[:, 0], np.radians(points[:, 1])
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])
    if not system.startswith("R"):
        raise card.error(f"with SYSTEM={system:.20}; give rectangular (R) or cylindrical (C) coordinates")
    # Only the cosines of a normal may follow, so more values than that are the halves of decimal numbers.
    for row in rows:
        if any(row[4:]) and (any(row[7:]) or max(map(abs, card.reals(row[4:], 3))) > 1.001):
            raise card.error(f"whose node {row[0]} has too many values; write decimal points, not commas")
    return points


def nodes_in(cards: Sequence[Card]) -> dict[int, list[float]]:
    nodes: dict[int, list[float]] = {}
    origin, axes = np.zeros(3), np.eye(3)
    for card in cards:
        if card.keyword == "SYSTEM":
            origin, axes = _system(card)
        elif card.keyword == "NODE":
            rows = [row for row in card.rows if any(row)]
            labels = [card.label(row[0]) for row in rows]
            for label, point in zip(labels, (origin + _local_points(card, rows) @ axes).tolist(), strict=True):
                if nodes.setdefault(label, point) != point:
                    raise card.error(f"which gives node {label} a second place; remove one")
    return nodes


def placed(points: Floats, instance: Card) -> Floats:
    """An instance is moved first, and then turned about a line."""
    shift, turn = [*instance.rows, [], []][:2]
    if any(shift[3:]) or any(turn[7:]) or any(any(row) for row in instance.rows[2:]):
        raise instance.error("whose position is not a line of 3 values and one of 7; mend it")
    points, (*ends, angle) = points + instance.reals(shift, 3), instance.reals(turn, 7)
    if not angle:
        return points
    first, second = np.reshape(ends, (2, 3))
    rotation = Rotation.from_rotvec(angle % 360 * _direction(instance, second - first), degrees=True)
    return np.asarray(first + rotation.apply(points - first))


def elements_of(card: Card) -> Iterator[tuple[int, Element]]:
    name = _type(card)
    kind, size = next(((kind, size) for pattern, kind, size in _SIZES if re.fullmatch(pattern, name)), ("", 0))
    if not kind and _SOLID.match(name):
        raise card.error(f"whose {name:.20} elements are not tetrahedra; mesh all of it with C3D4 or C3D10")
    labels: list[int] = []
    for row in card.rows:
        # Of other elements only the labels matter, and their nodes may be those of other instances.
        labels += [card.label(word) for word in row if word and (kind or is_label(word))]
        if kind and len(labels) > size + 1:
            break
        if labels and (len(labels) == size + 1 or not kind):
            yield labels[0], (kind, labels[1:])
            labels = []
    if labels:
        raise card.error(f"whose element {labels[0]} does not have {size} nodes; mend it, or the TYPE")
