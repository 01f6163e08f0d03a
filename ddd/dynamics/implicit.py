"""The move x that an implicit step gives under a linear model of the forces: x = h v(f − K (x − x_now)).

The mobility v may have a threshold, or be as steep as it likes, and x may have bounds. So the
model is solved by Newton's method with an active set. Each node first answers alone, against its own
stiffness. That says which nodes stay, and where on their law the others are; then all are solved together.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from ddd.arrays import Floats, Ints, dot
from ddd.dynamics.mobility import FlowRule
from ddd.dynamics.stiffness import NO_SOLUTION, SLIDING, Springs
from ddd.errors import StepFailed

_MOST_PASSES = 30
# Shares of its stiffness: K ties a node with next to no drag to its place, or the forces' noise would fling
# lines that are free to drift. A true force undoes that, as K learns.
_ANCHOR, _NO_DRAG = 1e-3, 1e-6
# Of a node's stiffness.
_MOST_LEARNT_DRAG = 0.01
# Shares of its stiffness that K keeps along a move which the forces did not resist, and along one which they furthered.
_SOFTEST, _IF_UNSTABLE = 0.005, 0.2
# Of its stiffness: every node has this much drag at least, so that the equations can always be solved.
_LEAST_DRAG = 1e-12
# More springs between lines than this would fill the factors of K.
_MOST_LINKS = 5000


def _with_few_links(springs: Springs) -> Springs:
    """The weakest springs between two lines are cut in two, and each half ties its own line to its place."""
    nodes, weights = springs.nodes, springs.weights
    apart = (nodes[:, :2, None] != nodes[:, None, 2:]).all(axis=(1, 2))
    links = np.flatnonzero(apart & weights[:, :2].any(axis=1) & weights[:, 2:].any(axis=1))
    if len(links) <= _MOST_LINKS:
        return springs
    cut, kept = links[np.argsort(springs.stiffness[links])[:-_MOST_LINKS]], weights.copy()
    kept[cut, 2:] = 0.0
    halves = Springs(nodes[cut], weights[cut] - kept[cut], springs.tangents[cut], springs.stiffness[cut])
    return springs._replace(weights=kept).plus(halves)


def _stiffness_matrix(springs: Springs, nodes: Ints, directions: Floats, count: int, drags: Floats) -> csc_array:
    """Between the freedoms, each of which is one node's move along one direction. `drags` are theirs, over h."""
    of_node = np.full((count, 2), -1)
    of_node[nodes, np.append(False, nodes[1:] == nodes[:-1]).astype(np.int64)[: len(nodes)]] = np.arange(len(nodes))
    spring, end, slot = np.nonzero((of_node[springs.nodes] >= 0) & (springs.weights != 0)[:, :, None])
    freedom, tangents = of_node[springs.nodes[spring, end], slot], springs.tangents[spring]
    across = directions[freedom] - (1 - np.sqrt(SLIDING)) * dot(directions[freedom], tangents)[:, None] * tangents
    entries = (np.sqrt(springs.stiffness[spring]) * springs.weights[spring, end])[:, None] * across
    places = (3 * spring[:, None] + np.arange(3)).ravel(), np.repeat(freedom, 3)
    root = csr_array((entries.ravel(), places), (3 * len(springs.stiffness), len(nodes)))
    matrix = root.T @ root
    own = matrix.diagonal()
    # Every place on the diagonal must be there, even where no spring acts.
    return csc_array(matrix + diags_array(_ANCHOR * own * (drags < _NO_DRAG * own) + 1e-200)).sorted_indices()


