"""Reductions that hold for every objective at once, so that they are made once and not per query.

A solver's own presolve depends on the costs, and is skipped on a warm start.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from oracle_server.model.base import (
    INFINITE,
    Floats,
    Indices,
    Mask,
    Model,
    ModelObjective,
    Row,
)
from oracle_server.model.bounds import row_ranges, variable_bounds
from oracle_server.model.program import Program

# A row this long slows every pivot.
_DENSE = 100
_MOST_DEFINITIONS = 20


@dataclass(frozen=True, eq=False)
class Reduction:
    """A model's constraints and objectives on the `kept` variables, and the way back."""

    program: Program
    objectives: tuple[ModelObjective, ...]
    kept: Mask
    # Which of the model's rows each of the program's is.
    rows: Indices
    # A whole solution with the fixed variables at their values.
    template: Floats
    # In this order, each of these variables equals its row's terms plus the row's `lower`.
    definitions: tuple[tuple[int, Row], ...] = ()

    def restore(self, x: Floats) -> Floats:
        whole = self.template.copy()
        whole[self.kept] = x
        for column, row in self.definitions:
            terms = row.terms(whole)
            whole[column] = math.fsum([*terms[terms != 0].tolist(), row.lower])
        return whole


def unreduced(model: Model) -> Reduction:
    program = _constraints(model)
    objectives = [_through_integers(program, _fixed_in(program, o)) for o in model.objectives]
    kept, rows = np.ones(len(model.variables), dtype=bool), np.arange(len(model.rows))
    return Reduction(program, tuple(objectives), kept, rows, np.zeros(len(kept)))


def reduce(model: Model) -> Reduction:
    """Without one-entry rows, fixed variables, and variables that only report a sum of others.

    The model must have no special constraints and no quadratic objective.
    """
    program, rows = _with_rows_as_bounds(_constraints(model))
    objectives, definitions = list(model.objectives), []
    kept = program.lower < program.upper
    template = np.where(kept, 0.0, program.lower)
    for _ in range(_MOST_DEFINITIONS):
        if (entry := _reporting_entry(program, rows, objectives)) is None:
            break
        column = int(program.matrix.columns[entry])
        objectives = [_substituted(program, each, np.array([entry])) for each in objectives]
        definitions.append((column, _definition(program, entry)))
        program, kept[column] = _without_variable(program, entry), False
        rows &= ~_are_idle(program)
    whole = program.fixing(~kept, template)
    kept[:1] |= ~kept.any()  # Solvers take no program without a variable.
    objectives = [_through_integers(program, _fixed_in(whole, each)) for each in objectives]
    rest = whole.without(~kept)
    rows &= ~_are_idle(rest)
    return Reduction(
        _with_rows(rest, rows),
        tuple(replace(each, costs=each.costs[kept]) for each in objectives),
        kept,
        np.flatnonzero(rows),
        template,
        tuple(reversed(definitions)),
    )


def _constraints(model: Model) -> Program:
    return Program(
        np.zeros(len(model.variables)),
        0.0,
        *variable_bounds(model),
        model.integer,
        model.matrix,
        model.row_lower,
        model.row_upper,
        model.special,
    )


def _with_rows_as_bounds(program: Program) -> tuple[Program, Mask]:
    """The bounds that rows on one continuous variable state, and which rows are still needed."""
    matrix = program.matrix
    alone = matrix.row_sums(matrix.values != 0) == 1
    sides = np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)
    # A bound past INFINITE would be none.
    finite = np.abs(sides).max(axis=0)[matrix.rows] < INFINITE * np.abs(matrix.values)
    entries = np.flatnonzero(alone[matrix.rows] & finite & ~program.integer[matrix.columns])
    rows, columns = matrix.rows[entries], matrix.columns[entries]
    ends = np.array([program.row_lower[rows], program.row_upper[rows]]) / matrix.values[entries]
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, columns, ends.min(axis=0))
    np.minimum.at(upper, columns, ends.max(axis=0))
    crossed = lower > upper  # Perhaps by rounding alone, so that is left to the solver.
    lower[crossed], upper[crossed] = program.lower[crossed], program.upper[crossed]
    needed = np.ones(matrix.shape[0], dtype=bool)
    needed[rows[~crossed[columns]]] = False
    return program.within(lower + 0.0, upper + 0.0), needed


