"""Resource-constrained shortest paths, for any number of objectives.

Shortest-path trees in a few directions give a Lagrangian bound, and a bound on the cost to go from
every node. A label-setting search, least bound first, then closes the gap.
"""

import math
from dataclasses import dataclass

import numpy as np

from gap_oracle import Cancellation
from oracle_server.caching import Cached
from oracle_server.native import path_kernels
from oracle_server.native.costs import Costs
from oracle_server.native.kernel import Flags, Floats, Floats2, Ints, Ints2
from oracle_server.native.lagrangian import lagrangian_bound, solve_game
from oracle_server.native.path_kernels import END, NODE
from oracle_server.native.query_state import CostRange, QueryState

_COMPILE_FROM_ARCS = 2_000
_CACHE_BYTES = 256 << 20
_CACHED_RANGES = 256
_DIRECTIONS_PER_DOUBLING = 2


@dataclass(frozen=True)
class LabelLimits:
    """The work and memory that the label-setting search may use. A step extends one label."""

    first_steps: int = 500  # In the first call of the kernel. Each later call has twice as many.
    most_steps: int = 8_000
    # The step budget of the first pass, which uses rounded directions, per node of the network.
    # Finding the best directions costs about as much.
    rounded_steps_per_node: int = 1
    memory: int = 1 << 30  # Bytes.


@dataclass(frozen=True)
class PathTree:
    """The shortest paths to a target in one direction."""

    direction: Floats
    cost_to_go: (
        Floats2  # By node: the costs to the target, and a lower bound on their weighted sum.
    )
    next_arc: Ints  # By node: the first arc of its shortest path.
    path: Ints  # The arcs from the source.
    values: Floats


