"""The CP-SAT solver of OR-Tools, for programs that `lattice` can state in integers."""

import math
from typing import Any

import numpy as np
from google.protobuf import text_format
from google.protobuf.message import Message
from ortools.sat.python import cp_model
from ortools.sat.sat_parameters_pb2 import SatParameters

from gap_oracle import InputError
from gap_oracle.text import did_you_mean
from oracle_server.model.base import Model, quoted
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Feature, Solver, SolverResult, Status
from oracle_server.solvers.interrupts import interruptible
from oracle_server.solvers.lattice import Form, Lattice, OffLatticeError
from oracle_server.solvers.options import (
    DISCARDS_SOLUTIONS,
    OptionRules,
    Options,
    rejection,
)

# MODEL_INVALID is FAILED.
_STATUSES = {
    "OPTIMAL": Status.OPTIMAL,
    "INFEASIBLE": Status.INFEASIBLE,
    **dict.fromkeys(("FEASIBLE", "UNKNOWN"), Status.STOPPED),
}
_HINT = "Use --solver highs or scip."
# See ortools/sat/sat_parameters.proto.
_OPTION_RULES = OptionRules(
    refused={
        "fix_variables_to_their_hinted_value": DISCARDS_SOLUTIONS,
        "subsolver_params": "it holds further options, which we cannot check",
    },
    # CP-SAT proves its bounds in exact arithmetic, so its LP tolerances are harmless.
    harmless="""
        max_* *_gap_limit stop_after_* lp_*_tolerance num_* *subsolvers interleave_* share*
        log_* name random* permute_* cp_model_* presolve_* *_level search_* optimize_with_* use_*
        add_* exploit_* clause_* restart_* lns_* feasibility_jump_* hint_conflict_limit repair_hint
        keep_* solution_pool_* catch_sigint_signal
    """,
)


