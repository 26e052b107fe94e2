"""Covers at ever finer levels, so that a run that ends early proves a tolerance everywhere."""

import math
from contextlib import suppress

from approximator.search import staircase
from approximator.search.box_splitting import BoxSplitting, units_of_level
from approximator.search.counterexamples import BoxSearch
from approximator.search.covering import Covering, Thresholds
from approximator.search.levels import proved_level
from approximator.search.line import rough_ideal_point
from approximator.search.steps import Step, UndecidedError
from approximator.search.task import Task

_LOOSE_SLACK = 0.25
_FALLBACK_LEVEL = 3.99
# Undecided solves often give solutions and bounds, so one finer level is still worth a try after
# the search at a level has given up.
_LEVELS_GIVEN_UP = 2
_JUST_UNDER = 0.999  # Rounding could otherwise report a level of 4 as 4.000000000000006.


def cover_within_budget(task: Task) -> Step[None]:
    """Prove ever finer tolerances everywhere, until the budget seems to allow a complete run."""
    return _split_boxes(task) if task.dimensions == 2 else _halve_the_level(task)


def _split_boxes(task: Task) -> Step[None]:
    """Two objectives: split the worst boxes while the budget seems to allow no sweep."""
    restricts, splitting = task.oracle.supports_restrict, BoxSplitting(task, math.inf)
    # The least and the greatest number of calls that a sweep needs per point.
    fewest, most = (
        (2.0, 2.0) if restricts else (4.0, 4 * math.log2(2 / max(task.slack_units, 1e-3)))
    )
    while True:
        boxes = [box for box in staircase.boxes(task) if not box.is_covered(task, 1.0)]
        size, left = sum(box.points_if_dense(task) for box in boxes), max(task.budget.calls_left, 1)
        if most * size <= left:
            return
        # If the sweep may still finish, a coarse proof is enough to fall back on.
        finest = units_of_level(task, _FALLBACK_LEVEL) if fewest * size <= left else 1.0
        if splitting.units == math.inf:
            splitting = BoxSplitting(
                task, max(finest, units_of_level(task, _FALLBACK_LEVEL), 2 * size / left)
            )
        if not (yield from splitting.step(max(task.workers, left / 4))):
            if splitting.units <= finest:
                return
            splitting = BoxSplitting(
                task, max(finest, 0.6 * splitting.units), asked=splitting.asked
            )


def _halve_the_level(task: Task) -> Step[None]:
    """Cover at levels that are falling powers of two, then at the finest level within budget."""
    level, power = _level_reached(task), max(1, task.dimensions - 1)
    while level > 1:
        size = len(Covering(Thresholds(task.at_level(level), 0.0), ()).points)
        cost = 2.0**task.dimensions * size
        if (affordable := level * (cost / max(task.budget.calls_left, 1)) ** (1 / power)) <= 1:
            return
        finer = _power_of_two_below(level / 1.3)
        if finer <= 1:
            finer = 1.15 * affordable
            if finer > level / 1.2:
                return
        slack = task.slack if task.oracle.supports_restrict else _LOOSE_SLACK
        search = BoxSearch(task.at_level(_JUST_UNDER * finer, slack))
        task.offer((yield from search.cover()))
        if search.has_given_up:
            return
        level = min(finer, _level_reached(task))


def cover_with_wide_gaps(task: Task) -> Step[None]:
    """Cover at levels that are falling powers of two, down to 1, with a generous slack."""
    level, loose = _level_reached(task), max(task.slack, _LOOSE_SLACK)
    while level > 1:
        level = _power_of_two_below(level)
        search = BoxSearch(task.at_level(level, loose))
        task.offer((yield from search.cover()))
        if search.has_given_up:
            return


def cover_around_open_queries(task: Task) -> Step[None]:
    """Prove as fine a cover as possible after an UNKNOWN answer has ended an algorithm."""
    with suppress(UndecidedError):
        yield from rough_ideal_point(task)
    level, points = _level_reached(task), list(task.start)
    given_up = 0
    while level > 1 and given_up < _LEVELS_GIVEN_UP:
        level = _power_of_two_below(level)
        search = BoxSearch(task.at_level(level))
        points = yield from search.cover(points)
        task.offer(points)
        given_up += search.has_given_up
        if not task.ledger.why_unknown and _level_reached(task) > level:
            return  # The oracle's rounding blocks the proof, so a finer level will not help.
    yield from _narrow_open_boxes(task)


def _narrow_open_boxes(task: Task) -> Step[None]:
    """Ask coarser queries about the open boxes, which new solutions have made smaller."""
    before = math.inf
    while 1 < (level := _level_reached(task)) < before / 1.1:
        search, before = BoxSearch(task.at_level(max(level / 1.3, 1.0))), level
        yield from search.examine(search.open_boxes(list(task.ledger.solutions)))


def _level_reached(task: Task) -> float:
    """The level that all known solutions prove, or a very coarse one if they prove none."""
    level = proved_level(task, list(task.ledger.solutions))
    coarse = max(2 / each.amount if each.relative else 64 for each in task.tolerances)
    return level if level < math.inf else max(coarse, 2.0)


def _power_of_two_below(level: float) -> float:
    """The next lower power of 2, and at least 1."""
    return 2.0 ** max(0, math.ceil(math.log2(level) - 1e-9) - 1) if level > 1 else 1.0
