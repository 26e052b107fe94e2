"""Two objectives: points that cut the front into stretches, which can be covered side by side.

Such a point is Pareto-optimal to within the slack. So at the tolerance less the slack, no solution
covers anything that it leaves uncovered on both of its sides, and each cut costs one point at most.
"""

import numpy as np

from approximator.search import staircase
from approximator.search.line import Bisection, Bracket, minimise
from approximator.search.staircase import X, Y
from approximator.search.steps import Step, together
from approximator.search.task import Task

# A shorter stretch would save no round: its two ends take one point each.
_FEWEST_POINTS = 2


def cutting_points(task: Task, most: int, rule: Bisection) -> Step[list[Bracket]]:
    """Searches for at most `most`, placed so that the stretches need about equally many points."""
    boxes = staircase.boxes(task) if most else []
    before = np.cumsum([0.0, *(box.points_if_dense(task) for box in boxes)])
    stretches = min(most + 1, int(before[-1] / (_FEWEST_POINTS + 1)))
    part, searches = task.shared_by(stretches), []
    for target in np.linspace(0, before[-1], stretches + 1)[1:-1]:
        index = int(np.searchsorted(before, target)) - 1
        box, share = boxes[index], (target - before[index]) / (before[index + 1] - before[index])
        axis = min((X, Y), key=box.sides(task).__getitem__)
        left, right = task.position(axis, box.left[axis]), task.position(axis, box.right[axis])
        cap = task.value_at(axis, left + float(share) * (right - left))
        searches.append(minimise(part, 1 - axis, staircase.capped(task, axis, cap), rule))
    return together(searches)
