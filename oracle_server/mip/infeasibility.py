"""Why a model has no solution, in terms of its own rows and variables."""

from dataclasses import replace

import numpy as np

from gap_oracle import Cancellation
from oracle_server.certify import tolerances
from oracle_server.certify.rays import check_farkas_ray, phase_one
from oracle_server.model.base import Model, Special, quoted
from oracle_server.model.bounds import row_ranges, variable_bounds
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls
from oracle_server.solvers.highs import Highs

_MOST_NAMES = 6


def empty_interval(model: Model) -> str:
    """Return a message naming a variable or row whose own bounds leave no value, or else ""."""
    for what, names, (lower, upper) in (
        ("variable", model.variables, variable_bounds(model)),
        ("row", model.rows, (model.row_lower, model.row_upper)),
    ):
        for place in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
            return f"the bounds of the {what} {quoted(names[int(place)])} leave it no value"
    return ""


def explain(model: Model, cancellation: Cancellation) -> str:
    """Name the rows that conflict in an infeasible model, where the LP relaxation shows them."""
    least, most = row_ranges(model.matrix, *variable_bounds(model))
    miss = np.maximum(least - model.row_upper, model.row_lower - most)
    for row in np.flatnonzero(miss > tolerances.ROW_MISS).tolist():
        return f"the row {quoted(model.rows[row])} cannot hold within the bounds of its variables"
    names = [quoted(model.rows[row]) for row in _conflict(model, cancellation)]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = [f"and {len(names) - _MOST_NAMES} more"]
    if names:
        return f"the rows {', '.join(names)} cannot all hold"
    return f"no {'whole-number ' * bool(model.integer.any())}values of the variables meet every row"


def _conflict(model: Model, cancellation: Cancellation) -> list[int]:
    """The rows that the LP relaxation cannot meet together."""
    program = replace(Program.of(model).within(*variable_bounds(model)), special=Special())
    elastic = phase_one(program)
    ray = Highs(elastic, {}, 1).solve(elastic, Controls(cancellation)).duals
    if ray is None or not check_farkas_ray(program, ray):
        return []
    rows: list[int] = np.flatnonzero(np.abs(ray) > tolerances.NEAR_ZERO).tolist()
    return rows
