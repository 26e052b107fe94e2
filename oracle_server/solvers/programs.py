"""Views of a program that several solvers need in order to load it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from oracle_server.model.base import INFINITE, Floats, Indicator, Indices, Matrix, Model, Row
from oracle_server.model.program import Program


def is_continuous(program: Program) -> bool:
    """Whether no integer is free and no special constraint is discrete."""
    lower, upper = program.lower[program.integer], program.upper[program.integer]
    fixed = bool(((lower == upper) & (lower == np.round(lower))).all())
    return fixed and not replace(program.special, quadratic_rows=(), cones=None)


def is_linear(program: Program) -> bool:
    """Whether it is a linear program at its present bounds."""
    curved = program.quadratic or quadratic_rows(program) or program.special.cones
    return is_continuous(program) and not curved


def quadratic_rows(program: Program) -> list[Row]:
    """The quadratic rows that have a finite side."""
    return [r for r in program.special.quadratic_rows if r.lower > -math.inf or r.upper < math.inf]


def dual_objective(program: Program, x: Floats | None, duals: Floats | None) -> float:
    """The dual objective of a linear program, for a solver that does not report it.

    As in a solver's own figure, a dual of the wrong sign is ignored, so this is not yet a proof.
    """
    if x is None or duals is None:
        return -math.inf
    duals = duals[: len(program.row_lower)]
    multipliers = np.append(duals, program.costs - program.matrix.transposed_times(duals))
    lower = np.append(program.row_lower, program.lower)
    active = np.where(multipliers > 0, lower, np.append(program.row_upper, program.upper))
    active = np.where(np.isfinite(active), active, np.append(program.matrix.times(x), x))
    return float(multipliers @ active) + program.offset


def unclipped(value: float) -> float:
    """The value, or infinity if it is a solver's large number for infinity."""
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def changed(*pairs: tuple[Floats, Floats]) -> list[int]:
    """The indices at which the two arrays of any pair differ."""
    places: list[int] = np.flatnonzero(np.any([a != b for a, b in pairs], axis=0)).tolist()
    return places


def sides(row: Row) -> Iterator[tuple[str, float]]:
    """The row as one equation, or as up to two inequalities."""
    if row.lower == row.upper:
        yield "=", row.upper
        return
    if row.lower > -math.inf:
        yield ">", row.lower
    if row.upper < math.inf:
        yield "<", row.upper


def indicators(program: Program) -> Iterator[Indicator]:
    """The program's indicators, and two for each semi-continuous variable on a new binary."""
    yield from program.special.indicators
    for binary, semi in enumerate(program.special.semicontinuous, len(program.costs)):
        off = Row("", np.array([semi.column]), np.ones(1), 0.0, 0.0)
        yield Indicator(binary, False, off)
        yield Indicator(binary, True, replace(off, lower=semi.lower, upper=semi.upper))


def by_row(matrix: Matrix) -> list[tuple[Indices, Floats]]:
    """The columns and the values of each row."""
    order = np.argsort(matrix.rows, kind="stable")
    columns, values = matrix.columns[order], matrix.values[order]
    starts = np.searchsorted(matrix.rows[order], np.arange(matrix.shape[0] + 1)).tolist()
    return [(columns[a:b], values[a:b]) for a, b in pairwise(starts)]


def program_of(model: Model) -> Program:
    """A program as large as any query on `model`, to test whether a solver accepts it."""
    costs = np.array([objective.costs for objective in model.objectives])
    free = np.full(len(costs), math.inf)
    squares = [o.quadratic for o in model.objectives if o.quadratic]
    return Program(
        *(np.zeros(len(model.variables)), 0.0, model.lower, model.upper, model.integer),
        model.matrix.above(costs.reshape(-1, len(model.variables))),
        *(np.append(model.row_lower, -free), np.append(model.row_upper, free), model.special),
        squares[0] if squares else None,
    )
