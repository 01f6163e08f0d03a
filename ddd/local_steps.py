"""Short steps for the few nodes that need them, within one long step of all the others.

The nodes are split into clusters that do not touch. Each cluster takes ROS2 steps of its own
length, with the forces of its close neighbours computed afresh. The rest of its force, which
changes slowly, is linear in time between the two stages of the long step.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numba import get_num_threads, prange
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ddd.arrays import Bools, Floats, Ints, compiled, norm, threaded
from ddd.local_forces import core_pull
from ddd.neighbours import ITSELF, WELL, Moduli, Neighbourhood, Pairs
from ddd.pair_forces import ROUGH_RULE, close_force, rule_space
from ddd.proximity import well_reach
from ddd.stepping import ROS2_GAMMA, WELL_TOLERANCE
from ddd.stiffness import pair_segments, project_in_place, solve_implicit, springs_of
from ddd.stress import Kernel, along, cross3, dot3, row

# In core radii: how much further than they move two segments count as close.
_MARGIN = 4.0
_MOST_STEPS = 3000


class LongStep(NamedTuple):
    """What the long step found, per node."""

    basis: Floats
    drag: Floats
    threshold: Floats
    first_forces: Floats
    trial: Floats
    """The displacement at which the second forces were taken."""
    second_forces: Floats
    move: Floats


@compiled
def _near_forces(pairs: Pairs, points: Floats, moduli: Moduli, count: int, rule: Floats) -> Floats:
    out, panel_rule = np.zeros((count, 3)), ROUGH_RULE.copy()
    for p in range(len(points)):
        receiver, source = pair_segments(points[p], pairs.burgers[p])
        kernel = moduli.wells if pairs.kinds[p] == WELL else moduli.lines
        whole, second = close_force(receiver, source, kernel, panel_rule, rule)
        if pairs.kinds[p] == ITSELF:
            second = along(second, pairs.core_energy[p], core_pull(receiver[1], receiver[3], moduli.poisson_ratio))
        for axis in range(3):
            if pairs.nodes[p, 0] >= 0:
                out[pairs.nodes[p, 0], axis] += whole[axis] - second[axis]
            if pairs.nodes[p, 1] >= 0:
                out[pairs.nodes[p, 1], axis] += second[axis]
    return out


@compiled
def _placed(pairs: Pairs, moves: Floats, share: float, own: Floats) -> Floats:
    """The cluster's nodes moved by `own`, and all others by this share of their long move."""
    points = pairs.points.copy()
    for p in range(len(points)):
        for end in range(4):
            node = pairs.nodes[p, end]
            for axis in range(3):
                points[p, end, axis] += own[node, axis] if node >= 0 else share * moves[p, end, axis]
    return points


@compiled
def _driving(forces: Floats, step: LongStep) -> Floats:
    project_in_place(step.basis, forces)
    for node in range(len(forces)):
        size = sqrt(dot3(row(forces, node), row(forces, node)))
        forces[node] *= max(1 - step.threshold[node] / size, 0.0) if size else 0.0
    return forces


@compiled
def _excess(pairs: Pairs, points: Floats, move: Floats, error: Floats, tolerance: float, core: float) -> float:
    """The step over the longest one allowed, by the rules of the long step."""
    worst = 0.0
    for p in range(len(points)):
        if pairs.kinds[p] != ITSELF and pairs.kinds[p] != WELL:
            continue
        receiver, source = pair_segments(points[p], pairs.burgers[p])
        reach = well_reach(receiver, source, core) if pairs.kinds[p] == WELL else np.inf
        for node in pairs.nodes[p, :2]:
            if node >= 0:
                full, wrong = row(move, node), cross3(row(error, node), receiver[1])
                across = cross3(full, receiver[1])
                worst = max(worst, sqrt(sqrt(dot3(wrong, wrong)) / min(tolerance, WELL_TOLERANCE * reach)))
                worst = max(worst, sqrt(dot3(across, across)) / reach)
                worst = max(worst, sqrt(dot3(full, full)) / max(receiver[2], 2 * core))
    return worst if np.isfinite(move.sum()) else np.inf


@compiled
def _advance_cluster(
    pairs: Pairs, moves: Floats, trials: Floats, step: LongStep, moduli: Moduli, dt: float, tolerance: float
) -> tuple[Floats, Floats, int]:
    """The nodes' displacement, the change of their slow force, and the number of steps tried."""
    count, rule = len(step.drag), rule_space()
    drag, total = step.drag.reshape(-1, 1), np.zeros((count, 3))
    near = _near_forces(pairs, pairs.points, moduli, count, rule)
    slow = step.first_forces - near
    change = (
        step.second_forces - _near_forces(pairs, _placed(pairs, trials, 1.0, step.trial), moduli, count, rule) - slow
    )
    points, done, share = pairs.points.copy(), 0.0, 0.25
    springs = springs_of(pairs, points, moduli)
    for tries in range(1, _MOST_STEPS):
        last = share >= 1 - done
        share = 1 - done if last else min(share, (1 - done) / 2)
        h = share * dt
        driving = _driving(near + slow + done * change, step)
        first = solve_implicit(springs, step.basis, step.drag, ROS2_GAMMA * h, driving, 1e-4)
        ahead = _near_forces(pairs, _placed(pairs, moves, done + share, total + h * first), moduli, count, rule)
        driving = _driving(ahead + slow + (done + share) * change, step) - 2 * drag * first
        second = solve_implicit(springs, step.basis, step.drag, ROS2_GAMMA * h, driving, 1e-4)
        move = h * (1.5 * first + 0.5 * second)
        excess = _excess(pairs, points, move, h / 2 * (first + second), tolerance, moduli.lines.core)
        if excess <= 1:
            total, done = total + move, done + share
            if last:
                return total, change, tries
            points = _placed(pairs, moves, done, total)
            near, springs = _near_forces(pairs, points, moduli, count, rule), springs_of(pairs, points, moduli)
        share *= min(max(0.85 / (excess + 1e-9), 0.1), 3.0)
    return total + np.nan, change, _MOST_STEPS