def _reporting_entry(program: Program, rows: Mask, objectives: list[ModelObjective]) -> int | None:
    """A continuous variable that stands in one equation only, and is a whole objective or a sum.

    Slack variables are left alone: they are many, and putting in a penalised one would bury the
    other costs of its row under the penalty.
    """
    matrix = program.matrix
    single = (matrix.column_sums(rows[matrix.rows]) == 1) & (program.lower < program.upper)
    equations = rows & (program.row_lower == program.row_upper)
    entries = np.flatnonzero((single & ~program.integer)[matrix.columns] & equations[matrix.rows])
    if not len(entries):
        return None
    costs = np.array([each.costs != 0 for each in objectives])
    named = costs[costs.sum(axis=1) == 1].any(axis=0)[matrix.columns[entries]]
    lengths = matrix.row_sums(matrix.values != 0)[matrix.rows[entries]]
    alone = np.bincount(matrix.rows[entries])[matrix.rows[entries]] == 1
    free = np.isinf(program.upper - program.lower)[matrix.columns[entries]]
    free &= np.isinf(program.lower[matrix.columns[entries]]) | alone & _opposes(program, entries)
    ranks = np.where(named, np.inf, lengths * (free & (lengths >= _DENSE)))
    return int(entries[ranks.argmax()]) if ranks.any() else None


def _opposes(program: Program, entries: Indices) -> Mask:
    """Whether each entry is alone in its sign, in an equation with no constant: `total = sum`."""
    matrix, rows = program.matrix, program.matrix.rows[entries]
    positive, negative = matrix.row_sums(matrix.values > 0), matrix.row_sums(matrix.values < 0)
    alike = np.where(matrix.values[entries] > 0, positive[rows], negative[rows])
    opposes: Mask = (alike == 1) & (program.row_lower[rows] == 0)
    return opposes


def _without_variable(program: Program, entry: int) -> Program:
    """The variable is fixed at 0, and its own bounds limit the rest of its equation."""
    matrix = program.matrix
    row, column = matrix.rows[entry], matrix.columns[entry]
    ends = matrix.values[entry] * np.array([program.lower[column], program.upper[column]])
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[row], row_upper[row] = sorted(program.row_lower[row] - ends)
    program = replace(program, row_lower=row_lower, row_upper=row_upper)
    return program.fixing(np.arange(len(program.costs)) == column, np.zeros(len(program.costs)))


def _definition(program: Program, entry: int) -> Row:
    matrix = program.matrix
    row, pivot = matrix.rows[entry], matrix.values[entry]
    others = (matrix.rows == row) & (matrix.columns != matrix.columns[entry])
    constant = program.row_lower[row] / pivot
    return Row("", matrix.columns[others], -matrix.values[others] / pivot, constant, constant)


def _substituted(program: Program, objective: ModelObjective, entries: Indices) -> ModelObjective:
    """With the variables of these entries replaced by what their equations say."""
    matrix = program.matrix
    rows, columns = matrix.rows[entries], matrix.columns[entries]
    multiples = np.zeros(matrix.shape[0])
    multiples[rows] = objective.costs[columns] / matrix.values[entries]
    if not multiples.any():
        return objective
    costs = objective.costs - matrix.transposed_times(multiples)
    costs[columns] = 0.0
    constant = objective.constant + float(multiples[rows] @ program.row_lower[rows])
    return replace(objective, costs=costs, constant=constant)


def _fixed_in(program: Program, objective: ModelObjective) -> ModelObjective:
    """Modelling tools write a constant as a variable that is fixed at 1."""
    fixed = (program.lower == program.upper) & np.isfinite(program.lower) & (objective.costs != 0)
    constant = math.fsum([objective.constant, *(objective.costs[fixed] * program.lower[fixed])])
    return replace(objective, costs=objective.costs * ~fixed, constant=constant)


def _through_integers(program: Program, objective: ModelObjective) -> ModelObjective:
    """See through `cost = 3 x + 5 y`: such a variable is continuous in name only."""
    matrix, integer = program.matrix, program.integer
    if not integer.any() or objective.quadratic is not None:
        return objective
    continuous = ~integer[matrix.columns]
    defining = (matrix.row_sums(continuous) == 1) & (program.row_lower == program.row_upper)
    entries = np.flatnonzero(continuous & (defining & np.isfinite(program.row_lower))[matrix.rows])
    entries = entries[np.unique(matrix.columns[entries], return_index=True)[1]]
    if np.delete(objective.costs * ~integer, matrix.columns[entries]).any():
        return objective
    return _fixed_in(program, _substituted(program, objective, entries))


def _are_idle(program: Program) -> Mask:
    """The rows that the bounds of their variables already ensure."""
    least, most = row_ranges(program.matrix, program.lower, program.upper)
    idle: Mask = (program.row_lower <= least) & (most <= program.row_upper)
    return idle


def _with_rows(program: Program, rows: Mask) -> Program:
    return replace(
        program,
        matrix=program.matrix.part(rows, np.ones(len(program.costs), dtype=bool)),
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
    )
