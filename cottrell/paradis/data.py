"""ParaDiS .data files, versions 4 and 5."""

import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cottrell.case.text import read_text
from cottrell.case.values import BURGERS
from cottrell.errors import CaseError, CottrellWarning, naming
from cottrell.lines import Lines
from cottrell.paradis.settings import Settings, number_from
from cottrell.results.files import write_whole
from ddd.arrays import Floats, Ints, norm, unit

MOST_BYTES, MOST_NODES = 2_000_000_000, 5_000_000
_PINNED, _SURFACE = 7, {4: 1, 5: 8}
_SECTION = re.compile(r"^[ \t]*(domainDecomposition|nodalData)[ \t]*=", re.IGNORECASE | re.MULTILINE)
_TAGGED = re.compile(r"(\d{1,18})\s*,\s*(\d{1,18})\s+(.*)", re.ASCII)
_NODE, _ARM, _NORMAL = "domain,index x y z arms constraint", "domain,index bx by bz", "nx ny nz"
# In b. No box is near this, and squares of larger numbers would overflow.
_LARGEST = 1e15

_Tag = tuple[int, int]


class _Records:
    """The lines after `nodalData`, less comments and blank ones."""

    def __init__(self, text: str, first_line: int, file: Path) -> None:
        numbered = ((k, line.partition("#")[0].strip()) for k, line in enumerate(text.split("\n"), first_line))
        self._lines: Iterator[tuple[int, str]] = ((k, line) for k, line in numbered if line)
        self._number, self._file = first_line, file
        self.ahead = next(self._lines, None)

    def error(self, problem: str) -> CaseError:
        return CaseError(f"line {self._number}", problem, str(self._file))

    def take(self, form: str, *counts: int) -> tuple[_Tag, list[float]]:
        if self.ahead is None:
            raise self.error(f'the file ends where "{form}" should follow; it is cut off')
        (self._number, line), self.ahead = self.ahead, next(self._lines, None)
        match = _TAGGED.fullmatch(line) if "," in form else None
        try:
            values = (
                [number_from(word) for word in (match[3] if match else line).split()]
                if match or "," not in form
                else []
            )
        except ValueError as error:
            raise self.error(str(error)) from None
        if len(values) not in counts or max(map(abs, values)) > _LARGEST:
            raise self.error(f'"{line:.60}" is not of the form "{form}"; mend it, or the count of arms above it')
        return (int(match[1]), int(match[2])) if match else (0, 0), values


def _split(text: str, path: Path) -> tuple[Settings, _Records]:
    sections = [match for match, _ in zip(_SECTION.finditer(text), range(2), strict=False)]
    start = next((match.end() for match in sections if match[1].lower() == "nodaldata"), None)
    if start is None:
        raise CaseError("", "has no line `nodalData =`; give a ParaDiS .data file of version 4 or 5", str(path))
    return Settings(text[: sections[0].start()]), _Records(text[start:], text.count("\n", 0, start) + 1, path)


def _first_part(path: Path) -> Path:
    """A file in parts is named without their numbers."""
    numbered = path.with_name(path.name + ".0")
    return numbered if not path.exists() and numbered.exists() else path


def _box(head: Settings) -> Floats:
    corners = [head.numbers(name, 3) for name in ("minCoordinates", "maxCoordinates")]
    if None in corners or not (np.diff(box := np.array(corners), axis=0) > 0).all() or np.abs(box).max() > _LARGEST:
        raise CaseError("maxCoordinates", "and minCoordinates must both be given, and be the corners of a box")
    return box


def read_box(path: Path) -> Floats:
    """In b."""
    file = _first_part(path)
    with naming(str(file)):
        return _box(_split(read_text(file, MOST_BYTES), file)[0])


def _parts(path: Path, head: Settings, first: _Records) -> Iterator[_Records]:
    yield first
    for k in range(1, int(head.number("numFileSegments", 1))):
        part = path.with_name(f"{path.name.removesuffix('.0')}.{k}")
        text = read_text(part, MOST_BYTES)
        yield _split(text, part)[1] if _SECTION.search(text) else _Records(text, 1, part)


def _read_nodes(parts: Iterator[_Records]) -> tuple[dict[_Tag, int], Floats, list[tuple[int, _Tag]], Floats]:
    """Each tag's node; x, y, z and constraint of each node; and both ends, b and normal of each arm."""
    numbers: dict[_Tag, int] = {}
    nodes: list[list[float]] = []
    ends, arms = [], []
    for records in parts:
        while records.ahead:
            tag, (*place, count, constraint) = records.take(_NODE, 5)
            if count % 1 or constraint % 1 or min(count, constraint) < 0:
                raise records.error("the count of arms and the constraint must be whole numbers, zero or more")
            if numbers.setdefault(tag, len(nodes)) != len(nodes):
                raise records.error(f"node {tag[0]},{tag[1]} is given twice; remove one")
            for _ in range(int(count)):
                neighbour, values = records.take(_ARM, 3, 6)
                arms.append(values if len(values) == 6 else values + records.take(_NORMAL, 3)[1])
                ends.append((len(nodes), neighbour))
            nodes.append([*place, constraint])
    return numbers, np.array(nodes).reshape(-1, 4), ends, np.array(arms).reshape(-1, 6)


