"""Newton steps that remove the residual from an interior-point method's duals.

A variable without a bound must have a reduced cost of 0, which such a method only approaches.
Nothing here is trusted: a poor step gives a weak bound or none, never a false one.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from oracle_server.model.base import Floats, Quadratic
from oracle_server.model.program import Program

# A bound this many times a variable's size away makes its residual too costly to keep.
_REMOTE = 10.0
# How freely the dual of an equation moves, and a cone's duals turn, compared with other duals.
_EQUATION_WEIGHT, _TURN_WEIGHT = 1e2, 1e-2
# How freely the point of tangency moves, as a share of the Lagrangian's terms.
_POINT_WEIGHT = 1e-6
# The diagonal blocks of the augmented system. The second lets its columns be dependent.
_DIAGONAL, _REGULARISATION = 1e-8, 1e-14
# A value that a step shrinks to this share of itself is on its way to 0, and is set to 0.
_VANISHING = 1e-3


def newton_step(
    program: Program, tangent: Program, x: Floats, duals: Floats, curvature: Quadratic | None
) -> tuple[Floats, Floats]:
    """Return a nearby point and duals whose reduced costs do not refer to remote bounds.

    `tangent` is the program linearised at `x`, and `curvature` is the Lagrangian's quadratic part.
    The step is the least in a norm that weighs each dual by its size, so that it keeps its sign.
    """
    matrix = tangent.matrix.sparse().tocsc()
    reduced = tangent.costs - matrix.T @ duals
    reach = _REMOTE * (np.abs(x) + 1)
    no_lower, no_upper = program.lower < x - reach, program.upper > x + reach
    allowed = np.where(np.where(reduced > 0, no_lower, no_upper), 0.0, reduced)
    held = np.flatnonzero(no_lower | no_upper)
    moves, tangency = _moves(program, tangent, x, duals)
    system = sparse.block_array(
        [[moves.T @ matrix[:, held], tangency], [sparse.diags_array(allowed[held]), None]]
    )
    weight = _POINT_WEIGHT * (np.abs(tangent.costs) + abs(matrix).T @ np.abs(duals)) @ np.abs(x)
    hessian = _hessian(curvature, len(x))[held][:, held] * weight
    hessian.resize((system.shape[1], system.shape[1]))
    residual = np.append((reduced - allowed)[held], np.zeros(tangency.shape[1]))
    amounts, multipliers = _least_norm(system, hessian, residual)
    shift = np.zeros(len(x))
    shift[held] = -weight * multipliers[: len(held)] * (hessian.diagonal()[: len(held)] != 0)
    return _moved(x, shift), _moved(duals, moves @ amounts[: moves.shape[1]])


def without_negligible(tangent: Program, x: Floats, duals: Floats, share: float) -> Floats:
    """Zero the duals whose terms are below `share` of the largest."""
    matrix, spans = tangent.matrix, np.abs(x) + 1
    terms = np.abs(duals) * matrix.row_sums(np.abs(matrix.values) * spans[matrix.columns])
    is_equation = tangent.row_lower == tangent.row_upper  # A cone's row may be only a constant.
    terms += np.abs(duals * np.where(is_equation, tangent.row_lower, 0.0))
    largest = terms.max(initial=np.abs(tangent.costs) @ spans)
    return np.where(terms < share * largest, 0.0, duals)


def _moves(
    program: Program, tangent: Program, x: Floats, duals: Floats
) -> tuple[sparse.csc_array, sparse.csc_array]:
    """The directions in which the duals may move, as columns, and one condition for each cone.

    Each dual moves alone, and each cone's duals also grow or shrink together. The condition keeps
    the single moves tangent to the dual cone, whose normal is the cone's value at `x`.
    """
    count, weights = len(duals), np.abs(duals)
    weights[tangent.row_lower == tangent.row_upper] *= _EQUATION_WEIGHT
    if not (cones := program.special.cones):
        return sparse.diags_array(weights).tocsc(), sparse.csc_array((count, 0))
    rows, owners = np.arange(count - len(cones.constants), count), cones.owners
    weights[rows] = _TURN_WEIGHT * cones.maxima(np.abs(duals[rows]))[owners]
    together = sparse.csc_array((duals[rows], (rows, owners)))
    moves = sparse.hstack([sparse.diags_array(weights), together], format="csc")
    shape = moves.shape[1], len(cones.parts)
    return moves, sparse.csc_array((weights[rows] * cones.values(x), (rows, owners)), shape)


def _least_norm(
    system: sparse.coo_array, hessian: sparse.csc_array, residual: Floats
) -> tuple[Floats, Floats]:
    """Solve `system.T @ u + hessian @ v = residual` and `u = system @ v` for `u` and `v`."""
    norms = np.sqrt(system.power(2).sum(axis=0) + np.abs(hessian.diagonal()))
    scales = sparse.diags_array(1 / np.where(norms > 0, norms, np.inf))
    system, (height, width) = system @ scales, system.shape
    corner = scales @ hessian @ scales / _DIAGONAL + _REGULARISATION * sparse.eye_array(width)
    augmented = sparse.block_array(
        [[-_DIAGONAL * sparse.eye_array(height), system], [system.T, corner]], format="csc"
    )
    try:
        solution = splu(augmented).solve(np.append(np.zeros(height), scales @ residual))
    except RuntimeError:  # The system is singular.
        solution = np.full(height + width, np.nan)
    return solution[:height], scales @ solution[height:] / _DIAGONAL


def _moved(values: Floats, step: Floats) -> Floats:
    return np.where(np.abs(values + step) < _VANISHING * np.abs(values), 0.0, values + step)


def _hessian(quadratic: Quadratic | None, size: int) -> sparse.csc_array:
    return quadratic.hessian(size) if quadratic else sparse.csc_array((size, size))
