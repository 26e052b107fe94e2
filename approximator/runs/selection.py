"""Which of the known solutions to show when the algorithm has not finished."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf

import numpy as np

from approximator.core.geometry import holders, table, vectors
from approximator.core.interrupt import Interrupt
from approximator.core.ledger import Ledger
from approximator.core.stop import StoppedError
from approximator.core.tolerance import (
    Floats,
    Tolerances,
    levels_needed,
    reaches,
    scaled,
    thresholds,
)
from approximator.proof import boxes, cover
from approximator.search.covering import greedy_cover
from approximator.search.task import Task
from gap_oracle import Vector


def best_so_far(task: Task, offers: Sequence[Sequence[Vector]]) -> list[Vector]:
    """Few points that prove all that the known solutions do, as far as `task.stop` leaves time."""
    ledger, tolerances, most, stop = task.ledger, task.tolerances, task.max_points, task.stop
    known = ledger.solutions.table()
    if not len(known):
        return []

    def rank(points: Floats) -> tuple[float, int]:
        level = cover.prove(ledger, points, tolerances, stop, task.blend).level
        return level if most else max(level, 1.0), len(points)

    sets = [table(offer, known.shape[1]) for offer in offers if 0 < len(offer) <= (most or inf)]
    best = sets[-1] if sets else known[:1]
    with suppress(StoppedError):
        best = min(sets, key=rank, default=best)
        if most is not None:
            best = min(best, _farthest_first(known, tolerances, most, stop), key=rank)
        elif rank(best)[0] > 1:
            offered, level = best, rank(known)[0]
            if level == 1 or (task.blend and level < rank(best)[0]):
                best = known  # Should time run out below, a proved cover is not lost.
            if not task.blend:
                best = min(offered, _thinned(ledger, known, tolerances, level, stop), key=rank)
                if ledger.why_unknown:  # The last offer covers what lies around the open questions.
                    best = np.vstack([best, *sets[-1:]])
                best = _with_all_found(best, known, tolerances, stop)
    return vectors(best)


def _with_all_found(
    points: Floats, known: Floats, tolerances: Tolerances, stop: Interrupt
) -> Floats:
    """Also the parts of the front that are explored more finely than the whole."""
    missed = known[holders(-reaches(known, tolerances), -points, stop) < 0]
    return np.vstack([points, missed[greedy_cover(missed, reaches(missed, tolerances), stop)]])


def _thinned(
    ledger: Ledger, known: Floats, tolerances: Tolerances, level: float, stop: Interrupt
) -> Floats:
    """Few of `known` that prove the `level` that all of them prove."""
    if level == inf:
        return known[:1]
    target, corners, half_spaces = scaled(tolerances, level), ledger.corners(), ledger.half_spaces
    if known.shape[1] == 2:

        def closed(box: Floats) -> bool:
            return bool(half_spaces and half_spaces.empty(thresholds(box, target))[0])

        return _longest_strides(known, reaches(corners, target), closed, stop)
    order = _farthest_first(known, tolerances, len(known), stop)

    def enough(size: int) -> bool:
        return boxes.holds(order[:size], corners, target, stop, half_spaces)

    return order[: 1 + bisect_left(range(1, len(order)), True, key=enough)]


def _longest_strides(
    known: Floats, reached: Floats, closed: Callable[[Floats], bool], stop: Interrupt
) -> Floats:
    """The fewest points of a staircase such that each box between two is `reached` or `closed`."""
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


def _farthest_first(known: Floats, tolerances: Tolerances, count: int, stop: Interrupt) -> Floats:
    """Start nearest to the best of everything, then add the solution that is covered worst."""
    order = [int(levels_needed(known, known.min(axis=0), tolerances).argmin())]
    needs = np.full(len(known), inf)
    while len(order) < min(count, len(known)):
        stop.heed()
        needs = np.minimum(needs, levels_needed(known[order[-1]], known, tolerances))
        order.append(int(needs.argmax()))
    return known[order]
