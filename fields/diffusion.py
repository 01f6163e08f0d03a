"""Drift-diffusion of a solute on sites: ∂χ/∂t = D ∇·(∇χ/(1−χ) + χ ∇w), with w = W/kT.

Linear cells with lumped mass and Scharfetter-Gummel fluxes in the potential w − ln(1−χ).
The unknown is the activity u = e^w χ/(1−χ). In it the system is symmetric, a Fermi-Dirac
state is exactly stationary, and 0 ≤ χ < 1 is simply u ≥ 0.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fields.backend import Backend, EdgeSolver
from fields.solvers import SolverError
from meshes.arrays import Bools, Floats, Ints, compiled
from meshes.mesh import Mesh
from meshes.shapes import TETRAHEDRON_EDGES

# Shares of the activity's range: Newton's last change, and what counts as below zero.
_TOLERANCE, _NEGLIGIBLE = 1e-4, 1e-7
_MOST_ITERATIONS = 60


@compiled
def _edge_weights(cells: Ints, cell_edges: Ints, gradients: Floats, volumes: Floats, own: Bools, count: int) -> Floats:
    weights = np.zeros(count)
    for cell in range(len(cells)):
        for edge in range(6):
            first, second = TETRAHEDRON_EDGES[edge, 0], TETRAHEDRON_EDGES[edge, 1]
            if own[min(cells[cell, first], cells[cell, second])]:
                product = 0.0
                for axis in range(3):
                    product += gradients[cell, first, axis] * gradients[cell, second, axis]
                weights[cell_edges[cell, edge]] -= volumes[cell] * product
    return weights


@dataclass(frozen=True, eq=False)
class Stencil:
    """What the scheme needs of a mesh: vertex volumes, and edges with their stiffness weights."""

    volumes: Floats
    edges: Ints
    weights: Floats
    backend: Backend = field(default_factory=Backend)
    points: Floats | None = None
    """By which the vertices are shared among several ranks."""

    @cached_property
    def solve(self) -> EdgeSolver:
        return self.backend.edge_solver(self.edges, np.zeros((0, 3)) if self.points is None else self.points)

    @staticmethod
    def of(mesh: Mesh, backend: Backend | None = None) -> "Stencil":
        """With the edges that start at this rank's vertices."""
        backend, starts = backend or Backend(), mesh.edges[:, 0]
        own = backend.owns(mesh.points)
        weights = _edge_weights(mesh.cells, mesh.cell_edges, mesh.gradients, mesh.volumes, own, len(starts))
        # Right angles make many weights vanish, and those edges cost time for nothing.
        used = np.abs(weights) > 1e-10 * np.cbrt(mesh.vertex_volumes)[starts]
        return Stencil(mesh.vertex_volumes, mesh.edges[used], weights[used], backend, mesh.points)

    def conduct(self, weights: Floats, activity: Floats, barrier: Floats, free: Bools) -> tuple[Floats, Floats, Floats]:
        links, sums, outflow = _conduct(self.edges, weights, activity, barrier, free)
        return links, self.backend.total(sums), self.backend.total(outflow)


@dataclass(frozen=True, eq=False)
class Exchange:
    """The boundary conditions, at every vertex."""

    held: Bools
    activity: Floats
    """Of the reservoir, where held."""
    supply: Floats
    """Volume of sites filled per second."""


def activity_of(fraction: Floats, potential: Floats) -> Floats:
    return np.exp(potential) * fraction / (1 - fraction)


def fraction_of(activity: Floats, potential: Floats) -> Floats:
    return activity / (activity + np.exp(potential))


class MassCorrection:
    """Lumped mass makes short waves diffuse too slowly, and consistent mass too fast by as much.

    This moves the scheme half-way, by fluxes that are limited so that χ stays within its bounds.
    """

    def __init__(self, mesh: Mesh, free: Bools) -> None:
        shares = np.bincount(mesh.cell_edges.ravel(), np.repeat(mesh.volumes / 40, 6))
        inner = free[mesh.edges].all(axis=1)
        self._first, self._second = np.ascontiguousarray(mesh.edges[inner].T)
        self._shares, self._volumes = shares[inner], mesh.vertex_volumes

    def __call__(self, base: Floats, expected_change: Floats) -> Floats:
        first, second, count = self._first, self._second, len(base)
        # A vertex's shares sum to 0.3 of its volume, so this can take only 0.9 of its room.
        room = 3 * np.minimum(base, 1 - base)
        limit = np.minimum(room[first], room[second])
        flows = self._shares * np.clip(expected_change[first] - expected_change[second], -limit, limit)
        return base + (np.bincount(first, flows, count) - np.bincount(second, flows, count)) / self._volumes


