"""The proof as geometry: the area that the points cover, and the area that is known to be empty.

Vectors are minimised, and a corner stands for the whole quadrant that it bounds.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from approximator.core.geometry import maximal, slices
from approximator.core.result_data import Corner, HalfSpace, ResultData
from approximator.core.space import Axis, replaced
from approximator.core.tolerance import Floats, Tolerance
from approximator.proof.hull import hull_vertices
from approximator.views.columns import Column
from gap_oracle import Vector

Pair = tuple[float, float]

# An edge whose end values differ by more than this ratio is split, because a log axis bends it.
_LONGEST_EDGE = 1.1
_INVISIBLE = 1e-9  # A height below this share of the chart's height is ignored.


def covered_corners(result: ResultData, points: Iterable[Sequence[float]]) -> list[Vector]:
    """For each of `points`, which are in the problem's units, the best values that it covers.

    The tolerance is the one asked for, so that a partial result shows its holes.
    """
    objectives = result.objectives
    claims = [objective.asked or objective.proved or {"absolute": 0} for objective in objectives]
    tolerances = [Tolerance.from_claim(claim) for claim in claims]
    return [
        tuple(
            tolerance.threshold(objective.sense.sign * value)
            for tolerance, objective, value in zip(tolerances, objectives, point)
        )
        for point in points
    ]


def empty_corners(result: ResultData) -> list[Vector]:
    """The corners that the oracle's answers and declared bounds prove to hold no solution."""
    known = result.certificate
    corners = [_corner(result, limits) for limits in known.empty + known.also_empty]
    for each in known.half_spaces:
        if np.count_nonzero(each.weights) == 1:
            j, corner = int(np.argmax(each.weights)), _corner(result, each.limits)
            corners.append(replaced(corner, j, min(corner[j], each.bound / each.weights[j])))
    everything = (math.inf,) * len(known.declared)
    lowest = [Axis.of(objective).lower for objective in known.declared]
    return corners + [replaced(everything, j, value) for j, value in enumerate(lowest)]


def _corner(result: ResultData, limits: Corner) -> Vector:
    """`limits` as a minimised vector, moved out to the next possible value."""
    return tuple(
        math.inf if limit is None else Axis.of(objective).above(objective.sense.sign * limit)
        for objective, limit in zip(result.certificate.declared, limits)
    )


def slanted(result: ResultData) -> list[HalfSpace]:
    """The half-spaces of two objectives in which both weights are positive."""
    spaces = result.certificate.half_spaces if len(result.objectives) == 2 else ()
    return [each for each in spaces if all(each.weights)]


def bounding_edge(result: ResultData, space: HalfSpace, low: Pair, high: Pair) -> list[Pair]:
    """The part of a half-space's line that is within its limits, between `low` and `high`."""
    (a, b), (right, top) = space.weights, map(min, _corner(result, space.limits), high)
    start, end = (
        max(low[0], (space.bound - b * top) / a),
        min(right, (space.bound - b * low[1]) / a),
    )
    return [(x, (space.bound - a * x) / b) for x in (start, end) if start < end]


def empty_outline(result: ResultData, low: Pair, high: Pair) -> list[Pair]:
    """All that corners and half-spaces rule out between `low` and `high`, as a closed polygon."""
    corners, slopes = empty_corners(result), []
    for space in slanted(result):
        (a, b), (right, top) = space.weights, map(min, _corner(result, space.limits), high)
        bend = (space.bound - b * top) / a
        corners.append((min(bend, right), top))
        slopes.append((bend, right, (space.bound - a * low[0]) / b, -a / b))
    # A row (start, end, height at low[0], slope) is an edge below which all is empty.
    edges = np.array(slopes).reshape(-1, 4)
    steps = _above_edges(np.array(corners).clip(low, high), edges, low)
    steps = maximal(np.vstack([steps, (high[0], low[1])]))  # From left to right.
    breaks = np.unique(np.r_[low[0], steps[:, 0], edges[:, :2].ravel()].clip(low[0], high[0]))
    heights = steps[np.searchsorted(steps[:, 0], breaks[1:]), 1]
    path = []
    for (start, end), height in zip(pairwise(breaks.tolist()), heights):
        lines = np.vstack([(height, 0), edges[(edges[:, 0] <= start) & (edges[:, 1] >= end), 2:]])
        path += [(low[0] + x, y) for x, y in _envelope(lines, start - low[0], end - low[0])]
    return [low, *path, (high[0], low[1]), low]


