"""Variables that stand for a nonlinear part of an objective, as `risk` does in `risk = x'Qx`.

A solver meets such a row only to a share of its terms. Where the terms cancel, the variable can
be further from the row's value than the objective's declared rounding. So it is computed anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gap_oracle.rules import RELATIVE_ROUNDING
from oracle_server.model.base import Floats, Mask, Model, Row


@dataclass(frozen=True, eq=False)
class _Definition:
    """The variable in `column` has this coefficient in `row`, and these bounds."""

    row: Row
    column: int
    coefficient: float
    lower: float
    upper: float
    # A change of the variable by this much stays within the rounding of every objective.
    rounding: float

    def value(self, x: Floats) -> float:
        """The nearest value of the variable that meets the row.

        It is clipped to its bounds, unless that would hide a visible miss of an equation. The
        point then fails its check, and is solved for again with stricter settings.
        """
        row, activity = self.row, float(self.row.terms(x).sum())
        miss = min(max(activity, row.lower), row.upper) - activity
        value = float(x[self.column]) + miss / self.coefficient
        clipped = min(max(value, self.lower), self.upper)
        is_visible = abs(value - clipped) > self.rounding + RELATIVE_ROUNDING * abs(value)
        return value if is_visible and row.lower == row.upper else clipped


class DefinedVariables:
    """The continuous variables that have a cost, and that only quadratic or nonlinear rows limit.

    `roundings` holds the declared rounding of each objective.
    """

    def __init__(self, model: Model, roundings: Sequence[float]) -> None:
        self._definitions: list[_Definition] = []
        if not model.special.curved_rows or model.special.opaque:
            return
        costs = np.abs([each.costs for each in model.objectives])
        movable = costs.any(axis=0) & ~model.integer & (model.lower < model.upper) & ~_tied(model)
        for row in model.special.curved_rows:
            if (sizes := np.abs(row.values) * movable[row.columns]).any():
                j = int(row.columns[sizes.argmax()])
                rounding = min(r / cost for r, cost in zip(roundings, costs[:, j]) if cost)
                coefficient = float(row.values[row.columns == j].sum())
                bounds = float(model.lower[j]), float(model.upper[j])
                self._definitions.append(_Definition(row, j, coefficient, *bounds, rounding))

    def recomputed(self, x: Floats) -> Floats:
        """Return `x` with each of these variables at the value that its row gives."""
        x = x.copy()
        for definition in self._definitions:
            x[definition.column] = definition.value(x)
        return x


def _tied(model: Model) -> Mask:
    """The variables in a nonlinear term, or in a linear or special constraint with others."""
    matrix, special = model.matrix, model.special
    tied = np.zeros(len(model.variables), dtype=bool)
    tied[matrix.columns[matrix.row_sums(matrix.values != 0)[matrix.rows] > 1]] = True
    for row in (*special.curved_rows, *(each.as_row(each.name) for each in model.objectives)):
        if row.quadratic:
            tied[row.quadratic.first] = tied[row.quadratic.second] = True
        if row.formula:
            tied[row.formula.columns] = True
    for sos in special.sos:
        tied[sos.columns] = True
    for indicator in special.indicators:
        tied[indicator.row.columns] = True
    tied[[semi.column for semi in special.semicontinuous]] = True
    if special.cones:
        tied[special.cones.matrix.columns] = True
    return tied
