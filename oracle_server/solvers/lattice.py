"""Restates a program with integer variables and coefficients only, as CP-SAT requires."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from gap_oracle import InputError
from oracle_server.model.base import Floats, Indices
from oracle_server.model.bounds import propagate
from oracle_server.model.program import Program
from oracle_server.solvers.programs import by_row

# No sum may pass this, which leaves CP-SAT room in its 64 bits.
LARGEST_SUM = 2**60
# Above this value, floats cannot represent every integer.
_LARGEST_VALUE = 2**53
# If a row cannot be scaled to integers exactly, its smallest coefficient keeps this many bits, or
# fewer if the row's sum would exceed LARGEST_SUM.
_BITS = 36
# Implied bounds let each row be missed by this share.
_ROW_TOLERANCE = 1e-9


class OffLatticeError(InputError):
    """The variable in `column` cannot be written as a bounded integer over a denominator."""

    def __init__(self, column: int, reason: str) -> None:
        super().__init__(reason)
        self.column = column


@lru_cache(maxsize=1 << 16)
def rational(value: float) -> Fraction:
    """Return the fraction that a float most likely stands for, such as 3/10 for 0.1 + 0.2.

    If no simple fraction is within rounding error, the float's decimal digits are used.
    """
    exact = Fraction(value)
    if exact.denominator == 1:
        return exact
    for simple in (Fraction(f"{value:.12g}"), exact.limit_denominator(1000)):
        if abs(simple - exact) <= 2 * math.ulp(value):
            return simple
    return Fraction(repr(float(value)))


@dataclass(frozen=True, eq=False)
class Form:
    """A linear expression `values @ x`, restated on the integer variables z of a `Lattice`.

    `scale * (values @ x) - coefficients @ z` lies between `least_error` and `most_error`.
    """

    columns: list[int]
    coefficients: list[int]
    scale: Fraction
    least_error: Fraction = Fraction(0)
    most_error: Fraction = Fraction(0)

    @property
    def is_exact(self) -> bool:
        """Whether no coefficient was rounded."""
        return self.least_error == self.most_error

    def domain(self, lower: float, upper: float) -> tuple[int, int]:
        """Return bounds on `coefficients @ z` that hold whenever `lower <= values @ x <= upper`."""
        least, most = -2 * LARGEST_SUM, 2 * LARGEST_SUM
        if lower > -math.inf:
            least = max(least, math.ceil(rational(lower) * self.scale - self.most_error))
        if upper < math.inf:
            most = min(most, math.floor(rational(upper) * self.scale - self.least_error))
        return least, most


@dataclass(frozen=True)
class Lattice:
    """Every solution is `x = z / denominators` for whole z between `lower` and `upper`."""

    denominators: list[int]
    lower: list[int]
    upper: list[int]

    @staticmethod
    def of(program: Program) -> "Lattice":
        """The lattice of a program's variables. Raises OffLatticeError if there is none."""
        denominators = _denominators(program)
        lower, upper = _implied_bounds(program)
        reach = np.maximum(np.abs(lower), np.abs(upper)) * np.array(denominators, float)
        for j in np.flatnonzero(~(reach <= _LARGEST_VALUE)).tolist():
            reason = "has no bound" if math.isinf(reach[j]) else "takes too many values"
            raise OffLatticeError(j, reason)
        return Lattice(
            denominators,
            [-_floor(-bound, d) for bound, d in zip(lower.tolist(), denominators)],
            [_floor(bound, d) for bound, d in zip(upper.tolist(), denominators)],
        )

    def contains(self, other: "Lattice") -> bool:
        """Whether `other` has the same denominators and no wider bounds."""
        return self.denominators == other.denominators and bool(
            (np.less_equal(self.lower, other.lower) & np.less_equal(other.upper, self.upper)).all()
        )

    def form(self, columns: Indices, values: Floats) -> Form:
        """A row in integers: exact if that fits in 64 bits, else rounded with an error bound."""
        js = columns.tolist()
        denominators, *ends = (
            np.array([each[j] for j in js], float)
            for each in (self.denominators, self.lower, self.upper)
        )
        terms = values / denominators
        if not terms.any():
            return Form([], [], Fraction(1))
        room = LARGEST_SUM / float(np.abs(terms) @ np.abs(ends).max(axis=0).clip(min=1))
        return self._exact_form(js, values, room) or _rounded_form(
            js, terms, denominators, ends, room
        )

    def _exact_form(self, columns: list[int], values: Floats, room: float) -> Form | None:
        """The exact form, or None as soon as its scale exceeds `room`."""
        terms, common, divisor = [], 1, 0
        for j, value in zip(columns, values.tolist()):
            term = rational(value)
            if self.denominators[j] > 1:
                term /= self.denominators[j]
            terms.append(term)
            common, divisor = math.lcm(common, term.denominator), math.gcd(divisor, term.numerator)
            if divisor and common > room * divisor:
                return None
        whole = [term.numerator // divisor * (common // term.denominator) for term in terms]
        return Form(columns, whole, Fraction(common, divisor))


def _rounded_form(
    columns: list[int], terms: Floats, denominators: Floats, ends: list[Floats], room: float
) -> Form:
    """Round the terms to integers, scaled by a power of two so that the scaling is exact."""
    smallest = float(np.abs(terms[terms != 0]).min())
    scale = 2.0 ** math.floor(math.log2(min(2**_BITS / smallest, room)))
    rounded = np.round(terms * scale)
    errors = (terms * scale - rounded) * ends
    # The margin covers rounding in the division by a denominator, and in these products and sums.
    noise = np.abs(errors) + np.abs(rounded * (denominators > 1) * ends)
    margin = 2.0**-50 * math.fsum(noise.max(axis=0))
    least, most = math.fsum(errors.min(axis=0)) - margin, math.fsum(errors.max(axis=0)) + margin
    return Form(columns, rounded.astype(int).tolist(), *map(Fraction, (scale, least, most)))


def _floor(bound: float, denominator: int) -> int:
    if bound.is_integer():
        return int(bound) * denominator
    return math.floor(rational(bound) * denominator)


def _denominators(program: Program) -> list[int]:
    """Return, for each variable, a number that makes all of its values whole when multiplied.

    A continuous variable must be fixed, or defined by an equation in variables that already have a
    denominator. Otherwise this raises OffLatticeError.
    """
    found = program.integer.astype(int).tolist()
    if program.integer.all():
        return list(found)
    for j in np.flatnonzero(~program.integer & (program.lower == program.upper)):
        found[j] = rational(program.lower[j]).denominator
    matrix, rows = program.matrix, by_row(program.matrix)
    while not all(found):
        unknown = matrix.row_sums(np.equal(found, 0)[matrix.columns])
        defining = np.flatnonzero((unknown == 1) & (program.row_lower == program.row_upper))
        if not len(defining):
            raise OffLatticeError(found.index(0), "is continuous")
        for i in defining:
            terms = dict(zip(rows[i][0].tolist(), map(rational, rows[i][1].tolist())))
            for j in [j for j in terms if not found[j]]:
                own = terms.pop(j)
                steps = [rational(program.row_upper[i]), *(a / found[k] for k, a in terms.items())]
                found[j] = math.lcm(*((step / own).denominator for step in steps))
                if found[j] > _LARGEST_VALUE:
                    raise OffLatticeError(j, "takes too many values")
    return list(found)


def _implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Return the stated bounds, with infinite ones replaced by those that the rows imply."""
    bounds = np.array([program.lower, program.upper])
    while missing := int(np.isinf(bounds).sum()):
        implied = propagate(program.within(*bounds), _ROW_TOLERANCE)
        bounds = np.where(np.isinf(bounds), [implied.lower, implied.upper], bounds)
        if np.isinf(bounds).sum() == missing:
            break
    return bounds[0], bounds[1]
