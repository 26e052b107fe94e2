"""CPLEX, through its Python API."""

import contextlib
import math
import sys
from functools import reduce
from typing import Any

import cplex
import numpy as np
from cplex._internal import _procedural
from cplex.callbacks import MIPInfoCallback
from cplex.exceptions import CplexError, CplexSolverError, error_codes

from oracle_server.model.base import Floats, Model, Quadratic, Row
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Feature, Method, Solver, SolverResult, Status
from oracle_server.solvers.interrupts import interruptible
from oracle_server.solvers.options import (
    DISCARDS_SOLUTIONS,
    OptionRules,
    Options,
    parsed,
    rejection,
)

# CPLEX would intercept Ctrl-C for the whole process during a solve. Its public switch for that is
# an environment variable that is read on import, which may have happened already.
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
# Any other status, such as an optimum that is infeasible after unscaling, is FAILED.
_STATUSES = {name: status for status, names in _NAMES.items() for name in names.split()}
_METHODS = {
    Method.ANY: 0,
    Method.PRIMAL_SIMPLEX: 1,
    Method.DUAL_SIMPLEX: 2,
    Method.INTERIOR_POINT: 4,
    Method.CROSSOVER: 4,
}
_SENSES = {"<": "L", ">": "G", "=": "E"}
_BARRIER_TOLERANCE = 1e-8


def _key(name: str) -> str:
    return name.lower().removeprefix("parameters.")


# See "Parameters of CPLEX" in IBM's manual.
_OPTION_RULES = OptionRules(
    refused=dict.fromkeys(
        ("mip.tolerances.*cutoff", "mip.tolerances.*objdifference"), DISCARDS_SOLUTIONS
    ),
    tolerances={
        "*.tolerances.optimality": 1e-7,
        "barrier.*convergetol": _BARRIER_TOLERANCE,
        "benders.tolerances.*": 1e-6,
        "mip.tolerances.linearization": 1e-3,
    },
    harmless="""
        mip.tolerances.*mipgap mip.tolerances.integrality *.tolerances.feasibility *timelimit
        mip.limits.* mip.cuts.* mip.strategy.* mip.submip.* mip.polishafter.* mip.pool.*
        mip.interval mip.ordertype simplex.* network.* sifting.* barrier.algorithm
        barrier.colnonzeros barrier.crossover barrier.limits.corrections barrier.limits.iteration
        barrier.ordering barrier.startalg preprocessing.* emphasis.* lpmethod qpmethod solutiontype
        advance threads parallel cpumask clocktype randomseed workdir workmem *display output.*
        read.* record tune.*
    """,
    key=_key,
)


