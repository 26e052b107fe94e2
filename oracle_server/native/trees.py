"""Spanning trees within limits, for any number of objectives, by branch and bound."""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from gap_oracle import Cancellation
from oracle_server.native.costs import Costs
from oracle_server.native.edge_branch import Branch, EdgeBranch
from oracle_server.native.kernel import Ints, Ints2
from oracle_server.native.lagrangian import solve_game
from oracle_server.native.query_state import CostRange, QueryState
from oracle_server.native.tree_kernels import forest, price_swaps, span_forest

_COMPILE_FROM_EDGES = 1_000
_OVERHEAD_BYTES = 1_500  # The memory of the Python objects in one branch, besides its arrays.


def connected_parts(ends: Ints2, nodes: int) -> Ints:
    """Return the connected component of each node, numbered from 0."""
    return forest(ends, nodes, np.arange(len(ends)))[1]


class TreeSearch:
    """The search for spanning trees in one connected graph."""

    def __init__(self, ends: Ints2, nodes: int, costs: Costs) -> None:
        if len(ends) >= _COMPILE_FROM_EDGES:
            for kernel in (span_forest, price_swaps, solve_game):
                kernel.compile()
        # Kruskal's algorithm breaks ties by position, so edges that are cheap overall go first.
        edges = np.argsort(costs.ticks @ (1 / costs.typical), kind="stable")
        edges = edges[ends[edges, 0] != ends[edges, 1]]
        ticks, units = costs.ticks[edges], np.eye(len(costs.scales))
        classes = np.unique(ticks, axis=0, return_inverse=True)[1].ravel()
        no_trees = np.empty((0, len(edges)), bool)
        root = EdgeBranch(
            edges[:0], 0 * units[0], edges, ends[edges], nodes, ticks, classes, no_trees
        )
        best = [root.minimum_tree(unit).chosen for unit in units]
        worst = [costs.total(edges[root.minimum_tree(-unit).chosen]) @ unit for unit in units]
        steps = costs.steps(costs.ticks[0])  # All trees have the same number of edges.
        self.memory_limit = 1 << 30  # Bytes, for the branches that wait.
        self._root = replace(root, known=np.array(best))
        self.cost_range = CostRange.of(
            costs, [edges[chosen] for chosen in best], np.array(worst), steps
        )

    def search(self, state: QueryState, cancellation: Cancellation) -> None:
        """Settle the query, unless it is cancelled or runs out of memory.

        A rounding heuristic runs first. Then each dive starts at the branch with the least bound,
        and ends when its bound is within the allowed gap.
        """
        self._round_relaxation(state, cancellation)
        waiting: list[tuple[float, int, Branch]] = []
        newest_first = itertools.count(0, -1)
        branch: Branch = self._root
        bound, size = -math.inf, 0
        while not (state.settled or cancellation.is_set() or size > self.memory_limit):
            own_bound, children = branch.split(state, cancellation)
            bound = max(bound, own_bound)
            diving = children.pop() if children and not state.settled_by(bound) else None
            for child in children:
                heapq.heappush(waiting, (bound, next(newest_first), child))
                size += child.size + _OVERHEAD_BYTES
            state.prove(min(waiting[0][0] if waiting else math.inf, bound if diving else math.inf))
            if diving:
                branch = diving
            elif waiting:
                bound, _, branch = heapq.heappop(waiting)
                size -= branch.size + _OVERHEAD_BYTES

    def _round_relaxation(self, state: QueryState, cancellation: Cancellation) -> None:
        """Repeat the rounding heuristic while each pass closes a tenth of the remaining gap."""
        while True:
            before = state.score - state.bound
            self._root.round_relaxation(state, cancellation)
            if not state.score - state.bound < 0.9 * before:
                return
