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
    Parameters,
    RestrictQuery,
    Sense,
    Vector,
)
from gap_oracle.validation import check_objective_count
from oracle_server import solvers
from oracle_server.base import Problem, check_parameters, usable_cores
from oracle_server.certify.answers import Certifier, Finding
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.mip import infeasibility, shortcuts
from oracle_server.mip.context import Context, LoadedSolvers
from oracle_server.mip.decide import decide
from oracle_server.mip.fingerprint import model_fingerprint
from oracle_server.mip.history import History
from oracle_server.mip.scaled import scale
from oracle_server.mip.strategy import DEFAULT_STRATEGY, Strategy
from oracle_server.mip.subproblem import Subproblem
from oracle_server.model.base import Floats, Model, ModelObjective
from oracle_server.solvers.base import SolverChoice
from oracle_server.solvers.highs import Highs


class ModelOracle(Problem):
    """Answers Gap and Restrict queries on a model.

    Args:
        solver: By default, the one that suits the model.
        detail: Describes a solution. By default, by its variables that are not zero.
        convex: Says that `detail` holds only numbers that can be blended.
        tighten: Removes needless slack from a solution, so that its values are those of its detail.
        evaluate: Gives the objective values to report, where the model's objectives only bound
            them, as epigraph variables do. A point with a value that is not finite is no solution.
        infeasible: A reason, known beforehand, why there is no solution.
        why_infeasible: Is asked for a reason once the solver has found no solution.
        identity: Whatever else, besides the model, tells this instance from others.
        strategy: The sizes at which the method changes.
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
        evaluate: Callable[[Floats], Vector] | None = None,
        infeasible: str = "",
        why_infeasible: Callable[[Cancellation], str] | None = None,
        identity: object = "model",
        strategy: Strategy = DEFAULT_STRATEGY,
    ) -> None:
        check_objective_count(len(model.objectives))
        self._solver = solver or solvers.choose("auto", {}, model)
        self._why_infeasible = why_infeasible or partial(infeasibility.explain, model)
        self._infeasible = infeasible or infeasibility.empty_interval(model)
        with np.errstate(invalid="ignore" if self._infeasible else "warn"):
            self._model = scale(model, self._solver.kind)
        self._certifier = Certifier(
            model,
            SolutionCheck(model, self._model.chain.variable_sizes()),
            [each.declaration for each in self._model.objectives],
            self._solver.kind.title,
            detail or partial(variables, np.array(model.variables, dtype=object)),
            tighten,
            evaluate,
        )
        self._convex = solvers.is_convex(model)
        self._shortcuts = shortcuts.switched_on(
            on_relaxation=model.is_linear and self._solver.kind is Highs
        )
        self._description = Description(
            name,
            tuple(each.declared for each in self._model.objectives),
            model_fingerprint(model, identity),
            supports_restrict=True,
            supports_zero_slack=all(each.is_discrete for each in self._model.objectives),
            convex=self._convex and (convex or detail is None),
            convexity_verified=self._convex,
        )
        self._history = History(sum(self._model.program.matrix.shape), strategy)
        # One entry for each thread that has worked at the same time. A deque needs no lock.
        self._idle: deque[LoadedSolvers] = deque()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the loaded solvers and the history, which stay in their process."""
        history = History(self._history.size, self._history.strategy)
        return vars(self) | {"_idle": deque(), "_history": history}

    def describe_instance(self, parameters: Parameters) -> Description:
        """The description. A model takes no parameters."""
        check_parameters(parameters)
        return self._description

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Find a solution within `accept`, or prove that there is none within `refute`."""
        cancellation = Cancellation(query.time_budget or None, cancellation)
        return self._certifier.answer(query, self._find_any(query, cancellation))

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Minimise the weighted sum within the limits."""
        cancellation = Cancellation(query.time_budget or None, cancellation)
        subproblem = partial(Subproblem.of_restrict, self._model, query)
        finding = self._find(subproblem, query.limits, cancellation)
        if finding.has_ray and finding.solution is None:
            # A ray shows that the query is unbounded only if it has a solution.
            finding = self._find_any(GapQuery(query.limits, query.limits), cancellation)
            finding = replace(finding, has_ray=True)
        return self._certifier.answer(query, finding)

    def _find_any(self, query: GapQuery, cancellation: Cancellation) -> Finding:
        subproblem = partial(Subproblem.of_gap, self._model, query)
        return replace(self._find(subproblem, query.refute, cancellation), has_ray=False)

    def _find(
        self, subproblem: Callable[[], Subproblem], limits: Vector, cancellation: Cancellation
    ) -> Finding:
        """Decide the subproblem, unless the declared bounds show that `limits` admit nothing."""
        pairs = list(zip(self._model.objectives, limits))
        if self._infeasible or any(each.is_unreachable(limit) for each, limit in pairs):
            return Finding(decided=True, reason=self._infeasible)
        finding = self._decide(subproblem(), cancellation)
        is_empty = finding.decided and finding.solution is None
        if is_empty and all(each.is_redundant(limit) for each, limit in pairs):
            return replace(finding, reason=self._why_infeasible(cancellation))
        return finding

    def _decide(self, subproblem: Subproblem, cancellation: Cancellation) -> Finding:
        try:
            loaded = self._idle.pop()
        except IndexError:
            loaded = LoadedSolvers(self._solver, max(1, usable_cores() // self.concurrency))
        context = Context(subproblem, self._certifier, loaded, self._history, cancellation)
        decide(context, self._shortcuts, is_convex=self._convex)
        self._idle.append(loaded)
        return context.finding()


def maximise(model: Model, gains: Floats, cancellation: Cancellation) -> Floats | None:
    """Return the solution that maximises `gains @ x`, or None if none is proved optimal.

    A kind of problem uses this to report how close an infeasible instance is to being feasible.
    """
    model = replace(model, objectives=(ModelObjective("gain", Sense.MAX, gains),))
    oracle = ModelOracle("", model, detail=lambda x: {"x": x})
    answer = oracle.solve_restrict(RestrictQuery((-math.inf,), (1.0,)), {}, cancellation)
    return answer.solution.detail["x"] if answer.solution and answer.bound is not None else None


def variables(names: Any, x: Floats) -> dict[str, Any]:
    """The detail of a solution: its variables that are not zero. `names` is an array."""
    used = np.flatnonzero(x)
    return {"variables": dict(zip(names[used].tolist(), without_noise(x[used]).tolist()))}


def without_noise(numbers: Floats) -> Floats:
    """Round to 15 significant digits, except where the power of ten needed is not exact."""
    with np.errstate(divide="ignore"):
        decimals = 14 - np.floor(np.log10(np.abs(numbers)))
    factors = 10.0 ** decimals.clip(0, 22)
    return np.where(
        decimals.clip(0, 22) == decimals, np.round(numbers * factors) / factors, numbers
    )
