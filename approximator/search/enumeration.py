"""One solution for every nondominated point, for --exact.

What no known solution dominates is a union of boxes. For each, the first objective is minimised
within the box's limits on the others. The answer splits the box, or proves it empty, and it always
proves the part below the solution empty (Tamby and Vanderpooten, 2021). On two objectives this is
the epsilon-constraint method, at one call a point.
"""

from math import inf

import numpy as np

from approximator.core.geometry import at_most, local_upper_bounds
from approximator.core.space import replaced
from approximator.core.tolerance import Floats
from approximator.search.lexicographic import INTEGRAL_GAP, minimise_fully
from approximator.search.steps import Step, UndecidedError, ask, together
from approximator.search.task import Task
from gap_oracle import RestrictQuery, Vector

# Ties are broken inside a solve only while its score stays below this. A solver works to about
# 1e-9 of the score, and has to tell apart two scores that differ by 1.
_LARGEST_SAFE_SCORE = 1e8
# Ties are not broken inside a solve if the first objective's weight would be under this share of
# the other objectives' ranges, because the solve would skip too many points.
_LEAST_WEIGHT_SHARE = 1 / 16
# Cutting a box in two keeps another worker busy, but can cost a call. `_FIRST_CUTS` are allowed at
# the start, and `_CUTS_PER_POINT` more for each point found.
_FIRST_CUTS, _CUTS_PER_POINT = 1, 0.05


def enumerate_front(task: Task) -> Step[list[Vector]]:
    """Every nondominated point. Raises UndecidedError once only undecided boxes are left."""
    ledger, part = task.ledger, task.shared_by(task.dimensions)
    everything = task.space.everything
    yield from together([minimise_fully(part, j, everything) for j in range(task.dimensions)])
    search = _Enumeration(task)
    while batch := search.next_batch():
        yield from search.examine(batch)
    if not ledger.empty(np.array(search.undecided).reshape(-1, task.dimensions)).all():
        raise UndecidedError
    return list(ledger.solutions)


class _Enumeration:
    """The boxes that may still hold a new point."""

    def __init__(self, task: Task) -> None:
        self._task, self._cuts = task, 0
        boxes = local_upper_bounds(task.ledger.solutions.table(), task.stop)
        self._boxes = np.unique(boxes[~task.ledger.empty(boxes)], axis=0)
        # The boxes whose query neither split them nor proved them empty.
        self.undecided: list[Vector] = []

    def next_batch(self) -> list[Vector]:
        """A box for each worker. The widest go first, as their answers close narrower ones."""
        task, batch = self._task, dict[Vector, Vector]()
        order = np.lexsort(-self._boxes.T)
        closed = []
        for row in order.tolist():
            task.stop.heed()
            box = tuple(self._boxes[row].tolist())
            if task.ledger.is_empty(task.space.below(box)):
                closed.append(row)
            else:
                batch.setdefault(box[1:], box)
            if len(batch) == task.workers:
                break
        self._boxes = np.delete(self._boxes, closed, axis=0)
        return list(batch.values())

    def examine(self, batch: list[Vector]) -> Step[None]:
        """Ask about these boxes, and split all boxes by the solutions found."""
        task, parts = self._task, [*batch, *self._lower_halves(batch)]
        found = yield from together([_least_in(task.shared_by(len(parts)), box) for box in parts])
        for point in filter(None, found):
            self._boxes = _split(self._boxes, np.array(point))
        for box in batch:
            is_same = (self._boxes == box).all(axis=1)
            self._boxes = self._boxes[~is_same]
            if is_same.any() and not task.ledger.is_empty(task.space.below(box)):
                self.undecided.append(box)

    def _lower_halves(self, batch: list[Vector]) -> list[Vector]:
        """Two objectives: return the lower halves of some boxes, as work for idle workers.

        With two objectives an answer leaves at most one new box, so the batch would never grow.
        """
        task = self._task
        if task.dimensions != 2 or not task.oracle.supports_restrict:
            return []
        allowed = int(_FIRST_CUTS + _CUTS_PER_POINT * len(task.ledger.solutions)) - self._cuts
        spans = [(task.ledger.bound(1, task.space.below(box)), box) for box in batch]
        spans = [(low, box) for low, box in spans if -inf < low < box[1] < inf]
        spans.sort(key=lambda span: span[0] - span[1][1])
        spans = spans[: max(0, min(allowed, task.workers - len(batch)))]
        self._cuts += len(spans)
        return [(box[0], (low + box[1]) / 2) for low, box in spans]


def _least_in(task: Task, box: Vector) -> Step[Vector | None]:
    """Return a solution inside `box`, or None if the box is empty or the oracle cannot decide."""
    ledger, limits = task.ledger, task.space.below(box)
    if query := _query_with_ties_broken(task, replaced(limits, 0, inf)):
        yield from ask(task, [query])
    if ledger.solutions.best(limits) is None and not ledger.is_empty(limits):
        yield from minimise_fully(task, 0, limits)
    return ledger.solutions.best(limits)


def _query_with_ties_broken(task: Task, limits: Vector) -> RestrictQuery | None:
    """Return a query that minimises the first objective and breaks ties by the sum of the others.

    Return None where the large weight that this needs is numerically unsafe. No proof depends on
    the weight: too small a weight may skip a point, but that point stays in an open box.
    """
    solutions = task.ledger.solutions
    if not (task.oracle.supports_restrict and solutions and all(a.integral for a in task.axes)):
        return None
    extents = [solutions.extent(j) for j in range(task.dimensions)]
    first, *others = [max(abs(low), abs(high), 1.0) for low, high in extents]
    ranges = sum(high - low for low, high in extents[1:])
    weight = min(ranges + 1, (_LARGEST_SAFE_SCORE - sum(others)) // first)
    if weight < max(1.0, _LEAST_WEIGHT_SHARE * ranges):
        return None
    gap = 0.0 if task.oracle.supports_zero_slack else INTEGRAL_GAP
    return RestrictQuery(limits, (weight, *[1.0] * len(others)), absolute_gap=gap)


def _split(boxes: Floats, point: Floats) -> Floats:
    """Remove from `boxes` the region that `point` dominates. No new box lies inside another."""
    holds = (point < boxes).all(axis=1)
    kept = [boxes[~holds]]
    for axis, value in enumerate(point):
        children = boxes[holds]
        children[:, axis] = value
        children = np.unique(children, axis=0)
        # Only a box with the same side on this axis can contain a child.
        others = np.vstack([children, kept[0][kept[0][:, axis] == value]])
        kept.append(children[at_most(children, others).sum(axis=1) == 1])
    return np.vstack(kept)
