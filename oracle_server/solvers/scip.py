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
from pyscipopt import Eventhdlr, Expr
from pyscipopt import Model as ScipModel
from pyscipopt.scip import PY_SCIP_EVENTTYPE, PY_SCIP_STAGE, ExprCons, Term, buildGenExprObj

from gap_oracle.text import did_you_mean
from oracle_server.model.base import INFINITE, Floats, Indices, Model, Quadratic
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Feature, Solver, SolverResult, Status
from oracle_server.solvers.factorable import Factorable
from oracle_server.solvers.interrupts import interruptible
from oracle_server.solvers.options import (
    CHANGES_MODEL,
    OptionRules,
    Options,
    parsed,
    rejection,
)
from oracle_server.solvers.soplex import Soplex

# Any other status is FAILED. "infeasible" may also mean that nothing is below the objective limit.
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
    # At the default of 1e-9, a failed check would ask SoPlex for 1e-12, which prints a warning.
    "propagating/obbt/dualfeastol": 1e-7,
}
# See https://www.scipopt.org/doc/html/PARAMETERS.php
_OPTION_RULES = OptionRules(
    refused={
        "numerics/infinity": CHANGES_MODEL,
        "constraints/nonlinear/assumeconvex": "it gives false bounds on a non-convex model",
        "reoptimization/enable": "it carries conclusions from one query over to the next",
        **dict.fromkeys(
            ("lp/checkdualfeas", "lp/checkfarkas", "lp/checkstability"),
            "it switches off the solver's check of its own bounds",
        ),
    },
    tolerances={
        "numerics/dualfeastol": 1e-7,
        "numerics/barrierconvtol": 1e-10,
        "numerics/epsilon": 1e-9,
        "numerics/sumepsilon": 1e-6,
    },
    # Emphasis settings on a live model set hundreds of the plugins' parameters.
    harmless="""
        limits/* numerics/feastol numerics/checkfeastolfac numerics/lpfeastolfactor lp/*
        branching/* conflict/* cutselection/* heuristics/* nodeselection/* presolving/*
        propagating/* separating/* constraints/*freq constraints/*rounds* constraints/*cuts*
        constraints/*/presol* constraints/*/upgrade/* misc/usesymmetry misc/allow*dualreds
        misc/catchctrlc randomization/* parallel/* concurrent/* memory/* timing/* history/*
        estimation/* display/* table/* visual/* reading/* write/*
    """,
)
# The events after which the MIP gap may have changed. Releases before 5.6 lack the first.
_GAP_EVENTS = getattr(
    PY_SCIP_EVENTTYPE,
    "GAPUPDATED",
    PY_SCIP_EVENTTYPE.BESTSOLFOUND | PY_SCIP_EVENTTYPE.NODESOLVED | PY_SCIP_EVENTTYPE.LPSOLVED,
)


