"""Moves the cones of a program onto variables of their own, for solvers that need that form."""

from dataclasses import replace

import numpy as np

from oracle_server.model.base import ConeKind, Cones, Floats, Indices, Matrix, Quadratic, Row
from oracle_server.model.cones import groups
from oracle_server.model.program import Program


class Lifting:
    """Replaces `M x + c in K` by the equations `M x - s = -c`, with `s in K` for new variables s.

    The duals of these equations are those of the cones. A second-order cone on s becomes the
    quadratic row `s₁² + ... + sₙ² - s₀² <= 0` with `s₀ >= 0`, which solvers recognise as convex.
    """

    def __init__(self, program: Program, cones: Cones) -> None:
        self._cones, matrix = cones, program.matrix
        self._height, self._width = height, width = matrix.shape
        new = np.arange(len(cones.constants))
        self._matrix = Matrix.of(
            (height + len(new), width + len(new)),
            np.concatenate([matrix.rows, height + cones.matrix.rows, height + new]),
            np.concatenate([matrix.columns, cones.matrix.columns, width + new]),
            np.concatenate([matrix.values, cones.matrix.values, np.full(len(new), -1.0)]),
        )
        members = [
            each
            for kind, _, rows in groups(cones)
            if kind is ConeKind.SECOND_ORDER
            for each in rows
        ]
        self._rows = tuple(_second_order_row(width + each) for each in members)
        self._lower = np.full(len(new), -np.inf)
        self._lower[[each[0] for each in members]] = 0.0

    def apply(self, program: Program) -> Program:
        """The lifted form of a variant of the program."""
        sides, count = -self._cones.constants, len(self._lower)
        rows = (*program.special.quadratic_rows, *self._rows)
        return replace(
            program,
            costs=np.append(program.costs, np.zeros(count)),
            lower=np.append(program.lower, self._lower),
            upper=np.append(program.upper, np.full(count, np.inf)),
            integer=np.append(program.integer, np.zeros(count, bool)),
            matrix=self._matrix,
            row_lower=np.append(program.row_lower, sides),
            row_upper=np.append(program.row_upper, sides),
            special=replace(program.special, quadratic_rows=rows, cones=None),
        )

    def extended(self, x: Floats | None) -> Floats | None:
        """Extend a solution of the original program with the values of the new variables."""
        return None if x is None else np.append(x, self._cones.values(x))

    def invert(self, x: Floats | None) -> Floats | None:
        """Drop the new variables from a solution of the lifted program."""
        return None if x is None else x[: self._width]

    def invert_duals(self, duals: Floats | None) -> Floats | None:
        """Duals in the original order: rows, quadratic rows, cones."""
        if duals is None:
            return None
        ends = [self._height, self._matrix.shape[0], len(duals) - len(self._rows)]
        rows, cones, quadratic_rows, _ = np.split(duals, ends)
        return np.concatenate([rows, quadratic_rows, cones])


def _second_order_row(columns: Indices) -> Row:
    signs = np.where(columns == columns[0], -1.0, 1.0)
    return Row("cone", columns[:0], np.zeros(0), -np.inf, 0.0, Quadratic(columns, columns, signs))
