"""All that a run carries from step to step, as a tree of arrays and numbers, and the way back.

A restored run goes on bit for bit as the first would have. The random numbers are seeded by the
step, so the count of steps is their whole state.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from coupling.elasticity.stress_field import NodalStress
from coupling.hydrogen.none import Frozen
from coupling.hydrogen.resolved.cloud import Cloud, Diffusion
from coupling.hydrogen.resolved.cloud_mesh import CloudMesh, track_tree
from coupling.hydrogen.resolved.model import Diffusing, Split
from coupling.hydrogen.resolved.swelling import Swelling
from coupling.problem import Problem
from coupling.state import Closure, State
from coupling.stepping.bdf2 import CoupledStepper
from coupling.stepping.engine import Engine, Tally
from ddd.network.network import NODE_FIELDS, SEGMENT_FIELDS, Network
from meshes.bisection import Refinement
from meshes.mesh import Mesh

Tree = dict[str, Any]
"""Values are arrays, numbers, text, None, or further trees."""

_STATE_VALUES = ("time", "slip_moment", "axial_slip", "support_slip", "system_slip")


def _values(owner: object, *names: str) -> Tree:
    return {name: getattr(owner, name) for name in names}


def _set(owner: object, values: Tree) -> None:
    for name, value in values.items():
        setattr(owner, name, value)


def _network(network: Network) -> Tree:
    return _values(network, *NODE_FIELDS, *SEGMENT_FIELDS, "period")


def _state(state: State) -> Tree:
    return _values(state, *_STATE_VALUES) | {
        "network": _network(state.network),
        "closure": _network(state.closure.network),
    }


def _restored_state(tree: Tree, first: State) -> State:
    # Stresses of the very same object are summed as one, which shows in the last digits.
    same = np.array_equal(tree["closure"]["nodes"], first.closure.network.nodes)
    closure = first.closure if same else Closure(Network(**tree["closure"]), first.body)
    return replace(
        first, network=Network(**tree["network"]), closure=closure, **{name: tree[name] for name in _STATE_VALUES}
    )


def _cloud(medium: Diffusing) -> Tree:
    cloud, swelling = medium.cloud, medium.split.swelling
    refinement = cloud.mesh.refinement
    return {
        "mesh": _values(refinement.mesh, "points", "cells"),
        "parents": refinement.parents,
        "track": cloud.mesh.track.data,
        "fields": _values(cloud, "fraction", "previous", "first_atmosphere"),
        "split": _values(medium.split, "shares", "uniform"),
        "swelling": swelling
        and _values(swelling, "smooth", "displacement", "potential") | {"stress": swelling.stress.values},
        "counts": _values(medium, "first_atoms", "entered", "remeshings"),
    }


def _restore_cloud(medium: Diffusing, tree: Tree) -> None:
    refinement = Refinement(Mesh(**tree["mesh"]), tree["parents"])
    mesh = CloudMesh(medium.cloud.mesh.root, refinement, track_tree(tree["track"]))
    medium.cloud = Cloud(Diffusion(mesh, medium.bare.has_images), **tree["fields"])
    swelling = tree["swelling"]
    if swelling is not None:
        swelling = Swelling(**swelling | {"stress": NodalStress(medium.bare.meshed.space.locator, swelling["stress"])})
    medium.split = Split(**tree["split"], swelling=swelling)
    _set(medium, tree["counts"])


def snapshot(engine: Engine) -> Tree:
    medium, stepper, trial = engine.medium, engine.stepper, engine.stepper.last_trial
    tree = {
        "first_network": _network(engine.problem.network),
        "state": _state(engine.state),
        "tally": asdict(engine.tally),
        "control": _values(stepper.control, "suggested", "rejected"),
        "stepper": _values(
            stepper, "local_steps", *(("last_dt", "last_inflow") if isinstance(stepper, CoupledStepper) else ())
        ),
        "trial": trial and _state(trial) | {"borrowed": trial.solved_as is not None},
        "slip": engine.motion.record.arrays(),
    }
    if isinstance(medium, Frozen):
        tree["frozen"] = _state(medium.cloud(engine.state).state) | {"renewals": medium.renewals}
    if isinstance(medium, Diffusing):
        tree["cloud"] = _cloud(medium)
    return tree


def restored(problem: Problem, tree: Tree) -> Engine:
    engine = Engine(replace(problem, network=Network(**tree["first_network"]), relax_time=0.0))
    engine.tally, first, medium = Tally(**tree["tally"]), engine.first_state, engine.medium
    if not engine.tally.steps:
        return engine
    engine.state = _restored_state(tree["state"], first)
    _set(engine.stepper.control, tree["control"])
    _set(engine.stepper, tree["stepper"])
    if trial := tree["trial"]:
        # It matters whether the trial borrowed its solution, but not from which state.
        engine.stepper.last_trial = replace(
            _restored_state(trial, first), solved_as=first if trial["borrowed"] else None
        )
    engine.motion.record.restore(tree["slip"])
    if isinstance(medium, Frozen) and (frozen := tree["frozen"])["renewals"]:
        medium.renewals = frozen["renewals"]
        medium.start(engine.state if frozen["time"] == engine.state.time else _restored_state(frozen, first))
    if isinstance(medium, Diffusing):
        _restore_cloud(medium, tree["cloud"])
    return engine
