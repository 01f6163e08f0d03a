"""A network with no pins that is at rest at a given density.

Random lines relax with no load. Many leave the body, and junctions hold the rest. More are added, or the round is
taken again with fewer, until what stays has the length that was asked for.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from coupling.problem import Problem
from coupling.stepping.engine import Engine
from ddd.errors import NumericalError
from ddd.network.network import Network
from ddd.network.unpinned import Chords, JoggedLoops

ALLOWED_MISS = 0.13
"""Of the length that was asked for."""
_MOST_ROUNDS = 40
# What a round gains, as a share of what it was meant to, is much by chance. It counts for the next within these limits.
_GAINS = 0.7, 1.7
# A rough stage shows how much will stay. It lasts so many times B D² / G b², in which a line leaves a body of width D.
_ROUGH_TIME = 5.0
# Its segments, its tolerance and its elements are this many times those of the last stage.
_ROUGH_SEGMENTS = 1.5
_ROUGH_TOLERANCE = 4.0
_ROUGH_ELEMENTS = 2.0
REST = 1.0
"""In s: how long the lines should lie still."""
# In that time they may move by so many tolerances on average, and their length may change by this share.
_STILL = 1.0
_SAME_LENGTH = 0.01
_MOST_RESTS = 4
# Screws that flip to and fro and junctions that open and close may never end, so a stage stops after so many steps.
_MOST_STEPS = 200
# A network with fewer segments than the first is drawn again if those steps take it less far than the second, in s.
_FEW_SEGMENTS = 400
_LEAST_REST = 1e-4
_POINTS_ON_A_SEGMENT = 101


class CannotStand(ValueError):
    """No round gave a network of that length. `nearest` is the length of the best, in m."""

    def __init__(self, nearest: float) -> None:
        super().__init__()
        self.nearest = nearest


class Rested(NamedTuple):
    network: Network
    time: float
    """For which it has been seen to lie still, in s. It is under REST if the steps ran out first."""


@dataclass(frozen=True, eq=False)
class Recipe:
    problem: Problem
    """With no lines, no load and no hydrogen."""
    supply: Chords | JoggedLoops
    length: float
    """Of the lines within the supply's region, in m."""
    width: float
    """Of the body, in m."""
    seed: int

    def length_of(self, network: Network) -> float:
        lines = network.lines
        return float(lines.lengths @ self.supply.region.confines(lines.midpoints[:, None]))

    def miss(self, network: Network, lasting: float = 1.0) -> float:
        return lasting * self.length_of(network) / self.length - 1


def _relaxed(problem: Problem, network: Network, time: float, random: np.random.Generator) -> Engine:
    network = replace(network, velocities=np.zeros_like(network.nodes), period=problem.network.period)
    engine = Engine(replace(problem, network=network, seed=int(random.integers(2**62))))
    while engine.state.time < time and engine.tally.steps < _MOST_STEPS and len(engine.state.network.nodes):
        engine.step(time)
    return engine


def _roughly_relaxed(recipe: Recipe, network: Network, random: np.random.Generator) -> Network:
    problem, material, stepping = recipe.problem, recipe.problem.material, recipe.problem.stepping
    assert stepping.segment_lengths is not None
    shortest, longest = stepping.segment_lengths
    longest = min(_ROUGH_SEGMENTS * longest, recipe.width / 4)
    rough = replace(stepping, tolerance=_ROUGH_TOLERANCE * stepping.tolerance, segment_lengths=(shortest, longest))
    problem = replace(problem, stepping=rough, mesh_size=_ROUGH_ELEMENTS * problem.mesh_size)
    leaving = material.mobility.edge_drag * (recipe.width / material.burgers) ** 2 / material.shear_modulus
    return _relaxed(problem, network, _ROUGH_TIME * leaving, random).state.network


def mean_move(before: Network, after: Network) -> float:
    """The mean distance of the later lines from the earlier ones, in m. Moves to and fro do not count."""
    if not len(before.segments) or not len(after.segments):
        return 0.0
    tree = KDTree(before.lines.points_at(np.linspace(0, 1, _POINTS_ON_A_SEGMENT)).reshape(-1, 3))
    return float(np.average(tree.query(after.lines.midpoints)[0], weights=after.lines.lengths))


def _at_rest(recipe: Recipe, network: Network, random: np.random.Generator) -> Rested:
    """The proof is a fresh run with no cross-slip, in which the lines stay put. If they do not, the time is 0."""
    problem, reactions = recipe.problem, recipe.problem.reactions
    if reactions and reactions.cross_slip:
        network = _relaxed(problem, network, REST, random).state.network
        problem = replace(problem, reactions=replace(reactions, cross_slip=None))
    for _ in range(_MOST_RESTS):
        if recipe.miss(network) < -ALLOWED_MISS:
            break
        before = network
        state = _relaxed(problem, before, REST, random).state
        network = state.network
        if state.time < _LEAST_REST and len(network.segments) < _FEW_SEGMENTS:
            return Rested(problem.network, 0.0)
        same_length = abs(recipe.miss(network) - recipe.miss(before)) < _SAME_LENGTH
        if same_length and mean_move(before, network) < _STILL * problem.stepping.tolerance:
            # The last step's remeshing may have left a line about to go, so the proof is only of its start.
            return Rested(before, state.time)
    return Rested(network, 0.0)


def relaxed_network(recipe: Recipe) -> Rested:
    """Raises CannotStand, or NoRoom if no line fits into the region."""
    random, supply = np.random.default_rng(recipe.seed), recipe.supply
    kept = recipe.problem.network
    shortfall = generosity = 1.0
    nearest = 0.0
    for _ in range(_MOST_ROUNDS):
        network = kept
        lasting = 1.0
        still_for = 0.0
        try:
            if shortfall:
                added = supply.lines(generosity * shortfall * supply.needed(recipe.length), random)
                network, lasting = _roughly_relaxed(recipe, Network.join([kept, added]), random), supply.lasting
            if abs(recipe.miss(network, lasting)) < ALLOWED_MISS:
                network, still_for = _at_rest(recipe, network, random)
                lasting = 1.0
        except NumericalError:
            # These lines were only a draw, and others will do as well.
            shortfall = shortfall or ALLOWED_MISS
            continue
        miss = recipe.miss(network, lasting)
        if still_for and abs(miss) < ALLOWED_MISS:
            return Rested(network, still_for)
        nearest = min(nearest, (1 + miss) * recipe.length, key=lambda length: abs(length - recipe.length))
        if shortfall:
            generosity /= np.clip((shortfall + miss) / shortfall, *_GAINS) ** 0.5
        if miss < ALLOWED_MISS:
            kept = network
            shortfall = -miss if miss <= -ALLOWED_MISS else 0.0
    raise CannotStand(nearest)
