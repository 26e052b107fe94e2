"""Activity bounds of rows, and bound propagation."""

import numpy as np

from oracle_server.model.base import INFINITE, Floats, Matrix, Model
from oracle_server.model.program import Program

# An integer variable's bound that is this close to a whole number is taken as that number.
_NEARLY = 1e-9
# Implied bounds are computed as if each row could be violated by this share of its terms. That is
# ten times the tolerance for accepting a solution, so they hold for every accepted solution.
_IMPLIED_MARGIN = 1e-8
_MOST_PASSES = 6


def variable_bounds(model: Model) -> tuple[Floats, Floats]:
    """The stated bounds, rounded inward for integers."""
    return (
        np.where(model.integer, np.ceil(model.lower - _NEARLY), model.lower),
        np.where(model.integer, np.floor(model.upper + _NEARLY), model.upper),
    )


def least_terms(factors: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least that each `factor * x` can be."""
    return factors * np.where(factors > 0, lower, np.where(factors < 0, upper, 0.0))


def row_ranges(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row can be."""
    lower, upper = lower[matrix.columns], upper[matrix.columns]
    return (
        matrix.row_sums(least_terms(matrix.values, lower, upper)),
        -matrix.row_sums(least_terms(-matrix.values, lower, upper)),
    )


def with_implied_bounds(program: Program, margin: float = _IMPLIED_MARGIN) -> Program:
    """Return the result of `propagate`, or the program unchanged if the implied bounds cross.

    Proving such a program infeasible is left to the solver.
    """
    boxed = propagate(program, margin)
    return program if (boxed.lower > boxed.upper).any() else boxed


def propagate(program: Program, margin: float) -> Program:
    """Return the program with the variable bounds that its rows imply.

    Each row may be violated by the share `margin` of its terms.
    """
    for _ in range(_MOST_PASSES):
        before, program = program, _propagate_once(program, margin)
        with np.errstate(invalid="ignore"):
            narrower = program.upper - program.lower < (before.upper - before.lower) / 2
        opened = np.isinf([before.lower, before.upper]).sum()
        bounded = np.isinf([program.lower, program.upper]).sum() < opened
        if (program.lower > program.upper).any() or not (bounded or narrower.any()):
            break
    return program


def _propagate_once(program: Program, margin: float) -> Program:
    matrix, integer = program.matrix, program.integer
    lower, upper = program.lower[matrix.columns], program.upper[matrix.columns]
    low, high = np.full(len(integer), -np.inf), np.full(len(integer), np.inf)
    for values, sides in (matrix.values, program.row_upper), (-matrix.values, -program.row_lower):
        least = least_terms(values, lower, upper)
        unbounded = np.isinf(least)
        least[unbounded] = 0.0
        others = matrix.row_sums(least)[matrix.rows] - least
        margins = margin * (np.abs(sides) + matrix.row_sums(np.abs(least)))
        usable = matrix.row_sums(unbounded)[matrix.rows] == unbounded
        with np.errstate(over="ignore"):
            ends = ((sides + margins)[matrix.rows] - others) / values
        usable &= np.abs(ends) < INFINITE
        above, below = usable & (values > 0), usable & (values < 0)
        np.minimum.at(high, matrix.columns[above], ends[above])
        np.maximum.at(low, matrix.columns[below], ends[below])
    low, high = np.where(integer, np.ceil(low), low), np.where(integer, np.floor(high), high)
    return program.within(np.maximum(program.lower, low), np.minimum(program.upper, high))
