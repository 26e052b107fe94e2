"""A PuLP problem.

PuLP 4 keeps its model in Rust, and hands out a new Python object for each use of a variable.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, count
from numbers import Real
from typing import Any

import numpy as np
import pulp

from gap_oracle import InputError, Sense
from oracle_server.adapters.arrays import bounds, by_rows, distinct, sos_of
from oracle_server.adapters.base import LiveOracle, Request
from oracle_server.adapters.matrices import Adapter, Expression, live_oracle
from oracle_server.mip.prices import Duals
from oracle_server.model.base import Floats, Indices, Model, Sos, Special

log = logging.getLogger(__name__)

_IS_RUST = hasattr(pulp.LpProblem, "toRustModel")
# PuLP's own solve adds this variable, fixed at zero, to a problem without an objective.
_DUMMY = "__dummy"


def load(model: Any, request: Request) -> LiveOracle:
    """Return the oracle of an LpProblem."""
    if not isinstance(model, pulp.LpProblem):
        raise InputError(f"load takes a PuLP LpProblem, not an {type(model).__name__}")
    for variable in model.variables():
        if variable.cat not in pulp.LpCategories and str(variable.cat).lower() != "continuous":
            log.warning(
                "%s is continuous, as in PuLP's own solve, since its category %r is neither "
                "'Integer' nor 'Binary'",
                variable.name,
                variable.cat,
            )
            break
    return live_oracle(PulpAdapter(model, request), request)


def _rust_key(variable: Any) -> tuple[int, int]:
    """PuLP 4 has no public way to tell the variables of two problems apart."""
    return variable._var.model_identity(), variable.id


# A variable's `==` builds a constraint, so variables are told apart by this key.
_key: Callable[[Any], object] = _rust_key if _IS_RUST else id


class PulpAdapter(Adapter):
    """Reads a PuLP problem. The columns are its variables, sorted by name."""

    title = "PuLP"
    takes_solutions = True

    def __init__(self, problem: Any, request: Request, objective_name: str = "") -> None:
        self._problem, self._request, self.name = problem, request, str(problem.name)
        names, rows = _rows(problem)
        entries = [row.keys() for row in rows]
        sets = list(_sets(problem))
        found = list(problem.variables())
        if not _IS_RUST:  # SOS and given expressions may use variables that the problem lacks.
            given = (pulp.lpSum([each]) for _, each in request.expressions() if _is_linear(each))
            found += chain(*(members for *_, members in sets), *given)
        unique = {_key(variable): variable for variable in found if variable.name != _DUMMY}
        self._variables = variables = sorted(unique.values(), key=lambda variable: variable.name)
        self._column = {_key(variable): column for column, variable in enumerate(variables)}
        binary = np.array([variable.cat == pulp.LpBinary for variable in variables], bool)
        lower = bounds([variable.lowBound for variable in variables], -math.inf)
        upper = bounds([variable.upBound for variable in variables], math.inf)
        sense = Sense.MAX if problem.sense == pulp.LpMaximize else Sense.MIN
        own = [] if problem.objective is None else [problem.objective]
        self._objective_name = objective_name or (own and own[0].name) or "objective"
        self.model = Model(
            variables=distinct(variable.name for variable in variables),
            lower=np.where(binary, lower.clip(min=0), lower),
            upper=np.where(binary, upper.clip(max=1), upper),
            integer=binary | np.array([each.cat == pulp.LpInteger for each in variables], bool),
            rows=names,
            row_lower=bounds([row.getLb() for row in rows], -math.inf),
            row_upper=bounds([row.getUb() for row in rows], math.inf),
            matrix=by_rows(
                len(variables),
                np.cumsum([0, *map(len, entries)]),
                self._columns(list(chain.from_iterable(entries))),
                np.fromiter(chain.from_iterable(row.values() for row in rows), np.float64),
            ),
            objectives=tuple(
                self.expression(each).objective(self._objective_name, sense, len(variables))
                for each in own
            ),
            special=Special(sos=tuple(self._sos(*each) for each in sets)),
        )

    def _sos(self, name: object, kind: int, weights: Mapping[Any, float]) -> Sos:
        return sos_of(str(name), kind, self._columns(list(weights)), list(weights.values()))

    def _columns(self, variables: list[Any]) -> Indices:
        try:
            return np.fromiter(map(self._column.__getitem__, map(_key, variables)), np.intp)
        except KeyError:
            name = next(v.name for v in variables if _key(v) not in self._column)
            raise InputError(f"the variable {name} was not in this problem at load") from None

    def expression(self, expression: Any) -> Expression:
        """Convert a variable, an affine expression or a number."""
        if not _is_linear(expression):
            raise InputError(
                f"a {type(expression).__name__} is no PuLP variable or expression; "
                "give no constraint, and add up several with pulp.lpSum"
            )
        total = pulp.lpSum([expression])
        terms = [term for term in total.items() if term[0].name != _DUMMY]
        values = np.array([value for _, value in terms], np.float64)
        return Expression(self._columns([v for v, _ in terms]), values, float(total.constant))

    def value(self, expression: Any, x: Floats) -> Any:
        """Evaluate an expression, or a dict or list of them."""
        if isinstance(expression, Mapping) and not isinstance(expression, pulp.LpAffineExpression):
            return {key: self._member(each, x) for key, each in expression.items()}
        if isinstance(expression, list | tuple):
            return [self._member(each, x) for each in expression]
        return super().value(expression, x)

    def _member(self, member: Any, x: Floats) -> Any:
        """Evaluate one member of a dict or list. An unused variable gives None, as in PuLP."""
        is_unused = isinstance(member, pulp.LpVariable) and _key(member) not in self._column
        return None if is_unused else self.value(member, x)

    def reread(self) -> Adapter:
        """Read the problem again. The objective keeps its name, which a solve changes to OBJ."""
        return PulpAdapter(self._problem, self._request, self._objective_name)

    def apply(self, x: Floats) -> None:
        """Set the variables, the slacks and the status, and clear the duals."""
        for variable, value in zip(self._variables, x.tolist()):
            variable.varValue, variable.dj = value, _cleared(variable.dj)
        for row in _rows(self._problem)[1]:
            activity = row.value()
            row.pi, row.slack = _cleared(row.pi), None if activity is None else -activity
        if not _IS_RUST:  # In PuLP 4 the status belongs to a solve, and not to the problem.
            self._problem.assignStatus(pulp.LpStatusOptimal)

    def apply_with_duals(self, x: Floats, duals: Duals) -> None:
        """Store the solution, each row's `pi` and each variable's `dj`, with CBC's signs."""
        self.apply(x)
        for variable, cost in zip(self._variables, duals.reduced_costs.tolist()):
            variable.dj = cost
        for row, dual in zip(_rows(self._problem)[1], duals.rows.tolist()):
            row.pi = dual


