"""Two checks on a convex front: that its ends are nondominated, and that it is convex."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from approximator.core.geometry import vectors
from approximator.core.tolerance import Floats, levels_needed
from approximator.search.convex.enclosure import Enclosure
from approximator.search.steps import Step, ask, gap_query
from approximator.search.task import Task
from gap_oracle import Outcome, Query, RestrictQuery, Vector

# An end counts as nondominated unless giving up `_TILT` tolerances in the objective that it
# minimises improves the other objective by the share `_GAIN` of its range.
_TILT = 0.01
_GAIN = 0.01
# A blend is confirmed by any solution within this share of the tolerance.
_CONFIRMING_UNITS = 0.1
_MOST_FACETS = 2000


def possibly_dominated_ends(task: Task, ends: Sequence[Vector]) -> Step[list[Vector]]:
    """Return the `ends` that may be weakly dominated, as optima with a zero weight can be.

    On a convex curve, a slightly tilted weighted sum can show that an end is nondominated, which
    avoids a solve under caps.
    """
    if not (task.oracle.convex and task.oracle.supports_restrict and task.dimensions == 2):
        return list(ends)
    known = Enclosure.of(task)
    ranges, tilted = np.ptp(known.points, axis=0), {}
    for end in ends:
        worst = int(end[0] == known.points[0, 0])
        scales = np.where(np.arange(2) == worst, ranges / _TILT, known.widths(np.array(end)))
        if scales.all():
            weights, mip_gap = scales.min() / scales, scales.min() * _TILT * _GAIN
            query = RestrictQuery(
                task.space.everything, tuple(weights.tolist()), absolute_gap=mip_gap
            )
            tilted[end] = query, worst
    replies = yield from ask(task, [query for query, _ in tilted.values()])
    nondominated = [
        end
        for (end, (_, j)), reply in zip(tilted.items(), replies)
        if reply.outcome is Outcome.FOUND and reply.point
        if reply.point[j] >= end[j] - _GAIN * ranges[j]
    ]
    return [end for end in ends if end not in nondominated]


def check_convexity(known: Enclosure, beside: Sequence[Query]) -> Step[None]:
    """Test convexity: ask for a solution near the blend that is farthest from all solutions.

    Weighted sums alone can never show that a problem is not convex. The queries in `beside` are
    sent in the same round.
    """
    task, parts = known.task, _emptiest_facet(known)
    centre = parts.mean(axis=0).tolist()
    near = tuple([task.loosened(j, value, _CONFIRMING_UNITS) for j, value in enumerate(centre)])
    # This bypasses `ask`, because the ledger may hold this blend and would answer by itself.
    replies = yield [*beside, gap_query(task, task.around(near, _CONFIRMING_UNITS))]
    if replies[-1].outcome is Outcome.NONE:
        # Adding the blend makes the ledger raise the contradiction.
        task.ledger.add_blend(dict.fromkeys(vectors(parts), 1.0))


def _emptiest_facet(known: Enclosure) -> Floats:
    """The vertices of the facet whose centre the known solutions cover worst."""
    points, inner = known.points, known.inner
    widest, best = -np.inf, points[:1]
    for weights, offset in islice(zip(inner.weights, inner.offsets), _MOST_FACETS):
        scores = points @ weights
        parts = points[scores <= scores.min() + 1e-9 * abs(offset)]
        need = levels_needed(points, parts.mean(axis=0), known.task.tolerances).min()
        if need > widest:
            widest, best = need, parts
    return best
