"""Checks a description, or an answer to one query, against the rules of oracle.proto."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gap_oracle.values import (
    Answer,
    Description,
    GapQuery,
    Objective,
    Outcome,
    Query,
    RestrictQuery,
    Vector,
)

RELATIVE_ROUNDING = 1e-9
ROUNDING_HINT = (
    "print all digits (%.17g), tighten the solver's tolerance, "
    "or (in Python or gRPC) declare `rounding`"
)


def allowance(objective: Objective, limit: float) -> float:
    """How far a solution may miss `limit` through the solver's rounding."""
    return objective.rounding + (RELATIVE_ROUNDING * abs(limit) if math.isfinite(limit) else 0.0)


def solver_rounding(value: float) -> float:
    """The most by which solvers miss a limit of this size, at their default tolerances."""
    return 1e-5 + 1e-6 * abs(value)


def coarse_rounding(value: float) -> float:
    """The error from printing only two or three digits. It is used only to choose a hint."""
    return 5e-3 + 5e-3 * abs(value)


def undeclared_rounding(objectives: Sequence[Objective], values: Vector) -> dict[int, float]:
    """Return, by index, the rounding to allow at `values` for objectives that declare none."""
    pairs = enumerate(zip(objectives, values))
    return {
        j: solver_rounding(value)
        for j, (each, value) in pairs
        if not (each.rounding or each.integral) and math.isfinite(value)
    }


def least_rounding(
    objectives: Sequence[Objective],
    most: Mapping[int, float],
    fault: Callable[[Sequence[Objective]], str | None],
) -> list[Objective] | None:
    """Return the objectives with about the least `rounding` at which `fault` finds nothing.

    `most` holds the largest rounding to try, by objective index. If even that leaves a fault, the
    result is None.
    """
    own = list(objectives)
    for j, rounding in most.items():
        own[j] = replace(own[j], rounding=max(own[j].rounding, rounding))
    if fault(own):
        return None
    for j in most:
        own[j], rounding = objectives[j], max(objectives[j].rounding, most[j] / 2**20)
        while fault(own):
            own[j] = replace(own[j], rounding=(rounding := 2 * rounding))
        if own[j] != objectives[j]:  # Add a margin, since the next violation may be larger.
            own[j] = replace(own[j], rounding=2 * rounding)
    return own


def lenient_fault(objectives: Sequence[Objective], query: Query, answer: Answer) -> str | None:
    """As `answer_fault`, but allow the usual rounding of solvers even if it is not declared."""

    def fault(own: Sequence[Objective]) -> str | None:
        return answer_fault(own, query, answer, advise=True)

    if (found := fault(objectives)) is None or answer.solution is None:
        return found
    most = undeclared_rounding(objectives, answer.solution.values)
    return None if least_rounding(objectives, most, fault) else found


def score(objectives: Sequence[Objective], weights: Vector, values: Vector) -> float:
    """The weighted sum that Restrict minimises, with maximised objectives negated."""
    return sum(w * o.sense.sign * v for o, w, v in zip(objectives, weights, values) if w)


def description_fault(description: Description) -> str | None:
    """What is wrong with a description, if anything."""
    names = [objective.name for objective in description.objectives]
    if not names:
        return "it has no objective"
    if len(set(names)) < len(names):
        return f"two of its objectives share a name: {', '.join(names)}"
    names += [quantity.name for quantity in description.quantities]
    if len(set(names)) < len(names) or not all(each.name for each in description.quantities):
        return f"each quantity needs a name of its own, but the names are {', '.join(names)}"
    if not 0 <= description.guarantee < math.inf:
        return f"its guarantee must be finite and >= 0, not {description.guarantee}"
    if description.guarantee and description.heuristic:
        return "a heuristic has no guarantee, so declare only one of the two"
    for objective in description.objectives:
        lower = -math.inf if objective.lower_bound is None else objective.lower_bound
        upper = math.inf if objective.upper_bound is None else objective.upper_bound
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            return f"the bounds of {objective.name} are {lower} and {upper}"
        if not all(0 <= v < math.inf for v in (objective.rounding, objective.smallest_magnitude)):
            return f"rounding and smallest_magnitude of {objective.name} must be finite and >= 0"
    return None


