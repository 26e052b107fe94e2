"""Decides a query on a convex quadratic or conic program, with bounds from duals.

An interior-point method is accurate only where the solution's values are about 1, and those can
change by many orders of magnitude along a front. So a solve that decides nothing is repeated in
the scale of its own solution.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gap_oracle import InputError
from oracle_server.certify.duals import convex_bound
from oracle_server.certify.rays import check_farkas_ray, phase_one
from oracle_server.certify.solver_claims import accepted_bound
from oracle_server.mip.context import Context
from oracle_server.mip.linear import has_ray
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model import scaling
from oracle_server.model.base import Floats, Mask
from oracle_server.model.program import Program
from oracle_server.solvers import solver_class
from oracle_server.solvers.base import SolverChoice, SolverResult, Status

# Each retry moves the caps by one of these multiples of the distance from cap to limit. Looser caps
# give the feasible set an interior when a cap is at an objective's best value. Tighter caps keep an
# inexact solution within the limits. The second half of the retries uses strict settings, and
# Clarabel if it is installed.
_CAP_MOVES = 0.0, 0.5, -1.0, 0.0, 0.5, -30.0
# A retry drops bounds beyond this many times the solution's size, because they hurt its accuracy.
_REMOTE = 1e6
# After a solve that gives no point, the solution is assumed to be this many times as large.
_GROWTH = 1e3
# A solution that is 0 but for noise must not shrink the scales without limit.
_SMALLEST_SIZE = 1e-6


def bounds(context: Context) -> Iterator[float]:
    """Offer the solution of each attempt, and yield its checked bound."""
    program = context.subproblem.program
    result = context.solve(program)
    yield _bound(context, result)
    if result.status not in (Status.OPTIMAL, Status.INFEASIBLE) and context.bound == -math.inf:
        context.has_ray = has_ray(context, program, context.solvers.choice)
        yield -math.inf
    sizes = scaling.nonlinear_column_scales(program, context.model.implied)
    sizes = _sizes(result.x, sizes)
    for attempt, move in enumerate(_CAP_MOVES):
        if context.incumbent is None and result.status is not Status.OPTIMAL:
            for elastic in _elastic_rows(context):
                result = _solve_rescaled(context, program, sizes, elastic)
                context.offer(result.x)
                yield math.inf if _proves_infeasibility(context, result) else -math.inf
                if result.status is Status.OPTIMAL:
                    sizes = _sizes(result.x, sizes)
                    break
        moved = _with_moved_caps(context.subproblem, move)
        result = _solve_rescaled(context, moved, sizes, strict=attempt >= len(_CAP_MOVES) // 2)
        yield _bound(context, result)
        largest = np.abs(context.model.implied).max(axis=0).clip(_SMALLEST_SIZE)
        sizes = _sizes(result.x, np.minimum(sizes * _GROWTH, largest))


def _bound(context: Context, result: SolverResult) -> float:
    """A bound on the subproblem. Any duals give one, even those of a solve with other caps."""
    context.offer(result.x)
    if result.x is None:
        return math.inf if _proves_infeasibility(context, result) else -math.inf
    if result.duals is None:  # The solver's own dual bound counts, where it has one.
        solved = result.status is Status.OPTIMAL
        return accepted_bound(result.bound, context.cost) if solved else -math.inf
    return convex_bound(_boxed(context), result.x, result.duals)


def _proves_infeasibility(context: Context, result: SolverResult) -> bool:
    """Whether the solver's Farkas ray or the duals of a phase-one program prove infeasibility."""
    if result.x is not None and result.duals is not None:
        return check_farkas_ray(_boxed(context), result.duals, result.x)
    return result.farkas_ray is not None and check_farkas_ray(_boxed(context), result.farkas_ray)


def _boxed(context: Context) -> Program:
    return context.subproblem.program.within(*context.model.implied)


def _elastic_rows(context: Context) -> list[Mask]:
    """The rows that phase one may violate: first only the caps, and then all rows."""
    own, program = context.model.program, context.subproblem.program
    linear = np.arange(len(program.row_lower)) >= len(own.row_lower)
    quadratic = np.arange(len(program.special.quadratic_rows)) >= len(own.special.quadratic_rows)
    caps = np.append(linear, quadratic)
    return [caps, np.ones_like(caps)] if caps.any() else [~caps]


def _with_moved_caps(subproblem: Subproblem, share: float) -> Program:
    caps, capped = subproblem.caps.copy(), np.isfinite(subproblem.caps)
    caps[capped] += share * (subproblem.limits[capped] - caps[capped])
    return replace(subproblem, caps=caps).program


def _sizes(x: Floats | None, otherwise: Floats) -> Floats:
    """The size of each variable near `x`. One that is about 0 there keeps the model's scale."""
    if x is None or not np.isfinite(x).all():
        return otherwise
    sizes: Floats = np.maximum(np.abs(x), np.clip(np.abs(x).max(), _SMALLEST_SIZE, 1.0))
    return sizes


def _solve_rescaled(
    context: Context,
    program: Program,
    sizes: Floats,
    elastic: Mask | None = None,
    *,
    strict: bool = False,
) -> SolverResult:
    """Solve the program, or its phase one, with variables, rows and cost scaled to about 1."""
    columns = scaling.powers_of_two(sizes)
    rows, cost = scaling.largest_coefficients(program, columns), 1.0
    if elastic is None:
        terms = program.quadratic.terms(columns) if program.quadratic else np.zeros(0)
        largest = np.abs(np.append(program.costs * columns, terms)).max(keepdims=True)
        cost = float(scaling.powers_of_two(largest)[0])
    scaled = _without_remote_bounds(program.scaled(columns, rows, cost))
    if elastic is not None:
        scaled = phase_one(scaled, elastic)
    choice = _most_accurate(context.solvers.choice) if strict else None
    result = context.solve_once(scaled, choice, strict=strict)
    return SolverResult(
        result.status,
        result.remark,
        x=None if result.x is None else result.x[: len(columns)] * columns,
        duals=None if result.duals is None else result.duals * cost / rows,
        farkas_ray=None if result.farkas_ray is None else result.farkas_ray / rows,
    )


def _most_accurate(choice: SolverChoice) -> SolverChoice:
    """Clarabel, if installed. Other solvers' duals of quadratic rows often have only 4 digits."""
    try:
        clarabel = solver_class("clarabel")
    except InputError:
        return choice
    return choice if issubclass(choice.kind, clarabel) else SolverChoice(clarabel)


def _without_remote_bounds(program: Program) -> Program:
    return replace(
        program,
        lower=np.where(program.lower < -_REMOTE, -np.inf, program.lower),
        upper=np.where(program.upper > _REMOTE, np.inf, program.upper),
        row_lower=np.where(program.row_lower < -_REMOTE, -np.inf, program.row_lower),
        row_upper=np.where(program.row_upper > _REMOTE, np.inf, program.row_upper),
    )
