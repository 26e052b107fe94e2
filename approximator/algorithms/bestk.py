"""Two objectives, K points: Vassilvitskii and Yannakakis (2005), Theorem 14.

Promise: the best tolerance that K points can reach, divided by (1 - slack), or 1e-6 if that is
more. It bisects the tolerance, and ends each sweep as soon as it needs more than K points.
"""

from approximator.algorithms import sweep
from approximator.search.levels import bisect_level
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector


def run(task: Task) -> Step[list[Vector]]:
    """At most `task.max_points` points."""
    return bisect_level(task, sweep.run)
