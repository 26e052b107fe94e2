"""The two polyhedra between which a convex front lies, and how far apart they are.

The *inner* one holds all that a blend of some points dominates. The *outer* one is what the
half-spaces `weights @ v >= bounds` leave. Blends cover every solution when the reach of each vertex
of the outer one lies in the inner one. The *reach* of a vector is the worst one that covers it.
"""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache, partial
from math import inf

import numpy as np

from approximator.core.geometry import Indices, slices
from approximator.core.interrupt import NO_INTERRUPT, Interrupt, interruptibly
from approximator.core.tolerance import Floats, Tolerances
from approximator.proof.boxes import Proof
from gap_oracle.light_dataclass import light_dataclass

# A coordinate of a unit vector from Qhull that is smaller than this is zero.
_QHULL_NOISE = 1e-12
# The relative rounding error that is allowed for in each weighted sum.
_SCORE_ERROR = 1e-11
_MOST_NEWTON_STEPS = 200
_BLOCK_SIZE = 128
# For each number of objectives, the number of points for which Qhull takes about a second.
_MOST_POINTS = {4: 10_000, 5: 1500, 6: 300, 7: 100, 8: 55, 9: 35, 10: 25}


class HullError(Exception):
    """The hull cannot be built. The message continues a sentence that starts "the hull"."""


@light_dataclass()
class Facets:
    """The inner polyhedron: a vector v lies in it if `weights @ v >= offsets`."""

    weights: Floats
    offsets: Floats


@light_dataclass()
class Errors:
    """For each outer vertex, the level at which blends cover it, and the facet that decides it."""

    levels: Floats
    facets: Indices


class Curve:
    """A piecewise linear curve through vertices whose x rises and whose y falls."""

    def __init__(self, vertices: Floats) -> None:
        self.xs: list[float] = vertices[:, 0].tolist()
        self.ys: list[float] = vertices[:, 1].tolist()
        self._depths = [-y for y in self.ys]

    def locate(self, x: float) -> tuple[int, float]:
        """Return the index of the last vertex up to `x`, and the share of the way to the next."""
        i = max(0, bisect_right(self.xs, x) - 1)
        last = i + 1 == len(self.xs)
        return i, 0.0 if last else max(0.0, (x - self.xs[i]) / (self.xs[i + 1] - self.xs[i]))

    def y_at(self, x: float) -> float:
        """The height of the curve at `x`. It is constant beyond both ends."""
        i, share = self.locate(x)
        return (1 - share) * self.ys[i] + share * self.ys[i + 1] if share else self.ys[i]

    def x_at(self, y: float) -> float:
        """The least x at which the curve is as low as `y`, which it must reach."""
        i = bisect_left(self._depths, -y)
        if i == 0:
            return self.xs[0]
        share = (self.ys[i - 1] - y) / (self.ys[i - 1] - self.ys[i])
        return (1 - share) * self.xs[i - 1] + share * self.xs[i]


def prove_blends(
    points: Floats,
    weights: Floats,
    bounds: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
) -> Proof:
    """The least multiple of `tolerances` at which blends cover all that the half-spaces leave."""
    # One point must cover the ideal point, so only the bounds on single objectives matter.
    if len(points) == 1:
        alone = (weights > 0).sum(axis=1) == 1
        weights, bounds = weights[alone], bounds[alone]
    try:
        outer = vertices(weights, bounds, stop)
        if not len(points) or not len(outer):
            return Proof(inf, (inf,) * len(tolerances))
        # Clip the vertices to the worst values of the points. No blend is worse than those, and a
        # distant vertex would magnify the rounding error in a weight that should be zero.
        outer = np.minimum(outer, points.max(axis=0))
        levels = errors(points, facets(points, stop), outer, tolerances, stop).levels
    except HullError:
        return Proof(inf, (inf,) * len(tolerances))
    return Proof(float(levels.max()), tuple(outer[levels.argmax()].tolist()))


