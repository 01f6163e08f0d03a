"""Join lines that have met. No node leaves its glide planes, and the Burgers vector is conserved."""

from dataclasses import dataclass, replace

import numpy as np

from ddd.arrays import Bools, Floats, Ints, norm
from ddd.compiling import compiled
from ddd.network.crystal import Crystal
from ddd.network.edit import Edit
from ddd.network.glide import SAME_PLANE, barred, barred_by
from ddd.network.network import FOREST, GLIDING, Network, product_locks
from ddd.network.segment_map import ANNIHILATED
from ddd.topology.contacts import Contacts, find_contacts, without_those_at_short_junctions

# In capture distances: how far a contact is from a node that stands in for it, and how far the planes may push it.
_SNAP, _SHIFT = 2.0, 4.0
_MOST_ROUNDS = 100


def _pass_to_neighbours(edit: Edit, shrunk: Bools, lasting: Bools) -> None:
    """A segment that has shrunk to a point leaves what it holds to the lasting arms there, in equal shares."""
    if shrunk.any():
        segments = edit.network.segments
        givers, heirs = (
            np.flatnonzero(shrunk),
            np.flatnonzero(lasting & np.isin(segments, segments[shrunk]).any(axis=1)),
        )
        giver, heir = np.nonzero((segments[givers, None, :1] == segments[heirs]).any(axis=2))
        edit.pass_on(givers[giver], heirs[heir], 1 / np.bincount(giver)[giver])


def combine_doubles(edit: Edit, crystal: Crystal) -> None:
    """Add up the segments that join the same two nodes: they annihilate, or form a junction."""
    network = edit.network
    low, high = np.sort(network.segments, axis=1).T
    _, first, group = np.unique(low * len(network.nodes) + high, return_index=True, return_inverse=True)
    if len(first) == len(group) and (low != high).all() and network.arms.all():
        return
    sense = np.where(network.segments[:, 0] == network.segments[first[group], 0], 1.0, -1.0)
    total, last, locks = np.zeros((len(first), 3)), first.copy(), np.zeros(len(first), dtype=np.int64)
    np.add.at(total, group, sense[:, None] * network.burgers)
    np.maximum.at(last, group, np.arange(len(group)))
    np.maximum.at(locks, group, network.locks)
    alive = (norm(total) > 1e-3 * norm(network.burgers[first])) & (low != high)[first]
    new = alive & (last != first)
    parents = np.column_stack([first, last])[new]
    planes = network.normals[parents] * (network.locks[parents] == GLIDING)[:, :, None]
    planes, glides = crystal.junction_planes(total[new], network.lines.tangents[first[new]], planes)
    burgers, normals, all_locks = network.burgers.copy(), network.normals.copy(), network.locks.copy()
    burgers[first[new]], normals[first[new]] = total[new], planes
    all_locks[first[new]] = product_locks(locks[new] == FOREST, glides)
    kept = np.zeros(len(group), dtype=bool)
    kept[first[alive]] = True
    edit.become(replace(network, burgers=burgers, normals=normals, locks=all_locks))
    absorbed = np.flatnonzero(alive[group] & ~kept)
    edit.pass_on(absorbed, first[group[absorbed]])
    _pass_to_neighbours(edit, low == high, kept)
    edit.remove(~kept, ANNIHILATED)


@compiled
def _first_come(claims: Ints, count: int) -> Bools:
    """Each row wins if no earlier winner has claimed any of its items."""
    taken, wins = np.zeros(count, dtype=np.bool_), np.zeros(len(claims), dtype=np.bool_)
    for k in range(len(claims)):
        wins[k] = True
        for item in claims[k]:
            wins[k] &= not taken[item]
        for item in claims[k]:
            taken[item] |= wins[k]
    return wins


@dataclass(frozen=True, eq=False)
class _Plan:
    """For each contact: the two nodes to merge, −1 for one that is yet to be made, and their moves."""

    nodes: Ints
    moves: Floats
    possible: Bools


