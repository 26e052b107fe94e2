"""The solver's own branch and cut. Its solutions are checked; its bound is its word."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gap_oracle import Cancellation
from oracle_server.mip import tolerances
from oracle_server.mip.context import Context, padded
from oracle_server.mip.feasibility import snapped
from oracle_server.mip.linear import has_ray, solve_again
from oracle_server.model.base import Floats
from oracle_server.model.bounds import propagate
from oracle_server.model.program import Program
from oracle_server.model.scaling import coarse_units
from oracle_server.solvers.base import Feature, SolverResult, Status

_MOST_LEAKS = 200
# A short proof gets this many nodes, or so many rows and variables times nodes if that is less.
_SHORT_PROOF_NODES, _SHORT_PROOF_WORK = 1000, 2_500_000
# It gets as long as the first solve took, and at least this.
_LEAST_SECOND_OPINION_SECONDS = 1.0


def bounds(context: Context) -> Iterator[float]:
    program = context.subproblem.program
    if _has_dropped_terms(context, program):
        branch_and_cut(context, program)
        context.trouble = f"a coefficient is too small for {context.title}; choose other units"
        return
    core, rest = context.core or (program, math.inf)
    began = time.monotonic()
    bound = min(rest, _first_opinion(context, program.within(core.lower, core.upper)))
    if _is_adjustable(context) and context.model.has_big_m and not context.decided:
        bound = _second_opinion(context, bound, time.monotonic() - began)
    yield bound
    yield _solve(context, program, strict=True)


def _first_opinion(context: Context, program: Program) -> float:
    """A good start often needs only a short proof. If it does not, the solver searches as usual."""
    if context.has_good_start and context.solvers.choice.kind.heeds_bound_only:
        nodes = min(_SHORT_PROOF_NODES, 1 + _SHORT_PROOF_WORK // context.history.size)
        bound = branch_and_cut(context, program, node_limit=nodes, bound_only=True).bound
        if max(bound, context.bound) >= context.cutoff or context.cancellation.is_set():
            return bound
    return _solve(context, program, strict=False)


def _second_opinion(context: Context, bound: float, seconds: float) -> float:
    """Beside a big M, presolve or a start can cut off the best solution. So look without both."""
    if bound < context.cutoff:
        return -math.inf  # The strict solve follows in any case.
    limit = Cancellation(max(seconds, _LEAST_SECOND_OPINION_SECONDS), context.cancellation)
    part = Context(context.subproblem, context.solvers, context.history, limit)
    part.cutoff = context.cutoff
    second = _solve(part, context.subproblem.program, strict=True)
    if part.incumbent and padded(part.cost) < min(bound, context.cost):
        context.consider(part.incumbent)
        return second
    return bound if second == -math.inf else min(bound, second)


def _solve(context: Context, program: Program, *, strict: bool) -> float:
    """The integrality tolerance lets a big-M row leak, so branch on that variable."""
    bound, waiting = math.inf, [program]
    for _ in range(_MOST_LEAKS):
        part = waiting.pop()
        result = branch_and_cut(context, part, strict=strict)
        if result.status is Status.UNBOUNDED_OR_INFEASIBLE:
            context.has_ray = _has_ray(context, part, strict)
        leak = None if result.x is None else leaking_column(part, result.x)
        if leak is not None and result.x is not None and result.bound < context.cutoff:
            waiting += part.split(leak, result.x[leak])
        else:
            bound = min(bound, result.bound)
        if not waiting:
            return bound
        if context.decided or context.cancellation.is_set():
            break
    return -math.inf


def branch_and_cut(
    context: Context, program: Program, *, strict: bool = False, **controls: Any
) -> SolverResult:
    """Offer the best solution of a part of the subproblem, found within the query's gap."""
    cutoff, rest = context.cutoff, math.inf
    if context.model.ill_scaled and _is_adjustable(context) and cutoff < math.inf:
        program, rest = _without_dear_integers(program, padded(cutoff)), padded(cutoff)
    result = _run(context, program, strict, **controls)
    if result.x is not None:
        refit(context, program, result.x)
    if _start(context, program) is not None and result.bound > padded(context.cost):
        return replace(result, bound=-math.inf)  # A solution in hand shows it to be wrong.
    return replace(result, bound=min(result.bound, rest))


