"""The duals of a CVXPY problem. CVXPY solves a copy, as it alone can map duals to constraints."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from gap_oracle import InputError
from oracle_server.adapters.cvxpy.balancing import constraint_unit, restated
from oracle_server.adapters.cvxpy.statement import Statement, copied, dense
from oracle_server.mip.prices import Optimum, no_duals
from oracle_server.model.base import Floats, Mask

# For each constraint, the value of each of its dual variables.
DualValues = list[list[Any]]


class FixedProblem:
    """A statement with its `integer` entries fixed at `x`. `check` may refuse a solution."""

    def __init__(
        self,
        statement: Statement,
        integer: Mask,
        check: Callable[[Floats], None],
        x: Floats,
        objective: str,
        capped: list[str],
    ) -> None:
        if any(isinstance(each, cp.FiniteSet) for each in statement.constraints):
            raise no_duals("the problem has a FiniteSet; state it with integer variables")
        statement, labels = copied(statement), statement.labels
        statement.assign(x)
        self._check, self._objective = check, objective
        self._signs = {name: sense.sign for name, sense in zip(labels, statement.senses)}
        at_point = {name: dense(cost.value).item() for name, cost in zip(labels, statement.costs)}
        self.value = self._signs[objective] * at_point[objective]
        self.is_curved = not _is_linear(statement)
        # An interior-point method needs values near 1. The simplex method does better unscaled.
        self._cost_units = {n: (self.is_curved and abs(v)) or 1.0 for n, v in at_point.items()}
        self._row_units = [constraint_unit(each) for each in statement.constraints]
        statement, self._units = restated(statement)
        statement = _relaxed(statement)
        costs = {name: cost / self._cost_units[name] for name, cost in zip(labels, statement.costs)}
        self._constraints = statement.constraints
        self._limits = {name: cp.Parameter() for name in capped}
        self._caps = {name: costs[name] <= limit for name, limit in self._limits.items()}
        self._entries = cp.hstack([cp.reshape(v, v.size, order="C") for v in statement.variables])
        constraints = [*self._constraints, *self._caps.values()]
        if integer.any():
            constraints.append(self._entries[np.flatnonzero(integer)] == x[integer].round())
        self._problem = cp.Problem(cp.Minimize(costs[objective]), constraints)

    def solve(
        self, caps: Mapping[str, float], *, strict: bool = False
    ) -> Optimum[DualValues] | None:
        """Return the optimum under the caps, or None unless its solution passes the check."""
        for name, limit in self._limits.items():
            limit.value = self._signs[name] * caps[name] / self._cost_units[name]
        solver = cp.CLARABEL if self.is_curved else cp.HIGHS
        try:
            with warnings.catch_warnings(action="ignore"):  # The status is tested below.
                self._problem.solve(solver=solver, warm_start=not strict)
            if self._problem.status != cp.OPTIMAL:
                return None
            self._check(x := dense(self._entries.value).ravel() * self._units)
        except (cp.SolverError, InputError):
            return None
        unit = self._cost_units[self._objective]
        prices = {
            name: max(0.0, dense(cap.dual_value).item() * unit / self._cost_units[name])
            for name, cap in self._caps.items()
        }
        duals = [
            [None if d.value is None else d.value * unit / row_unit for d in each.dual_variables]
            for each, row_unit in zip(self._constraints, self._row_units)
        ]
        value = self._signs[self._objective] * unit * float(self._problem.value)
        return Optimum(x, value, prices, duals)


def _is_linear(statement: Statement) -> bool:
    """Whether CVXPY compiles it into linear rows alone."""
    problem = cp.Problem(cp.Minimize(0), list(statement.constraints))
    return bool(problem.is_qp()) and all(cost.is_pwl() for cost in statement.costs)


def _relaxed(statement: Statement) -> Statement:
    """The statement on new variables, which have the same attributes apart from integrality."""
    continuous = {"integer": False, "boolean": False}
    twins = {id(v): cp.Variable(v.shape, **v.attributes | continuous) for v in statement.variables}
    return replace(
        statement,
        costs=tuple(cost.tree_copy(twins) for cost in statement.costs),
        constraints=tuple(each.tree_copy(twins) for each in statement.constraints),
        variables=tuple(twins.values()),
    )
