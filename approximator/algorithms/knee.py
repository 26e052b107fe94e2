"""Any number of objectives, one point: Vassilvitskii and Yannakakis (2005), Theorem 13.

Promise: the best tolerance that one point can reach, divided by (1 - slack), or 1e-6 if that is
more. A point covers every solution when it covers the ideal point, so it finds the ideal point and
bisects along the diagonal from there.
"""

from approximator.search.levels import bisect_level
from approximator.search.line import Bisection, ideal_point
from approximator.search.steps import (
    Step,
    TooManyPointsError,
    UndecidedError,
    ask,
    gap_query,
)
from approximator.search.task import Task
from gap_oracle import Outcome, Vector


def run(task: Task) -> Step[list[Vector]]:
    """The single point that covers all solutions within the least level."""
    return bisect_level(task, _one_point)


def _one_point(task: Task) -> Step[list[Vector]]:
    half = task.slack_units / 2
    best = yield from ideal_point(task, Bisection(half, half / 4))
    limits = tuple([each.reach(bracket.bound) for each, bracket in zip(task.tolerances, best)])
    (reply,) = yield from ask(task, [gap_query(task, task.inside(limits, half))])
    if reply.outcome is Outcome.NONE:
        raise TooManyPointsError
    if reply.point is None or any(value > limit for value, limit in zip(reply.point, limits)):
        raise UndecidedError
    return [reply.point]
