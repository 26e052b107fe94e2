"""Two objectives: points that cut the front into parts, which can be covered in parallel.

A cutting point is Pareto-optimal to within the slack. At the tolerance less the slack, no solution
therefore covers uncovered solutions on both of its sides, so each cut costs at most one point.
"""

import numpy as np

from approximator.search import staircase
from approximator.search.line import Bisection, Bracket, minimise
from approximator.search.staircase import X, Y
from approximator.search.steps import Step, together
from approximator.search.task import Task

# A part with fewer points saves no round, because each of its two ends takes one point.
_FEWEST_POINTS = 2


def cutting_points(task: Task, most: int, rule: Bisection) -> Step[list[Bracket]]:
    """Search for at most `most` points, such that the parts need about equally many points."""
    boxes = staircase.boxes(task) if most else []
    before = np.cumsum([0.0, *(box.points_if_dense(task) for box in boxes)])
    parts = min(most + 1, int(before[-1] / (_FEWEST_POINTS + 1)))
    part, searches = task.shared_by(parts), []
    for target in np.linspace(0, before[-1], parts + 1)[1:-1]:
        index = int(np.searchsorted(before, target)) - 1
        box, share = boxes[index], (target - before[index]) / (before[index + 1] - before[index])
        axis = min((X, Y), key=box.sides(task).__getitem__)
        left, right = task.position(axis, box.left[axis]), task.position(axis, box.right[axis])
        cap = task.value_at(axis, left + float(share) * (right - left))
        searches.append(minimise(part, 1 - axis, staircase.capped(task, axis, cap), rule))
    return together(searches)
