"""The one test of whether a point meets every constraint of a model."""

from collections.abc import Iterator, Sequence

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.model.base import Cones, Floats, Mask, Model, Row
from oracle_server.model.bounds import variable_bounds
from oracle_server.model.cones import distances


@light_dataclass(eq=False)
class Violation:
    """A broken constraint. Its name is looked up only for a message, as that can be slow."""

    # The message, with `{}` for the name.
    template: str
    names: Sequence[str]
    index: int = 0

    def __str__(self) -> str:
        return self.template.format(self.names[self.index])


class SolutionCheck:
    """Tests bounds, integrality, rows and special constraints. It assumes nothing about the point.

    `sizes` holds the usual size of each variable. By default, bounds, integrality and the zeros
    that SOS and semi-continuous constraints require must hold exactly. A `margin` loosens every
    test by that share of the constraint's terms. Opaque constraints are not tested here.
    """

    def __init__(self, model: Model, sizes: Floats | None = None, margin: float = 0.0) -> None:
        self._model, self._margin, matrix = model, margin, model.matrix
        self._sizes = np.ones(len(model.variables)) if sizes is None else sizes
        self._lower, self._upper = variable_bounds(model)
        # The term of an integer or a fixed variable is exact, so it adds nothing to a tolerance.
        self._continuous = (~model.integer & (model.lower < model.upper))[matrix.columns]
        self._decimal = ~self._continuous & (matrix.values != np.round(matrix.values))
        self._lengths = matrix.row_sums(matrix.values != 0)
        self._share = tolerances.NONLINEAR_SHARE if model.is_curved else tolerances.ROW_SHARE
        noise = tolerances.NONLINEAR_NOISE if model.is_curved else tolerances.ROW_NOISE
        self._noise = noise + tolerances.EPSILON * self._lengths
        self._row_sizes = self._usual_row_sizes()

    def first_violation(self, x: Floats) -> Violation | None:
        """A constraint that `x` breaks, or None if it is a solution."""
        return next(self._violations(x), None)

    def _usual_row_sizes(self) -> Floats:
        matrix, continuous = self._model.matrix, self._continuous
        coefficients = np.abs(matrix.values)
        terms = coefficients * self._sizes[matrix.columns]
        largest = matrix.row_maxima(np.where(continuous, terms, 0.0))
        smallest = matrix.row_minima(np.where(continuous, terms, np.inf))
        sizes: Floats = np.minimum(largest, tolerances.ROW_SPREAD * smallest).clip(0.0)
        least = matrix.row_minima(np.where(continuous, coefficients, np.inf))
        mixed = matrix.row_sums(self._model.integer[matrix.columns]) > 0
        sizes[mixed] = np.minimum(sizes, tolerances.MIXED_ROW_SIZE * least)[mixed]
        return sizes

    def _violations(self, x: Floats) -> Iterator[Violation]:
        model, names = self._model, self._model.variables
        for j in np.flatnonzero(~np.isfinite(x)).tolist():
            yield Violation("{} is not a finite number", names, j)
        # How far each variable may be from its true value.
        errors = self._margin * (np.abs(x) + tolerances.STORED_NOISE * np.abs(x).max(initial=0))
        outside = np.maximum(self._lower - x, x - self._upper) > errors + self._margin
        for j in np.flatnonzero(outside).tolist():
            yield Violation("{} " + _outside(x[j], model.lower[j], model.upper[j]), names, j)
        for j in np.flatnonzero(model.integer & (np.abs(x - x.round()) > self._margin)).tolist():
            yield Violation(f"{{}} is {x[j]:.10g}, but must be whole", names, j)
        yield from self._row_violations(x, errors)
        if model.special:
            yield from self._special_violations(x)

    def _row_violations(self, x: Floats, errors: Floats) -> Iterator[Violation]:
        model, matrix = self._model, self._model.matrix
        terms = matrix.values * x[matrix.columns]
        activities, sizes = matrix.row_sums(terms), np.abs(terms)
        allowed = self._row_tolerances(sizes)
        if self._margin:
            allowed += self._margin + matrix.row_sums(
                np.abs(matrix.values) * errors[matrix.columns]
            )
        excess = np.maximum(model.row_lower - activities, activities - model.row_upper) - allowed
        rounding = tolerances.EPSILON * self._lengths * self._inexact_sizes(sizes)
        broken = ~(excess <= rounding)
        # Where the rounding of the sum could decide the test, it is repeated in exact arithmetic.
        if not broken.any() and (close := excess > -rounding).any():
            below = matrix.residuals(model.row_lower, x, close)
            above = -matrix.residuals(model.row_upper, x, close)
            broken = close & (np.maximum(below, above) > allowed)
        for i in np.flatnonzero(broken).tolist():
            fault = _outside(activities[i], model.row_lower[i], model.row_upper[i])
            yield Violation("the row {} " + fault, model.rows, i)

    def _row_tolerances(self, sizes: Floats) -> Floats:
        """By how much each row may be violated, given the size of each of its terms."""
        matrix = self._model.matrix
        continuous = matrix.row_sums(sizes * self._continuous)
        allowed = self._share * (self._row_sizes + continuous)
        if self._decimal.any():
            allowed += tolerances.DATA_NOISE * matrix.row_sums(sizes * self._decimal)
        if len(allowed) >= tolerances.MANY_ROWS:
            large = np.partition(continuous, tenth := -len(allowed) // 10)[tenth]
            allowed += tolerances.MODEL_SHARE * large * (self._row_sizes > 0)
        capped: Floats = np.minimum(allowed, tolerances.ROW_MISS)
        return capped + self._noise * continuous

    def _inexact_sizes(self, sizes: Floats) -> Floats:
        """Return each row's total size of the terms in integer and fixed variables.

        The result is 0 for a row whose sum is exact in floating point.
        """
        matrix = self._model.matrix
        if self._continuous.all():
            return np.zeros(matrix.shape[0])
        discrete = matrix.row_sums(sizes * ~self._continuous)
        inexact = matrix.row_sums(sizes != np.round(sizes)) > 0
        return discrete * (inexact | (discrete > 2**53))

    def _special_violations(self, x: Floats) -> Iterator[Violation]:
        special, margin = self._model.special, self._margin
        for sos in special.sos:
            used = np.flatnonzero(np.abs(x[sos.columns]) > margin)
            if len(used) and used[-1] - used[0] >= sos.kind:
                yield Violation("it breaks the SOS {}", [sos.name])
        for semi in special.semicontinuous:
            value = x[semi.column]
            excess = max(semi.lower - value, value - semi.upper)
            if abs(value) > margin and excess > margin * (1 + abs(value)):
                fault = _outside(value, semi.lower, semi.upper)
                yield Violation(f"{{}} {fault}, or 0", self._model.variables, semi.column)
        active = (each.row for each in special.indicators if round(x[each.column]) == each.active)
        for row in (*active, *special.curved_rows):
            if not self._holds(row, x):
                fault = _outside(row.terms(x).sum(), row.lower, row.upper)
                yield Violation("the row {} " + fault, [row.name])
        if special.cones:
            for k in np.flatnonzero(~self._are_inside(special.cones, x)).tolist():
                yield Violation("it breaks the constraint {}", [special.cones.parts[k].name])

    def _holds(self, row: Row, x: Floats) -> bool:
        terms, usual = row.terms(x), np.nanmax(np.abs(row.terms(self._sizes)), initial=0)
        curved = bool(row.quadratic or row.formula)
        allowed = self._tolerance(np.abs(terms).sum(), usual, curved=curved)
        return bool(row.lower - allowed <= terms.sum() <= row.upper + allowed)

    def _are_inside(self, cones: Cones, x: Floats) -> Mask:
        matrix, coefficients = cones.matrix, np.abs(cones.matrix.values)
        sizes = matrix.row_sums(coefficients * np.abs(x[matrix.columns])) + np.abs(cones.constants)
        usual = matrix.row_maxima(coefficients * self._sizes[matrix.columns]).clip(0)
        allowed = self._tolerance(cones.maxima(sizes), cones.maxima(usual), curved=True)
        return distances(cones, cones.values(x)) <= allowed

    def _tolerance(self, size: Floats, usual: Floats, *, curved: bool) -> Floats:
        """Return the violation allowed in a special constraint.

        `size` is the size of its terms at the point, and `usual` is their size at typical values.
        """
        share = tolerances.NONLINEAR_SHARE if curved else tolerances.ROW_SHARE
        noise = tolerances.NONLINEAR_NOISE if curved else tolerances.ROW_NOISE
        capped: Floats = np.minimum(share * (size + usual), tolerances.ROW_MISS)
        return capped + noise * size + self._margin * (1 + size + usual)


def _outside(value: float, lower: float, upper: float) -> str:
    side, limit = ("at least ", lower) if value < lower else ("at most ", upper)
    return f"is {value:.10g}, but must be {side * bool(lower != upper)}{limit:.10g}"
