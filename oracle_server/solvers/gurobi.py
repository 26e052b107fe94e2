"""Gurobi, through gurobipy."""

import math
import os
import weakref
from dataclasses import replace
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from gap_oracle.text import did_you_mean
from oracle_server.model.base import Floats, Model, Quadratic, Row
from oracle_server.model.program import Program
from oracle_server.solvers import optional
from oracle_server.solvers.base import Controls, Feature, Method, Options, SolverResult, Status

# Any other, such as a merely local optimum, is FAILED.
_STATUSES = {
    "OPTIMAL": Status.OPTIMAL,
    **dict.fromkeys(("INFEASIBLE", "CUTOFF"), Status.INFEASIBLE),
    **dict.fromkeys(("INF_OR_UNBD", "UNBOUNDED"), Status.UNBOUNDED_OR_INFEASIBLE),
    **dict.fromkeys(("INTERRUPTED", "TIME_LIMIT", "WORK_LIMIT", "NODE_LIMIT"), Status.STOPPED),
    **dict.fromkeys(("ITERATION_LIMIT", "SOLUTION_LIMIT", "USER_OBJ_LIMIT"), Status.STOPPED),
}
_STATUS_NAMES = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
_METHODS = {
    Method.ANY: -1,
    Method.PRIMAL_SIMPLEX: 0,
    Method.DUAL_SIMPLEX: 1,
    Method.INTERIOR_POINT: 2,
    Method.CROSSOVER: 2,
}
PARAMETERS = {name.lower(): name for name in dir(GRB.Param) if not name.startswith("_")}
# An environment serves one solver at a time. It is reused, as each asks the licence server.
_IDLE: dict[object, list[gp.Env]] = {}


def _release(model: gp.Model, environment: gp.Env, idle: list[gp.Env]) -> None:
    model.dispose()
    idle.append(environment)