def _rows(problem: Any) -> tuple[tuple[str, ...], list[Any]]:
    """The names and the constraints. PuLP 3.3 replaced the dict of them by a method."""
    if not callable(problem.constraints):
        return tuple(problem.constraints), list(problem.constraints.values())
    rows = problem.constraints()
    numbers = count(1)
    return tuple(row.name or f"_C{next(numbers)}" for row in rows), rows


def _sets(problem: Any) -> Iterator[tuple[object, int, Mapping[Any, float]]]:
    """The name, the type and the weights of each special ordered set."""
    if _IS_RUST:
        variables = problem.variables() if problem.has_sos() else []
        for place, (kind, name, pairs) in enumerate(problem.toRustModel().sos_export()):
            yield name or place, kind, {variables[index]: weight for index, weight in pairs}
    else:
        for kind, sets in (1, problem.sos1), (2, problem.sos2):
            yield from ((name, kind, weights) for name, weights in sets.items())


def _is_linear(expression: Any) -> bool:
    """Whether this is a linear expression. Some releases model a constraint as one with a sense."""
    is_taken = isinstance(expression, pulp.LpVariable | pulp.LpAffineExpression | Real)
    return is_taken and getattr(expression, "sense", None) is None


def _cleared(dual: float | None) -> float | None:
    """Return the value that clears a dual: None, or NaN in PuLP 4, which ignores None."""
    return math.nan if _IS_RUST and dual is not None else None
