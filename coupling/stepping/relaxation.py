"""The stage before loading, in which the starting lines settle."""

from dataclasses import replace

import numpy as np

from coupling.problem import FaceLoad, HydrogenSettings, Load, Problem
from coupling.stepping.engine import Engine


def relaxed(problem: Problem) -> Problem:
    """The model with its lines as they are after `relax_time` with no load.

    Held faces stay held. Hydrogen is taken to keep up with the lines, so that a cloud forms where they end up.
    """
    faces = {name: FaceLoad(0 * face.traction, 0 * face.displacement) for name, face in problem.load.faces.items()}
    hydrogen = problem.hydrogen and replace(
        HydrogenSettings("I", problem.hydrogen.solute), core_energy_slope=problem.hydrogen.core_energy_slope
    )
    stepping = replace(problem.stepping, velocity=None, max_step=np.inf)
    load = Load(ends=problem.load.ends, faces=faces)
    # The load's random numbers must not repeat those of this stage.
    engine = Engine(replace(problem, load=load, hydrogen=hydrogen, stepping=stepping, seed=problem.seed + 2**32))
    while engine.state.time < problem.relax_time:
        engine.step(problem.relax_time)
    network = engine.state.network
    return replace(problem, network=replace(network, velocities=np.zeros_like(network.nodes)), relax_time=0.0)
