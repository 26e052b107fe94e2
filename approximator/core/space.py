"""The client's view of the objectives: all are minimised, and constant ones are left out.

A *limit* is closed: `value <= limit`. A *corner* is open: `value < corner` in every objective.
Infinity sets no limit in either.

A *region* is a set of limits that is added to every query, so it acts like tighter upper bounds.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import TypeVar

import numpy as np

from approximator.core.result_data import Corner, Number, plain_number
from approximator.core.tolerance import Floats, Tolerance
from gap_oracle import GapQuery, Objective, Query, RestrictQuery, Sense, Vector
from gap_oracle.rules import RELATIVE_ROUNDING

T = TypeVar("T")

# A proof assumes that every nonzero value has a magnitude between these two.
TINY = 1e-290
HUGE = 1e290


@dataclass(frozen=True, slots=True)
class Axis:
    """One minimised objective, and the values that it can take."""

    name: str
    lower: float
    upper: float
    integral: bool
    smallest: float
    rounding: float

    @classmethod
    def of(cls, objective: Objective) -> "Axis":
        """The axis of `objective`, negated if that is maximised."""
        lower = -inf if objective.lower_bound is None else objective.lower_bound
        upper = inf if objective.upper_bound is None else objective.upper_bound
        if objective.sense is Sense.MAX:
            lower, upper = -upper, -lower
        smallest, rounding = max(objective.smallest_magnitude, TINY), objective.rounding
        if objective.integral:
            smallest, rounding = float(max(1, math.ceil(smallest - 1e-6))), 0.0
        return cls(objective.name, lower + 0.0, upper + 0.0, objective.integral, smallest, rounding)

    @property
    def discrete(self) -> bool:
        """Whether a finite number of points can cover the values around zero."""
        return self.smallest > TINY

    def allowance(self, value: float) -> float:
        """How far a solver may miss the limit `value`."""
        return self.rounding + (RELATIVE_ROUNDING * abs(value) if abs(value) < inf else 0.0)

    def floor(self, value: float) -> float:
        """Return the canonical limit that admits the same attainable values as `value`."""
        if value >= self.upper or value >= HUGE:
            return inf
        if -self.smallest < value < self.smallest:
            return 0.0 if value >= 0 else -self.smallest
        return float(math.floor(value)) if self.integral and value > -inf else value

    def ceil(self, value: float) -> float:
        """Return the largest corner that contains the same attainable values as `value`."""
        if value > self.upper or value >= HUGE:
            return inf
        if -self.smallest < value < self.smallest:
            return 0.0 if value <= 0 else self.smallest
        return float(math.ceil(value)) if self.integral and value > -inf else value

    def below(self, corner: float) -> float:
        """The limit that admits the same values as the open `corner`."""
        return self.floor(math.nextafter(corner, -inf))

    def above(self, limit: float) -> float:
        """The open corner that holds the same values as `limit`."""
        return self.ceil(math.nextafter(limit, inf))

    def all_above(self, limits: Floats) -> Floats:
        """`above` for an array."""
        with np.errstate(over="ignore"):
            values = np.nextafter(limits, inf)
        corners = np.ceil(values) if self.integral else values
        corners = np.where(np.abs(values) < self.smallest, (values > 0) * self.smallest, corners)
        return np.where((values > self.upper) | (values >= HUGE), inf, corners)

    def just_past(self, limit: float) -> float:
        """A looser limit that admits no further value, if there is room for one."""
        if limit == inf:
            return inf
        return max((limit + min(self.above(limit), self.upper)) / 2, math.nextafter(limit, inf))

    def rounded_bound(self, bound: float) -> float:
        """Turn a solver's lower bound into the side of an empty corner.

        Noise is subtracted before rounding up, so that an integral 100.0000001 does not become 101.
        """
        if abs(bound) < self.smallest:
            return self.ceil(bound - min(self.rounding + 1e-6 * self.smallest, self.smallest / 4))
        noise = min(1e-6 + self.allowance(bound), 0.25) if self.integral else 0.0
        return self.ceil(bound - noise)

    def settled(self, value: float) -> float:
        """A solution's value, moved to the nearest one that the declaration allows."""
        value = min(max(value, self.lower), self.upper)
        if abs(value) < self.smallest:
            return 0.0 if abs(value) < self.smallest / 2 else math.copysign(self.smallest, value)
        return value


