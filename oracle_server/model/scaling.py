"""Scale factors under which a solver's absolute tolerances are harmless.

Every factor is a power of two, so scaling is exact. Sizes are handled as logarithms to base 2.
"""

import math

import numpy as np

from oracle_server.model.base import Floats, Mask, Matrix, Quadratic
from oracle_server.model.cones import distances
from oracle_server.model.program import Program

# In a linear model, variables and coefficients between these log2 sizes are not scaled.
_SMALLEST, _LARGEST = -3, 17
# In a nonlinear model, a variable is scaled once its log2 size is this far from 0. The range is
# narrower than in a linear model, because squaring doubles a logarithm.
_LARGEST_NONLINEAR = 5
# Rows are scaled to keep coefficients above this log2 size. Solvers drop those up to 1e-9, which is
# about 2**-30.
_VISIBLE = -20
# Scaled bounds stay below this log2 size. Solvers take 1e20, about 2**66, as infinite.
_FINITE = 62
# Every factor lies between 2**-_EXTREME and 2**_EXTREME, so that no scaled number overflows.
_EXTREME = 120
# Size estimates are propagated from variable to variable through at most this many rows.
_PASSES = 8
# The range of the largest scaled cost.
_COST_RANGE = 2**10, 2**36
# A discrete cost is scaled so that its step is 1, unless even its small coefficients exceed this
# many steps.
_MOST_STEPS = 2**20
# The origin counts as violating a conic constraint if its distance from the cone exceeds this share
# of the constraint's largest constant.
_CLEAR_VIOLATION = 0.01


def linear_column_scales(program: Program, bounds: tuple[Floats, Floats]) -> Floats:
    """A scale for each continuous variable, so that its likely values are of ordinary size."""
    if program.integer.all():
        return np.ones(len(program.integer))
    sides = _log_size(program.row_lower, program.row_upper)
    sizes, forcing = np.where(program.integer, 0.0, -np.inf), _forcing_entries(program)
    for _ in range(_PASSES):
        if not _estimate_sizes(sizes, program.matrix, forcing, sides):
            break
    # A bound is often an arbitrary large number, so it sets a size only where nothing else does.
    typical = sizes[~program.integer].max()
    sizes[np.isinf(sizes)] = max(typical, 0.0) if np.isfinite(typical) else np.inf
    sizes = _within_bounds(sizes, bounds, program.integer)
    return np.exp2(np.where(sizes < _SMALLEST, sizes, np.maximum(sizes - _LARGEST, 0.0)))


def nonlinear_column_scales(program: Program, bounds: tuple[Floats, Floats]) -> Floats:
    """A scale for each continuous variable that brings it to about 1.

    Too large a scale makes the declared rounding coarse. So sizes come only from the bounds and
    constraints that exclude zero, and never from a big M.
    """
    special, forcing = program.special, _forcing_entries(program)
    sizes = _log_violation(program.lower, program.upper)
    if special.cones:  # A tiny bound often only keeps a variable in the domain of a logarithm.
        sizes[sizes < 0] = -np.inf
    sides = _log_violation(program.row_lower, program.row_upper)
    for _ in range(_PASSES):
        unknown = np.isinf(sizes).sum()
        _estimate_sizes(sizes, program.matrix, forcing, sides, shared=True)
        if special.quadratic_rows:
            _estimate_from_quadratic_rows(sizes, program)
        if cones := special.cones:
            rows = cones.owners[cones.matrix.rows]
            shape = len(cones.parts), len(sizes)
            merged = Matrix(shape, rows, cones.matrix.columns, cones.matrix.values)
            # A cone that models a square has the origin on or near its boundary, so a small
            # violation says nothing about the size of the solution.
            gaps = distances(cones, cones.constants)
            is_clear = gaps > _CLEAR_VIOLATION * cones.maxima(np.abs(cones.constants))
            violations = _log(gaps * is_clear)
            _estimate_sizes(sizes, merged, np.ones(len(rows), bool), violations, shared=True)
        if np.isinf(sizes).sum() == unknown:
            break
    sizes = _within_bounds(np.where(np.isinf(sizes), 0.0, sizes), bounds, program.integer)
    return np.exp2(np.where(np.abs(sizes) > _LARGEST_NONLINEAR, sizes, 0.0))