@compiled
def _advance_share(
    clusters: Ints,
    rows: Ints,
    members: Ints,
    pairs: Pairs,
    paths: Floats,
    step: LongStep,
    moduli: Moduli,
    dt: float,
    tolerance: float,
    out: Floats,
    tries: Ints,
) -> None:
    for cluster in clusters:
        p, n = slice(rows[cluster], rows[cluster + 1]), slice(members[cluster], members[cluster + 1])
        own_pairs = Pairs(pairs.nodes[p], pairs.points[p], pairs.burgers[p], pairs.kinds[p], pairs.core_energy[p])
        own = LongStep(
            step.basis[n],
            step.drag[n],
            step.threshold[n],
            step.first_forces[n],
            step.trial[n],
            step.second_forces[n],
            step.move[n],
        )
        out[0, n], out[1, n], tries[cluster] = _advance_cluster(
            own_pairs, paths[0, p], paths[1, p], own, moduli, dt, tolerance
        )


@threaded
def _advance_all(
    order: Ints,
    shares: int,
    rows: Ints,
    members: Ints,
    pairs: tuple[Ints, Floats, Floats, Ints, Floats],
    paths: Floats,
    step: tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats],
    moduli: Floats,
    dt: float,
    tolerance: float,
    out: Floats,
    tries: Ints,
) -> None:
    # A threaded loop cannot be handed named tuples of arrays, or nested ones.
    for share in prange(shares):
        _advance_share(
            order[share::shares].copy(),
            rows,
            members,
            Pairs(*pairs),
            paths,
            LongStep(*step),
            _moduli(moduli),
            dt,
            tolerance,
            out,
            tries,
        )


@compiled
def _moduli(m: Floats) -> Moduli:
    return Moduli(Kernel(m[0], m[1], m[2], m[3]), Kernel(m[4], m[5], m[6], m[7]), m[8])


class Refined(NamedTuple):
    move: Floats
    """NaN where the short steps did not get through."""
    nodes: Bools
    """Those that took short steps."""
    slow_change: Floats
    """Of the force that was taken as linear in time."""
    steps: int


def refine_step(around: Neighbourhood, step: LongStep, failed: Bools, dt: float, tolerance: float) -> Refined:
    """Move the failed nodes and their neighbours again, in short steps."""
    network, core = around.network, around.moduli.lines.core
    active = np.zeros_like(failed)
    active[network.segments[failed[network.segments].any(axis=1)]] = True
    active &= step.basis.any(axis=(1, 2))
    receivers = np.flatnonzero(active[network.segments].any(axis=1))
    reach = np.maximum(norm(step.move), norm(step.trial))[network.segments].max(axis=1)
    pairs = around.pairs(receivers, reach, _MARGIN * core)

    # One more row stands for all that is fixed, which is node −1.
    is_active = np.append(active, False)[pairs.nodes]
    leader = np.where(is_active[:, 0], pairs.nodes[:, 0], pairs.nodes[:, 1])
    links = np.broadcast_to(leader[:, None], is_active.shape)[is_active], pairs.nodes[is_active]
    labels = connected_components(coo_array((np.ones(len(links[0])), links), (len(active),) * 2), directed=False)[1]
    nodes = np.flatnonzero(active)
    nodes = nodes[np.argsort(labels[nodes], kind="stable")]
    clusters, members = np.unique(labels[nodes], return_index=True)
    slots = np.full(len(active) + 1, -1)
    slots[nodes] = np.arange(len(nodes)) - members[np.searchsorted(clusters, labels[nodes])]
    by_cluster = np.argsort(labels[leader], kind="stable")
    rows = np.append(np.searchsorted(labels[leader][by_cluster], clusters), len(leader))
    pairs = Pairs(*(column[by_cluster] for column in pairs))
    paths = np.concatenate([np.stack([step.move, step.trial]), np.zeros((2, 1, 3))], axis=1)[:, pairs.nodes]

    out, tries = np.zeros((2, len(nodes), 3)), np.zeros(len(clusters), dtype=np.int64)
    lines, wells, poisson_ratio = around.moduli
    _advance_all(
        np.argsort(-np.diff(rows), kind="stable"),
        get_num_threads(),
        rows,
        np.append(members, len(nodes)),
        tuple(pairs._replace(nodes=slots[pairs.nodes])),
        np.ascontiguousarray(paths),
        tuple(values[nodes] for values in step),
        np.array([*lines, *wells, poisson_ratio]),
        dt,
        tolerance,
        out,
        tries,
    )
    move, change = step.move.copy(), np.zeros_like(step.move)
    move[nodes], change[nodes] = out
    return Refined(move, active, change, int(tries.sum()))
