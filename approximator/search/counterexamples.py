"""Searching the boxes that a set of points leaves uncovered, until all are proved empty."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from math import inf

import numpy as np

from approximator.core.geometry import at_most, holders, local_upper_bounds, slices, table, vectors
from approximator.core.ledger import UNDER_WAY
from approximator.core.space import replaced
from approximator.core.tolerance import Floats
from approximator.search.covering import Covering, Thresholds
from approximator.search.line import restrict_query
from approximator.search.steps import (
    MOST_GIVEN_UP,
    Step,
    ask,
    balanced_query,
    count_given_up,
    gap_query,
    together,
)
from approximator.search.task import Task
from gap_oracle import Outcome, Query, Vector

# The share of the slack between a Gap query's `accept` and `refute`. The whole slack would cost a
# tenth more points.
_QUERY_SLACK_SHARE = 0.2
_TRIES_PER_BOX = 3
# The first step, in units, by which a solution from Gap is improved.
_FIRST_STEP = 0.25
# A box is probably empty if it is proved empty up to this many units from its corner.
_SHALLOW = 0.7
# Minimising past a box (`_past_the_box`) is a harder solve. It pays up to `_SMALL_FRONT` solutions,
# where many covers are tried, and above `_FEW_WORKERS` workers, where it saves rounds.
_SMALL_FRONT, _FEW_WORKERS = 200, 2


class BoxSearch:
    """Asks about uncovered boxes, and counts the tries that each has had."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.thresholds = Thresholds(task, task.limit_slack(_QUERY_SLACK_SHARE * task.slack_units))
        self._tries: Counter[Vector] = Counter()
        self._under_way: dict[Vector, Query] = {}
        self.examined = self._undecided = 0
        self._improving = not task.oracle.supports_restrict

    @property
    def has_given_up(self) -> bool:
        """Whether the solver has left more than a few queries undecided, and over a third of all.

        A solver that only fails now and then stays under this share, and its queries are retried.
        """
        return self._undecided > max(2 * MOST_GIVEN_UP, self.examined / 3)

    def cover(self, start: Sequence[Vector] = ()) -> Step[list[Vector]]:
        """Extend `start` until no box is left to ask about."""
        points = list(start)
        while True:
            points = Covering(self.thresholds, points, any_known=False).points
            if not (yield from self.examine(self.open_boxes(points))):
                return points

    def open_boxes(self, points: Sequence[Vector]) -> list[Vector]:
        """The boxes that `points` leave uncovered and that are not known to be empty."""
        task = self.task
        thresholds = self.thresholds.outer(points)
        boxes = local_upper_bounds(thresholds, task.stop)
        boxes = boxes[~task.ledger.empty(boxes)]
        boxes, tied = (
            np.unique(boxes, axis=0),
            (np.diff(np.sort(thresholds, axis=0), axis=0) == 0).any(),
        )
        return vectors(self._outermost(boxes) if tied else boxes)

    def examine(self, boxes: Sequence[Vector], optional: Iterable[Query] = ()) -> Step[bool]:
        """Ask about `boxes`. Returns False if each has used up its tries, or `has_given_up`.

        Workers that would be idle get `optional` queries.
        """
        if self.has_given_up:
            return False
        task = self.task
        most = _TRIES_PER_BOX + (task.dimensions if task.ledger.why_unknown else 0)
        boxes = [box for box in boxes if self._tries[box] < most or box in self._under_way]
        size, found, before = _batch_size(task, len(boxes)), [], self.examined
        # Neighbouring boxes often hold the same solution, so the order is random.
        left = table(boxes, task.dimensions)[np.random.default_rng(0).permutation(len(boxes))]
        while len(left) and not self.has_given_up:
            task.stop.heed()
            batch, left = self._next_batch(left, size)
            idle = -len(batch) % task.workers if task.oracle.supports_restrict else 0
            if idle and self.examined > before:
                break  # Choosing the points anew will bring more boxes to fill the round.
            corners = np.ascontiguousarray(task.ledger.corners().T)
            queries = [self._under_way.get(box) or self._query(box, corners) for box in batch]
            replies = yield from ask(task, [*queries, *islice(optional, idle)], wait=False)
            for box, query, reply in zip(batch, queries, replies):
                if reply is UNDER_WAY:
                    self._under_way[box] = query
                else:
                    self._under_way.pop(box, None)
                    self.examined += 1
                    self._undecided += count_given_up([reply])
            new = [reply.point for reply in replies if reply.point is not None]
            found += new
            # A box with a solution in it will be split, so there is nothing left to ask of it.
            left = left[holders(-left, -np.nextafter(table(new, task.dimensions), inf)) < 0]
        yield from self._improve(found)
        return bool(boxes)

    def _next_batch(self, boxes: Floats, size: int) -> tuple[list[Vector], Floats]:
        """Return the first `size` boxes not yet known to be empty, and the boxes after them."""
        batch, task = [], self.task
        for seen, row in enumerate(boxes, 1):
            if not task.ledger.is_empty(task.space.below(box := tuple(row.tolist()))):
                batch.append(box)
            if len(batch) == size:
                return batch, boxes[seen:]
        return batch, boxes[:0]

    def _query(self, box: Vector, corners: Floats) -> Query:
        task, tries = self.task, self._tries[box]
        if task.oracle.supports_restrict and box not in self._tries:
            self._tries[box] = 0  # The answer may fall just outside the box and settle nothing.
            if query := self._past_the_box(box, corners):
                return query
        self._tries[box] += 1
        if tries >= _TRIES_PER_BOX:  # The solver may be failing on only one half of the box.
            box = self._better_half(box, axis=tries - _TRIES_PER_BOX)
        elif tries:  # A different query may suit the solver better.
            return gap_query(
                task, task.around(box, _QUERY_SLACK_SHARE * task.slack_units / 2**tries)
            )
        limits = task.around(box, self.thresholds.limit_slack)
        return balanced_query(task, limits, box, mip_gap=task.slack_units * task.dimensions)

    def _past_the_box(self, box: Vector, corners: Floats) -> Query | None:
        """Return a query that minimises one objective with the others limited to `box`.

        Return None unless the box is probably empty and the harder solve is worthwhile, or the
        oracle is a heuristic. A NONE answer would settle only this box. A minimum gives a solution
        and an empty corner that touches the front, and both stay useful when the cover changes.
        `corners` has a column for each empty corner.
        """
        task, limits = self.task, self.task.space.below(box)
        inner = tuple([t.shift(value, -_SHALLOW) for t, value in zip(task.tolerances, limits)])
        pays = len(task.ledger.solutions) <= _SMALL_FRONT or task.workers > _FEW_WORKERS
        is_worthwhile = pays and not task.ledger.why_unknown and task.ledger.is_empty(inner)
        # A heuristic gives no half-spaces, so its weighted sums settle no other box.
        if not (is_worthwhile or task.oracle.heuristic):
            return None
        # Choose the objective by empty corners alone. Half-spaces would take several times as long.
        wide = corners >= np.array(box)[:, None]
        nearly = np.flatnonzero(wide.sum(axis=0) == len(box) - 1)
        bounds = np.where(wide[:, nearly], -inf, corners[:, nearly]).max(axis=1, initial=-inf)
        sides = enumerate(zip(limits, bounds.tolist()))
        depths = [task.position(j, limit) - task.position(j, bound) for j, (limit, bound) in sides]
        axis = depths.index(min(depths))
        past = replaced(box, axis, task.tolerances[axis].reach(box[axis]))
        return restrict_query(task, axis, task.around(past, 0.0), task.slack_units)

    def _better_half(self, box: Vector, axis: int) -> Vector:
        task = self.task
        ends = task.ledger.bound(axis, task.space.below(box)), box[axis]
        if not -inf < ends[0] < ends[1] < inf:
            return box
        middle = sum(task.position(axis, end) for end in ends) / 2
        return replaced(box, axis, task.value_at(axis, middle))

    def _improve(self, found: list[Vector]) -> Step[None]:
        """Gap may return dominated solutions. Improve them, for as long as that succeeds."""
        fresh = [
            point for point in dict.fromkeys(found) if point in self.task.ledger.solutions.notes
        ]
        if self._improving and fresh:
            gains = yield from together([self._improve_one(point) for point in fresh])
            self._improving = any(gains) or self.examined < 8 * self.task.dimensions

    def _improve_one(self, point: Vector) -> Step[bool]:
        task, step, first, growing = self.task, _FIRST_STEP, point, True
        while step >= _FIRST_STEP:
            limits = tuple([t.shift(v, -step) for t, v in zip(task.tolerances, point)])
            (reply,) = yield from ask(task, [gap_query(task, task.inside(limits, step / 2))])
            if reply.outcome is Outcome.FOUND and reply.point and reply.point != point:
                point = reply.point
            else:
                growing = False
            step = step * 2 if growing and step < 1e4 else step / 2
            growing &= step < 1e4
        return point != first

    def _outermost(self, boxes: Floats) -> Floats:
        inside = np.zeros(len(boxes), int)
        for part in slices(len(boxes), len(boxes), self.task.stop):
            inside[part] = at_most(boxes[part], boxes).sum(axis=1)
        outermost: Floats = boxes[inside == 1]
        return outermost


def _batch_size(task: Task, boxes: int) -> int:
    """Return how many boxes to ask about in one round.

    Small batches save calls, as their answers settle later boxes. Large batches save rounds.
    """
    if not task.oracle.supports_restrict:
        return max(16, 8 * task.workers, min(boxes // 3, 256))
    return task.workers * max(1, min(boxes // 8, 256) // task.workers)


def any_cover(task: Task, start: Sequence[Vector] = ()) -> Step[list[Vector]]:
    """A cover, with no effort spent on its size. It skips boxes that the oracle cannot decide."""
    return BoxSearch(task).cover(start)
