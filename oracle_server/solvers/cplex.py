"""CPLEX, through its Python API."""

import contextlib
import math
import sys
from functools import reduce
from typing import Any

import cplex
import numpy as np
from cplex._internal import _procedural
from cplex._internal._subinterfaces import SolutionStatus
from cplex.callbacks import MIPInfoCallback
from cplex.exceptions import CplexError, CplexSolverError, error_codes
from scipy import sparse

from oracle_server.model.base import Floats, Model, Quadratic, Row
from oracle_server.model.program import Program
from oracle_server.solvers import optional
from oracle_server.solvers.base import Controls, Feature, Method, Options, SolverResult, Status
from oracle_server.solvers.convexity import symmetric

# It would take Ctrl-C from the whole process during a solve. Its own switch for that, a variable
# of the environment, is read on import, which may have happened long ago.
_procedural.SigIntHandler = contextlib.nullcontext

_NAMES = {
    Status.OPTIMAL: "optimal MIP_optimal optimal_tolerance",
    Status.INFEASIBLE: "infeasible MIP_infeasible",
    Status.UNBOUNDED_OR_INFEASIBLE: "unbounded infeasible_or_unbounded MIP_unbounded "
    "MIP_infeasible_or_unbounded relaxation_unbounded",
    Status.STOPPED: "abort_user abort_time_limit abort_dettime_limit abort_iteration_limit "
    "solution_limit MIP_abort_feasible MIP_abort_infeasible node_limit_feasible "
    "node_limit_infeasible MIP_time_limit_feasible MIP_time_limit_infeasible "
    "MIP_dettime_limit_feasible MIP_dettime_limit_infeasible",
}
# Any other, such as an optimum that is infeasible after unscaling, is FAILED.
_STATUSES = {
    getattr(SolutionStatus, name): status
    for status, names in _NAMES.items()
    for name in names.split()
}
_METHODS = {
    Method.ANY: 0,
    Method.PRIMAL_SIMPLEX: 1,
    Method.DUAL_SIMPLEX: 2,
    Method.INTERIOR_POINT: 4,
    Method.CROSSOVER: 4,
}
_SENSES = {"<": "L", ">": "G", "=": "E"}
_BARRIER_TOLERANCE = 1e-8