def answer_fault(
    objectives: Sequence[Objective], query: Query, answer: Answer, advise: bool = False
) -> str | None:
    """Return what is wrong with an answer to this query, or None if it is valid.

    Other answers are not considered. `advise` adds a hint for the solver's author.
    """
    if fault := _form_fault(query, answer):
        return fault
    for further in answer.further_solutions:
        if fault := values_fault(objectives, further.values):
            return f"in a further solution, {fault}"
    if answer.solution is None:
        return "FOUND came without a solution" if answer.outcome is Outcome.FOUND else None
    values = answer.solution.values
    if (fault := values_fault(objectives, values)) or answer.outcome is not Outcome.FOUND:
        return fault
    limits = query.accept if isinstance(query, GapQuery) else query.limits
    for objective, value, limit in zip(objectives, values, limits):
        if objective.sense.sign * (value - limit) > allowance(objective, limit):
            fault = (
                f"the solution lies outside the query: {objective.name} is {value}, past {limit}"
            )
            return f"{fault}; {_limit_hint(objective, value, limit)}" if advise else fault
    if isinstance(query, RestrictQuery):
        return _bound_fault(objectives, query, values, answer.bound, advise)
    return None


def _form_fault(query: Query, answer: Answer) -> str | None:
    if answer.outcome is Outcome.UNBOUNDED and isinstance(query, GapQuery):
        return "UNBOUNDED is no answer to a Gap query"
    if answer.outcome is Outcome.NONE and answer.solution is not None:
        return "NONE came with a solution"
    return "the bound is NaN" if answer.bound is not None and math.isnan(answer.bound) else None


def values_fault(objectives: Sequence[Objective], values: Vector) -> str | None:
    """What is wrong with a solution's values, given what the oracle declared."""
    if len(values) != len(objectives):
        return f"the solution has {len(values)} values for {len(objectives)} objectives"
    for objective, value in zip(objectives, values):
        if fault := _value_fault(objective, value):
            return f"{objective.name} is {value}, {fault}"
    return None


def _value_fault(objective: Objective, value: float) -> str | None:
    if not math.isfinite(value):
        return "which is not a finite number"
    allowed = allowance(objective, value)
    if objective.lower_bound is not None and value < objective.lower_bound - allowed:
        return f"below its declared lower bound {objective.lower_bound}"
    if objective.upper_bound is not None and value > objective.upper_bound + allowed:
        return f"above its declared upper bound {objective.upper_bound}"
    if objective.integral and value != round(value):
        return "though it is declared integral"
    if allowed < abs(value) < objective.smallest_magnitude - allowed:
        return f"nearer to zero than its smallest_magnitude {objective.smallest_magnitude}"
    return None


def _limit_hint(objective: Objective, value: float, limit: float) -> str:
    if abs(value - limit) <= coarse_rounding(value):
        return ROUNDING_HINT
    side = "most" if objective.sense.sign > 0 else "least"
    return f"a limit is the worst value allowed, so {objective.name} must be at {side} that"


def _bound_fault(
    objectives: Sequence[Objective],
    query: RestrictQuery,
    values: Vector,
    bound: float | None,
    advise: bool,
) -> str | None:
    if bound is None:
        return "Restrict answered FOUND without a bound"
    reached = score(objectives, query.weights, values)
    allowed = sum(w * allowance(o, v) for o, w, v in zip(objectives, query.weights, values))
    gap = max(query.absolute_gap, query.relative_gap * abs(reached))
    if bound > reached + allowed:
        fault = f"the bound {bound} is above the solution's own score {reached}"
    elif reached - bound > gap * (1 + RELATIVE_ROUNDING) + allowed:
        fault = f"the score {reached} is further from the bound {bound} than the gap {gap} allows"
    else:
        return None
    return (
        f"{fault}; {_bound_hint(query.weights, values, reached, bound, gap)}" if advise else fault
    )


def _bound_hint(weights: Vector, values: Vector, reached: float, bound: float, gap: float) -> str:
    """Name the likeliest mistake: a wrong sign, too few digits, or a search that ended early."""
    unsigned = sum(w * v for w, v in zip(weights, values))
    coarse = sum(w * coarse_rounding(v) for w, v in zip(weights, values))
    miss = abs(bound - reached)
    miss_if_flipped = min(abs(bound - other) for other in (-reached, unsigned, -unsigned))
    if miss_if_flipped < min(miss, gap + coarse) or bound > reached + coarse:
        return "check the signs: both are sums of weight * value, with maximised objectives negated"
    return ROUNDING_HINT if miss <= gap + coarse else "solve until the gap is closed"