class Cplex(Solver):
    """CPLEX. The model is changed in place between solves, which keeps the basis."""

    title = "CPLEX"
    features = ~(Feature.NONCONVEX_QUADRATIC | Feature.NONLINEAR | Feature.OTHER_CONES)
    option_rules = _OPTION_RULES
    smallest = 1e-13
    cap_margin = 5e-5

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, {_key(name): v for name, v in options.items()}, threads)
        self._cplex: Any = None
        self._program: Program | None = None

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Start an aborted solve, which tests the options and the size limit of the licence."""
        program = programs.program_of(model)
        solver = cls(program, options, 1)
        try:
            solver._load(solver._lifting.apply(program) if solver._lifting else program)
            solver._print_to(None)
            solver._aborter.abort()
            solver._cplex.solve()
        except CplexSolverError as error:
            if error.args[2] in (error_codes.CPXERR_RESTRICTED_VERSION, 32201):
                raise cls._unlicensed(error) from None

    def _load(self, program: Program) -> None:
        self._cplex = cplex.Cplex()
        self._set_options()
        self._aborter = self._cplex.use_aborter(cplex.Aborter())
        width = len(program.costs) + len(program.special.semicontinuous)
        self._cplex.variables.add(lb=[0.0] * width)
        rows = [[c.tolist(), v.tolist()] for c, v in programs.by_row(program.matrix)]
        self._cplex.linear_constraints.add(rows)
        self._add_special(program)

    def _set_options(self) -> None:
        wants_log = any(name.endswith("display") for name in self._options)
        self._print_to(sys.stderr if wants_log else None)
        ours = {
            "threads": self._threads,
            "barrier.qcpconvergetol": _BARRIER_TOLERANCE,
            "preprocessing.qcpduals": 2,
        }
        for name, value in {**ours, **parsed(self._options)}.items():
            try:
                self._parameter(name).set(value)
            except AttributeError:
                reason = "it has no such parameter; they are written as in mip.strategy.search"
                raise rejection(self.title, name, value, reason) from None
            except (CplexError, TypeError, ValueError) as error:
                raise rejection(self.title, name, value, str(error).strip()) from None

    def _print_to(self, stream: Any) -> None:
        for kind in ("log", "results", "warning", "error"):
            getattr(self._cplex, f"set_{kind}_stream")(stream)

    def _parameter(self, name: str) -> Any:
        return reduce(getattr, name.split("."), self._cplex.parameters)

    def _add_special(self, program: Program) -> None:
        model = self._cplex
        for sos in program.special.sos:
            model.SOS.add(str(sos.kind), [sos.columns.tolist(), list(range(len(sos.columns)))])
        for rule in programs.indicators(program):
            model.variables.set_types(int(rule.column), "B")
            model.variables.set_upper_bounds(int(rule.column), 1.0)
            for sense, limit in programs.sides(rule.row):
                model.indicator_constraints.add(
                    _linear(rule.row), _SENSES[sense], limit, int(rule.column), int(not rule.active)
                )

    def _change(self, program: Program) -> None:
        model, old = self._cplex, self._program

        def write(setter: Any, values: Any, *fields: str) -> None:
            pairs = [(getattr(old, name), getattr(program, name)) for name in fields if old]
            if places := programs.changed(*pairs) if old else list(range(len(values))):
                setter(list(zip(places, values[places].tolist())))

        self._program = None  # After an error, the next solve loads the program anew.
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
        """Update the problem type, the integrality and the quadratic terms, if they changed.

        CPLEX picks its algorithm by the declared problem type, not by the problem's contents.
        """
        model = self._cplex
        if old and _shape(old) == _shape(program):
            return
        model.quadratic_constraints.delete()
        continuous = programs.is_continuous(program)
        model.set_problem_type(model.problem_type.LP if continuous else model.problem_type.MILP)
        if not continuous:
            binary = {rule.column for rule in program.special.indicators}
            integers = np.flatnonzero(program.integer).tolist()
            if types := [(j, "B" if j in binary else "I") for j in integers]:
                model.variables.set_types(types)
        if program.quadratic:
            matrix = program.quadratic.hessian(model.variables.get_num())
            parts = (np.split(a, matrix.indptr[1:-1]) for a in (matrix.indices, matrix.data))
            model.objective.set_quadratic([[i.tolist(), v.tolist()] for i, v in zip(*parts)])
        for row in program.special.quadratic_rows:
            for sense, limit in programs.sides(row):
                model.quadratic_constraints.add(
                    _linear(row), _squares(row.quadratic), _SENSES[sense], limit
                )

    def _configure(self, program: Program, controls: Controls) -> None:
        model, strict, linear = self._cplex, controls.strict, programs.is_linear(program)
        settings = {
            "mip.tolerances.mipgap": min(controls.relative_gap, 1.0),
            "mip.tolerances.absmipgap": controls.absolute_gap,
            "mip.tolerances.uppercutoff": min(controls.cutoff, 1e75),
            "mip.tolerances.integrality": 0.0 if strict else 1e-6,
            "mip.limits.nodes": 2**62 if controls.node_limit is None else controls.node_limit,
            # With linear relaxations, CPLEX fails on some infeasible quadratic programs.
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
        if not programs.is_continuous(program):
            self._forget_search(program)
            model.MIP_starts.delete()
            if controls.start is not None:
                start = [list(range(len(controls.start))), controls.start.tolist()]
                model.MIP_starts.add(start, model.MIP_starts.effort_level.solve_fixed)
            model.register_callback(_Enough).controls = controls

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        if self._program is None:
            self._load(program)
        self._change(program)
        self._configure(program, controls)
        self._aborter.clear()
        # If presolve cannot tell infeasible from unbounded, solve again without dual reductions.
        for reductions in 3, 1:
            self._set({"preprocessing.reduce": reductions})
            interruptible(self._cplex.solve, self._aborter.abort, controls.cancellation)
            result = self._result(program)
            if self._status_name() != "MIP_infeasible_or_unbounded":
                break
            self._forget_search(program)
        return result

    def _set(self, settings: dict[str, float]) -> None:
        for name, value in settings.items():
            if name not in self._options:
                self._parameter(name).set(value)

    def _forget_search(self, program: Program) -> None:
        """Touch the model, or CPLEX would resume the last search with the last cutoff."""
        self._cplex.objective.set_linear(0, float(program.costs[0]))

    def _status_name(self) -> str:
        solution = self._cplex.solution
        return str(solution.status[solution.get_status()])

    def _result(self, program: Program) -> SolverResult:
        solution = self._cplex.solution
        status = _STATUSES.get(self._status_name(), Status.FAILED)
        remark = solution.get_status_string()
        x = _ask(solution.get_values) if solution.is_primal_feasible() else None
        x = None if x is None else np.array(x[: len(program.costs)])
        if not programs.is_continuous(program):
            bound = _ask(solution.MIP.get_best_objective)
            return SolverResult(
                status, remark, x, -math.inf if bound is None else programs.unclipped(bound)
            )
        if status is Status.INFEASIBLE and programs.is_linear(program):
            ray = _ask(lambda: solution.advanced.dual_farkas()[0])
            return SolverResult(status, remark, farkas_ray=_per_row(ray, program))
        duals = None if x is None else _ask(lambda: self._duals(program, x))
        if status is not Status.OPTIMAL:
            return SolverResult(status, remark, x, duals=duals)
        if programs.is_linear(program) and (basis := _ask(solution.basis.get_basis)):
            return SolverResult(
                status, remark, x, solution.get_objective_value(), duals, basis=basis
            )
        bound = _ask(lambda: solution.get_float_quality(solution.quality_metric.dual_objective))
        return SolverResult(status, remark, x, -math.inf if bound is None else bound, duals)

    def _duals(self, program: Program, x: Floats) -> Floats:
        """Return the duals of the linear rows and then of the quadratic rows.

        For a quadratic row, CPLEX gives only the dual times the gradient, so we divide that out.
        """
        solution, rows = self._cplex.solution, program.special.quadratic_rows
        multipliers = np.zeros(len(rows))
        owners = [i for i, row in enumerate(rows) for _ in programs.sides(row)]
        for place, i in enumerate(owners):
            row, product = rows[i], solution.get_quadratic_dualslack(place)
            gradient = row.quadratic.gradient(x) if row.quadratic else np.zeros(len(x))
            np.add.at(gradient, row.columns, row.values)
            if squared_norm := gradient @ gradient:
                multipliers[i] += gradient[product.ind] @ product.val / squared_norm
        return np.append(solution.get_dual_values() if len(program.row_lower) else [], multipliers)


class _Enough(MIPInfoCallback):  # type: ignore[misc]
    """Stops branch and bound when `controls.enough` says so."""

    controls: Controls

    def __call__(self) -> None:
        cost = self.get_incumbent_objective_value() if self.has_incumbent() else math.inf
        if self.controls.enough(cost, programs.unclipped(self.get_best_objective_value())):
            self.abort()


def _shape(program: Program) -> object:
    """The parts of a program that cannot be changed in place."""
    limits = [(row.lower, row.upper) for row in program.special.quadratic_rows]
    return programs.is_continuous(program), program.quadratic, limits


def _ask(question: Any) -> Any:
    """Call a getter of CPLEX and return its value, or None if the last solve produced none."""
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
