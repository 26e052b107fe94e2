"""The relaxation of a large model with one cap, by moving that row into the costs.

The row of a cap contains nearly every variable. While it binds, each pivot touches the whole model
and takes many times as long. Moving the row into the costs keeps the model sparse. Every multiplier
gives a bound, and the LP's optimum is a mix (convex combination) of two vertices: one within the
cap and one past it (Dantzig and Wolfe, 1960). Those vertices are often solutions themselves.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.certify.solver_claims import padded
from oracle_server.mip.branching import Node, Relaxation
from oracle_server.mip.context import Context
from oracle_server.mip.history import History
from oracle_server.mip.linear import LpResult, solve_lp
from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers.base import Method

# A node gets at most this many LP solves.
_MOST_MULTIPLIERS = 20
# A mix is good enough to branch on if its cost is within this share of the MIP gap of the bound.
_NEAR = 1 / 4


@light_dataclass(eq=False)
class _Vertex:
    x: Floats
    activities: Floats
    basis: Any
    # Whether its integer variables are whole.
    whole: bool


def _vertices(history: History) -> deque[_Vertex]:
    return deque(maxlen=min(4 * history.capacity, 256))


@light_dataclass()
class _Mix:
    """A convex combination: `share` of the vertex `inside` the cap, and the rest of `outside`.

    At `multiplier`, the two vertices have the same Lagrangian cost.
    """

    cost: float
    multiplier: float = 0.0
    inside: int = 0
    outside: int = 0
    share: float = 1.0


class LagrangianRelaxation(Relaxation):
    """Solves the relaxations of one subproblem's nodes with its cap in the costs."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._vertices = context.history.record(_vertices)
        subproblem, program = context.subproblem, context.subproblem.relaxation
        caps = program.row_upper[-len(subproblem.caps) :]
        self._capped = int(np.isfinite(caps).argmax())
        self._cap = float(caps[self._capped])
        self._costs = subproblem.model.objectives[self._capped].costs
        self._uncapped = np.append(program.row_upper[: -len(caps)], caps + np.inf)
        # A search starts at the last multiplier. The first weighs the cost and the cap equally.
        self._multiplier = float(np.abs(program.costs).sum() / (np.abs(self._costs).sum() or 1.0))
        # Fractional vertices are a sign of other binding rows, which keep the pivots expensive.
        whole = [vertex.whole for vertex in self._vertices.copy()]
        self._suits = np.isfinite(caps).sum() == 1 and 2 * sum(whole) >= len(whole)
        self._suits &= subproblem.absolute_gap < math.inf

    def solve(self, node: Node) -> LpResult:
        """Solve the node's relaxation by multipliers where that suits, and otherwise as an LP."""
        if self._suits and (dualised := self._by_multipliers(node)):
            return dualised
        result = super().solve(node)
        if not node.path and self._cap == math.inf:
            self._remember(result)
        return result

    def _start_for(self, node: Node) -> Any:
        vertices = self._vertices.copy()
        if node.path or self._cap < math.inf or not vertices:
            return super()._start_for(node)
        weights = self._context.subproblem.weights
        return min(vertices, key=lambda vertex: vertex.activities @ weights).basis

    def _by_multipliers(self, node: Node) -> LpResult | None:
        """Solve the node's relaxation by a search over the multiplier, or return None."""
        context, program, multiplier, bound = (
            self._context,
            node.program,
            self._multiplier,
            node.bound,
        )
        lower, upper = program.lower - tolerances.NEAR_ZERO, program.upper + tolerances.NEAR_ZERO
        vertices = [v for v in self._vertices.copy() if ((lower <= v.x) & (v.x <= upper)).all()]
        start = node.basis or self._start_for(node)
        best: LpResult | None = None
        for _ in range(_MOST_MULTIPLIERS):
            if vertices:
                activities = np.array([vertex.activities for vertex in vertices])
                costs = activities @ context.subproblem.weights
                excess = activities[:, self._capped] - self._cap
                mix = _cheapest_mix(costs, excess)
                if best and self._is_near(mix.cost, bound):
                    inside, outside = vertices[mix.inside].x, vertices[mix.outside].x
                    self._multiplier = multiplier or self._multiplier
                    return replace(best, x=outside + mix.share * (inside - outside))
                multiplier = self._next_multiplier(
                    multiplier, mix, bound, costs, excess, again=bool(best)
                )
                start = vertices[int(np.argmin(costs + multiplier * excess))].basis
            dualised, cutoff = self._dualised(program, multiplier), padded(context.cutoff)
            result = solve_lp(
                context, dualised, method=Method.DUAL_SIMPLEX, basis=start, cutoff=cutoff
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

    def _next_multiplier(
        self,
        multiplier: float,
        mix: _Mix,
        bound: float,
        costs: Floats,
        excess: Floats,
        *,
        again: bool,
    ) -> float:
        """A multiplier that may close the node, or else the one that may improve the mix most."""
        cutoff = self._context.cutoff
        if mix.cost > cutoff and bound > -math.inf:
            margin = min(mix.cost - cutoff, cutoff - bound) / 2
            return _nearest_multiplier(multiplier, cutoff + margin - costs, excess)
        if mix.cost < math.inf:
            return mix.multiplier
        return 4 * multiplier if again else multiplier

    def _is_near(self, cost: float, bound: float) -> bool:
        mip_gap = cost - self._context.subproblem.cutoff(cost)
        return cost < self._context.cutoff and cost - bound <= _NEAR * mip_gap

    def _dualised(self, program: Program, multiplier: float) -> Program:
        """Return the Lagrangian relaxation of `program`, with the cap moved into the costs."""
        credit = multiplier * self._cap
        return replace(
            program,
            costs=program.costs + multiplier * self._costs,
            offset=program.offset - credit - tolerances.ROW_NOISE * abs(credit),
            row_upper=self._uncapped,
        )


def _cheapest_mix(costs: Floats, excess: Floats) -> _Mix:
    """Return the cheapest mix within the cap, given each vertex's cost and excess over the cap."""
    inside = np.flatnonzero(excess <= 0)
    if not len(inside):
        return _Mix(math.inf)
    alone = int(inside[costs[inside].argmin()])
    outside = np.flatnonzero(costs < costs[alone])
    if not len(outside):
        return _Mix(costs[alone], 0.0, alone, alone)
    inside, outside = (grid.ravel() for grid in np.meshgrid(inside, outside))
    widths = excess[outside] - excess[inside]
    multipliers = (costs[inside] - costs[outside]) / widths
    mixed = costs[inside] + multipliers * excess[inside]
    k = mixed.argmin()
    return _Mix(
        mixed[k], max(multipliers[k], 0.0), inside[k], outside[k], excess[outside[k]] / widths[k]
    )


def _nearest_multiplier(multiplier: float, rises: Floats, excess: Floats) -> float:
    """Return the multiplier nearest to the given one that raises each vertex's cost by `rises`.

    A larger change of the multiplier would take more pivots.
    """
    past, within = excess > 0, excess < 0
    lowest = (rises[past] / excess[past]).max(initial=0.0)
    highest = (rises[within] / excess[within]).min(initial=np.inf)
    return float(max(min(multiplier, highest), lowest))
