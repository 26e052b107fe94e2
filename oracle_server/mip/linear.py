"""A linear program, solved so that its bound is ours and not the solver's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oracle_server.mip import exact, tolerances
from oracle_server.mip.context import Context
from oracle_server.mip.duals import (
    NO_BOUND,
    DualBound,
    check_farkas_ray,
    check_primal_ray,
    dual_bound,
)
from oracle_server.model.base import Floats, Matrix
from oracle_server.model.bounds import propagate
from oracle_server.model.program import Program
from oracle_server.model.scaling import coarse_units, cost_unit, range_units, row_units
from oracle_server.solvers.base import SolverChoice, SolverResult, Status
from oracle_server.solvers.highs import Highs

INFEASIBLE = DualBound(math.inf)


@dataclass(frozen=True, eq=False)
class LpResult:
    """`x` is the solver's. The bound is checked, and holds where the integers are whole."""

    bound: DualBound
    x: Floats | None = None
    basis: Any = None
    # A checked ray shows that the cost falls without end, if there is any solution.
    has_ray: bool = False


def solve_lp(context: Context, program: Program, **controls: Any) -> LpResult:
    """The relaxation of a program on the scaled model's variables, by the loaded solver."""
    result = context.solve(program.relaxed(), **controls)
    lower, upper = context.model.implied
    boxed = program.within(np.maximum(program.lower, lower), np.minimum(program.upper, upper))
    return _checked(context, context.solvers.choice, program, boxed, result)


def solve_again(context: Context, program: Program) -> Iterator[LpResult]:
    """Ever more strict tries, with the fixed variables put in exactly. They leave no basis."""
    fixed = program.lower == program.upper
    rest = program.without(fixed)
    for result in _tries(context, rest):
        x = None
        if result.x is not None:
            x = program.lower.copy()
            x[~fixed] = result.x
        yield LpResult(DualBound(result.bound.value), x, has_ray=result.has_ray)


def _tries(context: Context, program: Program) -> Iterator[LpResult]:
    choice, is_small = context.solvers.choice, math.prod(program.matrix.shape) <= exact.LARGEST
    if len(program.costs):
        yield _solve_carefully(context, choice, program)
    if not is_small:
        yield _solve_carefully(context, choice, program, coarse=True)
        if choice.kind is not Highs:
            yield _solve_carefully(context, SolverChoice(Highs), program)
    else:
        yield _solve_exactly(context, program)


def _solve_carefully(
    context: Context, choice: SolverChoice, program: Program, *, coarse: bool = False
) -> LpResult:
    """Cold, and in units of its own: a variable that a cap leaves no room all but drops out."""
    boxed = propagate(program, tolerances.SUM_NOISE)
    if (boxed.lower > boxed.upper).any():
        boxed = program
    columns = range_units(boxed)
    rows = row_units(program.scaled(columns, np.ones(len(program.row_lower))).matrix)
    unit = cost_unit(program.costs * columns)
    if coarse:
        larger, unit = coarse_units(program.scaled(columns, rows))
        rows *= larger
    program, boxed = (each.scaled(columns, rows, unit) for each in (program, boxed))
    solver = choice.load(program.relaxed(), context.solvers.threads)
    solved = context.solve(program.relaxed(), solver, strict=True)
    result = _checked(context, choice, program, boxed, solved, strict=True)
    x = None if result.x is None else result.x * columns
    return LpResult(DualBound(result.bound.value * unit), x, has_ray=result.has_ray)


def _solve_exactly(context: Context, program: Program) -> LpResult:
    cost, x = exact.solve_exactly(program, context.cancellation.is_set)
    if cost == math.inf:  # Perhaps only because 0.1 + 0.2 is not 0.3 in doubles.
        sizes = program.matrix.row_maxima(np.abs(program.matrix.values)).clip(0.0, 1.0)
        lower, upper, noise = program.row_lower, program.row_upper, tolerances.DATA_NOISE
        eased = replace(
            program,
            row_lower=lower - noise * (sizes + np.abs(lower)),
            row_upper=upper + noise * (sizes + np.abs(upper)),
        )
        cost, x = exact.solve_exactly(eased, context.cancellation.is_set)
    if math.isnan(cost):
        return LpResult(NO_BOUND)
    return LpResult(DualBound(cost), x, has_ray=cost == -math.inf)


