"""The oracle of one model."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    Outcome,
    Parameters,
    Query,
    RestrictQuery,
    Sense,
    Solution,
    Vector,
    rules,
)
from gap_oracle.validation import check_objective_count
from oracle_server import solvers
from oracle_server.base import Problem, check_parameters, usable_cores
from oracle_server.mip import infeasibility, shortcuts
from oracle_server.mip.context import Context, LoadedSolvers
from oracle_server.mip.decide import decide
from oracle_server.mip.fingerprint import model_fingerprint
from oracle_server.mip.history import History, Point
from oracle_server.mip.scaled import scale
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model.base import Floats, Model, ModelObjective
from oracle_server.solvers.base import SolverChoice


class ModelOracle(Problem):
    """A kind that builds a model can say what its solutions mean.

    `detail` describes a solution, and `convex` says that it holds only numbers that blend.
    `tighten` removes idle slack from a solution, so that its values are those of the detail.
    `infeasible` is a reason, known beforehand, why there is no solution; `why_infeasible` is asked
    for one once the solver has found none. `identity` is whatever else, besides the model, tells
    this instance from others.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        *,
        solver: SolverChoice | None = None,
        detail: Callable[[Floats], Mapping[str, Any]] | None = None,
        convex: bool = False,
        tighten: Callable[[Floats], Floats] | None = None,
        infeasible: str = "",
        why_infeasible: Callable[[Cancellation], str] | None = None,
        identity: object = "model",
    ) -> None:
        check_objective_count(len(model.objectives))
        self._solver = solver or solvers.choose("auto", {}, model)
        self._detail = detail or partial(variables, np.array(model.variables, dtype=object))
        self._tighten = tighten
        self._why_infeasible = why_infeasible or partial(infeasibility.explain, model)
        self._infeasible = infeasible or infeasibility.empty_interval(model)
        with np.errstate(invalid="ignore" if self._infeasible else "warn"):
            self._model = scale(model, self._solver.kind)
        self._convex = solvers.is_convex(model)
        self._shortcuts = shortcuts.switched_on()
        self._description = Description(
            name,
            tuple(each.declared for each in self._model.objectives),
            model_fingerprint(model, identity),
            supports_restrict=True,
            supports_zero_slack=all(each.is_discrete for each in self._model.objectives),
            convex=self._convex and (convex or detail is None),
        )
        self._history = History(sum(self._model.program.matrix.shape))
        # One for each thread that has worked at once. A deque needs no lock.
        self._idle: deque[LoadedSolvers] = deque()

    def __getstate__(self) -> dict[str, Any]:
        """Loaded solvers and their bases stay in their process."""
        return vars(self) | {"_idle": deque(), "_history": History(self._history.size)}

    def describe_instance(self, parameters: Parameters) -> Description:
        check_parameters(parameters)
        return self._description

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        if self._is_hopeless(query.refute):
            return self._none(query.refute, cancellation)
        context = self._decide(Subproblem.of_gap(self._model, query), cancellation)
        if not context.decided:
            return self._unknown(context)
        if context.incumbent is None:
            return self._none(query.refute, cancellation)
        return self._found(query, self._solution(context.incumbent), None)

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        if self._is_hopeless(query.limits):
            return self._none(query.limits, cancellation)
        subproblem = Subproblem.of_restrict(self._model, query)
        context = self._decide(subproblem, cancellation)
        if context.has_ray:
            answer = self.solve_gap(GapQuery(query.limits, query.limits), parameters, cancellation)
            return Answer(0, Outcome.UNBOUNDED) if answer.outcome is Outcome.FOUND else answer
        if not context.decided:
            return self._unknown(context)
        if context.incumbent is None:
            return self._none(query.limits, cancellation)
        score = partial(rules.score, self._description.objectives, query.weights)
        # The bound is measured from the solution as it was found, before it is tightened.
        solution = self._solution(context.incumbent)
        found = self._values(context.incumbent.x) if self._tighten else solution.values
        bound = score(found) - subproblem.shortfall(context.cost, context.bound)
        return self._found(query, solution, min(bound, score(solution.values)))

    def _is_hopeless(self, limits: Vector) -> bool:
        pairs = zip(self._model.objectives, limits)
        return bool(self._infeasible) or any(each.is_unreachable(limit) for each, limit in pairs)

    def _decide(self, subproblem: Subproblem, cancellation: Cancellation) -> Context:
        try:
            loaded = self._idle.pop()
        except IndexError:
            loaded = LoadedSolvers(self._solver, max(1, usable_cores() // self.concurrency))
        context = Context(subproblem, loaded, self._history, cancellation)
        decide(context, self._shortcuts, convex=self._convex)
        self._idle.append(loaded)
        return context

    def _values(self, x: Floats) -> Vector:
        return tuple(each.value(x) for each in self._model.objectives)

    def _solution(self, point: Point) -> Solution:
        x = self._model.restore(point.x)
        x = self._tighten(x) if self._tighten else x
        return Solution(self._values(self._model.project(x)), self._detail(x))

    def _found(self, query: Query, solution: Solution, bound: float | None) -> Answer:
        answer = Answer(0, Outcome.FOUND, solution, bound)
        if fault := rules.answer_fault(self._description.objectives, query, answer):
            reason = f"{self._solver.kind.title} is not precise enough here: {fault}"
            return Answer(0, Outcome.UNKNOWN, reason=reason)
        return answer

    def _none(self, limits: Vector, cancellation: Cancellation) -> Answer:
        pairs = zip(self._model.objectives, limits)
        if self._infeasible or not all(each.is_slack(limit) for each, limit in pairs):
            return Answer(0, Outcome.NONE, reason=self._infeasible)
        return Answer(0, Outcome.NONE, reason=self._why_infeasible(cancellation))

    def _unknown(self, context: Context) -> Answer:
        solution = self._solution(context.incumbent) if context.incumbent else None
        reason = "the solve was stopped" if context.cancellation.is_set() else context.trouble
        return Answer(0, Outcome.UNKNOWN, solution, reason=reason)


def maximise(model: Model, gains: Floats, cancellation: Cancellation) -> Floats | None:
    """The solution that gains most, for a kind that explains how near it came to being feasible."""
    model = replace(model, objectives=(ModelObjective("gain", Sense.MAX, gains),))
    oracle = ModelOracle("", model, detail=lambda x: {"x": x})
    answer = oracle.solve_restrict(RestrictQuery((-math.inf,), (1.0,)), {}, cancellation)
    return answer.solution.detail["x"] if answer.solution and answer.bound is not None else None


def variables(names: Any, x: Floats) -> dict[str, Any]:
    """The detail of a solution: its variables that are not zero. `names` is an array."""
    used = np.flatnonzero(x)
    return {"variables": dict(zip(names[used].tolist(), without_noise(x[used]).tolist()))}


def without_noise(numbers: Floats) -> Floats:
    """To fifteen digits, where a power of ten that doubles hold exactly gets there."""
    with np.errstate(divide="ignore"):
        decimals = 14 - np.floor(np.log10(np.abs(numbers)))
    factors = 10.0 ** decimals.clip(0, 22)
    return np.where(
        decimals.clip(0, 22) == decimals, np.round(numbers * factors) / factors, numbers
    )
