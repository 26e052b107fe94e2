"""A CVXPY problem. A copy of it is translated into a model, so the user's own is never solved."""

from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from gap_oracle import Description, InputError, Parameters, Vector
from oracle_server import solvers
from oracle_server.adapters.base import LeftBehind, LiveOracle, Point, Request
from oracle_server.adapters.cvxpy.balancing import balanced
from oracle_server.adapters.cvxpy.duals import FixedProblem
from oracle_server.adapters.cvxpy.live import LiveProblem
from oracle_server.adapters.cvxpy.statement import Statement
from oracle_server.adapters.pricing import priced
from oracle_server.mip.oracle import ModelOracle, variables
from oracle_server.mip.quantities import of_variables
from oracle_server.model.base import Floats, Matrix, Model
from oracle_server.solvers.base import SolverChoice
from oracle_server.solvers.cvxpy import through_cvxpy


def load(model: Any, request: Request) -> LiveOracle:
    """The oracle of a CVXPY `Problem`."""
    if not isinstance(model, cp.Problem):
        raise InputError(f"load takes a CVXPY Problem, not a {type(model).__name__}")
    return CvxpyOracle(LiveProblem(model, request), request)


class CvxpyOracle(ModelOracle, LiveOracle):
    """Answers queries on the compiled model, and reports them in the user's variables."""

    def __init__(self, live: LiveProblem, request: Request) -> None:
        statement = live.statement(request)
        self._live, self._fingerprint = LeftBehind(live), statement.fingerprint
        model, to_user = balanced(statement)
        self._statement = LeftBehind(statement)
        self._integer = to_user.times(model.integer.astype(np.float64)) != 0
        names = np.array(statement.names, dtype=object)
        is_linear = all(cost.is_affine() for cost in statement.costs) and not model.special
        super().__init__(
            "problem",
            model,
            solver=_choose_solver(request, model),
            detail=partial(_detail, names, to_user),
            convex=True,
            # An auxiliary variable only bounds a curved objective, so CVXPY computes its value.
            evaluate=None if is_linear else partial(_objective_values, statement, to_user),
        )
        self.measures = of_variables(statement.names, statement.functions())

    def has_changed(self) -> bool:
        """Only the parameters of a CVXPY problem can change."""
        return bool(self._live.held and self._live.held.changed_parameter())

    def describe_instance(self, parameters: Parameters) -> Description:
        """Describe the instance, with the fingerprint of the user's expressions."""
        return replace(super().describe_instance(parameters), fingerprint=self._fingerprint)

    def value(self, point: Point, expression: Any) -> Any:
        """Return the value of a variable, an expression or a name at `point`."""
        return self._live.held.value(point, expression)

    def apply(self, point: Point, *, duals: bool = False) -> dict[str, float] | None:
        """Store `point` in the problem, if it is a solution of the problem as it now stands."""
        live = self._live.held
        x = live.solution(point)
        if not duals:
            live.store(x)
            return None
        fix = partial(FixedProblem, self._statement.held, self._integer, live.check_solution, x)
        optimum = priced(point, x, live.senses, fix)
        live.store(optimum.x, optimum.duals)
        return optimum.prices


def _choose_solver(request: Request, model: Model) -> SolverChoice:
    if request.solver.lower() in ("auto", *solvers.SOLVERS):
        return solvers.choose(request.solver, request.options, model)
    return solvers.configure(through_cvxpy(request.solver), request.options, model)


def _detail(names: Any, to_user: Matrix, x: Floats) -> dict[str, Any]:
    return variables(names, to_user.times(x))


def _objective_values(statement: Statement, to_user: Matrix, x: Floats) -> Vector:
    costs = statement.costs_at(to_user.times(x))
    return tuple(sense.sign * cost for sense, cost in zip(statement.senses, costs))
