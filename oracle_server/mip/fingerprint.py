"""A model's fingerprint, which depends on its data and names but not on its file or solver."""

import numpy as np

from oracle_server.base import fingerprint
from oracle_server.model.base import Model, Quadratic, Row


def model_fingerprint(model: Model, identity: object) -> str:
    """Return the model's fingerprint. Results store it, so the recipe must never change."""
    matrix = model.matrix
    return fingerprint(
        identity,
        *(model.variables, model.lower, model.upper, model.integer),
        *(model.row_lower, model.row_upper, matrix.rows, matrix.columns, matrix.values),
        [(objective.name.casefold(), objective.sense) for objective in model.objectives],
        *(np.append(objective.costs, objective.constant) for objective in model.objectives),
        *_beyond_linear(model),
        *_formulas(model),
    )


def _beyond_linear(model: Model) -> list[object]:
    special, size = model.special, len(model.variables)
    parts: list[object] = []
    for place, objective in enumerate(model.objectives):
        if objective.quadratic is not None:
            parts += ["objective", place, *_squares(objective.quadratic, size)]
    for sos in special.sos:
        parts += ["sos", sos.kind, sos.columns]
    for each in special.indicators:
        parts += ["indicator", np.array([each.column, each.active]), *_row(each.row, size)]
    for semi in special.semicontinuous:
        parts += ["semi", np.array([semi.column, semi.lower, semi.upper])]
    for row in special.quadratic_rows:
        parts += ["row", *_row(row, size)]
    if cones := special.cones:
        matrix = cones.matrix
        parts += ["cones", [(each.kind.name, each.size, each.exponent) for each in cones.parts]]
        parts += [matrix.rows, matrix.columns, matrix.values, cones.constants]
    return parts


def _formulas(model: Model) -> list[object]:
    parts: list[object] = []
    for row in model.special.nonlinear_rows:
        parts += [
            "nonlinear row",
            *_row(row, len(model.variables)),
            row.formula and row.formula.nodes,
        ]
    for place, objective in enumerate(model.objectives):
        if objective.formula:
            parts += ["formula", place, objective.formula.nodes]
    return parts


def _row(row: Row, size: int) -> list[object]:
    order = np.argsort(row.columns, kind="stable")
    linear = [row.columns[order], row.values[order], np.array([row.lower, row.upper])]
    return [*linear, *(_squares(row.quadratic, size) if row.quadratic else [])]


def _squares(quadratic: Quadratic, size: int) -> list[object]:
    ordered = Quadratic.total([quadratic], size) or quadratic
    return [ordered.first, ordered.second, ordered.values]
