"""Any further solver that CVXPY has installed, such as SCS or MOSEK, for continuous programs."""

import math
import threading
from dataclasses import replace
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gap_oracle import Cancellation, InputError
from oracle_server.model.base import ConeKind, Cones, Floats, Model
from oracle_server.model.cones import groups, triangle
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Feature, Solver, SolverResult, Status
from oracle_server.solvers.options import OptionRules, Options, parsed

# Any other status is FAILED. The duals are checked, so an inaccurate optimum is safe to accept.
_STATUSES = {
    **dict.fromkeys((cp.OPTIMAL, cp.OPTIMAL_INACCURATE), Status.OPTIMAL),
    cp.INFEASIBLE: Status.INFEASIBLE,
    **dict.fromkeys((cp.UNBOUNDED, "infeasible_or_unbounded"), Status.UNBOUNDED_OR_INFEASIBLE),
    cp.USER_LIMIT: Status.STOPPED,
}
# At their default tolerances, first-order solvers give answers that fail the checks.
_TOLERANCES: dict[str, dict[str, float]] = {
    "SCS": {"eps_abs": 1e-10, "eps_rel": 1e-10},
    "OSQP": {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 200_000},
}
_TIME_LIMITS = {"SCS": "time_limit_secs", "OSQP": "time_limit"}
# CVXPY keeps global state while it compiles.
_COMPILING = threading.Lock()


class _ThroughCvxpy(Solver):
    """A solver called through CVXPY. It takes no integers, as CVXPY reports no dual bound."""

    features = (
        Feature.CONTINUOUS
        | Feature.SECOND_ORDER_CONES
        | Feature.OTHER_CONES
        | Feature.DUALS
        | Feature.QUADRATIC_DUALS
    )
    # Every bound is computed from the duals, so no option can make one untrue.
    option_rules = OptionRules(harmless="*")
    lifts_cones = False

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Solve once without costs, as only that shows whether the solver takes the options."""
        program = programs.program_of(model)
        try:
            cls(program, options, 1)._solve(program, Controls(Cancellation()))
        except Exception as error:  # Each solver has error classes of its own.
            raise InputError(
                f"{cls.title} cannot take this problem with a limit on each objective"
                f"{' and these options' if options else ''}: {error}"
            ) from None

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        options: dict[str, Any] = dict(_TOLERANCES.get(self.title, {}))
        if self.title in _TIME_LIMITS and (seconds := controls.cancellation.remaining()) < 1e9:
            options[_TIME_LIMITS[self.title]] = max(seconds, 1e-3)
        options |= parsed(self._options)
        verbose = bool(options.pop("verbose", False))
        with _COMPILING:
            stated = _Stated(program)
            data, chain, inverse = stated.problem.get_problem_data(self.title, solver_opts=options)
        # Calling the steps of `Problem.solve` directly avoids the warnings that it prints.
        raw = chain.solve_via_data(stated.problem, data, False, verbose, options)
        solution = chain.invert(raw, inverse)
        status = _STATUSES.get(solution.status, Status.FAILED)
        duals = stated.duals(solution.dual_vars or {})
        if status is Status.INFEASIBLE:
            return SolverResult(status, solution.status, farkas_ray=duals)
        result = SolverResult(status, solution.status, solution.primal_vars.get(stated.x.id))
        is_linear = status is Status.OPTIMAL and programs.is_linear(program)
        bound = programs.dual_objective(program, result.x, duals) if is_linear else -math.inf
        return replace(result, bound=bound, duals=duals)


class _Stated:
    """A program as a CVXPY problem, with the way back from its duals to ours."""

    def __init__(self, program: Program) -> None:
        self.x = x = cp.Variable(len(program.costs))
        rows = sparse.vstack([program.matrix.sparse(), sparse.eye_array(x.size)], "csr")
        lower = np.append(program.row_lower, program.lower)
        upper = np.append(program.row_upper, program.upper)
        self._height, self._count = len(program.row_lower), len(lower)
        # Each constraint, with the rows that it states and the sign that its duals have for us.
        self._blocks = []
        for chosen, sign, sides, kind in (
            (lower == upper, -1.0, upper, cp.Expression.__eq__),
            ((lower < upper) & np.isfinite(upper), -1.0, upper, cp.Expression.__le__),
            ((lower < upper) & np.isfinite(lower), 1.0, lower, cp.Expression.__ge__),
        ):
            if len(places := np.flatnonzero(chosen)):
                self._blocks.append((kind(rows[places] @ x, sides[places]), places, sign))
        memberships = self._add_cones(program.special.cones) if program.special.cones else []
        constraints = [constraint for constraint, _, _ in self._blocks] + memberships
        self.problem = cp.Problem(cp.Minimize(program.costs @ x), constraints)

    def _add_cones(self, cones: Cones) -> list[Any]:
        """Return constraints that put a new vector variable in the cones.

        An equation ties that variable to `x`. Its duals are the cones' duals, in our order.
        """
        point = cp.Variable(len(cones.constants))
        equation = point == cones.matrix.sparse() @ self.x + cones.constants
        self._blocks.append((equation, self._count + np.arange(point.size), 1.0))
        memberships = []
        for kind, exponent, rows in groups(cones):
            if kind is ConeKind.SECOND_ORDER:
                memberships.append(cp.SOC(point[rows[:, 0]], point[rows[:, 1:]], axis=1))
            elif kind is ConeKind.EXPONENTIAL:
                memberships.append(cp.ExpCone(*(point[each] for each in rows.T)))
            elif kind is ConeKind.POWER:
                memberships.append(cp.PowCone3D(*(point[each] for each in rows.T), exponent))
            else:
                memberships += [_symmetric_matrix(point[each]) >> 0 for each in rows]
        return memberships

    def duals(self, by_constraint: dict[int, Any]) -> Floats | None:
        """The duals of the rows and the cones, or None if the solver gave none."""
        size = max([self._count, *(places[-1] + 1 for _, places, _ in self._blocks)])
        duals = np.zeros(size)
        for constraint, places, sign in self._blocks:
            if (values := by_constraint.get(constraint.id)) is None:
                return None
            duals[places] += sign * np.ravel(values)
        return np.delete(duals, np.arange(self._height, self._count))


def _symmetric_matrix(entries: Any) -> Any:
    rows, columns, factors = triangle(entries.size)
    places = np.zeros((rows[-1] + 1,) * 2, np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(entries.size)
    return cp.multiply(entries, 1 / factors)[places]


def through_cvxpy(name: str) -> type[Solver]:
    """The solver that CVXPY knows by this name, in either letter case."""
    if name.upper() not in (installed := cp.installed_solvers()):
        raise InputError(
            f"CVXPY has no solver {name.upper()} here; "
            f"install it, or take one of {', '.join(installed)}"
        )
    return _solver_class(name.upper())


@cache
def _solver_class(title: str) -> type[Solver]:
    return type(title, (_ThroughCvxpy,), {"title": title, "__module__": __name__})


def __getattr__(name: str) -> type[Solver]:
    """Lets a worker process unpickle a class that `through_cvxpy` made."""
    if not name.isupper():
        raise AttributeError(name)
    return _solver_class(name)