def _run(context: Context, program: Program, strict: bool, **controls: Any) -> SolverResult:
    subproblem, start = context.subproblem, _start(context, program)
    fixed = program.lower == program.upper
    fixed &= _is_adjustable(context) and (context.model.ill_scaled or 2 * fixed.sum() > len(fixed))
    fixed[-1] = False  # Solvers take no program without a variable.
    small = program.without(fixed) if fixed.any() else program
    # The solver needs the objective's constant for its relative gap, unless it swamps the costs.
    offset = subproblem.offset if abs(subproblem.offset) < tolerances.FAR else 0.0
    if _is_adjustable(context) and context.model.ill_scaled:
        small = _with_ordinary_caps(small, len(context.model.program.row_lower))
    changed = small.matrix is not program.matrix
    solver = context.solvers.choice.load(small, context.solvers.threads) if changed else None
    result = context.solve(
        replace(small, offset=small.offset + offset),
        solver,
        relative_gap=subproblem.relative_gap * (offset == subproblem.offset and not strict),
        absolute_gap=min(subproblem.absolute_gap, tolerances.HUGE) * (not strict),
        # A solver would discard a start that lies past the cutoff.
        cutoff=padded(context.cutoff + offset) if start is None else math.inf,
        start=None if start is None else start[~fixed],
        enough=lambda cost, bound: (
            max(bound - offset, context.bound)
            >= min(context.cutoff, subproblem.cutoff(cost - offset))
        ),
        strict=strict,
        **controls,
    )
    x = None
    if result.x is not None:
        x = program.lower.copy()
        x[~fixed] = result.x
    return replace(result, x=x, bound=result.bound - offset)


def refit(context: Context, program: Program, x: Floats) -> None:
    """Offer `x`. If it leans on the solver's tolerances, fit the rest to its discrete choices."""
    cost = float(context.model.activities(x) @ context.subproblem.weights)
    if context.offer(x) or cost >= context.cost or not np.isfinite(x).all():
        return
    x = snapped(program.special, np.where(program.integer, np.round(x), x))
    chosen = program.integer.copy()
    for sos in program.special.sos:
        chosen[sos.columns] |= x[sos.columns] == 0
    for semi in program.special.semicontinuous:
        chosen[semi.column] |= x[semi.column] == 0
    if chosen.all() or Feature.CONTINUOUS not in context.solvers.choice.kind.features:
        return
    fitted = program.fixing(chosen, x)
    if not context.model.is_linear:
        context.offer(context.solve(fitted, strict=True).x)
        return
    for result in solve_again(context, fitted):
        if context.offer(result.x) or result.bound.value >= context.cutoff:
            return


def leaking_column(program: Program, x: Floats) -> int | None:
    """The nearly whole variable whose rounding changes the rows and the cost most."""
    weights = np.abs(program.costs) + program.matrix.column_sums(np.abs(program.matrix.values))
    leaks = np.abs(x - np.clip(np.round(x), program.lower, program.upper)) * weights
    leaks *= program.free_integers
    return int(leaks.argmax()) if leaks.max() > tolerances.ROW_SHARE else None


def _with_ordinary_caps(program: Program, first: int) -> Program:
    """A cap that lets a penalty in is so large that its last digit passes the tolerance."""
    rows = coarse_units(program)[0]
    rows[:first] = 1.0
    return program.scaled(np.ones(len(program.costs)), rows) if rows.max(initial=1) > 1 else program


def _start(context: Context, program: Program) -> Floats | None:
    if context.incumbent is None:
        return None
    x, activities = context.incumbent.x, context.incumbent.activities
    inside = (program.lower <= x) & (x <= program.upper)
    return x if inside.all() and (activities <= context.subproblem.caps).all() else None


def _is_adjustable(context: Context) -> bool:
    return context.model.is_linear and Feature.CONTINUOUS in context.solvers.choice.kind.features


def _without_dear_integers(program: Program, cutoff: float) -> Program:
    """A penalty that the cutoff or a cap leaves no room is fixed, so the solver never sees it."""
    cheap = propagate(program.with_row(program.costs, cutoff), tolerances.SUM_NOISE)
    if (cheap.lower > cheap.upper).any():
        return program
    lower = np.where(program.integer, cheap.lower, program.lower)
    return program.within(lower, np.where(program.integer, cheap.upper, program.upper))


def _has_dropped_terms(context: Context, program: Program) -> bool:
    """Then the solver's bound would be for another model."""
    matrix, reach = program.matrix, np.abs(context.model.implied).max(axis=0)
    tiny = np.abs(matrix.values) <= context.solvers.choice.kind.smallest
    moves = np.abs(matrix.values[tiny]) * reach[matrix.columns[tiny]]
    return bool((moves > tolerances.ROW_MISS).any())


def _has_ray(context: Context, program: Program, strict: bool) -> bool:
    """With special constraints no ray can be checked, so the strict try has the last word."""
    if context.bound > -math.inf:
        return False
    if _is_adjustable(context):
        return has_ray(context, program, context.solvers.choice)
    return strict
