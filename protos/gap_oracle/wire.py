"""Converts between the classes of `values` and the protobuf messages of oracle.proto."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
from google.protobuf.struct_pb2 import ListValue, Struct

from gap_oracle import details
from gap_oracle.details import valid_text
from gap_oracle.errors import OracleError
from gap_oracle.oracle import Parameters
from gap_oracle.text import natural_key
from gap_oracle.v1 import oracle_pb2 as pb
from gap_oracle.values import (
    MAX_BATCH,
    Answer,
    Description,
    FingerprintKind,
    GapQuery,
    Objective,
    Omission,
    Outcome,
    Parameter,
    Quantity,
    RestrictQuery,
    Scope,
    Sense,
    Solution,
)

SERVICE = pb.DESCRIPTOR.services_by_name["OracleService"].full_name
RUN_HEADER = "oracle-run"
ATTEMPT_HEADER = "oracle-attempt"
OUTLINE_TRAILER = "oracle-description-bin"

_SENSES = {Sense.MIN: pb.SENSE_MINIMIZE, Sense.MAX: pb.SENSE_MAXIMIZE}
_OUTCOMES = {
    Outcome.FOUND: pb.OUTCOME_FOUND,
    Outcome.NONE: pb.OUTCOME_NONE,
    Outcome.UNKNOWN: pb.OUTCOME_UNKNOWN,
    Outcome.UNBOUNDED: pb.OUTCOME_UNBOUNDED,
}
_KINDS = {
    FingerprintKind.COMPLETE: pb.FINGERPRINT_KIND_COMPLETE,
    FingerprintKind.STATED: pb.FINGERPRINT_KIND_STATED,
    FingerprintKind.DERIVED: pb.FINGERPRINT_KIND_DERIVED,
}
_KIND_OF = {code: kind for kind, code in _KINDS.items()} | {
    pb.FINGERPRINT_KIND_UNSPECIFIED: FingerprintKind.COMPLETE
}
_SENSE_OF = {code: sense for sense, code in _SENSES.items()}
_OUTCOME_OF = {code: outcome for outcome, code in _OUTCOMES.items()}


def encode_description(description: Description) -> pb.DescribeResponse:
    """Encode the response to Describe."""
    return pb.DescribeResponse(
        name=valid_text(description.name),
        objectives=[
            pb.Objective(
                name=valid_text(objective.name),
                sense=_SENSES[objective.sense],
                lower_bound=objective.lower_bound,
                upper_bound=objective.upper_bound,
                integral=objective.integral,
                smallest_magnitude=objective.smallest_magnitude,
                unit=valid_text(objective.unit),
                rounding=objective.rounding,
            )
            for objective in description.objectives
        ],
        fingerprint=description.fingerprint,
        supports_restrict=bool(description.supports_restrict),
        supports_zero_slack=bool(description.supports_zero_slack),
        concurrency=description.concurrency,
        max_batch=description.max_batch,
        convex=bool(description.convex),
        scope=_encode_scope(description.scope),
        fingerprint_kind=_KINDS[description.fingerprint_kind],
        inputs=description.inputs,
        convexity_verified=description.convexity_verified,
        guarantee=description.guarantee,
        heuristic=bool(description.heuristic),
        quantities=map(_encode_quantity, description.quantities),
        parameters=[
            pb.Parameter(name=each.name, default_value=each.default and valid_text(each.default))
            for each in description.parameters
        ],
    )


def _encode_quantity(quantity: Quantity) -> pb.Quantity:
    name, unit, digest = map(valid_text, (quantity.name, quantity.unit, quantity.digest))
    return pb.Quantity(name=name, unit=unit, digest=digest, affine=bool(quantity.affine))


def _encode_scope(scope: Scope) -> pb.Scope:
    message = pb.Scope(conditions=[valid_text(text) for text in scope.conditions])
    for each in scope.omissions:
        message.omissions.add(
            reason=valid_text(each.reason),
            count=each.count,
            places=[valid_text(place) for place in each.places],
            harmless=each.harmless,
        )
    return message


def decode_description(message: pb.DescribeResponse) -> Description:
    """Decode the response to Describe, with the contract's defaults for unset fields."""
    return Description(
        name=message.name,
        objectives=tuple(map(_decode_objective, message.objectives)),
        fingerprint=message.fingerprint,
        supports_restrict=message.supports_restrict,
        supports_zero_slack=message.supports_zero_slack,
        concurrency=message.concurrency or 1,
        max_batch=message.max_batch or MAX_BATCH,
        convex=message.convex,
        scope=_decode_scope(message.scope),
        # A kind from a later release is trusted least.
        fingerprint_kind=_KIND_OF.get(message.fingerprint_kind, FingerprintKind.DERIVED),
        inputs=tuple(message.inputs),
        convexity_verified=message.convexity_verified,
        guarantee=message.guarantee,
        heuristic=message.heuristic,
        quantities=tuple(Quantity(q.name, q.unit, q.digest, q.affine) for q in message.quantities),
        parameters=tuple(
            Parameter(each.name, each.default_value if each.HasField("default_value") else None)
            for each in message.parameters
        ),
    )


