"""Hydrogen's effect on the flow stress of nickel pillars, from twins at 300 and 200 K.

Pillars: that of atomistic_pillar.toml, 300 × 600 nm with single-arm sources at 4e13 /m², with twelve seeds. Each is
compressed between platens at 1e-3 /s to 0.2% of plastic strain: bare, and with 20 wt ppm on the lattice in the
dissociated well. Nothing in a bare pillar depends on the temperature, so one bare run is the twin at both.

Estimator:
1. A pillar's flow stress is its mean stress over the second half of that plastic strain.
2. The effect at a temperature is the mean over the pairs of (charged / bare − 1), with its standard error and a 95%
   interval by Student's t. It is called hardening or softening only if that interval leaves out zero.
3. No pair is dropped or replaced. One that lacks a flow stress is counted, with the cause.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from study import HERE, Row, Run, Study, above, changed, gaps, mean_stress, options, print_table, with_error

import cottrell
from cottrell.comparing.flow import Mean

TEMPERATURES = (300.0, 200.0)
CONTENT = 20.0
PAIRS = 12
PLASTIC_STRAIN = 0.002
COLUMNS = ("flow_MPa", "plastic_strain", "bursts")
_RUN = {
    # 4 GPa, for a pillar in which no source works.
    "end_time": "20 s",
    # The defaults would follow the well, and twins must differ in their hydrogen alone.
    "max_segment": "25 nm",
    "tolerance": "0.25 nm",
}


def _pillar(seed: int, strain: float) -> dict:
    run = _RUN | {"seed": seed, "end_plastic_strain": strain}
    return changed("atomistic_pillar.toml", loading={"ends": "platen"}, run=run)


def bare(seed: int, strain: float) -> Run:
    return Run({"seed": seed, "content_wt_ppm": 0.0, "temperature_K": 300.0}, _pillar(seed, strain) | {"hydrogen": {}})


def charged(seed: int, strain: float, content: float, temperature: float) -> Run:
    case = _pillar(seed, strain)
    case["material"]["temperature"] = temperature
    case["hydrogen"]["content"] = f"{content} wt ppm"
    return Run({"seed": seed, "content_wt_ppm": content, "temperature_K": temperature}, case)


def measure(results: cottrell.Results) -> dict[str, float]:
    last = results.case.run.end_plastic_strain
    return {
        "flow_MPa": mean_stress(results, last / 2, last),
        "plastic_strain": -results.history["plastic_strain"].min(),
        "bursts": len(results.bursts["time"]),
    }


def pair(bare: Row, charged: Row) -> Row:
    """Its status is that of the twin which lacks a flow stress, if one does."""
    return {
        "status": (bare if np.isnan(bare["flow_MPa"]) else charged)["status"],
        "bare": bare["flow_MPa"],
        "charged": charged["flow_MPa"],
        "effect": charged["flow_MPa"] / bare["flow_MPa"] - 1,
    }


def mean_of(pairs: Sequence[Row], column: str) -> Mean:
    """Over the pairs that are whole."""
    return Mean.of([each[column] for each in pairs if np.isfinite(each["effect"])])


def verdict(effect: Mean) -> str:
    low, high = effect.interval
    if np.isnan(low):
        return "too few pairs"
    return "hardening" if low > 0 else "softening" if high < 0 else "not told from zero"


def print_effects(series: dict[float, list[Row]]) -> None:
    def line(temperature: float) -> list[str]:
        pairs = series[temperature]
        effect = mean_of(pairs, "effect")
        return [
            f"{temperature:g}",
            f"{effect.size} of {len(pairs)}",
            gaps(pairs, "effect"),
            with_error(*mean_of(pairs, "bare")[:2], ".0f"),
            with_error(*mean_of(pairs, "charged")[:2], ".0f"),
            with_error(effect.value, effect.error, "+.1%"),
            " to ".join(with_error(end, np.nan, "+.1%") for end in effect.interval if np.isfinite(end)),
            verdict(effect),
        ]

    print_table(
        ["Temperature, K", "Pairs", "Missing", "Bare, MPa", "Charged, MPa", "Effect", "95% interval", "Verdict"],
        map(line, series),
    )


def draw(series: dict[float, list[Row]], content: float, path: Path) -> None:
    figure = Figure((9.5, 4.4), layout="constrained")
    stresses, effects = figure.subplots(1, 2)
    ticks = []
    for place, (temperature, pairs) in enumerate(series.items()):
        colour = f"C{place}"
        column = {name: np.array([each[name] for each in pairs]) for name in ("bare", "charged", "effect")}
        effect = mean_of(pairs, "effect")
        stresses.plot(column["bare"], column["charged"], "o", color=colour, label=f"{temperature:g} K")
        effects.plot(np.full(len(pairs), place + 0.1), 100 * column["effect"], ".", color=colour, alpha=0.5)
        effects.errorbar(place, 100 * effect.value, 100 * effect.error, fmt="o", capsize=4, color=colour)
        ticks.append(f"{temperature:g} K\n{effect.size} of {len(pairs)} pairs\n{gaps(pairs, 'effect')}".strip())
    stresses.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    stresses.set(xlabel="bare (MPa)", ylabel=f"with {content:g} wt ppm (MPa)", title="Flow stress of each pair")
    stresses.legend(frameon=False)
    effects.axhline(0, color="0.6", linewidth=0.8)
    effects.set_xticks(range(len(series)), ticks)
    effects.set_xlim(-0.5, len(series) - 0.5)
    effects.set(ylabel="change in flow stress (%)", title="Hydrogen's effect, with its standard error")
    figure.savefig(path, dpi=110)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("hydrogen_pairs", __doc__, hours=2, minutes=15)
    parser.add_argument("--figure", type=Path, default=HERE.parent / "docs/hydrogen_pairs.png")
    parser.add_argument("--temperatures", nargs="+", type=above(0), default=TEMPERATURES, help="in K")
    parser.add_argument("--content", type=above(0), default=CONTENT, help="in wt ppm")
    parser.add_argument("--pairs", type=above(0, int), default=PAIRS, help="at each temperature")
    parser.add_argument("--plastic-strain", type=above(0), default=PLASTIC_STRAIN)
    given = parser.parse_args(arguments)
    seeds = range(given.pairs)
    bares = [bare(seed, given.plastic_strain) for seed in seeds]
    twins = {
        temperature: [charged(seed, given.plastic_strain, given.content, temperature) for seed in seeds]
        for temperature in given.temperatures
    }
    # Cheapest first: the bare runs, and then the cold ones, whose lines tear free and do not creep in their clouds.
    runs = bares + [run for temperature in sorted(twins) for run in twins[temperature]]
    study = Study(lambda _: runs, measure, COLUMNS, given).complete()
    study.account()
    series = {
        temperature: [pair(study.row_of(bares[seed]), study.row_of(own[seed])) for seed in seeds]
        for temperature, own in twins.items()
    }
    print_effects(series)
    draw(series, given.content, given.figure)
    print(f"The figure is {given.figure}")


if __name__ == "__main__":
    main()
