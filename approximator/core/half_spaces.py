"""The bounds of weighted sums: each says `weights · v >= bound` of the solutions v in a corner.

Weights are not negative, so a box is empty when its corner scores below a bound. Combining
half-spaces empties no further box: a corner that satisfies each satisfies every combination.
"""

import math
from collections.abc import Callable
from math import inf
from typing import Generic, TypeVar

import numpy as np

from approximator.core.geometry import Indices, Mask, at_most, slices, throughout
from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.space import HUGE, Space, replaced
from approximator.core.tolerance import Floats
from gap_oracle import Vector

Note = TypeVar("Note")

# A bound on the rounding error of a dot product of ten terms, relative to their absolute sum.
SUM_ERROR = 2e-15
# A bound below this comes from `HUGE`, which represents "no limit".
_NO_BOUND = -1e150


class HalfSpaces(Generic[Note]):
    """Tables with a row for each half-space. Row i holds for the solutions below `within[i]`."""

    def __init__(self, space: Space) -> None:
        self._space, self._count = space, len(space.axes)
        self._store = np.empty((2 * self._count + 1, 16))
        self._upper = np.array([min(axis.upper, HUGE) for axis in space.axes])
        self._integral = np.array([axis.integral for axis in space.axes])
        self._any_integral = bool(self._integral.any())
        self.notes: list[Note] = []

    def __len__(self) -> int:
        return len(self.notes)

    @property
    def weights(self) -> Floats:
        """The weights, with a row for each half-space. Each row is scaled by a power of two."""
        return self._store[: self._count, : len(self)].T

    @property
    def within(self) -> Floats:
        """The open corner in which each row holds."""
        return self._store[self._count : -1, : len(self)].T

    @property
    def bounds(self) -> Floats:
        """The bound of each row, scaled like its weights."""
        return self._store[-1, : len(self)]

    def add(self, weights: Vector, bound: float, within: Vector, note: Note) -> None:
        """Record that `weights · v >= bound` for every solution v below `within`."""
        if len(self) == self._store.shape[1]:
            self._store = np.hstack([self._store, np.empty_like(self._store)])
        # A power of two scales exactly. Weights below 1 keep scores from overflowing.
        scale = 2.0 ** -math.frexp(max(weights))[1]
        self._store[:, len(self)] = (*[scale * w for w in weights], *within, scale * bound)
        self.notes.append(note)

    def unlimited(self) -> "HalfSpaces[Note]":
        """Return the half-spaces that hold for every solution, not only within some limits."""
        rows = np.flatnonzero((self.within == inf).all(axis=1))
        part = HalfSpaces[Note](self._space)
        part._store, part.notes = self._store[:, rows], [self.notes[row] for row in rows]
        return part

    def emptying(self, corner: Vector) -> int | None:
        """A row that proves `corner` empty, or None."""
        if len(rows := self._holding(corner, np.greater_equal)):
            rows = rows[self.weights[rows] @ self._tops(np.array(corner)) < self.bounds[rows]]
        return int(rows[0]) if len(rows) else None

    def widest(self, axis: int, corner: Vector) -> tuple[float, int]:
        """Return the greatest of one corner's `widths`, and the half-space that gives it."""
        rows = self._holding(replaced(corner, axis, -inf), np.greater_equal)
        if not len(rows := rows[self.weights[rows, axis] > 0]):
            return -inf, -1
        tops, weights = self._tops(np.array(replaced(corner, axis, 0.0))), self.weights[rows]
        tops[axis] = 0.0
        with np.errstate(over="ignore"):
            rest = self.bounds[rows] - weights @ tops
            widths = _solved(rest, weights[:, axis], self.within[rows, axis])
        best = widths.argmax()
        return float(widths[best]), int(rows[best])

    def empty(self, corners: Floats, stop: Interrupt = NO_INTERRUPT) -> Mask:
        """Which of `corners` are empty."""
        found = np.zeros(len(corners), bool)
        for part in slices(len(corners) if len(self) else 0, len(self), stop):
            below = self._tops(corners[part]) @ self.weights.T < self.bounds
            found[part] = (below & at_most(corners[part], self.within)).any(axis=1)
        return found

    def widths(self, axis: int, corners: Floats) -> Floats:
        """Return how far along `axis` each half-space proves each corner empty.

        The result has a row for each corner and a column for each half-space.
        """
        sides, tops = corners.copy(), self._tops(corners)
        sides[:, axis], tops[:, axis] = -inf, 0.0
        with np.errstate(all="ignore"):
            rest = self.bounds - tops @ self.weights.T
            widths = _solved(rest, self.weights[:, axis], self.within[:, axis])
        return np.where(at_most(sides, self.within), widths, -inf)

    def height_function(self) -> Callable[[float], float]:
        """Two continuous objectives: `widths` on the second axis, for one corner at a time.

        It is several times as fast per call, and only approximate in the last bits.
        """
        rows = self.weights[:, 1] > 0
        (across, down), (rights, tops) = self.weights[rows].T, self.within[rows].T
        with np.errstate(over="ignore"):
            intercepts, slopes = self.bounds[rows] / down, across / down
        upper = float(self._upper[0])

        def height(side: float) -> float:
            top = min(side, upper)
            with np.errstate(all="ignore"):
                heights = intercepts - slopes * (top + SUM_ERROR * abs(top))
            highest = float(np.minimum(heights, tops).max(initial=-inf, where=side <= rights))
            return highest if highest > _NO_BOUND else -inf

        return height

    def violated(self, point: Vector) -> list[int]:
        """Return the indices of the half-spaces that apply at `point` and that it violates."""
        if len(rows := self._holding(point, np.greater)):
            rows = rows[self.weights[rows] @ point < self.bounds[rows]]
        return [int(row) for row in rows]

    def _holding(self, vector: Vector, compare: np.ufunc) -> Indices:
        return throughout(self.within.T, compare, vector).nonzero()[0]

    def _tops(self, corners: Floats) -> Floats:
        """Return vectors that bound the scores of the solutions in `corners` from above.

        They include an allowance for rounding.
        """
        tops = np.maximum(corners, -HUGE)
        if self._any_integral:
            tops = np.where(self._integral, np.ceil(tops) - 1, tops)
        tops = np.minimum(tops, self._upper)
        raised: Floats = tops + SUM_ERROR * np.abs(tops)
        return raised


def _solved(rest: Floats, weights: Floats, most: Floats) -> Floats:
    """Solve `weights * value = rest`, rounding down, and cap the value at `most`."""
    values = (rest - SUM_ERROR * np.abs(rest)) / weights
    return np.where(values > _NO_BOUND, np.minimum(values, most), -inf)
