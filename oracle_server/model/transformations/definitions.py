"""Reductions for variables that an equation defines, as in `cost = 3 x + 5 y`."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Indices, Mask, Model, ModelObjective
from oracle_server.model.program import Program
from oracle_server.model.transformations.base import Transformation, with_rows
from oracle_server.model.transformations.reductions import (
    nonlinear_columns,
    redundant_rows,
    without_fixed_terms,
)

# A row with this many entries slows every pivot.
_DENSE = 100
# At most this many variables are eliminated, because each takes a pass over the matrix.
_MOST_DEFINITIONS = 20


@light_dataclass(eq=False)
class _Definition:
    """`x[column] = values @ x[columns] + constant`, and the bounds of that variable."""

    column: int
    columns: Indices
    values: Floats
    constant: float
    lower: float
    upper: float

    def value(self, x: Floats) -> float:
        """Return the variable's value, clipped to its bounds so that only the equation can fail."""
        terms = self.values * x[self.columns]
        total = math.fsum([*terms[terms != 0].tolist(), self.constant])
        return min(max(total, self.lower), self.upper)


@light_dataclass(eq=False)
class EliminateDefinedVariables(Transformation):
    """Substitutes the column singletons that stand for an objective or a long sum.

    A column singleton is a variable that occurs in one row only. Each substituted variable is fixed
    at 0, and its bounds become the sides of its equation.
    """

    definitions: tuple[_Definition, ...]

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Eliminate variables one by one. Removing a redundant row can create new singletons."""
        rows, definitions = np.ones(len(model.rows), dtype=bool), []
        for _ in range(_MOST_DEFINITIONS):
            if (entry := _defining_entry(model, rows)) is None:
                break
            definitions.append(_definition(model, entry))
            model = _eliminated(model, entry)
            rows &= ~redundant_rows(Program.of(model))
        return with_rows(model, rows), cls(tuple(definitions))

    def invert(self, x: Floats) -> Floats:
        """Compute each eliminated variable from its equation."""
        x = x.copy()
        for definition in reversed(self.definitions):
            x[definition.column] = definition.value(x)
        return x


class ObjectivesOnIntegers(Transformation):
    """Rewrites an objective in terms of integer variables alone, where equations allow that.

    Its values are then known to be discrete.
    """

    @staticmethod
    def accepts(model: Model) -> bool:
        """Accept a model with integer variables."""
        return bool(model.integer.any())

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Replace the objectives' continuous variables by their defining equations."""
        matrix, continuous = model.matrix, ~model.integer & (model.lower != model.upper)
        equations = (model.row_lower == model.row_upper) & np.isfinite(model.row_lower)
        defining = equations & (matrix.row_sums(continuous[matrix.columns]) == 1)
        entries = np.flatnonzero(continuous[matrix.columns] & defining[matrix.rows])
        entries = entries[np.unique(matrix.columns[entries], return_index=True)[1]]

        def rewritten(objective: ModelObjective) -> ModelObjective:
            undefined = np.delete(objective.costs * continuous, matrix.columns[entries])
            if objective.quadratic or undefined.any():
                return objective
            return without_fixed_terms(model, _substituted(model, objective, entries))

        return replace(model, objectives=tuple(map(rewritten, model.objectives))), cls()


def _defining_entry(model: Model, rows: Mask) -> int | None:
    """Return the matrix entry of the next column singleton to eliminate from `rows`, or None.

    Slack variables are kept. They are many, and substituting a penalised one would hide the other
    costs of its row behind the penalty.
    """
    matrix = model.matrix
    singleton = (matrix.column_sums(rows[matrix.rows]) == 1) & (model.lower < model.upper)
    singleton &= ~model.integer & ~nonlinear_columns(model)
    equations = rows & (model.row_lower == model.row_upper)
    entries = np.flatnonzero(singleton[matrix.columns] & equations[matrix.rows])
    if not len(entries):
        return None
    costs = np.array([each.costs != 0 for each in model.objectives])
    is_objective = costs[costs.sum(axis=1) == 1].any(axis=0)[matrix.columns[entries]]
    lengths = matrix.row_sums(matrix.values != 0)[matrix.rows[entries]]
    alone = np.bincount(matrix.rows[entries])[matrix.rows[entries]] == 1
    free = np.isinf(model.upper - model.lower)[matrix.columns[entries]]
    free &= np.isinf(model.lower[matrix.columns[entries]]) | alone & _is_total(model, entries)
    ranks = np.where(is_objective, np.inf, lengths * (free & (lengths >= _DENSE)))
    return int(entries[ranks.argmax()]) if ranks.any() else None


def _is_total(model: Model, entries: Indices) -> Mask:
    """Whether each entry is the only one of its sign, in an equation with no constant."""
    matrix, rows = model.matrix, model.matrix.rows[entries]
    positive, negative = matrix.row_sums(matrix.values > 0), matrix.row_sums(matrix.values < 0)
    alike = np.where(matrix.values[entries] > 0, positive[rows], negative[rows])
    is_total: Mask = (alike == 1) & (model.row_lower[rows] == 0)
    return is_total


def _definition(model: Model, entry: int) -> _Definition:
    matrix = model.matrix
    row, column, pivot = matrix.rows[entry], int(matrix.columns[entry]), matrix.values[entry]
    others = (matrix.rows == row) & (matrix.columns != column)
    terms = matrix.columns[others], -matrix.values[others] / pivot
    bounds = model.lower[column], model.upper[column]
    return _Definition(column, *terms, model.row_lower[row] / pivot, *bounds)


def _eliminated(model: Model, entry: int) -> Model:
    matrix = model.matrix
    row, column = matrix.rows[entry], matrix.columns[entry]
    ends = matrix.values[entry] * np.array([model.lower[column], model.upper[column]])
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[row], row_upper[row] = sorted(model.row_lower[row] - ends)
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[column] = upper[column] = 0.0
    objectives = tuple(_substituted(model, each, np.array([entry])) for each in model.objectives)
    return replace(
        model,
        lower=lower,
        upper=upper,
        row_lower=row_lower,
        row_upper=row_upper,
        objectives=objectives,
    )


def _substituted(model: Model, objective: ModelObjective, entries: Indices) -> ModelObjective:
    """The objective with the variable of each entry replaced by the rest of its equation."""
    matrix = model.matrix
    rows, columns = matrix.rows[entries], matrix.columns[entries]
    multiples = np.zeros(matrix.shape[0])
    multiples[rows] = objective.costs[columns] / matrix.values[entries]
    if not multiples.any():
        return objective
    costs = objective.costs - matrix.transposed_times(multiples)
    costs[columns] = 0.0
    constant = objective.constant + float(multiples[rows] @ model.row_lower[rows])
    return replace(objective, costs=costs, constant=constant)
