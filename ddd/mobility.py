"""Glide mobility: the directions in which a node can move, and the drag on it."""

from dataclasses import dataclass

import numpy as np

from ddd.arrays import Floats, cross, dot, norm, outer, unit
from ddd.network import Network
from ddd.slip import leading_sign

# Glide planes closer than about 0.1° count as one.
_SAME_PLANE = 1e-6
# Sliding along itself moves no line, so it should cost an end nothing. This least share of the
# drag, reached at 30°, keeps an end that meets the surface at a glancing angle from running away.
_LEAST_END_DRAG = 0.25
_CORNER = np.radians(60)


def glide_basis(network: Network, blocked: Floats | None = None) -> Floats:
    """Two orthonormal directions of motion per node, (nodes, 3, 2); a barred one is zero.

    `blocked` names one more direction per node in which it cannot move.
    """
    barred = network.to_nodes(outer(network.normals, network.normals))
    barred += outer(network.outward, network.outward)
    if blocked is not None:
        barred += outer(blocked, blocked)
    strength, directions = np.linalg.eigh(barred)
    free = (strength[:, :2] < _SAME_PLANE) & ~network.pinned[:, None]
    return np.asarray(directions[:, :, :2] * free[:, None, :])


def project(basis: Floats, vectors: Floats) -> Floats:
    """The part of each node's vector that lies in its directions of motion."""
    return np.einsum("nik,nk->ni", basis, np.einsum("nik,ni->nk", basis, vectors))


def _sideways(network: Network) -> Floats:
    """In each segment's glide plane, across it; to the same side all along a line."""
    return (
        cross(network.normals, network.lines.tangents) * leading_sign(network.normals) * leading_sign(network.burgers)
    )


def advance_directions(network: Network, basis: Floats) -> Floats:
    """The direction in which each node moves its line sideways; zero if it cannot."""
    return unit(project(basis, network.to_nodes(_sideways(network))))


def without_sliding(network: Network, basis: Floats) -> Floats:
    """The basis with no motion of a node along its own line; a corner keeps both directions."""
    smooth = (network.arms == 2) & (norm(network.to_nodes(_sideways(network))) > 2 * np.cos(_CORNER / 2))
    sideways = np.stack([advance_directions(network, basis), np.zeros_like(network.nodes)], axis=2)
    return np.where(smooth[:, None, None], sideways, basis)


def sideways_distance(network: Network, displacement: Floats) -> Floats:
    """How far each node's displacement moves the lines, which sliding along them does not."""
    across = norm(cross(displacement[network.segments], network.lines.tangents[:, None]))
    distance = np.zeros(len(network.nodes))
    np.maximum.at(distance, network.segments, across)
    return distance


@dataclass(frozen=True)
class GlideMobility:
    """v = f_glide / Σ B L/2 over a node's arms, with B = B_screw cos²θ + B_edge sin²θ."""

    edge_drag: float
    screw_drag: float

    def nodal_drag(self, network: Network) -> Floats:
        lines = network.lines
        screwness = dot(unit(lines.burgers), lines.tangents) ** 2
        half = (self.edge_drag + (self.screw_drag - self.edge_drag) * screwness) * lines.lengths / 2
        if not network.on_surface.any():
            return network.to_nodes(half)
        tracks = unit(cross(network.normals[:, None], network.outward[network.segments]))
        share = np.maximum(1 - dot(tracks, lines.tangents[:, None]) ** 2, _LEAST_END_DRAG)
        return network.to_nodes(half * share[:, 0], half * share[:, 1])

    def velocities(self, network: Network, forces: Floats, basis: Floats) -> Floats:
        return project(basis, forces) / self.nodal_drag(network)[:, None]
