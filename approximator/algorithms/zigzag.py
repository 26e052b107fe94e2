"""Two objectives: ZigZag and Cleanup, Theorem 8 of Vassilvitskii and Yannakakis.

Promise: at most three times the points of the smallest cover, in O(k log) Gap calls. Trace the
front's staircase on a grid with four lines to the tolerance, then keep few of its corners.
"""

from approximator.search.lattice import GridLines, Lattice, Node
from approximator.search.steps import Step
from approximator.search.task import Task
from gap_oracle import Vector

X, Y = 0, 1
# A step and delta cover the solutions with the corners, which leaves two steps for Cleanup.
_LINES = GridLines(step=1 / 4, delta=0.9 / 4)
_CLEANUP_STEPS = 2


def run(task: Task) -> Step[list[Vector]]:
    lattice = Lattice(task, _LINES, _LINES)
    yield from lattice.ideal_point()
    corners: list[Node] = []
    left = lattice.top
    while (zag := (yield from lattice.lowest(Y, left))) is not None:
        zig = yield from lattice.lowest(X, zag)
        assert zig is not None
        corners.append(zig)
        left = (zig[X] - 1, zig[Y])
    return [lattice.solution(corner) for corner in _cleanup(corners)]


def _cleanup(corners: list[Node]) -> list[Node]:
    """The fewest corners that cover all, as the paper's prose has it. They come by falling x."""
    kept, first = [], 0
    while first < len(corners):
        pick = first
        while (
            pick + 1 < len(corners) and corners[pick + 1][Y] <= corners[first][Y] + _CLEANUP_STEPS
        ):
            pick += 1
        kept.append(corners[pick])
        while first < len(corners) and corners[first][X] >= corners[pick][X] - _CLEANUP_STEPS:
            first += 1
    return kept