def _checked(
    context: Context,
    choice: SolverChoice,
    program: Program,
    boxed: Program,
    result: SolverResult,
    *,
    strict: bool = False,
) -> LpResult:
    """`boxed` is the program with implied bounds."""
    if result.status is Status.FAILED and result.x is not None and result.duals is not None:
        # It may have missed only a tolerance of its own. Our checks decide.
        claimed = float(program.costs @ result.x) + program.offset
        result = replace(result, status=Status.OPTIMAL, bound=claimed, basis=None)
    if result.status in (Status.FAILED, Status.STOPPED):
        return LpResult(NO_BOUND)
    if result.status is Status.UNBOUNDED_OR_INFEASIBLE and has_ray(context, program, choice):
        return LpResult(NO_BOUND, has_ray=True)
    if result.duals is not None and math.isfinite(result.bound):
        x = result.x if result.status is Status.OPTIMAL else None
        return LpResult(_best_bound(boxed, result.duals, result.bound), x, result.basis)
    ray = result.farkas_ray
    if ray is None or (strict and not _refutes(boxed, ray)):
        ray = _elastic_duals(context, choice, program)
    return LpResult(INFEASIBLE if ray is not None and _refutes(boxed, ray) else NO_BOUND)


def _best_bound(program: Program, duals: Floats, claimed: float) -> DualBound:
    """If the duals fall short of the solver's claim, bound the variables by the cost itself."""
    bound, margin = dual_bound(program, duals), abs(claimed) + 1
    if bound.value >= claimed - tolerances.AGREEMENT * margin:
        return bound
    ceiling = claimed + margin
    cheap = propagate(
        program.with_row(program.costs, ceiling - program.offset), tolerances.SUM_NOISE
    )
    if (cheap.lower > cheap.upper).any():
        return bound
    cheap = program.within(cheap.lower, cheap.upper)
    value = min(max(dual_bound(cheap, each).value for each in _variants(duals)), ceiling)
    return DualBound(value) if value > bound.value + tolerances.AGREEMENT * margin else bound


def _refutes(program: Program, ray: Floats) -> bool:
    if check_farkas_ray(program, ray):
        return True
    boxed = propagate(program, tolerances.SUM_NOISE)
    if (boxed.lower > boxed.upper).any():
        return True
    return any(check_farkas_ray(boxed, each) for each in _variants(ray))


def _variants(duals: Floats) -> list[Floats]:
    sizes = np.abs(duals)
    dust = (sizes > 0) & (sizes < tolerances.DUAL_DUST * sizes.max(initial=0))
    return [duals, np.where(dust, 0.0, duals)] if dust.any() else [duals]


def _elastic_duals(context: Context, choice: SolverChoice, program: Program) -> Floats | None:
    program = elastic(program)
    return context.solve(program, choice.load(program, context.solvers.threads)).duals


def elastic(program: Program) -> Program:
    """Minimise how far the rows are missed. If that is above 0, its duals are a Farkas ray."""
    matrix, (height, width) = program.matrix, program.matrix.shape
    rows, extra = np.tile(np.arange(height), 2), np.ones(2 * height)
    wider = Matrix(
        (height, width + 2 * height),
        np.append(matrix.rows, rows),
        np.append(matrix.columns, width + np.arange(2 * height)),
        np.append(matrix.values, np.repeat([1.0, -1.0], height)),
    )
    return Program(
        np.append(np.zeros(width), extra),
        0.0,
        np.append(program.lower, 0 * extra),
        np.append(program.upper, np.inf * extra),
        np.zeros(wider.shape[1], dtype=bool),
        wider,
        program.row_lower,
        program.row_upper,
    )


def has_ray(context: Context, program: Program, choice: SolverChoice) -> bool:
    """Look for an improving direction among those that no bound or row ever blocks."""
    cone = replace(
        program.relaxed(),
        offset=0.0,
        lower=np.where(np.isinf(program.lower), -1.0, 0.0),
        upper=np.where(np.isinf(program.upper), 1.0, 0.0),
        row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
    )
    ray = context.solve(cone, choice.load(cone, context.solvers.threads), strict=True).x
    return ray is not None and any(check_primal_ray(program, each) for each in _variants(ray))
