"""Split nodes with many arms, in the way that dissipates most.

A trial moves some of a node's arms a little way off, on a node of their own. All trials of
all nodes are laid out as one network of small stars, and judged together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ddd.arrays import Bools, Floats, Ints, dot, norm, unit
from ddd.elastic.local_forces import core_forces
from ddd.elastic.pair_forces import forces_in_groups
from ddd.elastic.stress import Kernel
from ddd.network.crystal import Crystal
from ddd.network.edit import Edit
from ddd.network.glide import glide_basis, project
from ddd.network.network import FOREST, GLIDING, Network, product_locks

# With more arms than this, only twos and threes leave; the rest can follow in later steps.
_EVERY_SUBSET = 8
# A split must dissipate this many times as much as the whole node.
_GAIN = 1.02


@cache
def _subsets(arms: int, pinned: bool) -> Bools:
    """The sets of arms that may leave. A free node keeps two; a pin has its open end as well."""
    sizes = range(2, (arms if pinned else arms - 2) + 1 if arms <= _EVERY_SUBSET else 4)
    return np.array([np.isin(np.arange(arms), chosen) for size in sizes for chosen in combinations(range(arms), size)])


def _crowded(network: Network) -> Bools:
    """The nodes that may split: free ones with over three arms, and open pins with over one. No arm may be fixed."""
    crowded = network.arms > np.where(network.pinned, 1, 3)
    crowded[network.segments[~network.mobile]] = False
    return crowded & (~network.pinned | network.imbalance.any(axis=1)) if crowded.any() else crowded


@dataclass(frozen=True, eq=False)
class _Trials:
    """One row for each arm in each trial, in the order of the trials."""

    trial: Ints
    slot: Ints
    """The arm's place in `segments.ravel()`."""
    leaves: Bools

    @staticmethod
    def of(network: Network, crowded: Bools) -> "_Trials":
        """A node's first trial is the one in which no arm leaves."""
        parts, count = [], 0
        for arms, pinned in np.unique(np.column_stack([network.arms, network.pinned])[crowded], axis=0).tolist():
            slots = network.arms_of(np.flatnonzero(crowded & (network.arms == arms) & (network.pinned == pinned)), arms)
            leaves = np.vstack([np.zeros(arms, dtype=bool), _subsets(arms, pinned)])
            trial = count + np.repeat(np.arange(len(slots) * len(leaves)), arms)
            parts.append((trial, np.repeat(slots, len(leaves), axis=0).ravel(), np.tile(leaves.ravel(), len(slots))))
            count = trial[-1] + 1
        return _Trials(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def summed(self, values: Floats | Bools) -> Floats:
        return np.add.reduceat(values.astype(np.float64), np.flatnonzero(np.diff(self.trial, prepend=-1)))


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What a split needs to know of the rest of the world."""

    forces: Callable[[Network, Network], Floats]
    """Of all stress on any lines, while the network is the second."""
    velocities: Callable[[Network, Floats], Floats]
    """Of nodes under these glide forces."""
    allowed: Callable[[Network, Floats], Floats]
    """What is left of a displacement where a wall stops it."""
    kernel: Kernel
    core_energy: float
    poisson_ratio: float

    def within_stars(self, stars: Network, labels: Ints) -> Floats:
        """The force that each star's segments put on their own first nodes, and on their second."""
        order = np.argsort(labels, kind="stable")
        forces = np.empty((len(labels), 2, 3))
        forces[order] = forces_in_groups(stars.lines[order], labels[order], self.kernel)
        return forces

    def motion(self, lines: Network, forces: Floats) -> tuple[Floats, Floats]:
        """The nodes' velocities and the power that each dissipates, under these forces and those of the core."""
        forces = project(glide_basis(lines), forces + core_forces(lines, self.core_energy, self.poisson_ratio))
        velocities = self.velocities(lines, forces)
        return velocities, dot(forces, velocities)


class _Splits(NamedTuple):
    """For each trial: the leaving node's move, and the segment to it from the node that stays."""

    moves: Floats
    burgers: Floats
    """Zero where there is no such segment."""
    normals: Floats
    locks: Ints


def _stars(network: Network, trials: _Trials) -> Network:
    """Node 2t stays and node 2t + 1 leaves in trial t. Each arm runs from one of them to a pin."""
    ends, count = network.segments.ravel(), trials.trial[-1] + 1
    centre = np.zeros(count, dtype=np.int64)
    centre[trials.trial] = ends[trials.slot]
    stars = network.with_nodes_from(np.concatenate([np.repeat(centre, 2), ends[trials.slot ^ 1]]))
    stars = stars.with_segments_from(trials.slot // 2)
    pinned = np.ones(len(stars.nodes), dtype=bool)
    pinned[: 2 * count] = np.column_stack([network.pinned[centre], np.zeros(count, dtype=bool)]).ravel()
    return replace(
        stars,
        segments=np.column_stack([2 * trials.trial + trials.leaves, 2 * count + np.arange(len(trials.slot))]),
        burgers=np.where(trials.slot[:, None] % 2, -stars.burgers, stars.burgers),
        pinned=pinned,
        outward=np.zeros_like(stars.outward),
    )


@dataclass(frozen=True, eq=False)
class Splitting:
    crystal: Crystal
    distance: float
    """How far the new node is put from the old one."""

    def _bridges(self, stars: Network, trials: _Trials, directions: Floats) -> tuple[Floats, Floats, Ints]:
        """Burgers vector, plane and lock of the segment from the node that stays to the one that leaves."""
        leaving = trials.leaves[:, None]
        burgers = trials.summed(stars.burgers * leaving)
        burgers[norm(burgers) < 1e-3 * self.crystal.burgers] = 0.0
        # The first leaving arm's plane, and the one that differs from it most.
        planes = stars.normals * (stars.locks == GLIDING)[:, None]
        starts = np.flatnonzero(np.diff(trials.trial, prepend=-1))
        first = planes[np.lexsort([~trials.leaves, trials.trial])[starts]]
        likeness = np.where(trials.leaves, np.abs(dot(planes, first[trials.trial])), 2)
        second = planes[np.lexsort([likeness, trials.trial])[starts]]
        normals, glides = self.crystal.junction_planes(burgers, directions, np.stack([first, second], axis=1))
        forest = trials.summed(trials.leaves & (stars.locks == FOREST)) > 0
        return burgers, normals, product_locks(forest, glides)

    def split(self, edit: Edit, around: Surroundings) -> float:
        """Gives the highest speed at which two new nodes part; zero if no node splits."""
        network = edit.network
        if not (crowded := _crowded(network)).any():
            return 0.0
        trials = _Trials.of(network, crowded)
        stars, count = _stars(network, trials), trials.trial[-1] + 1
        whole = trials.summed(trials.leaves) == 0
        original = np.flatnonzero(whole)[np.cumsum(whole) - 1]

        # What acts on an arm from outside its star is the same in every trial.
        first_rows = whole[trials.trial]
        arms = stars.with_segments_from(first_rows)
        apart = replace(
            arms.with_nodes_from(arms.segments.ravel()), segments=np.arange(2 * first_rows.sum()).reshape(-1, 2)
        )
        total, inner = np.zeros((2, 2 * len(network.segments), 3))
        total[trials.slot[first_rows]] = around.forces(apart, network)[::2]
        inner[trials.slot[first_rows]] = around.within_stars(arms, trials.trial[first_rows])[:, 0]

        def motion(lines: Network, at_first: Floats, at_second: Floats) -> tuple[Floats, Floats]:
            # In a node's first trial nothing leaves, so one node has no arms.
            used, bare = np.unique(lines.segments), lines.keeping(np.ones(len(at_first), dtype=bool))
            velocities, power = np.zeros_like(lines.nodes), np.zeros(len(lines.nodes))
            velocities[used], power[used] = around.motion(bare, bare.to_nodes(at_first, at_second))
            return velocities[: 2 * count].reshape(-1, 2, 3), power[: 2 * count].reshape(-1, 2).sum(axis=1)

        velocities, power = motion(stars, total[trials.slot], np.zeros_like(stars.burgers))
        directions = unit(velocities[:, 1])
        # The new node must not overtake the far end of one of its arms.
        ahead = trials.leaves & (dot(stars.lines.tangents, directions[trials.trial]) > 0.5)
        room = np.full(count, self.distance)
        np.minimum.at(room, trials.trial[ahead], 0.6 * stars.lines.lengths[ahead])
        displacement = np.zeros_like(stars.nodes)
        displacement[1 : 2 * count : 2] = room[:, None] * directions
        burgers, normals, locks = self._bridges(stars, trials, directions)
        bridged = np.flatnonzero(burgers.any(axis=1) & directions.any(axis=1))
        moved = _with_bridges(
            stars.moved(displacement),
            2 * bridged[:, None] + np.arange(2),
            burgers[bridged],
            normals[bridged],
            locks[bridged],
        )
        forces = around.within_stars(moved, np.concatenate([trials.trial, bridged]))
        forces[: len(trials.slot), 0] += (total - inner)[trials.slot]
        after, gained = motion(moved, forces[:, 0], forces[:, 1])

        parting = dot(after[:, 1] - after[:, 0], directions)
        gained = np.where((parting > 0) & (gained > _GAIN * power[original]), gained, 0.0)
        splits = _Splits(room[:, None] * directions, burgers, normals, locks)
        while gained.any():
            best = np.lexsort([-gained, original])[np.flatnonzero(whole)]
            best = best[gained[best] > 0]
            parted, old, displacement = _parted(network, trials, best, splits)
            lasting = _go_on_parting(parted, old, displacement, around)
            if lasting.all():
                edit.become(parted, copies=old)
                edit.move(displacement)
                return float(parting[best].max())
            gained[best[~lasting]] = 0.0
        return 0.0


def _with_bridges(network: Network, pairs: Ints, burgers: Floats, normals: Floats, locks: Ints) -> Network:
    return replace(
        network,
        segments=np.concatenate([network.segments, pairs]),
        burgers=np.concatenate([network.burgers, burgers]),
        normals=np.concatenate([network.normals, normals]),
        locks=np.concatenate([network.locks, locks]),
    )


def _parted(network: Network, trials: _Trials, chosen: Ints, splits: _Splits) -> tuple[Network, Ints, Floats]:
    """The network with a new node for each chosen trial, the nodes that those come from, and all nodes' moves."""
    count = len(network.nodes)
    ends = network.segments.ravel().copy()
    rows = trials.leaves & np.isin(trials.trial, chosen)
    which = np.searchsorted(chosen, trials.trial[rows])
    old = np.zeros(len(chosen), dtype=np.int64)
    old[which] = ends[trials.slot[rows]]
    ends[trials.slot[rows]] = count + which
    parted = network.with_nodes_from(np.concatenate([np.arange(count), old]))
    parted = replace(
        parted, segments=ends.reshape(-1, 2), pinned=np.append(network.pinned, np.zeros(len(old), dtype=bool))
    )
    bridged = splits.burgers[chosen].any(axis=1)
    pairs = np.column_stack([old, count + np.arange(len(old))])[bridged]
    made = chosen[bridged]
    joined = _with_bridges(parted, pairs, splits.burgers[made], splits.normals[made], splits.locks[made])
    return joined, old, np.concatenate([np.zeros((count, 3)), splits.moves[chosen]])


def _go_on_parting(parted: Network, old: Ints, displacement: Floats, around: Surroundings) -> Bools:
    """Whether each new node, once moved, keeps going under the forces of all the lines.

    A star knows the lines near it only as they acted before the split. Where they would close it again, it would open
    and close in every step.
    """
    moved = parted.moved(displacement)
    new = np.arange(len(parted.nodes) - len(old), len(parted.nodes))
    arms = np.asarray(np.isin(moved.segments, [old, new]).any(axis=1))
    lines = moved.keeping(arms)
    velocities = np.zeros_like(moved.nodes)
    velocities[np.unique(moved.segments[arms])] = around.motion(lines, around.forces(lines, moved))[0]
    parting = dot(velocities[new] - velocities[old], displacement[new]) > 0
    # A wall would turn the bridge off the direction for which its plane was chosen.
    stopped = norm(around.allowed(moved, displacement) - displacement)[new] > 0
    return np.asarray(parting & ~stopped)
