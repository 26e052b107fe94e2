"""Fix the integers on which the known solutions around a query agree, and solve the rest.

This is the crossover heuristic (Rothberg, 2007). It finds a good solution in a fraction of a full
solve's time, and a solver proves a good start many times faster than it finds one.
"""

import numpy as np

from oracle_server.mip.context import Context
from oracle_server.mip.history import Point
from oracle_server.mip.integer import search_part
from oracle_server.mip.shortcuts.base import Request, Solutions

# How many solutions on each side of the caps have to agree, in ever wider neighbourhoods.
_NEIGHBOURS = 1, 2, 4
# With more of the integers left free, by share or by count, the sub-MIP is too large.
_MOST_FREE, _MOST_FREE_COUNT = 0.3, 800


def search(request: Request) -> Solutions | None:
    """Search ever wider neighbourhoods, until the incumbent is good enough."""
    context, program = request.new_context(), request.subproblem.program
    inside, outside = _around(context)
    searched = -1
    for count in _NEIGHBOURS if inside and outside else ():
        parents = np.array([each.x for each in (*inside[:count], *outside[:count])])
        free = program.integer & (parents != parents[0]).any(axis=0)
        too_many = free.sum() > min(_MOST_FREE * program.integer.sum(), _MOST_FREE_COUNT)
        if too_many or context.decided:
            break
        if free.sum() > searched:
            searched = free.sum()
            part = program.fixing(program.integer & ~free, parents[0])
            search_part(context, part)
    return None if searched < 0 else tuple(context.met)


def _around(context: Context) -> tuple[list[Point], list[Point]]:
    """The solutions within the caps, best first; and the cheaper ones, nearest first."""
    subproblem, points = context.subproblem, list(context.history.points.copy())
    if not points:
        return [], []
    activities = np.array([each.activities for each in points])
    costs, excess = activities @ subproblem.weights, (activities - subproblem.limits).clip(0).sum(1)
    inside = [points[i] for i in np.argsort(costs) if not excess[i]]
    return inside, [points[i] for i in np.argsort(excess) if excess[i] and costs[i] < context.cost]
