"""Gap and Restrict on a convex or mixed-integer convex problem, solved by CVXPY."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Objective,
    Outcome,
    Parameters,
    RestrictQuery,
    Solution,
    rules,
)
from oracle_server.adapters.base import LeftBehind, Request
from oracle_server.adapters.cvxpy import solving
from oracle_server.adapters.cvxpy.balancing import Balanced, balanced
from oracle_server.adapters.cvxpy.live import CvxpyOracle, LiveProblem
from oracle_server.adapters.cvxpy.solving import SolveResult, Verdict
from oracle_server.adapters.cvxpy.statement import Statement, copied, dense, detail, holds
from oracle_server.base import check_parameters
from oracle_server.model.base import Floats

# A constraint may be missed by this much of its two sides, or of 1 if the variables are no smaller.
_FEASIBILITY = 1e-6
# A limit this many times an objective's size would only spoil the solver's scaling.
_FAR = 1e6
_BALANCINGS = 4
_NONE = Answer(0, Outcome.NONE)

# CVXPY keeps global state while it compiles.
_lock = threading.RLock()


@dataclass(frozen=True, eq=False)
class _Point:
    """A checked solution, with every objective as a cost."""

    costs: Floats
    x: Floats


class ConicOracle(CvxpyOracle):
    """Costs and limits are in minimised terms, and go to the solver divided by `_sizes`."""

    concurrency = 1

    def __init__(self, live: LiveProblem, statement: Statement, request: Request) -> None:
        self._live = LeftBehind(live)
        self._statement = statement
        self._balanced = Balanced(statement, (1.0,) * len(statement.variables))
        self._signs = np.array([sense.sign for sense in statement.senses])
        self._sizes = np.ones(len(self._signs))
        self._forms: dict[object, _Form] = {}
        with _lock:
            every = np.ones(len(self._signs), dtype=bool)
            hardest = self._form(every, every).posed(self._sizes, self._sizes)
            self._solver = solving.choose(request.solver, request.options, hardest)
            self._forms.clear()
            self._is_feasible = False
            self._balance()
        self._rounding = self._sizes * self._solver.precision
        objectives = map(Objective, statement.labels, statement.senses)
        self._description = Description(
            "problem",
            tuple(replace(o, rounding=r) for o, r in zip(objectives, self._rounding)),
            statement.fingerprint,
            supports_restrict=True,
            convex=not self._solver.has_integers,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_forms": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with _lock:  # In another process, the ids of the variables may be taken.
            vars(self).update(state)
            self._statement, self._balanced = copied((self._statement, self._balanced))

    def _balance(self) -> None:
        """The first solves may be far off, so repeat them until the sizes have settled."""
        for attempt in range(_BALANCINGS):
            before = self._sizes
            is_measured = self._measure()
            if not is_measured and (attempt or not self._guess()):
                return
            self._balanced = balanced(self._statement)
            self._forms.clear()
            if is_measured and (np.abs(np.log2(self._sizes / before)) < 3).all():
                return

    def _guess(self) -> bool:
        """Take typical values from the linear constraints alone, which no square blows up."""
        statement = self._balanced.statement
        rows = [c for c in statement.constraints if all(side.is_affine() for side in c.args)]
        problem = cp.Problem(cp.Minimize(statement.with_every_variable(0, rows)), rows)
        solved = self._solve(problem, (0.1, 0.0), Cancellation(), tight=False)
        if not solved.values or (x := self._cleaned(solved.values)) is None:
            return False
        with np.errstate(all="ignore"):
            self._sizes = _usable(np.abs(self._costs(x)))
        return True

    def _measure(self) -> bool:
        """Solve for each objective alone, to learn its size and so what rounding means for it.

        Tell whether that left typical values in the variables.
        """
        count, ends = len(self._signs), []
        for index, weights in enumerate(np.eye(count)):
            form = self._form(weights > 0, np.zeros(count, dtype=bool))
            problem = form.posed(weights / self._sizes, weights)
            try:
                solved = self._solver.solve(problem, (0.1, 0.0), math.inf, tight=True)
            except Exception as error:  # A rejected option or a missing licence, in any class.
                raise InputError(f"{self._solver.name} cannot start: {error}") from error
            if solved.values and (x := self._cleaned(solved.values)) is not None:
                ends.append((index, x))
                self._is_feasible |= self._point(solved) is not None
        if not ends:
            return False
        sizes = np.zeros(count)
        with np.errstate(all="ignore"):
            for index, x in ends:
                sizes[index] = abs(self._costs(x)[index])
            sizes = np.fmax(sizes, np.abs(self._costs(np.mean([x for _, x in ends], axis=0))))
        self._sizes = _usable(sizes)
        return True

    def describe_instance(self, parameters: Parameters) -> Description:
        check_parameters(parameters)
        return self._description

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        with _lock:
            accept, refute = self._signs * query.accept, self._signs * query.refute
            return self._within(accept, refute, cancellation)

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        limits = self._signs * query.limits
        if (limits == -np.inf).any():
            return _NONE
        with _lock:
            answer, verdict = self._least(query, limits, cancellation)
            if answer.outcome is Outcome.FOUND or cancellation.is_set():
                return answer
            if verdict is Verdict.INFEASIBLE and not self._solver.profile.duals:
                return self._none(limits)
            anything = self._within(limits, limits, cancellation)
        if anything.outcome is Outcome.FOUND and verdict is Verdict.RAY:
            return Answer(0, Outcome.UNBOUNDED)
        return anything if anything.outcome is Outcome.NONE else answer

    def _least(
        self, query: RestrictQuery, limits: Floats, cancellation: Cancellation
    ) -> tuple[Answer, Verdict]:
        weights = np.array(query.weights)
        unit = float(weights @ self._sizes)
        gaps = min(query.relative_gap / 2, 0.1), min(query.absolute_gap / unit / 2, 0.1)
        # Eased, since a limit at an objective's best value leaves a solver no interior.
        eased = np.maximum(limits + self._rounding / 2, -_FAR * self._sizes)
        caps = np.where(eased > _FAR * self._sizes, np.inf, eased)
        bound, point = -math.inf, None
        for attempt in range(3):
            form = self._form(weights > 0, np.isfinite(caps))
            problem = form.posed(weights / unit, caps / self._sizes)
            solved = self._solve(problem, gaps, cancellation, tight=attempt != 1)
            if (caps >= eased).all():
                bound = max(bound, solved.bound * unit)
            point, reason = self._point(solved), self._trouble(solved)
            if point is not None:
                answer = Answer(0, Outcome.FOUND, self._solution(point), bound)
                if not (fault := rules.answer_fault(self._description.objectives, query, answer)):
                    return replace(answer, bound=min(bound, weights @ point.costs)), Verdict.OTHER
                reason = f"{self._solver.name} is not precise enough here: {fault}"
                excess = np.maximum(point.costs - eased, 0)
                caps = np.where(
                    excess > 0, np.where(np.isinf(caps), eased, caps - 2 * excess), caps
                )
            elif solved.verdict is Verdict.RAY and (np.isinf(caps) & np.isfinite(eased)).any():
                caps = eased
                solved = replace(solved, verdict=Verdict.OTHER)
            elif solved.verdict is not Verdict.OTHER or cancellation.is_set():
                break
            gaps = 0.0, 0.0
        verdict = solved.verdict if (caps >= eased).all() else Verdict.OTHER
        solution = self._solution(point) if point else None
        return Answer(0, Outcome.UNKNOWN, solution, reason=reason), verdict

    def _within(self, accept: Floats, refute: Floats, cancellation: Cancellation) -> Answer:
        """Minimise the largest excess over the limits. Unlike the limits, that has an interior."""
        if (refute == -np.inf).any() and (accept == -np.inf).any():
            return _NONE
        limited = accept < _FAR * self._sizes
        with np.errstate(invalid="ignore"):
            room = np.minimum((accept - refute) / self._sizes, 1.0) / 2
        caps = np.maximum(accept / self._sizes - room, -_FAR)
        problem = self._form(None, limited).posed(caps, caps)
        for gap, tight in (room[limited].min(initial=1.0) / 2, True), (0.0, False):
            solved = self._solve(problem, (0.0, gap), cancellation, tight=tight)
            point = self._point(solved)
            if point is not None and (point.costs <= accept + self._rounding).all():
                return Answer(0, Outcome.FOUND, self._solution(point))
            if point is not None and solved.bound > 0:
                return _NONE
            if solved.verdict is Verdict.INFEASIBLE:
                return self._none(np.full(len(caps), np.inf))
        return Answer(0, Outcome.UNKNOWN, reason=self._trouble(solved))

    def _none(self, limits: Floats) -> Answer:
        if np.isfinite(limits).any():
            return _NONE
        if self._is_feasible:
            reason = f"{self._solver.name} calls the problem infeasible, yet has solved it"
            return Answer(0, Outcome.UNKNOWN, reason=reason)
        return Answer(0, Outcome.NONE, reason="the constraints contradict one another")

    def _solve(
        self, problem: Any, gaps: tuple[float, float], cancellation: Cancellation, *, tight: bool
    ) -> SolveResult:
        if cancellation.is_set():
            return SolveResult("cancelled")
        try:
            return self._solver.solve(problem, gaps, cancellation.remaining(), tight=tight)
        except MemoryError:
            raise
        except Exception as error:  # Each solver has classes of its own.
            return SolveResult(f"{self._solver.name} failed: {error}")

    def _trouble(self, solved: SolveResult) -> str:
        return f"{solved.remark}, which the check of its answer did not confirm"

    def _form(self, weighted: Any, limited: Any) -> "_Form":
        key = None if weighted is None else weighted.tobytes(), limited.tobytes()
        if key not in self._forms:
            self._forms[key] = _Form(self._balanced.statement, self._sizes, weighted, limited)
        return self._forms[key]

    def _cleaned(self, values: Mapping[int, Any]) -> Floats | None:
        """With whole integers, and no noise below zero, where a square root has no value."""
        pieces = []
        for variable, unit in zip(self._balanced.statement.variables, self._balanced.units):
            value = dense(values[variable.id]).reshape(variable.shape or (1,))
            value = np.where((value < 0) & (value > -1e-9), 0.0, value) * unit
            for kind, places in (
                ("boolean", variable.boolean_idx),
                ("integer", variable.integer_idx),
            ):
                if variable.attributes[kind]:
                    where = ... if variable.attributes[kind] is True else tuple(places)
                    value[where] = value[where].round()
            pieces.append(value.ravel())
        x = np.concatenate(pieces)
        return x if np.isfinite(x).all() else None

    def _costs(self, x: Floats) -> Floats:
        """It leaves `x` in the variables."""
        start = 0
        for variable in self._statement.variables:
            variable.save_value(x[start : start + variable.size].reshape(variable.shape))
            start += variable.size
        return np.array([dense(cost.value).item() for cost in self._statement.costs])

    def _point(self, solved: SolveResult) -> _Point | None:
        """The solver's solution, if it meets the user's own constraints."""
        if not solved.values or (x := self._cleaned(solved.values)) is None:
            return None
        statement = self._statement
        with np.errstate(all="ignore"):
            costs = self._costs(x)
            domains = (each for variable in statement.variables for each in variable.domain)
            unit, noise = min(1.0, max(self._balanced.units)), 1e-9 * np.abs(x).max()
            rows = (*statement.constraints, *domains)
            fits = all(holds(each, _FEASIBILITY, unit, noise) for each in rows)
        return _Point(costs, x) if fits and np.isfinite(costs).all() else None

    def _solution(self, point: _Point) -> Solution:
        values = tuple((point.costs * self._signs).tolist())
        return Solution(values, detail(self._statement.names, ..., point.x))


def _usable(sizes: Floats) -> Floats:
    return np.where(np.isfinite(sizes) & (sizes > 1e-9), sizes, 1.0)


class _Form:
    """The problem for one choice of weighted and of limited objectives. CVXPY compiles it once.

    With no weighted ones, it minimises the largest excess over the limits.
    """

    def __init__(self, statement: Statement, sizes: Floats, weighted: Any, limited: Any) -> None:
        costs, self._limited = statement.costs, limited
        self._weights = cp.Parameter(len(costs), nonneg=True)
        self._caps = cp.Parameter(len(costs))
        self._has_weights = weighted is not None
        constraints = list(statement.constraints)
        if weighted is None:
            score = excess = cp.Variable()
            constraints.append(excess >= -1)
        else:
            score, excess = sum(self._weights[i] * costs[i] for i in np.flatnonzero(weighted)), 0
        constraints += [
            costs[i] / sizes[i] <= self._caps[i] + excess for i in np.flatnonzero(limited)
        ]
        # An objective that plays no part must still have a value.
        for index in np.flatnonzero(~(limited if weighted is None else limited | weighted)):
            constraints += [each for each in costs[index].domain if each.is_dcp()]
        score = statement.with_every_variable(score, constraints)
        self._problem = cp.Problem(cp.Minimize(score), constraints)

    def posed(self, weights: Floats, caps: Floats) -> Any:
        if self._has_weights:
            self._weights.value = weights
        self._caps.value = np.where(self._limited, caps, 0.0)
        return self._problem
