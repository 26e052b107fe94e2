"""The input of an algorithm: the ledger, the tolerances and what the run allows."""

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
    """A solution counts if it is within `accept`. NONE proves that none is within `refute`."""

    accept: Vector
    refute: Vector


@dataclass
class CallBudget:
    """How many more calls the run's limits are expected to allow. The schedule keeps it current."""

    calls_left: float = inf


@dataclass(frozen=True)
class Task:
    """All that an algorithm is given. `core.tolerance` defines units, levels and positions."""

    ledger: Ledger
    oracle: Description
    tolerances: tuple[Tolerance, ...]
    slack: float
    # How many queries this part of the search may have under way at once.
    workers: int = 1
    # The value of --points.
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
        """The minimised objectives and the region."""
        return self.ledger.space

    @property
    def axes(self) -> tuple[Axis, ...]:
        """One for each objective that varies."""
        return self.ledger.space.axes

    @property
    def dimensions(self) -> int:
        """The number of axes."""
        return len(self.tolerances)

    @cached_property
    def slack_units(self) -> float:
        """The slack in units, reduced by 0.1% to absorb rounding errors."""
        return 0.999 * min(each.units_of_slack(self.slack) for each in self.tolerances)

    def at_level(self, level: float, slack: float | None = None) -> "Task":
        """The same task at `level` times the tolerance."""
        slack = self.slack if slack is None else slack
        return replace(self, tolerances=scaled(self.tolerances, level), slack=slack)

    def shared_by(self, searches: int) -> "Task":
        """The task of one of `searches` that run side by side and divide the workers."""
        return replace(self, workers=max(1, self.workers // max(1, searches)))

    def position(self, axis: int, value: float) -> float:
        """The distance of `value` from zero on `axis`, in units."""
        return self.tolerances[axis].position(value, self.axes[axis].smallest)

    def value_at(self, axis: int, position: float) -> float:
        """The inverse of `position`."""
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
        """Limits that prove `corner` empty, or find a solution at most `units` outside it."""
        refute = self.space.below(corner)
        return GapLimits(tuple([self.loosened(j, v, units) for j, v in enumerate(refute)]), refute)

    def inside(self, limits: Vector, units: float) -> GapLimits:
        """Limits that find a solution within `limits`, if one lies `units` inside them."""
        return GapLimits(limits, tuple([self.tightened(j, v, units) for j, v in enumerate(limits)]))

    def limit_slack(self, units: float) -> float:
        """`units`, or 0 for an oracle with Restrict, which takes its slack as a MIP gap."""
        return 0.0 if self.oracle.supports_restrict else units
