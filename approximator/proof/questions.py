"""Gap queries that put a known solution or empty corner to the oracle again."""

from math import inf

from approximator.core.ledger import Ledger
from approximator.core.tolerance import Tolerance, Tolerances
from gap_oracle import Description, GapQuery, Vector
from gap_oracle.rules import solver_rounding

# If the oracle needs slack, this share of the tolerance stays unconfirmed.
_SLACK = 1e-3
# Rounding that nobody has declared or seen excuses no more than this share of the tolerance.
_MOST_UNDECLARED = 1e-2


class Questions:
    """Builds the Gap queries that confirm a point or an empty corner.

    A query's slack lies outside the point, or inside the corner, so a true claim allows only one
    answer.
    """

    def __init__(self, ledger: Ledger, tolerances: Tolerances, oracle: Description) -> None:
        self._ledger, self._tolerances = ledger, tolerances
        self.slack = 0.0 if oracle.supports_zero_slack else _SLACK
        # Gap alone tells values apart only as far as a guarantee goes.
        coarse = 0.0 if oracle.supports_restrict else oracle.guarantee * (1 + 1e-6)
        self._guarantee = Tolerance(coarse, relative=True)
        objectives = ledger.space.of_axes(oracle.objectives)
        # The continuous axes on which the oracle declares no rounding.
        self.undeclared = {j for j, o in enumerate(objectives) if not (o.rounding or o.integral)}

    def for_point(self, point: Vector) -> GapQuery:
        """The answer is FOUND if a solution is as good as `point`."""
        accept, refute = self._moved(point, 3, self.slack), self._moved(point, 2, 0)
        return GapQuery(tuple(map(max, accept, self._past_guarantee(refute, 1))), refute)

    def for_corner(self, corner: Vector, depth: float = 0.0) -> GapQuery:
        """The answer is NONE if `corner` is empty. It skips a border of `depth` tolerances."""
        limits = self._ledger.space.below(corner)
        accept = self._moved(limits, -1, -depth)
        refute = self._moved(limits, -2, -2 * depth - self.slack)
        return GapQuery(accept, tuple(map(min, refute, self._past_guarantee(accept, -1))))

    def margins(self, count: int, axis: int, value: float) -> float:
        """`count` times the rounding at `value`.

        A reported value may be better than the true one by rounding that no answer shows, so a
        positive count also allows for undeclared rounding.
        """
        margin = self._ledger.margin(axis, value)
        if count > 0 and axis in self.undeclared:
            most = _MOST_UNDECLARED * self._tolerances[axis].width(abs(value)) / 3
            margin = max(margin, min(2 * solver_rounding(value), most))
        return count * margin

    def _past_guarantee(self, limits: Vector, steps: int) -> Vector:
        pairs = zip(self._ledger.space.axes, limits)
        return tuple([axis.floor(self._guarantee.shift(limit, steps)) for axis, limit in pairs])

    def _moved(self, limits: Vector, margins: int, units: float) -> Vector:
        """Loosen `limits` by `margins` rounding margins or `units` tolerances, whichever is more.

        Negative counts tighten the limits.
        """
        further = max if margins > 0 else min
        return tuple(
            inf
            if limit == inf
            else axis.floor(
                further(limit + self.margins(margins, j, limit), each.shift(limit, units))
            )
            for j, (axis, each, limit) in enumerate(
                zip(self._ledger.space.axes, self._tolerances, limits)
            )
        )
