"""An algorithm is a generator: it yields a batch of queries and receives their replies."""

from collections.abc import Callable, Generator, Sequence
from itertools import islice
from math import inf
from typing import TypeVar

from approximator.core.ledger import Reply
from approximator.search.guarantee import check_signs, within_guarantee
from approximator.search.task import GapLimits, Task
from gap_oracle import GapQuery, Outcome, Query, RestrictQuery, Vector

T = TypeVar("T")

# Where a solver gives up, each new solution leads to another query that it cannot decide. So a
# search that splits at solutions ends after this many.
MOST_GIVEN_UP = 5
Step = Generator[list[Query], list[Reply], T]
# The `run` of an algorithm.
Procedure = Callable[[Task], Step[list[Vector]]]


class UndecidedError(Exception):
    """The oracle did not decide a query that the algorithm needs."""


class TooManyPointsError(Exception):
    """The cover at this tolerance needs more than `Task.max_points` points."""


class Overlapping(list[Query]):
    """A batch of queries whose algorithm can continue before all the solves have ended."""


def ask(task: Task, queries: Sequence[Query], *, wait: bool = True) -> Step[list[Reply]]:
    """The replies to `queries`. Only those that the ledger cannot answer go out.

    Without `wait`, some replies may be UNDER_WAY. Asking the same query again then gets the answer.
    """
    ledger = task.ledger
    if task.oracle.guarantee:
        queries = [within_guarantee(task, query) for query in queries]
    known = [ledger.infer(query) for query in queries]
    unknown = [query for query, reply in zip(queries, known) if reply is None]
    ledger.inferred += len(queries) - len(unknown)
    fresh = iter((yield unknown if wait else Overlapping(unknown)) if unknown else ())
    if task.oracle.guarantee:
        check_signs(task)
    return [reply or next(fresh) for reply in known]


def count_given_up(replies: Sequence[Reply]) -> int:
    """Count the solves that ended undecided although they had time left."""
    return sum(each.outcome is Outcome.UNKNOWN and not each.stalled for each in replies)


def repeating_stalled(task: Task, steps: Step[T]) -> Step[T]:
    """Run `steps`, repeating each query that runs out of its time budget until it is answered."""
    try:
        queries = next(steps)
        while True:
            replies = yield queries
            while stalled := [i for i, reply in enumerate(replies) if reply.stalled]:
                again = yield from ask(task, [queries[i] for i in stalled])
                for i, reply in zip(stalled, again):
                    replies[i] = reply
            queries = steps.send(replies)
    except StopIteration as end:
        result: T = end.value
        return result


def gap_query(task: Task, limits: GapLimits) -> GapQuery:
    """The Gap query for `limits`, tightened so that rounding cannot pass `limits.accept`."""
    refute = tuple([axis.floor(limit) for axis, limit in zip(task.axes, limits.refute)])
    return GapQuery(tuple(map(max, safe_limits(task, limits.accept), refute)), refute)


def safe_limits(task: Task, limits: Vector) -> Vector:
    """Tighten `limits` so that a solution that misses the new ones by rounding meets the old."""
    margin = task.ledger.margin
    return tuple(
        [
            inf if limit >= axis.upper else axis.floor(limit - margin(j, limit))
            for j, (axis, limit) in enumerate(zip(task.axes, limits))
        ]
    )


def balanced_query(task: Task, limits: GapLimits, near: Vector, mip_gap: float) -> Query:
    """Asks for a solution in `limits`. Restrict minimises the sum of the objectives in units.

    The units are those at the point `near`, and `mip_gap` is in units too.
    """
    query = gap_query(task, limits)
    if not task.oracle.supports_restrict:
        return query
    widths = [task.unit_width(j, value) for j, value in enumerate(near)]
    narrowest = min(widths)
    weights = tuple([narrowest / width for width in widths])
    return RestrictQuery(query.accept, weights, absolute_gap=mip_gap * narrowest)


def together(steps: Sequence[Step[T]], *, race: bool = False) -> Step[list[T]]:
    """Run `steps` side by side, merging their batches, and return their results.

    With `race`, stop when the first one ends, and return only its result.
    """
    results: dict[int, T] = {}
    replies: dict[int, list[Reply] | None] = dict.fromkeys(range(len(steps)))
    while True:
        batches = {}
        for index, own in replies.items():
            try:
                batches[index] = next(steps[index]) if own is None else steps[index].send(own)
            except StopIteration as end:
                results[index] = end.value
                if race:
                    return [end.value]
        if not batches:
            return [results[index] for index in range(len(steps))]
        merged = iter((yield [query for batch in batches.values() for query in batch]))
        replies = {index: list(islice(merged, len(batch))) for index, batch in batches.items()}
