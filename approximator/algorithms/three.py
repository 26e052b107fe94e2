"""Three objectives: Vassilvitskii and Yannakakis (2005), Theorem 16 and Lemma 17.

Promise: at most 4 k(e) points, where (1 + e)² = 1 + (1 - slack) ε, in O(k log) Gap calls. It sweeps
upward in z. The nodes that are still eligible lie under the steps of a staircase in x and y, so it
searches only for the lowest z of each new step.
"""

import math
from math import inf

from approximator.core.geometry import local_upper_bounds, table, vectors
from approximator.search.lattice import GridLines, Lattice, Node, most_steps
from approximator.search.steps import Step, together
from approximator.search.task import Task
from gap_oracle import Vector

X, Y, Z = 0, 1, 2


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance. The variables have the paper's names."""
    # In steps of delta, 1 + e is m and the tolerance is 2m + 4. The y and z lines are m + 1 apart.
    m = math.ceil(2.01 * (1 - task.slack_units) / task.slack_units)
    m = min(m, (most_steps(task) - 4) // 2)
    delta, stride = 1 / (2 * m + 4), m + 1
    wide = GridLines(stride * delta, delta)
    lattice = Lattice(task, GridLines(delta, delta), wide, wide)
    yield from lattice.ideal_point()
    chosen: list[Node] = []
    heights: dict[Node, Node | None] = {}
    while (p := (yield from _first_eligible(lattice, chosen, heights, stride))) is not None:
        s = lattice.lowest(Y, (p[X] + stride, p[Y], p[Z] + 1), searches=2)
        t = lattice.lowest(X, (p[X], p[Y] + 1, p[Z] + 1), searches=2)
        chosen += [node for node in (yield from together([s, t])) if node is not None]
    return [lattice.solution(node) for node in chosen]


def _first_eligible(
    lattice: Lattice, chosen: list[Node], heights: dict[Node, Node | None], stride: int
) -> Step[Node | None]:
    """Return the YES node that is still eligible after `chosen`, with the least z, x and y."""
    projections = table([(q[X] - 2 * stride, q[Y] - 1) for q in chosen], 2)
    steps = [(x - 1, y - 1, inf) for x, y in vectors(local_upper_bounds(projections))]
    new = [step for step in steps if step not in heights]
    found = yield from together([lattice.lowest(Z, step, len(new)) for step in new])
    heights.update(zip(new, found))
    lowest = [node for step in steps if (node := heights[step]) is not None]
    if not lowest:
        return None
    zig = yield from lattice.lowest(X, min(lowest, key=lambda node: (node[Z], node[X])))
    assert zig is not None
    return (yield from lattice.lowest(Y, zig))
