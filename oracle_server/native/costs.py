"""Costs in fixed-point form, so that sums are exact wherever the data allow."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oracle_server.native.kernel import Flags, Floats, Floats2, Ints

_MOST_DECIMALS = 12
_MOST_TICKS = 2.0**50


@dataclass(frozen=True)
class Costs:
    """The costs of items, with one row for each item and one column for each objective.

    A column with few decimals is stored in whole ticks, such as cents. Its sums are exact, and a
    bound on them can be rounded up. Any other column is stored as it is given.
    """

    ticks: Floats2
    scales: Floats  # Ticks per unit.
    exact: Flags
    terms: int  # The most items in a solution.

    @classmethod
    def of(cls, values: Floats2, terms: int) -> "Costs":
        """Convert costs to ticks, for solutions of at most `terms` items."""
        found = [_scale(column, terms) for column in values.T]
        exact = np.array([scale is not None for scale in found])
        scales = np.array([scale or 1.0 for scale in found])
        ticks = np.where(exact, np.rint(values * scales), values)
        return cls(np.ascontiguousarray(ticks), scales, exact, terms)

    @cached_property
    def margin(self) -> float:
        """Twice the worst relative error of a weighted sum over up to a million items."""
        return (min(self.terms, 2**20) + 32) * 2.0**-52

    @cached_property
    def cancellation_error(self) -> Floats:
        """For each objective, a bound on the sum of absolute costs minus the absolute sum.

        It is 0 if all costs have one sign, because then no terms cancel.
        """
        smaller_side = [min(column.max(), -column.min()) for column in self.ticks.T]
        return np.asarray(2.0 * self.terms * np.maximum(smaller_side, 0.0))

    @cached_property
    def typical(self) -> Floats:
        """The median size of each objective's nonzero costs, used to normalise it."""
        sizes = [np.abs(column[column != 0]) for column in self.ticks.T]
        return np.array([np.median(size) if len(size) else 1.0 for size in sizes])

    def steps(self, origin: Floats | float) -> Floats:
        """Return each column's greatest common divisor after subtracting `origin`; 0 if inexact."""
        whole = np.where(self.exact, self.ticks - origin, 0).astype(np.int64)
        return np.asarray(np.maximum(np.gcd.reduce(whole, axis=0), self.exact), float)

    def total(self, items: Ints) -> Floats:
        """Return the correctly rounded sums over these items."""
        columns = zip(self.ticks[items].T, self.exact)
        return np.array([c.sum() if exact else math.fsum(c.tolist()) for c, exact in columns])

    def limits_in_ticks(self, limits: Floats) -> Floats:
        """Convert upper limits to ticks. An inexact column's limit is relaxed for rounding."""
        limits = np.clip(limits, -1e200, 1e200)
        nearest = np.rint(limits * self.scales)
        whole = nearest - (nearest / self.scales > limits)
        return np.where(self.exact, whole, limits + self.margin * np.abs(limits))


def _scale(column: Floats, terms: int) -> float | None:
    """Return the least power of ten that makes all costs and their sums exact integers, if any."""
    sizes = np.abs(column)
    largest_sum = min(sizes.sum(), sizes.max() * terms)
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if largest_sum * scale > _MOST_TICKS:
            break
        if (np.rint(column * scale) / scale == column).all():
            return scale
    return None
