"""Any number of objectives: Vassilvitskii and Yannakakis (2005), Theorem 19.

Promise: at most 1 + ln n times the points of the smallest cover at (1 - slack) times the tolerance,
where n is the size of the fine cover. It finds a cover within half the slack, and covers that by
greedy set cover within the rest of the tolerance.

The paper starts from a fine grid, which would have millions of nodes. A fine cover is enough for
the theorem.
"""

from dataclasses import replace

from approximator.core.geometry import table
from approximator.search.covering import Thresholds, greedy_cover
from approximator.search.fine import fine_cover
from approximator.search.levels import NEAREST_TO_GUARANTEE
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance."""
    delta = max(task.slack_units / 2, 1.002 * NEAREST_TO_GUARANTEE * task.delta)
    fine = yield from fine_cover(task, 0.999 * delta)
    rest = replace(task, tolerances=tuple(each.in_units(1 - delta) for each in task.tolerances))
    thresholds = Thresholds(rest, limit_slack=0.0).outer(fine)
    return [fine[i] for i in greedy_cover(thresholds, table(fine, task.dimensions), task.stop)]
