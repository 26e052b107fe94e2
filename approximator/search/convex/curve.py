"""Two objectives: the fewest blends, or corners, that cover. Both greedy rules are exact."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import islice

import numpy as np

from approximator.core.geometry import vectors
from approximator.core.tolerance import Floats, Tolerances, reaches
from approximator.search.convex.enclosure import Blend, Enclosure


class Curve:
    """Straight lines through corners whose x rises and whose y falls."""

    def __init__(self, corners: Floats) -> None:
        self.xs: list[float] = corners[:, 0].tolist()
        self.ys: list[float] = corners[:, 1].tolist()
        self._depths = [-y for y in self.ys]

    def locate(self, x: float) -> tuple[int, float]:
        """The last corner up to `x`, and the share of the way from there to the next."""
        i = max(0, bisect_right(self.xs, x) - 1)
        last = i + 1 == len(self.xs)
        return i, 0.0 if last else max(0.0, (x - self.xs[i]) / (self.xs[i + 1] - self.xs[i]))

    def y_at(self, x: float) -> float:
        i, share = self.locate(x)
        return (1 - share) * self.ys[i] + share * self.ys[i + 1] if share else self.ys[i]

    def x_at(self, y: float) -> float:
        """The least x at which the curve is as low as `y`, which it must come to."""
        i = bisect_left(self._depths, -y)
        if i == 0:
            return self.xs[0]
        share = (self.ys[i - 1] - y) / (self.ys[i - 1] - self.ys[i])
        return (1 - share) * self.xs[i - 1] + share * self.xs[i]


def strides(covered: Curve, covering: Curve, tolerances: Tolerances, most: float) -> list[float]:
    """The x of the fewest points on `covering` that cover `covered`; none if that passes `most`."""
    across, down = tolerances
    chosen: list[float] = []
    start = covered.xs[0]
    while len(chosen) < most and (x := across.reach(start)) >= covering.xs[0]:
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
    places = map(inner.locate, strides(Curve(known.outer), inner, tolerances, most))
    return [dict(zip(corners[i : i + 2], (1 - share, share))) for i, share in places]


def may_suffice(known: Enclosure, tolerances: Tolerances, count: int) -> bool:
    """False if `count` solutions cannot cover: not even the half-spaces' border covers the hull."""
    return bool(strides(Curve(known.points), Curve(known.outer), tolerances, count))


def fewest_vertices(known: Enclosure, tolerances: Tolerances, most: float) -> list[Blend]:
    """From each corner go on to the farthest whose chord stays within reach of the half-spaces."""
    corners, reached = known.points, reaches(known.outer, tolerances)
    chosen = [int(np.searchsorted(corners[:, 0], reached[0, 0], side="right")) - 1]
    while chosen[-1] >= 0 and corners[chosen[-1], 1] > reached[-1, 1] and len(chosen) <= most:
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
