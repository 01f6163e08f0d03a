"""Redraw the result figures of Gu and El-Awady (2018) into results/paper/, and print their numbers."""

import warnings
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import cottrell

B = 2.49e-10
FOLDER = Path("results/paper")
LOOP_FRACTIONS = (0.01, 0.05, 0.1)
STYLES = {"none": ("black", "no hydrogen"), "I": ("tab:red", "Case I"), "II": ("tab:green", "Case II")}
# The paper states neither its core radius nor its drag; these reproduce its array.
NICKEL = {"name": "Ni", "core_radius": "0.5 b", "drag": "2e-4 Pa s"}
STARTS = np.arange(-500, 501, 250)


def save(figure, name):
    figure.savefig(FOLDER / f"{name}.png", dpi=120)
    plt.close(figure)


def panels(rows, columns, width=4.0, height=3.2, **shared):
    return plt.subplots(rows, columns, figsize=(width * columns, height * rows), layout="constrained", **shared)


def loop(case, fraction):
    ring = {"kind": "loop", "normal": [0, 0, 1], "burgers": [1, 0, 0], "radius": "1000 b", "segments": 32}
    hydrogen = {"case": case, "fraction": fraction}
    return cottrell.Simulation({"material": NICKEL, "hydrogen": hydrogen, "dislocations": [ring]})


def radial_forces():
    figure, axes = panels(2, 2, 5)
    angles = np.arange(32) * 360 / 32
    for panel, fraction in zip(axes.flat, LOOP_FRACTIONS, strict=False):
        simulation = loop("I", fraction)
        inward, forces = -simulation.network.nodes / (1000 * B), simulation.forces()
        elastic, hydrogen = ((part * inward).sum(axis=1) * 1e9 for part in (forces.elastic, forces.hydrogen))
        for values, label in ((elastic, "lines"), (hydrogen, "hydrogen"), (elastic + hydrogen, "sum")):
            panel.plot(angles, values, ".-", label=label)
        panel.set(title=f"χ₀ = {fraction}", xlabel="angle from b (°)", ylabel="inward nodal force (nN)")
        axes[1, 1].plot(angles, hydrogen / elastic, ".-", label=f"χ₀ = {fraction}")
        print(f"χ₀ = {fraction}: hydrogen over line force {hydrogen[0] / elastic[0]:+.3f} (edge), ", end="")
        print(f"{hydrogen[8] / elastic[8]:+.3f} (screw)")
    axes[1, 1].set(xlabel="angle from b (°)", ylabel="hydrogen force over line force")
    axes[0, 0].legend()
    axes[1, 1].legend()
    save(figure, "loop_forces")


@cache
def loop_history(case, fraction):
    """The segments, in b, every 0.1 ns."""
    simulation, shapes = loop(case, fraction), []
    for tenth in range(16):
        simulation.advance(tenth * 1e-10)
        shapes.append(simulation.network.nodes[simulation.network.segments][:, :, :2] / B)
    return shapes


def loop_shapes():
    figure, axes = panels(3, 3, 3.2, sharex=True, sharey=True)
    for row, fraction in zip(axes, LOOP_FRACTIONS, strict=True):
        for panel, tenth in zip(row, (5, 10, 15), strict=True):
            panel.add_collection(LineCollection(loop_history("none", 0)[0], color="magenta", linestyle=":"))
            for case, (colour, label) in STYLES.items():
                shape = loop_history(case, fraction * (case != "none"))[tenth]
                panel.add_collection(LineCollection(shape, color=colour, label=label))
            panel.set(title=f"χ₀ = {fraction}, {tenth / 10} ns", xlim=(-1100, 1100), ylim=(-1100, 1100), aspect=1)
    axes[0, 0].legend(loc="center")
    figure.supxlabel("x (b)")
    figure.supylabel("y (b)")
    save(figure, "loop_shapes")

    figure, axes = panels(1, 2, 5.5, 4, sharey=True)
    for panel, case in zip(axes, ("I", "II"), strict=True):
        for colour, fraction in zip(("black", "C0", "C1", "C2"), (0, *LOOP_FRACTIONS), strict=True):
            extrema = np.array(
                [shape.max(axis=(0, 1)) for shape in loop_history(case if fraction else "none", fraction)]
            )
            panel.plot(np.arange(16) / 10, extrema[:, 0], color=colour, label=f"χ₀ = {fraction}")
            panel.plot(np.arange(16) / 10, extrema[:, 1], "--", color=colour)
            print(f"Case {case}, χ₀ = {fraction}: semi-axes at 1.5 ns {extrema[-1].round().tolist()} b")
        panel.set(title=f"Case {case} (solid: edge, x; dashed: screw, y)", xlabel="time (ns)", ylabel="extremum (b)")
    axes[0].legend()
    save(figure, "loop_extrema")


def array(case, fraction, megapascals=0.0, **loading):
    ends = [([x * B, -500 * B, 0], [x * B, 500 * B, 0]) for x in STARTS]
    return cottrell.Simulation(
        {
            "material": NICKEL,
            "hydrogen": {"case": case, "fraction": fraction},
            "domain": {"shape": "box", "size": ["10000 b", "1000 b", "1000 b"], "images": False},
            "dislocations": [
                {"kind": "line", "start": p, "end": q, "burgers": [1, 0, 0], "segments": 2} for p, q in ends
            ],
            "loading": {"stress": {"xz": megapascals * 1e6}} | loading,
            "run": {"remesh": False},
        }
    )


