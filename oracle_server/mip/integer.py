"""The solver's own branch and cut. Its solutions are checked, and its dual bound is accepted."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from oracle_server.certify import tolerances
from oracle_server.certify.duals import NO_BOUND, DualBound
from oracle_server.certify.solver_claims import accepted_bound, may_be_unbounded, padded
from oracle_server.mip import near_misses
from oracle_server.mip.context import Context, rounded
from oracle_server.mip.linear import has_ray, solve_again
from oracle_server.model.base import Floats
from oracle_server.model.bounds import propagate
from oracle_server.model.program import Program
from oracle_server.model.scaling import coarse_scales
from oracle_server.solvers.base import Feature, SolverResult, Status

# At most this many solves go into branching on integers that the solver leaves nearly whole.
_MOST_BRANCHES = 200
# A short search is limited in nodes, and in nodes times the number of rows and variables.
_SHORT_NODES, _SHORT_WORK = 300, 10_000_000
# The limits of a primal heuristic's sub-MIP: its nodes, its MIP gap as a share of the query's, and
# its largest relative MIP gap.
_PART_NODES, _PART_MIP_GAP_SHARE, _PART_MIP_GAP = 200, 1 / 8, 1e-3
# A cross-check gets as long as the first solve took, and at least this.
_LEAST_CROSS_CHECK_SECONDS = 1.0
# Refitting a nonlinear solution may be a global search, so it gets this share of the MIP gap.
_REFIT_MIP_GAP_SHARE = 0.1


def bounds(context: Context, root: DualBound = NO_BOUND) -> Iterator[float]:
    """Run the solver, and again with strict settings if that does not decide the query.

    Before the first solve, the reduced costs of the `root` relaxation are used to fix variables.
    """
    program = context.subproblem.program
    if context.model.dropped_entries(program.matrix, context.solvers.choice.kind.smallest).any():
        # The solver's bound would be that of another model.
        branch_and_cut(context, program)
        context.reason = f"a coefficient is too small for {context.title}; choose other units"
        return
    core, rest = root.reduced_cost_fixing(program, context.cutoff)
    clock = context.history.strategy.clock
    began = clock()
    margins = near_misses.margins(context)
    bound = min(rest, _first_solve(context, core, margins=margins))
    if len(margins) and bound < context.cutoff and near_misses.is_slightly_short(context, bound):
        bound = max(bound, min(rest, _first_solve(context, core)))
    if _is_plain_milp(context) and context.model.has_big_m and not context.decided:
        bound = _cross_check(context, bound, clock() - began)
    yield bound
    yield _solve(context, program, strict=True)


def search_part(context: Context, program: Program) -> None:
    """Look for a better solution in a part of the subproblem, for a primal heuristic.

    A narrow MIP gap costs little here, and a better solution saves later queries.
    """
    whole = context.subproblem
    part = context.auxiliary(
        replace(
            whole,
            relative_gap=min(_PART_MIP_GAP_SHARE * whole.relative_gap, _PART_MIP_GAP),
            absolute_gap=_PART_MIP_GAP_SHARE * whole.absolute_gap,
        )
    )
    part.bound = context.bound
    if context.incumbent:
        part.consider(context.incumbent)
    branch_and_cut(part, program, node_limit=_PART_NODES, short=True, sub_mips=False)
    if part.incumbent:
        context.consider(part.incumbent)


def _first_solve(context: Context, program: Program, **controls: Any) -> float:
    """Try a short search, which decides most queries, and then a full one. Return the bound."""
    bound = -math.inf
    if context.solvers.choice.kind.heeds_short:
        nodes = 1 + min(_SHORT_NODES, _SHORT_WORK // context.history.size)
        bound = branch_and_cut(context, program, node_limit=nodes, short=True, **controls).bound
        if max(bound, context.bound) >= context.cutoff or context.cancellation.is_set():
            return bound
    return max(bound, _solve(context, program, strict=False, **controls))


def _cross_check(context: Context, bound: float, seconds: float) -> float:
    """Check `bound` by a second search without presolve or a start, and return the bound to use.

    In a model with a big M, either of these can cut off the best solution.
    """
    if bound < context.cutoff:
        return -math.inf  # The strict solve follows in any case.
    part = context.auxiliary(context.subproblem, max(seconds, _LEAST_CROSS_CHECK_SECONDS))
    part.cutoff = context.cutoff
    second = _solve(part, context.subproblem.program, strict=True)
    if part.incumbent and padded(part.cost) < min(bound, context.cost):
        context.consider(part.incumbent)
        return second
    return bound if second == -math.inf else min(bound, second)


def _solve(context: Context, program: Program, *, strict: bool, **controls: Any) -> float:
    """Run branch and cut, branch on any integer that is only nearly whole, and return the bound.

    The integrality tolerance lets such a variable leak flow through a big-M row (trickle flow).
    """
    # Each waiting part has the bound of the part that it was split from.
    bound, waiting = math.inf, [(program, -math.inf)]
    for _ in range(_MOST_BRANCHES):
        part, known = waiting.pop()
        result = branch_and_cut(context, part, strict=strict, **controls)
        if result.status is Status.UNBOUNDED_OR_INFEASIBLE:
            context.has_ray = _is_unbounded(context, part, strict)
        column = None if result.x is None else most_sensitive_integer(part, result.x)
        if column is not None and result.x is not None and result.bound < context.cutoff:
            known = max(known, result.bound)
            waiting += [(half, known) for half in part.split(column, result.x[column])]
        else:
            bound = min(bound, max(known, result.bound))
        if not waiting or context.decided or context.cancellation.is_set():
            break
    return min([bound, *(known for _, known in waiting)])


def branch_and_cut(
    context: Context,
    program: Program,
    *,
    strict: bool = False,
    margins: Floats | None = None,
    **controls: Any,
) -> SolverResult:
    """Offer the best solution of a part of the subproblem, found within the query's gap.

    The solver's caps are loosened by `margins`.
    """
    cutoff, rest = context.cutoff, math.inf
    if context.model.ill_scaled and _is_plain_milp(context) and cutoff < math.inf:
        program, rest = _with_integers_bounded_by_cost(program, padded(cutoff)), padded(cutoff)
    loose = program if margins is None else near_misses.loosened(program, margins)
    result = _run(context, loose, strict, **controls)
    if result.x is not None:
        refit(context, program, result.x)
    for x in reversed(result.incumbents):
        context.collect(x)
    known_cost = math.inf if _start(context, program) is None else context.cost
    return replace(result, bound=min(accepted_bound(result.bound, known_cost), rest))


def _run(context: Context, program: Program, strict: bool, **controls: Any) -> SolverResult:
    subproblem, start = context.subproblem, _start(context, program)
    fixed = program.lower == program.upper
    fixed &= _is_plain_milp(context) and (context.model.ill_scaled or 2 * fixed.sum() > len(fixed))
    fixed[-1] = False  # Solvers refuse a program without any variable.
    small = program.without(fixed) if fixed.any() else program
    # The solver needs the objective's constant for its relative gap, unless it swamps the costs.
    offset = subproblem.offset if abs(subproblem.offset) < tolerances.FAR else 0.0
    if _is_plain_milp(context) and context.model.ill_scaled:
        small = _with_scaled_caps(small, len(context.model.program.row_lower))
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

    def whole(free: Floats) -> Floats:
        x = program.lower.copy()
        x[~fixed] = free
        return x

    x, incumbents = None if result.x is None else whole(result.x), map(whole, result.incumbents)
    return replace(result, x=x, incumbents=tuple(incumbents), bound=result.bound - offset)


def refit(context: Context, program: Program, x: Floats) -> None:
    """Offer `x`. If it fails the check, fix its discrete choices and solve for the rest."""
    cost = float(context.model.activities(x) @ context.subproblem.weights)
    if context.offer(x) or cost >= context.cost or not np.isfinite(x).all():
        return
    # Clipping a variable to its bounds can break a nonlinear row, so it is fixed there too.
    clipped = ((x < program.lower) | (x > program.upper)) & (not context.model.is_linear)
    x, chosen = rounded(program, x), program.integer | clipped
    for sos in program.special.sos:
        chosen[sos.columns] |= x[sos.columns] == 0
    for semi in program.special.semicontinuous:
        chosen[semi.column] |= x[semi.column] == 0
    if chosen.all() or Feature.CONTINUOUS not in context.solvers.choice.kind.features:
        return
    fitted = program.fixing(chosen, x)
    if not context.model.is_linear:
        relative_gap = context.subproblem.relative_gap * _REFIT_MIP_GAP_SHARE
        context.offer(context.solve(fitted, strict=True, relative_gap=relative_gap).x)
        return
    for result in solve_again(context, fitted):
        if context.offer(result.x) or result.bound.value >= context.cutoff:
            return


def most_sensitive_integer(program: Program, x: Floats) -> int | None:
    """The nearly whole variable whose rounding changes the rows and the cost most."""
    weights = np.abs(program.costs) + program.matrix.column_sums(np.abs(program.matrix.values))
    effects = np.abs(x - np.clip(np.round(x), program.lower, program.upper)) * weights
    effects *= program.free_integers
    return int(effects.argmax()) if effects.max() > tolerances.ROW_SHARE else None


def _with_scaled_caps(program: Program, first: int) -> Program:
    """Scale the rows from `first` on. A cap that admits a penalty is too large for the solver."""
    rows = coarse_scales(program)[0]
    rows[:first] = 1.0
    return program.scaled(np.ones(len(program.costs)), rows) if rows.max(initial=1) > 1 else program


def _start(context: Context, program: Program) -> Floats | None:
    """The incumbent, if it is a solution of this program."""
    if context.incumbent is None:
        return None
    x, activities = context.incumbent.x, context.incumbent.activities
    inside = (program.lower <= x) & (x <= program.upper)
    return x if inside.all() and (activities <= context.subproblem.caps).all() else None


def _is_plain_milp(context: Context) -> bool:
    return context.model.is_linear and Feature.CONTINUOUS in context.solvers.choice.kind.features


def _with_integers_bounded_by_cost(program: Program, cutoff: float) -> Program:
    """Fix the integers whose penalty exceeds the cutoff or a cap, so the solver never sees it."""
    cheap = propagate(program.with_row(program.costs, cutoff), tolerances.SUM_NOISE)
    if (cheap.lower > cheap.upper).any():
        return program
    lower = np.where(program.integer, cheap.lower, program.lower)
    return program.within(lower, np.where(program.integer, cheap.upper, program.upper))


def _is_unbounded(context: Context, program: Program, strict: bool) -> bool:
    """Whether to accept the solver's claim of unboundedness. A ray is checked only for a MILP."""
    if context.bound > -math.inf:
        return False
    if _is_plain_milp(context):
        return has_ray(context, program, context.solvers.choice)
    return strict and may_be_unbounded(program, *context.model.implied)
