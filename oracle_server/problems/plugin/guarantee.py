"""What the answer of a solver with a fixed approximation guarantee proves."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gap_oracle import Answer, GapQuery, Objective, Outcome, RestrictQuery, Vector, rules

# A few units in the last place, for the error of multiplying or dividing by 1 + guarantee.
_FLOAT_ERROR = 1e-15


def with_bound(
    objectives: Sequence[Objective], guarantee: float, query: RestrictQuery, answer: Answer
) -> Answer:
    """A FOUND `answer` with the tighter of its own bound and the one that the guarantee gives."""
    assert answer.solution is not None
    values, bound = answer.solution.values, -math.inf
    if _has_one_sign(objectives, query.weights, values):
        score = rules.score(objectives, query.weights, values)
        bound = min(score / (1 + guarantee), score * (1 + guarantee))
        bound -= _FLOAT_ERROR * abs(bound)
    return replace(answer, bound=bound if answer.bound is None else max(answer.bound, bound))


def beyond_guarantee(guarantee: float, answer: Answer) -> Answer:
    """Turn an answer into UNKNOWN, because the query asks for more than the guarantee proves."""
    reason = f"the query asks for more than the solver's guarantee of {100 * guarantee:.6g}% gives"
    return replace(answer, outcome=Outcome.UNKNOWN, bound=None, reason=reason)


def widened(objectives: Sequence[Objective], guarantee: float, query: GapQuery) -> GapQuery:
    """Loosen the query's `accept` until a None from the solver proves that `refute` is empty."""
    accept = []
    for objective, limit, refute in zip(objectives, query.accept, query.refute):
        sign = objective.sense.sign
        least = max(sign * refute * (1 + guarantee), sign * refute / (1 + guarantee))
        enough = sign * limit >= least or math.isclose(sign * limit, least, rel_tol=_FLOAT_ERROR)
        accept.append(limit if enough else sign * (least + _FLOAT_ERROR * abs(least)))
    return replace(query, accept=tuple(accept))


def _has_one_sign(objectives: Sequence[Objective], weights: Vector, values: Vector) -> bool:
    """Whether the weighted terms are sure to have the same sign in all solutions."""
    signs = [o.sense.sign * _sign(o, v) for o, w, v in zip(objectives, weights, values) if w]
    return len(signs) == 1 or abs(sum(signs)) == len(signs)


def _sign(objective: Objective, value: float) -> float:
    """The sign of all of an objective's values, or 0 if neither `value` nor a bound shows it."""
    if abs(value) > objective.rounding:
        return math.copysign(1, value)
    if objective.lower_bound is not None and objective.lower_bound >= 0:
        return 1
    return -1 if objective.upper_bound is not None and objective.upper_bound <= 0 else 0
