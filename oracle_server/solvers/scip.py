"""SCIP, through PySCIPOpt."""

import atexit
import contextlib
import ctypes
import math
from dataclasses import replace
from typing import Any
from weakref import WeakSet

import numpy as np
import pyscipopt
from pyscipopt import Eventhdlr, Expr, ExprCons
from pyscipopt.scip import PY_SCIP_EVENTTYPE, PY_SCIP_LPPARAM, PY_SCIP_STAGE, Term

from gap_oracle.text import did_you_mean
from oracle_server.model.base import INFINITE, Floats, Indices, Model, Quadratic
from oracle_server.model.program import Program
from oracle_server.solvers import optional
from oracle_server.solvers.base import Controls, Feature, Options, SolverResult, Status
from oracle_server.solvers.soplex import Soplex

# Any other is FAILED. "infeasible" is also its word for nothing below the objective limit.
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    **dict.fromkeys(("unbounded", "inforunbd"), Status.UNBOUNDED_OR_INFEASIBLE),
    **dict.fromkeys(("userinterrupt", "timelimit", "gaplimit", "restartlimit"), Status.STOPPED),
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), Status.STOPPED),
    **dict.fromkeys(("sollimit", "bestsollimit", "primallimit", "duallimit"), Status.STOPPED),
}
_ALWAYS = {
    "misc/catchctrlc": False,
    "lp/threads": 1,
    # This presolver fails on integers whose bounds have shrunk to 0 and 1.
    "constraints/cardinality/maxprerounds": 0,
}
_LP_TOLERANCES = {
    "numerics/feastol": PY_SCIP_LPPARAM.FEASTOL,
    "numerics/dualfeastol": PY_SCIP_LPPARAM.DUALFEASTOL,
}


class Scip(optional.OptionalSolver):
    """It uses one thread. A linear program goes to `Soplex`, all else to `_BranchAndBound`."""

    title = "SCIP"
    features = ~Feature.QUADRATIC_DUALS
    smallest = 1e-9

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        self._options = optional.parsed(options)
        self._lp: Soplex | None = None
        self._tree: _BranchAndBound | None = None

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        scip = pyscipopt.Model()
        known = scip.getParams()
        for name, value in optional.parsed(options).items():
            if name not in known:
                raise cls._rejects(
                    name, value, f"it has no such parameter{did_you_mean(name, known)}"
                )
            try:
                scip.setParam(name, value)
            except (ValueError, TypeError, OverflowError):
                raise cls._rejects(name, value, "the value is not valid") from None
            if scip.getParam(name) != value:
                raise cls._rejects(name, value, f"it would take {scip.getParam(name)}")

    def _blank(self, program: Program) -> tuple[pyscipopt.Model, list[Any]]:
        """A model with the variables, and with any constraints that the program does not show."""
        scip = pyscipopt.Model()
        types = np.where(program.integer, "I", "C")
        types[[rule.column for rule in program.special.indicators]] = "B"
        # Without bounds, or an integer within 0 and 1 would become binary for good.
        return scip, [scip.addVar(vtype=kind, lb=None) for kind in types.tolist()]

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        options = self._options
        if optional.is_linear(program):
            tolerances = {to: float(options[n]) for n, to in _LP_TOLERANCES.items() if n in options}
            self._lp = self._lp or Soplex(program, tolerances)
            limit = float(options.get("lp/iterlim", -1))
            return self._lp.solve(program, controls, limit if limit >= 0 else math.inf)
        # After an error it is loaded anew.
        tree, self._tree = (
            self._tree or _BranchAndBound(*self._blank(program), program, options),
            None,
        )
        result = tree.solve(program, controls)
        self._tree = tree
        return result


