"""The simple reductions of a presolve (Andersen and Andersen, 1995)."""

import math
from dataclasses import replace
from itertools import compress
from typing import Self

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import INFINITE, Floats, Mask, Model, ModelObjective, Special
from oracle_server.model.bounds import row_ranges, variable_bounds, with_implied_bounds
from oracle_server.model.program import Program
from oracle_server.model.transformations.base import Transformation, with_constraints, with_rows


class RoundIntegerBounds(Transformation):
    """Rounds the bounds of integer variables inward."""

    @staticmethod
    def accepts(model: Model) -> bool:
        """Any model."""
        return True

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Only bounds change."""
        lower, upper = variable_bounds(model)
        return replace(model, lower=lower, upper=upper), cls()


class TightenIntegerBounds(Transformation):
    """Gives integer variables the bounds that the rows imply."""

    @staticmethod
    def accepts(model: Model) -> bool:
        """Accept a model with integer variables and only scalable special constraints."""
        return model.special.is_scalable and bool(model.integer.any())

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Only bounds change."""
        boxed = with_implied_bounds(Program.of(model))
        lower = np.where(model.integer, boxed.lower, model.lower)
        upper = np.where(model.integer, boxed.upper, model.upper)
        return replace(model, lower=lower, upper=upper), cls()


class SingletonRowsToBounds(Transformation):
    """Turns each row on one continuous variable into bounds of that variable."""

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Convert the rows, except where the new bounds would cross, perhaps by rounding alone."""
        matrix = model.matrix
        singleton = matrix.row_sums(matrix.values != 0) == 1
        sides = np.nan_to_num([model.row_lower, model.row_upper], posinf=0, neginf=0)
        # A solver would take a bound past INFINITE as no bound.
        finite = np.abs(sides).max(axis=0)[matrix.rows] < INFINITE * np.abs(matrix.values)
        entries = np.flatnonzero(singleton[matrix.rows] & finite & ~model.integer[matrix.columns])
        rows, columns = matrix.rows[entries], matrix.columns[entries]
        ends = np.array([model.row_lower[rows], model.row_upper[rows]]) / matrix.values[entries]
        lower, upper = model.lower.copy(), model.upper.copy()
        np.maximum.at(lower, columns, ends.min(axis=0))
        np.minimum.at(upper, columns, ends.max(axis=0))
        crossed = lower > upper
        lower[crossed], upper[crossed] = model.lower[crossed], model.upper[crossed]
        needed = np.ones(matrix.shape[0], dtype=bool)
        needed[rows[~crossed[columns]]] = False
        # Adding 0.0 turns -0.0 into 0.0.
        return with_rows(replace(model, lower=lower + 0.0, upper=upper + 0.0), needed), cls()


class RemoveRedundantRows(Transformation):
    """Removes the rows that the bounds of their variables already ensure."""

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Drop the redundant rows. The variables stay the same."""
        return with_rows(model, ~redundant_rows(Program.of(model))), cls()


class FixedTermsToConstants(Transformation):
    """Moves the cost of fixed variables into the objectives' constants.

    Some tools write an objective's constant as a fixed variable.
    """

    @staticmethod
    def accepts(model: Model) -> bool:
        """Any model."""
        return True

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Move the fixed terms of each objective into its constant."""
        objectives = tuple(without_fixed_terms(model, each) for each in model.objectives)
        return replace(model, objectives=objectives), cls()


@light_dataclass(eq=False)
class RemoveFixedVariables(Transformation):
    """Removes the fixed variables that occur only in linear rows and linear costs."""

    kept: Mask
    # A value for each variable of the given model. Only those of removed variables are used.
    values: Floats

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Remove the fixed variables, but keep one if all are fixed: solvers need a variable."""
        kept = (model.lower != model.upper) | np.isinf(model.lower) | nonlinear_columns(model)
        kept[:1] |= ~kept.any()
        places = np.cumsum(kept) - 1

        def on_kept(objective: ModelObjective) -> ModelObjective:
            objective = without_fixed_terms(model, objective)
            quadratic = objective.quadratic and objective.quadratic.renumbered(places)
            return replace(objective, costs=objective.costs[kept], quadratic=quadratic)

        rest = replace(
            with_constraints(model, Program.of(model).without(~kept)),
            variables=tuple(compress(model.variables, kept.tolist())),
            objectives=tuple(map(on_kept, model.objectives)),
            special=_on_columns(model.special, kept),
        )
        return rest, cls(kept, model.lower)

    def invert(self, x: Floats) -> Floats:
        """Insert the fixed values."""
        whole = self.values.copy()
        whole[self.kept] = x
        return whole

    def invert_sizes(self, sizes: Floats) -> Floats:
        """Insert a size of 1 for each removed variable."""
        whole = np.ones(len(self.kept))
        whole[self.kept] = sizes
        return whole


def redundant_rows(program: Program) -> Mask:
    """The rows that hold everywhere within the bounds of the variables."""
    least, most = row_ranges(program.matrix, program.lower, program.upper)
    redundant: Mask = (program.row_lower <= least) & (most <= program.row_upper)
    return redundant


def without_fixed_terms(model: Model, objective: ModelObjective) -> ModelObjective:
    """The objective with the linear terms of fixed variables added to its constant."""
    fixed = (model.lower == model.upper) & np.isfinite(model.lower) & (objective.costs != 0)
    constant = math.fsum([objective.constant, *(objective.costs[fixed] * model.lower[fixed])])
    return replace(objective, costs=objective.costs * ~fixed, constant=constant)


def nonlinear_columns(model: Model) -> Mask:
    """The variables that occur in a quadratic term, a quadratic row or a cone."""
    used, special = np.zeros(len(model.variables), dtype=bool), model.special
    for row in special.quadratic_rows:
        used[row.columns] = True
    squares = [each.quadratic for each in model.objectives]
    for each in filter(None, squares + [row.quadratic for row in special.quadratic_rows]):
        used[each.first] = used[each.second] = True
    if special.cones:
        used[special.cones.matrix.columns] = True
    return used


def _on_columns(special: Special, kept: Mask) -> Special:
    places, cones = np.cumsum(kept) - 1, special.cones
    if cones:
        cones = replace(cones, matrix=cones.matrix.part(np.ones(len(cones.constants), bool), kept))
    rows = tuple(row.renumbered(places) for row in special.quadratic_rows)
    return replace(special, quadratic_rows=rows, cones=cones)