class Gurobi(optional.OptionalSolver):
    title = "Gurobi"
    features = ~Feature.QUADRATIC_DUALS
    smallest = 1e-10  # In its presolve.

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        self._options = {name.lower() for name in options}
        idle = _IDLE.setdefault((os.getpid(), threads, *options.items()), [])
        try:
            environment = idle.pop()
        except IndexError:
            environment = self._environment(options, threads)
        self._model: Any = self._blank(environment, len(program.costs))
        weakref.finalize(self, _release, self._model, environment, idle).atexit = False
        self._x = self._model.getVars()
        matrix = program.matrix
        self._matrix = sparse.csr_matrix(
            (matrix.values, (matrix.rows, matrix.columns)), matrix.shape
        )
        # The program's row behind each of ours. A range has a second row, for its lower side.
        self._origins = np.arange(matrix.shape[0])
        self._rows = self._free_rows(self._origins)
        self._quadratic_rows: dict[tuple[int, str, float], Any] = {}
        self._written: dict[str, Any] = {}
        self._quadratic: Quadratic | None = None
        self._add_special(program)

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        program = optional.program_of(model)
        try:
            solver = cls(program, options, 1)
            solver._change(program)
            solver._model.Params.OutputFlag = 0
            solver._model.Params.TimeLimit = 0
            solver._model.optimize()
        except gp.GurobiError as error:
            raise cls._unlicensed(error) from None

    @classmethod
    def _environment(cls, options: Options, threads: int) -> gp.Env:
        """Options are set before it starts, as they may name the licence."""
        environment: Any = gp.Env(empty=True)
        ours = {"OutputFlag": 0, "Threads": threads, "InfUnbdInfo": 1, "BarQCPConvTol": 1e-8}
        for name, value in {**ours, **optional.parsed(options)}.items():
            if name.lower() not in PARAMETERS:
                hint = did_you_mean(name, PARAMETERS.values())
                raise cls._rejects(name, value, f"it has no such parameter{hint}")
            try:
                environment.setParam(name, value)
            except (gp.GurobiError, TypeError, ValueError) as error:
                raise cls._rejects(name, value, error) from None
            # It would quietly take the nearest value that is allowed.
            taken = environment.getParam(name)
            if not isinstance(value, str) and taken != value and min(taken, value) < GRB.MAXINT:
                raise cls._rejects(name, value, f"the nearest that it takes is {taken}")
        started: gp.Env = environment.start()
        return started

    def _blank(self, environment: gp.Env, width: int) -> gp.Model:
        """A model with the variables, and with any constraints that the program does not show."""
        model = gp.Model(env=environment)
        model.addMVar(width)
        model.update()
        return model

    def _free_rows(self, rows: Any) -> list[Any]:
        free = np.full(len(rows), math.inf)
        return list(self._model.addMConstr(self._matrix[rows], self._x, "<", free).tolist())

    def _add_special(self, program: Program) -> None:
        model = self._model
        x = self._x + [model.addVar(vtype="B") for _ in program.special.semicontinuous]
        for sos in program.special.sos:
            model.addSOS(sos.kind, [x[j] for j in sos.columns], list(range(len(sos.columns))))
        for rule in optional.indicators(program):
            for sense, limit in optional.sides(rule.row):
                model.addGenConstrIndicator(
                    x[rule.column], rule.active, self._linear(rule.row), sense, limit
                )

    def _linear(self, row: Row) -> gp.LinExpr:
        return gp.LinExpr(row.values.tolist(), [self._x[j] for j in row.columns])

    def _squares(self, quadratic: Quadratic | None) -> gp.QuadExpr:
        terms = gp.QuadExpr()
        if quadratic:
            first, second = ([self._x[j] for j in js] for js in (quadratic.first, quadratic.second))
            terms.addTerms(quadratic.values.tolist(), first, second)
        return terms

    def _write(self, attribute: str, items: list[Any], values: Any) -> None:
        """Only what has changed, which keeps the basis and saves time."""
        old = self._written.get(attribute, ())
        places = optional.moved((old, values)) if len(old) == len(values) else range(len(values))
        if places:
            self._model.setAttr(attribute, [items[i] for i in places], values[places].tolist())
        self._written[attribute] = values.copy()

    def _change(self, program: Program) -> None:
        model = self._model
        if program.quadratic is not self._quadratic:
            model.setObjective(self._squares(program.quadratic))
            model.update()
            self._quadratic, self._written["Obj"] = program.quadratic, ()
        model.ObjCon = program.offset
        integer = program.integer & (not optional.is_continuous(program))
        self._write("VType", self._x, np.where(integer, "I", "C"))
        self._write("Obj", self._x, program.costs)
        self._write("LB", self._x, program.lower)
        self._write("UB", self._x, program.upper)
        self._change_rows(program.row_lower, program.row_upper)
        self._change_quadratic_rows(program.special.quadratic_rows)
        model.update()

    def _change_rows(self, lower: Floats, upper: Floats) -> None:
        height = len(lower)
        ranged = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
        if len(new := np.setdiff1d(np.flatnonzero(ranged), self._origins[height:])):
            self._rows += self._free_rows(new)
            self._origins = np.append(self._origins, new)
        below = np.isfinite(lower) & ~np.isfinite(upper)
        senses = np.where(lower == upper, "=", np.where(below, ">", "<"))
        second = np.where(ranged, lower, -math.inf)[self._origins[height:]]
        self._write("Sense", self._rows, np.append(senses, np.full(len(second), ">")))
        self._write("RHS", self._rows, np.append(np.where(below, lower, upper), second))

    def _change_quadratic_rows(self, rows: tuple[Row, ...]) -> None:
        """A row without a bound is left out, as it would make a linear program quadratic."""
        wanted = [(i, *side) for i, row in enumerate(rows) for side in optional.sides(row)]
        for key in self._quadratic_rows.keys() - set(wanted):
            self._model.remove(self._quadratic_rows.pop(key))
        for i, sense, limit in wanted:
            if (i, sense, limit) not in self._quadratic_rows:
                terms = self._squares(rows[i].quadratic) + self._linear(rows[i])
                self._quadratic_rows[i, sense, limit] = self._model.addQConstr(terms, sense, limit)

    def _steer(self, program: Program, controls: Controls) -> None:
        model, strict = self._model, controls.strict
        linear, continuous = optional.is_linear(program), optional.is_continuous(program)
        settings = {
            "MIPGap": controls.relative_gap,
            "MIPGapAbs": controls.absolute_gap,
            # With quadratic terms, a cutoff has made it call a solution optimal that is not.
            "Cutoff": math.inf if continuous or model.IsQP or model.IsQCP else controls.cutoff,
            "NodeLimit": math.inf if controls.node_limit is None else controls.node_limit,
            "Method": _METHODS[controls.method if linear else Method.ANY],
            "Crossover": 0 if linear and controls.method is Method.INTERIOR_POINT else -1,
            "BarHomogeneous": 1 if strict else -1,
            "Presolve": 0 if strict else -1,
            "NumericFocus": 3 if strict else 0,
            "IntegralityFocus": int(strict),
            "FeasibilityTol": 1e-9 if strict else 1e-7,
            "OptimalityTol": 1e-9 if strict else 1e-7,
            "IntFeasTol": 1e-9 if strict else 1e-6,
        }
        for name, value in settings.items():
            if name.lower() not in self._options:
                model.setParam(name, value)
        if strict or not linear:
            model.reset()  # Or it would resume the last search, with the last cutoff.
        if not continuous:
            unset = np.full(len(self._x), GRB.UNDEFINED)
            self._write("Start", self._x, unset if controls.start is None else controls.start)
        elif linear and controls.basis and not strict:
            origins, columns, rows = controls.basis
            if np.array_equal(origins, self._origins):
                model.setAttr("VBasis", self._x, columns)
                model.setAttr("CBasis", self._rows, rows)

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        def report(model: Any, where: int) -> None:
            if where == GRB.Callback.MIP:
                cost = optional.unclipped(model.cbGet(GRB.Callback.MIP_OBJBST))
                cost = cost if model.cbGet(GRB.Callback.MIP_SOLCNT) else math.inf
                if controls.enough(cost, optional.unclipped(model.cbGet(GRB.Callback.MIP_OBJBND))):
                    model.terminate()
            elif where == GRB.Callback.SIMPLEX:
                controls.progress(f"{model.cbGet(GRB.Callback.SPX_ITRCNT):,.0f} iterations")

        self._change(program)
        self._steer(program, controls)
        model = self._model
        optional.watched(lambda: model.optimize(report), model.terminate, controls.cancellation)
        if (
            model.Status in (GRB.NUMERIC, GRB.SUBOPTIMAL)
            and controls.method is Method.INTERIOR_POINT
        ):
            # Barrier alone is poor at proving that there is no solution.
            return self._solve(program, replace(controls, method=Method.ANY))
        return self._result(program)

    def _result(self, program: Program) -> SolverResult:
        model = self._model
        name = _STATUS_NAMES.get(model.Status, f"status {model.Status}")
        status, remark = _STATUSES.get(name, Status.FAILED), name.lower().replace("_", " ")
        x = self._read("X", self._x) if model.SolCount else None
        if model.IsMIP or not optional.is_linear(program):
            return SolverResult(status, remark, x, self._bound(status))
        if status is Status.INFEASIBLE:
            ray = self._per_row("FarkasDual", program)
            return SolverResult(status, remark, farkas_ray=None if ray is None else -ray)
        if status is not Status.OPTIMAL:
            return SolverResult(status, remark)
        columns, rows = self._read("VBasis", self._x), self._read("CBasis", self._rows)
        basis = None if columns is None else (self._origins, columns.tolist(), rows.tolist())
        duals = self._per_row("Pi", program)
        return SolverResult(status, remark, x, model.ObjVal, duals, basis=basis)

    def _bound(self, status: Status) -> float:
        model = self._model
        if model.IsMIP:
            return optional.unclipped(getattr(model, "ObjBound", -math.inf))
        if status is not Status.OPTIMAL:
            return -math.inf
        # Barrier stops within a tolerance of the optimum.
        cost = model.ObjVal - model.ObjCon
        return float(model.ObjVal - model.Params.BarQCPConvTol * (1 + abs(cost)))

    def _read(self, attribute: str, items: list[Any]) -> Any:
        try:
            return np.array(self._model.getAttr(attribute, items) if items else [])
        except gp.GurobiError:
            return None

    def _per_row(self, attribute: str, program: Program) -> Floats | None:
        values = self._read(attribute, self._rows)
        height = len(program.row_lower) + len(program.special.quadratic_rows)
        return None if values is None else np.bincount(self._origins, values, height).astype(float)
