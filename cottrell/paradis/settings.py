"""The `name = value` settings of a ParaDiS .ctrl file, and of the head of a .data file."""

import re
from math import isfinite

from cottrell.errors import CaseError

_TOKEN = re.compile(r"""'[^'\n]*'|"[^"\n]*"|#[^\n]*|[=\[\]]|[^\s=\[\]#"']+|["']""")


def number_from(word: str) -> float:
    """A ValueError says why the word is none."""
    if re.search(r"\d,\d", word):
        raise ValueError(f'"{word:.40}" has a comma; write a decimal point, and spaces between values')
    try:
        # Python alone would take 1_000.
        value = float(word.replace("\N{MINUS SIGN}", "-").replace("_", "?").lower().replace("d", "e"))
    except ValueError:
        value = float("nan")
    if not isfinite(value):
        raise ValueError(f'"{word:.40}" is not a finite number; write one such as 1.5e3')
    return value


class Settings:
    """Names count in any letter case, and the last of two wins. It keeps note of which have been asked for."""

    def __init__(self, text: str) -> None:
        self._given: dict[str, tuple[str, list[str]]] = {}
        self._asked: set[str] = set()
        tokens = [match for match in _TOKEN.finditer(text) if not match[0].startswith("#") and match[0] != ";"]
        words, k = [match[0] for match in tokens] + ["", ""], 0
        while k < len(tokens):
            name, end = words[k], k + 3
            if words[k + 2] == "[":
                while words[end] not in ("]", "", "=", "["):
                    end += 1
                end += 1
            if not name.isidentifier() or words[k + 1] != "=" or words[end - 1] in ("", "=", "[", '"', "'"):
                line = text.count("\n", 0, tokens[k].start()) + 1
                raise CaseError(
                    f"line {line}", f'"{name:.40}" starts no setting; write name = value, or name = [ a b c ]'
                )
            values = words[k + 3 : end - 1] if words[k + 2] == "[" else [words[k + 2]]
            self._given[name.lower()], k = (name, [value.rstrip(";").strip("\"'") for value in values]), end

    def _words(self, name: str) -> list[str] | None:
        self._asked.add(name.lower())
        return self._given[name.lower()][1] if name.lower() in self._given else None

    def text(self, name: str, default: str) -> str:
        return " ".join(self._words(name) or [default])

    def numbers(self, name: str, count: int | None = None) -> list[float] | None:
        if (words := self._words(name)) is None:
            return None
        try:
            values = [number_from(word.rstrip(",")) for word in words]
        except ValueError as error:
            raise CaseError(name, str(error)) from None
        if count is not None and len(values) != count:
            raise CaseError(name, f"has {len(values)} value(s); give {count}")
        return values

    def number(self, name: str, default: float) -> float:
        return (self.numbers(name, 1) or [default])[0]

    def unasked(self) -> list[str]:
        return [name for key, (name, _) in self._given.items() if key not in self._asked]
