"""Two objectives and slow solves: shrink a proved cover, using the bounds already known.

A sweep needs a narrow MIP gap at every step, which takes long on a hard model. These two phases ask
only for any better solution, which a heuristic can find. `shrink` builds a greedy cover.
`prove_size` looks for witnesses, no two of which can share a point at the tolerance less the slack.
If it finds as many as there are points, the sweep's promise is kept without a sweep.
"""

from math import inf

from approximator.search import dichotomic
from approximator.search.line import restrict_query
from approximator.search.staircase import X, Y
from approximator.search.steps import Step, ask
from approximator.search.task import GapLimits, Task
from gap_oracle import Vector

# A query here accepts any solution that closes this share of the known MIP gap.
LEAST_GAIN = 0.02
# No call is spent on narrowing a MIP gap that is already below this many units.
NARROWEST_MIP_GAP = 0.2


def shrink(task: Task) -> Step[list[Vector] | None]:
    """Build a greedy cover in which each point reaches as far as the known bounds allow.

    Return None if the bounds are too weak to complete the cover.
    """
    points: list[Vector] = []
    threshold = inf
    while (lowest := task.ledger.bound(Y, task.space.below((threshold, inf)))) < inf:
        covering = task.inside((inf, task.tolerances[Y].reach(lowest)), 0.0)
        pick = yield from _improved(task, X, covering)
        if pick is None or task.tolerances[X].threshold(pick[X]) >= threshold:
            return None
        points.append(pick)
        threshold = task.tolerances[X].threshold(pick[X])
    return points


def can_prove_size(task: Task) -> bool:
    """Whether the slack is wide enough for the bounds of weighted sums to prove a cover's size."""
    return task.slack_units >= dichotomic.NARROW.mip_gap


def prove_size(task: Task, count: int) -> Step[bool]:
    """Search for `count` witnesses, which prove that a cover needs that many points.

    Return whether they were found.
    """
    if not can_prove_size(task):
        return False
    finer = [each.in_units(1 - task.slack_units) for each in task.tolerances]
    threshold = inf
    for _ in range(count - 1):
        witness = yield from _improved(task, Y, task.inside((threshold, inf), 0.0))
        if witness is None:
            return False
        # No point that covers the witness has a better x than this.
        height = finer[Y].reach(witness[Y])
        leftmost = task.ledger.bound(X, (inf, height + 2 * task.ledger.margin(Y, height)))
        threshold = finer[X].threshold(leftmost - 2 * task.ledger.margin(X, leftmost))
        threshold = task.axes[X].below(threshold)
    return task.ledger.solutions.best(task.inside((threshold, inf), 0.0).accept) is not None


def known_mip_gap(task: Task, axis: int, limits: GapLimits) -> float:
    """Return the gap in units between the best known solution within `limits` and the bound.

    Return 0 if no solution is known there.
    """
    if (best := task.ledger.solutions.best(limits.accept, axis)) is None:
        return 0.0
    bound = task.ledger.bound(axis, limits.refute)
    return task.position(axis, best[axis]) - task.position(axis, bound)


def _improved(task: Task, axis: int, limits: GapLimits) -> Step[Vector | None]:
    """The best known solution on `axis`, after one try at a better one."""
    if NARROWEST_MIP_GAP < (known := known_mip_gap(task, axis, limits)) < inf:
        yield from ask(task, [restrict_query(task, axis, limits, (1 - LEAST_GAIN) * known)])
    return task.ledger.solutions.best(limits.accept, axis)
