"""Gurobi, through gurobipy."""

import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB, nlfunc
from scipy import sparse

from oracle_server.model.base import Floats, Model, Quadratic, Row
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Feature, Method, Solver, SolverResult, Status
from oracle_server.solvers.factorable import Factorable
from oracle_server.solvers.gurobi_environments import PARAMETERS as PARAMETERS
from oracle_server.solvers.gurobi_environments import Environment, lease, parameter_key
from oracle_server.solvers.interrupts import interruptible
from oracle_server.solvers.options import (
    DISCARDS_SOLUTIONS,
    OptionRules,
    Options,
)

# Any other status, such as a merely local optimum, is FAILED.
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
_DEFAULT_QCP_TOLERANCE = 1e-6
# Gurobi advises against right-hand sides beyond about this size.
_FAR = 1e8
# See https://docs.gurobi.com/projects/optimizer/en/current/reference/parameters.html
_OPTION_RULES = OptionRules(
    refused={
        "Cutoff": DISCARDS_SOLUTIONS,
        "OptimalityTarget": "it lets the solver stop at a local optimum",
    },
    tolerances={
        "OptimalityTol": 1e-7,
        "BarConvTol": 1e-8,
        "BarQCPConvTol": _DEFAULT_QCP_TOLERANCE,
        **dict.fromkeys(("PSDTol", "PDHG*Tol", "NLBarCFeasTol", "NLBarDFeasTol"), 1e-6),
    },
    harmless="""
        MIPGap MIPGapAbs *Limit BestObjStop BestBdStop FeasibilityTol IntFeasTol MarkowitzTol
        *Method *Focus *Cuts Cut*Passes GomoryPasses Pre* Agg* Bar* Crossover* Sift* Simplex*
        Heuristics NoRel* NLPHeur RINS PumpPasses SubMIPNodes ZeroObjNodes MinRelNodes ImproveStart*
        BranchDir VarBranch Symmetry Disconnected DegenMoves OBBT Concurrent* Distributed* PDHG*
        ScaleFlag NormAdjust Quad PerturbValue NetworkAlg LPWarmStart PartitionPlace SolutionTarget
        NonConvex DualReductions InfUnbdInfo QCPDual LazyConstraints Pool* Tune* Threads Seed
        Nodefile* OutputFlag Log* DisplayInterval ResultFile SolFiles JSONSolDetail Record
        IgnoreNames UpdateMode CS* Cloud* WLS* Worker* ComputeServer Server* TokenServer TSPort
        LicenseID UserName
    """,
    key=parameter_key,
)


