"""Two objectives: Relaxed ZigZag, Vassilvitskii and Yannakakis (2005), Theorem 12.

Promise: no more points than the smallest cover at (1 - slack) times the tolerance, in O(k log) Gap
calls. On a grid that is fine enough for the slack, ZAG finds the best y that is not yet covered,
and ZIG the best x among the solutions that cover it.

Unlike the paper's grid, this one has no edges, because the pseudocode steps past them. The solution
of each YES is kept, because the same query may later be answered NO.
"""

import math

from approximator.search.lattice import GridLines, Lattice, most_steps
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector

X, Y = 0, 1


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance. The variables have the paper's names."""
    # The tolerance is c + 2 steps, and the tolerance less its slack is at most c - 1.
    steps = math.ceil(3.01 / task.slack_units)
    steps = min(steps, most_steps(task))
    c = steps - 2
    lines = GridLines(step=1 / steps, delta=1 / steps)
    lattice = Lattice(task, lines, lines)
    yield from lattice.ideal_point()
    points = []
    w = lattice.top
    while (u := (yield from lattice.lowest(Y, w))) is not None:
        q = yield from lattice.lowest(X, (u[X] + 1, u[Y] + c))
        assert q is not None
        points.append(lattice.solution(q))
        w = (q[X] - c - 1, q[Y] - 1)
    return points
