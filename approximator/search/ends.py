"""The ends of the front: the best and the worst nondominated value of an objective."""

from collections.abc import Collection
from dataclasses import replace
from operator import itemgetter

from approximator.search.convex.checks import possibly_dominated_ends
from approximator.search.line import (
    JUST_WITHIN,
    Bisection,
    Bracket,
    ideal_point,
    minimise,
    open_ends,
    restrict_query,
)
from approximator.search.polish import polished
from approximator.search.steps import Step, ask, gap_query
from approximator.search.task import GapLimits, Task
from gap_oracle import Vector

_LEAST_SLACK = 0.05
_MOST_ROUNDS = 8
# The precision, in units, of `minimise_exactly` where a truly exact value would take many calls.
_FINEST_UNITS = 1e-6


def approach_ends(task: Task) -> Step[None]:
    """One Restrict call for each objective's best value, with the tolerance as its MIP gap."""
    axes, anywhere = open_ends(task), _no_limits(task)
    while batch := axes[: task.workers]:
        yield from ask(task, [restrict_query(task, j, anywhere, JUST_WITHIN) for j in batch])
        axes = [j for j in open_ends(task) if j > batch[-1]]


def find_any_solution(task: Task) -> Step[None]:
    """Ask for a solution of any value, which a solver can give as soon as it has one."""
    yield from ask(task, [gap_query(task, _no_limits(task))])


def minimise_within_slack(task: Task, axis: int) -> Step[Bracket]:
    """The best value on `axis`, to within the slack."""
    return minimise(task, axis, _no_limits(task), _within_slack(task))


def minimise_exactly(task: Task, axis: int) -> Step[Bracket]:
    """The best value on `axis`, as precisely as the oracle can give it in a few calls."""
    oracle = task.oracle
    exact = oracle.supports_zero_slack and (oracle.supports_restrict or task.axes[axis].discrete)
    units = 0.0 if exact else _FINEST_UNITS
    return minimise(task, axis, _no_limits(task), Bisection(units, units / 8))


def find_nadir_values(task: Task, axes: Collection[int]) -> Step[None]:
    """Find the ideal point, and make the worst known solution on each of `axes` nondominated.

    Otherwise a weakly dominated solution could inflate the range of an objective.
    """
    oracle = replace(task.oracle, supports_zero_slack=False)  # A range need not be exact.
    task = replace(task, oracle=oracle, slack=max(task.slack, _LEAST_SLACK))
    checked: set[Vector] = set()
    yield from ideal_point(task, _within_slack(task))
    for _ in range(_MOST_ROUNDS):
        known = list(task.ledger.solutions)
        worst = {max(known, key=itemgetter(axis)) for axis in axes}
        if not (unchecked := sorted(worst - checked)):
            return
        dominated = yield from possibly_dominated_ends(task, unchecked)
        checked.update(unchecked, (yield from polished(task, dominated)))


def _no_limits(task: Task) -> GapLimits:
    return GapLimits(task.space.everything, task.space.everything)


def _within_slack(task: Task) -> Bisection:
    return Bisection(task.slack_units * 7 / 8, task.slack_units / 8)
