"""Small covers of the solutions known so far."""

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
    """The best values that each point covers, and where it lies, worked out once."""

    def __init__(self, task: Task, side: float) -> None:
        self.task, self.side = task, side
        self._outer, self._inner = cache(self._outer_of), cache(self._inner_of)
        self._place = cache(self._place_of)

    def outer(self, points: Sequence[Vector]) -> Floats:
        return table(map(self._outer, points), self.task.dimensions)

    def inner(self, points: Sequence[Vector]) -> Floats:
        """Less the side slack: a query beside a point could return anything better than this."""
        return table(map(self._inner, points), self.task.dimensions)

    def places(self, points: Sequence[Vector]) -> Floats:
        """In units of the tolerance."""
        return table(map(self._place, points), self.task.dimensions)

    def _outer_of(self, point: Vector) -> Vector:
        return tuple([t.threshold(v) for t, v in zip(self.task.tolerances, point)])

    def _inner_of(self, point: Vector) -> Vector:
        inner = self.task.space.above(self.task.around(self._outer(point), self.side).accept)
        return tuple(map(min, inner, point))

    def _place_of(self, point: Vector) -> Vector:
        return tuple([self.task.position(j, value) for j, value in enumerate(point)])


def greedy_cover(edges: Floats, targets: Floats, stop: Interrupt) -> list[int]:
    """Positions in `edges`: again and again the one that covers most of what is left."""
    sizes = np.zeros(len(edges), int)
    for part in slices(len(edges), len(targets), stop):
        sizes[part] = at_most(edges[part], targets).sum(axis=1)
    # A size can only fall, so a stale one is an upper bound and few need a recount.
    queue = sorted((-size, index) for index, size in enumerate(sizes.tolist()) if size)
    chosen, left = [], np.ascontiguousarray(targets.T)
    while queue and left.shape[1]:
        stop.heed()
        _, index = heapq.heappop(queue)
        covered = (edges[index, :, None] <= left).all(axis=0)
        entry = (-int(covered.sum()), index)
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
        elif entry[0]:
            chosen.append(index)
            left = left[:, ~covered]
    return chosen


class Covering:
    """Points that cover every solution that the ledger held when this was made."""

    def __init__(self, edges: Thresholds, points: Iterable[Vector], any_known: bool = True) -> None:
        """Completes `points` with any known solutions, or else with the uncovered ones alone."""
        self._edges, self._task = edges, edges.task
        solutions, stop = self._task.ledger.solutions, self._task.stop
        self._known = list(solutions)
        self._values = np.asfortranarray(table(self._known, solutions.dimensions))
        self.points = list(dict.fromkeys(solutions.best(point) or point for point in points))
        missed = self._values[holders(-self._values, -edges.inner(self.points), stop) < 0]
        if any_known:
            self.points += [self._known[i] for i in greedy_cover(self._inner, missed, stop)]
        else:
            candidates = vectors(missed)
            chosen = greedy_cover(edges.inner(candidates), missed, stop)
            self.points += [candidates[i] for i in chosen]

    def reduce(self) -> Floats:
        """Drop spare points and swap two for one. Returns what other pairs alone cover."""
        covers = {point: self._covered_by(point) for point in self.points}
        counts = np.zeros(len(self._known), np.intp)
        for covered in covers.values():
            counts[covered] += 1
        while True:
            self._drop_spare(covers, counts)
            points, stop = self.points, self._task.stop
            pairs = _neighbours(self._edges.places(points), stop)
            wanted = self._alone(pairs, list(covers.values()), counts)
            hopeful = holders(-wanted, -self._inner, stop) >= 0
            for (i, k), alone in zip(pairs[hopeful].tolist(), wanted[hopeful]):
                stop.heed()
                if points[i] in covers and points[k] in covers:
                    self._swap((points[i], points[k]), self._stand_in(alone), covers, counts)
            if len(covers) == len(points):
                return wanted

    def rearrange(self) -> None:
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
        return np.asfortranarray(self._edges.inner(self._known))

    def _covered_by(self, point: Vector) -> Indices:
        return np.flatnonzero(at_most(self._edges.inner([point]), self._values)[0])

    def _drop_spare(self, covers: dict[Vector, Indices], counts: Indices) -> None:
        for point in sorted(covers, key=lambda point: len(covers[point])):
            if (counts[covers[point]] > 1).all():
                counts[covers.pop(point)] -= 1
        self.points = list(covers)

    def _alone(self, pairs: Indices, covers: list[Indices], counts: Indices) -> Floats:
        """For each pair, the best values among the solutions that no other point covers."""
        size = len(covers)
        covered = np.concatenate([np.empty(0, np.intp), *covers])
        owners = np.repeat(np.arange(size), [len(each) for each in covers])
        first, last = np.full(len(counts), size), np.zeros(len(counts), np.intp)
        np.minimum.at(first, covered, owners)
        np.maximum.at(last, covered, owners)
        # Group the solutions by their one or two owners. A pair has three such groups.
        rare, (i, k) = counts <= 2, pairs.T
        keys = np.r_[i * size + i, k * size + k, i * size + k, (first * size + last)[rare]]
        groups = np.unique(keys, return_inverse=True)[1]
        best = np.full((len(keys), self._task.dimensions), np.inf)
        np.minimum.at(best, groups[3 * len(pairs) :], self._values[rare])
        alone: Floats = best[groups[: 3 * len(pairs)].reshape(3, -1)].min(axis=0)
        return alone

    def _stand_in(self, alone: Floats) -> Vector:
        """Of the solutions that cover `alone`, the one that covers most besides."""
        able = np.flatnonzero(at_most(self._inner, alone[None]))
        reach = at_most(self._inner[able], self._values).sum(axis=1)
        return self._known[int(able[reach.argmax()])]

    def _swap(
        self, two: Sequence[Vector], one: Vector, covers: dict[Vector, Indices], counts: Indices
    ) -> None:
        """Unless an earlier swap has left the two with more to cover."""
        gained, after = self._covered_by(one), counts.copy()
        for point in two:
            after[covers[point]] -= 1
        if one in two or one not in covers:
            after[gained] += 1
        if after.all():
            del covers[two[0]], covers[two[1]]
            covers[one], counts[:] = gained, after


def _neighbours(places: Floats, stop: Interrupt) -> Indices:
    """Pairs of positions whose places lie near each other, the nearest first."""
    count, dimensions = places.shape
    rank = min(_NEIGHBOURS_PER_OBJECTIVE * dimensions, count - 1)
    found = [np.empty((0, 2), np.intp)]
    for part in slices(count, count, stop):
        distances = np.max([np.abs(line[part, None] - line) for line in places.T], axis=0)
        near = distances <= np.partition(distances, rank, axis=1)[:, rank, None]
        found.append(np.argwhere(near) + np.array([part.start, 0]))
    first, second = np.sort(np.vstack(found), axis=1).T
    first, second = np.divmod(np.unique((first * count + second)[first < second]), count)
    order = np.argsort(np.abs(places[first] - places[second]).max(axis=1), kind="stable")
    return np.column_stack([first, second])[order]
