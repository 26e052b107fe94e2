"""Clarabel, an interior-point solver for linear, convex quadratic and conic programs."""

import math
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from gap_oracle.text import did_you_mean
from oracle_server.model.base import Cone, ConeKind, Cones, Floats, Model, Row
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls, Feature, Solver, SolverResult, Status
from oracle_server.solvers.convexity import square_root
from oracle_server.solvers.options import (
    OptionRules,
    Options,
    parsed,
    rejection,
)

# Any other status is FAILED. Duals and rays are checked later, so "Almost" statuses are safe.
_STATUSES = {
    **dict.fromkeys(("Solved", "AlmostSolved"), Status.OPTIMAL),
    **dict.fromkeys(("PrimalInfeasible", "AlmostPrimalInfeasible"), Status.INFEASIBLE),
    **dict.fromkeys(("DualInfeasible", "AlmostDualInfeasible"), Status.UNBOUNDED_OR_INFEASIBLE),
    **dict.fromkeys(("MaxIterations", "MaxTime", "CallbackTerminated"), Status.STOPPED),
}


@dataclass(frozen=True, eq=False)
class _Block:
    """`limits - matrix @ x` lies in the cones. `duals` maps their duals to those of rows."""

    cones: list[Any]
    matrix: Any
    limits: Floats
    duals: Any