def _forcing_entries(program: Program) -> Mask:
    """Mark the matrix entries whose row may force their variable away from zero.

    Such a row has a finite side that pushes the variable in a direction that its bounds allow.
    """
    matrix, positive = program.matrix, program.matrix.values > 0
    floor, ceiling = np.isfinite([program.row_lower, program.row_upper])[:, matrix.rows]
    upward = np.where(positive, floor, ceiling) & (program.upper[matrix.columns] > 0)
    downward = np.where(positive, ceiling, floor) & (program.lower[matrix.columns] < 0)
    forcing: Mask = upward | downward
    return forcing


def _estimate_sizes(
    sizes: Floats, matrix: Matrix, forcing: Mask, sides: Floats, *, shared: bool = False
) -> bool:
    """Fill in unknown sizes, so that each variable matches the largest term of its rows.

    With `shared`, the Euclidean norm of a row's unknown terms matches the largest term instead.
    Returns whether any size was filled in.
    """
    entries = _log(matrix.values)
    largest = np.maximum(sides, matrix.row_maxima(entries + sizes[matrix.columns]))
    if shared:
        unknown = matrix.row_sums(forcing & np.isinf(sizes)[matrix.columns])
        largest -= np.log2(unknown.clip(1)) / 2
    estimates = largest[matrix.rows] - entries
    usable = forcing & np.isfinite(estimates)
    count = matrix.column_sums(usable)
    fresh = np.isinf(sizes) & (count > 0)
    sizes[fresh] = matrix.column_sums(np.where(usable, estimates, 0.0))[fresh] / count[fresh]
    return bool(fresh.any())


def _estimate_from_quadratic_rows(sizes: Floats, program: Program) -> None:
    """Fill in unknown sizes so that a quadratic row's linear terms match its quadratic terms.

    An epigraph variable is the typical case.
    """
    for row in program.special.quadratic_rows:
        side = _log_violation(np.array([row.lower]), np.array([row.upper]))[0]
        if squares := row.quadratic:
            terms = _log(squares.values) + sizes[squares.first] + sizes[squares.second]
            side = terms.max(initial=side)
        fresh = np.isinf(sizes[row.columns]) & (row.values != 0)
        sizes[row.columns[fresh]] = side - _log(row.values[fresh])


def _within_bounds(sizes: Floats, bounds: tuple[Floats, Floats], integer: Mask) -> Floats:
    """Round the log2 sizes, limited so that they fit the bounds and scaled bounds stay finite."""
    boxed = np.isfinite(bounds).all(axis=0)
    largest = np.where(boxed, _log_size(*bounds), np.inf)
    sizes = np.minimum(sizes, largest)
    sizes[boxed] = np.maximum(sizes, largest - _FINITE)[boxed]
    sizes[np.isinf(sizes) | integer] = 0.0
    rounded: Floats = sizes.round().clip(-_EXTREME, _EXTREME)
    return rounded


def narrow_column_scales(program: Program) -> Floats:
    """A scale for each continuous variable that has a narrow range and a large coefficient."""
    largest = np.ones(len(program.costs))
    np.maximum.at(largest, program.matrix.columns, np.abs(program.matrix.values))
    sizes = np.maximum(_log_size(program.lower, program.upper), -np.log2(largest))
    small = ~program.integer & np.isfinite(program.upper - program.lower) & (sizes < _SMALLEST)
    scales: Floats = np.exp2(np.where(small, sizes, 0.0).round())
    return scales


def linear_row_scales(program: Program, columns: Floats) -> Floats:
    """Return each row's scale: 1, unless all coefficients are small or large, or one is tiny."""
    matrix = program.matrix
    entries = _log(matrix.values * columns[matrix.columns])
    largest, smallest = matrix.row_maxima(entries), matrix.row_minima(entries)
    largest[np.isinf(largest)] = smallest[np.isinf(smallest)] = 0.0
    down = np.clip(largest - _LARGEST, 0.0, np.maximum(smallest, 0.0))
    up = np.where(largest < _SMALLEST, largest, 0.0)
    up = np.minimum(up, np.maximum(smallest - _VISIBLE, largest - _LARGEST))
    scales: Floats = np.exp2(np.floor(down + up).clip(-_EXTREME, None))
    return scales


