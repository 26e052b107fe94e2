"""Which of the known solutions to show when the algorithm has not finished."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from approximator.core.geometry import holders, table, vectors
from approximator.core.interrupt import Interrupt
from approximator.core.stop import StoppedError
from approximator.core.tolerance import (
    Floats,
    Tolerances,
    levels_needed,
    reaches,
    scaled,
    thresholds,
)
from approximator.proof import boxes
from approximator.search.covering import greedy_cover
from approximator.search.levels import proved_level
from approximator.search.task import Task
from gap_oracle import Vector


def best_so_far(task: Task, offers: Sequence[Sequence[Vector]]) -> list[Vector]:
    """Choose the points of an unfinished run.

    If `task.stop` fires, return the best choice so far.
    """
    known, best_known = task.ledger.solutions.table(), task.ledger.solutions.best
    if not len(known):
        return []
    sets = [
        table(dict.fromkeys(best_known(point) or point for point in offer), task.dimensions)
        for offer in offers
        if 0 < len(offer) <= (task.max_points or inf)
    ]
    best = sets[-1] if sets else known[: task.max_points]
    choices = _full_sets if task.max_points else _small_covers
    with suppress(StoppedError):
        for better in choices(task, known, sets):
            best = better
    return vectors(best)


def quickly_proved(task: Task) -> list[Vector]:
    """Return well-spread points whose proof is quick.

    Their number doubles until `task.stop` interrupts a proof.
    """
    known = task.ledger.solutions.table()
    points = known[:1]
    with suppress(StoppedError):
        while len(points) < (most := min(len(known), task.max_points or len(known))):
            more = _farthest_first(task, known, min(2 * len(points), most), points)
            proved_level(task, more)
            points = more
    return vectors(points)


def _full_sets(task: Task, known: Floats, sets: list[Floats]) -> Iterator[Floats]:
    """Yield ever better sets of `task.max_points` points, or of all known ones if fewer."""
    count, level = task.max_points or 1, partial(proved_level, task)
    offered = min(sets, key=level, default=known[:0])
    yield (filled := _farthest_first(task, known, count, offered))
    yield min(filled, _farthest_first(task, known, count, known[:0]), key=level)


def _small_covers(task: Task, known: Floats, sets: list[Floats]) -> Iterator[Floats]:
    """Yield ever better point sets, ending with a small one that proves as much as all `known`."""

    def rank(points: Floats) -> tuple[float, int]:
        return max(proved_level(task, points), 1.0), len(points)

    offered = min(sets, key=rank, default=known[:1])
    offered_level = rank(offered)[0]
    if sets or offered_level == 1:
        yield offered
    if offered_level == 1:
        return
    level = rank(known)[0]
    if level == 1 or (task.blend and level < offered_level):
        yield known
    if task.blend:
        return
    best = min(offered, _thinned(task, known, level), key=rank)
    if task.ledger.why_unknown:  # The last offer covers what lies around the open queries.
        best = np.vstack([best, *sets[-1:]])
    yield with_all_found(best, known, task.tolerances, task.stop)


def with_all_found(
    points: Floats, known: Floats, tolerances: Tolerances, stop: Interrupt
) -> Floats:
    """`points`, and a greedy cover of the known solutions that they miss at the tolerance."""
    missed = known[holders(-reaches(known, tolerances), -points, stop) < 0]
    return np.vstack([points, missed[greedy_cover(missed, reaches(missed, tolerances), stop)]])


def _thinned(task: Task, known: Floats, level: float) -> Floats:
    """Return a small subset of `known` that proves `level`, the level of the whole set."""
    if level == inf:
        return known[:1]
    ledger, tolerances, stop = task.ledger, task.tolerances, task.stop
    target, corners, half_spaces = scaled(tolerances, level), ledger.corners(), ledger.half_spaces
    if known.shape[1] == 2:

        def closed(box: Floats) -> bool:
            return bool(half_spaces and half_spaces.empty(thresholds(box, target))[0])

        return _longest_steps(known, reaches(corners, target), closed, stop)
    order = _farthest_first(task, known, len(known), known[:0])

    def enough(size: int) -> bool:
        return boxes.holds(order[:size], corners, target, stop, half_spaces)

    return order[: 1 + bisect_left(range(1, len(order)), True, key=enough)]


def _longest_steps(
    known: Floats, reached: Floats, closed: Callable[[Floats], bool], stop: Interrupt
) -> Floats:
    """Two objectives: return the fewest points of `known` that leave no box open between them.

    A box is not open if it lies within a row of `reached`, or if `closed` holds for it.
    """
    reached = reached[np.argsort(-reached[:, 1], kind="stable")]
    widest = np.r_[-inf, np.maximum.accumulate(reached[:, 0])]
    sides, chosen, height = np.r_[known[:, 0], inf], [-1], inf
    while chosen[-1] < len(known) - 1:
        stop.heed()
        width = widest[np.searchsorted(-reached[:, 1], -height, side="right")]
        end = max(int(np.searchsorted(sides, width, side="right")), chosen[-1] + 2)
        while end < len(sides) and closed(np.array([[sides[end], height]])):
            end += 1
        if end == len(sides):
            break
        chosen.append(end - 1)
        height = known[end - 1, 1]
    return known[chosen[1:]]


def _farthest_first(task: Task, known: Floats, count: int, start: Floats) -> Floats:
    """Extend `start` to `count` points, always by the solution that is covered worst.

    This is the farthest-first traversal of Gonzalez (1985). An empty `start` becomes the solution
    that is nearest to the ideal point.
    """
    tolerances, points = task.tolerances, list(start)
    if not points:
        points.append(known[levels_needed(known, known.min(axis=0), tolerances).argmin()])
    needs, measured = np.full(len(known), inf), 0
    while len(points) < min(count, len(known)):
        task.stop.heed()
        needs = np.minimum(needs, levels_needed(points[measured], known, tolerances))
        measured += 1
        if measured == len(points):
            points.append(known[needs.argmax()])
    return np.array(points)
