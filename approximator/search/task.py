"""What an algorithm is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.ledger import Ledger
from approximator.core.space import Axis, Space
from approximator.core.tolerance import Tolerance, scaled
from gap_oracle import Description, Vector


@dataclass(frozen=True)
class GapLimits:
    """A solution counts if it is within `accept`; an empty answer speaks of `refute`."""

    accept: Vector
    refute: Vector


@dataclass
class CallBudget:
    """How many more calls the run's limits are expected to allow. The schedule keeps it current."""

    calls_left: float = inf


@dataclass(frozen=True)
class Task:
    ledger: Ledger
    oracle: Description
    tolerances: tuple[Tolerance, ...]
    slack: float
    # How many queries this part of the search may have under way at once.
    workers: int = 1
    # With --points, how many.
    max_points: int | None = None
    # The points of the result that is being resumed.
    start: tuple[Vector, ...] = ()
    # Takes a set that would make a good result if the run were stopped now.
    offer: Callable[[Sequence[Vector]], None] = lambda points: None
    stop: Interrupt = NO_INTERRUPT
    # With --blend, blends of the points have to cover, and not the points themselves.
    blend: bool = False
    # With --extra-points, by how many the result may pass its promise on size.
    extra_points: int = 0
    budget: CallBudget = field(default_factory=CallBudget)

    @property
    def space(self) -> Space:
        return self.ledger.space

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.ledger.space.axes

    @property
    def dimensions(self) -> int:
        return len(self.tolerances)

    @cached_property
    def slack_units(self) -> float:
        """The slack in units of the tolerance, less a hair for the rounding of sums."""
        return 0.999 * min(each.units_of_slack(self.slack) for each in self.tolerances)

    def at_level(self, level: float, slack: float | None = None) -> "Task":
        """The same task at `level` times the tolerance."""
        slack = self.slack if slack is None else slack
        return replace(self, tolerances=scaled(self.tolerances, level), slack=slack)

    def shared_by(self, searches: int) -> "Task":
        return replace(self, workers=max(1, self.workers // max(1, searches)))

    def position(self, axis: int, value: float) -> float:
        return self.tolerances[axis].position(value, self.axes[axis].smallest)

    def value_at(self, axis: int, position: float) -> float:
        return self.tolerances[axis].value_at(position, self.axes[axis].smallest)

    def unit_width(self, axis: int, value: float) -> float:
        """How long one unit is near `value`."""
        tolerance, solutions = self.tolerances[axis], self.ledger.solutions
        if not tolerance.relative:
            return tolerance.amount
        if not 1e-100 < abs(value) < inf:
            value = max(map(abs, solutions.extent(axis))) if solutions else 0
        return tolerance.amount * (abs(value) or 1.0)

    def loosened(self, axis: int, limit: float, units: float) -> float:
        """An `accept` for the `refute` that is `limit`: `units` worse, and clear of rounding."""
        if limit == inf:
            return inf
        clear = limit + 2 * self.ledger.margin(axis, limit)
        return max(self.tolerances[axis].shift(limit, units), clear)

    def tightened(self, axis: int, limit: float, units: float) -> float:
        """A `refute` for the `accept` that is `limit`."""
        if limit >= self.axes[axis].upper:
            return inf
        clear = limit - 2 * self.ledger.margin(axis, limit)
        return min(self.tolerances[axis].shift(limit, -units), clear)

    def around(self, corner: Vector, units: float) -> GapLimits:
        """The question that empties `corner`, or finds a solution at most `units` outside it."""
        refute = self.space.below(corner)
        return GapLimits(tuple([self.loosened(j, v, units) for j, v in enumerate(refute)]), refute)

    def inside(self, limits: Vector, units: float) -> GapLimits:
        """The question that finds a solution within `limits`, if one is `units` inside them."""
        return GapLimits(limits, tuple([self.tightened(j, v, units) for j, v in enumerate(limits)]))

    def limit_slack(self, units: float) -> float:
        """Restrict takes its slack as a gap in the score, and needs none at its limits."""
        return 0.0 if self.oracle.supports_restrict else units
