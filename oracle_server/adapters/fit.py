"""Whether a point is a solution of this model, or comes from another or a changed one.

The run has checked its solutions far more closely. These tolerances also pass their blends.
"""

from collections.abc import Iterator

import numpy as np

from gap_oracle import InputError, Sense
from oracle_server.adapters.base import Point
from oracle_server.model.base import Floats, Model, Row, Special

# A limit may be missed by this share of the terms that it limits, or of 1.
SHARE = 1e-5
# Terms cancel in a blend, so each variable may also be off by this share of the largest.
NOISE = 1e-12


def misfit(fault: str) -> InputError:
    return InputError(
        f"this point is from another model, or the model has changed: {fault}\n"
        "Load the model as it stands, and run approximate again."
    )


def check_solution(model: Model, point: Point, x: Floats) -> None:
    noise = NOISE * np.abs(x).max(initial=0)
    for fault in _faults(model, x, noise):
        raise misfit(fault)
    for each in model.objectives:
        terms = Row("", np.arange(len(x)), each.costs, 0, 0, each.quadratic).terms(x)
        leeway = SHARE * np.abs(terms).sum() + noise * np.abs(each.costs).sum()
        found = float(terms.sum() + each.constant)
        check_value(point, each.name, each.sense, found, leeway, curved=bool(each.quadratic))


def check_value(
    point: Point, name: str, sense: Sense, found: float, leeway: float, *, curved: bool
) -> None:
    """Only an objective of the same name is compared: the run may have had any others."""
    stated = dict(zip(getattr(point, "objective_names", ()), point.values)).get(name)
    if stated is not None:
        worse = sense.sign * (found - stated)
        # A blend is better in a curved objective than it states.
        if not (worse if curved else abs(worse)) <= leeway + 1e-9 * max(1, abs(stated)):
            raise misfit(f"its {name} is {stated:.10g}, but here that comes to {found:.10g}")


def _faults(model: Model, x: Floats, noise: float) -> Iterator[str]:
    names, matrix = model.variables, model.matrix
    for j in _outside(x, model.lower, model.upper, np.abs(x), noise):
        yield _missed(names[j], x[j], model.lower[j], model.upper[j])
    for j in np.flatnonzero(model.integer & (np.abs(x - x.round()) > SHARE)).tolist():
        yield f"{names[j]} is {x[j]:.10g}, but must be whole"
    terms = matrix.values * x[matrix.columns]
    sums, sizes = matrix.row_sums(terms), matrix.row_sums(np.abs(terms))
    noises = noise * matrix.row_sums(np.abs(matrix.values))
    for i in _outside(sums, model.row_lower, model.row_upper, sizes, noises):
        yield _missed(f"the row {model.rows[i]}", sums[i], model.row_lower[i], model.row_upper[i])
    yield from _special_faults(model.special, names, x)


def _special_faults(special: Special, names: tuple[str, ...], x: Floats) -> Iterator[str]:
    active = (each.row for each in special.indicators if round(x[each.column]) == each.active)
    for row in (*special.quadratic_rows, *active):
        terms = row.terms(x)
        factors = np.append(row.values, row.quadratic.values if row.quadratic else [])
        size = np.abs(terms).sum() + np.abs(factors).max(initial=0)
        if _outside(terms.sum(), row.lower, row.upper, size):
            yield _missed(f"the row {row.name}", terms.sum(), row.lower, row.upper)
    for sos in special.sos:
        used = np.flatnonzero(np.abs(x[sos.columns]) > SHARE)
        if len(used) and used[-1] - used[0] >= sos.kind:
            yield f"it breaks the SOS {sos.name}"
    for semi in special.semicontinuous:
        value = x[semi.column]
        if abs(value) > SHARE and _outside(value, semi.lower, semi.upper, abs(value)):
            yield _missed(names[semi.column], value, semi.lower, semi.upper) + ", or 0"


_Numbers = Floats | float


def _outside(
    values: _Numbers, lower: _Numbers, upper: _Numbers, sizes: _Numbers, noise: _Numbers = 0.0
) -> list[int]:
    excess = np.maximum(lower - values, values - upper)
    places: list[int] = np.flatnonzero(~(excess <= SHARE * (1 + sizes) + noise)).tolist()
    return places


def _missed(what: str, value: float, lower: float, upper: float) -> str:
    side, limit = ("at least ", lower) if value < lower else ("at most ", upper)
    return f"{what} is {value:.10g}, but must be {side * bool(lower != upper)}{limit:.10g}"
