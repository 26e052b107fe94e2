"""Requests that an oracle must refuse, and the fingerprint that guards against the wrong one."""

import math
from dataclasses import replace

from approximator.check.caller import TRY_AGAIN, Code
from approximator.check.findings import Rule
from approximator.check.queries import QueryBuilder
from approximator.check.session import Session
from approximator.core.exchange import Exchange
from gap_oracle import GapQuery, OracleError, Parameters, Query, wire

_UNKNOWN_PARAMETER = {"check-oracle": "no such parameter"}
_REPLAYED = 8


def send_bad_queries(session: Session) -> None:
    """Each malformed query must be refused as INVALID_ARGUMENT."""
    builder = QueryBuilder(session.evidence)
    corner = (builder.known() or [builder.even])[0]
    gap = builder.gap(corner)
    bad: list[tuple[Rule, Query]] = [
        (Rule.LENGTH, GapQuery(gap.accept[1:], gap.refute[1:])),
        (Rule.LENGTH, replace(gap, refute=(*gap.refute, 1.0))),
        (Rule.NAN, replace(gap, accept=(math.nan, *gap.accept[1:]))),
        (Rule.NAN, replace(gap, refute=(*gap.refute[:-1], math.nan))),
        (Rule.ORDER, GapQuery(gap.refute, gap.accept)),
    ]
    if session.restricts:
        restrict = builder.restrict(corner, builder.even)
        bad += [
            (Rule.LENGTH, replace(restrict, limits=restrict.limits[1:])),
            (Rule.LENGTH, replace(restrict, weights=(*builder.even, 1.0))),
            (Rule.NAN, replace(restrict, limits=(math.nan, *restrict.limits[1:]))),
            (Rule.NAN, replace(restrict, weights=(*builder.even[1:], math.nan))),
            (Rule.WEIGHTS, replace(restrict, weights=(*builder.even[1:], -1.0))),
            (Rule.WEIGHTS, replace(restrict, weights=(0.0,) * builder.count)),
        ]
    for rule, query in bad:
        session.expect(rule, Code.INVALID_ARGUMENT, query)


def send_other_fingerprints(session: Session) -> None:
    """A query with no fingerprint must be answered, and one with a wrong fingerprint refused."""
    own = session.description.fingerprint
    answered = {type(e.query): e.query for e in reversed(session.evidence.exchanges)}
    for query in answered.values() if own else ():
        session.read(Rule.NO_FINGERPRINT, [query], session.send([query], ""))
        session.expect(Rule.FOREIGN_FINGERPRINT, Code.FAILED_PRECONDITION, query, f"not-{own}")


def send_other_parameters(session: Session) -> None:
    """Other parameters must be refused, change the fingerprint, or leave the answers the same."""
    given = session.parameters
    fewer = [{key: given[key] for key in given if key != left_out} for left_out in list(given)[:3]]
    for parameters in ({**given, **_UNKNOWN_PARAMETER}, *fewer):
        reply = session.caller.describe(parameters)
        if reply.code in (*TRY_AGAIN, Code.DEADLINE_EXCEEDED):
            continue
        call = f"Describe parameters={parameters}\n  -> {reply.status}"
        fine = reply.code in (Code.OK, Code.INVALID_ARGUMENT)
        session.findings.judge(Rule.BAD_PARAMETER, None if fine else "it is another error", call)
        if session.description.fingerprint and reply.code is Code.OK:
            if reply.messages[0].fingerprint == session.description.fingerprint:
                _compare_instances(session, parameters)
            else:
                session.findings.judge(Rule.PARAMETERS, None)


def _compare_instances(session: Session, parameters: Parameters) -> None:
    """Replay some queries under `parameters`: no answer may contradict the original's."""
    evidence, findings = session.evidence, session.findings
    # The oracle's answers may then contradict each other whatever the parameters.
    if findings.broken:
        findings.skip("other rules are broken", Rule.PARAMETERS)
        return
    spaced = evidence.exchanges[:: 1 + len(evidence.exchanges) // _REPLAYED]
    for original in spaced:
        reply = session.caller.ask([original.query], parameters, "")
        try:
            replayed = [Exchange(original.query, wire.decode_answer(m)) for m in reply.messages]
        except OracleError:
            continue
        for again in replayed:
            solution = again.answer.solution
            clash = evidence.witness_against(again, evidence.solutions) or (
                solution and evidence.witness_against(original, [solution.values])
            )
            fault = (
                f"under parameters={dict(parameters)} the fingerprint is the same, but this answer "
                f"contradicts those under parameters={dict(session.parameters)}"
            )
            findings.judge(Rule.PARAMETERS, fault if clash else None, again)
