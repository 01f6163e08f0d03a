"""Simulated time per CPU second in bulk copper, beside ExaDiS with the settings of its example 22.

    python benchmarks/bulk_copper.py PATH/180chains_16.10e.data [ExaDiS's steps] [threads]

The file comes with ExaDiS. ExaDiS takes its steps first; Cottrell then runs to the same time.
Force errors are root-mean-square, on the file's nodes with no load, against Cottrell's sum to 1e-7.
"""

import json
import sys
import tempfile
import time

import numpy as np
from measure import in_fresh_process
from scipy.spatial import KDTree

B, G, NU, CORE, MOBILITY, RATE = 2.55e-10, 54.6e9, 0.324, 6.0, 64103.0, 1e3
# The far field's tolerance, and the steps' in b. ExaDiS holds its worst node to 10 b, and Cottrell its mean one.
SETTINGS = (1e-4, 10), (1e-2, 10), (1e-2, 5)


def case(path, far_field_tolerance, tolerance=10):
    return {
        "material": {
            "shear_modulus": G,
            "poisson_ratio": NU,
            "burgers": B,
            "crystal": "fcc",
            "core_radius": CORE * B,
            "core_energy": G / (4 * np.pi) * np.log(CORE / 0.1),
            "drag": 1 / MOBILITY,
        },
        "domain": {"shape": "periodic"},
        "dislocations": [{"kind": "file", "path": path}],
        "loading": {"strain_rate": RATE},
        "run": {
            "max_segment": "2000 b",
            "min_segment": "300 b",
            "tolerance": f"{tolerance} b",
            "capture_distance": "10 b",
            "max_step": 1e-9,
            "far_field_tolerance": float(far_field_tolerance),
        },
    }


def ours(path, end, *settings):
    import cottrell

    # A few steps compile the kernels, if that is still to do.
    cottrell.Simulation(case(path, *settings)).advance(1e-12)
    simulation = cottrell.Simulation(case(path, *settings))
    start = time.process_time()
    simulation.advance(float(end))
    cpu, network = time.process_time() - start, simulation.network
    volume = network.period.prod()
    return {
        "cpu": cpu,
        "steps": simulation.steps,
        "time": simulation.time,
        "plastic": simulation.slip_moment[2, 2] / volume,
        "density": np.linalg.norm(network.vectors, axis=1).sum() / volume,
        "segments": len(network.segments),
    }


def in_exadis(path, threads):
    """Its module, its settings and the lines; or nothing if it cannot be imported."""
    try:
        import pyexadis
        import pyexadis_base as peer
    except ImportError:
        return None
    pyexadis.initialize(num_threads=int(threads))
    state = {"crystal": "fcc", "burgmag": B, "mu": G, "nu": NU, "a": CORE, "maxseg": 2000.0, "minseg": 300.0}
    state |= {"rtol": 10.0, "rann": 10.0, "nextdt": 1e-10, "maxdt": 1e-9}
    lines = peer.ExaDisNet()
    lines.read_paradis(path)
    return peer, state, peer.DisNetManager(lines)


def force_errors(path):
    import cottrell

    def forces(tolerance):
        simulation = cottrell.Simulation(case(path, tolerance))
        return simulation.network, simulation.forces().total

    lines, exact = forces(1e-7)
    found = {str(tolerance): forces(tolerance)[1] for tolerance in dict(SETTINGS)}
    if loaded := in_exadis(path, 1):
        peer, state, network = loaded
        places = B * network.export_data()["nodes"]["positions"]
        order = KDTree(places % lines.period, boxsize=lines.period).query(lines.nodes % lines.period)[1]
        # Only a difference that falls on the finer grid can be put down to ExaDiS's grid.
        for name, grid in (("ExaDiS", 64), ("ExaDiS on a grid of 128", 128)):
            force = peer.CalForce(force_mode="DDD_FFT_MODEL", state=state, Ngrid=grid, cell=network.cell)
            found[name] = B**2 * force.NodeForce(network, {"applied_stress": np.zeros(6)})["nodeforces"][order]
    return {name: np.linalg.norm(each - exact) / np.linalg.norm(exact) for name, each in found.items()}


def theirs(path, steps, threads):
    if not (loaded := in_exadis(path, threads)):
        return {}
    peer, state, network = loaded
    force = peer.CalForce(force_mode="SUBCYCLING_MODEL", state=state, Ngrid=64, cell=network.cell)
    mobility = peer.MobilityLaw(mobility_law="FCC_0", state=state, Medge=MOBILITY, Mscrew=MOBILITY, vmax=4000.0)
    both = {"state": state, "force": force, "mobility": mobility}
    with tempfile.TemporaryDirectory() as folder:
        run = peer.SimulateNetworkPerf(
            calforce=force,
            mobility=mobility,
            timeint=peer.TimeIntegration(integrator="Subcycling", rgroups=[0.0, 100.0, 600.0, 1600.0], **both),
            collision=peer.Collision(collision_mode="Retroactive", state=state),
            topology=peer.Topology(topology_mode="TopologyParallel", **both),
            remesh=peer.Remesh(remesh_rule="LengthBased", state=state),
            loading_mode="strain_rate",
            erate=RATE,
            edir=np.array([0.0, 0.0, 1.0]),
            max_step=int(steps),
            burgmag=B,
            state=state,
            print_freq=1,
            write_freq=10**6,
            write_dir=folder,
        )
        start = time.process_time()
        run.run(network, state)
        cpu = time.process_time() - start
        _, strain, stress, density = np.loadtxt(f"{folder}/stress_strain_dens.dat", usecols=range(4))[-1]
    plastic = strain - stress / (2 * G * (1 + NU))
    return {
        "cpu": cpu,
        "steps": int(steps),
        "time": strain / RATE,
        "plastic": plastic,
        "density": density,
        "segments": network.num_segments(),
    }


def show(name, run):
    print(
        f"{name}: {run['time']:.3g} s in {run['steps']} steps and {run['cpu']:.0f} CPU s; plastic strain "
        f"{run['plastic']:.4g}, density {run['density']:.4g} /m², {run['segments']} segments",
        flush=True,
    )


def main(path, steps=40, threads="1"):
    limits = {"NUMBA_NUM_THREADS": threads, "OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": "1"}
    errors = in_fresh_process(__file__, "force_errors", path, **limits)
    print("Force errors:", "; ".join(f"{name}: {error:.1e}" for name, error in errors.items()), flush=True)
    peer = in_fresh_process(__file__, "theirs", path, steps, threads, **limits)
    if peer:
        show("ExaDiS", peer)
    for far_field, tolerance in SETTINGS:
        own = in_fresh_process(__file__, "ours", path, peer.get("time", 5e-9), far_field, tolerance, **limits)
        show(f"Cottrell, far field to {far_field:g} and steps to {tolerance} b", own)
        if peer:
            plastic, density = (own[key] / peer[key] - 1 for key in ("plastic", "density"))
            print(
                f"{peer['cpu'] / own['cpu']:.1f} times as fast; plastic strain {plastic:+.1%}, density {density:+.1%}"
            )


if __name__ == "__main__":
    job = {"ours": ours, "theirs": theirs, "force_errors": force_errors}.get(sys.argv[1])
    print("\n" + json.dumps(job(*sys.argv[2:])), flush=True) if job else main(*sys.argv[1:])
