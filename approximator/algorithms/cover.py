"""Any number of objectives: a cover guided by counterexamples.

Promise: none on size, but small in practice; the result reports a lower bound. Pick a small cover
of the solutions known so far, ask about each box that it leaves uncovered, and repeat until every
box is empty. Then shrink: ask for one solution that can stand in for two neighbours.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from approximator.core.geometry import holders, vectors
from approximator.core.tolerance import Floats, reaches, scaled
from approximator.search.counterexamples import BoxSearch, any_cover
from approximator.search.covering import Covering
from approximator.search.levels import bisect_level
from approximator.search.line import Bisection, ideal_point
from approximator.search.steps import Step, TooManyPointsError, ask, balanced_query
from approximator.search.task import Task
from gap_oracle import Outcome, Query, Vector

# On a continuous front each swap can open a sliver, without end. So swaps stop after this many
# questions for each corner of each point's box.
_SWAPPING_BUDGET = 2
# Shrinking goes on for as many calls as the first cover took, and this many more.
_SHRINKING_CALLS = 30
# A stand-in seldom exists where the best known solution needs more than this many tolerances.
_HOPELESS_LEVEL = 1.3
# Up to this size, one point less is worth asking about the pairs of several other covers.
_SMALL_COVER, _REARRANGEMENTS = 12, 10
_FEW_POINTS = 6  # So few that every pair is worth a call.


def run(task: Task) -> Step[list[Vector]]:
    return _cover(task) if task.max_points is None else bisect_level(task, _cover)


def _cover(task: Task) -> Step[list[Vector]]:
    before = task.ledger.recorded
    yield from ideal_point(task, Bisection(task.slack_units, task.slack_units / 4))
    search = BoxSearch(task)
    best = yield from _complete(search, task.start)
    budget = task.ledger.recorded + (task.ledger.recorded - before) + _SHRINKING_CALLS
    points, expected = best, 0
    while not search.open_boxes(points) and task.ledger.recorded + expected < budget:
        best, before = min(best, points, key=len), task.ledger.recorded
        task.offer(best)
        if len(best) <= (task.max_points or 1):
            break
        if not (yield from _seek_stand_ins(search, points)):
            if not (fewer := (yield from _rearranged(search, points, budget))):
                break
            points = fewer
        points = yield from _complete(search, points)
        expected = (task.ledger.recorded - before) // 4  # Each round is cheaper than the last.
    if len(points) < len(best) and not search.open_boxes(points):
        best = points
    if task.max_points is not None and len(best) > task.max_points:
        raise TooManyPointsError
    return best


def _complete(search: BoxSearch, start: Sequence[Vector]) -> Step[list[Vector]]:
    task, points, before = search.task, list(start), search.examined
    while search.examined - before <= _SWAPPING_BUDGET * 2**task.dimensions * (len(points) + 2):
        covering = Covering(search.edges, points)
        wanted = covering.reduce()
        points = covering.points
        if not before:  # There is no whole cover to offer yet.
            task.offer(points)
        if task.max_points is not None and len(points) > 1.3 * task.max_points + 1:
            raise TooManyPointsError
        spare = _stand_in_queries(search, wanted, points)
        if not (yield from search.examine(search.open_boxes(points), spare)):
            return points
    return (yield from any_cover(task, points))


def _seek_stand_ins(search: BoxSearch, points: list[Vector]) -> Step[bool]:
    task, covering = search.task, Covering(search.edges, points)
    before = task.ledger.recorded
    replies = yield from ask(task, list(_stand_in_queries(search, covering.reduce(), points)))
    found = any(reply.outcome is Outcome.FOUND for reply in replies)
    return len(covering.points) < len(points) or (found and task.ledger.recorded > before)


def _rearranged(search: BoxSearch, points: list[Vector], budget: int) -> Step[list[Vector] | None]:
    """Fewer points that cover the known solutions. Other covers suggest other stand-ins."""
    task, random = search.task, np.random.default_rng(0)
    for _ in range(_REARRANGEMENTS):
        covering = Covering(search.edges, points)
        covering.rearrange()
        if len(covering.points) < len(points):
            return covering.points
        if task.ledger.recorded >= budget or not 2 < len(points) <= _SMALL_COVER:
            break
        known = list(task.ledger.solutions)
        other = Covering(search.edges, [known[i] for i in random.choice(len(known), len(points))])
        wanted = other.reduce()
        yield from ask(task, list(_stand_in_queries(search, wanted, other.points)))
    return None


def _stand_in_queries(search: BoxSearch, wanted: Floats, points: list[Vector]) -> Iterator[Query]:
    """Each asks for one solution that covers a row of `wanted`: all that two points alone cover."""
    task, side = search.task, search.edges.side
    if len(points) > _FEW_POINTS:
        near = reaches(wanted, scaled(task.tolerances, _HOPELESS_LEVEL))
        wanted = wanted[holders(-near, -task.ledger.solutions.table(), task.stop) >= 0]
    for alone in vectors(wanted):
        reach = tuple([t.reach(value) for t, value in zip(task.tolerances, alone)])
        limits = task.inside(task.inside(reach, side).refute, side)
        query = balanced_query(task, limits, alone, mip_gap=task.slack_units * task.dimensions)
        if task.ledger.infer(query) is None:
            yield query
