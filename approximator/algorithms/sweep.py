"""Two objectives: Relaxed ZigZag without the grid, after Vassilvitskii and Yannakakis (2005).

Promise: no more points than the smallest cover at (1 - slack) times the tolerance, with two
searches per point. It finds the best y among the solutions not yet covered, takes the best x among
the solutions whose y covers that, and repeats. A second worker sweeps from the other end at no cost
in points. Each extra point cuts the front, which gives two more workers an end to sweep from.
"""

from dataclasses import dataclass, field
from math import inf

from approximator.core.geometry import local_upper_bounds, table, vectors
from approximator.core.space import replaced
from approximator.core.tolerance import Tolerance
from approximator.search.cuts import cutting_points
from approximator.search.extrapolation import Extrapolation
from approximator.search.line import (
    ROUGH,
    Bisection,
    ideal_point,
    minimise,
    open_ends,
    restrict_query,
)
from approximator.search.steps import (
    Step,
    TooManyPointsError,
    UndecidedError,
    ask,
    balanced_query,
    together,
)
from approximator.search.task import GapLimits, Task
from gap_oracle import Outcome, Vector

# The share of the slack that lies between a Gap query's `accept` and `refute`.
_QUERY_SLACK_SHARE = 1 / 8
# A heuristic's solution replaces a search if it lies within this many units of the limit on y. A
# larger value saves more solves and costs more points.
_NEAR_THE_LIMIT = 0.5


@dataclass
class _Sweep:
    """The state that the two ends of one part of the front share."""

    points: list[Vector] = field(default_factory=list)
    # All that is not yet covered lies in this corner.
    uncovered: Vector = (inf, inf)


