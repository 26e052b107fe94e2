"""SCIP's own LP solver. SCIP's branch and bound would give neither duals nor a warm start."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt

from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers import programs
from oracle_server.solvers.base import Controls, Method, SolverResult, Status
from oracle_server.solvers.options import (
    Options,
)

# A solve holds the GIL and cannot be interrupted, so it runs in slices. This is the work in one
# slice, as iterations times nonzeros of the matrix.
_SLICE = 2e7
# Releases of PySCIPOpt before 5.5 cannot set its parameters, and solve in one piece.
_PARAMETERS: Any = getattr(pyscipopt, "SCIP_LPPARAM", None)


class Soplex:
    """A loaded linear program. Of SCIP's options it follows the tolerances and `lp/iterlim`."""

    def __init__(self, program: Program, options: Options) -> None:
        self._lp = lp = pyscipopt.LP()
        self._options = options
        lower, upper = self._finite(program.lower), self._finite(program.upper)
        lp.addCols([[]] * len(lower), program.costs.tolist(), lower, upper)
        rows = [list(zip(c.tolist(), v.tolist())) for c, v in programs.by_row(program.matrix)]
        if rows:
            lp.addRows(rows, [0.0] * len(rows), [0.0] * len(rows))
        # A row that loses both sides breaks SoPlex's basis, so it gets a free slack variable.
        self._slacks: dict[int, int] = {}
        self._slice = max(200, int(_SLICE / (len(program.matrix.values) + len(lower) + 1000)))
        zeros = np.zeros(len(rows))
        self._program = replace(program, row_lower=zeros, row_upper=zeros)

    def _finite(self, values: Floats) -> list[float]:
        clipped: list[float] = np.clip(values, -self._lp.infinity(), self._lp.infinity()).tolist()
        return clipped

    def _change(self, new: Program) -> None:
        lp, old = self._lp, self._program
        for j in programs.changed((old.costs, new.costs)):
            lp.chgObj(j, new.costs[j])
        js = programs.changed((old.lower, new.lower), (old.upper, new.upper))
        for bounds in zip(js, self._finite(new.lower[js]), self._finite(new.upper[js])):
            lp.chgBound(*bounds)
        js = programs.changed((old.row_lower, new.row_lower), (old.row_upper, new.row_upper))
        for i, *sides in zip(js, self._finite(new.row_lower[js]), self._finite(new.row_upper[js])):
            free = sides == [-lp.infinity(), lp.infinity()]
            if free and i not in self._slacks:
                self._slacks[i] = lp.ncols()
                lp.addCol([(i, 1.0)])
            if i in self._slacks:
                lp.chgBound(self._slacks[i], *(sides if free else (0.0, 0.0)))
            lp.chgSide(i, *((0.0, 0.0) if free else sides))
        self._program = new

    def _configure(self, controls: Controls) -> None:
        lp, strict = self._lp, controls.strict
        for parameter, option in (
            (_PARAMETERS.FEASTOL, "numerics/feastol"),
            (_PARAMETERS.DUALFEASTOL, "numerics/dualfeastol"),
        ):
            lp.setRealParam(parameter, float(self._options.get(option, 1e-10 if strict else 1e-7)))
        lp.setIntParam(_PARAMETERS.PRESOLVING, int(not strict))
        lp.setIntParam(_PARAMETERS.FROMSCRATCH, int(strict))
        if controls.basis and controls.basis[0] == self._slacks and not strict:
            lp.setBase(*controls.basis[1])

    def solve(self, program: Program, controls: Controls) -> SolverResult:
        """Solve a variant of the loaded program."""
        lp, dual = self._lp, controls.method is not Method.PRIMAL_SIMPLEX
        self._change(program)
        if _PARAMETERS is None:
            return self._result(program, lp.solve(dual))
        self._configure(controls)
        given = float(self._options.get("lp/iterlim", -1))
        iteration_limit = given if given >= 0 else math.inf
        done = 0
        while not controls.cancellation.is_set() and done < iteration_limit:
            # Slices grow slowly, so that restarts cannot keep the solve from ending.
            limit = int(min(self._slice + done // 50, iteration_limit - done))
            lp.setIntParam(_PARAMETERS.LPITLIM, limit)
            cost = lp.solve(dual)
            if self._is_optimal() or lp.getNIterations() < limit:
                return self._result(program, cost)
            lp.setIntParam(_PARAMETERS.FROMSCRATCH, 0)
            done += limit
            controls.progress(f"{done:,} iterations")
        return SolverResult(Status.STOPPED, "interrupted")

    def _is_optimal(self) -> bool:
        return bool(self._lp.isPrimalFeasible() and self._lp.isDualFeasible())

    def _result(self, program: Program, cost: float) -> SolverResult:
        lp, padding = self._lp, np.zeros(len(program.special.quadratic_rows))
        if self._is_optimal():
            x, duals = (
                np.array(lp.getPrimal()[: len(program.costs)]),
                np.append(lp.getDual(), padding),
            )
            # Only recent releases give access to the basis.
            basis = (dict(self._slacks), lp.getBase()) if hasattr(lp, "getBase") else None
            bound = cost + program.offset
            return SolverResult(Status.OPTIMAL, "optimal", x, bound, duals, basis=basis)
        if (ray := lp.getDualRay()) is not None:
            return SolverResult(Status.INFEASIBLE, "infeasible", farkas_ray=np.append(ray, padding))
        if lp.getPrimalRay() is not None:
            return SolverResult(Status.UNBOUNDED_OR_INFEASIBLE, "unbounded")
        return SolverResult(Status.FAILED, "SoPlex ended without an optimum or a ray")
