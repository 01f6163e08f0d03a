"""The studies of demos/: a tiny version of each, and their statistics on made-up tables."""

import importlib
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import ttest_1samp

import cottrell

ROOT = Path(__file__).parents[1]


@pytest.fixture
def demo(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")
    return importlib.import_module


def made_up(random, counts, scatter):
    return [
        {"diameter_nm": diameter, "flow_MPa": 3e4 * diameter**-0.7 * np.exp(scatter * random.normal())}
        for diameter, count in counts.items()
        for _ in range(count)
    ]


def test_a_stopped_study_goes_on_and_a_finished_one_runs_nothing(demo, monkeypatch, capsys):
    study = demo("choices")
    arguments = ["--only", "No hydrogen", "Case II", "--rates", "1e4", "--table", "t.csv"]
    run = cottrell.run

    def only_without_hydrogen(case, *more, **named):
        if case["hydrogen"]["case"] != "none":
            raise KeyboardInterrupt
        return run(case, *more, **named)

    monkeypatch.setattr(cottrell, "run", only_without_hydrogen)
    with pytest.raises(KeyboardInterrupt):
        study.main(arguments)
    begun = Path("t.csv").read_text()
    monkeypatch.setattr(cottrell, "run", run)
    study.main(arguments)
    bare, frozen = np.genfromtxt("t.csv", delimiter=",", names=True)["peak_MPa"]
    assert Path("t.csv").read_text().startswith(begun) and frozen > 2 * bare
    monkeypatch.setattr(cottrell, "run", None)
    study.main(arguments)
    assert "holds 2 of the 2 runs" in capsys.readouterr().out


def test_too_fast_for_diffusion_a_cloud_pins_like_a_frozen_one(demo):
    tiny = ["--rates", "1e4", "--limit-rates", "1e4", "--holds", "--turns", "0.2"]
    demo("strain_ageing").main([*tiny, "--table", "t.csv", "--figure", "f.png"])
    bare, following, frozen, diffusing = np.genfromtxt("t.csv", delimiter=",", names=True)["peak_MPa"]
    assert 2 * max(following, bare) < frozen < diffusing < 1.2 * frozen and Path("f.png").exists()


@pytest.fixture
def made_up_study(demo, monkeypatch, capsys):
    """Runs a study whose outcomes come from a function of each run's labels. Gives the output, and the runs done."""

    def run_study(name, outcome, *arguments):
        done = []

        def made_up_outcome(run, *_):
            done.append(run.labels)
            return {"status": "finished", "reason": "", "cpu_s": 10.0} | outcome(**run.labels)

        monkeypatch.setattr(demo("study"), "_outcome", made_up_outcome)
        Path("f.png").unlink(missing_ok=True)
        demo(name).main(["--table", "t.csv", "--figure", "f.png", *arguments])
        assert Path("f.png").exists()
        return capsys.readouterr().out, done

    return run_study


def test_the_size_exponent_scatters_by_its_stated_error(demo):
    study = demo("pillar_sizes")
    random = np.random.default_rng(0)
    tables = (made_up(random, dict.fromkeys(study.DIAMETERS, 5), 0.3) for _ in range(600))
    exponents, errors, misfit_errors, _ = np.transpose([study.power_law(table, "flow_MPa") for table in tables])
    assert exponents.mean() == pytest.approx(-0.7, abs=0.01)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(exponents.std(), rel=0.1)
    assert np.sqrt(np.mean(misfit_errors**2)) == pytest.approx(exponents.std(), rel=0.1)


def sized(diameter_nm, seed, network):
    if diameter_nm == 200 and network == "straight":
        return {"status": "refused", "reason": "none stands, here"}
    if (diameter_nm, seed) == (500, 1):
        return {"status": "failed", "reason": "it stalled"}
    if (diameter_nm, seed) == (1000, 0):
        return {"status": "unfinished", "cpu_s": 2400.0, "early_flow_MPa": 1.0}
    return {} if (diameter_nm, seed) == (300, 4) else {"flow_MPa": 3e4 * diameter_nm**-0.7}


def test_the_size_study_counts_every_pillar_and_goes_on_where_it_was(made_up_study):
    text, first = made_up_study("pillar_sizes", sized, "--hours", "0.05")
    assert "| 200 | 5 of 5 |  | 5 |" in text
    assert "| 300 | 4 of 5 | 1 did not flow | 0 |" in text
    assert "| 500 | 2 of 5 | 1 failed, 2 not run |" in text
    assert "| 1000 | 0 of 5 | 5 not run |" in text
    assert "0.05 CPU hours" in text
    assert "it stalled" in text
    text, rest = made_up_study("pillar_sizes", sized)
    diameters = [labels["diameter_nm"] for labels in first + rest]
    assert diameters == sorted(diameters)
    assert len(diameters) == 30
    assert "| 1000 | 4 of 5 | 1 unfinished |" in text
    assert "| 0.8 to 1% of strain | 5 | 22 of 25 | −0.70 ± 0.00 |" in text
    assert made_up_study("pillar_sizes", sized)[1] == []
    assert made_up_study("pillar_sizes", sized, "--minutes", "60")[1] == [rest[-5]]


def test_hydrogens_effect_is_that_of_a_paired_t_test_over_the_whole_pairs(made_up_study):
    random = np.random.default_rng(0)
    bare = random.uniform(100, 400, 12).round(1)
    charged = {kelvin: (bare * random.normal(ratio, 0.05, 12)).round(1) for kelvin, ratio in ((300, 1), (200, 1.3))}

    def outcome(seed, content_wt_ppm, temperature_K):
        if (seed, temperature_K) == (0, 200):
            return {"status": "failed"}
        return {"flow_MPa": (charged[temperature_K] if content_wt_ppm else bare)[seed]}

    text, done = made_up_study("hydrogen_pairs", outcome)
    assert [labels["content_wt_ppm"] for labels in done] == [0] * 12 + [20] * 24
    assert re.search(r"\| 300 \| 12 of 12 \|  \|.*not told from zero", text)
    effects = (charged[200] / bare - 1)[1:]
    low, high = ttest_1samp(effects, 0).confidence_interval()
    expected = (
        f"{effects.mean():+.1%} ± {effects.std(ddof=1) / np.sqrt(11):.1%} | {low:+.1%} to {high:+.1%} | hardening"
    )
    assert re.search(r"\| 200 \| 11 of 12 \| 1 failed \|.*" + re.escape(expected), text)


def edge_at(rate, kelvin, energy):
    """The temperature of an edge with that energy in eV, which is at `kelvin` at 1e-3 /s."""
    return 1 / (1 / kelvin - 8.617333e-5 / energy * np.log(rate / 1e-3))


def serrations(cold, warm):
    def outcome(rate, temperature_K):
        return {"serration_MPa": 80.0 if edge_at(rate, cold, 0.4) < temperature_K < edge_at(rate, warm, 0.55) else 5.0}

    return outcome


@pytest.mark.parametrize(("cold", "warm"), [(170, 240), (215, 290)])
def test_the_search_finds_both_edges_and_their_energies(made_up_study, cold, warm):
    text, done = made_up_study("serrated_flow", serrations(cold, warm))
    for edge, energy in (("cold", 0.4), ("warm", 0.55)):
        found, error = map(float, re.search(rf"The {edge} edge \| (\S+) ± (\S+) \| 5 of 5", text).groups())
        assert abs(found - energy) < 3 * error < 0.02
    assert len(done) <= 80
    assert made_up_study("serrated_flow", None, "--draw")[0] in text


def test_an_edges_energy_scatters_by_about_its_stated_error(demo):
    study = demo("serrated_flow")
    random = np.random.default_rng(0)

    def bracket(kelvin):
        point = int(1 / kelvin / study.GRID)
        return study.Bracket(point, point + 1)

    def miss_and_error(kelvin, energy):
        fit = study.arrhenius({rate: bracket(edge_at(rate, kelvin, energy)) for rate in study.RATES})
        return fit.energy - energy, fit.error

    misses, errors = np.transpose([miss_and_error(*each) for each in random.uniform([150, 0.4], [250, 0.6], (500, 2))])
    # Widening the error by a misfit makes it a little cautious.
    assert 0.75 < np.std(misses / errors) < 1.05


def test_a_failed_run_leaves_its_edge_wide_and_a_missing_window_is_said(made_up_study):
    def outcome(rate, temperature_K):
        is_first_bisection = rate == 1e-3 and 180 < temperature_K < 190
        return {"status": "failed"} if is_first_bisection else serrations(175, 240)(rate, temperature_K)

    assert "| 0.001 | 172.4 to 200.0 |" in made_up_study("serrated_flow", outcome)[0]
    text, _ = made_up_study("serrated_flow", outcome, "--height", "100", "--rates", "0.01")
    assert "| 0.01 | not found | not found | 0 |" in text


def test_a_serration_is_the_first_fall_to_half_of_a_peak(demo):
    first_serration = demo("serrated_flow").first_serration
    assert first_serration(np.array([0, 1e-5, 0, 30, 20, 40, 19, 90, 0])) == 40
    assert first_serration(np.array([0, 50, 40, 40])) == 0


def test_a_run_out_of_time_is_unfinished_and_one_that_has_shown_enough_is_finished(demo, loop_case):
    study = demo("study")

    def outcome(seconds, has_shown_enough=None):
        run = study.Run({}, loop_case, has_shown_enough)
        return study._outcome(run, Path("runs"), lambda results: {"time": results.history["time"][-1]}, seconds)

    stopped = outcome(0)
    assert (stopped["status"], stopped["steps"]) == ("unfinished", 1)
    enough = outcome(np.inf, lambda simulation: simulation.steps == 2)
    assert (enough["status"], enough["steps"]) == ("finished", 2)
    whole = outcome(np.inf)
    assert (whole["status"], whole["time"]) == ("finished", pytest.approx(5e-12, abs=0))
    assert whole["cpu_s"] >= enough["cpu_s"] >= stopped["cpu_s"]


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (cottrell.NumericalError("it stalled"), "failed"),
        (cottrell.CaseError("dislocations[0].density", "no"), "refused"),
    ],
)
def test_a_run_that_cannot_start_gets_a_row(demo, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(cottrell, "run", fail)
    study = demo("study")
    given = SimpleNamespace(table=Path("t.csv"), draw=False, jobs=1, hours=1, minutes=1)
    study.Study(lambda _: [study.Run({"seed": 0}, {})], None, ["flow_MPa"], given).complete()
    (row,) = demo("study_table").read_table(given.table, ["flow_MPa"]).values()
    assert row["status"] == status
    assert np.isnan(row["flow_MPa"])


TABLE = "seed,status,flow_MPa,key\n0,finished,1234.5,r0123e456\n1,failed,,r00000001\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (TABLE.replace(",", ";").replace("1234.5", "1.234,5"), "cp1252"),
        (TABLE.replace("1234.5", "1234.5 MPa"), "utf-8"),
        (TABLE.replace("1234", "\N{FULLWIDTH DIGIT ONE}234"), "utf-8"),
        ("Größen\n\n" + TABLE.upper().replace("FLOW_MPA", "Flow (MPa)") + ",,,\nMean,,1234.5,\n", "cp1252"),
    ],
)
def test_a_table_is_read_as_a_spreadsheet_saves_it(demo, text, encoding):
    Path("t.csv").write_bytes(text.encode(encoding))
    rows = demo("study_table").read_table(Path("t.csv"), ["flow_MPa"])
    assert {key: row["status"] for key, row in rows.items()} == {"r0123e456": "finished", "r00000001": "failed"}
    assert rows["r0123e456"]["flow_MPa"] == 1234.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1234.5", "high", 'line 2 has "high" as flow_MPa'),
        ("1234.5", "1.2345 GPa", 'line 2 has "1.2345 GPa" as flow_MPa'),
        ("1234.5", "1234,5", "line 2 does not have a run's key and status"),
        ("1234.5", '"1,234"', "may be a decimal one or group thousands"),
        ("r00000001", "r0123e456", "line 3 gives the run r0123e456 a second result"),
        ("flow_MPa", "peak_MPa", 'has no column "flow_MPa"'),
        ("key", "name", "has no row of headings"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(demo, old, new, message):
    Path("t.csv").write_text(TABLE.replace(old, new), encoding="utf-8")
    with pytest.raises(SystemExit, match=message):
        demo("study_table").read_table(Path("t.csv"), ["flow_MPa"])


@pytest.mark.parametrize(
    ("name", "page"),
    [(name, "studies") for name in ("pillar_sizes", "hydrogen_pairs", "serrated_flow", "strain_ageing")]
    + [("choices", "choices")],
)
def test_the_manual_has_the_tables_that_the_kept_runs_give(demo, capsys, name, page):
    demo(name).main(["--draw", *["--figure", "f.png"] * (page == "studies")])
    printed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    assert printed and set(printed) <= set((ROOT / f"docs/{page}.md").read_text(encoding="utf-8").splitlines())
