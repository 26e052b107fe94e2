"""CP-SAT, of OR-Tools. It works in whole numbers, so it takes what `lattice` can state in them."""

import math
from typing import Any

import numpy as np
from google.protobuf import text_format
from ortools.sat.python import cp_model
from ortools.sat.sat_parameters_pb2 import SatParameters

from gap_oracle import InputError
from gap_oracle.text import did_you_mean
from oracle_server.model.base import Model, quoted
from oracle_server.model.program import Program
from oracle_server.solvers import optional
from oracle_server.solvers.base import Controls, Feature, Options, SolverResult, Status
from oracle_server.solvers.lattice import Form, Lattice, OffLatticeError

# MODEL_INVALID is FAILED.
_STATUSES = {
    "OPTIMAL": Status.OPTIMAL,
    "INFEASIBLE": Status.INFEASIBLE,
    **dict.fromkeys(("FEASIBLE", "UNKNOWN"), Status.STOPPED),
}
_CURE = "Use --solver highs or scip."


class CpSat(optional.OptionalSolver):
    title = "CP-SAT"
    smallest = 0.0
    features = Feature.INTEGERS | Feature.SOS | Feature.INDICATORS | Feature.SEMICONTINUOUS

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        ours = {"num_workers": threads, "catch_sigint_signal": False}
        # One worker alone would use only part of the linear relaxation.
        ours |= {"linearization_level": 2} if threads == 1 else {}
        self._parameters = self._parsed({**ours, **options})
        self._lattice: Lattice | None = None

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        for name, value in options.items():
            solver = cp_model.CpSolver()
            solver.parameters.merge_text_format(str(cls._parsed({name: value})))
            solver.parameters.log_to_stdout = solver.parameters.catch_sigint_signal = False
            empty = cp_model.CpModel()
            if solver.solve(empty) == cp_model.MODEL_INVALID:
                raise cls._rejects(name, value, solver.solution_info())
        try:
            lattice = Lattice.of(optional.program_of(model))
        except OffLatticeError as error:
            raise InputError(
                f"CP-SAT takes bounded integers, and what equations define by them, but the "
                f"variable {quoted(model.variables[error.column])} {error}. {_CURE}"
            ) from None
        rules = [rule.row for rule in model.special.indicators]
        rows = [*zip(model.rows, optional.by_row(model.matrix))]
        for name, row in rows + [(rule.name, (rule.columns, rule.values)) for rule in rules]:
            if not lattice.form(*row).is_exact:
                raise InputError(
                    f"CP-SAT takes whole numbers of 64 bits, and the row {quoted(name)} cannot be "
                    f"scaled to them exactly. Give its coefficients fewer digits. {_CURE}"
                )

    @classmethod
    def _parsed(cls, options: Options) -> SatParameters:
        parameters = SatParameters()
        for name, value in options.items():
            if name not in (known := SatParameters.DESCRIPTOR.fields_by_name):
                raise cls._rejects(
                    name, value, f"it has no such parameter{did_you_mean(name, known)}"
                )
            text = f'"{value}"' if known[name].type == known[name].TYPE_STRING else value
            try:
                text_format.Merge(f"{name}: {text}", parameters)
            except text_format.ParseError:
                raise cls._rejects(name, value, "the value is not valid") from None
        return parameters

    def _blank(self, width: int) -> cp_model.CpModel:
        """A model with the variables, and with any constraints that the program does not show."""
        model = cp_model.CpModel()
        for _ in range(width):
            model.proto.variables.add()
        return model

    def _load(self, program: Program, lattice: Lattice) -> None:
        self._model: Any = self._blank(len(program.costs))
        self._forms = [lattice.form(*row) for row in optional.by_row(program.matrix)]
        self._rows = [self._add(form, -math.inf, math.inf) for form in self._forms]
        self._limits = np.full((2, len(self._rows)), math.nan)
        for _ in program.special.semicontinuous:
            self._model.new_bool_var("")
        for rule in optional.indicators(program):
            row, literal = rule.row, rule.column if rule.active else -rule.column - 1
            self._add(lattice.form(row.columns, row.values), row.lower, row.upper, literal)
        for sos in program.special.sos:
            # One window of neighbours is chosen, and a variable outside it is zero.
            count = max(len(sos.columns) - sos.kind + 1, 1)
            windows = [self._model.new_bool_var("") for _ in range(count)]
            self._model.add_exactly_one(windows)
            for place, column in enumerate(sos.columns):
                near = windows[max(place - sos.kind + 1, 0) : place + 1]
                form = lattice.form(np.array([column]), np.ones(1))
                self._add(form, 0.0, 0.0, *((~window).index for window in near))
        self._lattice = lattice

    def _add(self, form: Form, lower: float, upper: float, *conditions: int) -> int:
        constraint = self._model.proto.constraints.add()
        constraint.enforcement_literal.extend(conditions)
        constraint.linear.vars.extend(form.columns)
        constraint.linear.coeffs.extend(form.coefficients)
        _set(constraint.linear.domain, *form.domain(lower, upper))
        return len(self._model.proto.constraints) - 1

    def _change(self, program: Program, lattice: Lattice) -> None:
        if self._lattice is None or not self._lattice.holds(lattice):
            self._load(program, lattice)
        proto, limits = self._model.proto, np.array([program.row_lower, program.row_upper])
        for j, bounds in enumerate(zip(lattice.lower, lattice.upper)):
            _set(proto.variables[j].domain, *bounds)
        for i in optional.moved(*zip(self._limits, limits)):
            domain = self._forms[i].domain(*limits[:, i].tolist())
            _set(proto.constraints[self._rows[i]].linear.domain, *domain)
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
        proto.clear_objective()
        proto.objective.vars.extend(costs.columns)
        proto.objective.coeffs.extend(costs.coefficients)
        _set(proto.objective.domain, *wanted)
        if controls.start is not None:
            start = np.round(controls.start * lattice.denominators).clip(
                lattice.lower, lattice.upper
            )
            proto.clear_solution_hint()
            proto.solution_hint.vars.extend(range(len(start)))
            proto.solution_hint.values.extend(start.astype(int).tolist())
        return _Search(self._parameters, costs, program.offset, controls).run(self._model, lattice)