def _paired(numbers: dict[_Tag, int], ends: list[tuple[int, _Tag]], burgers: Floats) -> tuple[Ints, Ints]:
    """Each segment is listed from both its ends. Gives the arms that stand for the segments, and their nodes."""
    pairs = np.array([(node, numbers.get(tag, -1)) for node, tag in ends], dtype=np.int64).reshape(-1, 2)
    rows = {pair: k for k, pair in enumerate(map(tuple, pairs.tolist()))}
    back = np.array([rows.get((second, first), -1) for first, second in pairs.tolist()], dtype=np.int64)
    faults = {
        "is not in the file": pairs[:, 1] < 0,
        "is the node itself": pairs[:, 0] == pairs[:, 1],
        "has no arm back to it": back < 0,
        "is named twice": back[back] != np.arange(len(back)),
        "does not give the opposite Burgers vector": norm(burgers + burgers[back]) > 1e-3 * norm(burgers),
        "is joined by a Burgers vector of zero": norm(burgers) < 1e-6,
    }
    for problem, wrong in faults.items():
        if wrong.any():
            node, (domain, index) = ends[int(wrong.argmax())]
            own = "{},{}".format(*list(numbers)[node])
            raise CaseError(f"node {own}", f"its neighbour {domain},{index} {problem}; mend the arms of both")
    kept = np.flatnonzero(pairs[:, 0] < pairs[:, 1])
    return kept, pairs[kept]


def read_data(path: Path, b: float) -> tuple[Lines, list[str]]:
    """The lines, and what the file says that they do not keep."""
    file = _first_part(path)
    with naming(str(file)):
        head, records = _split(read_text(file, MOST_BYTES), file)
        version, count, box = head.number("dataFileVersion", 0), head.number("nodeCount", -1), _box(head)
        if version not in _SURFACE:
            raise CaseError("dataFileVersion", "must be 4 or 5; let ParaDiS write the file anew")
        if count > MOST_NODES:
            raise CaseError("nodeCount", f"is over {MOST_NODES:,}, the most that Cottrell reads")
        numbers, nodes, ends, arms = _read_nodes(_parts(file, head, records))
        if count != len(nodes):
            raise CaseError("nodeCount", f"must be given, and match the {len(nodes):,} nodes; is the file cut off?")
        kept, segments = _paired(numbers, ends, arms[:, :3])
    constraints = nodes[:, 3].astype(np.int64)
    constraints[constraints == _SURFACE[int(version)]] = _SURFACE[5]
    on_surface, pinned = constraints & _SURFACE[5] > 0, constraints & _PINNED > 0
    partly = np.count_nonzero(pinned & (constraints & _PINNED != _PINNED))
    lost = [f"{file}: {partly} node(s) that are pinned along some axes only are pinned along all."] * bool(partly)
    sides = np.ptp(box, axis=0)
    wraps = (np.abs(np.diff(nodes[segments, :3], axis=1)) > sides / 2).any()
    sessile, period = np.zeros(len(kept), dtype=bool), b * sides if wraps else None
    places, burgers, normals = b * nodes[:, :3], b * arms[kept, :3], unit(arms[kept, 3:])
    return Lines(places, segments, burgers, normals, pinned, sessile, period, on_surface, b * box), lost


def read_network(path: str | os.PathLike[str], burgers: float | str = 2.49e-10) -> Lines:
    """The lines of a ParaDiS .data file in SI units, for this length of b. Nodes keep their order and place.

    The file does not say whether its box is periodic. It is taken to be if a segment spans over half of it.
    """
    lines, lost = read_data(Path(path), BURGERS.si(burgers, None))
    for text in lost:
        warnings.warn(text, CottrellWarning, stacklevel=2)
    return lines


def _words(values: Floats, between: str = " ") -> str:
    return between.join(f"{value:.16g}" for value in values + 0.0)


def write_network(
    path: str | os.PathLike[str], lines: Lines, burgers: float | str = 2.49e-10, version: int = 4
) -> None:
    """As a ParaDiS .data file, for this length of b. Lines with no box get a cube three times their size.

    The nodes of a frozen forest are written as pinned.
    """
    if version not in _SURFACE:
        raise ValueError(f"version must be 4 or 5, not {version!r}")
    b, box = BURGERS.si(burgers, None), lines.box
    if box is None:
        box = 3 * np.abs(lines.nodes).max(initial=b) * np.outer([-1, 1], np.ones(3))
    low, high = box / b
    rows = [f"dataFileVersion = {version}", "numFileSegments = 1"]
    rows += [
        f"{name} = [\n  " + _words(corner, "\n  ") + "\n  ]"
        for name, corner in (("minCoordinates", low), ("maxCoordinates", high))
    ]
    rows += [f"nodeCount = {len(lines.nodes)}", "dataDecompType = 2", "dataDecompGeometry = [\n  1\n  1\n  1\n  ]"]
    rows += [
        "domainDecomposition =",
        f"  0 {_words(low)} {_words(high)}",
        "nodalData =",
        f"# {_NODE}; then for each arm {_ARM}, and {_NORMAL}",
    ]
    on_surface = np.zeros_like(lines.pinned) if lines.on_surface is None else lines.on_surface
    pinned = lines.pinned.copy()
    if lines.frozen is not None:
        pinned[lines.segments[lines.frozen]] = True
    constraints = np.where(pinned, _PINNED + (version == 5) * _SURFACE[5] * on_surface, _SURFACE[version] * on_surface)
    ends = lines.segments.ravel()
    arms = np.split(np.argsort(ends, kind="stable"), np.cumsum(np.bincount(ends, minlength=len(lines.nodes))))
    for node, place in enumerate(lines.nodes / b):
        rows.append(f"0,{node} {_words(place)} {len(arms[node])} {constraints[node]}")
        for slot in arms[node]:
            outwards = lines.burgers[slot // 2] / b * (-1 if slot % 2 else 1)
            rows.append(f"  0,{ends[slot ^ 1]} {_words(outwards)}\n    {_words(lines.normals[slot // 2])}")
    write_whole(Path(path), "\n".join(rows) + "\n")