class Scip(Solver):
    """SCIP, on one thread. A linear program goes to `Soplex`, any other to `_BranchAndBound`."""

    title = "SCIP"
    features = ~(Feature.QUADRATIC_DUALS | Feature.OTHER_CONES)
    option_rules = _OPTION_RULES
    smallest = 1e-9

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, parsed(options), threads)
        self._lp: Soplex | None = None
        self._tree: _BranchAndBound | None = None

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Refuse a parameter that SCIP does not have, or a value that it would not keep."""
        scip = ScipModel()
        known = scip.getParams()
        for name, value in parsed(options).items():
            if name not in known:
                raise rejection(
                    cls.title, name, value, f"it has no such parameter{did_you_mean(name, known)}"
                )
            try:
                scip.setParam(name, value)
            except (ValueError, TypeError, OverflowError):
                raise rejection(cls.title, name, value, "the value is not valid") from None
            if scip.getParam(name) != value:
                raise rejection(cls.title, name, value, f"it would take {scip.getParam(name)}")

    def _blank(self, program: Program) -> tuple[ScipModel, list[Any]]:
        """Return a model with only the variables. A subclass may add opaque constraints."""
        scip = ScipModel()
        types = np.where(program.integer, "I", "C")
        types[[rule.column for rule in program.special.indicators]] = "B"
        # Bounds are set later, or an integer within 0 and 1 would become binary permanently.
        return scip, [scip.addVar(vtype=kind, lb=None) for kind in types.tolist()]

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        options = self._options
        if programs.is_linear(program):
            self._lp = self._lp or Soplex(program, options)
            return self._lp.solve(program, controls)
        tree = self._tree or _BranchAndBound(*self._blank(program), program, options)
        self._tree = None  # After an error, the next solve loads the program anew.
        result = tree.solve(program, controls)
        self._tree = tree
        return result


class _BranchAndBound:
    """A loaded SCIP model, changed in place from one solve to the next."""

    def __init__(self, scip: ScipModel, x: list[Any], program: Program, options: Options) -> None:
        self._scip: Any = scip
        self._x, self._options = x, options
        if "display/verblevel" not in options:
            scip.hideOutput()
            _hide_errors()
        scip.setParams({**_ALWAYS, **options})
        self._usual_symmetry = scip.getParam("misc/usesymmetry")
        self._usual_aggregation = scip.getParam("separating/aggregation/freq")
        self._stopper = _Stopper()
        _STOPPERS.add(self._stopper)
        scip.includeEventhdlr(self._stopper, "stopper", "stops at the gap")
        self._rows = [
            scip.addCons(ExprCons(self._sum(*row), -INFINITE, INFINITE))
            for row in programs.by_row(program.matrix)
        ]
        self._add_special(program)
        # SCIP takes only linear costs, so an epigraph variable stands for the quadratic terms.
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
        for rule in programs.indicators(program):
            row = rule.row
            for sign, limit in ((1, row.upper), (-1, -row.lower)):
                if limit < math.inf:
                    side = ExprCons(self._sum(row.columns, sign * row.values), rhs=limit)
                    scip.addConsIndicator(side, x[rule.column], rule.active)
        if rows := program.special.nonlinear_rows:
            _Factorable(scip, self._x).add_rows(rows)

    def _change(self, new: Program) -> None:
        scip, old = self._scip, self._program
        # Keep one solution fewer than there is room for, so that the start can be added.
        scip.setParam("limits/maxorigsol", 10)
        scip.freeTransform()
        scip.setParam("limits/maxorigsol", 11)
        for j in programs.changed((old.lower, new.lower), (old.upper, new.upper)):
            # SCIP refuses bounds that cross, even between two calls.
            scip.chgVarUb(self._x[j], max(_finite(new.upper[j]), self._x[j].getLbOriginal()))
            scip.chgVarLb(self._x[j], _finite(new.lower[j]))
            scip.chgVarUb(self._x[j], _finite(new.upper[j]))
        for i in programs.changed((old.row_lower, new.row_lower), (old.row_upper, new.row_upper)):
            scip.chgLhs(self._rows[i], None)
            scip.chgRhs(self._rows[i], _finite(new.row_upper[i]))
            scip.chgLhs(self._rows[i], _finite(new.row_lower[i]))
        used = np.flatnonzero(new.costs)
        scip.setObjective(self._sum(used, new.costs[used]) + self._change_quadratics(new))
        scip.addObjoffset(new.offset)
        self._program = new

    def _change_quadratics(self, program: Program) -> Any:
        """Replace the quadratic rows, and return the term for the quadratic costs."""
        scip = self._scip
        while self._quadratic_rows:
            scip.delCons(self._quadratic_rows.pop())
        for row in programs.quadratic_rows(program):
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

    def _configure(self, controls: Controls) -> None:
        scip, strict = self._scip, controls.strict
        settings = {
            "limits/totalnodes": -1 if controls.node_limit is None else controls.node_limit,
            "presolving/maxrounds": 0 if strict else -1,
            "numerics/feastol": 1e-9 if strict else 1e-7,
            # After a failed check, SCIP would ask SoPlex for 1e-12, which prints a warning.
            "lp/checkprimfeas": not strict,
            # Symmetry detection can crash on a program that has not been presolved.
            "misc/usesymmetry": 0 if strict else self._usual_symmetry,
            # At the strict tolerance, its flow cover cuts can cut off solutions.
            "separating/aggregation/freq": -1 if strict else self._usual_aggregation,
        }
        scip.setParams({name: v for name, v in settings.items() if name not in self._options})
        scip.setObjlimit(min(controls.cutoff, INFINITE))
        self._stopper.controls = controls
        # With auxiliary variables the start would be partial, and partial solutions pile up.
        if controls.start is not None and scip.getNVars() == len(self._x):
            start = scip.createOrigSol()
            for variable, value in zip(self._x, controls.start.tolist()):
                scip.setSolVal(start, variable, value)
            scip.addSol(start)

    def solve(self, program: Program, controls: Controls) -> SolverResult:
        """Solve a variant of the loaded program."""
        scip = self._scip
        self._change(program)
        self._configure(controls)
        interruptible(scip.optimizeNogil, self._interrupt, controls.cancellation)
        remark = scip.getStatus()
        best = scip.getBestSol() if scip.getNSols() else None
        x = None if best is None else np.array([best[variable] for variable in self._x])
        if controls.cancellation.is_set():
            return SolverResult(Status.STOPPED, "cancelled", x)
        status, (cost, bound) = _STATUSES.get(remark, Status.FAILED), _bounds(scip)
        if status is Status.STOPPED and controls.is_within_gap(cost, bound):
            status = Status.OPTIMAL
        return SolverResult(status, remark, x, bound)

    def _interrupt(self) -> None:
        """Interrupt the solve. PySCIPOpt cannot interrupt an LP, so call SCIP's C library too."""
        if self._scip.getStage() not in (PY_SCIP_STAGE.PRESOLVING, PY_SCIP_STAGE.SOLVING):
            return
        self._scip.interruptSolve()
        with contextlib.suppress(AttributeError, OSError):
            unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
            pointer = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))
            address = ctypes.c_void_p(pointer(self._scip.to_ptr(False), b"scip"))
            ctypes.CDLL(pyscipopt.scip.__file__).SCIPinterruptLP(address, 1)


