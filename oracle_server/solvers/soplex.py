"""SCIP's own LP solver. SCIP's branch and bound would give neither duals nor a warm start."""

from dataclasses import replace

import numpy as np
from pyscipopt.scip import LP, PY_SCIP_LPPARAM

from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers import optional
from oracle_server.solvers.base import Controls, Method, SolverResult, Status

# A solve holds Python's lock and takes no interrupt, so it runs in slices of about this many
# iterations times entries of the matrix.
_SLICE = 2e7


class Soplex:
    def __init__(self, program: Program, tolerances: dict[int, float]) -> None:
        """`tolerances` are the user's, by SCIP_LPPARAM."""
        self._lp = lp = LP()
        self._tolerances = tolerances
        lower, upper = self._finite(program.lower), self._finite(program.upper)
        lp.addCols([[]] * len(lower), program.costs.tolist(), lower, upper)
        rows = [list(zip(c.tolist(), v.tolist())) for c, v in optional.by_row(program.matrix)]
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
        for j in optional.moved((old.costs, new.costs)):
            lp.chgObj(j, new.costs[j])
        js = optional.moved((old.lower, new.lower), (old.upper, new.upper))
        for bounds in zip(js, self._finite(new.lower[js]), self._finite(new.upper[js])):
            lp.chgBound(*bounds)
        js = optional.moved((old.row_lower, new.row_lower), (old.row_upper, new.row_upper))
        for i, *sides in zip(js, self._finite(new.row_lower[js]), self._finite(new.row_upper[js])):
            free = sides == [-lp.infinity(), lp.infinity()]
            if free and i not in self._slacks:
                self._slacks[i] = lp.ncols()
                lp.addCol([(i, 1.0)])
            if i in self._slacks:
                lp.chgBound(self._slacks[i], *(sides if free else (0.0, 0.0)))
            lp.chgSide(i, *((0.0, 0.0) if free else sides))
        self._program = new

    def solve(self, program: Program, controls: Controls, iteration_limit: float) -> SolverResult:
        lp, strict = self._lp, controls.strict
        self._change(program)
        for name in (PY_SCIP_LPPARAM.FEASTOL, PY_SCIP_LPPARAM.DUALFEASTOL):
            lp.setRealParam(name, self._tolerances.get(name, 1e-10 if strict else 1e-7))
        lp.setIntParam(PY_SCIP_LPPARAM.PRESOLVING, int(not strict))
        lp.setIntParam(PY_SCIP_LPPARAM.FROMSCRATCH, int(strict))
        if controls.basis and controls.basis[0] == self._slacks and not strict:
            lp.setBase(*controls.basis[1])
        done = 0
        while not controls.cancellation.is_set() and done < iteration_limit:
            # Slices grow slowly, so that restarts cannot keep the solve from ending.
            limit = int(min(self._slice + done // 50, iteration_limit - done))
            lp.setIntParam(PY_SCIP_LPPARAM.LPITLIM, limit)
            cost = lp.solve(dual=controls.method is not Method.PRIMAL_SIMPLEX)
            if lp.isOptimal() or lp.getNIterations() < limit:
                return self._result(program, cost)
            lp.setIntParam(PY_SCIP_LPPARAM.FROMSCRATCH, 0)
            done += limit
            controls.progress(f"{done:,} iterations")
        return SolverResult(Status.STOPPED, "interrupted")

    def _result(self, program: Program, cost: float) -> SolverResult:
        lp, padding = self._lp, np.zeros(len(program.special.quadratic_rows))
        if lp.isOptimal():
            x, duals = (
                np.array(lp.getPrimal()[: len(program.costs)]),
                np.append(lp.getDual(), padding),
            )
            bound, basis = cost + program.offset, (dict(self._slacks), lp.getBase())
            return SolverResult(Status.OPTIMAL, "optimal", x, bound, duals, basis=basis)
        if (ray := lp.getDualRay()) is not None:
            return SolverResult(Status.INFEASIBLE, "infeasible", farkas_ray=np.append(ray, padding))
        if lp.getPrimalRay() is not None:
            return SolverResult(Status.UNBOUNDED_OR_INFEASIBLE, "unbounded")
        return SolverResult(Status.FAILED, "SoPlex ended without an optimum or a ray")