class CpSat(Solver):
    """CP-SAT. The model is kept as a protocol buffer, whose domains change between solves."""

    title = "CP-SAT"
    smallest = cap_margin = 0.0
    features = Feature.INTEGERS | Feature.SOS | Feature.INDICATORS | Feature.SEMICONTINUOUS
    option_rules = _OPTION_RULES

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, options, threads)
        ours = {"num_workers": threads, "catch_sigint_signal": False}
        # One worker alone would use only part of the linear relaxation.
        ours |= {"linearization_level": 2} if threads == 1 else {}
        self._parameters = self._parsed({**ours, **options})
        self._lattice: Lattice | None = None

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Refuse invalid options, and a model that cannot be stated in 64-bit integers."""
        for name, value in options.items():
            solver = cp_model.CpSolver()
            merge_text(solver.parameters, str(cls._parsed({name: value})))
            solver.parameters.log_to_stdout = solver.parameters.catch_sigint_signal = False
            empty = cp_model.CpModel()
            if solver.solve(empty) == cp_model.MODEL_INVALID:
                raise rejection(cls.title, name, value, solver.solution_info())
        try:
            lattice = Lattice.of(programs.program_of(model))
        except OffLatticeError as error:
            raise InputError(
                f"CP-SAT takes bounded integers, and what equations define by them, but the "
                f"variable {quoted(model.variables[error.column])} {error}. {_HINT}"
            ) from None
        rules = [rule.row for rule in model.special.indicators]
        rows = [*zip(model.rows, programs.by_row(model.matrix))]
        for name, row in rows + [(rule.name, (rule.columns, rule.values)) for rule in rules]:
            if not lattice.form(*row).is_exact:
                raise InputError(
                    f"CP-SAT takes whole numbers of 64 bits, and the row {quoted(name)} cannot be "
                    f"scaled to them exactly. Give its coefficients fewer digits. {_HINT}"
                )

    @classmethod
    def _parsed(cls, options: Options) -> SatParameters:
        parameters = SatParameters()
        for name, value in options.items():
            if name not in (known := SatParameters.DESCRIPTOR.fields_by_name):
                raise rejection(
                    cls.title, name, value, f"it has no such parameter{did_you_mean(name, known)}"
                )
            text = f'"{value}"' if known[name].type == known[name].TYPE_STRING else value
            try:
                one = text_format.Parse(f"{name}: {text}", SatParameters())
            except text_format.ParseError:
                raise rejection(cls.title, name, value, "the value is not valid") from None
            if len(one.ListFields()) > 1:
                raise rejection(cls.title, name, value, "give one option at a time")
            parameters.MergeFrom(one)
        return parameters

    def _blank(self, width: int) -> cp_model.CpModel:
        """Return a model with only the variables. A subclass may add opaque constraints."""
        model = cp_model.CpModel()
        for _ in range(width):
            model.proto.variables.add()
        return model

    def _load(self, program: Program, lattice: Lattice) -> None:
        self._model: Any = self._blank(len(program.costs))
        self._forms = [lattice.form(*row) for row in programs.by_row(program.matrix)]
        self._rows = [self._add(form, -math.inf, math.inf) for form in self._forms]
        self._limits = np.full((2, len(self._rows)), math.nan)
        for _ in program.special.semicontinuous:
            self._add_binary()
        for rule in programs.indicators(program):
            row, literal = rule.row, rule.column if rule.active else -rule.column - 1
            self._add(lattice.form(row.columns, row.values), row.lower, row.upper, literal)
        for sos in program.special.sos:
            # One window of neighbours is chosen, and a variable outside it is zero.
            count = max(len(sos.columns) - sos.kind + 1, 1)
            windows = [self._add_binary() for _ in range(count)]
            self._model.proto.constraints.add().exactly_one.literals.extend(windows)
            for place, column in enumerate(sos.columns):
                near = windows[max(place - sos.kind + 1, 0) : place + 1]
                form = lattice.form(np.array([column]), np.ones(1))
                self._add(form, 0.0, 0.0, *(-window - 1 for window in near))
        self._lattice = lattice

    def _add_binary(self) -> int:
        variables = self._model.proto.variables
        variables.add().domain.extend([0, 1])
        return len(variables) - 1

    def _add(self, form: Form, lower: float, upper: float, *conditions: int) -> int:
        constraint = self._model.proto.constraints.add()
        constraint.enforcement_literal.extend(conditions)
        constraint.linear.vars.extend(form.columns)
        constraint.linear.coeffs.extend(form.coefficients)
        _set_domain(constraint.linear.domain, *form.domain(lower, upper))
        return len(self._model.proto.constraints) - 1

    def _change(self, program: Program, lattice: Lattice) -> None:
        if self._lattice is None or not self._lattice.contains(lattice):
            self._load(program, lattice)
        proto, limits = self._model.proto, np.array([program.row_lower, program.row_upper])
        for j, bounds in enumerate(zip(lattice.lower, lattice.upper)):
            _set_domain(proto.variables[j].domain, *bounds)
        for i in programs.changed(*zip(self._limits, limits)):
            domain = self._forms[i].domain(*limits[:, i].tolist())
            _set_domain(proto.constraints[self._rows[i]].linear.domain, *domain)
        self._limits = limits

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        lattice = Lattice.of(program)
        used = np.flatnonzero(program.costs)
        costs = lattice.form(used, program.costs[used])
        wanted = costs.domain(-math.inf, math.nextafter(controls.cutoff - program.offset, math.inf))
        if np.greater(lattice.lower, lattice.upper).any() or wanted[0] > wanted[1]:
            return SolverResult(Status.INFEASIBLE, "no whole number lies within the bounds")
        self._change(program, lattice)
        proto = self._model.proto
        _assign(proto.objective.vars, costs.columns)
        _assign(proto.objective.coeffs, costs.coefficients)
        _set_domain(proto.objective.domain, *wanted)
        if controls.start is not None:
            start = np.round(controls.start * lattice.denominators).clip(
                lattice.lower, lattice.upper
            )
            _assign(proto.solution_hint.vars, list(range(len(start))))
            _assign(proto.solution_hint.values, start.astype(int).tolist())
        return _Search(self._parameters, costs, program.offset, controls).run(self._model, lattice)


class _Search(cp_model.CpSolverSolutionCallback):
    """Runs one solve and stops it at the MIP gap, measured in the program's unscaled costs."""

    def __init__(
        self, parameters: SatParameters, costs: Form, offset: float, controls: Controls
    ) -> None:
        super().__init__()
        self._costs, self._offset, self._controls = costs, offset, controls
        self._cost, self._bound = math.inf, -math.inf
        self._solver = solver = cp_model.CpSolver()
        solver.parameters.cp_model_presolve = not controls.strict
        if controls.node_limit is not None:
            solver.parameters.max_number_of_conflicts = 10 * controls.node_limit
        merge_text(solver.parameters, str(parameters))
        solver.best_bound_callback = self._on_bound

    def on_solution_callback(self) -> None:
        """Record the cost of a new incumbent."""
        self._cost = (self.objective_value + float(self._costs.most_error)) / self._costs.scale
        self._cost += self._offset
        self._on_bound(self.best_objective_bound)

    def _on_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            # A large bound may have been rounded up when it was converted to a float.
            whole = math.floor(bound if abs(bound) < 2**53 else bound - math.ulp(bound))
            self._bound = max(self._bound, self._unscaled(whole))
        state = self._cost, self._bound
        if self._controls.is_within_gap(*state) or self._controls.enough(*state):
            self._solver.stop_search()

    def _unscaled(self, bound: int) -> float:
        return float((bound + self._costs.least_error) / self._costs.scale) + self._offset

    def run(self, model: cp_model.CpModel, lattice: Lattice) -> SolverResult:
        """Solve the model, and convert the response to the program's units."""
        solver, controls = self._solver, self._controls
        code = interruptible(
            lambda: solver.solve(model, self), solver.stop_search, controls.cancellation
        )
        name = next((name for name in _STATUSES if code == getattr(cp_model, name)), "invalid")
        status, response = _STATUSES.get(name, Status.FAILED), solver.response_proto
        if name not in ("OPTIMAL", "FEASIBLE"):
            # After an early stop the response's bound is 0, so use the bound from the callbacks.
            remark = response.solution_info if status is Status.FAILED else name.lower()
            return SolverResult(status, remark, bound=self._bound)
        x = np.array(list(response.solution)[: len(lattice.lower)]) / lattice.denominators
        bound = self._unscaled(response.inner_objective_lower_bound)
        if controls.is_within_gap(self._cost, bound):
            status = Status.OPTIMAL
        return SolverResult(status, name.lower(), x, bound)


def merge_text(message: Any, text: str) -> None:
    """Merge text format into a message of OR-Tools, which since 9.15 has its own message class."""
    if isinstance(message, Message):
        text_format.Merge(text, message)
    else:
        message.merge_text_format(text)


def _assign(field: Any, values: list[int]) -> None:
    field.clear()
    field.extend(values)


def _set_domain(domain: Any, lower: int, upper: int) -> None:
    _assign(domain, [lower, upper] if lower <= upper else [])
