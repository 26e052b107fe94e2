"""Choosing the points of a convex problem from an enclosure, with no query."""

import math
from collections.abc import Callable

from approximator.core.tolerance import Tolerances, scaled
from approximator.search.convex import curve, surface
from approximator.search.convex.enclosure import Blend, Enclosure
from approximator.search.levels import finest_level

Selector = Callable[[Enclosure, Tolerances, float], list[Blend]]

# A cover is built for a level that is lower by this share, so that rounding cannot spoil its proof.
SAFETY_MARGIN = 1e-5
# The largest share of a level that the enclosure's error may take. As the share nears 1, a cover
# needs very many points.
LARGEST_ERROR = 0.8
_MOST_BISECTED = 2000


def chosen(known: Enclosure, level: float) -> list[Blend]:
    """A cover within `level`, or within the finest level that the error allows."""
    task = known.task
    if task.max_points is not None:
        return finest(known, task.max_points, precision=1e-4 if task.dimensions == 2 else 1e-2)[1]
    room = 1 - 2 * SAFETY_MARGIN if task.blend else LARGEST_ERROR
    level = max(level, known.error / max(room, task.slack + SAFETY_MARGIN))
    blends = _cover(known, level, math.inf) if level < math.inf else []
    if task.dimensions == 2 and 0 < len(blends) < _MOST_BISECTED:
        # The last point usually covers more than it must, so the same number of points can often
        # prove a finer level.
        return _bisected(known, len(blends), level, blends, precision=1e-3)[1]
    return blends


def finest(known: Enclosure, most: int, precision: float) -> tuple[float, list[Blend]]:
    """Return the least level (within `precision`) at which `most` points cover, and the points."""
    level = max(2 * known.error, 1.0)
    while level < 1e30:
        if blends := _cover(known, level, most):
            return _bisected(known, most, level, blends, precision)
        level *= 4
    return math.inf, []


def _bisected(
    known: Enclosure, most: int, high: float, blends: list[Blend], precision: float
) -> tuple[float, list[Blend]]:
    low = max(known.error, finest_level(known.task, high))
    while high > low * (1 + precision):
        middle = math.sqrt(low * high)
        if finer := _cover(known, middle, most):
            high, blends = middle, finer
        else:
            low = middle
    return high, blends


def _cover(known: Enclosure, level: float, most: float) -> list[Blend]:
    task = known.task
    rules = curve if task.dimensions == 2 else surface
    select: Selector = rules.fewest_vertices if task.blend and most > 1 else rules.fewest_blends
    return select(known, scaled(task.tolerances, level * (1 - SAFETY_MARGIN)), most)
