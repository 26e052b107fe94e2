"""Solves a linear program, with a bound that is computed from its duals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.certify.duals import NO_BOUND, DualBound, dual_bound, reduced_costs
from oracle_server.certify.rays import (
    check_farkas_ray,
    check_primal_ray,
    phase_one,
    recession_program,
)
from oracle_server.mip import exact
from oracle_server.mip.context import Context
from oracle_server.model.base import Floats
from oracle_server.model.bounds import propagate, with_implied_bounds
from oracle_server.model.program import Program
from oracle_server.model.scaling import (
    coarse_scales,
    cost_scale,
    linear_row_scales,
    narrow_column_scales,
    powers_of_two,
)
from oracle_server.solvers.base import SolverChoice, SolverResult, Status
from oracle_server.solvers.highs import Highs

INFEASIBLE = DualBound(math.inf)
# A solver's duals leave reduced costs of up to this many times the rounding error of their sums.
_ROUNDING_MARGIN = 8


@light_dataclass(eq=False)
class LpResult:
    """An LP's result. `x` is unchecked. The bound is checked, and holds for integer solutions."""

    bound: DualBound
    x: Floats | None = None
    basis: Any = None
    # A checked ray shows that the cost decreases without limit, if there is any solution.
    has_ray: bool = False


def solve_lp(context: Context, program: Program, **controls: Any) -> LpResult:
    """Solve the relaxation of a program on the scaled model's variables, with the loaded solver."""
    result = context.solve(program.relaxed(), **controls)
    lower, upper = context.model.implied
    boxed = program.within(np.maximum(program.lower, lower), np.minimum(program.upper, upper))
    found = checked(context, context.solvers.choice, program, boxed, result)
    pays_penalty = tolerances.FAR < abs(result.bound) < math.inf
    is_large = math.prod(program.matrix.shape) > context.history.strategy.exact_size
    if found.bound.value == -math.inf and result.duals is not None and pays_penalty and is_large:
        return replace(found, bound=_bound_in_larger_units(boxed, result.duals, result.bound))
    return found


def _bound_in_larger_units(program: Program, duals: Floats, claimed: float) -> DualBound:
    """Return a bound from duals that are so large that their rounding error fails the check.

    A retry would have the same error, until the last one rescales the cost coarsely. So the cost is
    rescaled here at once, and only by as much as the rounding error requires.
    """
    error = float(reduced_costs(program, duals)[2].max())
    needed = powers_of_two(np.array([_ROUNDING_MARGIN * error / tolerances.REDUCED_COST_NOISE]))[0]
    scale = max(1.0, min(float(needed), coarse_scales(program)[1]))
    larger = replace(program, costs=program.costs / scale, offset=program.offset / scale)
    return DualBound(scale * _best_bound(larger, duals / scale, claimed / scale).value)


def solve_again(context: Context, program: Program) -> Iterator[LpResult]:
    """Retry with ever stricter settings and the fixed variables substituted. No basis is kept."""
    fixed = program.lower == program.upper
    rest = program.without(fixed)
    for result in _retries(context, rest):
        x = None
        if result.x is not None:
            x = program.lower.copy()
            x[~fixed] = result.x
        yield LpResult(DualBound(result.bound.value), x, has_ray=result.has_ray)


def _retries(context: Context, program: Program) -> Iterator[LpResult]:
    choice = context.solvers.choice
    if len(program.costs):
        yield _solve_strictly(context, choice, program)
    if math.prod(program.matrix.shape) > context.history.strategy.exact_size:
        yield _solve_strictly(context, choice, program, coarse=True)
        if choice.kind is not Highs:
            yield _solve_strictly(context, SolverChoice(Highs), program)
    else:
        yield _solve_exactly(context, program)


def _solve_strictly(
    context: Context, choice: SolverChoice, program: Program, *, coarse: bool = False
) -> LpResult:
    """Solve from scratch with strict settings, after rescaling to the implied bounds.

    A variable that a cap confines to a narrow range then no longer dominates the scaling.
    """
    boxed = with_implied_bounds(program, tolerances.SUM_NOISE)
    columns = narrow_column_scales(boxed)
    rows, cost = linear_row_scales(program, columns), cost_scale(program.costs * columns)
    if coarse:
        larger, cost = coarse_scales(program.scaled(columns, rows))
        rows *= larger
    program, boxed = (each.scaled(columns, rows, cost) for each in (program, boxed))
    solved = context.solve_once(program.relaxed(), choice, strict=True)
    result = checked(context, choice, program, boxed, solved, strict=True)
    x = None if result.x is None else result.x * columns
    return LpResult(DualBound(result.bound.value * cost), x, has_ray=result.has_ray)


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


def checked(
    context: Context,
    choice: SolverChoice,
    program: Program,
    boxed: Program,
    result: SolverResult,
    *,
    strict: bool = False,
) -> LpResult:
    """What the solver's result proves. `boxed` is the program with implied bounds."""
    if result.status is Status.FAILED and result.x is not None and result.duals is not None:
        # The solver may have missed only its own tolerance, so the result is still checked.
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
        ray = context.solve_once(phase_one(program), choice).duals
    return LpResult(INFEASIBLE if ray is not None and _refutes(boxed, ray) else NO_BOUND)


def _best_bound(program: Program, duals: Floats, claimed: float) -> DualBound:
    """Return the bound from the duals, and try to improve it if it is below the solver's claim.

    The second try first tightens the variables' bounds, by propagating an upper limit on the cost.
    """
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
    """Whether the ray, or bound propagation, proves the program infeasible."""
    if check_farkas_ray(program, ray):
        return True
    boxed = propagate(program, tolerances.SUM_NOISE)
    if (boxed.lower > boxed.upper).any():
        return True
    return any(check_farkas_ray(boxed, each) for each in _variants(ray))


def _variants(numbers: Floats, share: float = tolerances.NEAR_ZERO_DUAL) -> list[Floats]:
    """The numbers, and the same with 0 for those below this share of the largest."""
    sizes = np.abs(numbers)
    near_zero = (sizes > 0) & (sizes < share * sizes.max(initial=0))
    return [numbers, np.where(near_zero, 0.0, numbers)] if near_zero.any() else [numbers]


def has_ray(context: Context, program: Program, choice: SolverChoice) -> bool:
    """Whether a checked ray shows that the convex program's cost decreases without limit."""
    recession = recession_program(program)
    if recession.is_linear and not program.is_linear:
        choice = SolverChoice(Highs)  # Only a vertex is exact enough for the check.
    ray = context.solve_once(recession, choice, strict=True).x
    if ray is None:
        return False
    return any(check_primal_ray(program, each) for each in _variants(ray, tolerances.NEAR_ZERO))
