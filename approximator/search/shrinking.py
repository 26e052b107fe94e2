"""Two objectives and slow solves: shrink a proved cover by the bounds that are already known.

A sweep insists on a narrow gap at every step, and on a hard model each such solve is long. These
two walks ask only for any better solution, which a heuristic can find. One takes long steps and
covers. The other takes witnesses, no two of which can share a point at the tolerance less the
slack. If there are as many witnesses as points, the sweep's promise is kept without a sweep.
"""

from math import inf

from approximator.search import dichotomic
from approximator.search.line import restrict_query
from approximator.search.staircase import X, Y
from approximator.search.steps import Step, ask
from approximator.search.task import GapLimits, Task
from gap_oracle import Vector

# A solution that closes this little of the known gap is an answer.
ANY_GAIN = 0.02
# In units. No call is spent on a narrower gap than this.
NARROW_GAP = 0.2


def shrink(task: Task) -> Step[list[Vector] | None]:
    """A cover in which each point reaches as far as the bounds allow. None if they leave a hole."""
    points: list[Vector] = []
    edge = inf
    while (lowest := task.ledger.bound(Y, task.space.below((edge, inf)))) < inf:
        covering = task.inside((inf, task.tolerances[Y].reach(lowest)), 0.0)
        pick = yield from _improved(task, X, covering)
        if pick is None or task.tolerances[X].threshold(pick[X]) >= edge:
            return None
        points.append(pick)
        edge = task.tolerances[X].threshold(pick[X])
    return points


def prove_size(task: Task, count: int) -> Step[bool]:
    """Whether `count` witnesses turn up."""
    if task.slack_units < dichotomic.MIP_GAP:  # The known bounds are too loose for this slack.
        return False
    finer = [each.in_units(1 - task.slack_units) for each in task.tolerances]
    edge = inf
    for _ in range(count):
        witness = yield from _improved(task, Y, task.inside((edge, inf), 0.0))
        if witness is None:
            return False
        # No point that covers the witness has a better x than this.
        height = finer[Y].reach(witness[Y])
        leftmost = task.ledger.bound(X, (inf, height + 2 * task.ledger.margin(Y, height)))
        edge = finer[X].threshold(leftmost - 2 * task.ledger.margin(X, leftmost))
        edge = task.axes[X].below(edge)
    return True


def known_gap(task: Task, axis: int, limits: GapLimits) -> float:
    """The units between the best known solution within `limits` and the bound; 0 with none."""
    if (best := task.ledger.solutions.best(limits.accept, axis)) is None:
        return 0.0
    bound = task.ledger.bound(axis, limits.refute)
    return task.position(axis, best[axis]) - task.position(axis, bound)


def _improved(task: Task, axis: int, limits: GapLimits) -> Step[Vector | None]:
    """The best known solution on `axis`, after one try at a better one."""
    if NARROW_GAP < (gap := known_gap(task, axis, limits)) < inf:
        yield from ask(task, [restrict_query(task, axis, limits, (1 - ANY_GAIN) * gap)])
    return task.ledger.solutions.best(limits.accept, axis)
