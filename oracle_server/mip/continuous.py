"""Decides a query on a linear program."""

from collections.abc import Iterator
from itertools import chain

from oracle_server.certify import tolerances
from oracle_server.mip.context import Context
from oracle_server.mip.linear import solve_again
from oracle_server.mip.warm_starts import solve_by_the_quickest_method


def bounds(context: Context) -> Iterator[float]:
    """Offer the solution of each attempt, and yield its checked bound."""
    retries = solve_again(context, context.subproblem.program)
    for result in chain(solve_by_the_quickest_method(context), retries):
        context.has_ray, bound = result.has_ray, result.bound.value
        # A solution that beats a checked bound has gained by violating its rows.
        context.offer(result.x, least=bound - tolerances.BOUND_CUSHION * (abs(bound) + 1))
        yield bound
