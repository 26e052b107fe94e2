"""The oracle of a nonlinear model.

A local solver finds the point. The global solver then only has to rule out solutions that are
better by more than the query's gap, because its effort grows steeply for tighter bounds.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    Objective,
    Parameters,
    Query,
    RestrictQuery,
)
from gap_oracle.validation import check_objective_count
from oracle_server import solvers
from oracle_server.base import Problem, check_parameters, usable_cores
from oracle_server.certify import tolerances
from oracle_server.certify.answers import Certifier, CheckedSolution, Declaration, Finding
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.mip import infeasibility
from oracle_server.mip.context import rounded
from oracle_server.mip.fingerprint import model_fingerprint
from oracle_server.mip.oracle import variables
from oracle_server.model.base import Floats, Model
from oracle_server.model.program import Program
from oracle_server.nonlinear.functions import Goal
from oracle_server.nonlinear.model_functions import (
    Epigraph,
    ModelFunctions,
    box_of,
    objective_sizes,
)
from oracle_server.nonlinear.multistart import LocalSolver, Multistart, Point
from oracle_server.nonlinear.patience import Patience
from oracle_server.nonlinear.slsqp import descend
from oracle_server.solvers.base import Controls, Solver, SolverChoice, SolverResult, Status

# SLSQP is dense. Past this many variables or rows, the global solver finds the points itself.
_MOST_DENSE = 300
# A global solve may go without progress for this many seconds, and more for each variable and row.
_PATIENCE, _PATIENCE_EACH = 10.0, 0.02
# Each solve that stalls halves that time for the later ones, down to this share.
_LEAST_PATIENCE = 1 / 8
# If the user sets one of these time limits, it replaces the limit on time without progress.
_TIME_LIMITS = {"limits/time", "timelimit", "time_limit"}
# A query is put to the global solver at most this often.
_MOST_SOLVES = 3
# The global solver's MIP gap is this share of the query's gap. The rest allows for its point
# changing when it is polished.
_GAP_SHARE = 0.9
# The unit of a cost is at least this share of its value.
_LEAST_UNIT = 1e-3
# In a local solve, each cost has at least this share of the largest weight.
_TIE_BREAK = 1e-6
_STALLED = (
    "{} stopped closing the gap; narrow the bounds of the variables, "
    "or give it longer with its own time limit in --solver-option"
)
_UNBOUNDED = "{} finds no bound, so the model may be unbounded; give its variables bounds"


class NonlinearOracle(Problem):
    """Answers queries on a model with formulas. With a local solver it is a heuristic."""

    def __init__(
        self, name: str, model: Model, *, solver: SolverChoice, identity: object = "model"
    ) -> None:
        check_objective_count(len(model.objectives))
        self._model, self._solver, self.heuristic = model, solver, solvers.is_local(solver)
        self._infeasible = infeasibility.empty_interval(model)
        box, count = box_of(model), len(model.objectives)
        self._sizes = np.ones(count) if self._infeasible else objective_sizes(model, box)
        self._roundings = tolerances.NONLINEAR_ROUNDING * self._sizes
        declared = tuple(
            Objective(each.name, each.sense, unit=each.unit, rounding=rounding)
            for each, rounding in zip(model.objectives, self._roundings)
        )
        self._description = Description(name, declared, model_fingerprint(model, identity), True)
        self._certifier = Certifier(
            model,
            SolutionCheck(model, box.sizes),
            [Declaration(each, 0.0, 0.0) for each in declared],
            solver.kind.title,
            partial(variables, np.array(model.variables, dtype=object)),
        )
        self._functions = ModelFunctions(model, self._certifier)
        size = max(len(model.variables), len(model.rows) + len(model.special.curved_rows))
        local: LocalSolver | None = partial(descend, self._functions)
        if self.heuristic:
            local = _LoadedLocalSolver(solver, self._epigraph(None), self._functions)
        self._search = Multistart(
            self._functions, local if self.heuristic or size <= _MOST_DENSE else None, seed=0
        )
        is_limited = _TIME_LIMITS & {option.lower() for option in solver.options}
        self._patience = math.inf if is_limited else _PATIENCE + _PATIENCE_EACH * size
        self._stalls = 0

    def describe_instance(self, parameters: Parameters) -> Description:
        """The description. A model takes no parameters."""
        check_parameters(parameters)
        return self._description

    def solve_gap(self, query: Query, parameters: Parameters, cancellation: Cancellation) -> Answer:
        """Search locally, and let the global solver prove the rest."""
        cancellation = Cancellation(query.time_budget or None, cancellation)
        goal = Goal.of(self._description.objectives, query)
        if self._infeasible or np.isneginf(goal.caps).any():
            return self._certifier.answer(query, Finding(decided=True, reason=self._infeasible))
        with np.errstate(all="ignore"):  # Points outside the domain are met, and are refused.
            best = self._search.search(goal, cancellation)
            if self.heuristic or (best and isinstance(query, GapQuery)):
                finding = Finding(self._checked(best), decided=True)
            else:
                finding = self._prove(query, goal, cancellation)
        others = (each for each in self._search.unreported() if each is not self._search.best(goal))
        further = tuple(filter(None, map(self._checked, others)))
        return self._certifier.answer(query, replace(finding, further=further))

    solve_restrict = solve_gap

    def _prove(self, query: Query, goal: Goal, cancellation: Cancellation) -> Finding:
        """Run the global solver until a good enough point or a bound decides the query."""
        asked = goal if isinstance(query, RestrictQuery) else self._refutation(query)
        best, bound, strict = self._search.best(goal), -math.inf, False
        cushion = float(asked.weights @ self._roundings) / 4
        for _ in range(_MOST_SOLVES):
            result = self._solve_globally(asked, best, cancellation, strict=strict)
            before, bound = best, max(bound, result.bound)
            if result.x is not None and bound < self._cutoff(asked, best):
                x = rounded(Program.of(self._model), result.x)
                best = self._search.polish(goal, x, cancellation)
            score = float(best.costs @ asked.weights) if best else math.inf
            if best and isinstance(query, GapQuery):
                return Finding(self._checked(best), decided=True)
            if bound > score + 2 * cushion:
                return Finding(self._checked(best), reason="the solver's bound fails a check")
            if bound >= self._cutoff(asked, best):
                shortfall = max(score - bound, 0.0) + cushion if best else 0.0
                return Finding(self._checked(best), decided=True, shortfall=shortfall)
            if result.status is Status.STOPPED or (strict and best is before):
                break
            strict = best is before
        return Finding(self._checked(best), reason=result.remark, bound=bound - cushion)

    def _refutation(self, query: GapQuery) -> Goal:
        """Minimise one cost within `refute`, so that the bound shows the solver's progress."""
        goal = Goal.of(self._description.objectives, replace(query, accept=query.refute))
        weights = np.zeros(len(goal.caps))
        weights[np.flatnonzero(np.isfinite(goal.caps))[:1]] = 1.0
        return replace(goal, weights=weights)

    def _cutoff(self, goal: Goal, best: Point | None) -> float:
        """The lower bound that would decide the query.

        If no solution is known, it lies just above the highest score within the caps.
        """
        if best is None:
            used = goal.weights > 0
            beyond = goal.limits + self._roundings + tolerances.CUTOFF_MARGIN * np.abs(goal.limits)
            return float(goal.weights[used] @ beyond[used]) if used.any() else math.inf
        score, allowed = float(best.costs @ goal.weights), float(goal.weights @ self._roundings)
        return score - goal.gap(score) - allowed / 2

    def _solve_globally(
        self, goal: Goal, best: Point | None, cancellation: Cancellation, *, strict: bool
    ) -> SolverResult:
        """The solver's point and bound in the model's units, with a remark for the user."""
        cutoff = self._cutoff(goal, best)
        if cutoff == -math.inf:
            return SolverResult(Status.STOPPED, "the gap is infinite")
        epigraph, title = (
            self._epigraph(best or self._search.nearest(goal)),
            self._solver.kind.title,
        )
        program, scale = epigraph.minimising(goal.weights, goal.caps)
        threads = max(1, usable_cores() // self.concurrency)
        share = max(0.5**self._stalls, _LEAST_PATIENCE)
        patience = Patience(self._patience * share, cancellation)

        def enough(cost: float, bound: float) -> bool:
            patience.note(min(cost, cutoff / scale) - bound)
            return bound >= cutoff / scale

        controls = Controls(
            patience,
            _GAP_SHARE * goal.relative_gap / (1 + goal.relative_gap),
            min(_GAP_SHARE * goal.absolute_gap / scale, tolerances.HUGE),
            cutoff / scale,
            enough=enough,
            strict=strict,
        )
        result = self._solver.load(program, threads).solve(program, controls)
        self._stalls += patience.is_lost
        remark = {
            Status.OPTIMAL: f"{title}'s answer failed a check against the model",
            Status.UNBOUNDED_OR_INFEASIBLE: _UNBOUNDED.format(title),
        }.get(
            result.status,
            "the solve was stopped"
            if cancellation.is_set()
            else f"{title} gave up: {result.remark}",
        )
        x = (
            None
            if result.x is None or not np.isfinite(result.x).all()
            else epigraph.invert(result.x)
        )
        bound = cutoff if result.bound >= controls.cutoff else result.bound * scale
        return SolverResult(
            result.status, _STALLED.format(title) if patience.is_lost else remark, x, bound
        )

    def _epigraph(self, near: Point | None) -> Epigraph:
        box = self._functions.box
        if near is None:
            return Epigraph.of(self._model, box.inside(box.sizes), self._sizes)
        units = np.maximum(self._sizes, _LEAST_UNIT * np.abs(near.costs))
        return Epigraph.of(self._model, near.x, units)

    def _checked(self, point: Point | None) -> CheckedSolution | None:
        return self._functions.check(point.x) if point else None


class _LoadedLocalSolver:
    """A local solver of programs, such as Ipopt, which is loaded once in each process."""

    def __init__(self, choice: SolverChoice, epigraph: Epigraph, functions: ModelFunctions) -> None:
        self._choice, self._epigraph, self._functions = choice, epigraph, functions
        self._loaded: Solver | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None}

    def __call__(
        self,
        goal: Goal,
        start: Floats,
        ends: Sequence[Floats],
        cancellation: Cancellation,
        is_neighbour: bool,
    ) -> Iterator[Floats]:
        epigraph, at_start = self._epigraph, self._functions.evaluate(start)
        self._loaded = self._loaded or self._choice.load(epigraph.program)
        # Without a weight or a cap, nothing would hold the variable of a cost down.
        weights = goal.weights * epigraph.units
        weights = np.maximum(weights, _TIE_BREAK * weights.max() or 1.0) / epigraph.units
        program, _ = epigraph.minimising(weights, (goal.caps + goal.limits) / 2)
        point = epigraph.apply(start, at_start.costs if at_start else np.zeros(len(weights)))
        result = self._loaded.solve(program, Controls(cancellation, start=point))
        if result.x is not None and np.isfinite(result.x).all():
            yield self._functions.box.inside(epigraph.invert(result.x))
