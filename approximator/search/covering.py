"""Set cover over the known solutions: the greedy rule, two-for-one exchanges and local search."""

import heapq
from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from approximator.core.geometry import Indices, at_most, holders, slices, table, vectors
from approximator.core.interrupt import Interrupt
from approximator.core.tolerance import Floats
from approximator.search.local_search import one_fewer
from approximator.search.task import Task
from gap_oracle import Vector

_NEIGHBOURS_PER_OBJECTIVE = 2
_FEWEST_STEPS, _STEPS_PER_POINT = 100, 4
_MOST_CELLS = 4_000_000


class Thresholds:
    """Caches, for each point, the best values that it covers and its position."""

    def __init__(self, task: Task, limit_slack: float) -> None:
        self.task, self.limit_slack = task, limit_slack
        self._outer, self._inner = cache(self._outer_of), cache(self._inner_of)
        self._position = cache(self._position_of)

    def outer(self, points: Sequence[Vector]) -> Floats:
        """The best values that each point covers."""
        return table(map(self._outer, points), self.task.dimensions)

    def inner(self, points: Sequence[Vector]) -> Floats:
        """Like `outer`, but each point covers less by the limit slack.

        A query about a box next to a point may return any solution that is better than these
        values.
        """
        return table(map(self._inner, points), self.task.dimensions)

    def positions(self, points: Sequence[Vector]) -> Floats:
        """The position of each point, in units."""
        return table(map(self._position, points), self.task.dimensions)

    def _outer_of(self, point: Vector) -> Vector:
        return tuple([t.threshold(v) for t, v in zip(self.task.tolerances, point)])

    def _inner_of(self, point: Vector) -> Vector:
        inner = self.task.space.above(self.task.around(self._outer(point), self.limit_slack).accept)
        return tuple(map(min, inner, point))

    def _position_of(self, point: Vector) -> Vector:
        return tuple([self.task.position(j, value) for j, value in enumerate(point)])


def greedy_cover(thresholds: Floats, targets: Floats, stop: Interrupt) -> list[int]:
    """The rows of `thresholds` that lazy greedy set cover (Minoux, 1978) takes for `targets`."""
    sizes = np.zeros(len(thresholds), int)
    for part in slices(len(thresholds), len(targets), stop):
        sizes[part] = at_most(thresholds[part], targets).sum(axis=1)
    # The number of targets that a row newly covers only falls, so an old count is an upper bound.
    queue = sorted((-size, index) for index, size in enumerate(sizes.tolist()) if size)
    chosen, left = [], np.ascontiguousarray(targets.T)
    while queue and left.shape[1]:
        stop.heed()
        _, index = heapq.heappop(queue)
        covered = (thresholds[index, :, None] <= left).all(axis=0)
        entry = (-int(covered.sum()), index)
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
        elif entry[0]:
            chosen.append(index)
            left = left[:, ~covered]
    return chosen


