"""One query under way: its best solution, its bound, and the solver that works on it."""

import logging
import math
import time
from typing import Any

import numpy as np

from gap_oracle import Cancellation
from oracle_server.mip import tolerances
from oracle_server.mip.feasibility import snapped
from oracle_server.mip.history import History, Point
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls, Solver, SolverChoice, SolverResult, Status

log = logging.getLogger("oracle_server.progress")

_MOST_LOADED = 3
_REPORT_SECONDS = 5.0


class LoadedSolvers:
    """One thread's solvers, each with a shape of program in it."""

    def __init__(self, choice: SolverChoice, threads: int) -> None:
        self.choice, self.threads = choice, threads
        self._loaded: dict[object, Solver] = {}

    def holding(self, program: Program) -> Solver:
        rows = tuple(row.name for row in program.special.quadratic_rows)
        shape = program.matrix, bool(program.integer.any()), rows
        solver = self._loaded.pop(shape, None) or self.choice.load(program, self.threads)
        self._loaded = {**dict(list(self._loaded.items())[1 - _MOST_LOADED :]), shape: solver}
        return solver


class Context:
    def __init__(
        self,
        subproblem: Subproblem,
        solvers: LoadedSolvers,
        history: History,
        cancellation: Cancellation,
    ) -> None:
        self.subproblem, self.model = subproblem, subproblem.model
        self.solvers, self.history, self.cancellation = solvers, history, cancellation
        self.incumbent: Point | None = None
        self.cost = math.inf
        # The bound that would decide the query. It never rises.
        self.cutoff = subproblem.cutoff(math.inf)
        self.bound = subproblem.floor
        # The cost falls without end, if there is any solution.
        self.has_ray = False
        # The incumbent is the best of its neighbourhood.
        self.has_good_start = False
        # The part of the program that is still open, and a bound on the rest.
        self.core: tuple[Program, float] | None = None
        # What to say if the query stays undecided.
        self.trouble = f"{self.title}'s answer did not stand up to a check against the model"
        self._started = self._reported = time.monotonic()

    @property
    def title(self) -> str:
        return self.solvers.choice.kind.title

    @property
    def decided(self) -> bool:
        return self.bound >= self.cutoff

    def consider(self, point: Point) -> None:
        cost = float(self.subproblem.costs(point.activities[None])[0])
        if cost < self.cost:
            self.incumbent, self.cost = point, cost
            self.cutoff = min(self.cutoff, self.subproblem.cutoff(cost))

    def offer(self, x: Floats | None, least: float = -math.inf) -> bool:
        """Take `x`, with its integers rounded, if it is feasible and better. Says if it was."""
        if x is None or not np.isfinite(x).all():
            return False
        model, program = self.model, self.model.program
        x = np.clip(np.where(program.integer, np.round(x), x), program.lower, program.upper)
        for candidate in _without_dust(snapped(program.special, x), program):
            activities = model.activities(candidate)
            better = least <= self.subproblem.costs(activities[None])[0] < self.cost
            if better and model.check.accepts(model.restore(candidate)):
                self.consider(Point(candidate, activities))
                return True
        return False

    def solve(
        self, program: Program, solver: Solver | None = None, **controls: Any
    ) -> SolverResult:
        """The one way to a solver. Without a `solver`, the program stays loaded for later."""
        solver = solver or self.solvers.holding(program)
        controls.setdefault("cancellation", self.cancellation)
        result = solver.solve(program, Controls(progress=self._report, **controls))
        if result.status in (Status.FAILED, Status.STOPPED):
            self.trouble = f"{solver.title} gave up: {result.remark}"
        return result

    def _report(self, text: str) -> None:
        if (now := time.monotonic()) >= self._reported + _REPORT_SECONDS:
            self._reported = now
            log.info("%s, %.0f s into a solve: %s", self.title, now - self._started, text)


def padded(cutoff: float) -> float:
    """A cutoff for a solver."""
    return cutoff + tolerances.CUTOFF_MARGIN + tolerances.CUTOFF_SHARE * abs(cutoff)


def _without_dust(x: Floats, program: Program) -> list[Floats]:
    dust = (x != 0) & (np.abs(x) < tolerances.DUST) & (program.lower <= 0) & (program.upper >= 0)
    return [np.where(dust, 0.0, x), x] if dust.any() else [x]
