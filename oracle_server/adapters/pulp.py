"""A PuLP problem."""

import math
from collections.abc import Iterable, Mapping
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pulp

from gap_oracle import InputError, Sense
from oracle_server.adapters.arrays import bounds, by_rows, distinct
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Adapter, Expression, LiveModelOracle
from oracle_server.model.base import Floats, Indices, Model, Sos, Special


def load(model: Any, request: Request) -> LiveOracle:
    if not isinstance(model, pulp.LpProblem):
        raise InputError(f"load takes a PuLP LpProblem, not an {type(model).__name__}")
    return LiveModelOracle(PulpAdapter(model, request), request)


class PulpAdapter(Adapter):
    title = "PuLP"

    def __init__(self, problem: Any, request: Request) -> None:
        self._problem, self._request, self.name = problem, request, str(problem.name)
        rows = list(problem._constraints.values())  # The public mapping warns on each use.
        terms = [getattr(row, "expr", row) for row in rows]
        entries = list(chain.from_iterable(terms))
        sets = [(1, name, weights) for name, weights in problem.sos1.items()]
        sets += [(2, name, weights) for name, weights in problem.sos2.items()]
        others = [problem.objective, *(each for _, each in request.expressions())]
        # A variable's `==` builds a constraint, so variables are told apart by id.
        found = dict(zip(map(id, entries), entries))
        for more in (problem._variables, *(s[2] for s in sets), *map(_variables_in, others)):
            found.update(zip(map(id, more), more))
        self._variables = variables = sorted(found.values(), key=lambda variable: variable.name)
        self._column = {id(variable): column for column, variable in enumerate(variables)}
        matrix = by_rows(
            len(variables),
            np.cumsum([0, *map(len, terms)]),
            self._columns(entries),
            np.fromiter(chain.from_iterable(map(dict.values, terms)), np.float64, len(entries)),
        )
        sense = Sense.MAX if problem.sense == pulp.LpMaximize else Sense.MIN
        own = [] if problem.objective is None else [problem.objective]
        self.model = Model(
            variables=distinct(variable.name for variable in variables),
            lower=bounds([variable.lowBound for variable in variables], -math.inf),
            upper=bounds([variable.upBound for variable in variables], math.inf),
            integer=np.array([variable.cat != pulp.LpContinuous for variable in variables], bool),
            rows=tuple(problem._constraints),
            row_lower=bounds([row.getLb() for row in rows], -math.inf),
            row_upper=bounds([row.getUb() for row in rows], math.inf),
            matrix=matrix,
            objectives=tuple(
                self.expression(each).objective(each.name or "objective", sense, len(variables))
                for each in own
            ),
            special=Special(
                sos=tuple(
                    Sos(str(name), kind, self._columns(sorted(weights, key=weights.get)))
                    for kind, name, weights in sets
                )
            ),
        )

    def _columns(self, variables: Iterable[Any]) -> Indices:
        try:
            return np.fromiter(map(self._column.__getitem__, map(id, variables)), np.intp)
        except KeyError:
            name = next(v.name for v in variables if id(v) not in self._column)
            raise InputError(f"the variable {name} was in no row or objective at load") from None

    def expression(self, expression: Any) -> Expression:
        if not isinstance(expression, pulp.LpVariable | pulp.LpAffineExpression | Real):
            raise InputError(
                f"a {type(expression).__name__} is no PuLP variable or expression; "
                "add up several with pulp.lpSum"
            )
        terms = pulp.LpAffineExpression(expression)
        values = np.fromiter(terms.values(), np.float64)
        return Expression(self._columns(terms), values, float(terms.constant))

    def value(self, expression: Any, x: Floats) -> Any:
        if isinstance(expression, Mapping) and not isinstance(expression, pulp.LpAffineExpression):
            return {key: self._member(each, x) for key, each in expression.items()}
        if isinstance(expression, list | tuple):
            return [self._member(each, x) for each in expression]
        return super().value(expression, x)

    def _member(self, member: Any, x: Floats) -> Any:
        """A table of variables may hold some that are in no row. PuLP gives those no value."""
        is_unused = isinstance(member, pulp.LpVariable) and id(member) not in self._column
        return None if is_unused else self.value(member, x)

    def reread(self) -> Adapter:
        return PulpAdapter(self._problem, self._request)

    def apply(self, x: Floats) -> None:
        for variable, value in zip(self._variables, x.tolist()):
            variable.varValue, variable.dj = value, None
        for row in self._problem._constraints.values():
            activity = row.value()
            row.pi, row.slack = None, None if activity is None else -activity
        self._problem.assignStatus(pulp.LpStatusOptimal)


def _variables_in(expression: Any) -> list[Any]:
    if isinstance(expression, pulp.LpVariable):
        return [expression]
    return list(expression) if isinstance(expression, pulp.LpAffineExpression) else []
