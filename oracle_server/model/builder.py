"""Collects a model piece by piece, in arrays that take a few bytes for each entry."""

import math
from array import array
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gap_oracle import Sense
from oracle_server.model.base import (
    Floats,
    Indicator,
    Mask,
    Matrix,
    Model,
    ModelObjective,
    Quadratic,
    Row,
    Semicontinuous,
    Sos,
    Special,
    with_infinities,
)
from oracle_server.model.formulas import Formula


def view(values: "array[Any]") -> NDArray[Any]:
    """A NumPy view of the array, which cannot grow while the view exists."""
    return np.frombuffer(values, values.typecode)


def extend(values: "array[Any]", more: ArrayLike) -> None:
    """Append `more` to the array."""
    values.frombytes(np.asarray(more, values.typecode).tobytes())


class ModelBuilder:
    """Builds a `Model`.

    Objectives, nonlinear rows and indicator rows are added as ordinary rows and then recorded in
    `objectives`, `products`, `formulas` or `indicators`. `build` takes them out of the matrix.
    """

    def __init__(self) -> None:
        self.variables: list[str] = []
        self.lower = array("d")
        self.upper = array("d")
        self.integer = array("b")
        self.rows: list[str] = []
        self.row_lower = array("d")
        self.row_upper = array("d")
        self.formulas: dict[int, Formula] = {}
        self.entry_rows = array("i")
        self.entry_columns = array("i")
        self.entry_values = array("d")
        self.objectives: dict[int, tuple[Sense, float]] = {}  # Row: its sense and constant.
        self.dropped: set[int] = set()  # Rows that are left out of the model.
        self.products: dict[int, list[tuple[int, int, float]]] = {}  # Row: its quadratic terms.
        self.indicators: dict[int, tuple[int, bool]] = {}  # Row: the variable and its value.
        self.semicontinuous: set[int] = set()
        self.sos: list[Sos] = []

    def add_variable(
        self,
        name: str,
        lower: float = 0.0,
        upper: float = math.inf,
        *,
        integer: bool = False,
        terms: Iterable[tuple[int, float]] = (),
    ) -> int:
        """Return the new variable's column. `terms` are its coefficients in existing rows."""
        for row, value in terms:
            self.add_entry(row, len(self.variables), value)
        self.variables.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(bool(integer))
        return len(self.variables) - 1

    def add_variables(self, names: Sequence[str], integer: Mask | bool = False) -> None:
        """Add nonnegative variables."""
        self.variables += names
        extend(self.lower, np.zeros(len(names)))
        extend(self.upper, np.full(len(names), math.inf))
        extend(self.integer, np.full(len(names), integer))

    def add_row(
        self,
        name: str,
        terms: Iterable[tuple[int, float]] = (),
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> int:
        """Return the new row's index. `terms` are pairs of a column and a coefficient."""
        row = len(self.rows)
        self.rows.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        for column, value in terms:
            self.add_entry(row, column, value)
        return row

    def add_rows(
        self, names: Sequence[str], lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """Add rows that have no entries yet."""
        self.rows += names
        extend(self.row_lower, np.full(len(names), lower))
        extend(self.row_upper, np.full(len(names), upper))

    def add_entry(self, row: int, column: int, value: float) -> None:
        """Add `value` to one coefficient."""
        self.entry_rows.append(row)
        self.entry_columns.append(column)
        self.entry_values.append(value)

    def add_entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add to many coefficients at once."""
        extend(self.entry_rows, rows)
        extend(self.entry_columns, columns)
        extend(self.entry_values, values)

    def add_product(self, row: int, first: int, second: int, value: float) -> None:
        """Add the term `value * x[first] * x[second]` to a row."""
        self.products.setdefault(row, []).append((min(first, second), max(first, second), value))

    def is_binary(self, column: int) -> bool:
        """Whether the variable is an integer between 0 and 1."""
        return bool(self.integer[column]) and self.lower[column] >= 0 and self.upper[column] <= 1

    def build(self) -> Model:
        """The model as it stands."""
        squares = self._quadratics()
        curved = squares.keys() | self.formulas.keys()
        linear = np.ones(len(self.rows), dtype=bool)
        linear[[*self.objectives, *self.dropped, *self.indicators, *curved]] = False
        row_lower, row_upper = _bounds(self.row_lower), _bounds(self.row_upper)
        lower, upper = _bounds(self.lower), _bounds(self.upper)
        semicontinuous = self._extend_bounds_to_zero(lower, upper)
        # Transposed, so that each row's entries stand together.
        apart = self._matrix(~linear, transposed=True)
        places = np.cumsum(~linear) - 1

        def row(index: int) -> Row:
            inside = slice(*np.searchsorted(apart.columns, [places[index], places[index] + 1]))
            terms = apart.rows[inside], apart.values[inside]
            bounds = float(row_lower[index]), float(row_upper[index])
            return Row(
                self.rows[index], *terms, *bounds, squares.get(index), self.formulas.get(index)
            )

        def objective(index: int, sense: Sense, constant: float) -> ModelObjective:
            costs, name = apart.column(places[index]), self.rows[index]
            parts = squares.get(index), self.formulas.get(index)
            return ModelObjective(name, sense, costs, constant, "", *parts)

        constraints = [row(i) for i in sorted(curved - self.objectives.keys() - self.dropped)]
        return Model(
            variables=tuple(self.variables),
            lower=lower,
            upper=upper,
            integer=view(self.integer).astype(bool),
            rows=tuple(compress(self.rows, linear.tolist())),
            row_lower=row_lower[linear],
            row_upper=row_upper[linear],
            matrix=self._matrix(linear),
            objectives=tuple(objective(index, *rest) for index, rest in self.objectives.items()),
            special=Special(
                tuple(self.sos),
                tuple(Indicator(*self.indicators[i], row(i)) for i in sorted(self.indicators)),
                semicontinuous,
                tuple(each for each in constraints if not each.formula),
                nonlinear_rows=tuple(each for each in constraints if each.formula),
            ),
        )

    def _matrix(self, kept: Mask, *, transposed: bool = False) -> Matrix:
        inside = kept[view(self.entry_rows)]
        rows = (np.cumsum(kept, dtype=np.int32) - 1)[view(self.entry_rows)[inside]]
        columns, values = view(self.entry_columns)[inside], view(self.entry_values)[inside]
        shape = int(kept.sum()), len(self.variables)
        if transposed:
            return _sorted(shape[::-1], columns, rows, values)
        return _sorted(shape, rows, columns, values)

    def _quadratics(self) -> dict[int, Quadratic]:
        """Return each row's quadratic part with like terms added up, unless they all cancel."""
        width = len(self.variables)
        squares = {}
        for row, terms in self.products.items():
            first, second, values = map(np.array, zip(*terms))
            summed = Matrix.of((width, width), second, first, values)
            if len(summed.values):
                squares[row] = Quadratic(summed.columns, summed.rows, summed.values)
        return squares

    def _extend_bounds_to_zero(self, lower: Floats, upper: Floats) -> tuple[Semicontinuous, ...]:
        """Extend semi-continuous variables' bounds to include 0, in place.

        Returns a constraint for each variable whose bounds excluded 0.
        """
        disjoint = []
        for column in sorted(self.semicontinuous):
            least, most = float(lower[column]), float(upper[column])
            if least > most:
                least = most = 0.0
            if least > 0 or most < 0:
                disjoint.append(Semicontinuous(column, least, most))
            lower[column], upper[column] = min(least, 0.0), max(most, 0.0)
        return tuple(disjoint)


def _sorted(
    shape: tuple[int, int], rows: NDArray[np.int32], columns: NDArray[np.int32], values: Floats
) -> Matrix:
    """Do what `Matrix.of` does, in half the time and memory if no two entries share a position."""
    places = columns.astype(np.intp) * shape[0] + rows
    order = np.argsort(places)
    places = places[order]
    if (places[1:] == places[:-1]).any():
        return Matrix.of(shape, rows.astype(np.intp), columns.astype(np.intp), values)
    del places
    order = order[(values != 0)[order]]
    return Matrix(shape, rows[order].astype(np.intp), columns[order].astype(np.intp), values[order])


def _bounds(values: "array[float]") -> Floats:
    return with_infinities(view(values))
