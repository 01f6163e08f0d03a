"""What the studies share: runs that resume, limits on their CPU time, and an account of every run."""

import argparse
import hashlib
import json
import time
import tomllib
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from study_table import Row, read_table, write_table

import cottrell

HERE = Path(__file__).parent
NAMES = {"none": "no hydrogen", "I": "Case I", "II": "Case II", "III": "Case III"}
COLOURS = {"none": "0.25", "I": "C0", "II": "C2", "III": "C3"}
NOT_RUN = "not run"
# A run that reaches its CPU limit goes on from its last checkpoint, so those are frequent.
_OUTPUT = {"output": {"frames": 1, "fields": False, "plots": False, "checkpoint_interval": 20}}
_COUNTS = ("steps", "warnings", "cpu_s")


@dataclass
class Run:
    labels: dict
    """The first columns of its row."""
    case: dict
    has_shown_enough: Callable[[cottrell.Simulation], bool] | None = None
    """Asked after each step. It ends the run as finished, before the case would."""

    @property
    def key(self) -> str:
        """It changes with the case. The letter keeps a spreadsheet from taking it for a number."""
        return "r" + hashlib.sha256(json.dumps(self.case, sort_keys=True).encode()).hexdigest()[:8]


RowOf = Callable[[Run], Row]
"""What is known of a run. Its status is NOT_RUN if the table lacks it."""
Measure = Callable[[cottrell.Results], dict[str, float]]


def changed(file: str, **tables: dict) -> dict:
    """The case of that file, with these keys changed. A key that is given as None is left out."""
    case = tomllib.loads((HERE / file).read_text(encoding="utf-8"))
    for name, changes in tables.items():
        case[name] = {key: value for key, value in (case[name] | changes).items() if value is not None}
    return case


def one_source(**tables: dict) -> dict:
    return changed("one_source.toml", **tables)


def above(least: float, kind: type = float) -> Callable[[str], float]:
    """An option's type: a finite number over `least`."""

    def number(text: str) -> float:
        if not least < kind(text) < np.inf:
            raise argparse.ArgumentTypeError(f"must be above {least:g}")
        return kind(text)

    return number


def options(name: str, description: str, hours: float = np.inf, minutes: float = np.inf) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--table", type=Path, default=HERE / f"{name}.csv", help="name a new file to run all again")
    parser.add_argument("--draw", action="store_true", help="run nothing, and show what the table holds")
    parser.add_argument("--jobs", type=above(0, int), default=1, help="runs at a time")
    parser.add_argument(
        "--hours", type=above(0), default=hours, help="CPU hours in all, past which no run starts (%(default)g)"
    )
    parser.add_argument(
        "--minutes", type=above(0), default=minutes, help="CPU minutes at which a run is left unfinished (%(default)g)"
    )
    return parser


class _OutOfTime(KeyboardInterrupt):
    """An interrupt, so that the run's folder does not call it a failure."""


class _Enough(KeyboardInterrupt):
    """Likewise."""


class _Clock:
    """A run's CPU time over all its sittings. It is kept in a file, since any of them may be killed."""

    def __init__(self, file: Path) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        earlier = float(file.read_text(encoding="utf-8") or 0) if file.exists() else 0.0
        self._zero = time.process_time() - earlier
        self._file = file

    def noted(self) -> float:
        seconds = round(time.process_time() - self._zero, 1)
        self._file.write_text(str(seconds), encoding="utf-8")
        return seconds


def _attempt(run: Run, folder: Path, clock: _Clock, seconds: float) -> tuple[str, str]:
    """The run's status, and the reason for it."""

    def watch(simulation: cottrell.Simulation) -> None:
        if run.has_shown_enough and run.has_shown_enough(simulation):
            raise _Enough
        if clock.noted() >= seconds:
            raise _OutOfTime

    try:
        with warnings.catch_warnings(action="ignore", category=cottrell.CottrellWarning):
            cottrell.run(run.case | _OUTPUT, folder, resume=True, on_step=watch)
    except _Enough:
        pass
    except _OutOfTime:
        return "unfinished", "it reached the limit of --minutes"
    except cottrell.CaseError as error:
        # Whether a relaxed network stands is a result. Any other refusal would meet every run.
        if not error.key.endswith(".density"):
            raise
        return "refused", error.problem
    except Exception as error:
        # One run's failure must not cost the hours of the others.
        return "failed", " ".join(f"{type(error).__name__}: {error}".split())
    return "finished", ""


def _outcome(run: Run, home: Path, measure: Measure, seconds: float) -> Row:
    """A run that did not finish is measured as far as it got."""
    folder = home / run.key
    clock = _Clock(folder.with_suffix(".cpu"))
    status, reason = _attempt(run, folder, clock, seconds)
    row: Row = {"status": status, "reason": reason}
    if (folder / "checkpoint.h5").exists():
        results = cottrell.load(folder)
        row |= measure(results)
        row["steps"] = float(results.summary["steps"])
        row["warnings"] = float(len(results.summary["warnings"]))
    return row | {"cpu_s": clock.noted()}


