"""The geometric grid of Vassilvitskii and Yannakakis (2005), with its ZIG and ZAG.

The grid is unbounded, and is never built.
"""

import math
import sys
from dataclasses import dataclass
from math import inf

from approximator.core.frontier import Frontier
from approximator.core.space import replaced
from approximator.search.line import minimise, rough_ideal_point
from approximator.search.steps import Step
from approximator.search.task import GapLimits, Task
from gap_oracle import Vector

# A grid point: the number of a line on each axis, or infinity for "past every solution".
Node = Vector

# Lines lie a little closer than asked, so that rounding cannot carry a sum of steps past 1.
_SAFETY = 1 - 1e-4


def most_steps(task: Task) -> int:
    """Return the most grid steps per tolerance such that no step is shorter than the guarantee."""
    return int(_SAFETY**2 / task.delta) if task.delta else sys.maxsize


@dataclass(frozen=True)
class GridLines:
    """The lines of one axis, `step` units apart. GAP may say NO within `delta` units of one.

    It is a `SearchRule` that probes only on its lines.
    """

    step: float
    delta: float

    @property
    def precision(self) -> float:
        """See `SearchRule`."""
        return self.delta * _SAFETY

    def accept(self, task: Task, axis: int, line: float) -> float:
        """The value of line number `line`."""
        return task.value_at(axis, line * self.step * _SAFETY)

    def refute(self, task: Task, axis: int, line: float) -> float:
        """The value `delta` units below that line."""
        return task.value_at(axis, (line * self.step - self.delta) * _SAFETY)

    def line_at(self, task: Task, axis: int, value: float) -> int:
        """The lowest line that accepts `value`."""
        line = math.ceil(task.position(axis, value) / (self.step * _SAFETY))
        if self.accept(task, axis, line) < value:
            return line + 1
        return line - (self.accept(task, axis, line - 1) >= value)

    def stopping_limit(self, task: Task, axis: int, best: float) -> float:
        """See `SearchRule`."""
        return self.refute(task, axis, self.line_at(task, axis, best) - 1)

    def probe(
        self, task: Task, axis: int, position: float, bound: float, best: float, stalls: int
    ) -> tuple[float, float]:
        """See `SearchRule`."""
        line = round(position / (self.step * _SAFETY))
        line = max(line, self.line_at(task, axis, bound))
        while self.refute(task, axis, line) < bound:
            line += 1
        line = min(line, self.line_at(task, axis, best) - 1)
        return self.accept(task, axis, line), self.refute(task, axis, line)


class Lattice:
    """The paper's GAP routine on grid nodes. It remembers each NO, so its answers are monotone."""

    def __init__(self, task: Task, *lines: GridLines) -> None:
        self.task, self.lines = task, lines
        self.top: Node = task.space.everything
        # The NO nodes, negated so that the largest are kept.
        self._refused: Frontier[None] = Frontier.of(task.dimensions)

    def ideal_point(self) -> Step[None]:
        """Bound each objective that declares no lower bound, as the paper assumes a range."""
        if any(axis.lower == -inf for axis in self.task.axes):
            yield from rough_ideal_point(self.task)

    def limits(self, node: Node) -> GapLimits:
        """The Gap limits of `node`."""
        places = list(enumerate(zip(self.lines, node)))
        return GapLimits(
            tuple([lines.accept(self.task, j, line) for j, (lines, line) in places]),
            tuple([lines.refute(self.task, j, line) for j, (lines, line) in places]),
        )

    def solution(self, node: Node) -> Vector:
        """Return a known solution for a YES node.

        The oracle is not asked again, as it might say NO.
        """
        point = self.task.ledger.solutions.best(self.limits(node).accept)
        assert point is not None
        return point

    def lowest(self, axis: int, node: Node, searches: int = 1) -> Step[Node | None]:
        """ZIG or ZAG: the lowest YES node on the line through `node` along `axis`, if any."""
        line, task = replaced(node, axis, inf), self.task.shared_by(searches)
        if self._highest_no(axis, line) == inf:
            return None
        bracket = yield from minimise(task, axis, self.limits(line), self.lines[axis])
        yes = (
            inf
            if bracket.best is None
            else self.lines[axis].line_at(task, axis, bracket.best[axis])
        )
        yes = max(yes, self._highest_no(axis, line) + 1)
        self._refused.add(tuple([-place for place in replaced(line, axis, yes - 1)]), None)
        return None if yes == inf else replaced(line, axis, yes)

    def _highest_no(self, axis: int, line: Node) -> float:
        no = self._refused.best(replaced(tuple([-place for place in line]), axis, inf), axis)
        return -inf if no is None else -no[axis]
