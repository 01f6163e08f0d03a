import csv
from pathlib import Path

import pytest
import tomli_w
from typer.testing import CliRunner

from cottrell.cli import app
from cottrell.sweeps.grid import members_of, parse_axes


@pytest.fixture(autouse=True)
def case_file(in_scratch_folder):
    case = {
        "material": {"name": "Ni"},
        "domain": {"volume": "0.1 um^3"},
        "dislocations": [{"kind": "sources", "density": 3e12, "seed": 5}],
        "loading": {"strain_rate": 1e6},
        "run": {"end_time": "0.3 ns"},
        "output": {"frames": 1, "plots": False},
    }
    Path("case.toml").write_text(tomli_w.dumps(case))


def sweep(*arguments):
    return CliRunner().invoke(app, ["sweep", "case.toml", "-o", "out", *arguments], catch_exceptions=False)


def test_a_grid_is_the_product_of_its_axes():
    members = members_of(parse_axes(["a:b=1 nm:[1,2],2 nm:[3,4]", 'c=x,"y,z",1e+3']), 2)
    assert len({member.name for member in members}) == 12
    assert members[-1].values == {"a": "2 nm", "b": [3, 4], "c": 1000} and members[2].values["c"] == "y,z"


def test_a_failed_member_stops_no_other_and_a_sweep_goes_on_where_it_was():
    Path("law.py").write_text("import os\nfine = lambda lines: lines.stress * 1e-6\ncrash = lambda lines: os.abort()\n")
    vary = ["--vary", "material.mobility=law.py:fine,law.py:crash,=HYPERLINK(1)"]
    assert sweep(*vary).exit_code == 1
    (history,) = Path("out/members").glob("*fine*/history.csv")
    written = history.stat().st_mtime_ns
    assert "--resume" in sweep(*vary).stderr
    result = sweep("--vary", "material.mobility=law.py:fine,=HYPERLINK(1)", "--seeds", "2", "--resume")
    assert "2 of 4 members finished" in result.stdout and history.stat().st_mtime_ns == written
    rows = list(csv.DictReader(Path("out/table.csv").read_text().splitlines()))
    assert [row["status"].split(":")[0] for row in rows] == ["finished", "finished", "failed", "failed"]
    assert rows[0]["line_length"] != rows[1]["line_length"] and rows[2]["material.mobility"] == "'=HYPERLINK(1)"
    assert Path("out/means.png").exists() and Path("out/curves.png").exists()


def test_a_misspelt_key_is_refused_before_anything_runs():
    result = sweep("--vary", "material.drug=1,2")
    assert result.exit_code == 2 and '"drag"' in result.stderr and not Path("out").exists()
