"""Values to and from the messages of oracle.proto."""

import struct
from collections.abc import Sequence

from gap_oracle import details
from gap_oracle.details import delimited, utf8, varint
from gap_oracle.errors import OracleError
from gap_oracle.oracle import Parameters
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
    RestrictQuery,
    Scope,
    Sense,
    Solution,
)

SERVICE = pb.DESCRIPTOR.services_by_name["OracleService"].full_name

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
    return pb.DescribeResponse(
        name=utf8(description.name).decode(),
        objectives=[
            pb.Objective(
                name=utf8(objective.name).decode(),
                sense=_SENSES[objective.sense],
                lower_bound=objective.lower_bound,
                upper_bound=objective.upper_bound,
                integral=objective.integral,
                smallest_magnitude=objective.smallest_magnitude,
                unit=objective.unit,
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
    )


def _encode_scope(scope: Scope) -> pb.Scope:
    message = pb.Scope(conditions=[utf8(text).decode() for text in scope.conditions])
    for each in scope.omissions:
        message.omissions.add(
            reason=utf8(each.reason).decode(),
            count=each.count,
            places=[utf8(place).decode() for place in each.places],
            harmless=each.harmless,
        )
    return message


def decode_description(message: pb.DescribeResponse) -> Description:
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
    request = pb.GapRequest(parameters=parameters, fingerprint=fingerprint)
    for query in queries:
        request.queries.add(accept=query.accept, refute=query.refute)
    return request


def decode_gap(request: pb.GapRequest) -> list[GapQuery]:
    # A slice copies a repeated field in one step, several times faster than iterating over it.
    return [GapQuery(tuple(query.accept[:]), tuple(query.refute[:])) for query in request.queries]


def encode_restrict(
    queries: Sequence[RestrictQuery], parameters: Parameters, fingerprint: str
) -> pb.RestrictRequest:
    request = pb.RestrictRequest(parameters=parameters, fingerprint=fingerprint)
    for query in queries:
        request.queries.add(
            limits=query.limits,
            weights=query.weights,
            relative_gap=query.relative_gap,
            absolute_gap=query.absolute_gap,
        )
    return request


def decode_restrict(request: pb.RestrictRequest) -> list[RestrictQuery]:
    return [
        RestrictQuery(tuple(q.limits[:]), tuple(q.weights[:]), q.relative_gap, q.absolute_gap)
        for q in request.queries
    ]


def serialize_answer(answer: Answer, index: int) -> bytes:
    """A whole GapResponse or RestrictResponse. Several, joined, are one with all their answers.

    Written field by field, to take in the detail's bytes. A tag is the field's number in
    oracle.proto times 8, plus its wire type.
    """
    data = b"\x08%b\x10%c" % (varint(index), _OUTCOMES[answer.outcome])
    if (solution := answer.solution) is not None:
        values = delimited(b"\x0a", struct.pack(f"<{len(solution.values)}d", *solution.values))
        detail = delimited(b"\x12", details.serialize(solution.detail)) if solution.detail else b""
        data += delimited(b"\x1a", values + detail)
    if answer.bound is not None:
        data += struct.pack("<cd", b"\x21", answer.bound)
    if answer.reason:
        data += delimited(b"\x2a", utf8(answer.reason))
    return delimited(b"\x0a", data)


def decode_answers(data: bytes) -> list[Answer]:
    return list(map(decode_answer, pb.GapResponse.FromString(data).answers))


def decode_answer(message: pb.Answer) -> Answer:
    outcome = _OUTCOME_OF.get(message.outcome)
    if outcome is None:
        raise OracleError(f"the answer with index {message.index} has no known outcome")
    solution = None
    if message.HasField("solution"):
        sent = message.solution
        detail = details.decode(sent.detail) if sent.HasField("detail") else {}
        solution = Solution(tuple(sent.values[:]), detail)
    bound = message.bound if message.HasField("bound") else None
    return Answer(message.index, outcome, solution, bound, message.reason)
