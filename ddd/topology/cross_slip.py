"""Thermally activated cross-slip of screws in fcc."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import Boltzmann

from ddd.arrays import Bools, Floats, Ints, dot, norm, unit
from ddd.network.crystal import ALIGNED, Crystal, parallel
from ddd.network.edit import Edit
from ddd.network.graph import connected_parts
from ddd.network.network import GLIDING, Network
from ddd.network.proximity import close_pairs

# The other plane must be stressed this many times as much, or a screw would flip to and fro.
_PREFERENCE = 1.1
# It must also bow the screw out there, which takes about this share of G b / L.
_BOWING = 0.1


@dataclass(frozen=True, eq=False)
class _Chains:
    """Runs of near-screw segments of one system."""

    segments: Ints
    chain: Ints
    """Of each of those segments."""
    systems: Ints
    """Of each chain."""

    @staticmethod
    def of(network: Network, crystal: Crystal, angle: float) -> "_Chains":
        systems = crystal.systems_of(network.burgers, network.normals)
        screw = np.abs(dot(unit(network.burgers), network.lines.tangents)) > np.cos(angle)
        screw &= (systems < len(crystal)) & (network.locks == GLIDING) & network.mobile
        first, second = (network.arms_of(np.flatnonzero((network.arms == 2) & ~network.pinned), 2) // 2).T
        # Both arms of a hairpin are screws, but of opposite sign.
        signs = np.sign(dot(network.burgers, network.lines.tangents))
        linked = screw[first] & screw[second] & (systems[first] == systems[second]) & (signs[first] == signs[second])
        labels, segments = connected_parts(first[linked], second[linked], len(screw)), np.flatnonzero(screw)
        _, example, chain = np.unique(labels[segments], return_index=True, return_inverse=True)
        return _Chains(segments, chain, systems[segments[example]])

    def summed(self, values: Floats) -> Floats:
        total = np.zeros((len(self.systems), *values.shape[1:]))
        np.add.at(total, self.chain, values)
        return total

    def any_of(self, marked: Bools) -> Bools:
        return np.bincount(self.chain, marked, len(self.systems)) > 0

    def least(self, values: Floats) -> Floats:
        least = np.full(len(self.systems), np.inf)
        np.minimum.at(least, self.chain, values)
        return least


@dataclass(frozen=True, eq=False)
class CrossSlip:
    """A screw of length L flips at the rate ν (L / L₀) exp(−(E − V Δσ) / kT), with Δσ the Escaig stress."""

    crystal: Crystal
    shear_modulus: float
    core_radius: float
    attempt_frequency: float
    reference_length: float
    activation_volume: float
    bulk_barrier: float
    surface_barrier: float
    hirth_barrier: float
    glide_lock_barrier: float
    lomer_barrier: float
    angle: float

    def _other_systems(self, systems: Ints) -> Ints:
        directions = self.crystal.indices[:, 1]
        shared = (directions[:, None] == directions).all(axis=2) & ~np.eye(len(directions), dtype=bool)
        return np.asarray(shared.argmax(axis=1)[systems])

    def _stresses(self, systems: Ints, stress: Floats) -> tuple[Floats, Floats]:
        """The size of the glide stress, and the stress that presses the partials together."""
        planes, directions = self.crystal.indices[systems].transpose(1, 0, 2)
        # Shear along ⟨112⟩ in the twinning sense widens the fault.
        widening = unit(np.where(directions == 0, -2.0 * planes, planes) @ self.crystal.rotation.T)
        traction = np.einsum("cij,cj->ci", stress, self.crystal.normals[systems])
        return np.abs(dot(traction, self.crystal.directions[systems])), -dot(traction, widening)

    def _barriers(self, network: Network, chains: _Chains) -> Floats:
        """The lowest that the chain's ends offer."""
        sizes = norm(network.burgers) / self.crystal.burgers
        locked = network.locks != GLIDING

        def has_arm(kind: Bools) -> Bools:
            return np.asarray(network.to_nodes(kind) > 0) & (network.arms == 3)

        at_nodes = np.select(
            [
                network.on_surface,
                has_arm(locked & (np.abs(sizes - np.sqrt(2)) < ALIGNED)),
                has_arm(locked & (np.abs(sizes - 1) < ALIGNED)),
                (network.arms == 3) & ~has_arm(locked | (sizes > 1 + ALIGNED)),
            ],
            [self.surface_barrier, self.hirth_barrier, self.lomer_barrier, self.glide_lock_barrier],
            self.bulk_barrier,
        )
        return chains.least(at_nodes[network.segments[chains.segments]].min(axis=1))

    def _rates(
        self, network: Network, chains: _Chains, stress_at: Callable[[Floats], Floats], temperature: float
    ) -> Floats:
        lines = network.lines[chains.segments]
        lengths = chains.summed(lines.lengths)
        stress = chains.summed(stress_at(lines.midpoints) * lines.lengths[:, None, None]) / lengths[:, None, None]
        glide, pressing = self._stresses(chains.systems, stress)
        other_glide, other_pressing = self._stresses(self._other_systems(chains.systems), stress)
        barrier = self._barriers(network, chains) - self.activation_volume * (pressing - other_pressing)
        rates = self.attempt_frequency * lengths / self.reference_length
        rates *= np.exp(-np.maximum(barrier, 0) / (Boltzmann * temperature))
        bowing = _BOWING * self.shear_modulus * self.crystal.burgers / lengths
        return np.asarray(rates * (other_glide > np.maximum(_PREFERENCE * glide, bowing)))

    def _alignment(self, network: Network, chains: _Chains, slack: float) -> tuple[Floats, Bools]:
        """Moves, within the old plane, that put both ends of each segment on one screw line; and where they can.

        A node that has other planes to keep to stays, so the line must pass through it.
        """
        ends, chain = network.segments[chains.segments], chains.chain
        across = np.cross(self.crystal.normals, self.crystal.directions)[chains.systems][chain]
        points = network.nodes[ends]
        anchor = points[np.unique(chain, return_index=True)[1], :1][chain]
        offsets = dot(network.nearest_image(points, anchor) - anchor, across[:, None])
        same_plane = parallel(network.normals[:, None], network.node_normals[network.segments])
        strangers = network.to_nodes(*(~(same_plane & (network.locks == GLIDING)[:, None])).T)
        held = (network.pinned | (network.arms > 2) | (strangers > 0))[ends]
        low = chains.least(np.where(held, offsets, np.inf).min(axis=1))
        high = -chains.least(np.where(held, -offsets, np.inf).min(axis=1))
        lengths = network.lines.lengths[chains.segments]
        line = np.where(np.isfinite(low), low, chains.summed(lengths * offsets.mean(axis=1)) / chains.summed(lengths))
        moves = ((line[chain, None] - offsets) * ~held)[:, :, None] * across[:, None]
        return moves, ~(high > low + slack)

    def _dipoles(self, network: Network, chains: _Chains, slack: float) -> tuple[Bools, Bools]:
        """The chains that are within two cores of an opposite screw, and those of them that must flip to reach it.

        On parallel planes one of the two flips. If both did, their planes would be parallel again.
        """
        lines, normals = network.lines[chains.segments], network.normals[chains.segments]
        i, j, shifts = close_pairs(lines, self.core_radius, lines, self.core_radius, network.period)
        kept = parallel(unit(lines.burgers[i]), unit(lines.burgers[j]))
        kept &= dot(lines.burgers[i], lines.tangents[i]) * dot(lines.burgers[j], lines.tangents[j]) < 0
        apart = np.abs(dot(lines.starts[j] + shifts - lines.starts[i], normals[i])) > slack
        leads = kept & apart & parallel(normals[i], normals[j]) & (chains.chain[i] < chains.chain[j])
        every = np.arange(len(chains.systems))
        return np.isin(every, chains.chain[i[kept]]), np.isin(every, chains.chain[i[leads]])

    def screws(
        self,
        network: Network,
        stress_at: Callable[[Floats], Floats],
        temperature: float,
        allowed: Callable[[Network, Floats], Floats],
        slack: float,
    ) -> "Screws":
        """`allowed` is what walls leave of a displacement, and `slack` the gap within which planes are one."""
        chains = _Chains.of(network, self.crystal, self.angle)
        if not len(chains.systems):
            return Screws(chains, np.zeros((0, 2, 3)), np.zeros((0, 3)), np.zeros(0), np.zeros(0, dtype=bool))
        moves, possible = self._alignment(network, chains, slack)
        paired, leading = self._dipoles(network, chains, slack)
        wanted = _displacement(network, chains, moves, possible)
        possible &= ~chains.any_of(
            (allowed(network, wanted) != wanted)[network.segments[chains.segments]].any(axis=(1, 2))
        )
        rates = self._rates(network, chains, stress_at, temperature) * (possible & ~paired)
        return Screws(
            chains, moves, self.crystal.normals[self._other_systems(chains.systems)], rates, leading & possible
        )