@compiled
def _conduct(
    edges: Ints, weights: Floats, activity: Floats, barrier: Floats, free: Bools
) -> tuple[Floats, Floats, Floats]:
    """Each edge's conductance, or zero if an end is held; each vertex's sum of them; and its outflow."""
    crowding = activity + barrier
    logarithm = np.log(crowding)
    links, sums, outflow = np.empty(len(edges)), np.zeros(len(free)), np.zeros(len(free))
    for k in range(len(edges)):
        i, j = edges[k, 0], edges[k, 1]
        # The Scharfetter-Gummel flux divides by the logarithmic mean of the crowding.
        drop = logarithm[j] - logarithm[i]
        mean = (crowding[i] + crowding[j]) / 2 if abs(drop) < 1e-4 else (crowding[j] - crowding[i]) / drop
        link = weights[k] / mean
        flow = link * (activity[i] - activity[j])
        links[k] = link if free[i] and free[j] else 0.0
        sums[i], sums[j], outflow[i], outflow[j] = sums[i] + link, sums[j] + link, outflow[i] + flow, outflow[j] - flow
    return links, sums, outflow


class DriftDiffusion:
    def __init__(self, stencil: Stencil, diffusivity: float) -> None:
        self.stencil, self._diffusivity = stencil, diffusivity

    def implicit_step(
        self, base: Floats, potential: Floats, h: float, exchange: Exchange, guess: Floats
    ) -> tuple[Floats, float]:
        """Solve χ = base + h ∂χ/∂t, which is one step of backward Euler or of BDF2.

        Also gives the volume of sites filled through the surface, from the fluxes there.

        Obtuse cells give some edges a negative weight, which can drain a vertex below zero.
        Those edges are then cut round that vertex. That only adds diffusion, and loses no solute.
        """
        edges, weights = self.stencil.edges, h * self._diffusivity * self.stencil.weights
        for _ in range(_MOST_ITERATIONS):
            activity, drained = self._solve(base, potential, h, exchange, guess, weights)
            if not drained.any():
                fraction = fraction_of(activity, potential)
                outflow = self.stencil.conduct(weights, activity, np.exp(potential), ~exchange.held)[2]
                drawn = self.stencil.volumes * (fraction - base) + outflow
                return fraction, float(np.where(exchange.held, drawn, h * exchange.supply).sum())
            harmful = weights < 0
            if not self.stencil.backend.anywhere(harmful.any()):
                raise SolverError("more hydrogen is drawn through the surface than there is to draw")
            beside = harmful & drained[edges].any(axis=1)
            weights[beside if self.stencil.backend.anywhere(beside.any()) else harmful] = 0.0
        raise SolverError("the hydrogen fraction could not be kept positive")

    def _solve(
        self, base: Floats, potential: Floats, h: float, exchange: Exchange, guess: Floats, weights: Floats
    ) -> tuple[Floats, Bools]:
        """Newton's method, with the edges' conductances lagged. Also names the drained vertices."""
        volumes, free, barrier = self.stencil.volumes, ~exchange.held, np.exp(potential)
        activity = np.where(free, activity_of(guess, potential), exchange.activity)
        stock = volumes * base + h * exchange.supply
        for _ in range(_MOST_ITERATIONS):
            vacancy = 1 / (activity + barrier)
            links, sums, outflow = self.stencil.conduct(weights, activity, barrier, free)
            residual = stock - volumes * activity * vacancy - outflow
            change = self.stencil.solve(volumes * barrier * vacancy**2 + sums, links, residual * free, 1e-3)
            scale = max(np.ptp(activity), np.abs(change).max(), 1e-6 * activity.max(), 1e-300)
            # The first steps may overshoot below zero; only a vertex that stays there is drained.
            drained = (activity + change < -_NEGLIGIBLE * scale) & (activity == 0)
            last, activity = activity, np.maximum(activity + change, 0.0)
            if drained.any() and np.abs(activity - last).max() <= 100 * _TOLERANCE * scale:
                return activity, drained
            if np.abs(change).max() <= _TOLERANCE * scale and (last + change >= -_NEGLIGIBLE * scale).all():
                return (self._balanced(activity, barrier, stock.sum()) if free.all() else activity), drained
        raise SolverError("the diffusion step did not converge")

    def damped(self, disturbance: Floats, fraction: Floats, potential: Floats, h: float, free: Bools) -> Floats:
        """What is left of a small disturbance of the fraction after an implicit step."""
        barrier, activity, stencil = np.exp(potential), activity_of(fraction, potential), self.stencil
        links, sums, _ = stencil.conduct(h * self._diffusivity * stencil.weights, activity, barrier, free)
        slope, amounts = barrier / (activity + barrier) ** 2, stencil.volumes * disturbance * free
        return slope * stencil.solve(stencil.volumes * slope + sums, links, amounts, 1e-2)

    def _balanced(self, activity: Floats, barrier: Floats, total: float) -> Floats:
        """Shift the chemical potential by the solver's tolerance, so that the total is exact."""
        for _ in range(3 if activity.any() else 0):
            fraction = activity / (activity + barrier)
            volumes = self.stencil.volumes
            activity = activity * (1 + (total - volumes @ fraction) / (volumes @ (fraction * (1 - fraction))))
        return activity
