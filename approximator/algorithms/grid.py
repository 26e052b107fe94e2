"""Any number of objectives: the grid of Papadimitriou and Yannakakis (2000).

Promise: none on size. It is the baseline. It asks Gap at every node of a grid with two lines per
tolerance, in large batches, and keeps the nondominated answers.

The paper takes each objective's range as known. Declared bounds can be very loose, so this grid
spans the solutions found.
"""

import math
from math import inf

import numpy as np

from approximator.core.geometry import holders, vectors
from approximator.search.lattice import GridLines
from approximator.search.line import ideal_point
from approximator.search.steps import Step, ask, gap_query
from approximator.search.task import GapLimits, Task
from gap_oracle import MAX_BATCH, InputError, Vector

MOST_CORNERS = 10**7

_LINES = GridLines(step=1 / 2, delta=1 / 2)


def run(task: Task) -> Step[list[Vector]]:
    """A cover within the task's tolerance. Too large a grid is refused before any query."""
    declared = [(axis.lower, axis.upper) for axis in task.axes]
    if all(_has_finite_grid(task, j, *bounds) for j, bounds in enumerate(declared)):
        _check_size(task, [_lines(task, j, *bounds) for j, bounds in enumerate(declared)])
    return _search(task)


def _search(task: Task) -> Step[list[Vector]]:
    yield from ideal_point(task, _LINES)
    solutions, asked = task.ledger.solutions, None
    # The grid spans the values found so far, and one more line for all that lies beyond them.
    while solutions and asked != (span := _span(task, asked)):
        _check_size(task, span)
        yield from _ask_all(task, [[*lines, inf] for lines in span])
        asked = span
    return list(solutions)


def _has_finite_grid(task: Task, axis: int, lower: float, upper: float) -> bool:
    """Whether these bounds alone say how many lines the objective needs."""
    clear_of_zero = lower > 0 or upper < 0 or task.axes[axis].discrete
    finite = lower > -inf and upper < inf
    return lower == upper or (finite and (clear_of_zero or not task.tolerances[axis].relative))


def _lines(task: Task, axis: int, lower: float, upper: float) -> range:
    return range(_LINES.line_at(task, axis, lower), _LINES.line_at(task, axis, upper) + 1)


def _span(task: Task, before: list[range] | None) -> list[range]:
    extents = [task.ledger.solutions.extent(j) for j in range(task.dimensions)]
    span = [_lines(task, j, *extent) for j, extent in enumerate(extents)]
    return [range(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(span, before or span)]


def _check_size(task: Task, span: list[range]) -> None:
    if (corners := math.prod(lines.stop - lines.start for lines in span)) > MOST_CORNERS:
        other = "sweep" if task.dimensions == 2 else "cover"
        raise InputError(
            f"this grid has {corners:.3g} corners, past the limit of 10^7 (10,000,000) for grid; "
            f"use --algorithm {other}, or a coarser tolerance"
        )


def _ask_all(task: Task, lines: list[list[float]]) -> Step[None]:
    """Ask from the best node upward, so that a solution answers for all the nodes above it."""
    accepts = [np.array([_LINES.accept(task, j, n) for n in own]) for j, own in enumerate(lines)]
    refutes = [np.array([_LINES.refute(task, j, n) for n in own]) for j, own in enumerate(lines)]
    shape = [len(own) for own in lines]
    for start in range(0, math.prod(shape), 4 * MAX_BATCH):
        task.stop.heed()
        numbers = np.arange(start, min(start + 4 * MAX_BATCH, math.prod(shape)))
        places = np.unravel_index(numbers, shape)
        accept = np.column_stack([values[at] for values, at in zip(accepts, places)])
        refute = np.column_stack([values[at] for values, at in zip(refutes, places)])
        unknown = holders(-accept, -task.ledger.solutions.table(), task.stop) < 0
        task.ledger.inferred += int((~unknown).sum())
        nodes = map(GapLimits, vectors(accept[unknown]), vectors(refute[unknown]))
        yield from ask(task, [gap_query(task, limits) for limits in nodes])
