"""Measured files: read_curve, and histories that come from one."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cottrell
from cottrell.measured.thinning import corners, noise_of

REAL = Path(__file__).parents[3] / "shared/measured/hysitron_LC.txt"
TIME, LOAD, DEPTH = np.array([[0, 0.5, 1500.25], [-0.125, 1250.5, 2400], [0, 10.5, 1234.75]])
WANTED = {"time": TIME, "force": 1e-6 * LOAD, "displacement": 1e-9 * DEPTH}
HEAD = "Time (s),Load (µN),Depth (nm)\n"


def rows(separator=",", spell=str):
    return "".join(separator.join(map(spell, row)) + "\n" for row in np.transpose([TIME, LOAD, DEPTH]).tolist())


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def read(text, encoding="utf-8", **options):
    Path("test.txt").write_bytes(text.encode(encoding))
    return cottrell.read_curve("test.txt", **options)


def assert_same(curve, wanted=WANTED):
    assert curve.keys() == wanted.keys()
    for name, values in wanted.items():
        assert_allclose(curve[name], values, rtol=1e-12, err_msg=name)


FORMS = {
    "semicolons and decimal commas": HEAD.replace(",", ";") + rows(";", german),
    "exponents left as text": HEAD.replace(",", ";") + rows(";", german).replace("2.400,0", "2.400e3"),
    "quoted decimal commas": HEAD + rows(",", lambda value: f'"{german(value)}"'),
    "thousands in quotes": HEAD + rows(",", lambda value: f'"{value:,}"'),
    "thousands by spaces": HEAD.replace(",", "\t") + rows("\t", lambda value: f"{value:,}".replace(",", " ")),
    "spaces": "# Time (s) Load On Sample (uN) Depth (nm)\n" + rows(" "),
    "spaces and decimal commas": "t[s]  F[uN]  h[nm]\n" + rows("  ", lambda value: str(value).replace(".", ",")),
    "a row of units": "Zeit;Standardkraft;Weg\ns;µN;nm\n" + rows(";", german),
    "units in brackets below": "Time Load Depth\n(sec) (uN) (nm)\n" + rows(" ", "{:.6E}".format),
    "suffixes": "time_s|load_uN|disp/nm\n---|---|---\n" + rows("|"),
    "capitals": "TIME [S],LOAD [UN],DEPTH [NM],\n" + rows().replace("\n", ",\n"),
    "lines above": "sep=,\nTest 7, 3.4.2020\nWidth,2,3\nMax load (uN),Time at max (s)\n1,2\n\n" + HEAD + rows(),
    "lines among and below": HEAD + rows().replace("\n", "\n,,\nSegment ends\n") + "Mean,1,2\nEnd of data",
    "units twice": HEAD + "sec,uN,-\n" + rows(),
    "a footer": HEAD + rows() + "\nPoints,3,3\nUnloading starts at,2,2\n",
    "minus signs": HEAD + rows().replace("-", "\N{MINUS SIGN}"),
    "brackets for minus": HEAD + rows().replace("-0.125", "(0.125)"),
    "headings on each page": HEAD + rows().replace("\n", "\n" + HEAD, 1),
    "headings of two lines": '"Time\n(s)","Load\n(uN)","Depth\n(nm)"\n' + rows(),
    "volts and a set point": HEAD[:-1]
    + ",Load (V),Load setpoint (uN),Load rate (uN/s)\n"
    + rows().replace("\n", ",1,2,3\n"),
    "a clock": HEAD + "0:00:00,-0.125,0\n0:00:00.5,1250.5,10.5\n00:25:00.25,2400,1234.75\n",
    "units in cells": "Time,Load,Depth\n0 s,-0.125 uN,0 nm\n0.5 s,1250.5 uN,10.5 nm\n1500.25 s,2.4 mN,1234.75 nm\n",
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_each_way_to_write_a_table_gives_the_same_curve(text):
    assert_same(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1", "cp437", "shift_jis", "gbk"])
def test_each_encoding_keeps_the_micro_sign(encoding):
    head = HEAD.replace("µ", "\N{GREEK SMALL LETTER MU}") if encoding in ("shift_jis", "gbk") else HEAD
    assert_same(read((head + rows()).replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize(
    ("head", "strain"),
    [("Strain (%),Stress (N/mm²)", 0.1), ("strain,stress_MPa", 0.001), ("Elongation [mm/m],σ [MPa]", 1)],
)
def test_stress_and_strain_keep_their_sign(head, strain):
    assert_same(read(f"{head}\n0,0\n{-strain},-200\n"), {"strain": [0, -1e-3], "stress": [0, -2e8]})


@pytest.mark.parametrize(
    ("text", "says", "options"),
    [
        ("Time (s),Load,Depth (nm)\n" + rows(), '"Load" has no unit', {"units": {"force": "uN"}}),
        (HEAD.replace("µN", "MN") + rows(), 'is in "MN"', {"units": {"force": "µN"}}),
        (HEAD + "s,mN,nm\n" + rows(), 'is in "μN or mN"', {"units": {"force": "µN"}}),
        (
            "Time (s),Load A (uN),Depth (nm),Load B (uN)\n" + rows().replace("\n", ",7\n"),
            "several columns that may be the force",
            {"columns": {"force": "load a"}},
        ),
        (
            rows(),
            "names none of its columns",
            {
                "columns": {"time": 1, "force": 2, "displacement": 3},
                "units": {"time": "s", "force": "uN", "displacement": "nm"},
            },
        ),
    ],
)
def test_what_is_ambiguous_is_asked_for(text, says, options):
    with pytest.raises(cottrell.CaseError, match=f"test.txt: .*{says}"):
        read(text)
    assert_same(read(text, **options))


def test_a_mark_or_a_strain_that_could_mean_two_things_is_asked_for():
    text = "Time (s);Load (N)\n1;1,250\n2;2,500\n"
    with pytest.raises(cottrell.CaseError, match='line 2 has "1,250", whose mark'):
        read(text)
    assert [read(text, decimal=mark)["force"][0] for mark in ",."] == [1.25, 1250]
    text = "Strain,Stress (MPa)\n0,0\n0.1,200\n0.3,250\n"
    with pytest.raises(cottrell.CaseError, match="may be in per cent"):
        read(text)
    assert read(text, units={"strain": "%"})["strain"][1] == 0.001


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (HEAD + rows() + "2000,12.x,3\n", 'line 5 has "12.x" under "Load'),
        (HEAD + rows(",", lambda value: str(value).replace(".", ",")), "line 2 has 6 values for the 3 headings"),
        (HEAD.replace(",", ";") + rows(";") + "2000;1,5;3\n", "mixes decimal marks"),
        ("Time (s);Load (N)\n1,250;1.5e-3\n2,500;2.5e-3\n", "mixes decimal marks"),
        (2 * (HEAD + rows()), "several tests, with headings at lines 1 and 5"),
        (HEAD, "holds no table"),
    ],
)
def test_a_damaged_file_is_refused_by_its_line(text, says):
    with pytest.raises(cottrell.CaseError, match=says):
        read(text)


@pytest.mark.parametrize("gap", ["", "NaN", "#DIV/0!", "n/a"])
@pytest.mark.parametrize("row", ["{},1,2\n", "0,{},2\n"])
def test_a_row_with_a_gap_is_left_out_with_a_warning(row, gap):
    with pytest.warns(cottrell.CottrellWarning, match="1 row.s. lack a value .* line 2"):
        assert_same(read(HEAD + row.format(gap) + rows()))


def test_thinning_keeps_the_extremes_and_misses_no_sample_by_more_than_the_tolerance(random):
    x = random.uniform(0.1, 1, 5000).cumsum()
    y = np.sin(x / 200) + random.normal(0, 0.002, len(x))
    kept = corners(x, y, 0.015)
    assert np.abs(np.interp(x, x[kept], y[kept]) - y).max() <= 0.015
    assert len(kept) < 100 and {y.argmin(), y.argmax()} <= set(kept)
    assert noise_of(np.sin(np.arange(5000) / 5) + random.normal(0, 0.01, 5000)) == pytest.approx(0.01, rel=0.1)


def test_a_noisy_history_from_a_file_costs_few_steps_and_is_stored_with_the_run():
    times = np.linspace(0, 30, 6001)
    clean = np.interp(times, [0, 10, 20, 30], [0, 80, 80, 0])
    noisy = clean + np.random.default_rng(0).normal(0, 0.15, len(times))
    Path("lab").mkdir()
    table = np.transpose([times + 7, noisy, 20 + times // 10])
    np.savetxt(
        "lab/test.txt", table, delimiter="\t", header="Time (s)\tStress (MPa)\tTemperature (°C)", encoding="utf-8"
    )
    Path("lab/case.toml").write_text(
        '[material]\nname = "Ni"\ntemperature = { file = "test.txt" }\n'
        '[loading]\nstress = { file = "test.txt", scale = -1 }\n[run]\nend_time = 30\n[output]\nplots = false\n'
    )
    simulation = cottrell.run("lab/case.toml", "out")
    history = cottrell.load("out").history
    assert simulation.steps < 100 and "6,001 samples of test.txt are thinned" in simulation.notes[1]
    assert np.abs(np.interp(times, history["time"], history["stress"]) + 1e6 * noisy).max() < 0.012 * 80e6
    assert_allclose([history["stress"].min(), history["temperature"][-1]], [-1e6 * noisy.max(), 296.15])
    Path("lab/test.txt").unlink()
    cottrell.run("out/case.toml", "again")
    assert_array_equal(cottrell.load("again").history["stress"], history["stress"])


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ({"file": "none.txt"}, "loading.stress: none.txt: cannot be read"),
        ({"file": "test.txt"}, "loading.stress: test.txt: has no column that is named as the stress"),
        ({"file": "test.txt", "columns": {"stress": 2}}, "no sure unit of stress"),
        ({"file": "test.txt", "tolerence": 0.1}, "loading.stress.tolerence: unknown key; the keys here are file,"),
        ({"file": "test.txt", "tolerance": 2}, "loading.stress.tolerance: 2"),
    ],
)
def test_a_bad_history_file_is_named_with_its_key(given, says):
    read(HEAD + rows())
    with pytest.raises(cottrell.CaseError, match=says):
        cottrell.Simulation(cottrell.Case(material={"name": "Ni"}, loading=cottrell.Loading(stress=given)))


@pytest.mark.skipif(not REAL.exists(), reason="the instrument's file is not part of the project")
def test_an_instruments_own_file_is_read():
    depth, load, time = np.loadtxt(REAL, skiprows=4, encoding="latin-1", usecols=range(3)).T
    assert_same(cottrell.read_curve(REAL), {"time": time, "force": 1e-6 * load, "displacement": 1e-9 * depth})


@pytest.mark.skipif(not REAL.exists(), reason="the instrument's file is not part of the project")
def test_an_instruments_load_history_runs_in_few_steps_and_keeps_its_peak():
    pillar = {"shape": "cylinder", "diameter": "5 um", "height": "10 um", "mesh_size": "2.5 um"}
    loading = {"ends": "platen", "force": {"file": REAL, "scale": -1}}
    curve = cottrell.read_curve(REAL)
    case = {"material": {"name": "Ni"}, "domain": pillar, "loading": loading, "run": {"end_time": curve["time"][-1]}}
    assert cottrell.run(case | {"output": {"plots": False, "fields": False}}, "out").steps < 300
    history = cottrell.load("out").history
    misses = np.interp(curve["time"], history["time"], -history["force"]) - curve["force"]
    assert np.abs(misses).max() < 0.0051 * np.ptp(curve["force"])
    assert -history["force"].min() == pytest.approx(curve["force"].max(), rel=1e-6)
