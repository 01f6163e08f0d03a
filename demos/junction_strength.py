"""The resolved stress that unzips a Lomer junction in nickel, against χ₀ in Cases I and II (about a minute)."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import cottrell
from cottrell.validation.check import reference
from cottrell.validation.reactions import junction_strength

FRACTIONS = (0, 0.01, 0.03, 0.06, 0.1)

warnings.simplefilter("ignore", cottrell.CottrellWarning)
figure, axes = plt.subplots(figsize=(6, 4.2), layout="constrained")
for pair, dashes in zip(reference("junction")["cases"], ("-", "--"), strict=True):
    for case, colour in (("I", "C0"), ("II", "C1")):
        strengths = [junction_strength(pair, hydrogen={"case": case, "fraction": x}) / 1e6 for x in FRACTIONS]
        label = f"Case {case}, φ = {pair['phi_deg']:g}°"
        axes.plot(FRACTIONS, strengths, color=colour, linestyle=dashes, marker="o", label=label)
        print(f"{label}: {', '.join(f'{strength:.0f}' for strength in strengths)} MPa", flush=True)
axes.set(xlabel="hydrogen fraction χ₀", ylabel="junction strength (MPa)")
axes.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/junction_strength.png", dpi=110)
print("The plot is results/junction_strength.png")
