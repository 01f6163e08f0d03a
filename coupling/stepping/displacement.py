"""The displacement by load, slip and hydrogen, counted from the unloaded starting lines."""

import numpy as np

from coupling.elasticity.meshed_body import SKEW
from coupling.stepping.engine import Engine
from ddd.arrays import Floats
from fields.elasticity import rigid_fit


def displacement_of(engine: Engine, points: Floats) -> Floats:
    """At (points, 3), in m. A free body is moved and turned so that its base stays where it was."""
    meshed = engine.mechanics.meshed
    if meshed is None or meshed.walls is not None:
        return _summed(engine, points)
    base = meshed.base_points
    moves = _summed(engine, np.concatenate([base, points]))
    return moves[len(base) :] - rigid_fit(base, moves[: len(base)], points)


def _summed(engine: Engine, points: Floats) -> Floats:
    # A point exactly on a slip plane would take half of the step.
    points = points + 1e-2 * engine.problem.material.burgers * SKEW
    elastic, state = engine.mechanics.elastic, engine.state
    lines = elastic.displacement(state, points) - elastic.displacement(engine.first_state, points)
    others = engine.mechanics.loading.displacement(state, points) + engine.hydrogen.cloud_displacement(state, points)
    return np.asarray(engine.record.displacement(points) + lines + others)
