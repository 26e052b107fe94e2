"""A continuous flow of `amount` from `source` to `target`; all three are parameters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Objective,
    Oracle,
    Parameter,
    Parameters,
    RestrictQuery,
)
from oracle_server import solvers
from oracle_server.base import Problem, check_parameters
from oracle_server.caching import Cached
from oracle_server.formats.networks.network import LinkRules, read_edge_list
from oracle_server.formats.networks.tntp import read_tntp
from oracle_server.formats.source import ending_of
from oracle_server.mip.oracle import ModelOracle, maximise, without_noise
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, Model
from oracle_server.model.builder import ModelBuilder
from oracle_server.problems import columns
from oracle_server.spec import ProblemSpec

_LIVE_INSTANCES = 8
_PARAMETERS = "source", "target", "amount"
_RULES = LinkRules(directed=True, signed=True, capacities=True, largest=LARGEST_COEFFICIENT)


def load(spec: ProblemSpec) -> Oracle:
    """Read a network from an edge list or a TNTP file."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; a flow's size is --param amount=...")
    return Flows(spec)


class Flows(Problem):
    """The flows between any two nodes of a network. Each instance is a linear program."""

    accepted_parameters = tuple(map(Parameter, _PARAMETERS))

    def __init__(self, spec: ProblemSpec) -> None:
        read = read_tntp if ending_of(spec.path) == ".tntp" else read_edge_list
        self._spec = spec
        self._network = read(spec, _RULES)
        self.scope = self._network.scope
        self.measures = self._network.shown.summed(_usage)
        self._objectives = columns.link_sums(self._network)
        self._oracle = Cached(self._build, _LIVE_INSTANCES)

    def describe_instance(self, parameters: Parameters) -> Description:
        """Describe the problem."""
        return self._instance(parameters).describe_instance({})

    def outline(self) -> Description:
        """Describe the network, without the bounds and the fingerprint of an instance."""
        senses = self._network.senses
        objectives = tuple(Objective(name, sense) for name, sense in senses.items())
        return Description(
            self._spec.name,
            objectives,
            supports_restrict=True,
            supports_zero_slack=True,
            convex=True,
        )

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Gap query."""
        return self._instance(parameters).solve_gap(query, {}, cancellation)

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Answer one Restrict query."""
        return self._instance(parameters).solve_restrict(query, {}, cancellation)

    def _instance(self, parameters: Parameters) -> ModelOracle:
        check_parameters(parameters, _PARAMETERS)
        source, target = (self._network.node(parameters[end], end) for end in ("source", "target"))
        if source == target:
            raise InputError(f"source and target are both {parameters['source']!r}; name two nodes")
        return self._oracle(source, target, _amount(parameters["amount"]))

    def _build(self, source: int, target: int, amount: float) -> ModelOracle:
        builder = ModelBuilder()
        for node, name in enumerate(self._network.nodes):
            supply = amount * ((node == source) - (node == target))
            builder.add_row(name, lower=supply, upper=supply)
        for arc, (tail, head) in enumerate(self._network.ends.tolist()):
            terms = [(tail, 1.0), (head, -1.0)]
            is_open = tail == source or self._network.through[tail]
            capacity = float(self._network.capacities[arc]) if is_open else 0.0
            builder.add_variable(str(arc), upper=capacity, terms=terms)
        model = replace(builder.build(), objectives=self._objectives)
        return ModelOracle(
            self._spec.name,
            model,
            solver=solvers.choose(self._spec.solver, self._spec.solver_options, model),
            detail=self._detail,
            why_infeasible=partial(self._shortage, model, source, target),
            identity=["flow", self._network.nodes, source, target],
        )

    def _detail(self, x: Floats) -> dict[str, Any]:
        nodes, used = self._network.nodes, np.flatnonzero(x)
        arcs = zip(self._network.ends[used].tolist(), without_noise(x[used]).tolist())
        flows = [[nodes[tail], nodes[head], flow] for (tail, head), flow in arcs]
        return {"flows": flows, "lines": self._network.lines[used].tolist()}

    def _shortage(self, model: Model, source: int, target: int, stop: Cancellation) -> str:
        lower, upper = np.minimum(model.row_lower, 0), np.maximum(model.row_upper, 0)
        outflow = model.matrix.row(source)
        x = maximise(replace(model, row_lower=lower, row_upper=upper), outflow, stop)
        if x is None:
            return "too little capacity"
        route = f"from {self._network.nodes[source]!r} to {self._network.nodes[target]!r}"
        if (most := outflow @ x) <= 0:
            return f"too little capacity: nothing can flow {route} (arcs are one-way)"
        amount = upper[source]
        return f"too little capacity: at most {most:.12g} can flow {route}, not {amount:.12g}"


def _usage(detail: Mapping[str, Any]) -> tuple[list[int], list[float]]:
    return detail["lines"], [flow for _, _, flow in detail["flows"]]


def _amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < 1e15:
        raise InputError(f"amount={text}: give a number from 0 to below 1e15, such as 40 or 12.5")
    return amount
