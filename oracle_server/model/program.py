"""One problem for a solver: a model with a single cost to minimise."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from oracle_server.model.base import Floats, Mask, Matrix, Quadratic, Special

# Terms of this size lose digits that matter when they cancel.
_LARGE_TERM = 1e4
_FEW_ROWS = 100


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `costs @ x + quadratic(x) + offset` within the bounds on `x` and `matrix @ x`."""

    costs: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    special: Special = field(default_factory=Special)
    quadratic: Quadratic | None = None

    @property
    def free_integers(self) -> Mask:
        return self.integer & (self.lower < self.upper)

    def within(self, lower: Floats, upper: Floats) -> "Program":
        return replace(self, lower=lower, upper=upper)

    def fixing(self, columns: Mask, x: Floats) -> "Program":
        return self.within(np.where(columns, x, self.lower), np.where(columns, x, self.upper))

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def costless(self) -> "Program":
        return replace(self, costs=np.zeros_like(self.costs), offset=0.0, quadratic=None)

    def split(self, column: int, value: float) -> tuple["Program", "Program"]:
        """The two branches on an integer variable, on either side of `value`."""
        below = np.clip(math.floor(value), self.lower[column], self.upper[column] - 1)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column], upper[column] = below + 1, below
        return self.within(self.lower, upper), self.within(lower, self.upper)

    def without(self, fixed: Mask) -> "Program":
        """A linear program with the `fixed` variables put in at their lower bounds."""
        x, kept, matrix = np.where(fixed, self.lower, 0.0), ~fixed, self.matrix
        sizes = matrix.row_sums(np.abs(matrix.values * x[matrix.columns]))
        exact = sizes > (_LARGE_TERM if len(sizes) > _FEW_ROWS else 0)
        return Program(
            self.costs[kept],
            self.offset + math.fsum((self.costs * x)[x != 0].tolist()),
            self.lower[kept],
            self.upper[kept],
            self.integer[kept],
            matrix.part(np.ones(len(sizes), dtype=bool), kept),
            matrix.residuals(self.row_lower, x, exact),
            matrix.residuals(self.row_upper, x, exact),
        )

    def with_row(self, values: Floats, upper: float) -> "Program":
        return replace(
            self,
            matrix=self.matrix.above(values[None]),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, upper),
        )

    def scaled(self, columns: Floats, rows: Floats, cost: float = 1.0) -> "Program":
        """A linear program in these units of its variables, its rows and its cost."""
        matrix = self.matrix
        values = matrix.values * columns[matrix.columns] / rows[matrix.rows]
        return replace(
            self,
            costs=self.costs * columns / cost,
            offset=self.offset / cost,
            lower=self.lower / columns,
            upper=self.upper / columns,
            matrix=replace(matrix, values=values),
            row_lower=self.row_lower / rows,
            row_upper=self.row_upper / rows,
        )