class PathSearch:
    """The search in one network, for any source and target. Paths pass only `through` nodes."""

    def __init__(self, ends: Ints2, through: Flags, costs: Costs) -> None:
        self.ends, self.through, self.costs = ends, through, costs
        self.limits = LabelLimits()
        self.leaving = _arcs_by_node(ends[:, 0], len(through))
        self.max_degree = int(np.diff(self.leaving[0]).max())
        self._entering = _arcs_by_node(ends[:, 1], len(through))
        self._ties = costs.ticks @ (1 / costs.typical)
        largest = np.zeros((len(through), len(costs.scales)))
        np.maximum.at(largest, ends[:, 0], costs.ticks)
        self._worst = largest.sum(axis=0)  # A path leaves each node at most once.
        self._steps = costs.steps(0.0)
        tree_bytes = largest.nbytes + 16 * len(through)
        kept = min(max(_CACHE_BYTES // tree_bytes, 4 * len(costs.scales)), 4096)
        self._cached_tree = Cached(self._tree, kept)
        self.cost_range = Cached(self._cost_range, _CACHED_RANGES)
        if len(ends) >= _COMPILE_FROM_ARCS:
            for kernel in (*path_kernels.KERNELS, solve_game):
                kernel.compile()

    def _cost_range(self, source: int, target: int) -> CostRange | None:
        """Return the range of the paths' costs, or None if the target is unreachable."""
        trees = self._unit_trees(source, target)
        if trees[0].values[0] == math.inf:
            return None
        return CostRange.of(self.costs, [tree.path for tree in trees], self._worst, self._steps)

    def search(
        self, state: QueryState, source: int, target: int, cancellation: Cancellation
    ) -> None:
        """Settle the query, unless it is cancelled or runs out of memory.

        The first pass rounds the directions, so that other queries can reuse its trees. If it uses
        up its budget, a second pass uses the best directions. The answer never depends on what is
        in the cache.
        """
        units = self._unit_trees(source, target)
        known = [tree.values for tree in units]

        def optimise(direction: Floats) -> PathTree:
            if rounded:
                tree = self._cached_tree(source, target, self._rounded(direction))
            else:
                tree = self._tree(source, target, tuple(direction))
            if state.may_want(tree.values):
                state.offer(tree.path)
            return tree

        for rounded in (True, False):
            if state.settled or cancellation.is_set():
                return
            lagrangian = lagrangian_bound(state, known, optimise, cancellation)
            state.prove(lagrangian.bound)
            if state.settled or cancellation.is_set():
                return
            known += [tree.values for tree in lagrangian.optima]
            nearest = lagrangian.optima[-2 * len(units) - 1 :]
            trees = {id(tree): tree for tree in [*units, optimise(state.weights), *nearest]}
            labels = _Labels(self, state, source, target, list(trees.values()))
            if rounded:
                budget = self.limits.rounded_steps_per_node * len(self.through)
                labels.run(budget + self.limits.first_steps, cancellation)
            else:
                labels.run(math.inf, cancellation, _bucket(state))

    def follow(self, next_arc: Ints, node: int, target: int) -> Ints:
        """Return the arcs of a shortest-path tree from a node to the target."""
        arcs = np.empty(len(next_arc), np.int64)
        return arcs[: path_kernels.follow(self.ends, next_arc, node, target, arcs)].copy()

    def _unit_trees(self, source: int, target: int) -> list[PathTree]:
        units = np.eye(len(self.costs.scales))
        return [self._cached_tree(source, target, tuple(unit)) for unit in units]

    def _rounded(self, direction: Floats) -> tuple[float, ...]:
        shares = direction * self.costs.typical
        with np.errstate(divide="ignore"):
            steps = np.rint(np.log2(shares / shares.max()) * _DIRECTIONS_PER_DOUBLING)
        rounded = np.exp2(steps / _DIRECTIONS_PER_DOUBLING) / self.costs.typical
        return tuple(rounded / rounded.max())

    def _tree(self, source: int, target: int, weights: tuple[float, ...]) -> PathTree:
        direction = np.array(weights)
        cost_to_go = np.full((len(self.through), len(direction) + 1), math.inf)
        next_arc = np.empty(len(self.through), np.int64)
        network = (*self._entering, self.ends, self.costs.ticks, self._ties, self.through)
        path_kernels.dijkstra(*network, direction, source, target, cost_to_go, next_arc)
        distance = cost_to_go[source, -1]
        np.minimum(cost_to_go[:, -1], distance, out=cost_to_go[:, -1])
        path = (
            self.follow(next_arc, source, target) if distance < math.inf else np.empty(0, np.int64)
        )
        return PathTree(direction, cost_to_go, next_arc, path, cost_to_go[source, :-1])


class _Labels:
    """The label-setting search: partial paths from the source, nondominated at each node."""

    def __init__(
        self, search: PathSearch, state: QueryState, source: int, target: int, trees: list[PathTree]
    ) -> None:
        self._search, self._state, self._target, self._trees = search, state, target, trees
        self._cost_to_go = np.array([tree.cost_to_go for tree in trees])
        self._compared = np.flatnonzero(state.limited | (state.weights > 0))
        self._estimate = state.estimate + 1e-6 * search.costs.typical
        self._values = np.zeros((1, len(state.weights)))
        self._links = np.array([[source, END, END, END]], np.int64)
        self._heap = np.zeros((1, 3))
        self._counts = np.array([1, 1, 0], np.int64)
        self._latest = np.full(len(search.through), END, np.int64)
        self._latest[source] = 0

    def run(self, budget: float, cancellation: Cancellation, bucket: float = 0.0) -> None:
        """Extend up to `budget` labels. Bounds within one `bucket` count as equal."""
        steps = self._search.limits.first_steps
        while budget > 0 and not (self._state.settled or cancellation.is_set()):
            if not self._make_room(4 * steps + self._search.max_degree):
                return
            self._extend(steps, bucket)
            budget -= steps
            steps = min(2 * steps, self._search.limits.most_steps)

    def _extend(self, steps: int, bucket: float) -> None:
        search, state = self._search, self._state
        lines = np.array([[*tree.direction, *state.line(tree.direction)] for tree in self._trees])
        network = *search.leaving, search.ends, search.costs.ticks, search.through, self._target
        guides = lines, self._cost_to_go, self._compared, self._estimate
        wanted = state.accept, state.weights, state.score, state.cutoff, state.step, bucket
        labels = self._values, self._links, self._latest, self._heap, self._counts
        label, tree = path_kernels.extend_labels(*(*network, *guides, *wanted, *labels, steps))
        if label >= 0:
            state.offer(self._path(label, self._trees[tree]))
        state.prove(float(self._heap[0, 0]) if self._counts[1] else math.inf)

    def _path(self, label: int, tree: PathTree) -> Ints:
        """Return the path that follows a label and then a tree, without a cycle."""
        onward = self._search.follow(tree.next_arc, self._links.item(label, NODE), self._target)
        places = np.full(len(tree.next_arc), END, np.int64)
        places[self._search.ends[onward, 0]] = np.arange(len(onward))
        back = np.empty_like(places)
        count, start = path_kernels.trace_back(self._links, label, places, back)
        return np.concatenate([back[:count][::-1], onward[start:]])

    def _make_room(self, more: int) -> bool:
        needed = int(self._counts[0]) + more
        if needed > len(self._links):
            if 2 * needed * 8 * (self._values.shape[1] + 7) > self._search.limits.memory:
                return False
            self._values, self._heap = _grown(self._values, needed), _grown(self._heap, needed)
            self._links = _grown(self._links, needed)
        return True


def _bucket(state: QueryState) -> float:
    """Return the width within which labels' bounds count as equal: at most half the gap.

    The width is a power of two, so that rounding to it is exact.
    """
    width = min(
        max(state.allowed_gap, state.cost_range.costs.margin * state.bound), 0.01 * state.bound
    )
    return 2.0 ** math.floor(math.log2(width) - 1) if width > 1e-200 else 0.0


def _grown(array: np.ndarray, rows: int) -> np.ndarray:
    grown = np.empty((2 * rows, array.shape[1]), array.dtype)
    grown[: len(array)] = array
    return grown


def _arcs_by_node(nodes: Ints, count: int) -> tuple[Ints, Ints]:
    arcs = np.argsort(nodes, kind="stable")
    return np.searchsorted(nodes[arcs], np.arange(count + 1)), arcs