class _Search(cp_model.CpSolverSolutionCallback):
    """One solve, stopped at a gap in the program's costs, which CP-SAT knows only scaled."""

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
        solver.parameters.merge_text_format(str(parameters))
        solver.best_bound_callback = self._on_bound

    def on_solution_callback(self) -> None:
        self._cost = (self.objective_value + float(self._costs.most_error)) / self._costs.scale
        self._cost += self._offset
        self._on_bound(self.best_objective_bound)

    def _on_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            # As a float it may have been rounded up.
            whole = math.floor(bound if abs(bound) < 2**53 else bound - math.ulp(bound))
            self._bound = max(self._bound, self._unscaled(whole))
        state = self._cost, self._bound
        if optional.within_gap(*state, self._controls) or self._controls.enough(*state):
            self._solver.stop_search()

    def _unscaled(self, bound: int) -> float:
        return float((bound + self._costs.least_error) / self._costs.scale) + self._offset

    def run(self, model: cp_model.CpModel, lattice: Lattice) -> SolverResult:
        solver, controls = self._solver, self._controls
        name = optional.watched(
            lambda: solver.solve(model, self), solver.stop_search, controls.cancellation
        ).name
        status, response = _STATUSES.get(name, Status.FAILED), solver.response_proto
        if name not in ("OPTIMAL", "FEASIBLE"):
            # The response's bound is 0 if it was stopped early, so only those reported count.
            remark = response.solution_info if status is Status.FAILED else name.lower()
            return SolverResult(status, remark, bound=self._bound)
        x = np.array(list(response.solution)[: len(lattice.lower)]) / lattice.denominators
        bound = self._unscaled(response.inner_objective_lower_bound)
        if optional.within_gap(self._cost, bound, controls):
            status = Status.OPTIMAL
        return SolverResult(status, name.lower(), x, bound)


def _set(domain: Any, lower: int, upper: int) -> None:
    domain.clear()
    domain.extend([lower, upper] if lower <= upper else [])
