"""An optimisation model as plain arrays: what the readers, the adapters and the builder make."""

import math
from collections.abc import Sequence
from dataclasses import field, replace
from enum import Enum, auto
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gap_oracle import Sense
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import abridged
from oracle_server.model.formulas import Formula

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Modelling tools write infinity as 1e20, 1e21 or 1e30.
INFINITE = 1e20
# HiGHS takes no larger coefficient.
LARGEST_COEFFICIENT = 1e15


@light_dataclass(eq=False)
class Matrix:
    """The non-zero entries of a matrix, sorted by column. It avoids the import of SciPy."""

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    values: Floats

    @staticmethod
    def of(shape: tuple[int, int], rows: Indices, columns: Indices, values: Floats) -> "Matrix":
        """Build a matrix from entries in any order. Entries at the same position are added up."""
        height = max(shape[0], 1)
        places, place_of = np.unique(columns * height + rows, return_inverse=True)
        sums = _sums(place_of, values, len(places))
        places = places[sums != 0]
        return Matrix(shape, places % height, places // height, sums[sums != 0])

    def row(self, index: int) -> Floats:
        """One row as a dense vector."""
        inside = self.rows == index
        return _sums(self.columns[inside], self.values[inside], self.shape[1])

    def column(self, index: int) -> Floats:
        """One column as a dense vector."""
        inside = slice(*np.searchsorted(self.columns, [index, index + 1]))
        return _sums(self.rows[inside], self.values[inside], self.shape[0])

    def sparse(self) -> Any:
        """The matrix as a SciPy array in compressed rows."""
        from scipy import sparse  # HiGHS runs without it, and the import is slow.

        return sparse.csr_array((self.values, (self.rows, self.columns)), self.shape)

    def dense(self, columns: Indices) -> Floats:
        """These columns as a dense array."""
        dense = np.array([self.column(index) for index in columns])
        return dense.reshape(len(columns), self.shape[0]).T

    def above(self, dense: Floats) -> "Matrix":
        """Return the matrix with the rows of `dense` appended."""
        columns, rows = np.nonzero(dense.T)
        places = np.searchsorted(self.columns, columns, side="right")
        return Matrix(
            (self.shape[0] + len(dense), self.shape[1]),
            np.insert(self.rows, places, rows + self.shape[0]),
            np.insert(self.columns, places, columns),
            np.insert(self.values, places, dense[rows, columns]),
        )

    @staticmethod
    def stack(parts: "Sequence[Matrix]") -> "Matrix":
        """Stack matrices of the same width vertically."""
        starts = np.cumsum([0, *(part.shape[0] for part in parts)])
        rows = np.concatenate([part.rows + start for part, start in zip(parts, starts)])
        columns = np.concatenate([part.columns for part in parts])
        values = np.concatenate([part.values for part in parts])
        order = np.argsort(columns, kind="stable")
        shape = int(starts[-1]), parts[0].shape[1]
        return Matrix(shape, rows[order], columns[order], values[order])

    def scaled(self, columns: Floats, rows: Floats) -> "Matrix":
        """Return the matrix with columns multiplied, and rows divided, by their scales."""
        return replace(self, values=self.values * columns[self.columns] / rows[self.rows])

    def row_sums(self, entries: Floats | Mask) -> Floats:
        """Add up one number per entry, row by row."""
        return _sums(self.rows, entries, self.shape[0])

    def column_sums(self, entries: Floats | Mask) -> Floats:
        """Add up one number per entry, column by column."""
        return _sums(self.columns, entries, self.shape[1])

    def row_maxima(self, entries: Floats) -> Floats:
        """The largest of one number per entry, row by row; -inf for an empty row."""
        maxima = np.full(self.shape[0], -np.inf)
        np.maximum.at(maxima, self.rows, entries)
        return maxima

    def row_minima(self, entries: Floats) -> Floats:
        """The smallest of one number per entry, row by row; inf for an empty row."""
        return -self.row_maxima(-entries)

    def residuals(self, sides: Floats, x: Floats, exact: Mask) -> Floats:
        """`sides - self @ x`. The rows marked in `exact` are summed in rational arithmetic."""
        residuals = sides - self.times(x)
        exact = exact & np.isfinite(sides)
        if exact.any():
            sums = {row: Fraction(sides[row]) for row in np.flatnonzero(exact).tolist()}
            used = exact[self.rows] & (x[self.columns] != 0)
            terms = self.rows[used], self.values[used], x[self.columns[used]]
            for row, value, amount in zip(*(part.tolist() for part in terms)):
                sums[row] -= Fraction(value) * Fraction(amount)
            residuals[exact] = [float(total) for total in sums.values()]
        return residuals

    def times(self, x: Floats) -> Floats:
        """`self @ x`."""
        return self.row_sums(self.values * x[self.columns])

    def transposed_times(self, y: Floats) -> Floats:
        """`y @ self`."""
        return self.column_sums(self.values * y[self.rows])

    def part(self, rows: Mask, columns: Mask) -> "Matrix":
        """The submatrix of these rows and columns."""
        kept = rows[self.rows] & columns[self.columns]
        return Matrix(
            (int(rows.sum()), int(columns.sum())),
            (np.cumsum(rows) - 1)[self.rows[kept]],
            (np.cumsum(columns) - 1)[self.columns[kept]],
            self.values[kept],
        )


def _sums(groups: Indices, entries: Floats | Mask, count: int) -> Floats:
    return np.bincount(groups, entries, count).astype(np.float64, copy=False)


@light_dataclass(eq=False)
class Quadratic:
    """The sum of `values * x[first] * x[second]`, with `first <= second` and no factor of 1/2."""

    first: Indices
    second: Indices
    values: Floats

    def terms(self, x: Floats) -> Floats:
        """The terms that add up to the value at `x`."""
        return self.values * x[self.first] * x[self.second]

    def gradient(self, x: Floats) -> Floats:
        """The gradient at `x`."""
        first = _sums(self.first, self.values * x[self.second], len(x))
        return first + _sums(self.second, self.values * x[self.first], len(x))

    def hessian(self, size: int) -> Any:
        """The Hessian in `size` variables, as a SciPy array in compressed columns."""
        from scipy import sparse

        half = sparse.csc_array((self.values, (self.first, self.second)), shape=(size, size))
        return sparse.csc_array(half + half.T)

    def times(self, factor: float) -> "Quadratic":
        """Return the quadratic multiplied by `factor`."""
        return Quadratic(self.first, self.second, factor * self.values)

    def scaled(self, columns: Floats, scale: float = 1.0) -> "Quadratic":
        """The terms divided by `scale`, as a function of `x / columns`."""
        factors = columns[self.first] * columns[self.second] / scale
        return replace(self, values=self.values * factors)

    def renumbered(self, places: Indices) -> "Quadratic":
        """With variable `j` moved to `places[j]`."""
        return replace(self, first=places[self.first], second=places[self.second])

    @staticmethod
    def total(parts: "Sequence[Quadratic]", size: int) -> "Quadratic | None":
        """The sum of `parts`, over `size` variables; None if there is no part."""
        if not parts:
            return None
        first, second, values = map(np.concatenate, zip(*(vars(part).values() for part in parts)))
        merged = Matrix.of((size, size), first, second, values)
        return Quadratic(merged.rows, merged.columns, merged.values)


@light_dataclass(eq=False)
class Row:
    """`lower <= values @ x[columns] + quadratic(x) + formula(x) <= upper`, outside the matrix."""

    name: str
    columns: Indices
    values: Floats
    lower: float
    upper: float
    quadratic: Quadratic | None = None
    formula: Formula | None = None

    def terms(self, x: Floats) -> Floats:
        """The terms that add up to the row's activity at `x`."""
        return with_curved_terms(self.values * x[self.columns], x, self.quadratic, self.formula)

    def gradient(self, x: Floats) -> Floats:
        """The gradient of its activity at `x`."""
        curved = (part.gradient(x) for part in (self.quadratic, self.formula) if part)
        return sum(curved, _sums(self.columns, self.values, len(x)))

    def scaled(self, columns: Floats, scale: float) -> "Row":
        """The row divided by `scale`, as a constraint on `x / columns`."""
        values = self.values * columns[self.columns] / scale
        quadratic = self.quadratic and self.quadratic.scaled(columns, scale)
        formula = self.formula and self.formula.scaled(columns, scale)
        lower, upper = self.lower / scale, self.upper / scale
        return Row(self.name, self.columns, values, lower, upper, quadratic, formula)

    def renumbered(self, places: Indices) -> "Row":
        """With variable `j` moved to `places[j]`."""
        quadratic = self.quadratic and self.quadratic.renumbered(places)
        formula = self.formula and self.formula.renumbered(places)
        return replace(self, columns=places[self.columns], quadratic=quadratic, formula=formula)


def with_curved_terms(linear: Floats, x: Floats, *parts: Quadratic | Formula | None) -> Floats:
    """The linear terms of an expression at `x`, followed by those of its other parts."""
    curved = [part.terms(x) for part in parts if part]
    return np.concatenate([linear, *curved]) if curved else linear


@light_dataclass(eq=False)
class Indicator:
    """The linear `row` must hold where the binary variable `column` is `active`."""

    column: int
    active: bool
    row: Row


@light_dataclass(eq=False)
class Sos:
    """A special ordered set: at most `kind` of `columns` are nonzero, and they are adjacent."""

    name: str
    kind: int
    columns: Indices


@light_dataclass()
class Semicontinuous:
    """The variable is zero or within these bounds. Its bounds in the model span both cases."""

    column: int
    lower: float
    upper: float


class ConeKind(Enum):
    """A closed convex cone, with its entries in Clarabel's order."""

    # (t, x) with |x| <= t.
    SECOND_ORDER = auto()
    # (x, y, z) with y * exp(x / y) <= z and y >= 0.
    EXPONENTIAL = auto()
    # (x, y, z) with x ** exponent * y ** (1 - exponent) >= |z| and x, y >= 0.
    POWER = auto()
    # A positive semidefinite matrix: its upper triangle by columns, off-diagonals times sqrt(2).
    SEMIDEFINITE = auto()


@light_dataclass()
class Cone:
    """One conic constraint, on `size` consecutive rows of `Cones`."""

    name: str
    kind: ConeKind
    size: int
    exponent: float = 0.0


@light_dataclass(eq=False)
class Cones:
    """`matrix @ x + constants` lies in the Cartesian product of `parts`."""

    matrix: Matrix
    constants: Floats
    parts: tuple[Cone, ...]

    def values(self, x: Floats) -> Floats:
        """The point that must lie in the cones."""
        return self.matrix.times(x) + self.constants

    @property
    def owners(self) -> Indices:
        """For each row, the index of its cone."""
        return np.repeat(np.arange(len(self.parts)), [part.size for part in self.parts])

    def maxima(self, per_row: Floats) -> Floats:
        """The largest of one number per row, cone by cone."""
        maxima = np.full(len(self.parts), -np.inf)
        np.maximum.at(maxima, self.owners, per_row)
        return maxima

    def scaled(self, columns: Floats, rows: Floats) -> "Cones":
        """The same cones in the variables `x / columns`, with each row divided by its scale.

        `rows` holds those scales, which must be equal within each cone.
        """
        return Cones(self.matrix.scaled(columns, rows), self.constants / rows, self.parts)


@light_dataclass(eq=False)
class Special:
    """The constraints other than bounds and linear rows. Dropping them relaxes the model.

    To add a kind of constraint, add a field here and its test in `certify.solutions`. A model that
    uses the new field skips every transformation and dual bound that does not handle it.
    """

    sos: tuple[Sos, ...] = ()
    indicators: tuple[Indicator, ...] = ()
    semicontinuous: tuple[Semicontinuous, ...] = ()
    quadratic_rows: tuple[Row, ...] = ()
    # Whether there are further constraints that only the solver of the user's model can evaluate.
    opaque: bool = False
    cones: Cones | None = None
    # The rows that have a formula.
    nonlinear_rows: tuple[Row, ...] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def curved_rows(self) -> tuple[Row, ...]:
        """The quadratic rows, and then the nonlinear ones."""
        return *self.quadratic_rows, *self.nonlinear_rows

    def with_row(self, row: Row) -> "Special":
        """Return a copy with one more quadratic or nonlinear row."""
        if row.formula:
            return replace(self, nonlinear_rows=(*self.nonlinear_rows, row))
        return replace(self, quadratic_rows=(*self.quadratic_rows, row))

    @property
    def is_scalable(self) -> bool:
        """Whether there are only quadratic rows and cones, which can be rescaled and renumbered."""
        return not replace(self, quadratic_rows=(), cones=None)


@light_dataclass(eq=False)
class ModelObjective:
    """`costs @ x + quadratic(x) + formula(x) + constant`. `unit` is shown beside its values."""

    name: str
    sense: Sense
    costs: Floats
    constant: float = 0.0
    unit: str = ""
    quadratic: Quadratic | None = None
    formula: Formula | None = None

    @property
    def is_curved(self) -> bool:
        """Whether it has terms that are not linear."""
        return bool(self.quadratic or self.formula)

    def terms(self, x: Floats) -> Floats:
        """The terms that add up to the value at `x`, without the constant."""
        return with_curved_terms(self.costs * x, x, self.quadratic, self.formula)

    def value(self, x: Floats) -> float:
        """The value at `x`, with no rounding error from the sum."""
        terms = self.terms(x)
        return math.fsum([*terms[terms != 0].tolist(), self.constant])

    def as_row(self, name: str, lower: float = -np.inf, upper: float = np.inf) -> Row:
        """Return the objective's terms, without the constant, as a row with these sides."""
        used = np.flatnonzero(self.costs)
        return Row(name, used, self.costs[used], lower, upper, self.quadratic, self.formula)


@light_dataclass(eq=False)
class Model:
    """`row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`, with some x integer."""

    variables: tuple[str, ...]
    lower: Floats
    upper: Floats
    integer: Mask
    rows: Sequence[str]
    row_lower: Floats
    row_upper: Floats
    matrix: Matrix
    objectives: tuple[ModelObjective, ...]
    special: Special = field(default_factory=Special)
    # The user's initial values, from which a local solver starts.
    start: Floats | None = None

    @property
    def is_linear(self) -> bool:
        """Whether it is an LP or a MILP with no special constraint."""
        return not self.special and not any(each.is_curved for each in self.objectives)

    @property
    def is_curved(self) -> bool:
        """Whether it has quadratic terms, formulas, cones or opaque constraints."""
        special, curved = self.special, any(each.is_curved for each in self.objectives)
        return bool(curved or special.curved_rows or special.cones or special.opaque)

    @property
    def is_nonlinear(self) -> bool:
        """Whether a row or an objective has a formula."""
        return bool(self.special.nonlinear_rows) or any(each.formula for each in self.objectives)


def with_infinities(bounds: Floats) -> Floats:
    """The bounds, with infinity in place of 1e20 and beyond."""
    return np.where(np.abs(bounds) >= INFINITE, np.copysign(np.inf, bounds), bounds)


def quoted(text: str) -> str:
    """A name or a piece of a file in quotes, shortened for a message."""
    return repr(abridged(text, 40))