class _BranchAndBound:
    """A loaded SCIP model, changed in place from one solve to the next."""

    def __init__(
        self, scip: pyscipopt.Model, x: list[Any], program: Program, options: Options
    ) -> None:
        self._scip: Any = scip
        self._x, self._options = x, options
        scip.hideOutput("display/verblevel" not in options)
        scip.setParams({**_ALWAYS, **options})
        self._stopper = _Stopper()
        _STOPPERS.add(self._stopper)
        scip.includeEventhdlr(self._stopper, "stopper", "stops at the gap")
        self._rows = [
            scip.addCons(ExprCons(self._sum(*row), -INFINITE, INFINITE))
            for row in optional.by_row(program.matrix)
        ]
        self._add_special(program)
        # Its costs are linear, so a variable stands for the quadratic terms.
        self._epigraph: Any = None
        self._quadratic_rows: list[Any] = []
        unset, unset_rows = np.full(len(x), np.nan), np.full(len(self._rows), np.nan)
        self._program = replace(
            program.within(unset, unset), row_lower=unset_rows, row_upper=unset_rows
        )

    def _sum(self, columns: Indices, values: Floats, squares: Quadratic | None = None) -> Any:
        x = self._x
        terms = {Term(x[j]): value for j, value in zip(columns.tolist(), values.tolist())}
        if squares:
            for i, j, value in zip(squares.first, squares.second, squares.values.tolist()):
                term = Term(x[i], x[j])
                terms[term] = terms.get(term, 0.0) + value
        return Expr(terms)

    def _add_special(self, program: Program) -> None:
        scip = self._scip
        x = self._x + [scip.addVar(vtype="B") for _ in program.special.semicontinuous]
        for sos in program.special.sos:
            add = scip.addConsSOS1 if sos.kind == 1 else scip.addConsSOS2
            add([x[j] for j in sos.columns], list(range(len(sos.columns))))
        for rule in optional.indicators(program):
            row = rule.row
            for sign, limit in ((1, row.upper), (-1, -row.lower)):
                if limit < math.inf:
                    side = ExprCons(self._sum(row.columns, sign * row.values), rhs=limit)
                    scip.addConsIndicator(side, x[rule.column], rule.active)

    def _change(self, new: Program) -> None:
        scip, old = self._scip, self._program
        # Of its earlier solutions it keeps one fewer than it has room for, to leave the start one.
        scip.setParam("limits/maxorigsol", 10)
        scip.freeTransform()
        scip.setParam("limits/maxorigsol", 11)
        for j in optional.moved((old.lower, new.lower), (old.upper, new.upper)):
            # It refuses bounds that cross on the way.
            scip.chgVarUb(self._x[j], max(_finite(new.upper[j]), self._x[j].getLbOriginal()))
            scip.chgVarLb(self._x[j], _finite(new.lower[j]))
            scip.chgVarUb(self._x[j], _finite(new.upper[j]))
        for i in optional.moved((old.row_lower, new.row_lower), (old.row_upper, new.row_upper)):
            scip.chgLhs(self._rows[i], None)
            scip.chgRhs(self._rows[i], _finite(new.row_upper[i]))
            scip.chgLhs(self._rows[i], _finite(new.row_lower[i]))
        used = np.flatnonzero(new.costs)
        scip.setObjective(self._sum(used, new.costs[used]) + self._change_quadratics(new))
        scip.addObjoffset(new.offset)
        self._program = new

    def _change_quadratics(self, program: Program) -> Any:
        """Returns what stands for the quadratic costs."""
        scip = self._scip
        while self._quadratic_rows:
            scip.delCons(self._quadratic_rows.pop())
        for row in optional.quadratic_rows(program):
            terms = self._sum(row.columns, row.values, row.quadratic)
            limits = _finite(row.lower), _finite(row.upper)
            self._quadratic_rows.append(scip.addCons(ExprCons(terms, *limits)))
        if not program.quadratic:
            return 0.0
        if self._epigraph is None:
            self._epigraph = scip.addVar(lb=None)
        terms = self._sum(np.arange(0), np.zeros(0), program.quadratic)
        self._quadratic_rows.append(scip.addCons(terms - self._epigraph <= 0))
        return self._epigraph

    def _steer(self, controls: Controls) -> None:
        scip, strict = self._scip, controls.strict
        settings = {
            "limits/totalnodes": -1 if controls.node_limit is None else controls.node_limit,
            "presolving/maxrounds": 0 if strict else -1,
            "numerics/feastol": 1e-9 if strict else 1e-7,
        }
        scip.setParams({name: v for name, v in settings.items() if name not in self._options})
        scip.setObjlimit(min(controls.cutoff, INFINITE))
        self._stopper.controls = controls
        # With variables of its own it has only its earlier solutions. Partial ones would pile up.
        if controls.start is not None and scip.getNVars() == len(self._x):
            start = scip.createOrigSol()
            for variable, value in zip(self._x, controls.start.tolist()):
                scip.setSolVal(start, variable, value)
            scip.addSol(start)

    def solve(self, program: Program, controls: Controls) -> SolverResult:
        scip = self._scip
        self._change(program)
        self._steer(controls)
        optional.watched(scip.optimizeNogil, self._interrupt, controls.cancellation)
        remark = scip.getStatus()
        best = scip.getBestSol() if scip.getNSols() else None
        x = None if best is None else np.array([best[variable] for variable in self._x])
        if controls.cancellation.is_set():
            return SolverResult(Status.STOPPED, "cancelled", x)
        status, (cost, bound) = _STATUSES.get(remark, Status.FAILED), _bounds(scip)
        if status is Status.STOPPED and optional.within_gap(cost, bound, controls):
            status = Status.OPTIMAL
        return SolverResult(status, remark, x, bound)

    def _interrupt(self) -> None:
        """PySCIPOpt lacks the call that also ends a long LP, so it is taken from the library."""
        if self._scip.getStage() not in (PY_SCIP_STAGE.PRESOLVING, PY_SCIP_STAGE.SOLVING):
            return
        self._scip.interruptSolve()
        with contextlib.suppress(AttributeError, OSError):
            unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
            pointer = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))
            address = ctypes.c_void_p(pointer(self._scip.to_ptr(False), b"scip"))
            ctypes.CDLL(pyscipopt.scip.__file__).SCIPinterruptLP(address, 1)


class _Stopper(Eventhdlr):
    """SCIP's own gap is relative to the smaller bound, and takes a cutoff for a solution."""

    controls: Controls

    def eventinit(self) -> None:
        self.model.catchEvent(PY_SCIP_EVENTTYPE.GAPUPDATED, self)

    def eventexit(self) -> None:
        self.model.dropEvent(PY_SCIP_EVENTTYPE.GAPUPDATED, self)

    def eventexec(self, event: Any) -> None:
        if self.model.getStage() == PY_SCIP_STAGE.SOLVING:
            cost, bound = _bounds(self.model)
            if optional.within_gap(cost, bound, self.controls) or self.controls.enough(cost, bound):
                self.model.interruptSolve()


_STOPPERS: WeakSet[_Stopper] = WeakSet()


@atexit.register
def _keep_stoppers() -> None:
    """PySCIPOpt crashes if the interpreter's last collection frees a handler before its model."""
    for stopper in _STOPPERS:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(stopper))


def _bounds(scip: Any) -> tuple[float, float]:
    """The cost of the best solution, and the bound."""
    cost = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else math.inf
    return cost, optional.unclipped(scip.getDualbound())


def _finite(value: float) -> float:
    return max(-INFINITE, min(value, INFINITE))