def most_cuts(task: Task) -> int:
    """Return how many cuts the front may have. Each costs a point and occupies two workers."""
    return min(task.extra_points, (task.workers - 1) // 2) if task.max_points is None else 0


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance. Raises TooManyPointsError past `task.max_points`."""
    limit_slack = task.limit_slack(_QUERY_SLACK_SHARE * task.slack_units)
    # The promise on size needs the precision of one search plus the limit slack of the next to be
    # at most the slack.
    rule = Bisection(task.slack_units - limit_slack, _QUERY_SLACK_SHARE * task.slack_units)
    # Each end of the sweep starts with the precise search that it needs, so rough ends are enough.
    ends = [ideal_point(task, rule)] if open_ends(task) else []
    inner, *_ = yield from together([cutting_points(task, most_cuts(task), rule), *ends])
    cut_points = sorted({bracket.best for bracket in inner if bracket.best})
    thresholds = table([tuple(map(Tolerance.threshold, task.tolerances, p)) for p in cut_points], 2)
    sweeps = [_Sweep(uncovered=corner) for corner in vectors(local_upper_bounds(thresholds))]
    part = task.shared_by(len(sweeps))
    yield from together([_from_both_ends(part, sweep, limit_slack, rule) for sweep in sweeps])
    return [*cut_points, *(point for sweep in sweeps for point in sweep.points)]


def _from_both_ends(task: Task, sweep: _Sweep, limit_slack: float, rule: Bisection) -> Step[object]:
    ends = range(min(2, task.workers))
    part = task.shared_by(len(ends))
    return together([_advance(part, sweep, x, limit_slack, rule) for x in ends], race=True)


def _advance(task: Task, sweep: _Sweep, x: int, limit_slack: float, rule: Bisection) -> Step[None]:
    """Add points of ever better x, until nothing is left uncovered."""
    y, trend = 1 - x, Extrapolation(task, rule.precision)
    while True:
        rest = task.around(replaced(sweep.uncovered, y, inf), limit_slack)
        if rest.accept[x] <= _reach_of_rest(task, sweep, x):
            yield from _search_last_point(task, sweep, x, rest)
        if (pick := _covering_the_rest(task, sweep)) is None:
            lowest = yield from minimise(task, y, rest, rule, trend.guess(y, rest))
            if lowest.bound >= sweep.uncovered[y] or not (
                yield from _anything_left(task, sweep, limit_slack)
            ):
                return
            trend.learn(y, rest, lowest)
            pick = yield from _pick(task, sweep, x, lowest.bound, limit_slack, rule, trend)
        if not (yield from _anything_left(task, sweep, limit_slack)):
            return
        threshold = inf if pick is None else task.tolerances[x].threshold(pick[x])
        if pick is None or threshold >= sweep.uncovered[x]:
            raise UndecidedError  # The oracle's rounding exceeds the tolerance.
        sweep.points.append(pick)
        sweep.uncovered = replaced(sweep.uncovered, x, threshold)


def _search_last_point(task: Task, sweep: _Sweep, x: int, rest: GapLimits) -> Step[None]:
    """Search for one point that covers the `rest`, which is at most one tolerance wide.

    A cap near the best x makes it hard to minimise y. So x itself is minimised to learn whether
    anything is left, and y is then minimised under the widest cap that still covers the rest.
    """
    is_open = not (task.ledger.is_empty(rest.refute) or task.ledger.solutions.best(rest.accept))
    if is_open and task.oracle.supports_restrict:
        yield from ask(task, [restrict_query(task, x, rest, ROUGH.precision)])
    widest = replaced(rest.accept, x, _reach_of_rest(task, sweep, x))
    yield from minimise(task, 1 - x, GapLimits(widest, rest.refute), ROUGH)


def _pick(
    task: Task,
    sweep: _Sweep,
    x: int,
    lowest: float,
    limit_slack: float,
    rule: Bisection,
    trend: Extrapolation,
) -> Step[Vector | None]:
    """Return the solution with the best x among those whose y covers `lowest`.

    A known solution that is good enough is returned without a search.
    """
    y = 1 - x
    if task.oracle.heuristic and task.oracle.supports_restrict:
        # A heuristic's answers count as exact and use no slack, so spend the slack on allowing for
        # their error.
        lowest = task.tolerances[y].shift(lowest, -task.slack_units)
    limits = replaced(task.space.everything, y, task.tolerances[y].reach(lowest))
    covering = task.inside(limits, limit_slack)
    known = _covering_the_rest(task, sweep) or _from_heuristic(
        task, x, covering, sweep.uncovered[x]
    )
    if known:
        return known
    bracket = yield from minimise(task, x, covering, rule, trend.guess(x, covering))
    trend.learn(x, covering, bracket)
    return bracket.best


def _reach_of_rest(task: Task, sweep: _Sweep, axis: int) -> float:
    """Return the worst value on `axis` that provably covers everything still uncovered."""
    return task.tolerances[axis].reach(task.ledger.bound(axis, task.space.below(sweep.uncovered)))


def _covering_the_rest(task: Task, sweep: _Sweep) -> Vector | None:
    """Return a known solution that covers everything still uncovered, or None if there is none."""
    return task.ledger.solutions.best(tuple([_reach_of_rest(task, sweep, j) for j in (0, 1)]))


def _from_heuristic(task: Task, x: int, covering: GapLimits, uncovered: float) -> Vector | None:
    """A known solution that is likely to be nearly the best pick, and so saves a search."""
    if not task.warm_start or (best := task.ledger.solutions.best(covering.accept, x)) is None:
        return None
    y = 1 - x
    near_limit = best[y] >= task.tolerances[y].shift(covering.accept[y], -_NEAR_THE_LIMIT)
    is_good = best[x] < uncovered and (near_limit or best in task.start)
    return best if is_good else None


def _anything_left(task: Task, sweep: _Sweep, limit_slack: float) -> Step[bool]:
    """Whether a solution is still uncovered. The other end may have covered the rest."""
    while True:
        corner = sweep.uncovered
        limits = task.around(corner, limit_slack)
        if task.ledger.is_empty(limits.refute):
            return False
        if task.ledger.solutions.best(limits.accept):
            return _another_point(task, sweep)
        (reply,) = yield from ask(task, [balanced_query(task, limits, corner, mip_gap=1.0)])
        if reply.outcome is not Outcome.NONE and corner == sweep.uncovered:
            return _another_point(task, sweep)


def _another_point(task: Task, sweep: _Sweep) -> bool:
    """Return True, or raise TooManyPointsError if another point would exceed `task.max_points`."""
    if len(sweep.points) == task.max_points:
        raise TooManyPointsError
    return True
