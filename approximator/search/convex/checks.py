"""Two questions that spare a solve under a cap, or that only such a solve can answer."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from approximator.core.geometry import vectors
from approximator.core.tolerance import Floats, levels_needed
from approximator.search.convex.enclosure import Enclosure
from approximator.search.steps import Step, ask, gap_query
from approximator.search.task import Task
from gap_oracle import Outcome, Query, RestrictQuery, Vector

# An end is kept unless a weight worth `_TILT` tolerances improves it by `_GAIN` of the spread.
_TILT = 0.01
_GAIN = 0.01
# A blend is confirmed by any solution within this share of the tolerance.
_CONFIRMING_UNITS = 0.1
_MOST_FACETS = 2000


def possibly_dominated_ends(task: Task, ends: Sequence[Vector]) -> Step[list[Vector]]:
    """Those of `ends` that may lie far behind the front, as a weight of zero allows."""
    if not (task.oracle.convex and task.oracle.supports_restrict and task.dimensions == 2):
        return list(ends)
    known = Enclosure.of(task)
    spread, tilted = np.ptp(known.points, axis=0), {}
    for end in ends:
        worst = int(end[0] == known.points[0, 0])
        scales = np.where(np.arange(2) == worst, spread / _TILT, known.widths(np.array(end)))
        if scales.all():
            weights, gap = scales.min() / scales, scales.min() * _TILT * _GAIN
            query = RestrictQuery(task.space.everything, tuple(weights.tolist()), absolute_gap=gap)
            tilted[end] = query, worst
    replies = yield from ask(task, [query for query, _ in tilted.values()])
    sound = [
        end
        for (end, (_, j)), reply in zip(tilted.items(), replies)
        if reply.outcome is Outcome.FOUND and reply.point
        if reply.point[j] >= end[j] - _GAIN * spread[j]
    ]
    return [end for end in ends if end not in sound]


def spot_check(known: Enclosure, beside: Sequence[Query]) -> Step[None]:
    """Ask for the blend that is farthest from the solutions, in one round with other queries.

    Weighted sums alone can never show that a problem is not convex.
    """
    task, parts = known.task, _emptiest_facet(known)
    centre = parts.mean(axis=0).tolist()
    near = tuple([task.loosened(j, value, _CONFIRMING_UNITS) for j, value in enumerate(centre)])
    # Not through `ask`: the ledger may hold this very blend.
    replies = yield [*beside, gap_query(task, task.around(near, _CONFIRMING_UNITS))]
    if replies[-1].outcome is Outcome.NONE:
        task.ledger.add_blend(dict.fromkeys(vectors(parts), 1.0))  # It names the contradiction.


def _emptiest_facet(known: Enclosure) -> Floats:
    """The corners of the facet whose centre the known solutions cover worst."""
    points, inner = known.points, known.inner
    widest, best = -np.inf, points[:1]
    for weights, offset in islice(zip(inner.weights, inner.offsets), _MOST_FACETS):
        scores = points @ weights
        parts = points[scores <= scores.min() + 1e-9 * abs(offset)]
        need = levels_needed(points, parts.mean(axis=0), known.task.tolerances).min()
        if need > widest:
            widest, best = need, parts
    return best