def most_points(dimensions: int) -> int:
    """The limit on the points of a hull, which is also the limit on the half-spaces used."""
    return _MOST_POINTS.get(dimensions, sys.maxsize)


def hull_vertices(points: Floats) -> Floats:
    """Two objectives: the inner polyhedron's vertices, from the best first objective on."""
    chain: list[list[float]] = []
    for x, y in sorted(points.tolist()):
        if chain and y >= chain[-1][1]:
            continue
        while len(chain) > 1:
            (ax, ay), (bx, by) = chain[-2:]
            if (bx - ax) * (y - by) > (by - ay) * (x - bx):
                break
            chain.pop()
        chain.append([x, y])
    return np.array(chain)


def facets(points: Floats, stop: Interrupt = NO_INTERRUPT) -> Facets:
    """The facets of the inner polyhedron of `points`, in order for two objectives."""
    dimensions = points.shape[1]
    if dimensions == 1 or (dimensions > 2 and len(points) == 1):
        weights = np.eye(dimensions)
    elif dimensions == 2:
        hull = hull_vertices(points)
        weights = np.vstack([[1, 0], np.abs(np.diff(hull, axis=0))[:, ::-1], [0, 1]])
        weights /= weights.max(axis=1, keepdims=True)
        return Facets(weights, (weights * np.vstack([hull, hull[-1]])).sum(axis=1))
    elif len(points) > most_points(dimensions):
        raise HullError(f"has more than {most_points(dimensions):,} points")
    else:
        low = points.min(axis=0)
        scale = np.array([_typical(column) for column in (points - low).T])
        lifted = np.column_stack([(points - low) / scale, np.ones(len(points))])
        generators = np.vstack([lifted, np.eye(dimensions, dimensions + 1)])
        stop.heed()
        rays = interruptibly(partial(_dual_rays, generators.tobytes(), dimensions + 1), stop)
        weights = rays[(rays[:, :-1] > 0).any(axis=1), :-1].clip(0) / scale
        weights /= weights.max(axis=1, keepdims=True)
    parts = slices(len(weights), len(points), stop)
    return Facets(weights, np.concatenate([(weights[p] @ points.T).min(axis=1) for p in parts]))


def vertices(weights: Floats, bounds: Floats, stop: Interrupt = NO_INTERRUPT) -> Floats:
    """The vertices of the outer polyhedron, in order along the front for two objectives.

    There are none while some objective has no bound of its own.
    """
    dimensions = weights.shape[1]
    alone = (weights > 0).sum(axis=1) == 1
    low, axes = np.full(dimensions, -inf), weights[alone].argmax(axis=1)
    np.maximum.at(low, axes, bounds[alone] / weights[alone].max(axis=1))
    if (low == -inf).any():
        return np.empty((0, dimensions))
    depths = bounds - weights @ low
    cutting = np.flatnonzero(~alone & (depths > 0))[: most_points(dimensions)]
    if not len(cutting):
        return low[None]
    # From `low`, each half-space reads `normal @ v >= 1`. The vertices of such a polyhedron are the
    # facets of its normals' hull: Fulkerson, Blocking and anti-blocking pairs of polyhedra (1971).
    polar = facets(weights[cutting] / depths[cutting, None], stop)
    finite = polar.offsets > 0
    result: Floats = low + (polar.weights[finite] / polar.offsets[finite, None])[::-1]
    return result


def errors(
    points: Floats,
    inner: Facets,
    outer: Floats,
    tolerances: Tolerances,
    stop: Interrupt = NO_INTERRUPT,
) -> Errors:
    """The error at each of the vertices `outer`. `inner` holds the facets of `points`."""
    low, high = points.min(axis=0), points.max(axis=0)
    relative = np.array([each.relative for each in tolerances])
    negative = relative & (low < 0)
    # A relative reach is not concave across zero, so such an objective gets no tolerance here.
    amounts = np.where(negative & (high > 0), 0.0, [each.amount for each in tolerances])
    rates = amounts * np.where(relative, np.where(negative, -outer, outer).clip(0), 1.0)
    found = []
    for part, near in _blocks(points, outer, len(inner.offsets), stop):
        candidates = Facets(inner.weights[near], inner.offsets[near])
        levels, worst = _levels(
            candidates, outer[part], rates[part], np.where(negative, amounts, 0)
        )
        found.append((levels, worst + near.start))
    return Errors(*map(np.concatenate, zip(*found)))


