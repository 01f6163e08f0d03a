"""The flow stress of nickel pillars against their diameter, and the exponent of that size effect.

Pillars: [001], twice as high as wide, five diameters from 0.2 to 1 µm with five seeds each, at 300 K. Each starts
from a relaxed network of 1e13 /m², may nucleate lines at its side, and is compressed between platens at 1e-3 /s to
1% of strain. The network is of straight lines. Where Cottrell finds that none stands, it is of jogged loops.

Estimator:
1. A pillar's flow stress is its mean stress from 0.8 to 1% of strain.
2. A size's strength is the geometric mean over its pillars, with the standard error of the logarithms' mean.
3. The exponent is the least-squares slope of those mean logarithms against that of the diameter, each size counted
   alike. Its standard error is theirs carried through. If the sizes miss the line by more than their errors explain,
   the table also gives the slope's error from that misfit.
4. No pillar is dropped or replaced. One that has no flow stress is counted, with the cause.
5. As checks, the same is done from 0.4 to 0.5% of strain, which an unfinished pillar may have reached, and from 0.1 to
   0.2% of plastic strain, which is closer to a yield stress.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from study import HERE, Row, RowOf, Run, Study, above, gaps, mean_stress, options, print_table, where, with_error

import cottrell
from cottrell.comparing.flow import Mean

DIAMETERS = (200, 300, 500, 700, 1000)
SEEDS = 5
DENSITY = 1e13
RATE = 1e-3
# Each column of stresses: the two strains between which it is the mean, and their column in the history.
FLOW = "flow_MPa"
SPANS = {
    FLOW: (0.008, 0.01, "strain"),
    "middle_flow_MPa": (0.004, 0.005, "strain"),
    "early_flow_MPa": (0.001, 0.002, "plastic_strain"),
}
COLUMNS = (*SPANS, "starting_density", "last_density", "plastic_strain", "nucleations")
# A little past the last span, so that rounding cannot leave a run short of it.
END_STRAIN = 0.01001
# The yield stress of [111] nickel pillars from under 0.2 to 25 µm, from the abstract of Frick et al. (2008),
# doi:10.1016/j.msea.2007.12.038.
MEASURED_EXPONENT = -0.69


def pillar(diameter: int, seed: int, network: str) -> Run:
    case = {
        "material": {"name": "Ni"},
        "domain": {"shape": "cylinder", "diameter": f"{diameter} nm", "height": f"{2 * diameter} nm"},
        "dislocations": [{"kind": "relaxed", "type": network, "density": DENSITY}],
        "nucleation": {},
        "loading": {"strain_rate": -RATE, "ends": "platen"},
        "run": {
            # Each size has its own seeds, or its first lines would be those of the others, scaled.
            "seed": 1000 * diameter + seed,
            "end_time": END_STRAIN / RATE,
        },
    }
    return Run({"diameter_nm": diameter, "seed": seed, "network": network}, case)


def tries(diameter: int, seed: int, network: str, row_of: RowOf) -> list[Run]:
    """The runs for one pillar. The last is the one that counts."""
    first = pillar(diameter, seed, network)
    if network == "straight" and row_of(first)["status"] == "refused":
        return [first, pillar(diameter, seed, "jogged")]
    return [first]


def measure(results: cottrell.Results) -> dict[str, float]:
    history = results.history
    return {column: mean_stress(results, *span) for column, span in SPANS.items()} | {
        "starting_density": history["density"][0],
        "last_density": history["density"][-1],
        "plastic_strain": -history["plastic_strain"].min(),
        "nucleations": history["nucleations"][-1],
    }


def log_means(rows: Sequence[Row], column: str) -> dict[float, Mean]:
    """By diameter, for those that have a value."""
    diameters = sorted({row["diameter_nm"] for row in rows if np.isfinite(row[column])})
    return {each: Mean.of(np.log([row[column] for row in where(rows, diameter_nm=each)])) for each in diameters}


class PowerLaw(NamedTuple):
    exponent: float = np.nan
    error: float = np.nan
    """From the scatter among the pillars of each size. NaN while a size has only one."""
    misfit_error: float = np.nan
    """From the scatter of the sizes about the line."""
    level: float = np.nan
    """In MPa at 1 nm."""


def power_law(rows: Sequence[Row], column: str) -> PowerLaw:
    means = log_means(rows, column)
    if len(means) < 2:
        return PowerLaw()
    places = np.log(list(means))
    logs = np.array([mean.value for mean in means.values()])
    errors = np.array([mean.error for mean in means.values()])
    exponent, level = np.polyfit(places, logs, 1)
    # The slope is the sum of the logarithms with these weights.
    weights = (places - places.mean()) / (len(places) * places.var())
    misfit = np.linalg.norm(logs - level - exponent * places) / np.sqrt(len(places) - 2 or np.nan)
    return PowerLaw(exponent, np.linalg.norm(weights * errors), misfit * np.linalg.norm(weights), np.exp(level))


def count(rows: Sequence[Row], column: str) -> str:
    return f"{sum(np.isfinite(row[column]) for row in rows)} of {len(rows)}"


def print_tables(rows: Sequence[Row]) -> None:
    def size(diameter: float) -> list[str]:
        own = where(rows, diameter_nm=diameter)
        mean = Mean.of(np.log([row[FLOW] for row in own]))
        strength = with_error(np.exp(mean.value), np.exp(mean.value) * mean.error, ".0f")
        jogged = len(where(own, network="jogged"))
        nucleating = sum(row["nucleations"] > 0 for row in own)
        minutes = with_error(Mean.of([row["cpu_s"] / 60 for row in own]).value, np.nan, ".1f")
        return [f"{diameter:g}", count(own, FLOW), gaps(own, FLOW), str(jogged), str(nucleating), strength, minutes]

    def fit(column: str) -> list[str]:
        law = power_law(rows, column)
        first, last, strain = SPANS[column]
        span = f"{100 * first:g} to {100 * last:g}% of {strain.replace('_', ' ')}"
        misfit = f"{law.misfit_error:.2f}" if law.misfit_error > law.error else ""
        sizes = str(len(log_means(rows, column)))
        return [span, sizes, count(rows, column), with_error(law.exponent, law.error, ".2f"), misfit]

    print_table(
        ["Diameter, nm", "Pillars", "Missing", "Jogged", "Nucleating", "Flow stress, MPa", "CPU minutes each"],
        map(size, sorted({row["diameter_nm"] for row in rows})),
    )
    print_table(["Mean stress from", "Sizes", "Pillars", "Exponent", "Error by misfit"], map(fit, SPANS))


def draw(rows: Sequence[Row], path: Path) -> None:
    figure = Figure((6.6, 4.6), layout="constrained")
    axes = figure.subplots()
    for network, marker in (("straight", "."), ("jogged", "x")):
        if own := [row for row in where(rows, network=network) if np.isfinite(row[FLOW])]:
            places = [1.05 * row["diameter_nm"] for row in own]
            axes.plot(places, [row[FLOW] for row in own], marker, color="0.5", label=f"a pillar, {network} network")
    means = log_means(rows, FLOW)
    diameters = np.array(list(means))
    logs = np.array([mean.value for mean in means.values()])
    errors = np.array([mean.error for mean in means.values()])
    bars = np.abs(np.exp(logs + np.outer([-1, 1], errors)) - np.exp(logs))
    axes.errorbar(diameters, np.exp(logs), bars, fmt="o", capsize=3, color="C0", label="mean and standard error")
    law = power_law(rows, FLOW)
    if np.isfinite(law.exponent):
        label = f"exponent {with_error(law.exponent, law.error, '.2f')}"
        axes.plot(diameters, law.level * diameters**law.exponent, color="C0", linewidth=0.8, label=label)
        guide = np.exp(logs.mean() + MEASURED_EXPONENT * (np.log(diameters) - np.log(diameters).mean()))
        axes.plot(diameters, guide, ":", color="C1", label="Frick et al. (2008): −0.69, slope only")
    planned = sorted({row["diameter_nm"] for row in rows})
    axes.set_xlim(planned[0] / 1.25, planned[-1] * 1.25)
    axes.set(xscale="log", xlabel="diameter (nm)", ylabel="flow stress from 0.8 to 1% of strain (MPa)")
    if means:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" * (f"{value:g}"[0] in "235"))
    axes.set_xticks(planned, [f"{diameter:g}" for diameter in planned])
    axes.set_xticks([], minor=True)
    axes.set_title("; ".join(filter(None, [f"{count(rows, FLOW)} pillars", gaps(rows, FLOW)])))
    axes.legend(fontsize="small", frameon=False)
    figure.savefig(path, dpi=110)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("pillar_sizes", __doc__, hours=2.5, minutes=40)
    parser.add_argument("--figure", type=Path, default=HERE.parent / "docs/pillar_sizes.png")
    parser.add_argument("--diameters", nargs="+", type=above(0, int), default=DIAMETERS, help="in nm")
    parser.add_argument("--seeds", type=above(0, int), default=SEEDS, help="pillars of each size")
    parser.add_argument("--network", choices=("straight", "jogged"), default="straight", help="the type tried first")
    given = parser.parse_args(arguments)
    pillars = [(diameter, seed) for diameter in sorted(set(given.diameters)) for seed in range(given.seeds)]

    def plan(row_of: RowOf) -> list[Run]:
        return [run for each in pillars for run in tries(*each, given.network, row_of)]

    study = Study(plan, measure, COLUMNS, given).complete()
    study.account()
    rows = [study.row_of(tries(*each, given.network, study.row_of)[-1]) for each in pillars]
    print_tables(rows)
    draw(rows, given.figure)
    print(f"The figure is {given.figure}")


if __name__ == "__main__":
    main()