def nonlinear_row_scales(program: Program, columns: Floats) -> Floats:
    """A scale for each dual that brings the largest coefficient of its constraint to about 1.

    Linear rows with integer variables are scaled as in a linear model, so that a big M does not
    shrink the rest of its row below the solver's tolerance.
    """
    scales, matrix = largest_coefficients(program, columns), program.matrix
    mixed = np.flatnonzero(matrix.row_sums(program.integer[matrix.columns]))
    scales[mixed] = linear_row_scales(program, columns)[mixed]
    return scales


def largest_coefficients(program: Program, columns: Floats) -> Floats:
    """For each dual, the largest coefficient of its row or cone, as a power of two."""
    matrix, special = program.matrix, program.special
    sizes = [
        matrix.row_maxima(np.abs(matrix.values) * columns[matrix.columns]),
        np.array([np.abs(row.terms(columns)).max(initial=0) for row in special.quadratic_rows]),
    ]
    if cones := special.cones:
        rows = cones.matrix.row_maxima(np.abs(cones.matrix.values) * columns[cones.matrix.columns])
        sizes.append(cones.maxima(rows)[cones.owners])
    return powers_of_two(np.concatenate(sizes))


def powers_of_two(sizes: Floats) -> Floats:
    """The nearest power of two to each size, and 1 for a size that is not positive."""
    powers: Floats = np.exp2(
        _log(np.where(sizes > 0, sizes, 1.0)).round().clip(-_EXTREME, _EXTREME)
    )
    return powers


def cost_scale(costs: Floats, step: float = 0.0) -> float:
    """A scale that puts the small costs above 1, so that a large penalty does not hide them."""
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    tenth, largest = len(sizes) // 10, sizes.max()
    finest = max(step, np.partition(sizes, tenth)[tenth] / (_MOST_STEPS if step else 1))
    scale = min(max(finest, largest / _COST_RANGE[1]), largest / _COST_RANGE[0])
    return math.ldexp(0.5, math.frexp(max(scale, 2.0**-_EXTREME))[1])


def objective_scale(costs: Floats, quadratic: Quadratic | None, step: float = 0.0) -> float:
    """As `cost_scale`, but linear terms that are negligible beside the squares do not count.

    Scaling for such terms would make the quadratic terms too large for a solver to close its gap.
    """
    if quadratic is None:
        return cost_scale(costs, step)
    terms = np.append(costs, quadratic.values)
    if step or not terms.any():
        return cost_scale(terms, step)
    return max(cost_scale(terms), cost_scale(np.array([median_size(terms)])))


def median_size(terms: Floats) -> float:
    """The lower median of the absolute values that are not zero."""
    return float(np.quantile(np.abs(terms[terms != 0]), 0.5, method="lower"))


def coarse_scales(program: Program) -> tuple[Floats, float]:
    """Scales for the rows and the cost that suit a solution in which the large terms are in use."""
    rows = np.maximum(_log_size(program.row_lower, program.row_upper) - _LARGEST, 0.0)
    largest = np.abs(program.costs).max(initial=0.0)
    return np.exp2(rows.round()), cost_scale(np.array([largest]))


def _log_size(lower: Floats, upper: Floats) -> Floats:
    """log2 of the largest magnitude of each interval's finite ends, or -inf if that is 0."""
    ends = np.abs([lower, upper])
    return _log(np.where(np.isfinite(ends), ends, 0.0).max(axis=0))


def _log_violation(lower: Floats, upper: Floats) -> Floats:
    """log2 of each interval's distance from zero, or -inf if it contains zero."""
    return _log(np.nan_to_num(np.maximum(lower, -upper).clip(0), posinf=0))


def _log(numbers: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        sizes: Floats = np.log2(np.abs(numbers))
    return sizes
