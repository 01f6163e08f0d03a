"""The stage before loading, in which the starting lines settle."""

from dataclasses import replace

import numpy as np

from coupling.hydrogen.choice import keeping_up
from coupling.problem import FaceLoad, Load, Problem
from coupling.schedule import Clock, Schedule
from coupling.stepping.engine import Engine


def after_relaxing(problem: Problem) -> Engine:
    """At time zero, with the lines as they are after `relax_time` with no load.

    Held faces stay held. Hydrogen is taken to keep up with the lines, so that a cloud forms where they end up.
    """
    if not problem.relax_time:
        return Engine(problem)
    none = Schedule.steady(np.zeros(3))
    faces = {name: FaceLoad(none, none, face.held) for name, face in problem.load.faces.items()}
    unloaded = replace(
        problem,
        load=Load(ends=problem.load.ends, faces=faces),
        temperature=Schedule.steady(problem.temperature.at(Clock(0.0))),
        hydrogen=problem.hydrogen and keeping_up(problem.hydrogen),
        stepping=replace(problem.stepping, velocity=None, max_step=np.inf),
        # The load's random numbers must not repeat those of this stage.
        seed=problem.seed + 2**32,
    )
    stage = Engine(unloaded)
    while stage.state.time < problem.relax_time:
        stage.step(problem.relax_time)
    network = replace(stage.state.network, velocities=np.zeros_like(stage.state.network.nodes))
    engine = Engine(replace(problem, network=network, relax_time=0.0))
    # What went wrong in this stage is reported with a time before zero.
    if (time := stage.tally.unfinished_collisions) is not None:
        engine.tally.unfinished_collisions = time - problem.relax_time
    if (contact := stage.tally.contact) is not None:
        engine.tally.contact = np.append(contact[0] - problem.relax_time, contact[1:])
    return engine
