"""The result folder itself, with the resolved case and the summary."""

import json
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from cottrell import __version__
from cottrell.case.tables import Case
from cottrell.errors import CaseError
from cottrell.results import checkpoint
from cottrell.results.claim import LOCK
from cottrell.results.files import UNFINISHED, write_whole

FORMAT_VERSION = 1
SERIES = ("lines", "body", "hydrogen", "cloud")
_OUR_FILES = (
    *checkpoint.NAMES,
    *(f"{series}.pvd" for series in SERIES),
    *("case.toml", "history.csv", "bursts.csv", "hydrogen.h5", "surface.vtu", "report.html", "animation.gif"),
)
_OUR_FOLDERS = ("frames", "plots")


def contents(folder: Path) -> list[str]:
    names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
    return [name for name in names if not name.startswith(LOCK) and not name.endswith(UNFINISHED)]


def check_ours(folder: Path, mark: str) -> None:
    if (names := contents(folder)) and mark not in names:
        raise CaseError("", "holds files that are no run's results; choose a new folder with -o", str(folder))


def clear(folder: Path, overwrite: bool) -> None:
    """Only what an earlier run wrote is ever removed, and only when asked."""
    if contents(folder) and not overwrite:
        mend = "add --resume to go on with it or --overwrite to replace it, or choose another folder with -o"
        raise CaseError("", f"holds an earlier run; {mend}", str(folder))
    for name in _OUR_FILES:
        (folder / name).unlink(missing_ok=True)
    for name in _OUR_FOLDERS:
        shutil.rmtree(folder / name, ignore_errors=True)


def case_text(case: Case) -> str:
    return tomli_w.dumps(checkpoint.plain_case(case))


def write_case(folder: Path, case: Case) -> None:
    write_whole(
        folder / "case.toml", "# The case as it was run: SI units, with every default written out.\n" + case_text(case)
    )


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    whole = {"format_version": FORMAT_VERSION, "cottrell_version": __version__} | summary
    write_whole(folder / "summary.json", json.dumps(whole, indent=2, ensure_ascii=False) + "\n")
