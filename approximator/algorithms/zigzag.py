"""Two objectives: ZigZag and Cleanup, Vassilvitskii and Yannakakis (2005), Theorem 8.

Promise: at most three times the points of the smallest cover, in O(k log) Gap calls. ZigZag traces
the front's staircase on a grid with four lines per tolerance, and Cleanup keeps few of its nodes.
"""

from approximator.search.lattice import GridLines, Lattice, Node
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector

X, Y = 0, 1
# The nodes cover every solution within one step plus delta, which leaves two steps for Cleanup.
_LINES = GridLines(step=1 / 4, delta=0.9 / 4)
_CLEANUP_STEPS = 2


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance."""
    lattice = Lattice(task, _LINES, _LINES)
    yield from lattice.ideal_point()
    nodes: list[Node] = []
    left = lattice.top
    while (zag := (yield from lattice.lowest(Y, left))) is not None:
        zig = yield from lattice.lowest(X, zag)
        assert zig is not None
        nodes.append(zig)
        left = (zig[X] - 1, zig[Y])
    return [lattice.solution(node) for node in _cleanup(nodes)]


def _cleanup(nodes: list[Node]) -> list[Node]:
    """The fewest of `nodes`, which are sorted by falling x, that cover them all.

    This is the greedy rule of the paper's prose. Its pseudocode often keeps more.
    """
    kept, first = [], 0
    while first < len(nodes):
        pick = first
        while pick + 1 < len(nodes) and nodes[pick + 1][Y] <= nodes[first][Y] + _CLEANUP_STEPS:
            pick += 1
        kept.append(nodes[pick])
        while first < len(nodes) and nodes[first][X] >= nodes[pick][X] - _CLEANUP_STEPS:
            first += 1
    return kept
