"""Units in which a solver's absolute tolerances mean little. Powers of two lose no digit."""

import math

import numpy as np

from oracle_server.model.base import Floats, Matrix
from oracle_server.model.program import Program

# Powers of two between which variables and coefficients are left as they are.
_SMALLEST, _LARGEST = -3, 17
# Solvers drop coefficients up to 1e-9, which is about 2**-30.
_VISIBLE = -20
# Solvers take a bound of 1e20, which is about 2**66, for none.
_FINITE = 62
# No unit goes further, so that no scaled number overflows.
_EXTREME = 120
_PASSES = 8
# Where the largest cost may lie.
_COST_RANGE = 2**10, 2**36
# A unit of cost is one step, unless even the small costs are more steps than this.
_MOST_STEPS = 2**20


def variable_units(program: Program, bounds: tuple[Floats, Floats]) -> Floats:
    """A unit for each continuous variable, so that its likely values are of ordinary size."""
    if program.integer.all():
        return np.ones(len(program.integer))
    sizes = _pushed_sizes(program)
    boxed = np.isfinite(bounds).all(axis=0)
    caps = np.where(boxed, _log_size(*bounds), np.inf)
    # Bounds are often just "a big number". They tell the size only where nothing else does.
    typical = sizes[~program.integer].max()
    sizes[np.isinf(sizes)] = max(typical, 0.0) if np.isfinite(typical) else np.inf
    sizes = np.minimum(sizes, caps)
    sizes[boxed] = np.maximum(sizes, caps - _FINITE)[boxed]
    sizes[np.isinf(sizes) | program.integer] = 0.0
    sizes = sizes.round().clip(-_EXTREME, _EXTREME)
    return np.exp2(np.where(sizes < _SMALLEST, sizes, np.maximum(sizes - _LARGEST, 0.0)))


def _pushed_sizes(program: Program) -> Floats:
    """How far from zero its rows push each variable, as a mean logarithm; -inf if none does."""
    matrix = program.matrix
    entries, positive = np.log2(np.abs(matrix.values)), matrix.values > 0
    floor, ceiling = np.isfinite([program.row_lower, program.row_upper])[:, matrix.rows]
    pushes = np.where(positive, floor, ceiling) & (program.upper[matrix.columns] > 0)
    pushes |= np.where(positive, ceiling, floor) & (program.lower[matrix.columns] < 0)
    sides = _log_size(program.row_lower, program.row_upper)
    sizes = np.where(program.integer, 0.0, -np.inf)
    for _ in range(_PASSES):
        largest = np.maximum(sides, matrix.row_maxima(entries + sizes[matrix.columns]))
        hints = largest[matrix.rows] - entries
        usable = pushes & np.isfinite(hints)
        count = matrix.column_sums(usable)
        fresh = np.isinf(sizes) & (count > 0)
        if not fresh.any():
            break
        sizes[fresh] = matrix.column_sums(np.where(usable, hints, 0.0))[fresh] / count[fresh]
    return sizes


def range_units(program: Program) -> Floats:
    """A unit for each continuous variable that a large coefficient leaves little room."""
    largest = np.ones(len(program.costs))
    np.maximum.at(largest, program.matrix.columns, np.abs(program.matrix.values))
    sizes = np.maximum(_log_size(program.lower, program.upper), -np.log2(largest))
    small = ~program.integer & np.isfinite(program.upper - program.lower) & (sizes < _SMALLEST)
    units: Floats = np.exp2(np.where(small, sizes, 0.0).round())
    return units


def row_units(matrix: Matrix) -> Floats:
    """A unit for each row: 1, unless its coefficients are all small, all large, or invisible."""
    entries = np.log2(np.abs(matrix.values))
    largest, smallest = matrix.row_maxima(entries), matrix.row_minima(entries)
    largest[np.isinf(largest)] = smallest[np.isinf(smallest)] = 0.0
    down = np.clip(largest - _LARGEST, 0.0, np.maximum(smallest, 0.0))
    up = np.where(largest < _SMALLEST, largest, 0.0)
    up = np.minimum(up, np.maximum(smallest - _VISIBLE, largest - _LARGEST))
    units: Floats = np.exp2(np.floor(down + up).clip(-_EXTREME, None))
    return units


def cost_unit(costs: Floats, step: float = 0.0) -> float:
    """Puts the small costs above 1, so that a penalty beside them does not hide them."""
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    tenth, largest = len(sizes) // 10, sizes.max()
    finest = max(step, np.partition(sizes, tenth)[tenth] / (_MOST_STEPS if step else 1))
    unit = min(max(finest, largest / _COST_RANGE[1]), largest / _COST_RANGE[0])
    return math.ldexp(0.5, math.frexp(max(unit, 2.0**-_EXTREME))[1])


def coarse_units(program: Program) -> tuple[Floats, float]:
    """Units for the rows and the cost that suit a solution in which the large terms are in use."""
    rows = np.maximum(_log_size(program.row_lower, program.row_upper) - _LARGEST, 0.0)
    largest = np.abs(program.costs).max(initial=0.0)
    return np.exp2(rows.round()), cost_unit(np.array([largest]))


def _log_size(lower: Floats, upper: Floats) -> Floats:
    """The logarithm of the larger finite end of each interval; -inf where it tells nothing."""
    ends = np.abs([lower, upper])
    with np.errstate(divide="ignore"):
        sizes: Floats = np.log2(np.where(np.isfinite(ends), ends, 0.0).max(axis=0))
    return sizes