@dataclass(frozen=True, eq=False)
class Merging:
    crystal: Crystal
    capture: float
    """Lines this close have met."""
    slack: float
    """Planes this close are the same."""

    def _plan(self, network: Network, contacts: Contacts, snap: float) -> _Plan:
        """The point nearest to each contact that lies in all the planes of both sides."""
        segments, fractions, lines = contacts.segments, contacts.fractions, network.lines
        nodes = network.segments[segments, np.round(fractions).astype(np.int64)]
        nodes[np.minimum(fractions, 1 - fractions) * lines.lengths[segments] > snap] = -1
        is_node = (nodes >= 0)[:, :, None]
        between = lines.starts[segments] + fractions[:, :, None] * lines.vectors[segments]
        points = np.where(is_node, network.nodes[nodes], between)
        points = network.nearest_image(points, points[:, :1])
        places = network.nearest_image(contacts.places, points)

        of_nodes = barred(network)[nodes] + np.eye(3) * network.pinned[nodes][:, :, None, None]
        bars = np.where(is_node[..., None], of_nodes, barred_by(network, segments))

        # A node that only marks the line gives way to a junction or an end.
        rank = np.where(nodes >= 0, np.abs(network.arms[nodes] - 2), 0)
        shrunk = (segments[:, 0] == segments[:, 1])[:, None]
        weights = np.where(shrunk, rank >= rank[:, ::-1], True)[:, :, None]
        target = (weights * places).sum(axis=1) / weights.sum(axis=1)
        pull = (bars @ (points - target[:, None])[..., None]).sum(axis=1)
        shift = (np.linalg.pinv(bars.sum(axis=1), rcond=SAME_PLANE, hermitian=True) @ pull)[:, :, 0]
        moves = (target + shift)[:, None] - points
        off_planes = norm((bars @ moves[..., None])[..., 0]).max(axis=1)
        allowed = _SHIFT * self.capture + norm(places[:, 0] - places[:, 1])
        distinct = (nodes[:, 0] != nodes[:, 1]) | (nodes[:, 0] < 0)
        # The surface would part an end from another line again, and so undo the step's move. They meet further in.
        ends = network.segments[segments]
        adjacent = (ends[:, 0, :, None] == ends[:, 1, None, :]).any(axis=(1, 2))
        lasting = adjacent | ~((nodes >= 0) & network.on_surface[nodes]).any(axis=1)
        return _Plan(nodes, moves, (off_planes < self.slack) & (norm(shift) < allowed) & distinct & lasting)

    def _best_plan(self, network: Network, contacts: Contacts) -> _Plan:
        """Nearby nodes are used if their other planes allow it. If not, new ones are made."""
        plan = self._plan(network, contacts, _SNAP * self.capture)
        if plan.possible.all():
            return plan
        closer = self._plan(network, contacts, 0.5 * self.capture)
        use = ~plan.possible & closer.possible
        return _Plan(
            np.where(use[:, None], closer.nodes, plan.nodes),
            np.where(use[:, None, None], closer.moves, plan.moves),
            plan.possible | use,
        )

    def _merge(self, edit: Edit, contacts: Contacts) -> Ints:
        """Carry out as many as do not get in each other's way. Gives the segments to look at again."""
        network, plan = edit.network, self._best_plan(edit.network, contacts)
        claims = network.segments[contacts.segments[plan.possible]].reshape(-1, 4)
        chosen = np.flatnonzero(plan.possible)[_first_come(claims, len(network.nodes))]
        if not len(chosen):
            return chosen
        nodes, new = plan.nodes[chosen], plan.nodes[chosen] < 0
        nodes[new] = len(network.nodes) + np.arange(new.sum())
        edit.cut(contacts.segments[chosen][new], contacts.fractions[chosen][new])
        displacement = np.zeros_like(edit.network.nodes)
        displacement[nodes] = plan.moves[chosen] * ~edit.network.pinned[nodes][:, :, None]
        edit.move(displacement)

        network = edit.network
        # The node that stays is a pin if one of them is, or else an end.
        rank = 2 * network.pinned[nodes] + network.on_surface[nodes]
        stays, goes = np.where(rank[:, 1] > rank[:, 0], nodes.T[::-1], nodes.T)
        renamed, velocities = np.arange(len(network.nodes)), network.velocities.copy()
        renamed[goes], velocities[stays] = stays, 0.0
        merged = replace(network, segments=renamed[network.segments], velocities=velocities)
        # A line that now runs from pin to pin needs a node to move by.
        edit.become(merged)
        edit.halve(network.mobile & ~merged.mobile & (merged.lines.lengths > 0))
        touched = np.zeros(len(edit.network.nodes))
        touched[np.concatenate([renamed[claims.ravel()], stays])] = 1.0
        before_combining = edit.node_map
        combine_doubles(edit, self.crystal)
        near = edit.nodes_since(before_combining).carried(touched) > 0
        return np.flatnonzero(near[edit.network.segments].any(axis=1))

    def collide(self, edit: Edit, dt: float) -> bool:
        """Merge all that has met while the nodes moved at their velocities for dt.

        False if each merge still led to another when it gave up.
        """
        watched = np.arange(len(edit.network.segments))
        for earlier_rounds in range(_MOST_ROUNDS):
            contacts = find_contacts(edit.network, dt * edit.network.velocities, self.capture, watched)
            # A junction that these merges have cut short is unzipping, and has not been opened by a split.
            if len(contacts.segments) and not earlier_rounds:
                contacts = without_those_at_short_junctions(contacts, edit.network, self.capture)
            if not len(contacts.segments) or not len(watched := self._merge(edit, contacts)):
                return True
        return False
