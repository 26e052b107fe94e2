"""Two objectives: Relaxed ZigZag (Vassilvitskii and Yannakakis, §3.3) without the grid.

Promise: no more points than the smallest cover at (1 - slack) times the tolerance, in two searches
a point. Find the best y among the solutions not yet covered, take the best x among the solutions
whose y covers that, and repeat. A second worker sweeps from the other end, at no cost in points.
Each extra point cuts the front, so that two more workers have an end to sweep from.
"""

from dataclasses import dataclass, field
from math import inf

from approximator.core.geometry import local_upper_bounds, table, vectors
from approximator.core.space import replaced
from approximator.core.tolerance import Tolerance
from approximator.search.cuts import cutting_points
from approximator.search.extrapolation import Extrapolation
from approximator.search.line import Bisection, ideal_point, minimise
from approximator.search.steps import (
    Step,
    TooManyPointsError,
    UndecidedError,
    ask,
    balanced_query,
    together,
)
from approximator.search.task import Task
from gap_oracle import Outcome, Vector

# The share of the slack that each side of a Gap query leaves undecided.
_GAP_SHARE = 1 / 8


@dataclass
class _Sweep:
    points: list[Vector] = field(default_factory=list)
    # All that is not yet covered lies in this corner.
    uncovered: Vector = (inf, inf)


def most_cuts(task: Task) -> int:
    """How many extra points may cut the front. Each one keeps two more workers busy."""
    return min(task.extra_points, (task.workers - 1) // 2) if task.max_points is None else 0


def run(task: Task) -> Step[list[Vector]]:
    side = task.limit_slack(_GAP_SHARE * task.slack_units)
    # The size promise holds while a search's width and the other's side slack fit in the slack.
    rule = Bisection(task.slack_units - side, _GAP_SHARE * task.slack_units)
    cuts = most_cuts(task)
    _, inner = yield from together([ideal_point(task, rule), cutting_points(task, cuts, rule)])
    borders = sorted({bracket.best for bracket in inner if bracket.best})
    edges = table([tuple(map(Tolerance.threshold, task.tolerances, p)) for p in borders], 2)
    sweeps = [_Sweep(uncovered=corner) for corner in vectors(local_upper_bounds(edges))]
    part = task.shared_by(len(sweeps))
    yield from together([_from_both_ends(part, sweep, side, rule) for sweep in sweeps])
    return [*borders, *(point for sweep in sweeps for point in sweep.points)]


def _from_both_ends(task: Task, sweep: _Sweep, side: float, rule: Bisection) -> Step[object]:
    ends = range(min(2, task.workers))
    part = task.shared_by(len(ends))
    return together([_advance(part, sweep, x, side, rule) for x in ends], race=True)


def _advance(task: Task, sweep: _Sweep, x: int, side: float, rule: Bisection) -> Step[None]:
    """Add points of ever better x, until nothing is left uncovered."""
    y, anywhere = 1 - x, task.space.everything
    trend = Extrapolation(task, rule.precision)
    while True:
        rest = task.around(replaced(sweep.uncovered, y, inf), side)
        lowest = yield from minimise(task, y, rest, rule, trend.guess(y, rest))
        if lowest.bound >= sweep.uncovered[y] or not (yield from _anything_left(task, sweep, side)):
            return
        trend.learn(y, rest, lowest)
        covering = task.inside(replaced(anywhere, y, task.tolerances[y].reach(lowest.bound)), side)
        pick = yield from minimise(task, x, covering, rule, trend.guess(x, covering))
        trend.learn(x, covering, pick)
        if not (yield from _anything_left(task, sweep, side)):
            return
        edge = inf if pick.best is None else task.tolerances[x].threshold(pick.best[x])
        if pick.best is None or edge >= sweep.uncovered[x]:
            raise UndecidedError  # The tolerance is lost in the oracle's rounding.
        sweep.points.append(pick.best)
        sweep.uncovered = replaced(sweep.uncovered, x, edge)


def _anything_left(task: Task, sweep: _Sweep, side: float) -> Step[bool]:
    """The other end may have covered the rest meanwhile. Most often the ledger can tell."""
    while True:
        corner = sweep.uncovered
        limits = task.around(corner, side)
        if task.ledger.is_empty(limits.refute):
            return False
        if task.ledger.solutions.best(limits.accept):
            return _another_point(task, sweep)
        (reply,) = yield from ask(task, [balanced_query(task, limits, corner, mip_gap=1.0)])
        if reply.outcome is not Outcome.NONE and corner == sweep.uncovered:
            return _another_point(task, sweep)


def _another_point(task: Task, sweep: _Sweep) -> bool:
    if len(sweep.points) == task.max_points:
        raise TooManyPointsError
    return True
