"""The base of the `path` and `tree` kinds, whose objectives are sums over a set of links."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    Objective,
    Outcome,
    Parameters,
    RestrictQuery,
    Solution,
    Vector,
)
from oracle_server.base import Problem, fingerprint
from oracle_server.formats.networks.network import Network
from oracle_server.formats.tables.cells import folded
from oracle_server.formats.tables.quantities import listed_lines
from oracle_server.native.costs import Costs
from oracle_server.native.kernel import Floats, Ints
from oracle_server.native.query_state import CostRange, QueryState


class SumProblem(Problem):
    """A network problem that is solved by a combinatorial search.

    It converts each query to the search's form, in which costs are minimised and counted in scaled
    units called ticks (see `Costs`). It converts the search's result to an answer.
    """

    def __init__(self, kind: str, name: str, network: Network) -> None:
        self.network = network
        self._name = name
        self.scope, self.measures = network.scope, network.shown.summed(listed_lines)
        self._signs = np.array([sense.sign for sense in network.senses.values()])
        self.costs = Costs.of(network.costs * self._signs + 0.0, terms=len(network.nodes))
        senses = [(folded(column), sense) for column, sense in network.senses.items()]
        self._fingerprint = fingerprint(
            kind, senses, network.nodes, network.ends, network.through, network.costs
        )
        self._objectives = [self._objective(j, column) for j, column in enumerate(network.senses)]

    @abstractmethod
    def cost_range(self, parameters: Parameters) -> CostRange | str:
        """Return the range of the solutions' values, or the reason why there is no solution."""

    @abstractmethod
    def search(self, state: QueryState, parameters: Parameters, cancellation: Cancellation) -> None:
        """Search until `state` is settled, the query is cancelled, or memory runs out."""

    @abstractmethod
    def detail(self, links: Ints, parameters: Parameters) -> Mapping[str, Any]:
        """Return the detail of the solution that consists of these links."""

    def describe_instance(self, parameters: Parameters) -> Description:
        """Describe the instance, with bounds on each objective if it has a solution."""
        objectives = self._objectives
        if isinstance(cost_range := self.cost_range(parameters), CostRange):
            ranges = map(
                sorted, zip(self._in_units(cost_range.ideal), self._in_units(cost_range.worst))
            )
            objectives = [
                replace(objective, lower_bound=lower, upper_bound=upper)
                for objective, (lower, upper) in zip(objectives, ranges)
            ]
        instance = {name: value.strip() for name, value in parameters.items()}
        digest = fingerprint(self._fingerprint, instance)
        return replace(self.outline(), objectives=tuple(objectives), fingerprint=digest)

    def outline(self) -> Description:
        """Describe the network, without the bounds and the fingerprint of an instance."""
        objectives = tuple(self._objectives)
        return Description(self._name, objectives, supports_restrict=True, supports_zero_slack=True)

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Search with an infinite optimality gap, since any accepted solution will do."""
        if isinstance(cost_range := self.cost_range(parameters), str):
            return Answer(0, Outcome.NONE, reason=cost_range)
        accept, refute = self._in_ticks(query.accept), self._in_ticks(query.refute)
        limited = refute < cost_range.worst
        weights = (limited | ~limited.any()) / self.costs.typical
        state = QueryState(
            cost_range, accept, refute, weights, relative_gap=0.0, absolute_gap=math.inf
        )
        return self._solve(state, parameters, cancellation)

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Minimise the weighted sum within the limits, and convert its bound back from ticks."""
        if isinstance(cost_range := self.cost_range(parameters), str):
            return Answer(0, Outcome.NONE, reason=cost_range)
        limits, heaviest = self._in_ticks(query.limits), max(query.weights)
        weights = np.array(query.weights) / heaviest / self.costs.scales
        mip_gaps = query.relative_gap, query.absolute_gap / heaviest
        state = QueryState(cost_range, limits, limits, weights, *mip_gaps)
        answer = self._solve(state, parameters, cancellation)
        if answer.outcome is not Outcome.FOUND:
            return answer
        # The state's scores are in ticks of the objective with the largest weight.
        j = weights.argmax()
        return replace(answer, bound=query.weights[j] * (state.bound / self.costs.scales.item(j)))

    def _solve(
        self, state: QueryState, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        self.search(state, parameters, cancellation)
        solution = None
        if state.best is not None:
            values = self._in_units(self.costs.total(state.best))
            solution = Solution(values, self.detail(state.best, parameters))
        if state.settled:
            return Answer(0, Outcome.FOUND if solution else Outcome.NONE, solution)
        reason = "cancelled" if cancellation.is_set() else "the search outgrew 1 GiB; raise --slack"
        return Answer(0, Outcome.UNKNOWN, solution, reason=reason)

    def _in_ticks(self, limits: Vector) -> Floats:
        return self.costs.limits_in_ticks(self._signs * limits)

    def _in_units(self, ticks: Floats) -> Vector:
        return tuple((self._signs * ticks / self.costs.scales + 0.0).tolist())

    def _objective(self, j: int, name: str) -> Objective:
        column, exact, scale = self.network.costs[:, j], self.costs.exact[j], self.costs.scales[j]
        if column.min() < 0 < column.max():
            smallest = 1 / scale if exact else 0.0
        else:
            smallest = np.abs(column[column != 0]).min() if column.any() else 0.0
        return Objective(
            name,
            self.network.senses[name],
            integral=bool(exact and scale == 1),
            smallest_magnitude=float(smallest),
            unit=self.network.units[j],
        )
