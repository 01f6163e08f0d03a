"""The result folder itself, with the resolved case and the summary."""

import json
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from cottrell import __version__
from cottrell.case.tables import Case
from cottrell.errors import CaseError

FORMAT_VERSION = 1
_OUR_FILES = ("case.toml", "summary.json", "history.csv", "lines.pvd", "body.pvd", "hydrogen.pvd", "hydrogen.h5")
_OUR_FOLDERS = ("frames", "plots")


def prepare(folder: Path, overwrite: bool) -> None:
    """Make the folder. Only what an earlier run wrote is ever removed, and only when asked."""
    if folder.is_dir() and any(folder.iterdir()):
        if not (folder / "summary.json").exists():
            raise CaseError("", "holds files that are no run's results; choose a new folder with -o", str(folder))
        if not overwrite:
            raise CaseError("", "holds an earlier run; choose another folder with -o, or add --overwrite", str(folder))
        for name in _OUR_FILES:
            (folder / name).unlink(missing_ok=True)
        for name in _OUR_FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


def write_case(folder: Path, case: Case) -> None:
    heading = "# The case as it was run: SI units, with every default written out.\n"
    text = tomli_w.dumps(case.model_dump(exclude_none=True, warnings=False))
    (folder / "case.toml").write_text(heading + text, encoding="utf-8")


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    whole = {"format_version": FORMAT_VERSION, "cottrell_version": __version__} | summary
    (folder / "summary.json").write_text(json.dumps(whole, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
