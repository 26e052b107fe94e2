"""Replace each point with a Pareto-optimal one that is at least as good."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from approximator.core.space import replaced
from approximator.search.levels import proved_level
from approximator.search.line import Bisection, Guess, minimise
from approximator.search.steps import Step, ask, balanced_query, together
from approximator.search.task import Task
from gap_oracle import Outcome, RestrictQuery, Vector

# When `_improve` minimises one axis, the slack on the other axes can admit a solution that is
# slightly worse on them, which hides one that ties exactly. It then retries with each smaller share
# of the slack.
_LIMIT_SLACK_SHARES = 1e-1, 1e-4, 1e-7


def polished_cover(task: Task, points: list[Vector]) -> Step[list[Vector]]:
    """The polished `points`, unless the oracle's rounding makes them prove less than before."""
    level = proved_level(task, points)
    level = max(level, 1.0) if task.max_points is None else level * (1 + 1e-3)
    better = yield from polished(task.at_level(level or 1.0), points)
    return better if proved_level(task, better) <= level else points


def polished(task: Task, points: Sequence[Vector]) -> Step[list[Vector]]:
    """A nondominated solution for each point. It may be worse by the oracle's rounding."""
    part = task.shared_by(len(points))
    return together([_polish(part, point) for point in points])


def _polish(task: Task, point: Vector) -> Step[Vector]:
    precision = 0.0 if task.oracle.supports_zero_slack else task.slack_units / 2
    query = balanced_query(task, task.inside(point, 0.0), point, precision)
    if isinstance(query, RestrictQuery):
        # No margin here: a better solution often ties with the point in some objective.
        limits = tuple([axis.floor(value) for axis, value in zip(task.axes, point)])
        (reply,) = yield from ask(task, [replace(query, limits=limits)])
        if reply.outcome is Outcome.FOUND and reply.point is not None:
            return reply.point
    for axis in range(task.dimensions):
        point = yield from _improve(task, point, axis, precision)
    return point


def _improve(task: Task, point: Vector, axis: int, precision: float) -> Step[Vector]:
    """Minimise `axis` among the solutions that are as good as `point` on every other axis."""
    ties = replaced(point, axis, inf)
    for share in _LIMIT_SLACK_SHARES:
        others = (
            task.around(task.space.above(ties), share * precision)
            if precision
            else task.inside(ties, 0.0)
        )
        guess = Guess(task.position(axis, point[axis]), error=max(precision / 4, 1e-6))
        near = (
            yield from minimise(task, axis, others, Bisection(precision, precision / 2), guess)
        ).best
        point = task.ledger.solutions.best(ties, axis) or point
        if near is None or near[axis] >= task.tolerances[axis].shift(point[axis], -precision):
            break
    return point
