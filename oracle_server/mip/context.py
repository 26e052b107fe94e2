"""One query in progress: its best solution, its bound, and the solvers that work on it."""

import copy
import logging
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from gap_oracle import Cancellation
from oracle_server.certify import tolerances
from oracle_server.certify.answers import Certifier, Finding
from oracle_server.mip.history import History, Point
from oracle_server.mip.scaled import ScaledModel
from oracle_server.mip.subproblem import Subproblem
from oracle_server.mip.work import work_of
from oracle_server.model.base import Floats
from oracle_server.model.program import Program
from oracle_server.solvers.base import Controls, Solver, SolverChoice, SolverResult, Status

log = logging.getLogger("oracle_server.progress")

# A thread keeps at most this many solvers loaded, because each holds a copy of the matrix.
_MOST_LOADED = 3
_REPORT_SECONDS = 5.0


class LoadedSolvers:
    """One thread's solvers, one for each recently used shape of program."""

    def __init__(self, choice: SolverChoice, threads: int) -> None:
        self.choice, self.threads = choice, threads
        # The work of all of this thread's solves.
        self.work = 0.0
        self._loaded: dict[object, Solver] = {}

    def holding(self, program: Program) -> Solver:
        """The solver that has a program of this shape loaded."""
        rows = tuple(row.name for row in program.special.quadratic_rows)
        shape = program.matrix, bool(program.integer.any()), rows
        solver = self._loaded.pop(shape, None) or self.choice.load(program, self.threads)
        self._loaded = {**dict(list(self._loaded.items())[1 - _MOST_LOADED :]), shape: solver}
        return solver


