"""The paper's glide loop in palladium, at a radius of 60 b: Case III between Cases I and II.

At its real diffusivity the loop is gone long before hydrogen can follow. Faster diffusion
carries Case III from the frozen limit to the following one.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import cottrell

B, DIFFUSIVITY = 2.751e-10, 3.97e-11
TIMES = np.linspace(0, 8e-12, 17)
RUNS = {
    "Case I": ({"case": "I"}, "black", "--"),
    "Case II": ({"case": "II"}, "black", ":"),
    "Case III, real D": ({"case": "III"}, "C0", "-"),
    "Case III, D × 10⁴": ({"case": "III", "diffusivity": 1e4 * DIFFUSIVITY}, "C1", "-"),
    "Case III, D × 10⁵": ({"case": "III", "diffusivity": 1e5 * DIFFUSIVITY}, "C2", "-"),
    "Case III, D × 10⁷": ({"case": "III", "diffusivity": 1e7 * DIFFUSIVITY}, "C3", "-"),
}

warnings.simplefilter("ignore", cottrell.CottrellWarning)
figure, (sizes, shapes) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for label, (hydrogen, colour, dashes) in RUNS.items():
    simulation = cottrell.Simulation(
        {
            "material": {"name": "Pd"},
            "hydrogen": {"fraction": 0.1} | hydrogen,
            "dislocations": [{"kind": "loop", "normal": [0, 0, 1], "burgers": [1, 0, 0], "radius": "60 b"}],
        }
    )
    areas = []
    for time in TIMES:
        simulation.advance(time)
        first, second = segments = simulation.network.nodes[simulation.network.segments.T] / B
        areas.append(np.cross(first, second)[:, 2].sum() / 2)
    sizes.plot(1e12 * TIMES, np.array(areas) / areas[0], color=colour, linestyle=dashes, label=label)
    shapes.add_collection(LineCollection(segments.transpose(1, 0, 2)[:, :, :2], color=colour, linestyle=dashes))
    print(f"{label}: {areas[-1] / areas[0]:.3f} of the area is left after {1e12 * TIMES[-1]:g} ps", flush=True)
sizes.set(xlabel="time (ps)", ylabel="area over starting area")
sizes.legend()
shapes.set(
    title=f"At {1e12 * TIMES[-1]:g} ps", xlabel="x (b)", ylabel="y (b)", xlim=(-65, 65), ylim=(-65, 65), aspect=1
)
Path("results").mkdir(exist_ok=True)
figure.savefig("results/loop_between_limits.png", dpi=130)
print("The plot is results/loop_between_limits.png")