class Clarabel(Solver):
    """Clarabel. It cannot update a loaded program, so each solve starts afresh."""

    title = "Clarabel"
    features = (
        Feature.CONTINUOUS
        | Feature.CONVEX_QUADRATIC
        | Feature.SECOND_ORDER_CONES
        | Feature.OTHER_CONES
        | Feature.DUALS
        | Feature.QUADRATIC_DUALS
    )
    # Every bound is computed from its duals, so no setting can make one untrue.
    option_rules = OptionRules(harmless="*")
    smallest = 0.0
    lifts_cones = False

    def __init__(self, program: Program, options: Options, threads: int) -> None:
        super().__init__(program, options, threads)
        # Clarabel has no variable bounds, so they become rows.
        rows = [program.matrix.sparse(), sparse.eye_array(len(program.costs))]
        self._matrix = sparse.vstack(rows, format="csr")
        cones = program.special.cones
        self._height = len(program.row_lower) + len(program.special.quadratic_rows)
        self._height += len(cones.constants) if cones else 0
        self._cone_blocks = [self._cone_block(cones)] if cones else []
        self._roots: dict[tuple[int, float], Any] = {}

    @classmethod
    def check(cls, model: Model, options: Options) -> None:
        """Refuse a setting that Clarabel does not have, or with which it does not start."""
        for name, value in parsed(options).items():
            settings = clarabel.DefaultSettings()
            if not hasattr(settings, name):
                hint = did_you_mean(name, dir(settings))
                raise rejection(cls.title, name, value, f"it has no such setting{hint}")
            try:
                setattr(settings, name, value)
                one = sparse.csc_matrix([[1.0]])
                clarabel.DefaultSolver(one, [0.0], one, [0.0], [clarabel.ZeroConeT(1)], settings)
            except Exception as error:
                raise rejection(cls.title, name, value, error) from None

    def _settings(self, controls: Controls) -> Any:
        settings = clarabel.DefaultSettings()
        ours: dict[str, Any] = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
        # At the default tolerances, a program with a large optimum is reported as unbounded.
        ours |= dict.fromkeys(("tol_infeas_abs", "tol_infeas_rel"), 1e-12)
        if controls.strict:
            ours = dict.fromkeys(ours, 1e-13)
            ours |= {"static_regularization_constant": 1e-11, "max_step_fraction": 0.9}
        ours |= {"verbose": False, "max_threads": self._threads}
        ours["time_limit"] = controls.cancellation.remaining()
        for name, value in {**ours, **parsed(self._options)}.items():
            setattr(settings, name, value)
        return settings

    def _linear_blocks(self, program: Program) -> list[_Block]:
        lower = np.append(program.row_lower, program.lower)
        upper = np.append(program.row_upper, program.upper)
        blocks = []
        for cone, chosen, sign, limits in (
            (clarabel.ZeroConeT, lower == upper, 1.0, upper),
            (clarabel.NonnegativeConeT, (lower < upper) & np.isfinite(upper), 1.0, upper),
            (clarabel.NonnegativeConeT, (lower < upper) & np.isfinite(lower), -1.0, lower),
        ):
            places = np.flatnonzero(chosen)
            rows = places[places < len(program.row_lower)]
            entries = np.full(len(rows), -sign), (rows, np.arange(len(rows)))
            duals = sparse.csr_array(entries, (self._height, len(places)))
            matrix = sign * self._matrix[places]
            blocks.append(_Block([cone(len(places))], matrix, sign * limits[places], duals))
        return blocks

    def _cone_block(self, cones: Cones) -> _Block:
        count = len(cones.constants)
        duals = sparse.eye_array(self._height, count, k=count - self._height)
        matrix = -cones.matrix.sparse()
        return _Block(list(map(_cone, cones.parts)), matrix, cones.constants, duals)

    def _quadratic_block(self, place: int, row: Row, sign: float, limit: float) -> _Block:
        """Write the quadratic row `|R x|² <= t` as a second-order cone.

        Here t is the limit minus the row's linear part. The cone is `|(t/k - k, 2 R x)| <= t/k +
        k`, which is best conditioned at `k² = t`.
        """
        width = self._matrix.shape[1]
        if (place, sign) not in self._roots:
            assert row.quadratic
            self._roots[place, sign] = square_root(row.quadratic.times(sign), width)
        if (root := self._roots[place, sign]) is None:
            raise ValueError(f"the row {row.name} is not convex")
        k, size = math.sqrt(abs(limit)) or 1.0, root.shape[0] + 2
        linear = sparse.csr_array(
            (sign * row.values / k, (0 * row.columns, row.columns)), (1, width)
        )
        return _Block(
            [clarabel.SecondOrderConeT(size)],
            sparse.vstack([linear, linear, -2 * root]),
            np.append(sign * limit / k + np.array([k, -k]), np.zeros(size - 2)),
            sparse.csr_array(([-sign / k] * 2, ([place] * 2, [0, 1])), (self._height, size)),
        )

    def _solve(self, program: Program, controls: Controls) -> SolverResult:
        def stop(info: Any) -> bool:
            controls.progress(f"{info.iterations} iterations")
            return controls.cancellation.is_set()

        blocks = self._linear_blocks(program) + [
            self._quadratic_block(place, row, 1.0 if sense == "<" else -1.0, limit)
            for place, row in enumerate(program.special.quadratic_rows, len(program.row_lower))
            for sense, limit in (("<", row.upper), (">", row.lower))
            if math.isfinite(limit)
        ]
        blocks += self._cone_blocks
        width = len(program.costs)
        squares = program.quadratic.hessian(width) if program.quadratic else (width, width)
        solver = clarabel.DefaultSolver(
            sparse.triu(sparse.csc_matrix(squares), format="csc"),
            program.costs,
            sparse.csc_matrix(sparse.vstack([block.matrix for block in blocks])),
            np.concatenate([block.limits for block in blocks]),
            [cone for block in blocks for cone in block.cones],
            self._settings(controls),
        )
        if hasattr(solver, "set_termination_callback"):  # Added in release 0.11.
            solver.set_termination_callback(stop)
        solution = solver.solve()
        name = str(solution.status)
        status = _STATUSES.get(name, Status.FAILED)
        duals = sparse.hstack([block.duals for block in blocks]) @ np.array(solution.z)
        if status is Status.INFEASIBLE:
            return SolverResult(status, name, farkas_ray=duals)
        if status is Status.UNBOUNDED_OR_INFEASIBLE:
            return SolverResult(status, name)
        bound = solution.obj_val_dual + program.offset if status is Status.OPTIMAL else -math.inf
        return SolverResult(status, name, np.array(solution.x), bound, duals)


def _cone(cone: Cone) -> Any:
    if cone.kind is ConeKind.SECOND_ORDER:
        return clarabel.SecondOrderConeT(cone.size)
    if cone.kind is ConeKind.EXPONENTIAL:
        return clarabel.ExponentialConeT()
    if cone.kind is ConeKind.POWER:
        return clarabel.PowerConeT(cone.exponent)
    return clarabel.PSDTriangleConeT(math.isqrt(2 * cone.size))
