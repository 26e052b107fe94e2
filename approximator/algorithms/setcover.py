"""Any number of objectives: Theorem 19 of Vassilvitskii and Yannakakis.

Promise: at most 1 + ln n times the points of the smallest cover at (1 - slack) times the tolerance,
where n is the size of the fine cover. Find a cover within half the slack, then cover that by the
greedy set-cover rule, within the rest of the tolerance.
"""

from dataclasses import replace

from approximator.core.geometry import table
from approximator.search.covering import Thresholds, greedy_cover
from approximator.search.fine import fine_cover
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector


def run(task: Task) -> Step[list[Vector]]:
    delta = task.slack_units / 2
    fine = yield from fine_cover(task, 0.999 * delta)
    rest = replace(task, tolerances=tuple(each.in_units(1 - delta) for each in task.tolerances))
    edges = Thresholds(rest, side=0.0).outer(fine)
    return [fine[i] for i in greedy_cover(edges, table(fine, task.dimensions), task.stop)]
