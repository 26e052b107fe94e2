"""An oracle from a user's own solver: one function that answers one query."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Objective,
    OracleError,
    Outcome,
    Parameters,
    Quantity,
    Query,
    RestrictQuery,
    Sense,
    rules,
)
from gap_oracle.inexact import without_claims
from gap_oracle.validation import check_objective_count
from oracle_server import base
from oracle_server.execution.offloaded import OffloadedFunction
from oracle_server.problems.plugin import failures, returns
from oracle_server.problems.plugin.calling import UserFunction
from oracle_server.problems.plugin.guarantee import beyond_guarantee, widened, with_bound
from oracle_server.problems.plugin.quantities import measures_of
from oracle_server.quantities import declaring
from oracle_server.spec import parse_quantities, parse_units

Objectives = Mapping[str, str] | Sequence[Objective]


def from_function(
    objectives: Objectives,
    *,
    gap: Callable[..., object] | None = None,
    restrict: Callable[..., object] | None = None,
    name: str = "",
    fingerprint: str = "",
    concurrency: int | None = None,
    supports_zero_slack: bool | None = None,
    convex: bool = False,
    processes: bool = False,
    guarantee: float = 0.0,
    heuristic: bool = False,
    quantities: Mapping[str, Any] | Iterable[str | Quantity] | None = None,
    units: Mapping[str, str] | None = None,
) -> "FunctionProblem | OffloadedFunction":
    """Make an oracle from your own solver. Give `restrict`, `gap` or both.

    A function returns None if it has proved that there is no solution. Otherwise it returns the
    solution's values, `(values, detail)` or `(values, detail, bound)`; or a `Solution`, `Outcome`
    or `Answer`. To give up, it raises `TimeoutError`. It may also take arguments named
    `parameters`, `cancellation` and `query`.

    Args:
        objectives: Names and senses, such as `{"cost": "min"}`, or a list of `Objective`.
        gap: `gap(accept)` or `gap(accept, refute)` returns any solution that is at least as good
            as `accept`.
        restrict: `restrict(limits, weights)` returns the solution of least score among those at
            least as good as `limits`. The score is the sum of weight * value, with maximised
            objectives negated. It may also take `relative_gap` and `absolute_gap`.
        name: The problem's name in results.
        fingerprint: Text that changes whenever the instance does. Resuming a run needs one.
        concurrency: How many calls may run at once. The default is 1, or one for each core with
            `processes`.
        supports_zero_slack: Whether the solver tells values apart exactly. By default it does,
            unless an objective has `rounding`.
        convex: Promises that a blend of two solutions is a solution, with values at least as good
            as the same blend of theirs. Details are blended number by number.
        processes: Call the functions in worker processes instead of on threads.
        guarantee: For an approximation algorithm, such as 0.03. `restrict` then returns a solution
            within the limits whose score is within a factor 1 + guarantee of the best, and `gap`
            returns None only if no solution beats `accept` by that factor in every objective.
            It promises that no objective changes sign.
        heuristic: The solver guarantees nothing, and None only means that it found nothing. The
            result then covers the solutions that were found, and proves nothing about others.
        quantities: Numbers to report for every solution. A name stands for that entry of the
            returned values, of the detail or of `Solution.quantities`, and it blends as the detail
            does. A mapping gives labels for names, or for functions of the detail.
        units: The unit of an objective or a quantity, by name.

    Example:
        ```python
        options = [(3, 9), (5, 4), (8, 2)]

        def restrict(limits, weights):
            allowed = [o for o in options if o[0] <= limits[0] and o[1] <= limits[1]]
            return min(allowed, key=lambda o: weights[0] * o[0] + weights[1] * o[1], default=None)

        oracle = from_function({"cost": "min", "days": "min"}, restrict=restrict)
        ```
    """
    if gap is None and restrict is None:
        raise InputError("from_function needs gap=FUNCTION or restrict=FUNCTION")
    if concurrency is None:
        concurrency = base.usable_cores() if processes else 1
    if not isinstance(concurrency, int) or concurrency < 1:
        raise InputError(f"concurrency must be a whole number of at least 1, not {concurrency!r}")
    if convex and restrict is None:
        raise InputError("convex=True needs restrict=FUNCTION, whose bounds make the proof")
    if isinstance(guarantee, bool) or not isinstance(guarantee, Real):
        raise InputError(f"guarantee takes a number, such as 0.03 for 3%, not {guarantee!r}")
    declared = declared_objectives(objectives)
    if supports_zero_slack is None:
        supports_zero_slack = not any(objective.rounding for objective in declared)
    description = Description(
        name,
        declared,
        str(fingerprint or ""),
        supports_restrict=restrict is not None,
        supports_zero_slack=supports_zero_slack,
        convex=bool(convex),
        guarantee=float(guarantee),
        heuristic=bool(heuristic),
    )
    if fault := rules.description_fault(description):
        raise InputError(f"from_function cannot make this oracle: {fault}")
    problem = FunctionProblem(
        description,
        None if gap is None else UserFunction(gap, GapQuery),
        None if restrict is None else UserFunction(restrict, RestrictQuery),
    ).with_concurrency(concurrency)
    problem = problem.with_measures(measures_of(parse_quantities(quantities)))
    problem = problem.with_units(parse_units(units))
    declaring(description, problem.measures, problem.units)  # A wrong name is refused at once.
    return OffloadedFunction(problem) if processes else problem


class FunctionProblem(base.Problem):
    """A user's functions as a problem. A restrict function can also answer Gap queries."""

    may_crash = False  # A user's function stays on threads unless it asks for processes.

    def __init__(
        self, description: Description, gap: UserFunction | None, restrict: UserFunction | None
    ) -> None:
        self._description = description
        self.fingerprint_kind = description.fingerprint_kind
        self.heuristic = description.heuristic
        self._gap = gap
        self._restrict = restrict
        self._names = [objective.name for objective in description.objectives]

    def redescribed(self, change: Callable[[Description], Description]) -> "FunctionProblem":
        """A copy with a changed description."""
        twin = copy.copy(self)
        twin._description = change(self._description)
        twin.fingerprint_kind = twin._description.fingerprint_kind
        return twin

    def describe_instance(self, parameters: Parameters) -> Description:
        """The stated description, with a fingerprint that also covers the parameters."""
        self._refuse_unread(parameters)
        stated = self._description
        digest = stated.fingerprint and base.fingerprint(
            "function",
            stated.fingerprint,
            [(objective.name, objective.sense) for objective in stated.objectives],
            dict(parameters),
        )
        return replace(stated, name=stated.name or "function", fingerprint=digest)

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Call the gap function, or else the restrict function."""
        objectives, guarantee = self._description.objectives, self._description.guarantee
        wide = widened(objectives, guarantee, query) if guarantee else query
        if self._gap is not None and (wide == query or self._restrict is None):
            answer = self._call_gap(query, parameters, cancellation)
            if answer.outcome is not Outcome.NONE or wide == query:
                return answer
            # With a guarantee, None for `query` does not prove `refute` empty. None for `wide`
            # does.
            answer = self._call_gap(wide, parameters, cancellation)
            found = answer.outcome is Outcome.FOUND
            return beyond_guarantee(guarantee, answer) if found else answer
        assert self._restrict is not None
        for stand_in in _restrict_queries(query, guarantee):
            answer = self._call(self._restrict, stand_in, parameters, cancellation)
            if answer.outcome is not Outcome.UNBOUNDED:
                return self._checked(self._restrict, query, answer)
        return Answer(0, Outcome.UNKNOWN, reason="every objective is unbounded within the limits")

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Call the restrict function, and derive the bound if it returns none."""
        if self._restrict is None:
            raise InputError("this oracle has a gap function only, so it does not answer Restrict")
        if self._description.guarantee:
            return self._restrict_within_guarantee(query, parameters, cancellation)
        answer = self._call(self._restrict, query, parameters, cancellation)
        if answer.outcome is Outcome.FOUND and answer.solution and answer.bound is None:
            bound = rules.score(self._description.objectives, query.weights, answer.solution.values)
            # A solver that was given the optimality gaps may have stopped early, within them.
            if self._restrict.takes("relative_gap", "absolute_gap", "query"):
                bound -= max(query.absolute_gap, query.relative_gap * abs(bound))
            answer = replace(answer, bound=-math.inf if math.isnan(bound) else bound)
        return self._checked(self._restrict, query, answer)

    def _restrict_within_guarantee(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        assert self._restrict is not None
        objectives, guarantee = self._description.objectives, self._description.guarantee
        no_gaps = replace(query, relative_gap=0.0, absolute_gap=0.0)
        answer = self._call(self._restrict, no_gaps, parameters, cancellation)
        if answer.outcome is not Outcome.FOUND or answer.solution is None:
            return self._checked(self._restrict, query, answer)
        answer = with_bound(objectives, guarantee, query, answer)
        self._checked(self._restrict, replace(query, absolute_gap=math.inf), answer)
        is_gap_open = rules.lenient_fault(objectives, query, answer) is not None
        return beyond_guarantee(guarantee, answer) if is_gap_open else answer

    def _call_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        assert self._gap is not None
        answer = self._call(self._gap, query, parameters, cancellation)
        return self._checked(self._gap, query, answer)

    def _call(
        self,
        function: UserFunction,
        query: Query,
        parameters: Parameters,
        cancellation: Cancellation,
    ) -> Answer:
        self._refuse_unread(parameters)
        try:
            answer = returns.as_answer(function(query, parameters, cancellation), self._names)
        except TimeoutError as error:
            return Answer(0, Outcome.UNKNOWN, reason=failures.explain(error))
        except returns.UnreadableError as error:
            raise OracleError(f"{function.label} returned {error}") from None
        except BaseException:
            with failures.in_one_line():
                raise
        if function.takes("cancellation") and cancellation.is_set():
            # An interrupted search proves neither infeasibility nor optimality.
            return Answer(0, Outcome.UNKNOWN, answer.solution, reason="cancelled")
        return answer

    def _checked(self, function: UserFunction, query: Query, answer: Answer) -> Answer:
        # A heuristic claims nothing, so its solution may even violate the limits.
        if self.heuristic:
            answer = without_claims(answer)
        elif answer.bound is not None and isinstance(query, GapQuery):
            answer = replace(answer, bound=None)
        if fault := rules.lenient_fault(self._description.objectives, query, answer):
            raise OracleError(f"{function.label} broke the contract: {fault}")
        return answer

    def _refuse_unread(self, parameters: Parameters) -> None:
        if parameters and not any(f and f.takes("parameters") for f in (self._gap, self._restrict)):
            raise InputError(
                f"unknown parameter {next(iter(parameters))!r}: this oracle takes none; "
                "to read it, give the function an argument named `parameters`"
            )


def _restrict_queries(query: GapQuery, guarantee: float) -> list[RestrictQuery]:
    """Return Restrict queries whose answers also answer the Gap query.

    The later queries are fallbacks in case the first is unbounded. The limits lie halfway between
    `accept` and `refute`, which leaves room for the solver's tolerance on both sides.
    """
    limits, slack = [], 0.0
    for accept, refute in zip(query.accept, query.refute):
        finite = math.isfinite(refute - accept)
        limits.append(accept + (refute - accept) / 2 if finite else accept)
        slack += abs(refute - accept) if finite else 0.0
    count = len(limits)
    units = [tuple(float(i == j) for j in range(count)) for i in range(count)]
    # An approximation algorithm takes no optimality gap, and its guarantee does not hold for a sum
    # with terms of both signs. So ask for one objective at a time.
    if guarantee:
        return [RestrictQuery(tuple(limits), weights) for weights in units]
    return [
        RestrictQuery(tuple(limits), weights, absolute_gap=slack)
        for weights in dict.fromkeys([(1.0,) * count, *units])
    ]


def declared_objectives(objectives: Objectives) -> tuple[Objective, ...]:
    """Check a user's statement of the objectives, in either of its forms."""
    if isinstance(objectives, Mapping):
        for name, sense in objectives.items():
            if sense not in tuple(Sense):
                raise InputError(f"the sense of {name} must be 'min' or 'max', not {sense!r}")
        objectives = [Objective(str(name), Sense(sense)) for name, sense in objectives.items()]
    if not isinstance(objectives, Sequence) or not all(
        isinstance(o, Objective) for o in objectives
    ):
        raise InputError(
            'objectives must be like {"cost": "min"}, or a list of gap_oracle.Objective'
        )
    check_objective_count(len(objectives))
    return tuple(objectives)
