"""The simplex method in rational arithmetic: the last resort for a small linear program."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from oracle_server.model.base import Floats
from oracle_server.model.program import Program

Number = Fraction | float  # Only an infinity is a float.


def solve_exactly(program: Program, stopped: Callable[[], bool]) -> tuple[float, Floats | None]:
    """Return the least cost, rounded down, and its solution.

    The cost is inf if the program is infeasible, -inf if it is unbounded, and NaN if the solve was
    stopped. The solution is then None.
    """
    if (program.lower > program.upper).any():
        return math.inf, None
    tableau = _Tableau(program)
    while not stopped():
        slopes, feasible = tableau.slopes()
        if (place := tableau.entering(slopes)) is None:
            if not feasible:
                return math.inf, None
            x = np.array([float(value) for value in tableau.values[: len(program.costs)]])
            cost = tableau.values[-1] + Fraction(program.offset)
            return float(cost) if float(cost) <= cost else math.nextafter(cost, -math.inf), x
        if not tableau.advance(place, -1 if slopes[place] > 0 else 1):
            return -math.inf, None
    return math.nan, None


class _Tableau:
    """A simplex tableau in fractions, with Bland's rule to prevent cycling.

    `values` holds the variables, then the rows' activities, then the cost.
    """

    def __init__(self, program: Program) -> None:
        count = len(program.costs)
        dense = np.vstack([program.matrix.dense(np.arange(count)), program.costs])
        self._rows = [list(map(Fraction, row)) for row in dense.tolist()]
        self._lower = _numbers(np.r_[program.lower, program.row_lower, -np.inf])
        self._upper = _numbers(np.r_[program.upper, program.row_upper, np.inf])
        self._nonbasic, self._basic = list(range(count)), list(range(count, len(self._lower)))
        start = list(map(Fraction, np.clip(0.0, program.lower, program.upper).tolist()))
        sums = [sum((a * x for a, x in zip(row, start) if x), Fraction()) for row in self._rows]
        self.values = start + sums

    def slopes(self) -> tuple[list[Fraction], bool]:
        """Return the reduced costs, and whether the basis is feasible.

        While it is infeasible, they are the reduced costs of the total infeasibility (phase one).
        """
        broken = [
            row if self.values[k] > self._upper[k] else [-entry for entry in row]
            for k, row in zip(self._basic, self._rows)
            if not self._lower[k] <= self.values[k] <= self._upper[k]
        ]
        if not broken:
            return self._rows[-1], True
        return [sum(column, Fraction()) for column in zip(*broken)], False

    def entering(self, slopes: list[Fraction]) -> int | None:
        improving = [
            place
            for place, (k, slope) in enumerate(zip(self._nonbasic, slopes))
            if slope and self.values[k] != (self._lower[k] if slope > 0 else self._upper[k])
        ]
        return min(improving, key=self._nonbasic.__getitem__, default=None)

    def advance(self, place: int, direction: int) -> bool:
        """Move a nonbasic variable until a bound is reached. Return False if none blocks it."""
        entering = self._nonbasic[place]
        rates = {k: direction * row[place] for k, row in zip(self._basic, self._rows) if row[place]}
        rates[entering] = Fraction(direction)
        step, leaving = min((self._largest_step(k, rate), k) for k, rate in rates.items())
        if not isinstance(step, Fraction):
            return False
        for k, rate in rates.items():
            self.values[k] += step * rate
        if leaving != entering:
            self._pivot(self._basic.index(leaving), place)
        return True

    def _largest_step(self, k: int, rate: Fraction) -> Number:
        bounds = self._lower[k], self._upper[k]
        behind, ahead = bounds if rate > 0 else bounds[::-1]
        value, sign = self.values[k], 1 if rate > 0 else -1
        if sign * value > sign * ahead:
            return math.inf
        target = behind if sign * value < sign * behind else ahead
        return (target - value) / rate if isinstance(target, Fraction) else math.inf

    def _pivot(self, index: int, place: int) -> None:
        pivot = self._rows[index][place]
        solved = [-entry / pivot for entry in self._rows[index]]
        solved[place] = 1 / pivot
        for row in self._rows:
            if factor := row[place]:
                row[place] = Fraction()
                row[:] = [old + factor * new if new else old for old, new in zip(row, solved)]
        self._rows[index] = solved
        self._basic[index], self._nonbasic[place] = self._nonbasic[place], self._basic[index]


def _numbers(values: Floats) -> list[Number]:
    return [Fraction(value) if math.isfinite(value) else value for value in values.tolist()]
