"""The oracle's rounding: what it declares, what it has shown, and what that excuses."""

import math
from collections.abc import Callable, Sequence

from approximator.core.half_spaces import SUM_ERROR
from approximator.core.space import Axis, Space, replaced
from gap_oracle import Objective, Vector
from gap_oracle.rules import RELATIVE_ROUNDING, least_rounding, undeclared_rounding

# Describes the fault that it finds if the objectives have this rounding, or returns None.
Check = Callable[[Sequence[Objective]], str | None]


class Rounding:
    """How far the oracle's answers may be off.

    If `lenient`, a fault as small as a solver's usual tolerance counts as undeclared rounding.
    """

    def __init__(self, space: Space, lenient: bool) -> None:
        self.lenient = lenient
        # The axes on which the oracle may miss a limit, as declared or as seen.
        self.inexact = frozenset(j for j, axis in enumerate(space.axes) if axis.rounding)
        # For each axis, the most by which a solution is expected to miss a limit. It caps the part
        # of the margin that comes from the contract's relative allowance.
        self.expected_miss: Vector = space.everything
        self._declared = space.objectives
        # The rounding of the runs whose answers were taken over, by objective.
        self._earlier: dict[int, float] = {}

    def margin(self, position: int, axis: Axis, value: float) -> float:
        """How far to stay clear of `value` on the axis at `position`."""
        if position not in self.inexact or (value == 0 and axis.discrete):
            return 0.0
        if not math.isfinite(value):
            return 2 * axis.rounding
        expected = max(self.expected_miss[position], 2 * math.ulp(value))
        return 2 * (axis.rounding + min(RELATIVE_ROUNDING * abs(value), expected))

    def note_misses(self, space: Space, point: Vector, limits: Vector) -> bool:
        """Widen the margins wherever `point` exceeds `limits`. Returns whether it does."""
        misses = {j: v - limit for j, (v, limit) in enumerate(zip(point, limits)) if v > limit}
        for j, miss in misses.items():
            self.inexact |= {j}
            if miss > self.margin(j, space.axes[j], limits[j]):
                self.expected_miss = replaced(self.expected_miss, j, 4 * miss)
        return bool(misses)

    def allow_earlier(self, objectives: Sequence[Objective]) -> None:
        """Also excuse the rounding that an earlier run recorded for these objectives."""
        for j, each in enumerate(objectives):
            if each.rounding > self._earlier.get(j, self._declared[j].rounding):
                self._earlier[j] = each.rounding

    def widened(self, space: Space, values: Vector, check: Check) -> Space | None:
        """`space` with the least rounding under which `check` passes, if that much is excusable."""
        if not self.lenient:
            return None
        most = undeclared_rounding(self._declared, values)
        most |= {j: max(rounding, most.get(j, 0)) for j, rounding in self._earlier.items()}
        if (objectives := least_rounding(space.objectives, most, check)) is None:
            return None
        space = space.with_objectives(objectives)
        self.inexact |= {j for j, axis in enumerate(space.axes) if axis.rounding}
        return space


def shifted_by_rounding(space: Space, vector: Vector, direction: int) -> Vector:
    """`vector`, made worse (1) or better (-1) by as much as the oracle may be off."""
    return tuple(
        [
            value if axis.integral else value + direction * axis.allowance(value)
            for axis, value in zip(space.axes, vector)
        ]
    )


def bound_error(axis: Axis, value: float) -> float:
    """What one objective may add to the error of a solver's bound on a weighted sum.

    On a discrete axis, a bound that is slightly too high would hide a whole solution.
    """
    discrete = min(1e-6 * axis.smallest + axis.allowance(value), axis.smallest / 4)
    return axis.rounding + discrete + SUM_ERROR * abs(value)
