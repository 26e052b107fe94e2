"""What the solvers that are installed as extras have in common."""

import math
import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from gap_oracle import Cancellation, InputError
from oracle_server.model.base import (
    INFINITE,
    Floats,
    Indicator,
    Indices,
    Matrix,
    Model,
    Row,
)
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls, Options, Solver, SolverResult, Status

_WATCH_SECONDS = 0.02

T = TypeVar("T")


class OptionalSolver(Solver):
    """Holds `_solve` to the parts of the interface that are the same for every solver."""

    def solve(self, program: Program, controls: Controls) -> SolverResult:
        if controls.cancellation.is_set():
            return SolverResult(Status.STOPPED, "cancelled")
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            return SolverResult(Status.INFEASIBLE, "bounds cross", bound=controls.cutoff)
        try:
            result = self._solve(program, _reporting(controls))
        except Exception as error:  # PySCIPOpt and Clarabel raise nothing more specific.
            return SolverResult(Status.FAILED, str(error) or type(error).__name__)
        if result.status is Status.INFEASIBLE:
            return replace(result, bound=controls.cutoff)
        if result.status in (Status.OPTIMAL, Status.STOPPED):
            return replace(result, bound=min(result.bound, controls.cutoff))
        return replace(result, bound=-math.inf)

    @abstractmethod
    def _solve(self, program: Program, controls: Controls) -> SolverResult: ...

    @classmethod
    def _rejects(cls, name: str, value: object, reason: object) -> InputError:
        return InputError(f"{cls.title} rejects --solver-option {name}={value}: {reason}")

    @classmethod
    def _unlicensed(cls, reason: object) -> InputError:
        return InputError(
            f"the licence of {cls.title} does not allow this: {str(reason).strip()}\n"
            "Install a full licence, or use --solver highs or scip, which need none."
        )


def _reporting(controls: Controls) -> Controls:
    """Branch and bound tells how far it has come whenever it asks whether that is enough."""

    def enough(cost: float, bound: float) -> bool:
        gap = (cost - bound) / abs(cost) if 0 < abs(cost) < math.inf else math.inf
        controls.progress(f"a gap of {gap:.2%}" if gap < math.inf else "no gap yet")
        return controls.enough(cost, bound)

    return replace(controls, enough=enough)


def watched(solve: Callable[[], T], stop: Callable[[], object], cancellation: Cancellation) -> T:
    """Run `solve` on another thread, and call `stop` until it ends once it is cancelled.

    The caller stays open to Ctrl-C, which Gurobi would take for itself on the main thread.
    """
    future = _threads(os.getpid()).submit(solve)
    try:
        while not cancellation.is_set() and not wait([future], _WATCH_SECONDS).done:
            pass
    finally:
        while not future.done():
            stop()
            wait([future], _WATCH_SECONDS)
    return future.result()


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Threads are reused, as SCIP crashes once nonlinear models have been on too many."""
    return ThreadPoolExecutor(1024, "solver")


def is_continuous(program: Program) -> bool:
    """Is there nothing to branch on, but for non-convex terms?"""
    lower, upper = program.lower[program.integer], program.upper[program.integer]
    fixed = bool(((lower == upper) & (lower == np.round(lower))).all())
    return fixed and not replace(program.special, quadratic_rows=())


def is_linear(program: Program) -> bool:
    return is_continuous(program) and not program.quadratic and not quadratic_rows(program)


def quadratic_rows(program: Program) -> list[Row]:
    """Those that have a bound at present."""
    return [r for r in program.special.quadratic_rows if r.lower > -math.inf or r.upper < math.inf]


def within_gap(cost: float, bound: float, controls: Controls) -> bool:
    allowed = max(controls.absolute_gap, controls.relative_gap * abs(cost))
    return cost < controls.cutoff and cost - bound <= allowed


def unclipped(value: float) -> float:
    """With a solver's large number for infinity turned into infinity."""
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def moved(*pairs: tuple[Floats, Floats]) -> list[int]:
    """The places where any of the pairs of arrays differ."""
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
    """The program's own, and two for each semi-continuous variable on a new binary column."""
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
    """A program as large as the queries on `model` are, for a solver to admit or refuse."""
    costs = np.array([objective.costs for objective in model.objectives])
    free = np.full(len(costs), math.inf)
    squares = [o.quadratic for o in model.objectives if o.quadratic]
    return Program(
        *(np.zeros(len(model.variables)), 0.0, model.lower, model.upper, model.integer),
        model.matrix.above(costs.reshape(-1, len(model.variables))),
        *(np.append(model.row_lower, -free), np.append(model.row_upper, free), model.special),
        squares[0] if squares else None,
    )


def parsed(options: Options) -> dict[str, bool | int | float | str]:
    """With text that spells a number or a truth value turned into one."""
    return {name: _parsed(v) if isinstance(v, str) else v for name, v in options.items()}


def _parsed(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
