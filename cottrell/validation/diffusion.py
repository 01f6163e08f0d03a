"""Case III with the lines' motion given."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import j0, j1, jn_zeros

from cottrell.drag import edge_drag
from cottrell.simulation import Simulation
from cottrell.validation.cases import B, Table, box, cylinder, edge_across, loop, nickel, radial
from cottrell.validation.check import Check, reference

DIFFUSIVITY = 4e-11


def weak_hydrogen(case: str = "III", **more: Any) -> Table:
    """A tenth of nickel's relaxation volume keeps W/kT small, so the linear references hold."""
    return {"case": case, "fraction": 0.01, "relaxation_volume": 1.4e-31, "diffusivity": DIFFUSIVITY} | more


def steady_drag() -> Iterator[Check]:
    """`edge_drag` against finite volumes, and against the Fourier integral of the linear equation."""
    for curve in reference("hydrogen")["edge_drag"]["curves"]:
        core = curve["material"]["core_radius"]
        speeds = [row["velocity"] for row in curve["rows"]]
        for kind, scale in (("full", 1.0), ("linear", 0.01)):
            hydrogen = weak_hydrogen(relaxation_volume=1.4e-30 * scale)
            found = (
                edge_drag({"material": {"name": "Ni", "core_radius": core}, "hydrogen": hydrogen}, speeds) / scale**2
            )
            wanted = [row[kind] for row in curve["rows"]]
            yield Check.close(f"a = {core / B:.0f} b, {kind}, N/m", found, wanted, 0.02, wanted)


def _pulling(resolution: float) -> Check:
    data = reference("hydrogen")["loop_transients"]["pulling"]
    hydrogen = weak_hydrogen(resolution=resolution)
    simulation = nickel(hydrogen=hydrogen, dislocations=[loop(50)], run={"motion": [data["velocity"], 0, 0]})
    found = []
    for time in data["times"]:
        simulation.advance(time)
        found.append(simulation.forces().hydrogen[:, 0].sum())
    return Check.close("pulling, N", found, data["force"], 0.03, data["force"])


def _charging(resolution: float) -> Check:
    data = reference("hydrogen")["loop_transients"]["charging"]
    following = nickel(hydrogen=weak_hydrogen("I"), dislocations=[loop(50)])
    hydrogen = weak_hydrogen(initial="uniform", resolution=resolution)
    simulation, found = nickel(hydrogen=hydrogen, dislocations=[loop(50)], run={"motion": "fixed"}), []
    for time in data["times"]:
        simulation.advance(time)
        found.append(radial(simulation, simulation.forces().hydrogen).sum())
    return Check.close("charging, N", found, data["force"], 0.03, radial(following, following.forces().hydrogen).sum())


def loop_transients() -> Iterator[Check]:
    """A loop that is pulled, and one that gathers its cloud, against Fourier integrals."""
    yield _pulling(1)
    yield _charging(1)


def cloud_convergence() -> Iterator[Check]:
    """The order at which those errors fall from half the default resolution to the default."""
    for check_at in (_pulling, _charging):
        coarse, fine = check_at(0.5), check_at(1)
        name = f"{fine.case.partition(',')[0]}: order, error {coarse.error:.1e} to {fine.error:.1e}"
        yield Check.at_least(name, np.log2(coarse.error / fine.error), 1)


def _shifted_loop(hydrogen: Table, domain: Table) -> Simulation:
    simulation = nickel(hydrogen=hydrogen, domain=domain, dislocations=[loop(30, 24)], run={"motion": [1, 0, 0]})
    simulation.advance(7 * B)
    return simulation


def diffusion_limits() -> Iterator[Check]:
    """After a loop has moved by 7 b, fast diffusion gives Case I and slow diffusion Case II."""
    for name, domain in (("infinite medium", {}), ("cylinder", cylinder(110, 110))):
        for case, diffusivity in (("I", 1e-3), ("II", 1e-16)):
            wanted = _shifted_loop(weak_hydrogen(case, diffusivity=0), domain).forces().hydrogen
            found = _shifted_loop(weak_hydrogen(diffusivity=diffusivity), domain).forces().hydrogen
            yield Check.close(f"{name}, Case {case}, hydrogen force, N", found, wanted, 0.03)


