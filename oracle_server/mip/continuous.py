"""Decides a query on a linear or a convex quadratic program."""

import math
from collections.abc import Iterator

from oracle_server.mip import tolerances
from oracle_server.mip.context import Context
from oracle_server.mip.duals import convex_bound
from oracle_server.mip.linear import LpResult, solve_again
from oracle_server.mip.warm_starts import solve_by_the_quickest_method
from oracle_server.solvers.base import Status


def linear_bounds(context: Context) -> Iterator[float]:
    program = context.subproblem.program
    for results in solve_by_the_quickest_method(context), solve_again(context, program):
        for result in results:
            yield _take(context, result)


def _take(context: Context, result: LpResult) -> float:
    context.has_ray, bound = result.has_ray, result.bound.value
    # A solution that beats a checked bound has gained by missing its rows.
    context.offer(result.x, least=bound - tolerances.BOUND_CUSHION * (abs(bound) + 1))
    return bound


def quadratic_bounds(context: Context) -> Iterator[float]:
    """That there is no solution, or no least one, is believed if two tries agree."""
    program, statuses = context.subproblem.program, set()
    boxed = program.within(*context.model.implied)
    for strict in False, True:
        result = context.solve(program, strict=strict)
        statuses.add(result.status)
        context.offer(result.x)
        if result.x is not None and result.duals is not None:
            yield convex_bound(boxed, result.x, result.duals)
    if statuses == {Status.INFEASIBLE} and context.incumbent is None:
        yield math.inf
    context.has_ray = statuses == {Status.UNBOUNDED_OR_INFEASIBLE} and context.bound == -math.inf
