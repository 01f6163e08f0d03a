"""Numbers as they stand in cells, with either decimal mark."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_DIGITS = r"\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+"
_NUMBER = re.compile(rf"([-+]?) ?({_DIGITS})(?:[eEdD]([-+]?\d+))?(-?) ?((?:[^\W\d_]|[%°])\S*)?")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_MISSING = re.compile(
    r"|-+|\?|n/?a|n\.a\.|null|none|##+|#[\w/]+[!?]|#n/a|#nv|[-+]?(nan|inf|infinity|∞)|-?1\.#\w+", re.IGNORECASE
)


class Written(NamedTuple):
    """A number whose decimal mark is not yet known."""

    sign: float
    digits: str
    exponent: str
    unit: str
    """If the cell has one of its own."""

    @property
    def shown_mark(self) -> str | None:
        """The decimal mark, if these digits tell it. 1,234 does not."""
        marks = [mark for mark in self.digits if mark in ".,"]
        if not marks:
            return None
        if marks.count(marks[-1]) > 1:
            return _OTHER[marks[-1]]
        return None if _GROUPED[marks[-1]].fullmatch(self.digits) and not self.exponent else marks[-1]

    def value(self, mark: str) -> float:
        """With the file's decimal mark. A number with an exponent groups no thousands, and so shows its own."""
        if self.exponent:
            mark = self.shown_mark or mark
        whole, _, part = self.digits.partition(mark)
        if _OTHER[mark] in whole and _GROUPED[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        if not (whole + part).isdigit():
            raise ValueError
        return self.sign * float(f"{whole}.{part}e{self.exponent or 0}")


def written(cell: str) -> Written | None:
    """None if it is no number. Hours, minutes and seconds count as one."""
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    if match := _NUMBER.fullmatch(cell):
        sign, digits, exponent, trailing, unit = match.groups("")
        return Written(-1.0 if "-" in (sign, trailing) else 1.0, re.sub("[ ']", "", digits), exponent, unit)
    if match := _CLOCK.fullmatch(cell):
        seconds = 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
        return Written(1.0, f"{seconds * 1e9:.0f}", "-9", "s")
    return None


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def decimal_mark(numbers: Iterable[tuple[int, Written]], separator: str) -> str:
    """From the numbers with their lines. A ValueError says why they do not settle it."""
    shown: dict[str, str] = {}
    open_ones: dict[str, str] = {}
    with_exponents: dict[str, str] = {}
    for line, number in numbers:
        if mark := number.shown_mark:
            (with_exponents if number.exponent else shown).setdefault(mark, f'line {line} has "{number.digits}"')
        elif not number.digits.isdigit():
            open_ones.setdefault("." if "." in number.digits else ",", f'line {line} has "{number.digits}"')
    if with_exponents and not shown:
        # A spreadsheet may keep those as text, with a mark that is not its own. So 1,234 need not group thousands.
        shown = open_ones | with_exponents
    if len(shown) > 1:
        raise ValueError(f"mixes decimal marks: {shown['.']}, and {shown[',']}; write them alike")
    if shown:
        return next(iter(shown))
    # Semicolons come from countries in which a point may group thousands.
    if doubt := open_ones.get(",") or (separator == ";" and open_ones.get(".")):
        raise ValueError(f'{doubt}, whose mark may be a decimal one or group thousands; give decimal as "." or ","')
    return "."
