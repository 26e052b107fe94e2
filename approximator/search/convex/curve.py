"""Two objectives: the fewest blends, or vertices, that cover. Both greedy rules are exact."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from approximator.core.geometry import vectors
from approximator.core.interrupt import Interrupt
from approximator.core.tolerance import Floats, Tolerances, reaches
from approximator.proof.hull import Curve
from approximator.search.convex.enclosure import Blend, Enclosure

# The greedy cover checks for an interrupt once per this many points, since a check costs about as
# much as a point.
_POINTS_PER_HEED = 1000


def greedy_cover(
    covered: Curve, covering: Curve, tolerances: Tolerances, most: float, stop: Interrupt
) -> list[float]:
    """Return the x values of the fewest points on `covering` that cover the curve `covered`.

    The list is empty if more than `most` points are needed.
    """
    across, down = tolerances
    chosen: list[float] = []
    start = covered.xs[0]
    while len(chosen) < most and (x := across.reach(start)) >= covering.xs[0]:
        if not len(chosen) % _POINTS_PER_HEED:
            stop.heed()
        chosen.append(x)
        threshold = -down.reach(-covering.y_at(x))
        if threshold <= covered.ys[-1]:
            return chosen
        start, before = covered.x_at(threshold), start
        if start <= before:
            break
    return []


def fewest_blends(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    """The fewest blends that cover the outer approximation. Empty if that takes over `most`."""
    inner, vertices = Curve(known.points), vectors(known.points)
    places = map(
        inner.locate, greedy_cover(Curve(known.outer), inner, tolerances, most, known.task.stop)
    )
    return [dict(zip(vertices[i : i + 2], (1 - share, share))) for i, share in places]


def may_suffice(known: Enclosure, tolerances: Tolerances, count: int) -> bool:
    """Return whether `count` points on the outer approximation can cover the inner one.

    If they cannot, no `count` solutions can cover the front.
    """
    inner, outer = Curve(known.points), Curve(known.outer)
    return bool(greedy_cover(inner, outer, tolerances, count, known.task.stop))


def fewest_vertices(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    """The fewest vertices whose blends cover. Empty if that takes over `most`.

    From each vertex it goes to the farthest one whose chord stays within reach of the half-spaces.
    """
    vertices, reached = known.points, reaches(known.outer, tolerances)
    chosen = [int(np.searchsorted(vertices[:, 0], reached[0, 0], side="right")) - 1]
    while chosen[-1] >= 0 and vertices[chosen[-1], 1] > reached[-1, 1] and len(chosen) <= most:
        known.task.stop.heed()
        chosen.append(max(_chords(vertices, chosen[-1], reached), default=-1))
    if chosen[-1] < 0 or len(chosen) > most:
        return []
    return [{vertex: 1.0} for vertex in vectors(vertices[chosen])]


def _chords(vertices: Floats, first: int, reached: Floats) -> Iterator[int]:
    offsets = reached - vertices[first]
    for last, (run, rise) in islice(enumerate(vertices - vertices[first]), first + 1, None):
        if (offsets @ (-rise, run)).min() < 0:
            return
        yield last