def saturated_pinning() -> Iterator[Check]:
    """The peak force of a still cloud at a = 2 b is the Fermi-Dirac one, not the linear 40 MPa."""
    hydrogen = {"case": "III", "fraction": 0.005, "diffusivity": 1e-20}
    domain, lines = box(400, 20, 400, images=False), [edge_across(20)]
    simulation, forces = nickel(2, hydrogen=hydrogen, domain=domain, dislocations=lines, run={"motion": [1, 0, 0]}), []
    for shift in np.linspace(0.2, 3, 15):
        simulation.advance(shift * B)
        forces.append(-simulation.forces().hydrogen[:, 0].sum())
    yield Check.close("χ₀ = 0.005, MPa", max(forces) / (20 * B * B) / 1e6, 89.4, 0.05)


def hydrogen_balance() -> Iterator[Check]:
    """A closed body keeps its hydrogen through 100 remeshings; uniform extra hydrogen exerts no force."""
    hydrogen = {"case": "III", "fraction": 0.01, "diffusivity": DIFFUSIVITY, "resolution": 0.5}
    domain, lines = box(4000, 20, 100, images=False), [edge_across(20, -1900)]
    simulation = nickel(2, hydrogen=hydrogen, domain=domain, dislocations=lines, run={"motion": [1, 0, 0]})
    engine = simulation._engine
    first, atoms, lowest = simulation.hydrogen_atoms(), [], 1.0
    while engine.state.hydrogen.remeshings < 100:
        simulation.step(3800 * B)
        atoms.append(simulation.hydrogen_atoms())
        lowest = min(lowest, engine.state.hydrogen.fraction.min(), 1 - engine.state.hydrogen.fraction.max())
    yield Check.close("atoms", atoms, first, 1e-10)
    yield Check.at_least("least of χ and 1 − χ", lowest, 0)

    hydrogen |= {"resolution": 1}
    simulation = nickel(hydrogen=hydrogen, domain=cylinder(110, 110), dislocations=[loop(30, 24)])
    engine, cloud_force = simulation._engine, np.abs(simulation.forces().hydrogen).max()
    cloud = engine.state.hydrogen
    engine.state = replace(engine.state, hydrogen=replace(cloud, fraction=np.full_like(cloud.fraction, 0.02)))
    yield Check.close("force of twice χ₀, uniform, N", simulation.forces().hydrogen, 0, 0.01, cloud_force)


def cylinder_charging() -> Iterator[Check]:
    """Dilute hydrogen enters a long cylinder, against the Bessel series."""
    surface, radius = 1e-5, 400
    hydrogen = {"case": "III", "fraction": 0, "diffusivity": DIFFUSIVITY, "faces": {"side": {"fraction": surface}}}
    simulation = nickel(hydrogen=hydrogen, domain=cylinder(2 * radius, 6 * radius))
    roots, radii = jn_zeros(0, 200), np.linspace(0, 0.9, 10)
    points = radius * B * np.outer(radii, [0.8, 0.6, 0])
    full = surface * float(simulation.case.hydrogen.site_density or 0) * np.pi * 6 * (radius * B) ** 3
    for time in (0.02, 0.1, 0.3):
        simulation.advance(time * (radius * B) ** 2 / DIFFUSIVITY)
        decay = np.exp(-time * roots**2)
        profile = 1 - j0(np.outer(radii, roots)) @ (2 * decay / (roots * j1(roots)))
        yield Check.close(f"Dt/R² = {time}, profile", simulation.hydrogen_fraction(points) / surface, profile, 0.01, 1)
        yield Check.close(
            f"Dt/R² = {time}, uptake", simulation.hydrogen_atoms() / full, 1 - 4 * decay @ roots**-2, 0.01
        )
