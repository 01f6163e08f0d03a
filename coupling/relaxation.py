"""The stage before loading, in which the starting lines settle."""

from dataclasses import replace

import numpy as np

from coupling.engine import Engine
from coupling.model import FaceLoad, HydrogenModel, Load, Model


def relaxed(model: Model) -> Model:
    """The model with its lines as they are after `relax_time` with no load.

    Held faces stay held. Hydrogen is taken to keep up with the lines, so that a cloud forms where they end up.
    """
    faces = {name: FaceLoad(0 * face.traction, 0 * face.displacement) for name, face in model.load.faces.items()}
    hydrogen = model.hydrogen and replace(
        HydrogenModel("I", model.hydrogen.solute), core_energy_slope=model.hydrogen.core_energy_slope
    )
    stepping = replace(model.stepping, velocity=None, max_step=np.inf)
    load = Load(ends=model.load.ends, faces=faces)
    # The load's random numbers must not repeat those of this stage.
    engine = Engine(replace(model, load=load, hydrogen=hydrogen, stepping=stepping, seed=model.seed + 2**32))
    while engine.state.time < model.relax_time:
        engine.step(model.relax_time)
    network = engine.state.network
    return replace(model, network=replace(network, velocities=np.zeros_like(network.nodes)), relax_time=0.0)
