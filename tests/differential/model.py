"""A small two-objective model as plain numbers."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from gap_oracle import Sense
from tests.models.building import Builder

INF = math.inf


@dataclass
class SmallModel:
    """Both objectives are stored as minimised. A sign of -1 writes one negated and maximised."""

    variables: list = field(default_factory=list)  # (lower, upper, integer)
    rows: list = field(default_factory=list)  # ({variable: coefficient}, lower, upper)
    costs: tuple = field(default_factory=lambda: ({}, {}))
    squares: tuple = field(default_factory=lambda: ({}, {}))  # {(i, j): coefficient}, i <= j
    constants: list = field(default_factory=lambda: [0.0, 0.0])
    # Constraints on the objectives' values.
    bounds: list = field(default_factory=lambda: [(-INF, INF), (-INF, INF)])
    signs: tuple = (1, 1)
    convex_objectives: bool = True
    # Its numbers mean the decimals that they print as. Otherwise they mean the nearest doubles,
    # which differs visibly beside a big M.
    decimal: bool = False

    def variable(self, lower, upper, integer=False, costs=(0, 0)):
        for terms, cost in zip(self.costs, costs):
            terms[len(self.variables)] = float(cost)
        self.variables.append((float(lower), float(upper), integer))
        return len(self.variables) - 1

    def row(self, terms, lower=-INF, upper=INF):
        self.rows.append(({j: float(a) for j, a in terms.items()}, float(lower), float(upper)))

    @property
    def continuous(self):
        return [j for j, (*_, integer) in enumerate(self.variables) if not integer]

    @property
    def is_linear(self):
        return not any(self.squares)

    @property
    def is_convex(self):
        return self.convex_objectives and len(self.continuous) == len(self.variables)

    def build(self):
        """The linear rows and objectives as the product's own model."""
        builder = Builder()
        for j, (lower, upper, integer) in enumerate(self.variables):
            builder.add_variable(f"x{j}", lower, upper, integer=integer)
        for i, (terms, lower, upper) in enumerate(self.rows):
            builder.add_row(f"r{i}", terms.items(), lower, upper)
        for k, (terms, constant, sign) in enumerate(zip(self.costs, self.constants, self.signs)):
            signed = [(j, sign * cost) for j, cost in terms.items()]
            sense = Sense.MIN if sign > 0 else Sense.MAX
            builder.add_objective(f"f{k}", sense, signed, sign * constant)
        return builder.build()

    def as_fractions(self):
        """The same model, with each finite number as the fraction that it stands for."""

        def exact(item):
            if isinstance(item, dict):
                return {key: exact(value) for key, value in item.items()}
            if isinstance(item, list | tuple):
                return type(item)(map(exact, item))
            if isinstance(item, float) and math.isfinite(item):
                return Fraction(repr(item) if self.decimal else item)
            return item

        return SmallModel(**exact(vars(self)))

    def in_other_units(self, draw):
        """The same model with rescaled variables, rows and objectives, and the last's factors."""
        columns = [0 if whole else draw.randint(-3, 3) for *_, whole in self.variables]
        objectives = [draw.randint(-3, 3) for _ in self.costs]

        def scaled(terms, power):
            return {j: _shift(a, power - columns[j]) for j, a in terms.items()}

        other = SmallModel(
            signs=self.signs, convex_objectives=self.convex_objectives, decimal=self.decimal
        )
        for (lower, upper, whole), power in zip(self.variables, columns):
            other.variable(_shift(lower, power), _shift(upper, power), whole)
        for terms, lower, upper in self.rows:
            power = draw.randint(-2, 2)
            other.row(scaled(terms, power), _shift(lower, power), _shift(upper, power))
        for k, power in enumerate(objectives):
            other.costs[k].update(scaled(self.costs[k], power))
            for (i, j), a in self.squares[k].items():
                other.squares[k][i, j] = _shift(a, power - columns[i] - columns[j])
            other.constants[k] = _shift(self.constants[k], power)
            other.bounds[k] = tuple(_shift(side, power) for side in self.bounds[k])
        return other, [10.0**power for power in objectives]


def _shift(number, power):
    """Move the decimal point, as a person who changes units does."""
    return float(Decimal(repr(float(number))).scaleb(power))
