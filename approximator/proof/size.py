"""Lower bounds on the size of a cover.

Two solutions are *apart* when any point that covers both would lie in an empty corner. *Witnesses*
are solutions that are all apart from each other, so a cover needs a point for each.
"""

from bisect import bisect_left, bisect_right
from math import inf, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from approximator.core.geometry import Indices, holders, maximal, slices
from approximator.core.half_spaces import HalfSpaces
from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.space import Space
from approximator.core.tolerance import Floats, Tolerances, reaches, scaled
from approximator.proof.hull import Curve, hull_vertices
from gap_oracle.light_dataclass import light_dataclass

# Interpolating along an edge of the hull errs by less than this share of its ends.
_BLEND_ERROR = 1e-14


@light_dataclass()
class SizeProof:
    """Finds and checks witnesses, given the empty corners and the half-spaces."""

    space: Space
    corners: Floats
    half_spaces: HalfSpaces[Any]
    stop: Interrupt = NO_INTERRUPT

    def witnesses(
        self, solutions: Floats, tolerances: Tolerances, tries: int | None = None
    ) -> list[int]:
        """Return the row indices of a large set of `solutions` that are pairwise apart.

        Above two objectives, it makes a greedy pass along each of the first `tries` axes and keeps
        the largest set.
        """
        if not len(solutions) or not (len(self.corners) or self.half_spaces):
            return [0][: len(solutions)]
        coverers = self._coverers(solutions, tolerances)
        if coverers.shape[1] == 2:
            return self._chain(coverers)
        # For each solution and objective, a bit for each corner that is wide enough there.
        bits = np.empty((*coverers.shape, (len(self.corners) + 7) // 8), np.uint8)
        for part in slices(len(coverers), len(self.corners), self.stop):
            bits[part] = np.packbits(coverers[part, :, None] <= self.corners.T, axis=2)
        orders = np.argsort(solutions, axis=0, kind="stable").T
        return max((self._greedy(coverers, bits, order) for order in orders[:tries]), key=len)

    def blended_witnesses(self, solutions: Floats, tolerances: Tolerances, most: int) -> Floats:
        """Two objectives: return at most `most` witnesses that are blends of `solutions`.

        Along the hull, each is the first blend that is apart from the previous one.
        """
        hull = Curve(hull_vertices(solutions))
        (across, down), (x_axis, y_axis) = tolerances, self.space.axes
        sides, heights = (each.tolist() for each in self._staircase(1))
        height_below_half_spaces = self.half_spaces.height_function()
        x, y = hull.xs[0], hull.ys[0]
        chain = [(x, y)]
        while len(chain) < most:
            self.stop.heed()
            side = x_axis.above(across.reach(x) + 2 * x_axis.rounding)
            height = max(heights[bisect_right(sides, -side)], height_below_half_spaces(side))
            if not isfinite(height):
                break
            lower = down.threshold(height - 2 * y_axis.rounding)
            # Move strictly inside, so that rounding cannot join two neighbours.
            lower -= 1e-6 * (height - lower) + _BLEND_ERROR * abs(lower)
            if not hull.ys[-1] <= lower < y:
                break
            x, y = hull.x_at(lower), lower
            chain.append((x, y))
        blends = np.array(chain)
        # Recompute x as `attained` does, so that `verify` accepts these witnesses.
        blends[:, 0] = _leftmost_blends(hull_vertices(solutions), blends[:, 1])
        return blends[self.witnesses(blends, tolerances)]

    def implied_corners(self, witnesses: Floats, tolerances: Tolerances) -> Floats:
        """The corners that keep `witnesses` apart, where only a half-space leaves them empty."""
        if not self.half_spaces:
            return witnesses[:0]
        coverers = self._coverers(witnesses[np.argsort(witnesses[:, 0])], tolerances)
        if coverers.shape[1] == 2:
            return self._not_yet_empty(np.column_stack([coverers[:-1, 0], coverers[1:, 1]]))
        shared = (np.minimum(each, coverers[i + 1 :]) for i, each in enumerate(coverers))
        return maximal(np.vstack([self._not_yet_empty(each) for each in shared]), self.stop)

    def smallest_at(
        self, solutions: Floats, count: int, tolerances: Tolerances, slack: float, convex: bool
    ) -> tuple[float, Floats] | None:
        """The greatest level up to 1 at which there are `count` witnesses, and those witnesses.

        With two objectives it tries hundredths and the levels that algorithms promise, and with
        more it tries tenths.
        """
        steps = 100 if len(tolerances) == 2 else 10
        promised = [round(1 - share * slack, 12) for share in (1, 2) if steps == 100]
        levels = sorted({n / steps for n in range(1, steps + 1)}.union(promised), reverse=True)
        levels, found = [level for level in levels if level > 0], {}

        def enough(level: float) -> bool:
            own = scaled(tolerances, level)
            if convex and len(tolerances) == 2:
                found[level] = self.blended_witnesses(solutions, own, count)
            else:
                found[level] = solutions[self.witnesses(solutions, own, tries=1)]
            return len(found[level]) >= count

        likely = levels.index(promised[0]) if promised else len(levels) - 1
        low, high = (0, likely) if enough(levels[likely]) else (likely + 1, len(levels))
        first = bisect_left(levels, True, low, high, key=enough)
        return (levels[first], found[levels[first]][:count]) if first < len(levels) else None

    def all_apart(self, witnesses: Floats, tolerances: Tolerances) -> bool:
        """Whether no two of `witnesses` can share a point."""
        return len(self.witnesses(witnesses, tolerances)) == len(witnesses)

    def _coverers(self, solutions: Floats, tolerances: Tolerances) -> Floats:
        """For each solution, the corner in which any point that covers it lies."""
        limits = reaches(solutions, tolerances).T
        axes = self.space.axes
        return np.column_stack([a.all_above(v + 2 * a.rounding) for a, v in zip(axes, limits)])

    def _not_yet_empty(self, corners: Floats) -> Floats:
        """The outermost of `corners` that lie in no empty corner."""
        return maximal(corners[holders(corners, self.corners, self.stop) < 0], self.stop)

    def _staircase(self, axis: int) -> tuple[Floats, Floats]:
        """Two objectives: sort the empty corners by falling side on the axis other than `axis`.

        Return those sides negated, and an array whose entry i is the greatest side on `axis` among
        the first i corners.
        """
        ranked = self.corners[np.argsort(-self.corners[:, 1 - axis], kind="stable")]
        return -ranked[:, 1 - axis], np.r_[-inf, np.maximum.accumulate(ranked[:, axis])]

    def _widths(self, axis: int, sides: Floats) -> Floats:
        """Two objectives: return how far along `axis` a corner is known to be empty.

        There is one value for each of `sides`, which limit the other axis.
        """
        negated, widest = self._staircase(axis)
        widths: Floats = widest[np.searchsorted(negated, -sides, side="right")]
        for part in slices(len(sides) if self.half_spaces else 0, len(self.half_spaces), self.stop):
            implied = self.half_spaces.widths(axis, np.column_stack([sides[part]] * 2))
            widths[part] = np.maximum(widths[part], implied.max(axis=1))
        return widths

    def _chain(self, coverers: Floats) -> list[int]:
        """Two objectives: choose witnesses greedily along the front, and return their indices.

        A solution that is apart from the previous witness is apart from all earlier ones too.
        """
        self.stop.heed()
        widths, (xs, ys) = self._widths(0, coverers[:, 1]).tolist(), coverers.T.tolist()
        first, *others = np.lexsort((-coverers[:, 1], coverers[:, 0])).tolist()
        chain = [first]
        for index in others:
            if ys[index] <= ys[chain[-1]] and xs[chain[-1]] <= widths[index]:
                chain.append(index)
        return chain

    def _greedy(self, coverers: Floats, wide: NDArray[np.uint8], order: Indices) -> list[int]:
        # Half-spaces under limits are skipped: they are many, and seldom separate two solutions.
        chosen, unlimited = [], self.half_spaces.unlimited()
        while len(order):
            self.stop.heed()
            first, order = int(order[0]), order[1:]
            chosen.append(first)
            shared = wide[order, 0] | wide[first, 0]
            for j in range(1, wide.shape[1]):
                shared &= wide[order, j] | wide[first, j]
            apart = shared.any(axis=1)
            if unlimited:
                near = np.flatnonzero(~apart)
                apart[near] = unlimited.empty(np.minimum(coverers[order[near]], coverers[first]))
            order = order[apart]
        return chosen


def attained(values: Floats, solutions: Floats, convex: bool) -> bool:
    """Return whether each row of `values` is matched or beaten by a solution.

    If `convex`, and with two objectives, a blend of solutions also counts.
    """
    rest = values[holders(-values, -solutions) < 0]
    if not len(rest) or not len(solutions) or not convex or values.shape[1] != 2:
        return not len(rest)
    hull = hull_vertices(solutions)
    lowest = _leftmost_blends(hull, rest[:, 1])
    return bool((rest[:, 0] >= lowest - _BLEND_ERROR * np.abs(lowest)).all())


def _leftmost_blends(hull: Floats, heights: Floats) -> Floats:
    """The best first objective of a blend whose second is within each of `heights`."""
    leftmost: Floats = np.interp(heights, hull[::-1, 1], hull[::-1, 0], left=inf)
    return leftmost
