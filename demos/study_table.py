"""A study's table: one row for each run. It is also read as a spreadsheet or an editor has saved it."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from cottrell import CaseError
from cottrell.case.text import read_text
from cottrell.measured.numbers import Written, decimal_mark, is_missing, written

Row = dict[str, Any]
STATUSES = ("finished", "unfinished", "failed", "refused")
_MOST_BYTES = 20_000_000
_SEPARATORS = ("\t", ";", "|", ",")
_KEY = re.compile(r"r[0-9a-f]{8}")


def _plain(heading: str) -> str:
    """The same for "flow_MPa" and "Flow (MPa)"."""
    return re.sub(r"[\W_]+", "", heading).lower()


def _records(path: Path) -> tuple[str, list[str], Iterator[tuple[int, list[str]]]]:
    """The separator, the headings, and the cells of each row below them with its line's number."""
    lines = read_text(path, _MOST_BYTES).replace("\N{MINUS SIGN}", "-").splitlines(keepends=True)
    for start, line in enumerate(lines, 1):
        for separator in _SEPARATORS:
            headings = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if {"key", "status"} <= set(map(_plain, headings)):
                rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
                return separator, headings, ((start + rows.line_num, cells) for cells in rows)
    raise ValueError('has no row of headings with "key" and "status"; name a study\'s table, or a new file')


def _texts(path: Path, numeric: Sequence[str]) -> tuple[str, dict[int, Row]]:
    """The separator, and the runs' rows by their lines. Remarks, sums and repeated headings are passed over."""
    separator, headings, records = _records(path)
    ours = {_plain(name): name for name in ("key", "status", "reason", *numeric)}
    names = [ours.get(_plain(heading), heading.strip()) for heading in headings]
    if doubled := [name for name in ours.values() if names.count(name) > 1]:
        raise ValueError(f'has two columns "{doubled[0]}"; remove one')
    if lacking := [name for name in numeric if name not in names]:
        raise ValueError(f'has no column "{lacking[0]}"; name this study\'s table, or a new file')
    rows = {}
    for line, cells in records:
        cells = [cell.strip() for cell in cells]
        row = {name: cell for name, cell in zip(names, cells + [""] * len(names), strict=False) if name}
        row["key"] = row["key"].lower()
        row["status"] = row["status"].lower()
        has_key = any(_KEY.fullmatch(cell.lower()) for cell in cells)
        if not (has_key or row["status"] in STATUSES) or cells[0].startswith("#"):
            continue
        if not _KEY.fullmatch(row["key"]) or row["status"] not in STATUSES or any(cells[len(names) :]):
            raise ValueError(
                f"line {line} does not have a run's key and status under those headings; mend or delete it"
            )
        rows[line] = row
    return separator, rows


def _written(line: int, name: str, text: str) -> Written:
    """A cell may repeat the unit that ends its column's name."""
    number = written(unicodedata.normalize("NFKC", text))
    if number is None or number.unit not in ("", name.rpartition("_")[2]):
        raise ValueError(f'line {line} has "{text}" as {name}; write a plain number, or leave it empty')
    return number


def _rows(path: Path, numeric: Sequence[str]) -> dict[str, Row]:
    separator, rows = _texts(path, numeric)
    numbers = {
        (line, name): _written(line, name, row[name])
        for line, row in rows.items()
        for name in numeric
        if not is_missing(row[name])
    }
    try:
        mark = decimal_mark(((line, number) for (line, _), number in numbers.items()), separator)
    except ValueError as error:
        raise ValueError(f"{str(error).rpartition(';')[0]}; save it with commas and decimal points") from None
    found: dict[str, Row] = {}
    for line, row in rows.items():
        for name in numeric:
            try:
                row[name] = numbers[line, name].value(mark) if (line, name) in numbers else math.nan
            except ValueError:
                raise ValueError(f'line {line} has "{row[name]}" as {name}; write a plain number') from None
        if found.setdefault(row["key"], row) != row:
            raise ValueError(f"line {line} gives the run {row['key']} a second result; delete one")
    return found


def read_table(path: Path, numeric: Sequence[str]) -> dict[str, Row]:
    """The rows by their keys, with these columns as numbers and the others as text. Empty if there is no file."""
    try:
        return _rows(path, numeric) if path.exists() and path.stat().st_size else {}
    except CaseError as error:
        raise SystemExit(str(error)) from None
    except (ValueError, csv.Error) as error:
        raise SystemExit(f"{path}: {error}") from None


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return f"{value:.6g}" if math.isfinite(value) else ""


def write_table(path: Path, rows: Iterable[Row]) -> None:
    """It takes the place of the last only once it is whole."""
    cells = [{name: _cell(value) for name, value in row.items()} for row in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    with unfinished.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in cells for name in row)), lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells)
    unfinished.replace(path)