class Study:
    """Does the runs that a plan asks for, in its order, and puts each into the table as soon as it ends.

    The plan is asked again after every run, so it may choose the next by what is known. `columns` are those that
    `measure` gives.
    """

    def __init__(
        self, plan: Callable[[RowOf], list[Run]], measure: Measure, columns: Sequence[str], given: argparse.Namespace
    ) -> None:
        self._plan = plan
        self._measure = measure
        self._numeric = (*columns, *_COUNTS)
        self._given = given
        self._kept = read_table(given.table, self._numeric)

    def row_of(self, run: Run) -> Row:
        empty = run.labels | {"status": NOT_RUN} | dict.fromkeys(self._numeric, np.nan) | {"key": run.key, "reason": ""}
        return empty | self._kept.get(run.key, {}) | run.labels

    def _planned(self) -> list[Run]:
        return list({run.key: run for run in self._plan(self.row_of)}.values())

    @property
    def rows(self) -> list[Row]:
        """Of every run that is planned, whatever became of it."""
        return [self.row_of(run) for run in self._planned()]

    @property
    def _hours(self) -> float:
        return float(np.nansum([row["cpu_s"] for row in self.rows])) / 3600

    def _is_due(self, run: Run) -> bool:
        row = self.row_of(run)
        has_time_left = row["status"] == "unfinished" and not row["cpu_s"] >= 60 * self._given.minutes
        return row["status"] == NOT_RUN or has_time_left

    def _next(self, begun: set[str]) -> Run | None:
        if self._given.draw or self._hours >= self._given.hours:
            return None
        run = next((run for run in self._planned() if run.key not in begun and self._is_due(run)), None)
        if run:
            begun.add(run.key)
        return run

    def _keep(self, run: Run, outcome: Row) -> None:
        self._kept[run.key] = self.row_of(run) | outcome
        write_table(self._given.table, self._kept.values())
        print(f"{_name(run)}: {outcome['status']}, {outcome['cpu_s']:.0f} CPU s", flush=True)

    def complete(self) -> "Study":
        given = self._given
        task = (Path("results") / given.table.stem, self._measure, 60 * given.minutes)
        begun: set[str] = set()
        if given.jobs == 1:
            while run := self._next(begun):
                self._keep(run, _outcome(run, *task))
            return self
        going: dict[Future[Row], Run] = {}
        with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
            while True:
                while len(going) < given.jobs and (run := self._next(begun)):
                    going[pool.submit(_outcome, run, *task)] = run
                if not going:
                    return self
                for ended in wait(going, return_when=FIRST_COMPLETED).done:
                    self._keep(going.pop(ended), ended.result())

    def account(self) -> None:
        """Print what became of every run, and what they cost. Exit if there is nothing to show."""
        rows = self.rows
        table = self._given.table
        held = [row for row in rows if row["status"] != NOT_RUN]
        if not held:
            raise SystemExit(f"{table} holds none of these runs yet; leave out --draw")
        counts = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).items())
        print(f"{table} holds {len(held)} of the {len(rows)} runs: {counts}.")
        if self._hours:
            print(f"They took {self._hours:.2f} CPU hours.")
        if warned := sum(row["warnings"] > 0 for row in held):
            print(f"{warned} have warnings; see results/{table.stem}/KEY/summary.json.")
        if self._hours >= self._given.hours and len(held) < len(rows):
            print("That is the limit of --hours; raise it to go on.")
        for run in self._planned():
            row = self.row_of(run)
            if row["status"] not in ("finished", NOT_RUN):
                print(f"- {_name(run)} ({run.key}): {row['status']}; {row['reason']}")
        print()


def _name(run: Run) -> str:
    return ", ".join(f"{name} {value}" for name, value in run.labels.items())


def rows_of(runs: Sequence[Run], measure: Measure, columns: Sequence[str], given: argparse.Namespace) -> list[Row]:
    """Of those of these runs that finish."""
    study = Study(lambda _: list(runs), measure, columns, given).complete()
    study.account()
    return where(study.rows, status="finished")


def where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def gaps(rows: Sequence[Row], column: str) -> str:
    """Why some of these rows have no value in that column, as in "1 failed, 2 not run"."""
    statuses = [row["status"] for row in rows if np.isnan(row[column])]
    causes = ["did not flow" if status == "finished" else status for status in statuses]
    return ", ".join(f"{count} {cause}" for cause, count in Counter(causes).items())


def mean_stress(results: cottrell.Results, first: float, last: float, strain: str = "plastic_strain") -> float:
    """The mean compressive stress between two values of that strain, in MPa; NaN if the run fell short of them."""
    reached = np.maximum.accumulate(-results.history[strain])
    return float(
        np.interp(np.linspace(first, last, 2000), reached, -results.history["stress"] / 1e6, right=np.nan).mean()
    )


def peak_stress(results: cottrell.Results, among: np.ndarray) -> float:
    """The highest compressive stress in these rows of the history, in MPa."""
    return float(-results.history["stress"][among].min(initial=0) / 1e6) or np.nan


def with_error(value: float, error: float, form: str) -> str:
    text = f"{value:{form}}" + f" ± {error:{form.lstrip('+')}}" * bool(np.isfinite(error))
    return text.replace("-", "−") * bool(np.isfinite(value))


def print_table(heading: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    print("| " + " | ".join(heading) + " |", "|---" * len(heading) + "|", sep="\n")
    print(*("| " + " | ".join(line) + " |" for line in lines), "", sep="\n")
