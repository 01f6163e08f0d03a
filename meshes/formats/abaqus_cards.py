"""The syntax of an Abaqus input file: keywords, each with its parameters and its rows of data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import isfinite, nan
from pathlib import Path

from meshes.formats.contents import MeshError, check_size
from meshes.text import decoded

# They make or move nodes and elements by rules of their own.
GENERATING = (
    *("NMAP", "NGEN", "NFILL", "NCOPY", "ELGEN", "ELCOPY"),
    *("ADJUST", "IMPERFECTION", "IMPORT", "PARAMETERSHAPEVARIATION", "SYMMETRICMODELGENERATION"),
)
_PARAMETERS = {
    "NODE": ("NSET", "SYSTEM", "INPUT"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "SURFACE": ("NAME", "TYPE", "COMBINE", "CROP", "INTERNAL"),
    "PART": ("NAME",),
    "ASSEMBLY": ("NAME",),
    "INSTANCE": ("NAME", "PART", "INSTANCE", "LIBRARY"),
    "INCLUDE": ("INPUT",),
}
_KEYWORDS = (*_PARAMETERS, *GENERATING, "SYSTEM", "ENDPART", "ENDINSTANCE", "PARAMETER")
_SHORTEST_KEYWORD = 4
_FIELD = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
_CONTINUATION = re.compile(r"[^*].*=|(gen\w*|internal|unsorted)\s*(,|$)", re.IGNORECASE)
# Fortran's exponent has an E, a D, or only its sign.
_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Card:
    keyword: str
    """In capitals, without blanks."""
    parameters: dict[str, str]
    place: str
    """Its keyword as written, and its line."""
    rows: list[list[str]] = field(default_factory=list)

    def error(self, problem: str) -> MeshError:
        return MeshError(f"has {self.place}, {problem}")

    def needed(self, name: str) -> str:
        if not self.parameters.get(name):
            raise self.error(f"which lacks {name}=; add it")
        return self.parameters[name]

    def label(self, word: str) -> int:
        if not is_label(word):
            raise self.error(f'where "{word:.30}" should be a whole number; mend it, with commas between the values')
        return int(word)

    def reals(self, words: Sequence[str], count: int) -> list[float]:
        """An empty or missing field is zero."""
        values = []
        for word in words[:count]:
            match = _REAL.fullmatch(word or "0")
            values.append(float(f"{match[1]}e{match[2] or match[3] or 0}") if match else nan)
            if not isfinite(values[-1]) or abs(values[-1]) > 1e100:
                raise self.error(f'where "{word:.30}" should be a number; write one such as 1.5e3')
        return values + [0.0] * (count - len(values))


def is_label(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 19


def _fields(line: str) -> list[str]:
    if '"' in line:
        return [word.replace('"', "").strip() for word in _FIELD.findall(line)]
    return [word.strip() for word in line.split(",")]


def _in_full(word: str, known: Sequence[str], shortest: int = 1) -> str:
    """Blanks and letter case do not count, and a word may be cut short while it stays distinct."""
    word = "".join(word.split()).upper()
    fitting = [name for name in known if name.startswith(word) and len(word) >= shortest]
    return fitting[0] if len(fitting) == 1 else word


def _card(line: str, where: str) -> Card:
    written, *pairs = _fields(line)
    keyword, place = _in_full(written[1:], _KEYWORDS, _SHORTEST_KEYWORD), f"{written:.40} at {where}"
    split = (pair.partition("=") for pair in pairs if pair)
    return Card(keyword, {_in_full(key, _PARAMETERS.get(keyword, ())): value.strip() for key, _, value in split}, place)


def _included(card: Card, reading: tuple[Path, ...]) -> Path:
    name = card.needed("INPUT").replace("\\", "/")
    places = (reading[0].parent / name, reading[-1].parent / name) if name.isprintable() and len(name) < 256 else ()
    if (path := next((place.resolve() for place in places if place.is_file()), None)) is None:
        raise card.error(f'whose file "{name:.80}" does not exist; put it beside the mesh')
    if path in reading:
        raise card.error("which includes a file in itself; remove it")
    check_size(path)
    return path


def _entries(reading: tuple[Path, ...]) -> Iterator[Card | list[str]]:
    """The keywords and rows of the last of these files, each of which includes the next."""
    numbered = enumerate((line.strip() for line in decoded(reading[-1].read_bytes()).split("\n")), 1)
    lines = [(number, line) for number, line in numbered if line and not line.startswith("**")][::-1]
    while lines:
        number, line = lines.pop()
        if not line.startswith("*"):
            yield _fields(line)
            continue
        while line.endswith(",") and lines and _CONTINUATION.match(lines[-1][1]):
            line += lines.pop()[1]
        card = _card(line, f"line {number}" + f" of {reading[-1].name}" * (len(reading) > 1))
        if card.keyword != "INCLUDE":
            yield card
        if card.keyword == "INCLUDE" or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.parameters):
            yield from _entries((*reading, _included(card, reading)))


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    for entry in _entries((path.resolve(),)):
        if isinstance(entry, Card):
            cards.append(entry)
        elif cards:
            cards[-1].rows.append(entry)
    return cards
