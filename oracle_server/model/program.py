"""One problem for a solver: a model with a single cost to minimise."""

import math
from dataclasses import field, replace

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Mask, Matrix, Model, Quadratic, Special

# Large terms lose digits when they cancel, so fixed variables are substituted in exact arithmetic
# in rows whose fixed terms exceed _LARGE_TERM. With at most _FEW_ROWS rows, it is used for all.
_LARGE_TERM = 1e4
_FEW_ROWS = 100


@light_dataclass(eq=False)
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

    @staticmethod
    def of(model: Model) -> "Program":
        """The constraints of a model, with no cost."""
        return Program(
            np.zeros(len(model.variables)),
            0.0,
            model.lower,
            model.upper,
            model.integer,
            model.matrix,
            model.row_lower,
            model.row_upper,
            model.special,
        )

    @property
    def is_linear(self) -> bool:
        """Whether it has a linear cost and no special constraint."""
        return not self.special and self.quadratic is None

    @property
    def free_integers(self) -> Mask:
        """The integer variables that are not fixed."""
        return self.integer & (self.lower < self.upper)

    def within(self, lower: Floats, upper: Floats) -> "Program":
        """Return the program with these bounds on the variables."""
        return replace(self, lower=lower, upper=upper)

    def fixing(self, columns: Mask, x: Floats) -> "Program":
        """Return the program with these variables fixed at their values in `x`."""
        return self.within(np.where(columns, x, self.lower), np.where(columns, x, self.upper))

    def relaxed(self) -> "Program":
        """The continuous relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))

    def costless(self) -> "Program":
        """The feasibility problem."""
        return replace(self, costs=np.zeros_like(self.costs), offset=0.0, quadratic=None)

    def split(self, column: int, value: float) -> tuple["Program", "Program"]:
        """The two branches on an integer variable, on either side of `value`."""
        below = np.clip(math.floor(value), self.lower[column], self.upper[column] - 1)
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column], upper[column] = below + 1, below
        return self.within(self.lower, upper), self.within(lower, self.upper)

    def without(self, fixed: Mask) -> "Program":
        """The linear part, with the `fixed` variables replaced by their lower bounds."""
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
        """Return the program with the additional row `values @ x <= upper`."""
        return replace(
            self,
            matrix=self.matrix.above(values[None]),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, upper),
        )

    def scaled(self, columns: Floats, rows: Floats, cost: float = 1.0) -> "Program":
        """The program in `x / columns`, with its rows and its cost divided by their scales.

        `rows` has one scale for each dual. The special constraints must be scalable.
        """
        special, (linear, quadratic, conic) = self.special, self.by_kind(rows)
        pairs = zip(special.quadratic_rows, quadratic.tolist())
        return Program(
            self.costs * columns / cost,
            self.offset / cost,
            self.lower / columns,
            self.upper / columns,
            self.integer,
            self.matrix.scaled(columns, linear),
            self.row_lower / linear,
            self.row_upper / linear,
            replace(
                special,
                quadratic_rows=tuple(row.scaled(columns, scale) for row, scale in pairs),
                cones=special.cones and special.cones.scaled(columns, conic),
            ),
            self.quadratic and self.quadratic.scaled(columns, cost),
        )

    def by_kind(self, per_dual: Floats) -> list[Floats]:
        """Split one number per dual into those of the linear, the quadratic and the conic rows."""
        linear = len(self.row_lower)
        return np.split(per_dual, [linear, linear + len(self.special.quadratic_rows)])
