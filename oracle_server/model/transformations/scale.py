"""The transformation that scales a model's continuous variables and its constraints."""

from dataclasses import replace
from typing import Self

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model import scaling
from oracle_server.model.base import Floats, Model, ModelObjective
from oracle_server.model.bounds import with_implied_bounds
from oracle_server.model.program import Program
from oracle_server.model.transformations.base import Transformation, with_constraints

# Implied bounds are widened by this much before they limit a variable's scale. Rows that force a
# variable to 0 would otherwise give it a tiny scale.
_WIDENING = 1e-5


@light_dataclass(eq=False)
class Scale(Transformation):
    """Scales by powers of two. The objectives keep their values."""

    columns: Floats
    # The scaled model's implied variable bounds, kept because they are expensive to compute again.
    implied_bounds: tuple[Floats, Floats]

    @classmethod
    def apply(cls, model: Model) -> tuple[Model, Self]:
        """Scale the model. Each new variable is the old one divided by its entry of `columns`."""
        program = Program.of(model)
        boxed = with_implied_bounds(program)
        lower = np.maximum(boxed.lower - _WIDENING, model.lower)
        upper = np.minimum(boxed.upper + _WIDENING, model.upper)
        if model.is_linear:
            columns = scaling.linear_column_scales(program, (lower, upper))
            rows = scaling.linear_row_scales(program, columns)
        else:
            columns = scaling.nonlinear_column_scales(program, (lower, upper))
            rows = scaling.nonlinear_row_scales(program, columns)

        def scaled(objective: ModelObjective) -> ModelObjective:
            quadratic = objective.quadratic and objective.quadratic.scaled(columns)
            return replace(objective, costs=objective.costs * columns, quadratic=quadratic)

        model = replace(model, objectives=tuple(map(scaled, model.objectives)))
        implied = boxed.lower / columns, boxed.upper / columns
        return with_constraints(model, program.scaled(columns, rows)), cls(columns, implied)

    def invert(self, x: Floats) -> Floats:
        """Multiply by the scales."""
        return x * self.columns

    def invert_sizes(self, sizes: Floats) -> Floats:
        """Multiply by the scales."""
        return sizes * self.columns
