"""The weighted sums that the sandwich algorithm asks next."""

import math
from collections import Counter

import numpy as np

from approximator.core.tolerance import Floats
from approximator.search.convex.enclosure import Enclosure
from gap_oracle import RestrictQuery

# The share of the target error that the solver's MIP gap may take.
SOLVER_SHARE = 0.1
# A facet that survives a query along its normal is asked again, with perturbed weights.
_MOST_TRIES = 3
_JITTER = 1e-3
# Recomputing the hull is expensive, so the batch size grows with its number of vertices.
_VERTICES_PER_QUERY_2D = 64
_VERTICES_PER_QUERY = 10
# A walk (see `_step`) sizes its steps for an error of `_AIM` times the target. It visits only
# facets whose error is over `_MISS` times the target.
_AIM = 1.1
_MISS = 5.0
# With --points, the target error is an estimate. It is unreliable while the actual error is over
# this many times the target.
_UNSURE = 30.0
# A walk's slope grows by at most this factor per step, because a weakly dominated far end can
# suggest too large a step.
_MOST_TURN = 2.5
# A facet that remains after this many steps is probably part of the front, so the walk skips it.
_MOST_STEPS = 3

# A facet, and the weights to ask for it.
Plan = list[tuple[int, Floats]]


class Planner:
    """Chooses each round's weights, and counts the queries that each facet has had."""

    def __init__(self) -> None:
        # For each facet, `_rounds` counts the rounds with any query for it, and `_tries` those with
        # a query along its normal.
        self._rounds: Counter[bytes] = Counter()
        self._tries: Counter[bytes] = Counter()

    def queries(self, known: Enclosure, target: float) -> list[RestrictQuery]:
        """Return the next round of queries, which aim to reduce the error to `target`.

        The list is empty when no facet can be improved.
        """
        errors = known.facet_errors
        wide = np.flatnonzero(errors > np.maximum(target, known.rounding_errors))
        widest = wide[np.argsort(-errors[wide], kind="stable")].tolist()
        facets = [f for f in widest if self._tries[_key(known, f)] < _MOST_TRIES]
        plan = self._plan(known, facets, target) if facets else []
        queries = [self._query(known, facet, weights, target) for facet, weights in plan]
        self._rounds.update({_key(known, facet) for facet, _ in plan})
        self._tries.update({_key(known, f) for f, w in plan if (w == known.inner.weights[f]).all()})
        return queries

    def _plan(self, known: Enclosure, facets: list[int], target: float) -> Plan:
        task, errors, vertices = known.task, known.facet_errors, len(known.points)
        if task.dimensions != 2:
            count = max(task.workers, vertices // _VERTICES_PER_QUERY)
            return [(facet, known.inner.weights[facet]) for facet in facets[:count]]
        far = [f for f in facets if _MISS * target < errors[f] < np.inf and 0 < f < vertices]
        far = [f for f in far if self._may_walk(_key(known, f))]
        if far and _walking_pays(known, target):
            if task.max_points is not None and errors[far[0]] > _UNSURE * target:
                target /= 2  # The level that the points will reach is still overestimated.
            starts = [min(far), max(far)][: task.workers]
            return [(facet, _step(known, facet, own, target)) for own, facet in enumerate(starts)]
        count = max(task.workers, vertices // _VERTICES_PER_QUERY_2D)
        whole = {f for f in facets[:count] if self._rounds[_key(known, f)] or not 0 < f < vertices}
        return _widest_first(known, facets[:count], whole, target, count)

    def _may_walk(self, key: bytes) -> bool:
        return self._rounds[key] < _MOST_STEPS and not self._tries[key]

    def _query(self, known: Enclosure, facet: int, weights: Floats, target: float) -> RestrictQuery:
        if tries := self._tries[_key(known, facet)]:
            weights = weights * (1 + _JITTER * np.sin(tries * (1 + np.arange(len(weights)))))
        farthest = np.minimum(known.farthest_vertices[facet], known.points.max(axis=0))
        mip_gap = SOLVER_SHARE * target * float(weights @ known.widths(farthest))
        limits = known.task.space.everything
        return RestrictQuery(limits, tuple(weights.tolist()), absolute_gap=max(mip_gap, 1e-300))


def _key(known: Enclosure, facet: int) -> bytes:
    return bytes(known.inner.weights[facet].tobytes() + known.inner.offsets[facet].tobytes())


def _widest_first(
    known: Enclosure, facets: list[int], whole: set[int], target: float, count: int
) -> Plan:
    """Two objectives: share `count` queries among `facets`, the largest error first.

    Cutting a facet into n pieces leaves each about 1/n² of its error. A facet in `whole` gets at
    most one query, along its normal.
    """
    errors, pieces = known.facet_errors[facets].clip(max=1e100), np.ones(len(facets), int)
    for _ in range(count):
        widest = (errors / pieces**2).argmax()
        if errors[widest] / pieces[widest] ** 2 <= target:
            break
        pieces[widest] += 1
        if facets[widest] in whole:
            errors[widest] = 0
    cuts = sorted(zip(facets, pieces.tolist()))
    return [(f, _tangent(known, f, k / n)) for f, n in cuts for k in range(1, n)]


def _walking_pays(known: Enclosure, target: float) -> bool:
    """Return whether to walk along the curve in short steps instead of splitting facets.

    Short steps pass over the front only once, which saves simplex pivots. But they prove little
    until the walk ends.
    """
    task, calls = known.task, np.sqrt(known.facet_errors / max(target, 1e-9)).sum()
    suits = task.workers <= 2 and not task.blend and known.large_model
    return suits and 3 * calls < task.budget.calls_left


def _step(known: Enclosure, facet: int, own: int, target: float) -> Floats:
    """Return the weights of a walk's next step into `facet`, from the end that is best in `own`.

    A step that is too long has to be split later, which walks that part of the front twice.
    """
    normal = _slopes(known.inner.weights[facet], own)
    asked = _slopes(known.task.ledger.outer()[0], own)
    last = float(asked[asked < normal].max(initial=0.0))
    slope = max(_MOST_TURN * last, _first_slope(known, facet, own, target))
    behind = facet + 1 if own else facet - 1
    if last and 0 < behind < len(known.points):
        slope = min(slope, last + _turn(known, behind, facet, own, last, target))
    # Steps that stay at one vertex show a kink, which the facet's own normal passes at once.
    visits = ((_slopes(known.inner.weights[behind], own) < asked) & (asked < normal)).sum()
    if visits >= _MOST_STEPS or not 0 < slope < normal:
        return np.array(known.inner.weights[facet])
    weights: Floats = np.roll([1.0, slope], own) / max(1.0, slope)
    return weights


def _turn(known: Enclosure, behind: int, ahead: int, own: int, last: float, target: float) -> float:
    """Return by how much a step may raise the slope `last`, at the vertex between two facets.

    On a parabola, a step leaves a gap of a quarter of its turn times its gain in the other
    objective. The facet behind shows the gain per turn, and the facet ahead limits the gain.
    """
    widths = known.widths(known.points[min(behind, ahead)])
    product = 4 * _AIM * target * (widths[own] + last * widths[1 - own])
    gained, most = (np.ptp(known.points[f - 1 : f + 1, 1 - own]) for f in (behind, ahead))
    turned = 2 * max(last - float(_slopes(known.inner.weights[behind], own)), 0.0)
    return float(max(math.sqrt(product * turned / gained), product / most))


def _slopes(weights: Floats, own: int) -> Floats:
    """The other objective's weight, relative to a weight of 1 on the objective `own`."""
    with np.errstate(divide="ignore", over="ignore"):
        slopes: Floats = weights[..., 1 - own] / weights[..., own]
    return slopes


def _first_slope(known: Enclosure, facet: int, own: int, target: float) -> float:
    """Estimate the slope for a walk's first step.

    The estimate assumes that the front is a parabola on which the objective `own` at most doubles,
    because the far end may be weakly dominated.
    """
    ends = known.points[facet - 1 : facet + 1]
    loss, gain = np.roll(np.ptp(ends, axis=0), own)
    if known.task.tolerances[own].relative:
        loss = min(loss, abs(ends[own, own]))
    return math.sqrt(16 * loss * target * known.widths(ends[own])[own]) / float(gain)


def _tangent(known: Enclosure, facet: int, share: float) -> Floats:
    """The weights that lead `share` of the way along a facet, if the front there is a parabola."""
    if share == 0.5:
        return np.array(known.inner.weights[facet])
    left, right = known.points[facet - 1 : facet + 1]
    farthest = known.farthest_vertices[facet].clip(np.minimum(left, right), np.maximum(left, right))
    weights: Floats = np.abs((1 - share) * (farthest - left) + share * (right - farthest))[::-1]
    weights /= weights.max()
    return weights