def _blocks(
    points: Floats, outer: Floats, facet_count: int, stop: Interrupt
) -> Iterator[tuple[slice, slice]]:
    """Groups of outer vertices, each with the facets that can decide their levels.

    With two objectives these are the facets from straight above a vertex to straight beside it.
    By convexity, a vector that is no better than the vertex and satisfies them satisfies all.
    """
    if points.shape[1] != 2:
        yield from ((part, slice(0, None)) for part in slices(len(outer), facet_count, stop))
        return
    xs, ys = hull_vertices(points).T
    ends = np.column_stack([np.searchsorted(xs, outer[:, 0]), np.searchsorted(-ys, -outer[:, 1])])
    for start in range(0, len(outer), _BLOCK_SIZE):
        stop.heed()
        part = slice(start, start + _BLOCK_SIZE)
        yield part, slice(max(0, int(ends[part].min()) - 1), int(ends[part].max()) + 2)


def _levels(inner: Facets, outer: Floats, rates: Floats, damping: Floats) -> tuple[Floats, Indices]:
    """For each outer vertex, the least level at which its reach lies in the inner polyhedron.

    The reach is `outer + rates * level / (1 + damping * level)`. It is concave in the level, so
    Newton's method converges from below. Also returns the facet that decides each level.
    """
    normals, rows = inner.weights.T, np.arange(len(outer))
    levels, worst = np.zeros(len(outer)), np.zeros(len(outer), np.intp)
    needed = inner.offsets + _SCORE_ERROR * np.abs(inner.offsets)
    for _ in range(_MOST_NEWTON_STEPS):
        slowing = 1 + damping * levels[rows, None]
        reach = outer[rows] + rates[rows] * levels[rows, None] / slowing
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            missing = needed - reach @ normals
            steps = np.where(missing > 0, missing / ((rates[rows] / slowing**2) @ normals), 0.0)
        # Where the tolerance is zero, a vertex on the facet itself is covered.
        if np.isinf(steps).any():
            steps[np.isinf(steps) & (missing <= needed - inner.offsets)] = 0.0
        step = steps.max(axis=1)
        rising = step > 1e-12 * levels[rows]
        worst[rows[rising]] = steps.argmax(axis=1)[rising]
        levels[rows] += step
        rows = rows[rising & (levels[rows] < inf)]
        if not len(rows) or not damping.any():
            return levels * (1 + 1e-9), worst
    levels[rows] = inf
    return levels * (1 + 1e-9), worst


@lru_cache(maxsize=4)
def _dual_rays(data: bytes, columns: int) -> Floats:
    """The unit normals of the facets of the cone that the non-negative rows in `data` generate.

    They are cached, because choosing and proving points needs the same outer polyhedron many times.
    """
    from scipy.spatial import ConvexHull, QhullError

    generators = np.frombuffer(data).reshape(-1, columns)
    section = (generators / generators.sum(axis=1, keepdims=True))[:, :-1]
    try:
        planes = -ConvexHull(section).equations
    except QhullError:
        raise HullError("is too nearly degenerate for Qhull") from None
    planes = np.unique(planes, axis=0)  # Qhull cuts each facet into simplices.
    rays = np.column_stack([planes[:, :-1] + planes[:, -1:], planes[:, -1]])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return np.where(np.abs(rays) > _QHULL_NOISE, rays, 0.0)


def _typical(distances: Floats) -> float:
    """A scale for `distances` that ignores outliers and differences due to rounding."""
    clear = distances[distances > 1e-9 * distances.max()]
    return float(np.median(clear)) if len(clear) else 1.0
