"""The weighted sums that the sandwich algorithm asks next."""

import math
from collections import Counter
from dataclasses import dataclass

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
# A walk (see `_Walker`) sizes its steps for an error of `_AIM` times the target. It visits only
# facets whose error is over `_MISS` times the target.
_AIM = 0.8
_MISS = 6.0
# With --points, the target error is an estimate. It is unreliable while the actual error is over
# this many times the target.
_UNSURE = 30.0
# A walk's slope grows by at most this factor per step, because a weakly dominated far end can
# suggest too large a step.
_MOST_TURN = 2.5

# A facet, and the weights to ask for it.
Plan = list[tuple[int, Floats]]


class Planner:
    """Chooses each round's weights, and counts the queries that each facet has had."""

    def __init__(self) -> None:
        # For each facet, `_rounds` counts the rounds with any query for it, and `_tries` those with
        # a query along its normal.
        self._rounds: Counter[bytes] = Counter()
        self._tries: Counter[bytes] = Counter()
        self._walkers = _Walker(from_left=True), _Walker(from_left=False)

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
        # A facet that remains after two queries is probably part of the front, so the walk skips
        # it.
        far = [f for f in far if self._rounds[_key(known, f)] + self._tries[_key(known, f)] < 2]
        if far and _walking_pays(known, target):
            if task.max_points is not None and errors[far[0]] > _UNSURE * target:
                target /= 2  # The level that the points will reach is still overestimated.
            return [each.step(known, far, target) for each in self._walkers[: task.workers]]
        count = max(task.workers, vertices // _VERTICES_PER_QUERY_2D)
        whole = {f for f in facets[:count] if self._rounds[_key(known, f)] or not 0 < f < vertices}
        return _widest_first(known, facets[:count], whole, target, count)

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

    Short steps halve the simplex pivots, but prove little until the walk ends.
    """
    task, calls = known.task, np.sqrt(known.facet_errors / max(target, 1e-9)).sum()
    suits = task.workers <= 2 and not task.blend and known.large_model
    return suits and 3 * calls < task.budget.calls_left


@dataclass
class _Walker:
    """Walks along a curve from one end, and adapts the length of its steps."""

    from_left: bool
    step_factor: float = 1.0
    # The weight of the other objective in the last step, relative to a weight of 1 on the objective
    # that is best at the starting end.
    slope: float = 0.0
    # The x value at which the last step started, and the weights of that step.
    last: tuple[float, Floats] | None = None

    def step(self, known: Enclosure, facets: list[int], target: float) -> tuple[int, Floats]:
        """The facet nearest to the starting end, and the weights of the next query within it."""
        self._learn(known, target)
        facet = min(facets) if self.from_left else max(facets)
        share = min(0.5, self.step_factor * math.sqrt(_AIM * target / known.facet_errors[facet]))
        weights = _tangent(known, facet, share if self.from_left else 1 - share)
        own, other = (0, 1) if self.from_left else (1, 0)
        steepest = max(_MOST_TURN * self.slope, _first_slope(known, facet, own, target))
        normal = known.inner.weights[facet]
        # The starting end may be weakly dominated too, which would waste the first step.
        first = not self.slope and 0 < steepest * normal[own] < normal[other]
        if capped := first or weights[other] > steepest * weights[own] > 0:
            weights[other] = steepest * weights[own]
        self.slope = weights[other] / max(weights[own], 1e-300)
        start = known.points[facet - self.from_left, 0]
        self.last = (start, weights) if share < 0.5 and not capped else None
        return facet, weights

    def _learn(self, known: Enclosure, target: float) -> None:
        if self.last is not None:
            start, weights = self.last
            vertex = int((known.points @ weights).argmin())
            moved = known.points[vertex, 0] != start
            error = known.facet_errors[vertex + (not self.from_left)] if moved else 0.0
            # The error grows as the square of the step. A power under 1/2 damps the changes.
            self.step_factor *= min(max(_AIM * target / max(error, 1e-300), 0.1), 10) ** 0.4


def _first_slope(known: Enclosure, facet: int, own: int, target: float) -> float:
    """Estimate the slope for a walk's first step.

    The estimate assumes that the front is a parabola on which each objective at most doubles.
    """
    ends = known.points[facet - 1 : facet + 1]
    relative = [each.relative for each in known.task.tolerances]
    sizes = np.minimum(np.ptp(ends, axis=0), np.where(relative, np.abs(ends.diagonal()), np.inf))
    step = math.sqrt(16 * sizes[own] * target * known.widths(ends[own])[own])
    return step / float(sizes[1 - own] or np.inf)


def _tangent(known: Enclosure, facet: int, share: float) -> Floats:
    """The weights that lead `share` of the way along a facet, if the front there is a parabola."""
    if share == 0.5:
        return np.array(known.inner.weights[facet])
    left, right = known.points[facet - 1 : facet + 1]
    farthest = known.farthest_vertices[facet].clip(np.minimum(left, right), np.maximum(left, right))
    weights: Floats = np.abs((1 - share) * (farthest - left) + share * (right - farthest))[::-1]
    weights /= weights.max()
    return weights