class Cplex(optional.OptionalSolver):
    title = "CPLEX"
    features = ~(Feature.NONCONVEX_QUADRATIC | Feature.QUADRATIC_DUALS)
    smallest = 1e-13

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        self._cplex: Any = cplex.Cplex()
        self._options = {
            name.lower().removeprefix("parameters."): options[name] for name in options
        }
        self._configure(threads)
        self._aborter = self._cplex.use_aborter(cplex.Aborter())
        matrix, width = program.matrix, len(program.costs)
        self._cplex.variables.add(lb=[0.0] * (width + len(program.special.semicontinuous)))
        rows = [[c.tolist(), v.tolist()] for c, v in optional.by_row(matrix)]
        self._cplex.linear_constraints.add(rows)
        self._program: Program | None = None
        self._add_special(program)

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        try:
            solver = cls(optional.program_of(model), options, 1)
            solver._print_to(None)
            solver._aborter.abort()
            solver._cplex.solve()
        except CplexSolverError as error:
            if error.args[2] in (error_codes.CPXERR_RESTRICTED_VERSION, 32201):
                raise cls._unlicensed(error) from None

    def _configure(self, threads: int) -> None:
        asked = any(name.endswith("display") for name in self._options)
        self._print_to(sys.stderr if asked else None)
        ours = {"threads": threads, "barrier.qcpconvergetol": _BARRIER_TOLERANCE}
        for name, value in {**ours, **optional.parsed(self._options)}.items():
            try:
                self._parameter(name).set(value)
            except AttributeError:
                reason = "it has no such parameter; they are written as in mip.strategy.search"
                raise self._rejects(name, value, reason) from None
            except (CplexError, TypeError, ValueError) as error:
                raise self._rejects(name, value, str(error).strip()) from None

    def _print_to(self, stream: Any) -> None:
        for kind in ("log", "results", "warning", "error"):
            getattr(self._cplex, f"set_{kind}_stream")(stream)

    def _parameter(self, name: str) -> Any:
        return reduce(getattr, name.split("."), self._cplex.parameters)

    def _add_special(self, program: Program) -> None:
        model = self._cplex
        for sos in program.special.sos:
            model.SOS.add(str(sos.kind), [sos.columns.tolist(), list(range(len(sos.columns)))])
        for rule in optional.indicators(program):
            model.variables.set_types(int(rule.column), "B")
            model.variables.set_upper_bounds(int(rule.column), 1.0)
            for sense, limit in optional.sides(rule.row):
                model.indicator_constraints.add(
                    _linear(rule.row), _SENSES[sense], limit, int(rule.column), int(not rule.active)
                )

    def _change(self, program: Program) -> None:
        model, old = self._cplex, self._program

        def write(setter: Any, values: Any, *fields: str) -> None:
            pairs = [(getattr(old, name), getattr(program, name)) for name in fields if old]
            if places := optional.moved(*pairs) if old else list(range(len(values))):
                setter(list(zip(places, values[places].tolist())))

        self._program = None  # All is written again after an error.
        self._change_class(old, program)
        model.objective.set_offset(program.offset)
        write(model.objective.set_linear, program.costs, "costs")
        write(model.variables.set_lower_bounds, _finite(program.lower), "lower")
        write(model.variables.set_upper_bounds, _finite(program.upper), "upper")
        lower, upper, rows = program.row_lower, program.row_upper, model.linear_constraints
        below, above = np.isfinite(lower), np.isfinite(upper)
        senses = np.select([lower == upper, below & above, below], ["E", "R", "G"], "L")
        both = ("row_lower", "row_upper")
        write(rows.set_senses, senses, *both)
        write(rows.set_rhs, _finite(np.where(below, lower, upper)), *both)
        write(rows.set_range_values, np.where(below & above, upper - lower, 0.0), *both)
        self._program = program

    def _change_class(self, old: Program | None, program: Program) -> None:
        """CPLEX picks its method by the declared class of the problem, not by its contents."""
        model = self._cplex
        if old and _shape(old) == _shape(program):
            return
        model.quadratic_constraints.delete()
        continuous = optional.is_continuous(program)
        model.set_problem_type(model.problem_type.LP if continuous else model.problem_type.MILP)
        if not continuous:
            binary = {rule.column for rule in program.special.indicators}
            integers = np.flatnonzero(program.integer).tolist()
            if types := [(j, "B" if j in binary else "I") for j in integers]:
                model.variables.set_types(types)
        if program.quadratic:
            matrix = sparse.csc_array(2 * symmetric(program.quadratic, model.variables.get_num()))
            parts = (np.split(a, matrix.indptr[1:-1]) for a in (matrix.indices, matrix.data))
            model.objective.set_quadratic([[i.tolist(), v.tolist()] for i, v in zip(*parts)])
        for row in program.special.quadratic_rows:
            for sense, limit in optional.sides(row):
                model.quadratic_constraints.add(
                    _linear(row), _squares(row.quadratic), _SENSES[sense], limit
                )

    def _steer(self, program: Program, controls: Controls) -> None:
        model, strict, linear = self._cplex, controls.strict, optional.is_linear(program)
        settings = {
            "mip.tolerances.mipgap": min(controls.relative_gap, 1.0),
            "mip.tolerances.absmipgap": controls.absolute_gap,
            "mip.tolerances.uppercutoff": min(controls.cutoff, 1e75),
            "mip.tolerances.integrality": 0.0 if strict else 1e-6,
            "mip.limits.nodes": 2**62 if controls.node_limit is None else controls.node_limit,
            # With linear relaxations it fails on some infeasible quadratic programs.
            "mip.strategy.miqcpstrat": int(strict),
            "lpmethod": _METHODS[controls.method if linear else Method.ANY],
            "solutiontype": 2 if linear and controls.method is Method.INTERIOR_POINT else 0,
            "advance": int(not strict),
            "preprocessing.presolve": int(not strict),
            "emphasis.numerical": int(strict),
            "simplex.tolerances.feasibility": 1e-9 if strict else 1e-7,
            "simplex.tolerances.optimality": 1e-9 if strict else 1e-7,
        }
        self._set(settings)
        if linear and controls.basis:
            model.start.set_start(*controls.basis, [], [], [], [])
        if not optional.is_continuous(program):
            self._forget_search(program)
            model.MIP_starts.delete()
            if controls.start is not None:
                start = [list(range(len(controls.start))), controls.start.tolist()]
                model.MIP_starts.add(start, model.MIP_starts.effort_level.solve_fixed)
            model.register_callback(_Enough).controls = controls

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        self._change(program)
        self._steer(program, controls)
        self._aborter.clear()
        # Presolve's dual reductions can leave open whether it is infeasible or unbounded.
        for reductions in 3, 1:
            self._set({"preprocessing.reduce": reductions})
            optional.watched(self._cplex.solve, self._aborter.abort, controls.cancellation)
            result = self._result(program)
            if self._cplex.solution.get_status() != SolutionStatus.MIP_infeasible_or_unbounded:
                break
            self._forget_search(program)
        return result

    def _set(self, settings: dict[str, float]) -> None:
        for name, value in settings.items():
            if name not in self._options:
                self._parameter(name).set(value)

    def _forget_search(self, program: Program) -> None:
        """Any change does that. Else it would resume the last search, with the last cutoff."""
        self._cplex.objective.set_linear(0, float(program.costs[0]))

    def _result(self, program: Program) -> SolverResult:
        solution = self._cplex.solution
        status = _STATUSES.get(solution.get_status(), Status.FAILED)
        remark = solution.get_status_string()
        x = _ask(solution.get_values) if solution.is_primal_feasible() else None
        x = None if x is None else np.array(x[: len(program.costs)])
        if not optional.is_continuous(program):
            bound = _ask(solution.MIP.get_best_objective)
            return SolverResult(
                status, remark, x, -math.inf if bound is None else optional.unclipped(bound)
            )
        if status is Status.INFEASIBLE and optional.is_linear(program):
            ray = _ask(lambda: solution.advanced.dual_farkas()[0])
            return SolverResult(status, remark, farkas_ray=_per_row(ray, program))
        if status is not Status.OPTIMAL:
            return SolverResult(status, remark, x)
        cost = solution.get_objective_value()
        if not optional.is_linear(program):
            margin = _BARRIER_TOLERANCE * (1 + abs(cost - program.offset))
            return SolverResult(status, remark, x, cost - margin)
        duals = _per_row(solution.get_dual_values() if len(program.row_lower) else [], program)
        return SolverResult(status, remark, x, cost, duals, basis=_ask(solution.basis.get_basis))


class _Enough(MIPInfoCallback):  # type: ignore[misc]
    controls: Controls

    def __call__(self) -> None:
        cost = self.get_incumbent_objective_value() if self.has_incumbent() else math.inf
        if self.controls.enough(cost, optional.unclipped(self.get_best_objective_value())):
            self.abort()


def _shape(program: Program) -> object:
    limits = [(row.lower, row.upper) for row in program.special.quadratic_rows]
    return optional.is_continuous(program), program.quadratic, limits


def _ask(question: Any) -> Any:
    """None for what the last solve did not leave."""
    try:
        return question()
    except CplexSolverError:
        return None


def _per_row(values: list[float] | None, program: Program) -> Floats | None:
    padding = np.zeros(len(program.special.quadratic_rows))
    return None if values is None else np.append(values, padding)


def _linear(row: Row) -> list[Any]:
    return [row.columns.tolist(), row.values.tolist()]


def _squares(terms: Quadratic | None) -> list[Any] | None:
    return [a.tolist() for a in (terms.first, terms.second, terms.values)] if terms else None


def _finite(values: Floats) -> Floats:
    return np.clip(values, -cplex.infinity, cplex.infinity)