def _decode_scope(message: pb.Scope) -> Scope:
    omissions = (
        Omission(o.reason, o.count, tuple(o.places), o.harmless) for o in message.omissions
    )
    return Scope(tuple(message.conditions), tuple(omissions))


def _decode_objective(message: pb.Objective) -> Objective:
    if message.sense not in _SENSE_OF:
        raise OracleError(f"the objective {message.name!r} is neither minimised nor maximised")
    return Objective(
        name=message.name,
        sense=_SENSE_OF[message.sense],
        lower_bound=message.lower_bound if message.HasField("lower_bound") else None,
        upper_bound=message.upper_bound if message.HasField("upper_bound") else None,
        integral=message.integral,
        smallest_magnitude=message.smallest_magnitude,
        unit=message.unit,
        rounding=message.rounding,
    )


def encode_gap(
    queries: Sequence[GapQuery], parameters: Parameters, fingerprint: str
) -> pb.GapRequest:
    """Encode a Gap request that accepts details as JSON."""
    request = pb.GapRequest(
        parameters=parameters, fingerprint=fingerprint, accepts_detail_json=True
    )
    for query in queries:
        request.queries.add(accept=query.accept, refute=query.refute, time_budget=query.time_budget)
    return request


def decode_gap(request: pb.GapRequest) -> list[GapQuery]:
    """Decode the queries of a Gap request."""
    # A slice copies a repeated field in one step, several times faster than iterating over it.
    return [
        GapQuery(tuple(q.accept[:]), tuple(q.refute[:]), q.time_budget) for q in request.queries
    ]


def encode_restrict(
    queries: Sequence[RestrictQuery], parameters: Parameters, fingerprint: str
) -> pb.RestrictRequest:
    """Encode a Restrict request that accepts details as JSON."""
    request = pb.RestrictRequest(
        parameters=parameters, fingerprint=fingerprint, accepts_detail_json=True
    )
    for query in queries:
        request.queries.add(
            limits=query.limits,
            weights=query.weights,
            relative_gap=query.relative_gap,
            absolute_gap=query.absolute_gap,
            time_budget=query.time_budget,
        )
    return request


def decode_restrict(request: pb.RestrictRequest) -> list[RestrictQuery]:
    """Decode the queries of a Restrict request."""
    return [
        RestrictQuery(
            tuple(q.limits[:]), tuple(q.weights[:]), q.relative_gap, q.absolute_gap, q.time_budget
        )
        for q in request.queries
    ]


def encode_answer(answer: Answer, as_json: bool) -> pb.Answer:
    """Encode an answer with a normalized detail. `as_json` sends the detail as JSON text."""
    return pb.Answer(
        index=answer.index,
        outcome=_OUTCOMES[answer.outcome],
        solution=None if answer.solution is None else _encode_solution(answer.solution, as_json),
        bound=answer.bound,
        reason=valid_text(answer.reason),
        further_solutions=[_encode_solution(each, as_json) for each in answer.further_solutions],
        saved_seconds=answer.saved_seconds,
        evaluations=answer.evaluations,
    )


def decode_answer(message: pb.Answer) -> Answer:
    """Decode an answer. Raise an OracleError if it has no outcome or a malformed detail."""
    outcome = _OUTCOME_OF.get(message.outcome)
    if outcome is None:
        raise OracleError(f"the answer with index {message.index} has no known outcome")
    solution = _decode_solution(message.solution) if message.HasField("solution") else None
    bound = message.bound if message.HasField("bound") else None
    further = tuple(map(_decode_solution, message.further_solutions))
    saved = message.saved_seconds if 0 < message.saved_seconds < math.inf else 0.0
    effort = saved, message.evaluations
    return Answer(message.index, outcome, solution, bound, message.reason, further, *effort)


def _encode_solution(solution: Solution, as_json: bool) -> pb.Solution:
    message = pb.Solution(values=solution.values, quantities=solution.quantities)
    if solution.detail and as_json:
        message.detail_json = msgspec.json.encode(solution.detail).decode()
    elif solution.detail:
        message.detail.update(_for_struct(solution.detail))
    return message


def _decode_solution(message: pb.Solution) -> Solution:
    detail: dict[str, Any] = {}
    if text := message.detail_json:
        try:
            detail = msgspec.json.decode(text, type=dict)
        except RecursionError:
            raise details.NestingError from None
        except msgspec.DecodeError as error:
            raise OracleError(f"a solution's detail_json is not a JSON object: {error}") from None
    elif message.HasField("detail"):
        detail = details.normalize(_from_struct(message.detail))
    return Solution(tuple(message.values[:]), detail, dict(message.quantities))


def _for_struct(value: Any) -> Any:
    """Prepare a value for a `Struct`. Integers that a double would round become text."""
    if isinstance(value, dict):
        return {key: _for_struct(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_for_struct, value))
    too_long = isinstance(value, int) and abs(value) > details.LARGEST_EXACT_INTEGER
    return str(value) if too_long else value


def _from_struct(value: Any) -> Any:
    """Convert a `Struct` to Python values. Its keys are unordered, so sort them: x2 before x10."""
    if isinstance(value, Struct):
        return {key: _from_struct(value[key]) for key in sorted(value.keys(), key=natural_key)}
    return list(map(_from_struct, value.items())) if isinstance(value, ListValue) else value