class _Factorable(Factorable):
    """Builds PySCIPOpt's general expressions, because it would expand polynomial ones."""

    def __init__(self, scip: Any, x: list[Any]) -> None:
        super().__init__([buildGenExprObj(each) for each in x])
        self._scip = scip

    def variable(self, lower: float, upper: float, integer: bool = False) -> Any:
        kind = "I" if integer else "C"
        return buildGenExprObj(self._scip.addVar(vtype=kind, lb=_finite(lower), ub=_finite(upper)))

    def constrain(self, expression: Any, lower: float, upper: float) -> None:
        self._scip.addCons(ExprCons(expression, _finite(lower), _finite(upper)))

    def function(self, name: str, argument: Any) -> Any:
        return abs(argument) if name == "abs" else getattr(pyscipopt, name)(argument)


class _Stopper(Eventhdlr):
    """Stops at our MIP gap. SCIP defines its own differently, and counts a cutoff as a solution."""

    controls: Controls

    def eventinit(self) -> None:
        self.model.catchEvent(_GAP_EVENTS, self)

    def eventexit(self) -> None:
        self.model.dropEvent(_GAP_EVENTS, self)

    def eventexec(self, event: Any) -> None:
        if self.model.getStage() == PY_SCIP_STAGE.SOLVING:
            cost, bound = _bounds(self.model)
            if self.controls.is_within_gap(cost, bound) or self.controls.enough(cost, bound):
                self.model.interruptSolve()


_STOPPERS: WeakSet[_Stopper] = WeakSet()


@atexit.register
def _keep_stoppers() -> None:
    """Keep the event handlers alive at exit. Freeing one before its model crashes PySCIPOpt."""
    for stopper in _STOPPERS:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(stopper))


def _hide_errors() -> None:
    """Stop SCIP from printing the errors that it also raises. Only its C library can do this."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(pyscipopt.scip.__file__).SCIPmessageSetErrorPrinting(None, None)


def _bounds(scip: Any) -> tuple[float, float]:
    """The cost of the best solution, and the bound."""
    cost = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else math.inf
    return cost, programs.unclipped(scip.getDualbound())


def _finite(value: float) -> float:
    return max(-INFINITE, min(value, INFINITE))
