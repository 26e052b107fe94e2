"""Whether a solution meets every constraint of the user's model, in the user's units."""

import numpy as np

from oracle_server.mip import tolerances
from oracle_server.model.base import Floats, Model, Row, Special


class FeasibilityCheck:
    """`units` holds the usual size of each variable."""

    def __init__(self, model: Model, units: Floats) -> None:
        self._model, matrix = model, model.matrix
        # What an integer or a fixed variable adds is known exactly, so it earns its row no leeway.
        self._continuous = (~model.integer & (model.lower < model.upper))[matrix.columns]
        self._decimal = ~self._continuous & (matrix.values != np.round(matrix.values))
        self._lengths = matrix.row_sums(matrix.values != 0)
        self._share = tolerances.ROW_SHARE
        self._noise = tolerances.ROW_NOISE + tolerances.EPSILON * self._lengths
        curved = model.special.quadratic_rows or any(o.quadratic for o in model.objectives)
        if curved or model.special.opaque:
            self._share, self._noise = tolerances.NONLINEAR_SHARE, self._noise + self._share
        sizes = np.abs(matrix.values) * units[matrix.columns]
        largest = matrix.row_maxima(np.where(self._continuous, sizes, 0.0))
        smallest = matrix.row_minima(np.where(self._continuous, sizes, np.inf))
        self._sizes = np.minimum(largest, tolerances.ROW_SPREAD * smallest).clip(0.0)
        factors = np.abs(matrix.values)
        least = matrix.row_minima(np.where(self._continuous, factors, np.inf))
        big_m = matrix.row_maxima(factors * ~self._continuous) > tolerances.BIG_M * least
        self._sizes[big_m] = np.minimum(self._sizes, tolerances.BIG_M_SIZE * least)[big_m]

    def accepts(self, x: Floats) -> bool:
        """`x` is whole where it must be, and within its bounds."""
        model, matrix = self._model, self._model.matrix
        terms = matrix.values * x[matrix.columns]
        sums, sizes = matrix.row_sums(terms), np.abs(terms)
        continuous, known = matrix.row_sums(sizes * self._continuous), self._known_sizes(sizes)
        leeway = self._leeway(continuous, sizes)
        excess = np.maximum(model.row_lower - sums, sums - model.row_upper) - leeway
        error = tolerances.EPSILON * self._lengths * known
        if (excess > error).any():
            return False
        if (close := excess > -error).any():
            below = matrix.residuals(model.row_lower, x, close)
            above = -matrix.residuals(model.row_upper, x, close)
            if (np.maximum(below, above) > leeway)[close].any():
                return False
        return not model.special or _meets(model.special, x)

    def _known_sizes(self, sizes: Floats) -> Floats:
        """Of each row's terms in integer and fixed variables; 0 where doubles add them exactly."""
        matrix = self._model.matrix
        if self._continuous.all():
            return np.zeros(matrix.shape[0])
        known = matrix.row_sums(sizes * ~self._continuous)
        inexact = matrix.row_sums(sizes != np.round(sizes)) > 0
        return known * (inexact | (known > 2**53))

    def _leeway(self, continuous: Floats, sizes: Floats) -> Floats:
        leeway = self._share * (self._sizes + continuous)
        if self._decimal.any():
            leeway += tolerances.DATA_NOISE * self._model.matrix.row_sums(sizes * self._decimal)
        if len(leeway) >= tolerances.MANY_ROWS:
            large = np.partition(continuous, tenth := -len(leeway) // 10)[tenth]
            leeway += tolerances.MODEL_SHARE * large * (self._sizes > 0)
        capped: Floats = np.minimum(leeway, tolerances.ROW_MISS)
        return capped + self._noise * continuous


def snapped(special: Special, x: Floats) -> Floats:
    """With the zeros and the lower bounds that a solver meant, in sets and semi-continuous ones."""
    x = x.copy()
    for sos in special.sos:
        x[sos.columns] *= np.abs(x[sos.columns]) > tolerances.INTEGRALITY
    for semi in special.semicontinuous:
        nearest = min(max(x[semi.column], semi.lower), semi.upper)
        x[semi.column] = nearest if abs(x[semi.column] - nearest) < abs(x[semi.column]) else 0.0
    return x


def _meets(special: Special, x: Floats) -> bool:
    for sos in special.sos:
        used = np.flatnonzero(x[sos.columns])
        if len(used) and used[-1] - used[0] >= sos.kind:
            return False
    active = (each.row for each in special.indicators if x[each.column] == each.active)
    return (
        all(not x[s.column] or s.lower <= x[s.column] <= s.upper for s in special.semicontinuous)
        and all(_holds(row, x, tolerances.ROW_SHARE) for row in active)
        and all(_holds(row, x, tolerances.NONLINEAR_SHARE) for row in special.quadratic_rows)
    )


def _holds(row: Row, x: Floats, share: float) -> bool:
    terms = row.terms(x)
    factors = np.abs(np.append(row.values, row.quadratic.values if row.quadratic else []))
    size, total = float(np.abs(terms).sum()), float(terms.sum())
    leeway = min(share * (size + factors.max(initial=0)), tolerances.ROW_MISS)
    leeway += tolerances.ROW_SHARE * size if row.quadratic else tolerances.ROW_NOISE * size
    return bool(row.lower - leeway <= total <= row.upper + leeway)
