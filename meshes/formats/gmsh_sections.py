"""The sections of a Gmsh file, and the numbers in them, as text or binary."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from meshes.formats.contents import MeshError
from meshes.text import decoded

_HEAD = re.compile(rb"\$MeshFormat\s+(\d[\d.]*)\s+([01])\s+(\d+)[^\n]*\n")
_START = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_MEND = "save it from Gmsh as version 4.1 or 2.2"


class Section:
    """Hands out its numbers in turn. A binary file stores each as an `int`, a `size` or a `double`."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self.name, self.body, self.binary = name, body, types is not None
        self._types, self._place = types or {}, 0
        self._numbers: np.ndarray | None = None

    def damaged(self, problem: str = "its counts do not match its entries") -> MeshError:
        return MeshError(f"has a damaged ${self.name} section: {problem}; export it again")

    def _parsed(self) -> np.ndarray:
        if self._numbers is None:
            words = self.body.split()
            self._numbers = np.empty(len(words))
            for k, word in enumerate(words):
                try:
                    self._numbers[k] = float(word)
                except ValueError:
                    raise self.damaged(f'"{word[:30].decode(errors="replace")}" is not a number') from None
        return self._numbers

    def table(self, rows: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """Rows that each hold so many numbers of one type, then so many of the next."""
        widths = [width * (np.dtype(self._types[kind]).itemsize if self.binary else 1) for kind, width in columns]
        source = np.frombuffer(self.body, np.uint8) if self.binary else self._parsed()
        end = self._place + rows * sum(widths)
        if min(rows, *widths) < 0 or max(end, sum(widths) * bool(rows)) > len(source):
            raise self.damaged()
        whole, self._place = source[self._place : end].reshape(rows, sum(widths)), end
        parts = []
        for (kind, _), part in zip(columns, np.split(whole, np.cumsum(widths)[:-1], axis=1), strict=True):
            values = part.copy().view(self._types[kind]) if self.binary else part
            if kind != "double" and not ((np.abs(values) < 2.0**53) & (values == np.round(values))).all():
                raise self.damaged()
            parts.append(values.astype(np.float64 if kind == "double" else np.int64))
        return parts

    def take(self, kind: str, count: int) -> list[Any]:
        return list(self.table(1, (kind, count))[0][0].tolist())

    def count(self) -> int:
        return int(self.take("size", 1)[0])

    def count_line(self) -> int:
        """Version 2 starts a section with a count that is text even in a binary file."""
        first, _, self.body = self.body.lstrip().partition(b"\n")
        if not first.strip().isdigit() or len(first) > 30:
            raise self.damaged("it does not start with a count")
        return int(first)

    def finish(self) -> None:
        if self.body[self._place :].strip() if self.binary else self._place < len(self._parsed()):
            raise self.damaged()


def _split(raw: bytes, types: dict[str, str] | None) -> Iterator[Section]:
    place = 0
    while start := _START.search(raw, place):
        name, end = start[1].decode(), raw.find(b"$End" + start[1], start.end())
        if end < 0:
            raise MeshError(f"has no $End{name}, so it is cut off; export it again")
        yield Section(name, raw[start.end() : end], types)
        place = end + 1


def sections_of(raw: bytes) -> tuple[float, list[Section]]:
    """The version of the format, and the sections."""
    if not (head := _HEAD.search(raw)) or head[2] == b"0":
        raw = decoded(raw).encode()
        head = _HEAD.search(raw)
    if not head:
        raise MeshError(f"has no $MeshFormat section with a version; {_MEND}")
    version = head[1].decode()
    if not re.fullmatch(r"2(\.[012])?|4(\.[01])?", version):
        raise MeshError(f"is in version {version:.10} of Gmsh's format; {_MEND}")
    if head[2] == b"0":
        return float(version), list(_split(raw, None))
    order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(raw[head.end() : head.end() + 4])
    if order is None or head[3] not in (b"4", b"8"):
        raise MeshError(f"has a damaged $MeshFormat section; {_MEND}")
    types = {"int": f"{order}i4", "size": f"{order}i{head[3].decode()}", "double": f"{order}f8"}
    return float(version), list(_split(raw, types))