class Gurobi(Solver):
    """Gurobi. The model is changed in place between solves, which keeps the basis."""

    title = "Gurobi"
    # Its duals of quadratic rows are accurate to only about 1e-4, which rarely proves a bound.
    features = ~(Feature.OTHER_CONES | Feature.QUADRATIC_DUALS)
    option_rules = _OPTION_RULES
    smallest = 1e-10  # Gurobi's presolve drops smaller coefficients.
    cap_margin = 1e-5

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, options, threads)
        self._given = set(map(parameter_key, options))
        self._environment: Environment | None = None
        # The dual objective in the last iteration of barrier.
        self._barrier_bound = -math.inf
        self._discard_model: Callable[[], object] = lambda: None

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Start a solve with no time, which tests the options and the size limit of the licence."""
        program = programs.program_of(model)
        solver = cls(program, options, 1)
        program = solver._lifting.apply(program) if solver._lifting else program
        try:
            with lease(options, None) as environment:
                solver._load(environment, program)
                solver._change(program)
                solver._model.Params.OutputFlag = 0
                solver._model.Params.TimeLimit = 0
                solver._model.optimize()
        except gp.GurobiError as error:
            raise cls._unlicensed(error) from None

    def _load(self, environment: Environment, program: Program) -> None:
        self._discard_model()
        self._environment = None
        self._model: Any = self._blank(environment.gurobi, len(program.costs))
        self._discard_model = weakref.finalize(self, environment.discarded.append, self._model)
        self._set({"Threads": self._threads, "InfUnbdInfo": 1})
        self._x = self._model.getVars()
        self._matrix = sparse.csr_matrix(program.matrix.sparse())
        # For each of Gurobi's rows, the index of the program's row. A ranged row gets a second
        # Gurobi row for its lower side.
        self._origins = np.arange(len(program.row_lower))
        self._rows = self._free_rows(self._origins)
        self._quadratic_rows: dict[tuple[int, str, float], Any] = {}
        self._written: dict[str, Any] = {}
        self._quadratic: Quadratic | None = None
        self._add_special(program)
        self._environment = environment

    def _set(self, settings: dict[str, float]) -> None:
        """Set the parameters that the user has not set."""
        for name, value in settings.items():
            if parameter_key(name) not in self._given:
                self._model.setParam(name, value)

    def _blank(self, environment: gp.Env, width: int) -> gp.Model:
        """Return a model with only the variables. A subclass may add opaque constraints."""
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
        for rule in programs.indicators(program):
            for sense, limit in programs.sides(rule.row):
                model.addGenConstrIndicator(
                    x[rule.column], rule.active, self._linear(rule.row), sense, limit
                )
        _Factorable(model, self._x).add_rows(program.special.nonlinear_rows)

    def _linear(self, row: Row) -> gp.LinExpr:
        return gp.LinExpr(row.values.tolist(), [self._x[j] for j in row.columns])

    def _squares(self, quadratic: Quadratic | None) -> gp.QuadExpr:
        terms = gp.QuadExpr()
        if quadratic:
            first, second = ([self._x[j] for j in js] for js in (quadratic.first, quadratic.second))
            terms.addTerms(quadratic.values.tolist(), first, second)
        return terms

    def _write(self, attribute: str, items: list[Any], values: Any) -> None:
        """Write only the values that have changed, which keeps the basis and saves time."""
        old = self._written.get(attribute, ())
        places = programs.changed((old, values)) if len(old) == len(values) else range(len(values))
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
        integer = program.integer & (not programs.is_continuous(program))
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
        """Update the quadratic rows. Free rows are left out, so that an LP stays an LP."""
        wanted = [(i, *side) for i, row in enumerate(rows) for side in programs.sides(row)]
        for key in self._quadratic_rows.keys() - set(wanted):
            self._model.remove(self._quadratic_rows.pop(key))
        for i, sense, limit in wanted:
            if (i, sense, limit) not in self._quadratic_rows:
                terms = self._squares(rows[i].quadratic) + self._linear(rows[i])
                self._quadratic_rows[i, sense, limit] = self._model.addQConstr(terms, sense, limit)

    def _configure(self, program: Program, controls: Controls) -> None:
        model, strict = self._model, controls.strict
        linear, continuous = programs.is_linear(program), programs.is_continuous(program)
        settings = {
            "MIPGap": controls.relative_gap,
            "MIPGapAbs": controls.absolute_gap,
            # With quadratic terms and a cutoff, Gurobi has reported suboptimal solutions as
            # optimal.
            "Cutoff": math.inf if continuous or model.IsQP or model.IsQCP else controls.cutoff,
            "NodeLimit": math.inf if controls.node_limit is None else controls.node_limit,
            "Method": _METHODS[controls.method if linear else Method.ANY],
            "Crossover": 0 if linear and controls.method is Method.INTERIOR_POINT else -1,
            "BarQCPConvTol": 1e-8,
            "BarHomogeneous": 1 if strict and linear else -1,
            "Presolve": 0 if strict else -1,
            "NumericFocus": 3 if strict else 0,
            "IntegralityFocus": int(strict),
            "FeasibilityTol": 1e-9 if strict else 1e-7,
            "OptimalityTol": 1e-9 if strict else 1e-7,
            "IntFeasTol": 1e-9 if strict else 1e-6,
        }
        self._set(settings)
        if strict or not linear:
            model.reset()  # Otherwise it would resume the last search, with the last cutoff.
        if not continuous:
            unset = np.full(len(self._x), GRB.UNDEFINED)
            self._write("Start", self._x, unset if controls.start is None else controls.start)
        elif linear and controls.basis and not strict:
            origins, columns, rows = controls.basis
            if np.array_equal(origins, self._origins):
                model.setAttr("VBasis", self._x, columns)
                model.setAttr("CBasis", self._rows, rows)

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        with lease(self._options, self._environment) as environment:
            if environment is not self._environment:
                self._load(environment, program)
            self._change(program)
            self._configure(program, controls)
            self._optimize(controls)
            if self._model.Status in (GRB.NUMERIC, GRB.SUBOPTIMAL):
                self._optimize_again(program, controls)
            return self._result(program)

    def _optimize_again(self, program: Program, controls: Controls) -> None:
        """Retry after numerical trouble, with a looser tolerance and huge row limits relaxed.

        Barrier can miss our tolerance, fail on a huge limit, or fail to prove infeasibility.
        """
        homogeneous = 1 if self._model.Status == GRB.NUMERIC else -1
        # This is a relaxation, so its bound and its infeasibility hold for the program.
        self._change_rows(program.row_lower.clip(max=_FAR), program.row_upper.clip(min=-_FAR))
        self._configure(program, replace(controls, method=Method.ANY))
        self._set({"BarQCPConvTol": _DEFAULT_QCP_TOLERANCE, "BarHomogeneous": homogeneous})
        self._optimize(controls)

    def _optimize(self, controls: Controls) -> None:
        def report(model: Any, where: int) -> None:
            if where == GRB.Callback.MIP:
                cost = programs.unclipped(model.cbGet(GRB.Callback.MIP_OBJBST))
                cost = cost if model.cbGet(GRB.Callback.MIP_SOLCNT) else math.inf
                if controls.enough(cost, programs.unclipped(model.cbGet(GRB.Callback.MIP_OBJBND))):
                    model.terminate()
            elif where == GRB.Callback.BARRIER:
                # Barrier may work on the dual program, which swaps its two objectives.
                objectives = GRB.Callback.BARRIER_PRIMOBJ, GRB.Callback.BARRIER_DUALOBJ
                self._barrier_bound = min(map(model.cbGet, objectives))
            elif where == GRB.Callback.SIMPLEX:
                controls.progress(f"{model.cbGet(GRB.Callback.SPX_ITRCNT):,.0f} iterations")

        model, self._barrier_bound = self._model, -math.inf
        # The model keeps its callback, which must not keep this solver and its licence alive.
        callback = weakref.proxy(report)
        interruptible(lambda: _run(model, callback), model.terminate, controls.cancellation)

    def _result(self, program: Program) -> SolverResult:
        model = self._model
        name = _STATUS_NAMES.get(model.Status, f"status {model.Status}")
        status, remark = _STATUSES.get(name, Status.FAILED), name.lower().replace("_", " ")
        x = self._read("X", self._x) if model.SolCount else None
        bound = programs.unclipped(getattr(model, "ObjBound", -math.inf))
        if model.IsMIP or program.special.nonlinear_rows:
            return SolverResult(status, remark, x, bound)
        if status is Status.INFEASIBLE and programs.is_linear(program):
            ray = self._per_row("FarkasDual", program)
            return SolverResult(status, remark, farkas_ray=None if ray is None else -ray)
        if status is not Status.OPTIMAL:
            # The dual objective of an unfinished barrier solve need not be a bound.
            return SolverResult(status, remark, x)
        if not programs.is_linear(program):
            # `ObjBound` is often missing after barrier, though never after a spatial search.
            bound = bound if bound > -math.inf else min(self._barrier_bound, model.ObjVal)
            return SolverResult(status, remark, x, bound)
        duals = self._per_row("Pi", program)
        columns, rows = self._read("VBasis", self._x), self._read("CBasis", self._rows)
        if columns is None:
            return SolverResult(
                status, remark, x, programs.dual_objective(program, x, duals), duals
            )
        basis = self._origins, columns.tolist(), rows.tolist()
        return SolverResult(status, remark, x, model.ObjVal, duals, basis=basis)

    def _read(self, attribute: str, items: list[Any]) -> Any:
        try:
            return np.array(self._model.getAttr(attribute, items) if items else [])
        except gp.GurobiError:
            return None

    def _per_row(self, attribute: str, program: Program) -> Floats | None:
        values = self._read(attribute, self._rows)
        height = len(program.row_lower) + len(program.special.quadratic_rows)
        return None if values is None else np.bincount(self._origins, values, height).astype(float)


def _run(model: Any, callback: Any) -> None:
    """Solve on the thread that `interruptible` provides, and leave Ctrl-C to Python.

    Before Gurobi 14, `optimize` takes Ctrl-C on any thread, so it would stop only one solve. An
    asynchronous solve never takes it, but costs about 3 ms more.
    """
    if gp.gurobi.version() >= (14,):
        model.optimize(callback)
    else:
        model.optimizeAsync(callback)
        model.sync()


class _Factorable(Factorable):
    """Gurobi's nonlinear constraints, each of which sets a variable equal to an expression."""

    def __init__(self, model: gp.Model, x: list[Any]) -> None:
        super().__init__(x)
        self._model = model

    def variable(self, lower: float, upper: float, integer: bool = False) -> Any:
        return self._model.addVar(lower, upper, vtype="I" if integer else "C")

    def constrain(self, expression: Any, lower: float, upper: float) -> None:
        self._model.addConstr(self.variable(lower, upper) == expression)

    def function(self, name: str, argument: Any) -> Any:
        if name != "abs":
            return getattr(nlfunc, name)(argument)
        size = self.variable(0.0, math.inf)
        self._model.addGenConstrAbs(size, self._named(argument))
        return size
