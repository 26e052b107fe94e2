"""Certificates that a convex continuous program is infeasible or unbounded."""

import math
from dataclasses import replace

import numpy as np

from oracle_server.certify import tolerances
from oracle_server.certify.duals import convex_bound, dual_bound
from oracle_server.model.base import Floats, Mask, Matrix, Quadratic, Row, Special
from oracle_server.model.cones import distances
from oracle_server.model.program import Program


def check_farkas_ray(program: Program, ray: Floats, x: Floats | None = None) -> bool:
    """Whether the constraints, weighted by the multipliers in `ray`, add up to a contradiction.

    Quadratic rows are replaced by their tangents at `x`, the solution of `phase_one`, or else at 0.
    """
    size, program = np.abs(ray).max(initial=0), program.costless()
    if not 0 < size < math.inf:
        return False
    if program.is_linear:
        return dual_bound(program, ray / size).value > 0
    if x is None:
        x = np.clip(0.0, program.lower, program.upper)
    return convex_bound(program, x, ray / size) > 0


def phase_one(program: Program, elastic: Mask | None = None) -> Program:
    """Return the program that minimises the total violation of the rows.

    If its optimum is above 0, its duals are a Farkas ray of the given program.

    `elastic` marks the rows that may be violated, linear rows first and then quadratic rows. By
    default all may be. The given program's variables come first, and its rows keep their order.
    """
    matrix, special, (height, width) = program.matrix, program.special, program.matrix.shape
    if elastic is None:
        elastic = np.ones(height + len(special.quadratic_rows), dtype=bool)
    rows = np.flatnonzero(elastic[:height])
    count = 2 * int(elastic.sum())
    columns = np.append(matrix.columns, width + np.arange(2 * len(rows)))
    values = np.append(matrix.values, np.repeat([1.0, -1.0], len(rows)))
    quadratic_rows = list(special.quadratic_rows)
    for k, place in enumerate(np.flatnonzero(elastic[height:]).tolist(), len(rows)):
        row, pair = quadratic_rows[place], width + 2 * k + np.arange(2)
        quadratic_rows[place] = replace(
            row, columns=np.append(row.columns, pair), values=np.append(row.values, [1.0, -1.0])
        )
    if cones := special.cones:
        wider = replace(cones.matrix, shape=(len(cones.constants), width + count))
        cones = replace(cones, matrix=wider)
    return Program(
        np.append(np.zeros(width), np.ones(count)),
        0.0,
        np.append(program.lower, np.zeros(count)),
        np.append(program.upper, np.full(count, np.inf)),
        np.zeros(width + count, dtype=bool),
        Matrix((height, width + count), np.r_[matrix.rows, rows, rows], columns, values),
        program.row_lower,
        program.row_upper,
        Special(quadratic_rows=tuple(quadratic_rows), cones=cones),
    )


def recession_program(program: Program) -> Program:
    """Return the program that minimises the linear cost over the recession directions.

    Each component of a direction lies between -1 and 1. Convex quadratic terms must be constant
    along the direction, which is a linear condition.
    """
    width, special = len(program.costs), program.special
    rows = [row for row in special.quadratic_rows if min(-row.lower, row.upper) < math.inf]
    squares = [program.quadratic, *(row.quadratic for row in rows)]
    flat = [_hessian_rows(each, width) for each in squares if each]
    zeros = np.zeros(sum(each.shape[0] for each in flat))
    row_lower = np.concatenate([program.row_lower, [row.lower for row in rows], zeros])
    row_upper = np.concatenate([program.row_upper, [row.upper for row in rows], zeros])
    cones = special.cones and replace(special.cones, constants=0.0 * special.cones.constants)
    return Program(
        program.costs,
        0.0,
        np.where(np.isinf(program.lower), -1.0, 0.0),
        np.where(np.isinf(program.upper), 1.0, 0.0),
        np.zeros(width, dtype=bool),
        Matrix.stack([program.matrix, *(_linear_part(row, width) for row in rows), *flat]),
        np.where(np.isinf(row_lower), -np.inf, 0.0),
        np.where(np.isinf(row_upper), np.inf, 0.0),
        Special(cones=cones),
    )


def check_primal_ray(program: Program, ray: Floats) -> bool:
    """Whether the cost decreases without limit along `ray`, from any solution."""
    recession = recession_program(program)
    matrix, cones = recession.matrix, recession.special.cones
    share = tolerances.CONIC_RAY_NOISE if cones else tolerances.RAY_NOISE
    ray = np.where(np.where(ray > 0, recession.upper, recession.lower) == 0, 0.0, ray)
    terms, costs = matrix.values * ray[matrix.columns], program.costs * ray
    moves, noise = matrix.row_sums(terms), share * matrix.row_sums(np.abs(terms))
    blocked = np.isfinite(np.where(moves > 0, recession.row_upper, recession.row_lower))
    if (blocked & (np.abs(moves) > noise)).any():
        return False
    if cones:
        sizes = cones.matrix.row_sums(np.abs(cones.matrix.values * ray[cones.matrix.columns]))
        if (distances(cones, cones.values(ray)) > share * cones.maxima(sizes)).any():
            return False
        # A cone's tolerance admits directions that are off by the square root of that tolerance.
        return bool(
            costs.sum() < -math.sqrt(share) * np.abs(program.costs).max() * np.abs(ray).max()
        )
    return bool(costs.sum() < -tolerances.ROW_SHARE * np.abs(costs).sum())


def _linear_part(row: Row, width: int) -> Matrix:
    return Matrix.of((1, width), np.zeros_like(row.columns), row.columns, row.values)


def _hessian_rows(quadratic: Quadratic, width: int) -> Matrix:
    """The rows of the Hessian that are not zero."""
    used, rows = np.unique(np.r_[quadratic.first, quadratic.second], return_inverse=True)
    columns = np.r_[quadratic.second, quadratic.first]
    return Matrix.of((len(used), width), rows, columns, np.tile(quadratic.values, 2))
