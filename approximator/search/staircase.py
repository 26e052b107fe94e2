"""Two objectives: the boxes between neighbouring solutions, and the queries that split one."""

import math
from itertools import pairwise

from approximator.core.space import replaced
from approximator.search.steps import gap_query
from approximator.search.task import GapLimits, Task
from gap_oracle import GapQuery, RestrictQuery, Vector
from gap_oracle.light_dataclass import light_dataclass

X, Y = 0, 1

_HALVINGS = 5


@light_dataclass()
class Box:
    """The region between two neighbouring solutions: below `left` in y and below `right` in x."""

    left: Vector
    right: Vector

    @property
    def corner(self) -> Vector:
        """The local upper bound of the two ends."""
        return self.right[X], self.left[Y]

    def rough_corner(self, task: Task) -> Vector:
        """The position of `corner`, to the nearest quarter of a unit."""
        return tuple([round(4 * task.position(j, value)) for j, value in enumerate(self.corner)])

    def sides(self, task: Task) -> Vector:
        """The width and the height, in units."""
        ends = enumerate(zip(self.left, self.right))
        return tuple([abs(task.position(j, a) - task.position(j, b)) for j, (a, b) in ends])

    def points_if_dense(self, task: Task) -> float:
        """Estimate the points needed to cover the box, if the front joins its ends in a line."""
        width, height = self.sides(task)
        return width * height / (width + height) if width and height else 0.0

    def uncovered(self, task: Task, units: float) -> Vector:
        """The corner that the two ends do not cover within `units`."""
        pairs = zip(task.tolerances, self.corner)
        return tuple([each.in_units(units).threshold(value) for each, value in pairs])

    def is_covered(self, task: Task, units: float) -> bool:
        """Whether the ends are proved to cover every solution in the box within `units`."""
        return task.ledger.is_empty(task.space.below(self.uncovered(task, units)))

    def proved(self, task: Task, above: float) -> float:
        """Estimate the least number of units within which the two ends provably cover the box.

        `above` is a number of units that is known to be too small.
        """
        low, high = above, max(above, min(self.sides(task))) + 1
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.is_covered(task, middle) else (middle, high)
        return high

    def open_ranges(self, task: Task, units: float) -> list[tuple[float, float]]:
        """For each axis, the positions between which an uncovered solution may lie."""
        corner = self.uncovered(task, units)
        limits = task.space.below(corner)
        return [
            (task.position(j, task.ledger.bound(j, limits)), task.position(j, corner[j]))
            for j in (X, Y)
        ]


def boxes(task: Task) -> list[Box]:
    """The boxes between all neighbouring known solutions, from left to right."""
    return [Box(left, right) for left, right in pairwise(task.ledger.solutions)]


def points_missing(task: Task) -> float:
    """A high estimate of the points that a cover needs in the boxes that are not yet covered."""
    return sum(
        max(1, box.points_if_dense(task)) for box in boxes(task) if not box.is_covered(task, 1)
    )


def capped(task: Task, axis: int, cap: float) -> GapLimits:
    """Limits that cap `axis` alone. With Gap alone, the cap has an eighth of the slack."""
    return task.around(
        replaced(task.space.everything, axis, cap), task.limit_slack(task.slack_units / 8)
    )


def weighted_sum(task: Task, box: Box, mip_gap: float) -> RestrictQuery:
    """Asks for the solution farthest below the chord of `box`, to within `mip_gap` units."""
    normal = box.left[Y] - box.right[Y], box.right[X] - box.left[X]
    weights = tuple([each / max(normal) for each in normal])
    values = *box.left, *box.right
    if all(each.relative for each in task.tolerances) and (min(values) > 0 or max(values) < 0):
        amount = min(each.in_units(mip_gap).amount for each in task.tolerances)
        return RestrictQuery(task.space.everything, weights, relative_gap=amount / (1 + amount))
    width = min(
        sum(weights[j] * task.unit_width(j, end[j]) for j in (X, Y))
        for end in (box.left, box.right)
    )
    return RestrictQuery(task.space.everything, weights, absolute_gap=mip_gap * width)


def corner_query(task: Task, box: Box, units: float) -> GapQuery:
    """Return a Gap query for the part of `box` that its ends do not cover within `units`.

    NONE proves the box covered, and a solution splits it.
    """
    return gap_query(task, task.around(box.uncovered(task, units), units / 8))