def is_constant(objective: Objective) -> bool:
    """Whether the declared bounds fix the objective's value."""
    return objective.lower_bound is not None and objective.lower_bound == objective.upper_bound


class Space:
    """Converts between the oracle's vectors and the client's."""

    def __init__(
        self,
        objectives: Sequence[Objective],
        at_least: int = 1,
        region: Mapping[str, float] | None = None,
    ) -> None:
        """Constant objectives get an axis only if there would be fewer than `at_least` axes."""
        self.objectives, self.region = tuple(objectives), dict(region or {})
        varying = [j for j, each in enumerate(objectives) if not is_constant(each)]
        constant = [j for j in range(len(objectives)) if j not in varying]
        self.kept = tuple(sorted(varying + constant[: max(0, at_least - len(varying))]))
        self._signs = tuple(each.sense.sign for each in objectives)
        self._whole = tuple(map(Axis.of, objectives))
        # The region's limit on each objective.
        self._caps = tuple(
            axis.floor(sign * self.region[axis.name] + 0.0) if axis.name in self.region else inf
            for sign, axis in zip(self._signs, self._whole)
        )
        self.axes = tuple(
            replace(self._whole[j], upper=min(self._whole[j].upper, self._caps[j]))
            for j in self.kept
        )
        self.everything: Vector = (inf,) * len(self.axes)

    def within(self, region: Mapping[str, float]) -> "Space":
        """The same objectives in another region."""
        return Space(self.objectives, len(self.axes), region)

    def with_objectives(self, objectives: Sequence[Objective]) -> "Space":
        """The same region, with objectives that declare another rounding."""
        return Space(objectives, len(self.axes), self.region)

    def of_axes(self, items: Sequence[T]) -> tuple[T, ...]:
        """From a sequence with an item per objective, select the items of the axes."""
        return tuple([items[j] for j in self.kept])

    def declared_corners(self) -> list[Vector]:
        """The corners that the declared bounds leave empty."""
        if any(
            cap < axis.lower - axis.allowance(cap) for cap, axis in zip(self._caps, self._whole)
        ):
            return [self.everything]
        return [
            replaced(self.everything, j, min(axis.rounded_bound(axis.lower), axis.upper))
            for j, axis in enumerate(self.axes)
            if axis.lower > -inf
        ]

    def contains(self, values: Sequence[float], rounded: bool) -> bool:
        """Return whether a solution lies in the region.

        If `rounded` is set or the oracle declares rounding, a continuous value may miss its limit
        by the solver's allowance.
        """
        return not self.region or all(
            sign * value - cap
            <= (axis.allowance(cap) if (rounded or axis.rounding) and not axis.integral else 0)
            for axis, sign, value, cap in zip(self._whole, self._signs, values, self._caps)
        )

    def best_values(self, solutions: Sequence[Sequence[Number]]) -> list[Number | None]:
        """For each objective, the best value of the solutions in the region."""
        inside = [values for values in solutions if self.contains(values, rounded=True)]
        best = [min if sign > 0 else max for sign in self._signs]
        return [pick(v) for pick, v in zip(best, zip(*inside))] or [None] * len(best)

    def reaches_outside(self, limits: Corner) -> bool:
        """Whether the oracle's `limits` admit values outside the region."""
        return any(limit > cap for limit, cap in zip(self._minimised(limits), self._caps))

    def above(self, limits: Vector) -> Vector:
        """`Axis.above` on each axis."""
        return tuple([axis.above(limit) for axis, limit in zip(self.axes, limits)])

    def below(self, corner: Vector) -> Vector:
        """`Axis.below` on each axis."""
        return tuple([axis.below(value) for axis, value in zip(self.axes, corner)])

    def point(self, values: Sequence[float]) -> Vector:
        """A solution's values as a minimised vector on the axes."""
        pairs = zip(self.kept, self.axes)
        return tuple([axis.settled(self._signs[j] * float(values[j])) for j, axis in pairs])

    def values(self, point: Vector) -> tuple[Number, ...]:
        """The inverse of `point`."""
        full = dict(zip(self.kept, point))
        whole = tuple([full.get(j, axis.upper) for j, axis in enumerate(self._whole)])
        return tuple(map(plain_number, self._signed(whole)))

    def corner(self, limits: Corner) -> Vector | None:
        """The corner of the oracle's `limits`; None if a constant objective already fails them."""
        full = self._minimised(limits)
        dropped = set(range(len(full))).difference(self.kept)
        if any(full[j] < min(self._whole[j].upper, self._caps[j]) for j in dropped):
            return None
        return self.above(tuple(full[j] for j in self.kept))

    def weighted_sum(self, weights: Sequence[float], bound: float) -> tuple[Vector, float]:
        """The oracle's weights and a bound on their score, less what constant objectives add."""
        dropped = set(range(len(weights))).difference(self.kept)
        constant = sum(weights[j] * self._whole[j].upper for j in dropped)
        return tuple([float(weights[j]) for j in self.kept]), bound - constant

    def outward(self, limits: Vector) -> Vector:
        """Convert `limits` to the oracle's objectives and signs, and add the region's limits."""
        full = self.padded(limits, inf)
        return self._signed(tuple(map(min, full, self._caps)) if self.region else full)

    def written(self, limits: Vector) -> Corner:
        """`limits` as a result file holds them, with None for no limit."""
        return tuple([None if abs(v) == inf else plain_number(v) for v in self.outward(limits)])

    def outward_query(self, query: Query, zero_slack: bool) -> Query:
        """Return `query` as the oracle receives it.

        `zero_slack` says that the oracle allows `accept` to equal `refute`.
        """
        if isinstance(query, RestrictQuery):
            limits, weights = self.outward(query.limits), self.padded(query.weights, 0.0)
            return RestrictQuery(limits, weights, query.relative_gap, query.absolute_gap)
        if zero_slack:
            return GapQuery(self.outward(query.accept), self.outward(query.refute))
        accept, refute = self._with_slack(query.accept, query.refute)
        full = self.padded(accept, inf)
        if self.region:
            full = tuple(map(min, full, map(Axis.just_past, self._whole, self._caps)))
        return GapQuery(self._signed(full), self.outward(refute))

    def widened(self, query: GapQuery, guarantee: Tolerance) -> GapQuery:
        """Raise `accept` on integral axes by a fraction, to give a guarantee the room it needs."""
        accept = [
            max(a, min(guarantee.reach(r) + 1e-3, a + 1 - 1e-3)) if axis.integral else a
            for axis, a, r in zip(self.axes, query.accept, query.refute)
        ]
        return replace(query, accept=tuple(accept))

    def _with_slack(self, accept: Vector, refute: Vector) -> tuple[Vector, Vector]:
        """Separate `accept` from `refute` where they are equal, for an oracle that needs slack.

        The new limits admit the same attainable values wherever that is possible.
        """
        if refute == self.everything:
            return accept, tuple(min(axis.upper, 10 * HUGE) for axis in self.axes)
        limits = zip(self.axes, accept, refute)
        return tuple([a if a > r else axis.just_past(a) for axis, a, r in limits]), refute

    def _signed(self, full: Vector) -> Vector:
        return tuple([sign * value + 0.0 for sign, value in zip(self._signs, full)])

    def _minimised(self, limits: Corner) -> list[float]:
        return [inf if limit is None else s * limit for s, limit in zip(self._signs, limits)]

    def padded(self, vector: Vector, filler: float) -> Vector:
        """`vector` with `filler` for each constant objective."""
        if len(vector) == len(self._signs):
            return vector
        given = dict(zip(self.kept, vector))
        return tuple(given.get(j, filler) for j in range(len(self._signs)))


def replaced(vector: Vector, axis: int, value: float) -> Vector:
    """`vector` with `value` on `axis`."""
    return (*vector[:axis], value, *vector[axis + 1 :])