class Covering:
    """Points that cover every solution that the ledger held when this was made."""

    def __init__(
        self, thresholds: Thresholds, points: Iterable[Vector], any_known: bool = True
    ) -> None:
        """Extend `points` to a cover of the known solutions.

        With `any_known`, any known solution may be added. Otherwise only uncovered ones may.
        """
        self._thresholds, self._task = thresholds, thresholds.task
        solutions, stop = self._task.ledger.solutions, self._task.stop
        self._known = list(solutions)
        self._values = np.asfortranarray(table(self._known, solutions.dimensions))
        self.points = list(dict.fromkeys(solutions.best(point) or point for point in points))
        missed = self._values[holders(-self._values, -thresholds.inner(self.points), stop) < 0]
        if any_known:
            self.points += [self._known[i] for i in greedy_cover(self._inner, missed, stop)]
        else:
            candidates = vectors(missed)
            chosen = greedy_cover(thresholds.inner(candidates), missed, stop)
            self.points += [candidates[i] for i in chosen]

    def reduce(self) -> Floats:
        """Drop redundant points, and exchange two for one where a known solution allows it.

        Returns, for each remaining pair of neighbours, the best values that only this pair covers.
        """
        covers = {point: self._covered_by(point) for point in self.points}
        counts = np.zeros(len(self._known), np.intp)
        for covered in covers.values():
            counts[covered] += 1
        while True:
            self._drop_redundant(covers, counts)
            points, stop = self.points, self._task.stop
            pairs = _neighbours(self._thresholds.positions(points), stop)
            wanted = self._covered_only_by(pairs, list(covers.values()), counts)
            hopeful = holders(-wanted, -self._inner, stop) >= 0
            for (i, k), alone in zip(pairs[hopeful].tolist(), wanted[hopeful]):
                stop.heed()
                if points[i] in covers and points[k] in covers:
                    self._exchange((points[i], points[k]), self._replacement(alone), covers, counts)
            if len(covers) == len(points):
                return wanted

    def improve_by_local_search(self) -> None:
        """Look for a smaller cover that may have no point in common with this one."""
        if len(self.points) < 3 or len(self._known) ** 2 > _MOST_CELLS:
            return
        rows = {point: row for row, point in enumerate(self._known)}
        covers, start = at_most(self._inner, self._values), [rows[p] for p in self.points]
        steps = max(_FEWEST_STEPS, _STEPS_PER_POINT * len(start))
        if fewer := one_fewer(covers, start, steps, self._task.stop):
            self.points = [self._known[row] for row in fewer]

    @cached_property
    def _inner(self) -> Floats:
        return np.asfortranarray(self._thresholds.inner(self._known))

    def _covered_by(self, point: Vector) -> Indices:
        return np.flatnonzero(at_most(self._thresholds.inner([point]), self._values)[0])

    def _drop_redundant(self, covers: dict[Vector, Indices], counts: Indices) -> None:
        for point in sorted(covers, key=lambda point: len(covers[point])):
            if (counts[covers[point]] > 1).all():
                counts[covers.pop(point)] -= 1
        self.points = list(covers)

    def _covered_only_by(self, pairs: Indices, covers: list[Indices], counts: Indices) -> Floats:
        """For each pair, the best values among the solutions that no other point covers."""
        size = len(covers)
        covered = np.concatenate([np.empty(0, np.intp), *covers])
        owners = np.repeat(np.arange(size), [len(each) for each in covers])
        first, last = np.full(len(counts), size), np.zeros(len(counts), np.intp)
        np.minimum.at(first, covered, owners)
        np.maximum.at(last, covered, owners)
        # Group the solutions by the one or two points that cover them. A pair (i, k) has three
        # groups: covered by i alone, by k alone, and by both.
        rare, (i, k) = counts <= 2, pairs.T
        keys = np.r_[i * size + i, k * size + k, i * size + k, (first * size + last)[rare]]
        groups = np.unique(keys, return_inverse=True)[1]
        best = np.full((len(keys), self._task.dimensions), np.inf)
        np.minimum.at(best, groups[3 * len(pairs) :], self._values[rare])
        alone: Floats = best[groups[: 3 * len(pairs)].reshape(3, -1)].min(axis=0)
        return alone

    def _replacement(self, alone: Floats) -> Vector:
        """Return the known solution that covers the vector `alone` and the most other solutions."""
        able = np.flatnonzero(at_most(self._inner, alone[None]))
        reach = at_most(self._inner[able], self._values).sum(axis=1)
        return self._known[int(able[reach.argmax()])]

    def _exchange(
        self, two: Sequence[Vector], one: Vector, covers: dict[Vector, Indices], counts: Indices
    ) -> None:
        """Replace the points `two` by `one`, if every solution then stays covered.

        This has to be checked, as an earlier exchange may have removed other points.
        """
        gained, after = self._covered_by(one), counts.copy()
        for point in two:
            after[covers[point]] -= 1
        if one in two or one not in covers:
            after[gained] += 1
        if after.all():
            del covers[two[0]], covers[two[1]]
            covers[one], counts[:] = gained, after


def _neighbours(positions: Floats, stop: Interrupt) -> Indices:
    """Pairs of rows of `positions` that lie near each other, the nearest first."""
    count, dimensions = positions.shape
    rank = min(_NEIGHBOURS_PER_OBJECTIVE * dimensions, count - 1)
    found = [np.empty((0, 2), np.intp)]
    for part in slices(count, count, stop):
        distances = np.max([np.abs(line[part, None] - line) for line in positions.T], axis=0)
        near = distances <= np.partition(distances, rank, axis=1)[:, rank, None]
        found.append(np.argwhere(near) + np.array([part.start, 0]))
    first, second = np.sort(np.vstack(found), axis=1).T
    first, second = np.divmod(np.unique((first * count + second)[first < second]), count)
    order = np.argsort(np.abs(positions[first] - positions[second]).max(axis=1), kind="stable")
    return np.column_stack([first, second])[order]
