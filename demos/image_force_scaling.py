"""A fixed glide loop in growing pillars: its image force falls as size⁻³, with and without hydrogen."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cottrell

DIAMETERS = np.array([0.125, 0.25, 0.5, 1, 2, 4]) * 1e-6


def outward_forces(radius, diameter=None):
    """Summed over the loop: of the lines, of their image, and of the hydrogen with its own image."""
    simulation = cottrell.Simulation(
        {
            "material": {"name": "Ni"},
            "hydrogen": {"case": "I", "fraction": 0.1},
            "domain": {"shape": "cylinder", "diameter": diameter, "height": 2 * diameter} if diameter else {},
            "dislocations": [{"kind": "loop", "normal": [0, 0, 1], "burgers": [1, 0, 0], "radius": radius}],
        }
    )
    nodes, forces = simulation.network.nodes, simulation.forces()
    outward = nodes / np.linalg.norm(nodes, axis=1, keepdims=True)
    return np.array([(part * outward).sum() for part in (forces.elastic, forces.image, forces.hydrogen)])


figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", sharey=True)
for panel, radius, diameters in zip(axes, ("100 b", "1000 b"), (DIAMETERS, DIAMETERS[3:]), strict=True):
    elastic, _, hydrogen = outward_forces(radius)
    _, images, with_image = np.array([outward_forces(radius, diameter) for diameter in diameters]).T
    curves = {
        "no hydrogen": images / elastic,
        "Case I, χ₀ = 0.1": (images + with_image - hydrogen) / (elastic + hydrogen),
        "the hydrogen force alone": (with_image - hydrogen) / hydrogen,
    }
    for (label, shares), marker in zip(curves.items(), "ox+", strict=True):
        slope = np.polyfit(np.log(diameters[-3:]), np.log(np.abs(shares[-3:])), 1)[0]
        panel.loglog(
            1e6 * diameters, np.abs(shares), marker + "-", fillstyle="none", label=f"{label}: slope {slope:.2f}"
        )
        print(f"radius {radius}, {label}: {np.abs(shares[diameters == 1e-6][0]):.2e} at 1 µm, slope {slope:.2f}")
    panel.set(title=f"Loop of radius {radius}", xlabel="pillar diameter (µm)")
    panel.set_xticks(1e6 * diameters, [f"{1e6 * diameter:g}" for diameter in diameters])
    panel.set_xticks([], minor=True)
    panel.legend()
axes[0].set_ylabel("image force over infinite-medium force")
Path("results").mkdir(exist_ok=True)
figure.savefig("results/image_force_scaling.png", dpi=130)
print("The plot is results/image_force_scaling.png")
