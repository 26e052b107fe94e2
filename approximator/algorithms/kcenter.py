"""Any number of objectives, K points: Vassilvitskii and Yannakakis (2005), Theorem 22.

Promise: 1 + ε is at most the best possible for K points, to the power O(log* K). It finds a fine
cover and solves the asymmetric K-centre problem on it. The distance from u to v is the number of
units within which u covers v.

The paper starts from a fine grid, which would have millions of nodes. A fine cover is enough for
the theorem.
"""

from dataclasses import replace

import numpy as np

from approximator.search.centres import asymmetric_centres
from approximator.search.counterexamples import any_cover
from approximator.search.fine import fine_cover
from approximator.search.levels import finest_level, first_point
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector


def run(task: Task) -> Step[list[Vector]]:
    """At most `task.max_points` points."""
    most = task.max_points or 1
    points, level = yield from first_point(task)
    if not points or not level:
        return points
    # To estimate the best level, halve it until a greedy cover needs too many points.
    level = min(level, 1e30)
    floor = finest_level(task, level)
    while len(points) <= most:
        task.offer(points)
        if level <= floor:
            return points
        level = max(level / 2, floor)
        points = yield from any_cover(replace(task.at_level(level), slack=0.25), points)
    coarse = task.at_level(max(level, floor / task.slack))
    fine = yield from fine_cover(coarse, coarse.slack_units)
    places = np.array([[coarse.position(j, v) for j, v in enumerate(point)] for point in fine])
    return [fine[i] for i in asymmetric_centres(places, most, task.stop)]
