"""Bisection on the level, to find the finest tolerance that a given number of points reaches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from approximator.core.tolerance import FINEST_RELATIVE, Floats
from approximator.proof import cover
from approximator.search.line import Bisection, ideal_point
from approximator.search.steps import Procedure, Step, TooManyPointsError
from approximator.search.task import Task
from gap_oracle import Vector

# A tolerance has to be this many times an objective's rounding for a search to close within it.
ROUNDING_HEADROOM = 40
# A tolerance that the run chooses itself is at least this many times the solver's guarantee.
NEAREST_TO_GUARANTEE = 1.1
_FINEST_STEP = 1e-7


def proved_level(task: Task, points: Sequence[Vector] | Floats) -> float:
    """The level within which the ledger proves that `points` cover every solution."""
    return cover.prove(task.ledger, points, task.tolerances, task.stop, task.blend).level


def first_point(task: Task) -> Step[tuple[list[Vector], float]]:
    """One point that covers all within some level, and that level."""
    anywhere = task.space.everything
    for precision in (1.0, 1e-3):
        brackets = yield from ideal_point(task, Bisection(precision, precision / 4))
        singles = [[point] for j in range(task.dimensions) if (point := brackets[j].best)]
        singles = singles or [[point] for point in [task.ledger.solutions.best(anywhere)] if point]
        level, points = min(((proved_level(task, one), one) for one in singles), default=(0.0, []))
        if level < inf:
            break
    return points, level


def finest_level(task: Task, coarsest: float) -> float:
    """The level below which a tolerance is under 1e-6, or too near the oracle's own error."""
    floors = [] if any(each.relative for each in task.tolerances) else [1e-6 * coarsest]
    for j, (axis, tolerance) in enumerate(zip(task.axes, task.tolerances)):
        if tolerance.relative:
            floors.append(FINEST_RELATIVE / tolerance.amount)
        guaranteed = tolerance.in_units(NEAREST_TO_GUARANTEE * task.guarantee_units(j))
        floors.append(guaranteed.amount / tolerance.amount)
        for value in task.ledger.solutions.extent(j):
            if not axis.integral and (value or not tolerance.relative):
                noise = axis.allowance(value)
                if not tolerance.relative:  # A large constant must not count as rounding.
                    noise = max(task.ledger.margin(j, value) / 2, 4 * math.ulp(value))
                floors.append(ROUNDING_HEADROOM * noise / task.unit_width(j, value))
    return max(floors)


def bisect_level(task: Task, attempt: Procedure) -> Step[list[Vector]]:
    """Bisect on the level to find the finest cover with at most `task.max_points` points.

    The level reached is at most the best that `attempt` allows, divided by 1 - slack. `attempt`
    must either cover within its task's tolerance, or raise TooManyPointsError if that many points
    cannot cover within 1 - slack times that tolerance.
    """
    best, high = yield from first_point(task)
    if not best:
        return best
    if task.start and len(task.start) <= (task.max_points or 1):
        high, best = min((high, best), (proved_level(task, task.start), list(task.start)))
    high = min(high, 1e30)
    low, floor, factor = 0.0, finest_level(task, high), 2.0
    slack = max(task.slack, _FINEST_STEP)
    while high > floor * (1 + 1e-9) and high * (1 - slack) > low * (1 + 1e-12):
        task.offer(best)
        level, share = _next_attempt(low, high, factor, slack)
        level, share = max(level, floor), share if task.slack else 0.0
        try:
            part = replace(task.at_level(level, share), start=tuple(best), offer=lambda _: None)
            best = yield from attempt(part)
        except TooManyPointsError:
            low = max(low, level * (1 - share))
        else:
            high, factor = min(level, proved_level(task, best)), min(factor * factor, 1e3)
    return best


def _next_attempt(low: float, high: float, factor: float, slack: float) -> tuple[float, float]:
    """Return the next level and slack to try. A wide bracket allows a large, cheaper slack."""
    if not low:
        return high / factor, 0.25
    share = min(0.25, max(slack / 2, (1 - low / high) / 4))
    middle = math.sqrt(low * high / (1 - share))
    # At this level a failure is enough to end the search.
    return min(middle, high * (1 - slack) / (1 - share)), share
