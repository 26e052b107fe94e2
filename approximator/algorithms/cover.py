"""Any number of objectives: a cover by constraint generation.

Promise: none on size, but small in practice, and the result reports a lower bound. It picks a small
cover of the known solutions, and asks about each box of the remaining search region (Klamroth,
Lacour and Vanderpooten, 2015), until every box is empty. It then shrinks the cover by asking for
single solutions that can replace two neighbours.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from approximator.core.geometry import holders, vectors
from approximator.core.tolerance import Floats, reaches, scaled
from approximator.search.counterexamples import BoxSearch, any_cover
from approximator.search.covering import Covering
from approximator.search.levels import bisect_level
from approximator.search.line import Bisection, ideal_point, open_ends
from approximator.search.steps import Step, TooManyPointsError, ask, balanced_query
from approximator.search.task import Task
from gap_oracle import Outcome, Query, Vector

# On a continuous front each exchange can uncover a thin box, without end. Exchanges therefore stop
# after this many queries for each of the 2^d vertices of each point's covered box.
_EXCHANGE_BUDGET = 2
# Shrinking may take as many calls as the first cover took, plus `_SHRINKING_CALLS`. Above
# `_FEW_WORKERS` the allowance falls, because idle workers have been shrinking the cover all along.
_SHRINKING_CALLS, _FEW_WORKERS = 30, 2
# A replacement for two points seldom exists where the best known one needs more than this level.
_HOPELESS_LEVEL = 1.3
# For a cover of up to `_SMALL_COVER` points, replacements are also sought for the pairs of
# `_OTHER_COVERS` random covers.
_SMALL_COVER, _OTHER_COVERS = 12, 10
# In a cover of up to this many points, every pair of neighbours gets a replacement query.
_FEW_POINTS = 6


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance, or the best `task.max_points` points that it finds."""
    return _cover(task) if task.max_points is None else bisect_level(task, _cover)


def _cover(task: Task) -> Step[list[Vector]]:
    before = task.ledger.recorded
    if open_ends(task):
        yield from ideal_point(task, Bisection(task.slack_units, task.slack_units / 4))
    search = BoxSearch(task)
    best = yield from _complete(search, task.start)
    allowed = (task.ledger.recorded - before + _SHRINKING_CALLS) * min(
        1, _FEW_WORKERS / task.workers
    )
    budget = task.ledger.recorded + int(allowed)
    points, expected = best, 0
    while not search.open_boxes(points) and task.ledger.recorded + expected < budget:
        best, before = min(best, points, key=len), task.ledger.recorded
        task.offer(best)
        if len(best) <= (task.max_points or 1):
            break
        if not (yield from _seek_replacements(search, points)):
            if not (fewer := (yield from _smaller_cover(search, points, budget))):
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
    """Extend `start` to a proved cover, and keep it small by two-for-one exchanges."""
    task, points, before = search.task, list(start), search.examined
    while search.examined - before <= _EXCHANGE_BUDGET * 2**task.dimensions * (len(points) + 2):
        covering = Covering(search.thresholds, points)
        wanted = covering.reduce()
        points = covering.points
        if not before:  # No complete cover has been offered yet.
            task.offer(points)
        if task.max_points is not None and len(points) > 1.3 * task.max_points + 1:
            raise TooManyPointsError
        optional = chain(
            _replacement_queries(search, wanted, points), _filler_queries(search, points)
        )
        if not (yield from search.examine(search.open_boxes(points), optional)):
            return points
    return (yield from any_cover(task, points))


def _seek_replacements(search: BoxSearch, points: list[Vector]) -> Step[bool]:
    """Ask for replacements of pairs, and tell whether the cover may now be smaller."""
    task, covering = search.task, Covering(search.thresholds, points)
    before = task.ledger.recorded
    queries = list(_replacement_queries(search, covering.reduce(), points))
    fillers = islice(_filler_queries(search, points), -len(queries) % task.workers)
    replies = yield from ask(task, [*queries, *fillers])
    found = any(reply.outcome is Outcome.FOUND for reply in replies[: len(queries)])
    return len(covering.points) < len(points) or (found and task.ledger.recorded > before)


def _smaller_cover(
    search: BoxSearch, points: list[Vector], budget: int
) -> Step[list[Vector] | None]:
    """Fewer points that cover the known solutions, by local search and from random covers."""
    task, others = search.task, _other_covers(search, points)
    while True:
        covering = Covering(search.thresholds, points)
        covering.improve_by_local_search()
        if len(covering.points) < len(points):
            return covering.points
        queries: dict[Query, None] = {}
        while task.ledger.recorded < budget and len(queries) < task.workers:
            if (more := next(others, None)) is None:
                break
            queries |= dict.fromkeys(more)
        if not queries:
            return None
        yield from ask(task, list(queries))


def _other_covers(search: BoxSearch, points: list[Vector]) -> Iterator[Iterator[Query]]:
    """For random covers of the known solutions, the queries that would replace their pairs."""
    random = np.random.default_rng(0)
    for _ in range(_OTHER_COVERS if 2 < len(points) <= _SMALL_COVER else 0):
        known = list(search.task.ledger.solutions)
        start = [known[i] for i in random.choice(len(known), len(points))]
        other = Covering(search.thresholds, start)
        yield _replacement_queries(search, other.reduce(), other.points)


def _filler_queries(search: BoxSearch, points: list[Vector]) -> Iterator[Query]:
    """Queries that fill up a batch, for workers that would otherwise be idle."""
    return chain.from_iterable(_other_covers(search, points))


def _replacement_queries(
    search: BoxSearch, wanted: Floats, points: list[Vector]
) -> Iterator[Query]:
    """Yield a query for each row of `wanted`, asking for one solution that covers the row.

    A row holds the best values that only one pair of points covers, so the solution could replace
    that pair.
    """
    task, limit_slack = search.task, search.thresholds.limit_slack
    if len(points) > _FEW_POINTS:
        near = reaches(wanted, scaled(task.tolerances, _HOPELESS_LEVEL))
        wanted = wanted[holders(-near, -task.ledger.solutions.table(), task.stop) >= 0]
    for alone in vectors(wanted):
        reach = tuple([t.reach(value) for t, value in zip(task.tolerances, alone)])
        limits = task.inside(task.inside(reach, limit_slack).refute, limit_slack)
        query = balanced_query(task, limits, alone, mip_gap=task.slack_units * task.dimensions)
        if task.ledger.infer(query) is None:
            yield query
