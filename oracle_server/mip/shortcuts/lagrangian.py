"""The relaxation of a large model with one cap, by moving that row into the costs.

An objective's row holds nearly every variable. While it binds, each pivot touches the whole model
and takes many times as long. Priced into the costs, it leaves the model as sparse as it was
written. Every price gives a bound, and the LP's optimum is a mix of two vertices: one within the
cap and one past it (Dantzig and Wolfe, 1960). Those vertices are often solutions themselves.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oracle_server.mip import tolerances
from oracle_server.mip.branching import Node, Tree
from oracle_server.mip.context import padded
from oracle_server.mip.history import History
from oracle_server.mip.linear import LpResult, solve_lp
from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers.base import Method

# With fewer rows, pivots are cheap anyway, and one solve beats several.
_LEAST_ROWS = 5000
_MOST_PRICES = 20
# A mix is near enough to the optimum to branch on within this share of the query's gap.
_NEAR = 1 / 4


def bounds(tree: Tree) -> Iterator[float]:
    """Changes how the tree relaxes its nodes, and gives no bound itself."""
    context = tree.context
    if len(context.model.program.row_lower) >= _LEAST_ROWS:
        tree.relax = _Lagrangian(tree).relax
    return iter(())


@dataclass(frozen=True, eq=False)
class _Vertex:
    x: Floats
    activities: Floats
    basis: Any
    # Whether its integer variables are whole.
    whole: bool


def _vertices(history: History) -> deque[_Vertex]:
    return deque(maxlen=min(4 * history.room, 256))


@dataclass(frozen=True)
class _Mix:
    """`share` of one vertex and the rest of another. At `price`, the two cost the same."""

    cost: float
    price: float = 0.0
    inside: int = 0
    outside: int = 0
    share: float = 1.0


class _Lagrangian:
    def __init__(self, tree: Tree) -> None:
        self._tree, self._context = tree, tree.context
        self._vertices = tree.context.history.record(_vertices)
        subproblem, program = tree.context.subproblem, tree.root.program
        caps = program.row_upper[-len(subproblem.caps) :]
        self._capped = int(np.isfinite(caps).argmax())
        self._cap = float(caps[self._capped])
        self._costs = subproblem.model.objectives[self._capped].costs
        self._uncapped = np.append(program.row_upper[: -len(caps)], caps + np.inf)
        # Where the next search starts: at the last one's end, and first where both weigh alike.
        self._price = float(np.abs(program.costs).sum() / (np.abs(self._costs).sum() or 1.0))
        # Fractional vertices are a sign of other binding rows, which keep the pivots dear.
        whole = [vertex.whole for vertex in self._vertices.copy()]
        self._suits = np.isfinite(caps).sum() == 1 and 2 * sum(whole) >= len(whole)
        self._suits &= subproblem.absolute_gap < math.inf

    def relax(self, node: Node) -> LpResult:
        if self._suits and (priced := self._solve(node)):
            return priced
        result = self._tree.solve_relaxation(node)
        if not node.path and self._cap == math.inf:
            self._remember(result)
        return result

    def _solve(self, node: Node) -> LpResult | None:
        """None if prices do not settle the relaxation."""
        context, program, price, bound = self._context, node.program, self._price, node.bound
        lower, upper = program.lower - tolerances.DUST, program.upper + tolerances.DUST
        vertices = [v for v in self._vertices.copy() if ((lower <= v.x) & (v.x <= upper)).all()]
        start = node.basis or self._tree.start_for(node)
        best: LpResult | None = None
        for _ in range(_MOST_PRICES):
            if vertices:
                activities = np.array([vertex.activities for vertex in vertices])
                costs = activities @ context.subproblem.weights
                excess = activities[:, self._capped] - self._cap
                mix = _cheapest_mix(costs, excess)
                if best and self._is_near(mix.cost, bound):
                    inside, outside = vertices[mix.inside].x, vertices[mix.outside].x
                    self._price = price or self._price
                    return replace(best, x=outside + mix.share * (inside - outside))
                price = self._next_price(price, mix, bound, costs, excess, again=bool(best))
                start = vertices[int(np.argmin(costs + price * excess))].basis
            priced, cutoff = self._priced(program, price), padded(context.cutoff)
            result = solve_lp(
                context, priced, method=Method.DUAL_SIMPLEX, basis=start, cutoff=cutoff
            )
            if best is None or result.bound.value > best.bound.value:
                best = result
            bound = max(bound, result.bound.value)
            if vertex := self._remember(result):
                vertices.append(vertex)
                context.offer(result.x)
            if bound >= context.cutoff:
                return best
            if not vertex:
                break
        return None

    def _remember(self, result: LpResult) -> _Vertex | None:
        if (x := result.x) is None or result.basis is None:
            return None
        model = self._context.model
        whole = (np.abs(x - np.round(x))[model.program.integer] <= tolerances.INTEGRALITY).all()
        self._vertices.append(vertex := _Vertex(x, model.activities(x), result.basis, bool(whole)))
        return vertex

    def _next_price(
        self, price: float, mix: _Mix, bound: float, costs: Floats, excess: Floats, *, again: bool
    ) -> float:
        """A price that may close the node, or else the one that may improve the mix most."""
        cutoff = self._context.cutoff
        if mix.cost > cutoff and bound > -math.inf:
            margin = min(mix.cost - cutoff, cutoff - bound) / 2
            return _nearest_price(price, cutoff + margin - costs, excess)
        if mix.cost < math.inf:
            return mix.price
        return 4 * price if again else price

    def _is_near(self, cost: float, bound: float) -> bool:
        gap = cost - self._context.subproblem.cutoff(cost)
        return cost < self._context.cutoff and cost - bound <= _NEAR * gap

    def _priced(self, program: Program, price: float) -> Program:
        """No solution within the cap costs more in it than it does in `program`."""
        credit = price * self._cap
        return replace(
            program,
            costs=program.costs + price * self._costs,
            offset=program.offset - credit - tolerances.ROW_NOISE * abs(credit),
            row_upper=self._uncapped,
        )


def _cheapest_mix(costs: Floats, excess: Floats) -> _Mix:
    """Of vertices with these costs, which pass the cap by `excess`, the best mix within it."""
    inside = np.flatnonzero(excess <= 0)
    if not len(inside):
        return _Mix(math.inf)
    alone = int(inside[costs[inside].argmin()])
    outside = np.flatnonzero(costs < costs[alone])
    if not len(outside):
        return _Mix(costs[alone], 0.0, alone, alone)
    inside, outside = (grid.ravel() for grid in np.meshgrid(inside, outside))
    widths = excess[outside] - excess[inside]
    prices = (costs[inside] - costs[outside]) / widths
    mixed = costs[inside] + prices * excess[inside]
    k = mixed.argmin()
    return _Mix(
        mixed[k], max(prices[k], 0.0), inside[k], outside[k], excess[outside[k]] / widths[k]
    )


def _nearest_price(price: float, rises: Floats, excess: Floats) -> float:
    """The price nearest to `price` that raises each vertex's cost enough. Far ones cost pivots."""
    past, within = excess > 0, excess < 0
    lowest = (rises[past] / excess[past]).max(initial=0.0)
    highest = (rises[within] / excess[within]).min(initial=np.inf)
    return float(max(min(price, highest), lowest))
