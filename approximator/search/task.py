"""The input of an algorithm: the ledger, the tolerances and what the run allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, log1p

from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.ledger import Ledger
from approximator.core.space import Axis, Space
from approximator.core.tolerance import Tolerance, scaled
from gap_oracle import Description, Vector
from gap_oracle.light_dataclass import light_dataclass

# A tolerance has to be this many times a solver's guarantee, in units, to leave room for progress.
GUARANTEE_HEADROOM = 1.001


@light_dataclass()
class GapLimits:
    """The two limits of a Gap query.

    A solution that the oracle returns lies within `accept`. The answer NONE proves that no solution
    lies within `refute`.
    """

    accept: Vector
    refute: Vector


@dataclass
class CallBudget:
    """How many more calls the run's limits are expected to allow. The schedule keeps it current."""

    calls_left: float = inf


@light_dataclass()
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
    # The algorithm calls this with points that would make a good result if the run stopped now.
    offer: Callable[[Sequence[Vector]], None] = lambda points: None
    stop: Interrupt = NO_INTERRUPT
    # With --blend, blends of the points have to cover, and not the points themselves.
    blend: bool = False
    # The value of --extra-points: how many points the result may have beyond its promised size.
    extra_points: int = 0
    # The ledger started with a heuristic's solutions, which may stand in for some exact solves.
    warm_start: bool = False
    budget: CallBudget = field(default_factory=CallBudget)

    @property
    def space(self) -> Space:
        """The minimised objectives and the region."""
        return self.ledger.space

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The minimised objectives, normally without the constant ones."""
        return self.ledger.space.axes

    @property
    def dimensions(self) -> int:
        """The number of axes."""
        return len(self.tolerances)

    @cached_property
    def slack_units(self) -> float:
        """The slack in units, reduced by 0.1% to absorb rounding errors.

        It takes at most half of what a guarantee leaves of the tolerance.
        """
        slack = 0.999 * min(each.units_of_slack(self.slack) for each in self.tolerances)
        return min(slack, (1 - self.delta) / 2) if 0 < self.delta < 1 else slack

    @cached_property
    def guarantee(self) -> Tolerance:
        """The solver's guarantee, widened to absorb rounding errors. It is 0 if there is none."""
        return Tolerance(self.oracle.guarantee * (1 + 1e-6), relative=True)

    @cached_property
    def delta(self) -> float:
        """The paper's δ in units, where a guarantee fixes it. It is 0 if there is none."""
        return max(map(self.guarantee_units, range(self.dimensions)))

    def guarantee_units(self, axis: int) -> float:
        """Return the solver's guarantee on `axis` in units, at the size of the known values."""
        tolerance, solutions = self.tolerances[axis], self.ledger.solutions
        if not self.oracle.guarantee:
            return 0.0
        if tolerance.relative:
            return log1p(self.oracle.guarantee) / log1p(tolerance.amount)
        largest = max(map(abs, solutions.extent(axis))) if solutions else 0.0
        return self.oracle.guarantee * largest / tolerance.amount

    def past_guarantee(self, limit: float, steps: float) -> float:
        """Shift `limit` by `steps` times the solver's guarantee, unless the oracle has Restrict.

        A Gap query needs that much room between `refute` and `accept`. Restrict needs none, because
        it meets its limits exactly.
        """
        return limit if self.oracle.supports_restrict else self.guarantee.shift(limit, steps)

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
        """Return the length of one unit near `value`, on the objective's own scale."""
        tolerance, solutions = self.tolerances[axis], self.ledger.solutions
        if not tolerance.relative:
            return tolerance.amount
        if not 1e-100 < abs(value) < inf:
            value = max(map(abs, solutions.extent(axis))) if solutions else 0
        return tolerance.amount * (abs(value) or 1.0)

    def loosened(self, axis: int, limit: float, units: float) -> float:
        """Return the `accept` limit to pair with `refute` = `limit`.

        It is `units` worse, or more if the guarantee and the oracle's rounding need more room.
        """
        if limit == inf:
            return inf
        clear = self.past_guarantee(limit, 1) + 2 * self.ledger.margin(axis, limit)
        return max(self.tolerances[axis].shift(limit, units), clear)

    def tightened(self, axis: int, limit: float, units: float) -> float:
        """Return the `refute` limit to pair with `accept` = `limit`. It mirrors `loosened`."""
        if limit >= self.axes[axis].upper:
            return inf
        clear = self.past_guarantee(limit - 2 * self.ledger.margin(axis, limit), -1)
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
