"""What "covers" means for one minimised objective.

`reach` is the rule itself, and all that a proof relies on. A *unit* is one step of the tolerance:
units add up where factors multiply, so algorithms plan in them. A *level* is a multiple of all the
tolerances: at level 2, 1% is 2%.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

DEFAULT_EPS = 0.01
FINEST_RELATIVE = 1e-6

Floats = NDArray[np.float64]
Kind = Literal["relative", "absolute"]

# No relative tolerance bridges zero, so zero lies several units from its nearest neighbour.
_UNITS_AROUND_ZERO = 3.0
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True, slots=True)
class Tolerance:
    """An amount by which a point may be worse than a solution that it covers."""

    amount: float
    relative: bool

    @classmethod
    def from_claim(cls, claim: Mapping[Kind, float]) -> "Tolerance":
        """The tolerance that a result file writes as, for example, `{"relative": 0.01}`."""
        ((kind, amount),) = claim.items()
        return cls(float(amount), kind == "relative")

    @property
    def kind(self) -> Kind:
        """The key under which a result file stores this tolerance."""
        return "relative" if self.relative else "absolute"

    def __str__(self) -> str:
        return f"{100 * self.amount:.6g}%" if self.relative else f"{self.amount:.6g}"

    def times(self, level: float) -> "Tolerance":
        """This tolerance at `level`."""
        return Tolerance(self.amount * level, self.relative)

    def width(self, value: float) -> float:
        """Return the size of the tolerance near `value`, in the objective's units."""
        return self.amount * abs(value) if self.relative else self.amount

    def reach(self, value: float) -> float:
        """The worst value that covers `value`."""
        if not self.relative:
            return value + self.amount
        return value * (1 + self.amount) if value >= 0 else value / (1 + self.amount)

    def reaches(self, values: Floats) -> Floats:
        """`reach` for an array."""
        if not self.relative:
            return values + self.amount
        with np.errstate(over="ignore"):
            return np.where(values >= 0, values * (1 + self.amount), values / (1 + self.amount))

    def threshold(self, value: float) -> float:
        """The best value that `value` covers: the exact inverse of `reach`, to the last bit."""
        guess = -self.reach(-value)
        if not math.isfinite(guess) or (self.relative and value == 0):
            return guess + 0.0
        error = 4 * math.ulp(max(abs(value), abs(guess)))
        low, high = guess - error, guess + error
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if self.reach(middle) >= value else (middle, high)
        return high

    def levels_needed(self, value: float | Floats, others: float | Floats) -> Floats:
        """The multiple of this tolerance at which `value` covers `others`, up to rounding."""
        value, others = np.asarray(value), np.asarray(others)
        with np.errstate(all="ignore"):
            excess = value - others
            if self.relative:
                base = np.where(others > 0, others, np.where(value < 0, -value, 0.0))
                excess = excess / base
            return np.where(value <= others, 0.0, excess / self.amount)

    def in_units(self, units: float) -> "Tolerance":
        """Return the tolerance that equals `units` successive steps of this one."""
        if not self.relative:
            return self.times(units)
        return Tolerance(math.expm1(min(units * math.log1p(self.amount), _LARGEST_EXPONENT)), True)

    def units_of_slack(self, slack: float) -> float:
        """Return the units lost when this tolerance is multiplied by `1 - slack`."""
        if not self.relative:
            return slack
        return 1 - math.log1p((1 - slack) * self.amount) / math.log1p(self.amount)

    def shift(self, value: float, units: float) -> float:
        """`value`, made worse by `units`, or better if they are negative."""
        if not self.relative:
            return value + units * self.amount
        exponent = math.copysign(1, value) * units * math.log1p(self.amount)
        return value * math.exp(min(exponent, _LARGEST_EXPONENT))

    def position(self, value: float, smallest: float) -> float:
        """Return the signed distance of `value` from zero, in units.

        `smallest` is the least magnitude of a nonzero value of the objective.
        """
        if not self.relative:
            return value / self.amount
        if abs(value) <= smallest:
            return _UNITS_AROUND_ZERO * value / smallest
        steps = (math.log(abs(value)) - math.log(smallest)) / math.log1p(self.amount)
        return math.copysign(_UNITS_AROUND_ZERO + steps, value)

    def value_at(self, position: float, smallest: float) -> float:
        """The inverse of `position`."""
        if not self.relative:
            return position * self.amount
        if abs(position) <= _UNITS_AROUND_ZERO:
            return smallest * position / _UNITS_AROUND_ZERO
        steps = abs(position) - _UNITS_AROUND_ZERO
        exponent = math.log(smallest) + steps * math.log1p(self.amount)
        size = math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf
        return math.copysign(size, position)


Tolerances = tuple[Tolerance, ...]


def expected_misses(tolerances: Tolerances) -> tuple[float, ...]:
    """Return, for each axis, the initial estimate of how far a solution may miss a limit.

    The contract allows 1e-9 of the limit. If the objective has a large constant term, that can
    exceed an absolute tolerance, so the estimate starts lower and grows when a larger miss is seen.
    """
    return tuple(math.inf if each.relative else 1e-4 * each.amount for each in tolerances)


def reaches(values: Floats, tolerances: Tolerances) -> Floats:
    """`reach` for a table with a column for each objective."""
    return np.column_stack([each.reaches(values[:, j]) for j, each in enumerate(tolerances)])


def thresholds(values: Floats, tolerances: Tolerances, levels: float | Floats = 1.0) -> Floats:
    """`threshold` for a table, at a level for each row. It errs upward by a few bits."""
    columns = []
    for column, each in zip(values.T, tolerances):
        amount = each.amount * levels
        with np.errstate(all="ignore"):
            if each.relative:
                guess = np.where(column >= 0, column / (1 + amount), column * (1 + amount))
            else:
                guess = column - amount
            error = 1e-15 * np.maximum(np.abs(guess), 0 if each.relative else np.abs(column))
            columns.append(np.where(np.isfinite(guess), np.minimum(guess + error, column), guess))
    return np.column_stack(columns)


def scaled(tolerances: Tolerances, level: float) -> Tolerances:
    """The tolerances at `level`."""
    return tuple(each.times(level) for each in tolerances)


def levels_needed(values: Floats, others: Floats, tolerances: Tolerances) -> Floats:
    """The level at which `values` cover `others`. The last axis holds the objectives."""
    needs = [
        each.levels_needed(values[..., j], others[..., j]) for j, each in enumerate(tolerances)
    ]
    worst: Floats = np.max(needs, axis=0)
    return worst
