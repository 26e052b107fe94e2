"""Branching on edge counts, for graphs whose edges fall into few classes of equal cost.

With classes such as types of cable, branching on edges would meet the same values many times. A
tree's values depend only on how many edges it takes from each class, and those counts are the
integer bases of a polymatroid (Edmonds, 1970). So the search branches on the counts, and builds a
tree only for counts that may improve the incumbent.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gap_oracle import Cancellation
from oracle_server.native.kernel import Flags, Floats, Floats2, Ints, Ints2
from oracle_server.native.lagrangian import lagrangian_bound
from oracle_server.native.query_state import QueryState
from oracle_server.native.tree_kernels import forest, list_swaps


@dataclass(frozen=True)
class Counts:
    """The edges per class of a minimum spanning tree in one direction, and its values."""

    direction: Floats
    counts: Ints
    values: Floats


@dataclass(frozen=True)
class ClassedGraph:
    """A contracted graph whose free edges are grouped by cost. See `EdgeBranch` for its fields."""

    fixed: Ints
    base: Floats
    free: Ints
    ends: Ints2
    nodes: int
    classes: Ints  # The class of each free edge, numbered from 0.
    costs: Floats2  # The costs of one edge of each class.

    def ranks(self) -> Ints:
        """Return the most edges that a tree can take from each set of classes, by bit mask."""
        forests = [self._extended(self.free[:0], c) for c in range(len(self.costs))]
        spanning = [self.free[:0]]
        for own in forests:
            for known in list(spanning):
                chosen = forest(self.ends, self.nodes, np.concatenate([known, own]))[0]
                spanning.append(np.flatnonzero(chosen))
        return np.array(list(map(len, spanning)))

    def tree_with(self, counts: Ints, cancellation: Cancellation) -> Ints:
        """Return the edges of a tree with these counts, or of some other tree if cancelled."""
        start = self.free[:0]
        for c in np.argsort(-counts / np.bincount(self.classes)):
            start = np.concatenate([start, self._extended(start, c)[: counts[c]]])
        chosen = forest(self.ends, self.nodes, np.append(start, np.arange(len(self.free))))[0]
        while not cancellation.is_set():
            surplus = np.bincount(self.classes[chosen], minlength=len(counts)) - counts
            if not surplus.any():
                break
            chosen[self._exchange(chosen, surplus)] ^= True
        return np.concatenate([self.fixed, self.free[chosen]])

    def _extended(self, start: Ints, c: int) -> Ints:
        """Return a largest set of edges of class `c` that can be added to the forest `start`."""
        own = self.classes == c
        chosen = forest(self.ends, self.nodes, np.append(start, np.flatnonzero(own)))[0]
        return np.flatnonzero(chosen & own)

    def _exchange(self, chosen: Flags, surplus: Ints) -> list[int]:
        """Return a shortest chain of swaps from a class with too few edges to one with too many.

        As in matroid intersection, all the swaps of a shortest chain together leave a tree.
        """
        swaps = np.full((len(surplus) ** 2, 2), -1)
        list_swaps(self.ends, self.nodes, chosen, self.classes, len(surplus), swaps)
        chains: dict[int, list[int]] = {c: [] for c in np.flatnonzero(surplus < 0).tolist()}
        queue = list(chains)
        for added in queue:
            if surplus[added] > 0:
                return chains[added]
            for dropped, swap in enumerate(swaps.reshape(len(surplus), -1, 2)[added].tolist()):
                if swap[0] >= 0 and dropped not in chains:
                    chains[dropped] = chains[added] + swap
                    queue.append(dropped)
        raise AssertionError("every whole point of the polymatroid is a tree's")


@dataclass(frozen=True)
class CountBranch:
    """The trees that take at most `ranks[s]` edges from each set s of classes."""

    graph: ClassedGraph
    ranks: Ints

    @property
    def size(self) -> int:
        """The memory that it takes, in bytes."""
        return self.ranks.nbytes

    def split(
        self, state: QueryState, cancellation: Cancellation
    ) -> tuple[float, list["CountBranch"]]:
        """Return a lower bound and the children, with the more promising one last."""

        def optimise(direction: Floats) -> Counts:
            optimum = self._minimum_counts(direction)
            if state.may_want(optimum.values):
                state.offer(self.graph.tree_with(optimum.counts, cancellation))
            return optimum

        first = optimise(state.weights)
        lagrangian = lagrangian_bound(state, [first.values], optimise, cancellation)
        if cancellation.is_set():
            return lagrangian.bound, [self]
        bits = 1 << np.arange(len(first.counts))
        most, fewest = self.ranks[bits], self.ranks[-1] - self.ranks[-1 - bits]
        if lagrangian.bound > state.cutoff or (most == fewest).all():
            return math.inf, []
        mean = lagrangian.combination @ [optimum.counts for optimum in [first, *lagrangian.optima]]
        c = np.where(most > fewest, np.abs(mean - np.rint(mean)), -1).argmax()
        cut = min(max(math.floor(mean[c]), fewest[c]), most[c] - 1)
        sets = np.arange(len(self.ranks))
        at_most = self.ranks[sets & ~bits[c]] + cut
        above = np.where(sets & bits[c], self.ranks, self.ranks[sets | bits[c]] - cut - 1)
        children = [replace(self, ranks=np.minimum(self.ranks, r)) for r in (at_most, above)]
        return lagrangian.bound, children if mean[c] - cut > 0.5 else children[::-1]

    def _minimum_counts(self, direction: Floats) -> Counts:
        """Minimise over the polymatroid with the greedy algorithm."""
        order = (self.graph.costs @ direction).argsort(kind="stable")
        reached = self.ranks[(1 << order).cumsum()]
        counts = np.empty_like(reached)
        counts[order] = np.diff(reached, prepend=0)
        return Counts(direction, counts, self.graph.base + counts @ self.graph.costs)
