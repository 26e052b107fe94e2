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
from oracle_server.model.scaling import powers_of_two

# For each constraint, the value of each of its dual variables.
DualValues = list[list[Any]]

# A nonlinear problem is rescaled and solved at most _ROUNDS times, until its scaled cost changes by
# less than _SETTLED.
_ROUNDS, _SETTLED = 5, 1e-3
# For the choice of units, each entry is raised by this share of its variable's mean size.
_FLOOR = 0.01


class FixedProblem:
    """The continuous problem that remains once the integer variables are fixed as in `x`.

    `check` raises an error for a solution that is not feasible.
    """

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
        self._statement, self._check = copied(statement), check
        self._fixed = np.flatnonzero(integer), x[integer].round()
        self._objective, self._capped = objective, capped
        self._signs = {name: each.sign for name, each in zip(statement.labels, statement.senses)}
        self.is_curved = not _is_linear(statement)
        self._state_around(x)
        self.value = self._signs[objective] * self._cost_at_centre

    def solve(
        self, caps: Mapping[str, float], *, strict: bool = False
    ) -> Optimum[DualValues] | None:
        """Return the optimum under the caps, or None unless its solution passes the check.

        An interior-point method is accurate only if the solution's values are near 1. So a curved
        problem is rescaled by its last solution and solved again, until the optimum settles.
        """
        for _ in range(_ROUNDS):
            if (x := self._solution(caps, strict)) is None:
                return None
            unit = self._cost_units[self._objective]
            moved = abs(self._problem.value - self._cost_at_centre / unit) > _SETTLED
            if self._problem.status == cp.OPTIMAL and not (self.is_curved and moved):
                return self._optimum(x)
            self._state_around(x)
        return None

    def _state_around(self, x: Floats) -> None:
        """State the problem in units that suit solutions near `x`."""
        statement, labels = self._statement, self._statement.labels
        statement.assign(x)
        costs = _costs(statement)
        self._cost_at_centre = float(costs[labels.index(self._objective)])
        for variable in statement.variables:  # Keep near-zero noise from determining a unit.
            variable.save_value(variable.value + _FLOOR * np.abs(variable.value).mean())
        # The simplex method does better on the costs as they are.
        sizes = np.fmax(np.abs(costs), np.abs(_costs(statement))) * self.is_curved
        self._cost_units = dict(zip(labels, powers_of_two(np.nan_to_num(sizes, posinf=0)).tolist()))
        self._row_units = [constraint_unit(each) for each in statement.constraints]
        statement, self._units = restated(statement)
        statement = _relaxed(statement)
        scaled = {n: cost / self._cost_units[n] for n, cost in zip(labels, statement.costs)}
        self._constraints = statement.constraints
        self._limits = {name: cp.Parameter() for name in self._capped}
        self._caps = {name: scaled[name] <= limit for name, limit in self._limits.items()}
        self._entries = cp.hstack([cp.reshape(v, v.size, order="C") for v in statement.variables])
        places, values = self._fixed
        fixing = [self._entries[places] == values] if len(places) else []
        constraints = [*self._constraints, *self._caps.values(), *fixing]
        self._problem = cp.Problem(cp.Minimize(scaled[self._objective]), constraints)

    def _solution(self, caps: Mapping[str, float], strict: bool) -> Floats | None:
        for name, limit in self._limits.items():
            limit.value = self._signs[name] * caps[name] / self._cost_units[name]
        solver = cp.CLARABEL if self.is_curved else cp.HIGHS
        try:
            with warnings.catch_warnings(action="ignore"):  # The caller tests the status.
                self._problem.solve(solver=solver, warm_start=not strict)
        except cp.SolverError:
            return None
        if self._problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return None
        x: Floats = dense(self._entries.value).ravel() * self._units
        return x

    def _optimum(self, x: Floats) -> Optimum[DualValues] | None:
        try:
            self._check(x)
        except InputError:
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


@np.errstate(all="ignore")
def _costs(statement: Statement) -> Floats:
    return np.array([dense(cost.value).item() for cost in statement.costs], np.float64)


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