def positions(simulation):
    """Of the lines in b, from the leader on. NaN for one that has left the box."""
    network = simulation.network
    x = np.sort(network.nodes[np.abs(network.nodes[:, 1]) < 250 * B, 0]) / B
    return np.concatenate([np.full(5 - len(x), np.nan), x])


@cache
def array_history(case, fraction, megapascals):
    simulation, history = array(case, fraction, megapascals), {}
    for time in (0.25, 1.0, 1.2, 1.5):
        simulation.advance(time * 1e-9)
        history[time] = positions(simulation)
    return history


def array_snapshots():
    figure, axes = panels(5, 3, 4, 1.7, sharex=True, sharey=True)
    for row, (fraction, stress) in zip(
        axes, ((0.001, 100), (0.005, 10), (0.005, 100), (0.05, 100), (0.1, 100)), strict=True
    ):
        for panel, time in zip(row, (0.25, 1.0, 1.5), strict=True):
            panel.vlines(STARTS, -0.5, 2.5, "magenta", ":")
            for level, (case, (colour, _)) in enumerate(STYLES.items()):
                x = array_history(case, fraction * (case != "none"), stress)[time]
                panel.vlines(x, level - 0.45, level + 0.45, colour)
            panel.set_title(f"χ₀ = {fraction}, {stress} MPa, {time} ns", fontsize=10)
            panel.set_yticks(range(3), [label for _, label in STYLES.values()])
    figure.supxlabel("x (b); dotted: the starting places")
    save(figure, "array_snapshots")


def hydrogen_maps():
    figure, axes = panels(3, 2, 6, 2, sharex=True, sharey=True)
    x, z = np.meshgrid(np.linspace(-1600, 800, 1201), np.linspace(-300, 300, 300))
    for column, case in zip(axes.T, ("I", "II"), strict=True):
        simulation = array(case, 0.005, 100)
        for panel, time in zip(column, (0, 0.25, 1.0), strict=True):
            simulation.advance(time * 1e-9)
            fraction = simulation.hydrogen_fraction(B * np.column_stack([x.ravel(), 0 * x.ravel(), z.ravel()]))
            image = panel.pcolormesh(x, z, fraction.reshape(x.shape), cmap="coolwarm", vmin=0.0045, vmax=0.0055)
            panel.plot(positions(simulation), np.zeros(5), "k.")
            panel.set(title=f"Case {case}, {time} ns", aspect=1)
    figure.colorbar(image, ax=axes, label="hydrogen fraction on y = 0", extend="both")
    figure.supxlabel("x (b); dots: the lines")
    figure.supylabel("z (b)")
    save(figure, "hydrogen_maps")


def spacings():
    figure, axes = panels(1, 2, 5.5, 4)
    fractions = (0.001, 0.002, 0.003, 0.004, 0.005, 0.006, 0.007, 0.0075, 0.008, 0.01, 0.05, 0.1)
    for pair, panel in enumerate(axes):
        for time, dashes in ((1.2, "--"), (1.5, "-")):
            bare = np.diff(array_history("none", 0, 100)[time])[pair]
            panel.axhline(bare, color="black", linestyle=dashes, label=f"no hydrogen, {time} ns")
            for case in ("I", "II"):
                gaps = [np.diff(array_history(case, fraction, 100)[time])[pair] for fraction in fractions]
                panel.semilogx(fractions, gaps, "." + dashes, color=STYLES[case][0], label=f"Case {case}, {time} ns")
                if time == 1.5:
                    print(f"Case {case}, lines {pair + 1}-{pair + 2} at 1.5 ns, {bare:.0f} b with no hydrogen:")
                    print("   ", {fraction: round(gap) for fraction, gap in zip(fractions, gaps, strict=True)})
        panel.set(xlabel="χ₀", ylabel=f"distance of lines {pair + 1} and {pair + 2} (b)")
    axes[0].legend()
    save(figure, "array_spacing")


def breakaway_stresses():
    """The stress rises slowly; each line's value is the one at which it has first moved by 3 b."""
    figure, panel = panels(1, 1, 5.5, 4)
    for fraction in (0.005, 0.0075, 0.01):
        rate = 10e6 / 1e-9
        simulation, found = array("II", fraction, stress_rate={"xz": rate}), np.full(5, np.nan)
        while np.isnan(found).any():
            simulation.step(1e-6)
            found[np.isnan(found) & (np.abs(positions(simulation) - STARTS) > 3)] = rate * simulation.time / 1e6
        panel.plot(range(1, 6), found, "o-", label=f"χ₀ = {fraction}")
        print(f"χ₀ = {fraction}: lines break away at {found.round().tolist()} MPa")
    panel.set(xlabel="line", ylabel="breakaway stress (MPa)", xticks=range(1, 6))
    panel.legend()
    save(figure, "breakaway")


if __name__ == "__main__":
    # The paper runs both limits at nickel's constants, so each is told that it does not fit.
    warnings.simplefilter("ignore", cottrell.CottrellWarning)
    FOLDER.mkdir(parents=True, exist_ok=True)
    for draw in (radial_forces, loop_shapes, array_snapshots, hydrogen_maps, spacings, breakaway_stresses):
        draw()
    print(f"The figures are in {FOLDER}")