class ImplicitMove:
    """K is the springs plus a few terms u uᵀ. Moves and forces are (nodes, 3), in m and N."""

    def __init__(self, springs: Springs, basis: Floats, rule: FlowRule, h: float) -> None:
        self._nodes, slots = np.nonzero(basis.any(axis=1))
        self._directions, self._count = basis[self._nodes, :, slots], len(basis)
        self._rule, self._h, self._law = rule, h, rule.among(self._nodes, self._directions, h)
        drags = self._law.drags_at_rest / h
        self._sparse = _stiffness_matrix(_with_few_links(springs), self._nodes, self._directions, self._count, drags)
        self._system, self._columns = (
            self._sparse.copy(),
            np.repeat(np.arange(len(slots)), np.diff(self._sparse.indptr)),
        )
        own = np.bincount(self._nodes, self._sparse.diagonal(), self._count)
        self._own = self._of_springs = np.maximum(own, 1e-6 * own.max(initial=0.0) + 1e-30)
        self._held = np.zeros(len(self._nodes))
        self._terms, self._signs = np.zeros((len(self._nodes), 0)), np.zeros(0)
        self._low, self._high = np.full(len(self._nodes), -np.inf), np.full(len(self._nodes), np.inf)
        self._factors: tuple[Floats, Any] | None = None
        self._drags = drags

    def _reduced(self, vectors: Floats) -> Floats:
        return dot(vectors[self._nodes], self._directions)

    def _full(self, values: Floats) -> Floats:
        parts = values[:, None] * self._directions
        return np.column_stack([np.bincount(self._nodes, part, self._count) for part in parts.T]).astype(np.float64)

    def _times(self, move: Floats) -> Floats:
        return np.asarray(self._sparse @ move + self._held * move + self._terms @ (self._signs * (move @ self._terms)))

    def _add(self, term: Floats, sign: float) -> None:
        self._terms, self._signs = np.column_stack([self._terms, term]), np.append(self._signs, sign)

    def stiffen(self, root: Floats) -> None:
        """Add root rootᵀ to K."""
        self._add(self._reduced(root), 1.0)

    def hold(self, stiffness: Floats, directions: Floats) -> None:
        """Tie each node to its place along its direction, by (nodes,) in N/m, in place of any earlier tie.

        The tie is taken as known, so `learn` is to be given the other forces alone.
        """
        self._held = stiffness[self._nodes] * self._reduced(directions) ** 2
        self._own, self._factors = self._of_springs + np.bincount(self._nodes, self._held, self._count), None

    def bound(self, farthest: Floats, allowed: Callable[[Floats], Floats]) -> None:
        """Let no node move further than (nodes,) along any of its directions, nor further than is allowed."""
        first = np.append(True, self._nodes[1:] != self._nodes[:-1])[: len(self._nodes)]
        self._low, self._high = (
            sum(self._reduced(allowed(self._full(sign * farthest[self._nodes] * own))) * own for own in (first, ~first))
            + np.zeros(len(first))
            for sign in (-1, 1)
        )

    def learn(self, step: Floats, force_change: Floats) -> None:
        """Make K agree with what a move did to the forces (BFGS).

        Where the forces did not resist it, K only gets softer (Powell's damping). So it stays positive,
        and the moves lead away from an unstable equilibrium, as the lines would.
        """
        s = self._reduced(step)
        # With some of the drag on both sides, a move of whole lines, which no spring resists, is no special case.
        viscous = (
            np.minimum(
                np.where(np.isinf(self._drags), 0, self._drags), _MOST_LEARNT_DRAG * self._of_springs[self._nodes]
            )
            * s
        )
        y, expected = viscous - self._reduced(force_change), viscous + self._times(s) - self._held * s
        modelled, seen = s @ expected, s @ y
        if not modelled > 1e-12 * (s**2 @ self._of_springs[self._nodes]):
            return
        softest = modelled * (_SOFTEST if seen > -_SOFTEST * modelled else _IF_UNSTABLE)
        if seen < softest:
            y = expected + (modelled - softest) / (modelled - seen) * (y - expected)
        self._add(y / np.sqrt(s @ y), 1.0)
        self._add(expected / np.sqrt(modelled), -1.0)

    def _solve(self, drags: Floats, forces: Floats) -> Floats:
        """(drags + K) x = forces, with x = 0 where the drag is infinite."""
        free = np.isfinite(drags)
        if self._factors is None or not np.array_equal(self._factors[0], drags):
            diagonal = np.where(free, np.maximum(drags + self._held, _LEAST_DRAG * self._own[self._nodes]), 1.0)
            matrix, rows, columns = self._system, self._sparse.indices, self._columns
            matrix.data = self._sparse.data * (free[rows] & free[columns]) + diagonal[rows] * (rows == columns)
            try:
                self._factors = drags, splu(matrix, "MMD_AT_PLUS_A", 0.0)
            except RuntimeError:
                raise StepFailed(NO_SOLUTION) from None
        terms = self._terms * free[:, None]
        solved = self._factors[1].solve(np.column_stack([np.where(free, forces, 0.0), terms]))
        # Woodbury's identity brings in the other terms.
        small = np.diag(self._signs) + terms.T @ solved[:, 1:]
        try:
            return np.asarray(solved[:, 0] - solved[:, 1:] @ np.linalg.solve(small, terms.T @ solved[:, 0]))
        except np.linalg.LinAlgError:
            raise StepFailed(NO_SOLUTION) from None

    def correction(self, now: Floats, forces: Floats, precision: float = 0.0) -> Floats:
        """What the move should gain, given the true forces after the move `now`."""
        if not len(self._nodes):
            return np.zeros_like(now)
        start, nodes, movers, h = self._reduced(now), self._nodes, self._law.movers, self._h
        move, left, own = start, self._reduced(forces), self._own[nodes]
        sliding = np.zeros(len(nodes))
        for _ in range(_MOST_PASSES):
            pushes = left + own * move
            sizes = np.sqrt(np.bincount(movers, pushes**2))[movers]
            drag, threshold = self._law.giving_way(pushes, h * self._own)
            sense, stays = pushes / np.maximum(sizes, 1e-300), np.isinf(drag)
            # A node that has been sent against its threshold stops before it turns back, or the passes would cycle.
            stays |= (sliding * sense < -0.5) & (threshold > 0)
            drag = np.where(stays, 0.0, drag / h)
            alone = sense * np.maximum(sizes - threshold, 0) / (drag + own) * ~stays
            held = stays | (alone < self._low) | (alone > self._high)
            change = np.where(held, np.clip(alone, self._low, self._high) - move, 0.0)
            # A node with two directions can turn, which turns its threshold too.
            turning = (
                (np.bincount(movers)[movers] > 1)
                * (1 - sense**2)
                * threshold
                / (np.abs(alone) + 1e-3 * threshold / own + 1e-300)
            )
            self._drags = np.where(held, np.inf, drag + turning)
            change += self._solve(self._drags, left - self._times(change) - drag * move - threshold * sense)
            move, left, sliding = move + change, left - self._times(change), sense * ~held
            inside = (move >= self._low - precision).all() and (move <= self._high + precision).all()
            if inside and (
                self._rule.mobility.is_linear
                and not held.any()
                or np.abs(change).max() <= precision + 1e-6 * np.abs(move).max()
            ):
                break
        if not np.isfinite(move).all():
            raise StepFailed(NO_SOLUTION)
        return self._full(np.clip(move, self._low, self._high) - start)

    def work(self, change: Floats) -> float:
        """Of the forces that the last correction answered, along it, in J."""
        values = self._reduced(change)
        return float(values @ (self._times(values) + np.where(np.isfinite(self._drags), self._drags, 0.0) * values))

    def creeping(self, moves: Floats) -> Floats:
        """The part of these moves whose pace the drag sets. For the rest the forces balance at once."""
        values, drags = self._reduced(moves), np.where(np.isfinite(self._drags), self._drags, 0.0)
        return self._full(self._solve(self._drags, drags * values)) if len(values) else np.zeros_like(moves)
