"""A node of the branch and bound for spanning trees, given by its fixed and its free edges.

Minimum spanning trees give the Lagrangian bound. The penalty for exchanging one edge then fixes
most edges in or out, and the exchanges also serve as a local search.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gap_oracle import Cancellation
from oracle_server.native.count_branch import ClassedGraph, CountBranch
from oracle_server.native.kernel import Flags, Floats, Floats2, Ints, Ints2
from oracle_server.native.lagrangian import lagrangian_bound
from oracle_server.native.query_state import QueryState
from oracle_server.native.tree_kernels import forest, price_swaps

_MOST_CLASSES = 10
# The limit on the swaps in one call of `price_swaps`, which cannot be cancelled while it runs.
_MOST_SWAPS = 20_000_000


@dataclass(frozen=True)
class SpanningTree:
    """A branch's minimum spanning tree in one direction."""

    direction: Floats
    lengths: Floats
    chosen: Flags
    values: Floats


@dataclass(frozen=True)
class Relaxation:
    """A branch's Lagrangian relaxation, with the convex combination of trees that solves it."""

    bound: float
    best_tree: SpanningTree  # The minimum tree for the best multipliers found.
    trees: NDArray[np.bool_]  # One tree in each row, in order of falling weight.
    weights: Floats


@dataclass(frozen=True)
class EdgeBranch:
    """A branch: the spanning trees made of all `fixed` edges and some `free` ones.

    The fixed edges are contracted. `ends` and `nodes` describe the contracted graph, and `ends`,
    `costs` and `classes` have one row for each free edge.
    """

    fixed: Ints
    base: Floats  # The costs of the fixed edges.
    free: Ints
    ends: Ints2
    nodes: int
    costs: Floats2
    classes: Ints  # Equal for edges with equal costs.
    known: NDArray[np.bool_]  # Known trees of this branch, as masks over the free edges.

    @property
    def size(self) -> int:
        """The memory that it takes, in bytes."""
        return self.fixed.nbytes + 4 * self.free.nbytes + self.costs.nbytes + self.known.nbytes

    def minimum_tree(self, direction: Floats) -> SpanningTree:
        """Return the minimum spanning tree for these weights of the objectives."""
        lengths = self.costs @ direction
        chosen = forest(self.ends, self.nodes, lengths.argsort(kind="stable"))[0]
        return SpanningTree(direction, lengths, chosen, self.base + chosen @ self.costs)

    def split(self, state: QueryState, cancellation: Cancellation) -> tuple[float, list["Branch"]]:
        """Return a lower bound and the children, with the more promising one last."""
        if self.nodes == 1:
            state.offer(self.fixed)
            return math.inf, []
        if (relaxation := self._relaxation(state, cancellation)) is None:
            return math.inf, []
        penalties = self._try_swaps(relaxation.best_tree, state)
        slope, intercept = state.line(relaxation.best_tree.direction)
        allowed_increase = (
            slope * state.cutoff
            + intercept
            - relaxation.best_tree.direction @ relaxation.best_tree.values
        )
        if allowed_increase < 0:
            return math.inf, []
        return relaxation.bound, self._children(relaxation, penalties > allowed_increase)

    def round_relaxation(self, state: QueryState, cancellation: Cancellation) -> None:
        """At the root, record the relaxation's bound, and round its solution to find good trees.

        Where each cost is a length times a rate, the relaxation's trees differ in most of their
        edges, so branching on single edges would take as many steps. This diving heuristic fixes
        many edges of the tree with the largest weight at once, the most expensive first. The next
        relaxation then corrects the error with cheaper edges.
        """
        branch = self
        while not (state.settled or cancellation.is_set()):
            relaxation = branch._relaxation(state, cancellation)
            if branch is self:
                state.prove(relaxation.bound if relaxation else math.inf)
            if relaxation is None or state.settled:
                return
            branch._try_swaps(relaxation.best_tree, state)
            mixed = relaxation.trees[: max(np.count_nonzero(relaxation.weights > 0), 1)]
            uses = mixed.sum(axis=0)
            included, excluded = uses == len(mixed), uses == 0
            if not len(own := np.flatnonzero(mixed[0] & ~included)):
                return
            sizes = np.abs(branch.costs[own]) @ (1 / state.cost_range.costs.typical)
            order = np.argsort(-sizes, kind="stable")
            reached = sizes[order].cumsum()
            included[
                own[order[: 1 + reached.searchsorted(reached[-1] * relaxation.weights[0] / 2)]]
            ] = True
            branch = branch._narrowed(included, excluded, relaxation.trees)

    def _relaxation(self, state: QueryState, cancellation: Cancellation) -> Relaxation | None:
        """Solve the relaxation. Return None if its bound prunes this branch."""

        def optimise(direction: Floats) -> SpanningTree:
            tree = self.minimum_tree(direction)
            if state.may_want(tree.values):
                state.offer(self._edges(tree.chosen))
            return tree

        known = self.known if len(self.known) else optimise(state.weights).chosen[None]
        lagrangian = lagrangian_bound(state, self.base + known @ self.costs, optimise, cancellation)
        if lagrangian.bound > state.cutoff:
            return None
        trees = np.vstack([known, *(optimum.chosen for optimum in lagrangian.optima)])
        kept = np.argsort(-lagrangian.combination, kind="stable")[: 4 * len(state.weights)]
        return Relaxation(
            lagrangian.bound, lagrangian.optima[-1], trees[kept], lagrangian.combination[kept]
        )

    def _children(self, relaxation: Relaxation, decided: Flags) -> list["Branch"]:
        """Fix the `decided` edges, and branch on the most fractional of the others."""
        chosen, known, shares = (
            relaxation.best_tree.chosen,
            relaxation.trees,
            relaxation.weights @ relaxation.trees,
        )
        included, excluded = decided & chosen, decided & ~chosen
        if decided.all():
            return [self._narrowed(included, excluded, known)]
        if _has_few_classes(self.classes[~decided]):
            return [self._narrowed(included, excluded, known)._by_counts()]
        edge = np.where(decided, -1.0, np.minimum(shares, 1 - shares)).argmax()
        only = np.arange(len(decided)) == edge
        without = self._narrowed(included, excluded | only, known)
        holding = self._narrowed(included | only, excluded, known)
        return [without, holding] if shares[edge] >= 0.5 else [holding, without]

    def _try_swaps(self, tree: SpanningTree, state: QueryState) -> Floats:
        """Offer `state` the best tree that differs by one exchange of edges.

        Return, for each edge, a lower bound on the increase in length if it enters or leaves the
        tree.
        """
        penalties = np.full(len(self.free), math.inf)
        graph = (self.ends, self.nodes, tree.chosen, tree.lengths, self.costs)
        room = state.accept - tree.values
        added, dropped = price_swaps(*graph, room, state.weights, penalties, _MOST_SWAPS)
        if added >= 0 and state.may_want(tree.values + self.costs[added] - self.costs[dropped]):
            chosen = tree.chosen.copy()
            chosen[added], chosen[dropped] = True, False
            state.offer(self._edges(chosen))
        return penalties

    def _edges(self, chosen: Flags) -> Ints:
        return np.concatenate([self.fixed, self.free[chosen]])

    def _narrowed(self, included: Flags, excluded: Flags, known: NDArray[np.bool_]) -> "EdgeBranch":
        _, parts, nodes = forest(self.ends, self.nodes, np.flatnonzero(included))
        ends = parts[self.ends]
        kept = np.flatnonzero((ends[:, 0] != ends[:, 1]) & ~excluded)
        fitting = ((known == included) | ~(included | excluded)).all(axis=1)
        return EdgeBranch(
            self._edges(included),
            self.base + included @ self.costs,
            self.free[kept],
            ends[kept],
            nodes,
            self.costs[kept],
            self.classes[kept],
            known[fitting][:, kept],
        )

    def _by_counts(self) -> CountBranch:
        _, first, classes = np.unique(self.classes, return_index=True, return_inverse=True)
        graph = ClassedGraph(
            self.fixed, self.base, self.free, self.ends, self.nodes, classes, self.costs[first]
        )
        return CountBranch(graph, graph.ranks())


Branch = EdgeBranch | CountBranch


def _has_few_classes(classes: Ints) -> bool:
    """Tell whether the classes are so few that branching on counts beats branching on edges."""
    count = len(set(classes.tolist()))
    return count <= _MOST_CLASSES and len(classes) >= max(3 * count, 2**count / 16)