class Context:
    """The state of one method's work on one subproblem."""

    def __init__(
        self,
        subproblem: Subproblem,
        certifier: Certifier,
        solvers: LoadedSolvers,
        history: History,
        cancellation: Cancellation,
    ) -> None:
        self.subproblem, self.model, self._certifier = subproblem, subproblem.model, certifier
        self.solvers, self.history, self.cancellation = solvers, history, cancellation
        self.incumbent: Point | None = None
        self.cost = math.inf
        # The new solutions found for this query. Auxiliary contexts add to the same list.
        self.met: list[Point] = []
        # The bound that would decide the query. It never rises.
        self.cutoff = subproblem.cutoff(math.inf)
        self.bound = subproblem.declared_bound
        # Whether the cost decreases without limit, provided that a solution exists.
        self.has_ray = False
        # What to tell the user if the query stays undecided.
        self.reason = self._failed_check = f"{self.title}'s answer failed a check against the model"
        self._started = self._reported = time.monotonic()

    @property
    def title(self) -> str:
        """The solver's name."""
        return self.solvers.choice.kind.title

    @property
    def decided(self) -> bool:
        """Whether the bound shows that the incumbent is good enough, or that there is none."""
        return self.bound >= self.cutoff

    @property
    def is_over(self) -> bool:
        """Whether no more work is needed or wanted."""
        return self.decided or self.has_ray or self.cancellation.is_set()

    def follow(self, bounds: Iterator[float]) -> None:
        """Consume a method's bounds until the work is over. Each bound is computed on demand."""
        while not self.is_over and (bound := next(bounds, None)) is not None:
            self.bound = max(self.bound, bound)

    def fork(self) -> "Context":
        """A context that starts from this one's incumbent and bound, and cannot change them."""
        twin = copy.copy(self)
        twin.met = []
        return twin

    def auxiliary(self, subproblem: Subproblem, seconds: float | None = None) -> "Context":
        """A fresh context for a related subproblem, with the same solvers and history."""
        limit = self.cancellation if seconds is None else Cancellation(seconds, self.cancellation)
        part = Context(subproblem, self._certifier, self.solvers, self.history, limit)
        part.met = self.met
        return part

    def finding(self) -> Finding:
        """What has been established so far."""
        solution = self.incumbent.solution if self.incumbent else None
        further = tuple(each.solution for each in reversed(self.further_points()))
        if not self.decided:
            reason = "the solve was stopped" if self.cancellation.is_set() else self.reason
            bound = self.subproblem.least_score(min(self.bound, self.cost))
            return Finding(solution, False, 0.0, self.has_ray, reason, bound, further)
        shortfall = self.subproblem.shortfall(self.cost, self.bound) if solution else 0.0
        return Finding(solution, decided=True, shortfall=shortfall, further=further)

    def further_points(self) -> list[Point]:
        """The new solutions, without the incumbent and without dominated ones."""
        kept = [self.incumbent] if self.incumbent else []
        for point in sorted(self.met, key=lambda each: each.activities.tolist()):
            if not any((each.activities <= point.activities).all() for each in kept):
                kept.append(point)
        return [point for point in self.met if point in kept and point is not self.incumbent]

    def add(self, point: Point) -> None:
        """Record a new checked solution, and make it the incumbent if it is better."""
        self.met.append(point)
        self.consider(point)

    def consider(self, point: Point) -> None:
        """Make a checked solution the incumbent, if it is within the limits and better."""
        cost = float(self.subproblem.costs(point.activities[None])[0])
        if cost < self.cost:
            self.incumbent, self.cost = point, cost
            self.cutoff = min(self.cutoff, self.subproblem.cutoff(cost))

    def offer(self, x: Floats | None, least: float = -math.inf) -> bool:
        """Round `x` and make it the incumbent, if it is feasible and better. Returns whether it is.

        A solution that costs less than `least` is refused.
        """
        if x is None or not np.isfinite(x).all():
            return False
        model = self.model
        for candidate in _candidates(x, model):
            activities = model.activities(candidate)
            if not least <= self.subproblem.costs(activities[None])[0] < self.cost:
                continue
            if self._admit(candidate, activities, x):
                return True
            self.reason = self._failed_check
        return False

    def collect(self, x: Floats) -> None:
        """Keep a solver's earlier incumbent, if it is feasible and no known one dominates it."""
        if np.isfinite(x).all():
            candidate = _candidates(x, self.model)[0]
            activities = self.model.activities(candidate)
            dominated = any((each.activities <= activities).all() for each in self.met)
            if not dominated and not self.history.dominates(activities):
                self._admit(candidate, activities, x)

    def solve(
        self, program: Program, solver: Solver | None = None, **controls: Any
    ) -> SolverResult:
        """Call a solver. Without a `solver`, the program stays loaded for later calls."""
        solver = solver or self.solvers.holding(program)
        controls.setdefault("cancellation", self.cancellation)
        began = (clock := self.history.strategy.clock)()
        result = solver.solve(program, Controls(progress=self._report, **controls))
        self.solvers.work += work_of(program, result, clock() - began)
        if result.status in (Status.FAILED, Status.STOPPED):
            self.reason = f"{solver.title} gave up: {result.remark}"
        return result

    def solve_once(
        self, program: Program, choice: SolverChoice | None = None, **controls: Any
    ) -> SolverResult:
        """Solve a program whose shape will not recur, by default with the model's solver."""
        solver = (choice or self.solvers.choice).load(program, self.solvers.threads)
        return self.solve(program, solver, **controls)

    def _admit(self, candidate: Floats, activities: Floats, found: Floats) -> bool:
        """Check a rounding of the point that was `found`, and keep it if it is a solution."""
        solution = self._certifier.check(self.model.chain.invert(candidate))
        if not solution or not self._meets_opaque_constraints(candidate, found):
            return False
        self.add(Point(candidate, activities, solution))
        return True

    def _meets_opaque_constraints(self, candidate: Floats, found: Floats) -> bool:
        """Whether `candidate` meets the opaque constraints, which only the solver can check.

        The solver has already accepted `found`, so it is asked only if `candidate` differs.
        """
        program = self.model.program
        if not program.special.opaque or np.array_equal(candidate, found):
            return True
        return self.solve(program.within(candidate, candidate)).status is Status.OPTIMAL

    def _report(self, text: str) -> None:
        if (now := time.monotonic()) >= self._reported + _REPORT_SECONDS:
            self._reported = now
            log.info("%s, %.0f s into a solve: %s", self.title, now - self._started, text)


def rounded(program: Program, x: Floats) -> Floats:
    """A solver's point with its bounds, its integers and its discrete choices made exact."""
    x = np.clip(np.where(program.integer, np.round(x), x), program.lower, program.upper)
    for sos in program.special.sos:
        x[sos.columns] *= np.abs(x[sos.columns]) > tolerances.INTEGRALITY
    for semi in program.special.semicontinuous:
        nearest = min(max(x[semi.column], semi.lower), semi.upper)
        x[semi.column] = nearest if abs(x[semi.column] - nearest) < abs(x[semi.column]) else 0.0
    return x


def _candidates(x: Floats, model: ScaledModel) -> list[Floats]:
    """The roundings of a solver's point: first with 0 in place of its near-zero values."""
    program, is_curved = model.program, model.chain.model.is_curved
    x = rounded(program, x)
    noise = tolerances.INTERIOR_NEAR_ZERO if is_curved else tolerances.NEAR_ZERO
    near_zero = (x != 0) & (np.abs(x) < noise)
    near_zero &= (program.lower <= 0) & (program.upper >= 0)
    points = [np.where(near_zero, 0.0, x), x] if near_zero.any() else [x]
    return [model.defined.recomputed(point) for point in points]
