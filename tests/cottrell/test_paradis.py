import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

import cottrell
from cottrell.cli import app

PUBLIC = Path(__file__).parents[3] / "shared/paradis"
needs_public_files = pytest.mark.skipif(
    not PUBLIC.is_dir(), reason="the public ParaDiS files are not beside the project"
)

DATA = """dataFileVersion = 4
minCoordinates = [ -1000 -1000 -1000 ]
maxCoordinates = [
  1000
  1000
  1000 ]
nodeCount = 3
domainDecomposition =
  0 -1000 -1000 -1000 1000 1000 1000
nodalData =
# a comment with µ
0,  7  -300.5 0 0 1 7
  1,2 0.70710678 0.70710678 0
      0 0 2

1,2 0 10 0 2 0
  0,7 -0.70710678 -0.70710678 0
      0 0 2
  0,3 0.70710678 0.70710678 0
      0 0 0
0,3 300 0 0 1 7
  1,2 -0.70710678 -0.70710678 0
      0 0 0
"""
CONTROL = """dirname = "a # b"   # where ParaDiS would write
rc = 4.0
maxSeg = 100.
maxstep = 7
mobilityLaw = "FCC_0"
MobEdge = 1e4
MobScrew = 5e3
MobClimb = 1e-2
burgMag = 2.5e-10
Ecore = 0
appliedStress = [ 1 2 3
  4 5e7 6 ]
"""


@pytest.fixture(autouse=True)
def paradis_pair(in_scratch_folder):
    Path("x.data").write_text(DATA, encoding="utf-8")
    Path("x.ctrl").write_text(CONTROL)


def assert_same(found, wanted):
    for name in ("segments", "pinned", "on_surface"):
        assert_array_equal(getattr(found, name), getattr(wanted, name))
    for name in ("nodes", "burgers", "normals", "box"):
        assert_allclose(getattr(found, name), getattr(wanted, name), rtol=1e-14)


def test_a_data_file_is_read_into_si():
    lines = cottrell.read_network("x.data", burgers="0.2 nm")
    assert_allclose(lines.nodes[0], [-300.5 * 2e-10, 0, 0])
    assert lines.segments.tolist() == [[0, 1], [1, 2]] and lines.pinned.tolist() == [True, False, True]
    assert_allclose(lines.burgers, np.tile([2**0.5 * 1e-10, 2**0.5 * 1e-10, 0], (2, 1)))
    assert lines.normals.tolist() == [[0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + DATA.encode(),
        DATA.encode("utf-16"),
        DATA.replace("\n", "\r\n").encode("cp1252"),
        DATA.replace(" ", "\t").upper().encode(),
    ],
)
def test_a_data_file_may_be_saved_in_any_way(raw):
    Path("y.data").write_bytes(raw)
    assert_same(cottrell.read_network("y.data"), cottrell.read_network("x.data"))


def test_a_data_file_may_come_in_parts():
    first, second = DATA.replace("nodeCount", "numFileSegments = 2\nnodeCount").split("\n\n")
    Path("y.data.0").write_text(first, encoding="utf-8")
    Path("y.data.1").write_text(second)
    assert_same(cottrell.read_network("y.data"), cottrell.read_network("x.data"))


@pytest.mark.parametrize(("version", "flag"), [(4, 1), (5, 8)])
def test_each_version_has_its_own_surface_flag(version, flag):
    Path("y.data").write_text(DATA.replace("= 4", f"= {version}").replace("300 0 0 1 7", f"300 0 0 1 {flag}"), "utf-8")
    lines = cottrell.read_network("y.data")
    assert lines.on_surface.tolist() == [False, False, True] and lines.pinned.tolist() == [True, False, False]
    cottrell.write_network("z.data", lines, version=9 - version)
    assert_same(cottrell.read_network("z.data"), lines)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("-300.5", "-300,5", "line 12: .*decimal point"),
        ("nodeCount = 3", "nodeCount = 4", "nodeCount"),
        ("nodeCount = 3", "nodeCount = 4e9", "the most"),
        ("= 4", "= 3", "4 or 5"),
        ("0,3 0.7", "0,9 0.7", "0,9 is not in the file"),
        ("0,3 0.70710678", "0,3 0.6", "opposite Burgers"),
        ("0 10 0 2", "0 nan 0 2", "finite"),
        ("0 10 0 2", "0 10 0 1", "not of the form"),
        ("0,3 300 0 0 1", "0,3 300 0 0 2", "cut off"),
    ],
)
def test_a_bad_data_file_is_refused_with_its_place(old, new, words):
    Path("y.data").write_text(DATA.replace(old, new), encoding="utf-8")
    with pytest.raises(cottrell.CaseError, match=f"y.data.*{words}"):
        cottrell.read_network("y.data")


def test_a_control_file_runs_and_converts_to_the_same_case():
    ran = CliRunner().invoke(app, ["run", "x.ctrl", "--set", "output.plots=false"], catch_exceptions=False)
    converted = CliRunner().invoke(app, ["convert", "x.ctrl"], catch_exceptions=False)
    for result in (ran, converted):
        assert result.exit_code == 0 and "MobClimb" in result.stdout and "dirname" in result.stdout
    results, case = cottrell.load("results/x"), cottrell.Simulation("x.toml").case
    assert results.summary["steps"] == 7
    assert (case.material.screw_drag, case.material.core_radius, case.loading.stress.xz) == (2e-4, 1e-9, 5e7)
    assert case.run == results.case.run and case.domain.shape == "periodic"
    assert CliRunner().invoke(app, ["convert", "x.ctrl"]).exit_code == 2
    assert CliRunner().invoke(app, ["convert", "results/x", "-o", "last.data"]).exit_code == 0
    assert_allclose(cottrell.read_network("last.data", 2.5e-10).nodes, results.network().nodes, rtol=1e-14)


def test_nodes_that_are_pinned_along_some_axes_are_reported():
    Path("x.data").write_text(DATA.replace("= 4", "= 5").replace("300 0 0 1 7", "300 0 0 1 3"), encoding="utf-8")
    with pytest.warns(cottrell.CottrellWarning, match="some axes"):
        assert cottrell.read_network("x.data").pinned[2]
    assert "some axes" in CliRunner().invoke(app, ["check", "x.ctrl"]).stdout


@pytest.mark.parametrize(
    ("settings", "honoured"), [("rann = 12", True), ("rann = 13", False), ("rann = 20 minSeg = 40", True)]
)
def test_the_capture_distance_is_honoured_or_listed(settings, honoured):
    Path("x.ctrl").write_text(CONTROL + settings)
    simulation = cottrell.Simulation("x.ctrl")
    assert (simulation.case.run.capture_distance is not None) == honoured
    assert any("rann" in warning for warning in simulation.warnings) != honoured


@needs_public_files
def test_every_public_file_has_its_counts_and_survives_a_round_trip():
    for name, counts in json.loads((PUBLIC / "counts.json").read_text()).items():
        lines = cottrell.read_network(PUBLIC / name)
        assert (len(lines.nodes), len(lines.segments)) == (counts["nodes"], counts["segments"])
        cottrell.write_network("copy.data", lines)
        assert_same(cottrell.read_network("copy.data"), lines)


@needs_public_files
@pytest.mark.parametrize("name", ["frank_read_src", "form_binaryjunc", "copper_x8"])
def test_public_control_files_run(name):
    simulation = cottrell.Simulation(PUBLIC / f"{name}.ctrl")
    for _ in range(25):
        simulation.step()
    assert simulation._engine.tally.swept_area > 0
    assert name != "form_binaryjunc" or simulation.network.sessile.any()
