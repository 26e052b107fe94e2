"""Fix the integers on which the known solutions around a query agree, and solve the rest.

That finds a good solution in a fraction of a full solve's time, and proves nothing. It is tried
early where earlier bounds could decide the query, given such a solution. Otherwise it comes just
before the solver, which proves a good start many times faster than it finds one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oracle_server.mip.branching import Tree
from oracle_server.mip.context import Context
from oracle_server.mip.history import Point
from oracle_server.mip.integer import branch_and_cut
from oracle_server.model.program import Program

_MOST_NODES = 200
# A query whose MIP gap is a smaller share of the known one needs a better bound in any case.
_LEAST_MIP_GAP = 0.4
# How many solutions on each side of the caps have to agree, in ever wider neighbourhoods.
_NEIGHBOURS = 1, 2, 4
# With more of the integers left free, by share or by count, the sub-MIP is too large.
_MOST_FREE, _MOST_FREE_COUNT = 0.3, 800
# The sub-MIP gets this share of the query's MIP gap, and a relative one of at most this.
_MIP_GAP_SHARE, _WIDEST_MIP_GAP = 1 / 8, 1e-3


def bounds(tree: Tree) -> Iterator[float]:
    """Search the neighbourhood early, if a better solution could close the MIP gap."""
    context = tree.context
    mip_gap, known = context.cost - context.cutoff, context.cost - context.bound
    if _LEAST_MIP_GAP * known <= mip_gap < math.inf:
        yield from good_start(tree)


def good_start(tree: Tree) -> Iterator[float]:
    """Search ever wider neighbourhoods, once for each query."""
    context, program = tree.context, tree.context.subproblem.program
    inside, outside = _around(context)
    if context.has_good_start or not inside or not outside:
        return
    tried = 0
    for count in _NEIGHBOURS:
        parents = np.array([each.x for each in (*inside[:count], *outside[:count])])
        free = program.integer & (parents != parents[0]).any(axis=0)
        if free.sum() > min(_MOST_FREE * program.integer.sum(), _MOST_FREE_COUNT):
            return
        if count == _NEIGHBOURS[0] or free.sum() > tried:
            tried = free.sum()
            _improve(context, program.fixing(program.integer & ~free, parents[0]))
            context.has_good_start = True
            yield -math.inf


def _around(context: Context) -> tuple[list[Point], list[Point]]:
    """The solutions within the caps, best first; and the cheaper ones, nearest first."""
    subproblem, points = context.subproblem, list(context.history.points.copy())
    if not points:
        return [], []
    activities = np.array([each.activities for each in points])
    costs, excess = activities @ subproblem.weights, (activities - subproblem.limits).clip(0).sum(1)
    inside = [points[i] for i in np.argsort(costs) if not excess[i]]
    return inside, [points[i] for i in np.argsort(excess) if excess[i] and costs[i] < context.cost]


def _improve(context: Context, program: Program) -> None:
    """A narrow MIP gap costs little here, and a better solution saves later queries."""
    subproblem = replace(
        context.subproblem,
        relative_gap=min(_MIP_GAP_SHARE * context.subproblem.relative_gap, _WIDEST_MIP_GAP),
        absolute_gap=_MIP_GAP_SHARE * context.subproblem.absolute_gap,
    )
    part = context.auxiliary(subproblem)
    part.bound = context.bound
    if context.incumbent:
        part.consider(context.incumbent)
    branch_and_cut(part, program, node_limit=_MOST_NODES, bound_only=True)
    if part.incumbent:
        context.consider(part.incumbent)