def _above_edges(corners: Floats, edges: Floats, low: Pair) -> Floats:
    """Return the corners that lie under no edge. A half-space already rules out the others."""
    hidden = np.zeros(len(corners), bool)
    starts, ends, heights, slopes = edges.T
    for part in slices(len(corners), len(edges)):
        x, y = corners[part].T[:, :, None]
        under = y - _INVISIBLE * (y - low[1]) <= heights + slopes * (x - low[0])
        hidden[part] = (under & (starts < x) & (x <= ends)).any(axis=1)
    return corners[~hidden]


def _envelope(lines: Floats, start: float, end: float) -> Iterator[Pair]:
    """The vertices of the upper envelope of `lines`, whose rows are (height at 0, slope)."""
    height, slope = lines[np.argmax(lines[:, 0] + start * lines[:, 1])]
    yield start, float(height + slope * start)
    while len(lines := lines[lines[:, 1] > slope]):
        crossings = (height - lines[:, 0]) / (lines[:, 1] - slope)
        if (x := max(start, float(crossings.min()))) >= end:
            break
        height, slope = lines[np.argmin(crossings)]
        yield x, float(height + slope * x)
    yield end, float(height + slope * end)


def blend_curve(across: Column, down: Column) -> list[Pair]:
    """The best blends of the points in two objectives, in the problem's units."""
    signs = np.array([across.sense.sign, down.sense.sign])
    hull = hull_vertices(np.column_stack([across.values, down.values]) * signs).reshape(-1, 2)
    return subdivided([(x, y) for x, y in (hull * signs).tolist()])


def subdivided(path: Sequence[Pair]) -> list[Pair]:
    """The same path, with vertices wherever a log axis or a relative tolerance would bend it."""
    vertices = list(path[:1])
    for start, end in pairwise(path):
        slants = start[0] != end[0] and start[1] != end[1]
        shares = {share for ends in zip(start, end) if slants for share in _bends(*ends)}
        (x, y), (dx, dy) = start, (end[0] - start[0], end[1] - start[1])
        vertices += [*((x + t * dx, y + t * dy) for t in sorted(shares)), end]
    return vertices


def _bends(start: float, end: float) -> list[float]:
    """Return where to split an edge between two values, as shares of its length."""
    if min(start, end) < 0 < max(start, end):
        return [start / (start - end)]
    if min(start, end) <= 0:
        return []
    count = min(int(abs(math.log(end) - math.log(start)) / math.log(_LONGEST_EDGE)), 50)
    if not count:
        return []
    return [
        (at - start) / (end - start) for at in np.geomspace(start, end, count + 2)[1:-1].tolist()
    ]


def staircase(corners: Iterable[Pair], origin: Pair) -> list[Pair]:
    """Return the union of the rectangles from `origin` to each corner, as a closed polygon.

    All the corners must lie in the same quadrant around the origin.
    """
    corners = list(corners)
    if not corners:
        return []
    sx, sy = (1 if max(side) > start else -1 for side, start in zip(zip(*corners), origin))
    outline, height = [origin], origin[1]
    for x, y in sorted(corners, key=lambda corner: (-sx * corner[0], -sy * corner[1])):
        if sy * y > sy * height:
            outline += [(x, height), (x, y)]
            height = y
    return [*outline, (origin[0], height), origin]
