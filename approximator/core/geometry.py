"""Dominance between tables of minimised vectors, and the boxes that a set of points leaves free."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.tolerance import Floats
from gap_oracle import Vector

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_CELLS_AT_ONCE = 1 << 18


def table(vectors: Iterable[Vector], dimensions: int) -> Floats:
    """The vectors as the rows of an array."""
    return np.fromiter(chain.from_iterable(vectors), float).reshape(-1, dimensions)


def vectors(rows: Floats) -> list[Vector]:
    """The inverse of `table`."""
    return [tuple(row) for row in rows.tolist()]


def at_most(rows: Floats, others: Floats) -> Mask:
    """Return a matrix whose entry (i, k) says whether `rows[i] <= others[k]` in every objective."""
    columns = np.ascontiguousarray(others.T)
    result: Mask = rows[:, 0, None] <= columns[0]
    for j in range(1, len(columns)):
        result &= rows[:, j, None] <= columns[j]
    return result


def throughout(members: Floats, compare: np.ufunc, vector: Vector) -> Mask:
    """For each column of `members`, whether `compare` holds against `vector` in every row."""
    holds: Mask = compare(members[0], vector[0])
    for j in range(1, len(vector)):
        holds &= compare(members[j], vector[j])
    return holds


def slices(rows: int, columns: int, stop: Interrupt = NO_INTERRUPT) -> Iterator[slice]:
    """Cuts a comparison of `rows` by `columns` into pieces that fit the processor's cache."""
    step = max(1, _CELLS_AT_ONCE // max(1, columns))
    for start in range(0, rows, step):
        stop.heed()
        yield slice(start, start + step)


def holders(rows: Floats, corners: Floats, stop: Interrupt = NO_INTERRUPT) -> Indices:
    """For each row, return the index of a corner that is at least as large throughout, or -1."""
    found = np.full(len(rows), -1)
    if not len(corners):
        return found
    if corners.shape[1] == 2:
        return _holders_in_a_plane(rows, corners)
    for part in slices(len(rows), len(corners), stop):
        inside = at_most(rows[part], corners)
        found[part] = np.where(inside.any(axis=1), inside.argmax(axis=1), -1)
    return found


def _holders_in_a_plane(rows: Floats, corners: Floats) -> Indices:
    order = np.argsort(-corners[:, 0], kind="stable")
    heights = corners[order, 1]
    tallest = np.maximum.accumulate(heights)
    tallest_at = np.maximum.accumulate(np.where(heights == tallest, np.arange(len(order)), 0))
    last = np.searchsorted(-corners[order, 0], -rows[:, 0], side="right") - 1
    return np.where((last >= 0) & (tallest[last] >= rows[:, 1]), order[tallest_at[last]], -1)


def maximal(rows: Floats, stop: Interrupt = NO_INTERRUPT) -> Floats:
    """Return the distinct rows that are maximal in the componentwise order."""
    rows = rows[np.lexsort(-rows.T)]
    if rows.shape[1] == 2:
        widest_before = np.maximum.accumulate(np.r_[-np.inf, rows[:, 0]])[:-1]
        outermost: Floats = rows[rows[:, 0] > widest_before]
        return outermost
    kept = []
    while len(rows):
        stop.heed()
        kept.append(rows[0].tolist())
        rows = rows[(rows > rows[0]).any(axis=1)]
    return table(kept, rows.shape[1])


def local_upper_bounds(points: Floats, stop: Interrupt = NO_INTERRUPT) -> Floats:
    """Open corners whose union is all that no point dominates: the local upper bounds.

    Klamroth, Lacour and Vanderpooten (2015). Where values tie, some boxes lie inside others.
    """
    count, dimensions = points.shape
    points = points[np.lexsort(points.T[::-1])]
    if dimensions == 2:
        lowest_yet = np.minimum.accumulate(np.r_[np.inf, points[:, 1]])
        steps = points[points[:, 1] < lowest_yet[:-1]]
        return np.column_stack([np.r_[steps[:, 0], np.inf], np.r_[np.inf, steps[:, 1]]])
    # Ranks break ties. A dummy point for each objective stands for "no limit".
    ranks = np.argsort(np.argsort(points, axis=0, kind="stable"), axis=0)
    ranks = np.vstack([ranks, np.where(np.eye(dimensions, dtype=bool), count, -1)])
    values = np.vstack([points, np.full((dimensions, dimensions), np.inf)])
    find = _defining_points_in_space if dimensions == 3 else _defining_points
    boxes: Floats = values[find(ranks.astype(np.int32), stop), np.arange(dimensions)]
    return boxes


def _defining_points(ranks: NDArray[np.int32], stop: Interrupt) -> Indices:
    """For each box and objective, the point that sets the box's side there."""
    dimensions = ranks.shape[1]
    count, axes = len(ranks) - dimensions, np.arange(dimensions)
    live, finished = count + axes[None, :], []
    for point in range(count):
        stop.heed()
        split = (ranks[live, axes] > ranks[point]).all(axis=1)
        parents = live[split]
        sides = ranks[parents]
        sides[:, axes, axes] = -1
        # A child is a local upper bound only if the defining points of its other sides touch it.
        parent, axis = np.nonzero(ranks[point] > sides.max(axis=1))
        children = parents[parent]
        children[np.arange(len(axis)), axis] = point
        finished.append(children[axis == 0])  # Later points are all worse in the first objective.
        live = np.vstack([live[~split], children[axis > 0]])
    return np.vstack([*finished, live])


def _defining_points_in_space(ranks: NDArray[np.int32], stop: Interrupt) -> Indices:
    """`_defining_points` for three objectives, where the unfinished boxes form a staircase."""
    count, (_, widths, heights) = len(ranks) - 3, ranks.T.tolist()
    steps, finished = [count + 2, count + 1], []
    for point in range(count):
        stop.heed()
        first = end = bisect_left(steps, widths[point], key=widths.__getitem__)
        if heights[steps[first - 1]] < heights[point]:
            continue
        while heights[steps[end]] > heights[point]:
            end += 1
        finished += [(point, steps[i], steps[i - 1]) for i in range(first, end + 1)]
        steps[first:end] = [point]
    return np.array(finished + [(count, right, left) for left, right in pairwise(steps)])
