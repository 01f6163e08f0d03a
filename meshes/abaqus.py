"""Abaqus input files.

meshio's reader rejects DC3D4, skips *SURFACE, and can give an element set to the wrong block.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from meshes.arrays import Ints
from meshes.text import text_lines

_SIDES = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}
_KINDS = (
    (r"[A-Z]*C3D4[A-Z]*", "tetra", 4),
    (r"[A-Z]*C3D10[A-Z]*", "tetra10", 10),
    (r"(CPS|CPE|S|DS|STRI|R3D|M3D|SFM3D)3[A-Z]*", "triangle", 3),
    (r"(CPS|CPE|DS|M3D|SFM3D)6[A-Z]*|STRI65", "triangle", 6),
)


def _cards(path: Path) -> Iterator[tuple[str, dict[str, str], list[list[str]]]]:
    """Each keyword, with its options and its rows of data."""
    lines = [line for line in text_lines(path) if not line.startswith("**")]
    starts = [k for k, line in enumerate(lines) if line.startswith("*")]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        (keyword, *options), *rows = ([w.strip() for w in line.split(",") if w.strip()] for line in lines[start:end])
        pairs = (option.partition("=") for option in options)
        yield keyword[1:].upper(), {key.strip().upper(): value.strip(' "') for key, _, value in pairs}, rows


def _members(options: dict[str, str], rows: list[list[str]], sets: dict[str, list[int]]) -> list[int]:
    if "GENERATE" in options:
        return [k for row in rows for k in range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2]))]
    by_name = {name.upper(): members for name, members in sets.items()}
    return [k for row in rows for word in row for k in ([int(word)] if word.isdigit() else by_name[word.upper()])]


def read_abaqus(path: Path) -> meshio.Mesh:
    """Node sets, sets of surface triangles and element-based surfaces all name faces."""
    nodes: dict[int, list[float]] = {}
    elements: dict[str, dict[int, list[int]]] = defaultdict(dict)
    sets: dict[str, dict[str, list[int]]] = {"NSET": defaultdict(list), "ELSET": defaultdict(list)}
    surfaces: dict[str, list[list[int]]] = defaultdict(list)
    for keyword, options, rows in _cards(path):
        if (
            keyword == "INCLUDE"
            or (keyword == "INSTANCE" and rows)
            or (keyword == "NODE" and nodes.keys() & {int(r[0]) for r in rows})
        ):
            raise ValueError("it has several parts, a moved instance or *INCLUDE; write it flat, as one part")
        if keyword == "NODE":
            nodes |= {int(row[0]): [float(x) for x in [*row, "0", "0"][1:4]] for row in rows}
            sets["NSET"][options.get("NSET", "")] += [int(row[0]) for row in rows]
        elif keyword == "ELEMENT":
            kind = next((k for k in _KINDS if re.fullmatch(k[0], options["TYPE"].upper())), None)
            if kind is None and "C3D" in options["TYPE"].upper():
                raise ValueError(f"{options['TYPE']} elements are not tetrahedra")
            if kind:
                table = np.array([word for row in rows for word in row], dtype=int).reshape(-1, kind[2] + 1).tolist()
                elements[kind[1]] |= {row[0]: row[1 : 4 if kind[1] == "triangle" else None] for row in table}
                sets["ELSET"][options.get("ELSET", "")] += [row[0] for row in table]
        elif keyword in sets and not (keyword == "NSET" and "ELSET" in options):
            sets[keyword][options[keyword]] += _members(options, rows, sets[keyword])
        elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            solids = elements["tetra"] | elements["tetra10"]
            for name, side in (row for row in rows if len(row) == 2 and row[1].upper() in _SIDES):
                chosen = _members({}, [[name.rpartition(".")[2]]], sets["ELSET"])
                surfaces[options["NAME"]] += [[solids[k][c] for c in _SIDES[side.upper()]] for k in chosen]
    triangles = elements.pop("triangle", {})
    for name, members in sets["ELSET"].items():
        surfaces[name] += [triangles[k] for k in members if name and k in triangles]
    index = {label: k for k, label in enumerate(nodes)}

    def numbered(labels: list[int] | list[list[int]]) -> Ints:
        return np.asarray(np.vectorize(index.__getitem__, otypes=[np.int64])(labels))

    named = {name: numbered(rows) for name, rows in surfaces.items() if rows}
    blocks = [("triangle", rows) for rows in named.values()]
    blocks += [(kind, numbered(list(rows.values()))) for kind, rows in elements.items() if rows]
    return meshio.Mesh(
        np.array(list(nodes.values())),
        blocks,
        point_sets={name: numbered(members) for name, members in sets["NSET"].items() if name},
        cell_sets={name: [np.arange(len(rows) * (rows is own)) for _, rows in blocks] for name, own in named.items()},
    )