def _displacement(network: Network, chains: _Chains, moves: Floats, flipping: Bools) -> Floats:
    displacement, chosen = np.zeros_like(network.nodes), flipping[chains.chain]
    displacement[network.segments[chains.segments[chosen]]] = moves[chosen]
    return displacement


@dataclass(frozen=True, eq=False)
class Screws:
    """The stretches of a network that may cross-slip."""

    chains: _Chains
    moves: Floats
    """Of both ends of each of their segments, onto one screw line."""
    planes: Floats
    """The normal that each would take."""
    rates: Floats
    """Of each, in 1/s."""
    forced: Bools
    """Those that flip at once, to meet an opposite screw."""

    def drawn(self, overdue: float, random: np.random.Generator) -> Bools:
        """The one whose flip has come, and those that follow while the integrated rate grows by `overdue` more."""
        shares = self.rates / self.rates.sum()
        flips = random.random(len(shares)) < -np.expm1(-overdue * shares)
        flips[random.choice(len(shares), p=shares)] = True
        return flips

    def flip(self, edit: Edit, flips: Bools) -> int:
        """Gives how many have flipped: of two that share a node, the first."""
        network, chains = edit.network, self.chains
        owner, ends = np.full(len(network.nodes), len(flips)), network.segments[chains.segments]
        np.minimum.at(owner, ends[flips[chains.chain]], chains.chain[flips[chains.chain], None])
        flips = flips & ~chains.any_of((owner[ends] != chains.chain[:, None]).any(axis=1))
        if flips.any():
            edit.move(_displacement(network, chains, self.moves, flips))
            normals, flipping = network.normals.copy(), flips[chains.chain]
            normals[chains.segments[flipping]] = self.planes[chains.chain[flipping]]
            edit.become(replace(edit.network, normals=normals))
        return int(flips.sum())
