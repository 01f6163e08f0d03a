"""Size and hydrogen in nickel micropillars: three diameters, three seeds, and no hydrogen, Case I and Case II.

One seed is repeated at a tenth of the strain rate. It takes about 40 minutes of one core, and
goes on where it stopped if run again. The argument, if given, is the number of runs at a time.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cottrell

CASE, FOLDER = Path(__file__).with_suffix(".toml"), Path("results/pillar_study")
DIAMETERS, CASES = (250, 500, 1000), {"none": "no hydrogen", "I": "Case I", "II": "Case II"}
SIZES = {
    ("domain.diameter", "domain.height", "domain.mesh_size"): [
        (f"{d} nm", f"{2 * d} nm", f"{0.22 * d:g} nm") for d in DIAMETERS
    ]
}
JOBS = int(sys.argv[1]) if sys.argv[1:] else None


def finished(rows):
    for row in rows:
        row["diameter"] = float(row["domain.diameter"].split()[0])
        if row["status"] != "finished" or abs(row["plastic_strain"]) < 0.0006:
            print(f"Left out: {row['member']}, {'did not yield' if row['status'] == 'finished' else row['status']}")
        else:
            yield row


rows = list(finished(cottrell.sweep(CASE, FOLDER / "sizes", SIZES | {"hydrogen.case": list(CASES)}, 3, JOBS, True)))
slow = {"loading.strain_rate": [-1e3], "run.end_time": ["50 us"]}
slow_rows = list(finished(cottrell.sweep(CASE, FOLDER / "slow", SIZES | slow, 1, JOBS, True)))

figure, (*curves, scaling) = plt.subplots(1, 4, figsize=(16, 4.2), layout="constrained")
for k, (case, label) in enumerate(CASES.items()):
    own = [row for row in rows if row["hydrogen.case"] == case]
    for row in own:
        history = cottrell.load(FOLDER / "sizes/members" / row["member"]).history
        axes = curves[DIAMETERS.index(row["diameter"])]
        axes.plot(-100 * history["strain"], -history["stress"] / 1e6, color=f"C{k}", linewidth=0.9)
        axes.set(title=f"{row['diameter']:g} nm", xlabel="compressive strain (%)", ylabel="compressive stress (MPa)")
    sizes, stresses = np.array([(row["diameter"], row["flow_stress"] / 1e6) for row in own]).T
    (exponent, level), covariance = np.polyfit(np.log(sizes), np.log(stresses), 1, cov=True)
    means, bars = np.array([(stresses[sizes == d].mean(), stresses[sizes == d].std(ddof=1)) for d in DIAMETERS]).T
    fit = f"{label}: exponent {exponent:.2f} ± {np.sqrt(covariance[0, 0]):.2f}"
    scaling.errorbar(np.array(DIAMETERS) * 1.03 ** (k - 1), means, bars, fmt="o", capsize=3, color=f"C{k}", label=fit)
    scaling.plot(DIAMETERS, np.exp(level) * np.array(DIAMETERS) ** exponent, color=f"C{k}", linewidth=0.9)
    print(
        fit,
        *(f"{d} nm: {mean:.0f} ± {bar:.0f} MPa" for d, mean, bar in zip(DIAMETERS, means, bars, strict=True)),
        sep="; ",
    )
slope = means[1] * (np.array(DIAMETERS) / DIAMETERS[1]) ** -0.69
scaling.plot(DIAMETERS, slope, "k:", label="slope measured by Frick et al., −0.69")
scaling.set(xscale="log", yscale="log", xlabel="diameter (nm)", ylabel="flow stress (MPa)")
scaling.set_xticks(DIAMETERS, DIAMETERS)
scaling.set_xticks([], minor=True)
scaling.legend(fontsize="small")
figure.savefig(FOLDER / "pillar_study.png", dpi=110)

for row in slow_rows:
    for fast in rows:
        if (fast["diameter"], fast["seed"], fast["hydrogen.case"]) == (row["diameter"], row["seed"], "none"):
            stresses = fast["flow_stress"] / 1e6, row["flow_stress"] / 1e6
            print(f"{row['diameter']:g} nm, seed 0: {stresses[0]:.0f} MPa at 1e4 /s, {stresses[1]:.0f} MPa at 1e3 /s")
print(f"The plot is {FOLDER / 'pillar_study.png'}")
