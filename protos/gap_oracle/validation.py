"""The rules of oracle.proto that a request can break."""

import math
from collections.abc import Sequence

from gap_oracle.errors import InputError
from gap_oracle.values import MAX_BATCH, MAX_OBJECTIVES, Description, GapQuery, Query, RestrictQuery

_NEEDS_SLACK = "this oracle needs slack (supports_zero_slack is false)"


def check_objective_count(count: int) -> None:
    """Raise an InputError if there are more than `MAX_OBJECTIVES`."""
    if count > MAX_OBJECTIVES:
        raise InputError(
            f"the problem has {count} objectives, past the limit of {MAX_OBJECTIVES}; "
            "leave some out, or choose among a file's with --min and --max"
        )


def check_queries(description: Description, queries: Sequence[Query]) -> None:
    """Raise an InputError that names the first bad query."""
    most = min(description.max_batch or MAX_BATCH, MAX_BATCH)
    if len(queries) > most:
        raise InputError(
            f"the request has {len(queries):,} queries, past the limit of {most:,}; split it"
        )
    signs = [objective.sense.sign for objective in description.objectives]
    for index, query in enumerate(queries):
        fault: str | None
        if not query.time_budget >= 0:
            fault = f"time_budget must be >= 0, not {query.time_budget}"
        elif isinstance(query, GapQuery):
            fault = _gap_fault(description, signs, query)
        else:
            fault = _restrict_fault(description, query)
        if fault:
            raise InputError(f"query {index}: {fault}")


def _vector_fault(name: str, vector: Sequence[float], length: int) -> str | None:
    if len(vector) != length:
        return f"{name} has {len(vector)} values for {length} objectives"
    return f"{name} holds NaN" if any(map(math.isnan, vector)) else None


def _gap_fault(description: Description, signs: Sequence[float], query: GapQuery) -> str | None:
    if fault := _vector_fault("accept", query.accept, len(signs)):
        return fault
    if fault := _vector_fault("refute", query.refute, len(signs)):
        return fault
    for objective, sign, accept, refute in zip(
        description.objectives, signs, query.accept, query.refute
    ):
        if sign * refute > sign * accept:
            return (
                f"refute must be at least as good as accept, but for {objective.name} "
                f"({objective.sense}) they are {refute} and {accept}"
            )
    if description.supports_zero_slack or query.accept != query.refute:
        return None
    # A query without a finite limit needs no slack.
    limited = any(map(math.isfinite, query.accept))
    return f"refute equals accept, but {_NEEDS_SLACK}" if limited else None


def _restrict_fault(description: Description, query: RestrictQuery) -> str | None:
    length = len(description.objectives)
    if fault := _vector_fault("limits", query.limits, length):
        return fault
    if fault := _vector_fault("weights", query.weights, length):
        return fault
    if min(query.weights) < 0 or not 0 < max(query.weights) < math.inf:
        return f"weights must be finite and >= 0, and one positive, not {list(query.weights)}"
    if not (query.relative_gap >= 0 and query.absolute_gap >= 0):
        return f"the gaps must be >= 0, not {query.relative_gap} and {query.absolute_gap}"
    if not (description.supports_zero_slack or query.relative_gap or query.absolute_gap):
        return f"both gaps are zero, but {_NEEDS_SLACK}"
    return None
