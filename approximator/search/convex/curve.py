"""Two objectives: the fewest blends, or corners, that cover. Both greedy rules are exact."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from approximator.core.geometry import vectors
from approximator.core.interrupt import Interrupt
from approximator.core.tolerance import Floats, Tolerances, reaches
from approximator.proof.hull import Curve
from approximator.search.convex.enclosure import Blend, Enclosure

# One point takes about as long as one check for an interrupt.
_POINTS_PER_HEED = 1000


def strides(
    covered: Curve, covering: Curve, tolerances: Tolerances, most: float, stop: Interrupt
) -> list[float]:
    """The x of the fewest points on `covering` that cover `covered`; none if that passes `most`."""
    across, down = tolerances
    chosen: list[float] = []
    start = covered.xs[0]
    while len(chosen) < most and (x := across.reach(start)) >= covering.xs[0]:
        if not len(chosen) % _POINTS_PER_HEED:
            stop.heed()
        chosen.append(x)
        edge = -down.reach(-covering.y_at(x))
        if edge <= covered.ys[-1]:
            return chosen
        start, before = covered.x_at(edge), start
        if start <= before:
            break
    return []


def fewest_blends(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    inner, corners = Curve(known.points), vectors(known.points)
    places = map(
        inner.locate, strides(Curve(known.outer), inner, tolerances, most, known.task.stop)
    )
    return [dict(zip(corners[i : i + 2], (1 - share, share))) for i, share in places]


def may_suffice(known: Enclosure, tolerances: Tolerances, count: int) -> bool:
    """False if `count` solutions cannot cover: not even the half-spaces' border covers the hull."""
    inner, outer = Curve(known.points), Curve(known.outer)
    return bool(strides(inner, outer, tolerances, count, known.task.stop))


def fewest_vertices(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    """From each corner go on to the farthest whose chord stays within reach of the half-spaces."""
    corners, reached = known.points, reaches(known.outer, tolerances)
    chosen = [int(np.searchsorted(corners[:, 0], reached[0, 0], side="right")) - 1]
    while chosen[-1] >= 0 and corners[chosen[-1], 1] > reached[-1, 1] and len(chosen) <= most:
        known.task.stop.heed()
        chosen.append(max(_chords(corners, chosen[-1], reached), default=-1))
    if chosen[-1] < 0 or len(chosen) > most:
        return []
    return [{corner: 1.0} for corner in vectors(corners[chosen])]


def _chords(corners: Floats, first: int, reached: Floats) -> Iterator[int]:
    offsets = reached - corners[first]
    for last, (run, rise) in islice(enumerate(corners - corners[first]), first + 1, None):
        if (offsets @ (-rise, run)).min() < 0:
            return
        yield last
