"""Any number of objectives: few blends, or hull vertices, that cover. Both are heuristics."""

import numpy as np

from approximator.core.geometry import Indices, Mask, at_most, slices, vectors
from approximator.core.tolerance import Floats, Tolerances, reaches
from approximator.proof import hull
from approximator.search.convex.enclosure import Blend, Enclosure

# Each attempt to drop vertices builds a hull, so they are dropped in this many groups. There are
# fewer attempts if they would compare more than `_TRIAL_CELLS` pairs of a facet and a vertex.
_TRIAL_GROUPS = 24
_TRIAL_CELLS = 200_000_000
# Sweeps along further objectives stop before they would place more than this many points in all.
_FURTHER_POINTS = 600
_MOST_SPLIT = 2000
_FAR = 1e200


def fewest_vertices(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    """Return few vertices whose blends cover, or an empty list if that takes over `most`.

    It adds vertices until their blends cover, and then drops those that are not needed.
    """
    points = known.points
    chosen = np.zeros(len(points), bool)
    chosen[points.argmin(axis=0)] = True
    chosen = _completed(known, tolerances, chosen, 2 * most + 2 * len(tolerances))
    # Try the worst first, because a weight of zero can give a weakly dominated solution.
    distances = (points - points.min(axis=0)) / known.widths(np.median(points, axis=0)).clip(1e-300)
    order = np.argsort(-distances.sum(axis=1), kind="stable")
    order = order[chosen[order]]
    for first in range(min(len(order), _TRIAL_GROUPS, _TRIAL_CELLS // known.cells)):
        fewer = chosen.copy()
        fewer[order[first::_TRIAL_GROUPS]] = False
        if (fewer := _completed(known, tolerances, fewer, chosen.sum() - 1)).any():
            chosen = fewer
    return [{vertex: 1.0} for vertex in vectors(points[chosen])] if chosen.sum() <= most else []


def _completed(known: Enclosure, tolerances: Tolerances, chosen: Mask, most: float) -> Mask:
    """Add vertices to the mask `chosen` until their blends cover.

    Return an all-false mask if that fails or takes more than `most` vertices.
    """
    chosen = chosen.copy()
    while 0 < chosen.sum() <= most:
        points = known.points[chosen]
        inner = hull.facets(points, known.task.stop)
        errors = hull.errors(points, inner, known.outer, tolerances, known.task.stop)
        worst = np.argsort(-errors.levels, kind="stable")[: (errors.levels > 1).sum()]
        if not len(worst):
            return chosen
        facets = list(dict.fromkeys(errors.facets[worst].tolist()))[: 1 + len(points) // 8]
        best = (inner.weights[facets] @ known.points.T).argmin(axis=1)
        if chosen[best].all():
            break
        chosen[best] = True
    return np.zeros_like(chosen)


def fewest_blends(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    """The smallest cover that a sweep along each objective finds. Empty if over `most`."""
    best: list[Floats] = []
    placed = 0
    for axis in range(len(tolerances)):
        limit = len(best) - 1 if best else most
        if limit >= 1 and placed + len(best) <= _FURTHER_POINTS:
            placed += len(best)
            best = _Sweep(known, tolerances, axis).points(limit) or best
    return [_shares(known, point) for point in best]


class _Sweep:
    """A greedy cover that takes the uncovered boxes in order of their best value on one axis.

    A *box* is an open corner that no chosen point covers and that the half-spaces do not prove
    empty. Each box gets a blend that covers its best value and as much else as possible.
    """

    def __init__(self, known: Enclosure, tolerances: Tolerances, axis: int) -> None:
        self._known, self._tolerances, self._axis = known, tolerances, axis
        self._weights, self._bounds = known.task.ledger.outer()
        self._worst = known.points.max(axis=0)

    def points(self, most: float) -> list[Floats]:
        """The points of the cover. Empty if it takes more than `most`."""
        boxes = np.full((1, len(self._tolerances)), _FAR)
        lowest = self._least(boxes, self._axis)
        chosen: list[Floats] = []
        while len(boxes) and len(chosen) < most:
            self._known.task.stop.heed()
            first = lowest.argmin()
            chosen.append(self._point_for(boxes[first]))
            threshold = -reaches(-chosen[-1][None], self._tolerances)[0]
            # Despite rounding, the point must cover the value that it was chosen for.
            threshold[self._axis] = min(threshold[self._axis], lowest[first])
            split = (boxes > threshold).all(axis=1)
            if not split[first]:
                return []
            if split.sum() > _MOST_SPLIT:
                raise hull.HullError("leaves too many boxes")
            parts = self._parts(boxes[split], threshold, boxes[~split])
            boxes = np.vstack([boxes[~split], parts])
            lowest = np.r_[lowest[~split], self._least(parts, self._axis)]
        return [] if len(boxes) else chosen

    def _least(self, boxes: Floats, axis: int) -> Floats:
        """The best value on `axis` that the half-spaces leave in each box."""
        rows = self._weights[:, axis] > 0
        others = np.delete(self._weights[rows], axis, axis=1)
        rest = self._bounds[rows] - np.delete(boxes, axis, axis=1) @ others.T
        least: Floats = (rest / self._weights[rows, axis]).max(axis=1)
        return least

    def _parts(self, boxes: Floats, threshold: Floats, others: Floats) -> Floats:
        """Split `boxes` at a new point's `threshold`, and return the parts that stay uncovered.

        Parts that are empty, or that lie inside another part or one of `others`, are dropped.
        """
        sides = np.delete(np.eye(len(threshold), dtype=bool), self._axis, axis=0)
        parts = np.unique(
            np.where(sides[:, None], threshold, boxes).reshape(-1, len(threshold)), axis=0
        )
        parts = parts[(parts @ self._weights.T > self._bounds).all(axis=1)]
        rivals = np.vstack([parts, others[(others >= threshold).all(axis=1)]])
        holding = [
            at_most(parts[some], rivals).sum(axis=1) for some in slices(len(parts), len(rivals))
        ]
        outermost: Floats = parts[np.concatenate(holding) == 1] if len(parts) else parts
        return outermost

    def _point_for(self, box: Floats) -> Floats:
        """A blend that covers the whole box, or else its best value on the sweep's axis."""
        axes = range(len(box))
        best = np.array([self._least(box[None], j)[0] for j in axes])
        point = self._reach(best)
        if (self._room(point) < 0).any():
            point = self._reach(np.where(np.equal(axes, self._axis), best, box))
        others = [j for j in axes if j != self._axis]
        # Lower the other objectives together, each by the same share of what it could gain alone.
        # Then lower each objective in turn as far as it goes.
        point = self._lowered(point, self._gains(point, others))
        for j in (*others, self._axis):
            point = point - self._gains(point, [j])
        return point

    def _reach(self, values: Floats) -> Floats:
        reached: Floats = np.minimum(reaches(values[None], self._tolerances)[0], self._worst)
        return reached

    def _room(self, point: Floats) -> Floats:
        inner = self._known.inner
        room: Floats = inner.weights @ point - inner.offsets + 1e-13 * np.abs(inner.offsets)
        return room

    def _gains(self, point: Floats, axes: list[int]) -> Floats:
        """How far each of `axes` alone can fall from `point` among the blends."""
        weights, gains = self._known.inner.weights[:, axes], np.zeros(len(point))
        room = self._room(point).clip(0)[:, None]
        ratios = np.divide(room, weights, out=np.full(weights.shape, np.inf), where=weights > 0)
        gains[axes] = ratios.min(axis=0)
        return gains

    def _lowered(self, point: Floats, gains: Floats) -> Floats:
        rates = self._known.inner.weights @ gains
        share = (self._room(point).clip(0)[rates > 0] / rates[rates > 0]).min(initial=1.0)
        lowered: Floats = point - share * gains
        return lowered


def _shares(known: Enclosure, point: Floats) -> Blend:
    """The blend that lies at `point`, which is on the hull."""
    from scipy.optimize import nnls

    offsets = (known.points - point) / known.widths(point).clip(1e-300)
    sizes = np.abs(offsets).max(axis=1).clip(1)
    columns = np.vstack([offsets.T, np.ones(len(offsets))]) / sizes
    shares = nnls(columns, np.eye(len(columns))[-1])[0] / sizes
    used: Indices = np.flatnonzero(shares)
    return dict(zip(vectors(known.points[used]), shares[used].tolist()))
