"""The tolerances of a run: as they were given, and what becomes of them near zero.

Near zero a relative tolerance shrinks to nothing, so there it becomes an absolute one.
"""

from operator import itemgetter

from approximator.core.ledger import Ledger
from approximator.core.tolerance import Tolerance, Tolerances
from approximator.runs.request import Request
from approximator.search.levels import ROUNDING_HEADROOM
from gap_oracle import InputError, Sense
from gap_oracle.text import shell_word

# A value within this many times its declared rounding counts as zero.
_ROUNDINGS_AROUND_ZERO = 4
# If no rounding is declared, a value counts as zero if it is within `_UNDECLARED_NOISE` of zero and
# also within the share `_NEGLIGIBLE` of the objective's range.
_UNDECLARED_NOISE, _NEGLIGIBLE = 1e-7, 1e-9


class RunTolerances:
    """The tolerances of a run. `stated` has one per objective, and `current` one per axis."""

    def __init__(self, request: Request, ledger: Ledger) -> None:
        self._ledger, space = ledger, ledger.space
        self._given = request.tolerances(space.objectives)
        self._named = request.own_tolerances(space.objectives).keys()
        self._notices: dict[int, str] = {}
        # The axes whose tolerance may yet have to become absolute.
        self._watched = {
            j
            for j, (given, axis) in enumerate(zip(space.of_axes(self._given), space.axes))
            if given.relative
            and axis.lower < axis.upper
            and (not axis.discrete or request.points is not None)
        }
        self._set(self._given)

    def _set(self, tolerances: Tolerances) -> None:
        self.stated, self.current = tolerances, self._ledger.space.of_axes(tolerances)
        self._ledger.search_within(self.current)

    @property
    def notices(self) -> tuple[str, ...]:
        """A notice for each tolerance that has become absolute."""
        return tuple(self._notices.values())

    def at_zero(self) -> dict[int, float]:
        """Return the known range of each axis whose tolerance has to become absolute."""
        spreads = {axis: self._spread_across_zero(axis) for axis in self._watched}
        return {
            axis: spread
            for axis, spread in spreads.items()
            if spread or (spread == 0 and self.current[axis].relative)
        }

    def provisional(self) -> Tolerances:
        """The tolerances as `settle` would make them."""
        spreads = self.at_zero()
        return tuple(
            self._absolute(axis, spreads[axis]) if axis in spreads else tolerance
            for axis, tolerance in enumerate(self.current)
        )

    def settle(self) -> None:
        """Make the tolerance of each axis in `at_zero` absolute."""
        for axis, spread in self.at_zero().items():
            self._convert(axis, self._absolute(axis, spread), spread)

    def adopt(self, earlier: Tolerances) -> None:
        """Take over the absolute tolerances of an earlier run of the same request."""
        for axis, tolerance in enumerate(self._ledger.space.of_axes(earlier)):
            spread = self._spread_across_zero(axis)
            if axis in self._watched and not tolerance.relative and spread is not None:
                self._convert(axis, tolerance, spread)

    def _spread_across_zero(self, axis: int) -> float | None:
        """Return the range of the known values on `axis` if they reach zero, and otherwise None.

        A range that is within the declared rounding counts as 0.
        """
        if not self._ledger.solutions:
            return None
        own, (low, high) = self._ledger.space.axes[axis], self._extent(axis)
        spread, noise = high - low, _ROUNDINGS_AROUND_ZERO * own.rounding
        near_zero = noise if noise or own.discrete else min(_UNDECLARED_NOISE, _NEGLIGIBLE * spread)
        if low > near_zero or high < -near_zero:
            return None
        return spread if spread > noise else 0.0 if noise else None

    def _extent(self, axis: int) -> tuple[float, float]:
        """The least and the greatest value on `axis`, among solutions that are really undominated.

        A solution does not count if a better one ties with it on the other axes but for rounding.
        """
        solutions, axes = self._ledger.solutions, self._ledger.space.axes
        low, high = solutions.extent(axis)
        if not low < 0 <= high + _ROUNDINGS_AROUND_ZERO * axes[axis].rounding:
            # The greatest value matters here only if it brings the range to zero.
            return low, high
        high = low
        for point in sorted(solutions, key=itemgetter(axis), reverse=True):
            if point[axis] <= high:
                break
            ties = tuple(value + each.allowance(value) for each, value in zip(axes, point))
            high = max(high, (solutions.best(ties, axis) or point)[axis])
        return low, high

    def _absolute(self, axis: int, spread: float) -> Tolerance:
        share = self._given[self._ledger.space.kept[axis]].amount
        provable = ROUNDING_HEADROOM * self._ledger.space.axes[axis].rounding
        return Tolerance(max(share * spread, provable), relative=False)

    def _convert(self, axis: int, tolerance: Tolerance, spread: float) -> None:
        kept, own = self._ledger.space.kept[axis], self._ledger.space.axes[axis]
        low, high = self._extent(axis)
        why = f"{own.name} reaches zero, where a relative tolerance shrinks to nothing"
        hint = self._penalty_hint(kept) if spread and low >= -_NEGLIGIBLE * spread else ""
        if max(low, -high) > _NEGLIGIBLE * (high - low):
            why = f"{own.name} comes too near zero for the solver's rounding of {own.rounding:g}"
        if kept in self._named:
            raise InputError(
                f"{why}; in place of its eps give an amount, such as "
                f"{_within(own.name, f'{tolerance.amount:.3g}')}.{hint}"
            )
        basis = f"{self._given[kept]} of its spread"
        if tolerance.amount <= ROUNDING_HEADROOM * own.rounding:
            basis = f"{ROUNDING_HEADROOM} times the rounding"
        self._notices[kept] = (
            f"{why}, so its tolerance is an absolute {tolerance}, {basis}. "
            f"Set another with {_within(own.name, 'AMOUNT')}.{hint}"
        )
        self._set((*self.stated[:kept], tolerance, *self.stated[kept + 1 :]))
        if spread:
            self._watched.discard(axis)

    def _penalty_hint(self, position: int) -> str:
        """A hint for models that reach zero by doing nothing and paying a penalty."""
        space = self._ledger.space
        others = [space.objectives[j] for j in space.kept if j != position]
        if not others or space.region or space.objectives[position].sense is Sense.MAX:
            return ""
        name, sense = others[0].name, others[0].sense
        limit = f"{name} <= best+30%" if sense is Sense.MIN else f"{name} >= best-30%"
        return (
            " If zero comes from doing nothing, as with a penalty on unmet demand, rule that out "
            f"with a constraint or a region: --where {shell_word(limit)}, or where={limit!r}."
        )


def _within(name: str, amount: str) -> str:
    return f"--within {shell_word(name)}={amount}, or within={{{name!r}: {amount}}} in Python"
