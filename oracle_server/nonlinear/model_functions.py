"""Presents a model as functions for SLSQP, and as a scaled `Program` for other solvers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oracle_server.certify.answers import Certifier, CheckedSolution
from oracle_server.model.base import Floats, Model, ModelObjective, Row
from oracle_server.model.bounds import variable_bounds
from oracle_server.model.defined import DefinedVariables
from oracle_server.model.program import Program
from oracle_server.nonlinear.functions import Box, Evaluation, Functions, sides

# The size of each objective is taken from this many random points.
_SAMPLES = 16
# A row is scaled so that the size of its terms lies between 1 and this.
_LARGEST_ROW = 1e3


def box_of(model: Model) -> Box:
    """The bounds of a model's variables, and its initial point."""
    return Box(*variable_bounds(model), model.integer, model.start)


def objective_sizes(model: Model, box: Box) -> Floats:
    """A low estimate of each objective's magnitude, from random points near and far."""
    random, sizes, centre = np.random.default_rng(0), box.sizes, box.centre
    box = replace(box, start=None)  # The declared rounding must not depend on the start.
    near = replace(box, lower=box.inside(centre - sizes), upper=box.inside(centre + sizes))
    quartiles = np.full((2, len(model.objectives)), np.inf)
    for row, region in zip(quartiles, (box, near)):
        points = [region.sample(random) for _ in range(_SAMPLES)]
        for j, each in enumerate(model.objectives):
            found = [abs(each.terms(x).sum() + each.constant) for x in points]
            if found := [size for size in found if 0 < size < math.inf]:
                row[j] = np.quantile(found, 0.25)
    least = quartiles.min(axis=0)
    return np.where(np.isfinite(least), least, 1.0)


class ModelFunctions(Functions):
    """Evaluates and differentiates a model. A point is a solution if the certifier says so."""

    def __init__(self, model: Model, certifier: Certifier) -> None:
        self.box, self._certifier, self._matrix = box_of(model), certifier, model.matrix
        roundings = [each.objective.rounding for each in certifier.declarations]
        self._defined = DefinedVariables(model, roundings)
        self._signs = np.array([each.sense.sign for each in model.objectives])
        self._constants = np.array([each.constant for each in model.objectives])
        self._objectives = [each.as_row(each.name) for each in model.objectives]
        self._rows = model.special.curved_rows
        self._lower = np.append(model.row_lower, [row.lower for row in self._rows])
        self._upper = np.append(model.row_upper, [row.upper for row in self._rows])

    def evaluate(self, x: Floats) -> Evaluation | None:
        """The costs and the rows at `x`."""
        values = np.array([row.terms(x).sum() for row in self._objectives]) + self._constants
        activities = np.append(self._matrix.times(x), [row.terms(x).sum() for row in self._rows])
        if not (np.isfinite(values).all() and np.isfinite(activities).all()):
            return None
        return Evaluation(self._signs * values, *sides(activities, self._lower, self._upper))

    def gradients(self, x: Floats) -> Evaluation:
        """The exact gradients of the costs and the constraints, as dense rows."""
        costs = self._signs[:, None] * [row.gradient(x) for row in self._objectives]
        linear = self._matrix.dense(np.arange(len(x)))
        rows = np.vstack([linear, *(row.gradient(x) for row in self._rows)])
        equal = self._lower == self._upper
        below, above = np.isfinite(self._lower) & ~equal, np.isfinite(self._upper) & ~equal
        return Evaluation(costs, np.vstack([rows[below], -rows[above]]), rows[equal])

    def feasible_costs(self, x: Floats) -> Floats | None:
        """The costs at `x`, if it passes the check."""
        solution = self.check(x)
        return None if solution is None else self._signs * solution.values

    def check(self, x: Floats) -> CheckedSolution | None:
        """The solution that `x` stands for, or None if it breaks a constraint."""
        return self._certifier.check(self._defined.recomputed(x))


@dataclass(frozen=True, eq=False)
class Epigraph:
    """A scaled model in epigraph form: each cost has an extra variable that bounds it above.

    A query then changes only the bounds and the costs of those last variables.
    """

    program: Program
    # The unit of each variable of the model, and of each cost.
    columns: Floats
    units: Floats

    @staticmethod
    def of(model: Model, near: Floats, units: Floats) -> "Epigraph":
        """Build the epigraph form, scaled for solutions of about the size of `near`."""
        box, special, count = box_of(model), model.special, len(units)
        usual = np.maximum(box.sizes, np.abs(near) / _LARGEST_ROW)
        columns = np.where(model.integer, 1.0, _power_of_two(usual))
        points = near, box.inside(box.sizes)
        rows = [
            row.scaled(columns, float(_row_scale(max(_size(row, x) for x in points))))
            for row in special.curved_rows
        ]
        every = np.append(columns, units)
        for j, objective in enumerate(model.objectives):
            rows.append(_bounding_row(objective, len(columns) + j).scaled(every, units[j]))
        matrix, free = model.matrix, np.full(count, np.inf)
        scales = _row_scale(matrix.row_maxima(np.abs(matrix.values) * columns[matrix.columns]))
        program = Program(
            np.zeros(len(every)),
            0.0,
            np.append(box.lower / columns, -free),
            np.append(box.upper / columns, free),
            np.append(model.integer, np.zeros(count, bool)),
            replace(matrix.scaled(columns, scales), shape=(matrix.shape[0], len(every))),
            model.row_lower / scales,
            model.row_upper / scales,
            replace(special, quadratic_rows=(), nonlinear_rows=tuple(rows)),
        )
        return Epigraph(program, columns, units)

    def minimising(self, weights: Floats, caps: Floats) -> tuple[Program, float]:
        """The program of a query, and the factor that turns its cost into the score."""
        program, width = self.program, len(self.columns)
        scale = float((weights * self.units).max()) or 1.0
        costs = np.append(np.zeros(width), weights * self.units / scale)
        upper = np.append(program.upper[:width], caps / self.units)
        return replace(program, costs=costs, upper=upper), scale

    def apply(self, x: Floats, costs: Floats) -> Floats:
        """Convert a point of the model and its costs into a point of the program."""
        return np.append(x / self.columns, costs / self.units)

    def invert(self, point: Floats) -> Floats:
        """Convert a point of the program back into a point of the model."""
        return point[: len(self.columns)] * self.columns


def _bounding_row(objective: ModelObjective, column: int) -> Row:
    """Return the row that keeps the variable in `column` at or above the objective's cost."""
    sign, limit = objective.sense.sign, -objective.constant
    row = objective.as_row(objective.name, *((-math.inf, limit) if sign > 0 else (limit, math.inf)))
    columns, values = np.append(row.columns, column), np.append(row.values, -sign)
    return replace(row, columns=columns, values=values)


def _size(row: Row, x: Floats) -> float:
    return float(np.nan_to_num(np.abs(row.terms(x)), posinf=0.0).max(initial=0))


def _row_scale(sizes: Floats | float) -> Floats:
    sizes = np.where(np.asarray(sizes) > 0, sizes, 1.0)
    return _power_of_two(sizes / np.clip(sizes, 1.0, _LARGEST_ROW))


def _power_of_two(sizes: Floats) -> Floats:
    """Round each size to a power of two, so that scaling by it is exact."""
    return np.exp2(np.round(np.log2(sizes)))
