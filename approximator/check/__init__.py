"""`approximator check-oracle`: probes every rule of oracle.proto, for whoever writes an oracle."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from approximator.check import refusals
from approximator.check.answers import AnswerProbes
from approximator.check.caller import Caller, Code, RpcResult
from approximator.check.evidence import Evidence
from approximator.check.findings import Findings, Rule
from approximator.check.session import Session
from approximator.connection.remote import RemoteOracle
from approximator.core.exchange import Exchange, shortened
from approximator.core.space import HUGE
from approximator.core.stop import StoppedError
from gap_oracle import (
    MAX_OBJECTIVES,
    Description,
    Objective,
    OracleError,
    Outcome,
    Parameters,
    rules,
    wire,
)
from gap_oracle.inexact import HEURISTIC_REASON
from gap_oracle.text import abridged, printable

DEFAULT_CALL_TIMEOUT = 120.0
_MOST_REASONS = 3


def check(
    oracle: RemoteOracle, parameters: Parameters, call_timeout: float | None, strict: bool = False
) -> int:
    """Check the oracle and print a line for each rule.

    Returns 0 if no rule is broken, 1 if one is, and 3 if the oracle stays busy or answers only
    UNKNOWN. A rule that cannot affect a proof counts only if `strict` is set.
    """
    timeout = DEFAULT_CALL_TIMEOUT if call_timeout is None else call_timeout or None
    with ExitStack() as stack:
        callers = [Caller(channel, timeout) for channel in oracle.channels(parameters)]
        for caller in callers:
            stack.callback(caller.channel.close)
        codes = set(map(_Check(parameters, strict).replica, callers))
    return 1 if 1 in codes else max(codes)


class _Check:
    """Checks the replicas in turn. Their answers are pooled, since they must act as one oracle."""

    def __init__(self, parameters: Parameters, strict: bool) -> None:
        self._parameters = parameters
        self._strict = strict
        self._first: tuple[Description, Evidence] | None = None

    def replica(self, caller: Caller) -> int:
        findings, stopped = Findings(self._strict), None
        answers: list[Exchange] = []
        description = _read_description(self._reach(caller), findings)
        name = f" ({description.name})" if description and description.name else ""
        print(printable(f"Checking {caller.channel.target.label}{name}"), flush=True)
        if description is None:
            findings.skip("it needs a valid description", *Rule)
        else:
            session = self._session(caller, description, findings)
            of_other_replicas = len(session.evidence.exchanges)
            stopped = _probe(session)
            answers = session.evidence.exchanges[of_other_replicas:]
        print(*findings.lines(), sep="\n")
        print(f"{findings.summary()}, in {caller.queries:,} queries")
        _print_unknown(answers, is_heuristic=bool(description and description.heuristic))
        decided = description is not None and any(_decides(e, description) for e in answers)
        if stopped:
            print(printable(f"Stopped early: {stopped}"))
        elif not decided and not findings.broken:
            print("Not checked: the oracle neither found a solution nor said that there is none.")
        return 1 if findings.broken else 3 if stopped or not decided else 0

    def _reach(self, caller: Caller) -> RpcResult:
        reply = caller.describe(self._parameters)
        if reply.code is Code.DEADLINE_EXCEEDED:
            raise OracleError(
                f"the oracle at {caller.channel.target.label} did not answer Describe in "
                f"{caller.timeout:g} s; if it is slow, raise --call-timeout"
            )
        if reply.code is not Code.OK:
            caller.channel.describe(self._parameters)  # This raises the error that a run would.
            reply = caller.describe(self._parameters)
        if reply.code is not Code.OK:
            raise OracleError(f"Describe fails now and then: {reply.status}")
        return reply

    def _session(self, caller: Caller, description: Description, findings: Findings) -> Session:
        first, evidence = self._first or (description, Evidence(description))
        self._first = first, evidence
        if not _judge_sameness(first, description, findings):
            evidence = Evidence(description)
        return Session(caller, self._parameters, description, evidence, findings)


def _probe(session: Session) -> str | None:
    """Run every probe. Returns the reason if they had to stop early."""
    findings, probes = session.findings, AnswerProbes(session)
    _skip_what_is_not_offered(session.description, findings)
    try:
        probes.explore()
        refusals.send_other_fingerprints(session)
        refusals.send_bad_queries(session)
        probes.stress()
        again = session.caller.describe(session.parameters)
        if again.code is Code.OK and (description := _read_description(again, findings)):
            _judge_sameness(session.description, description, findings)
    except StoppedError as error:
        findings.skip("stopped early", *Rule)
        return str(error)
    finally:
        session.evidence.judge_claims(findings)
    refusals.send_other_parameters(session)
    outcomes = Counter(exchange.answer.outcome for exchange in session.evidence.exchanges)
    if not session.evidence.solutions and outcomes[Outcome.NONE]:
        findings.skip("the oracle gave no solution", *Rule)
    return None


def _decides(exchange: Exchange, description: Description) -> bool:
    """Whether an answer shows that the solver works: a solution, or NONE without limits.

    A broken program may still answer NONE within limits, and fail only when it has a solution.
    """
    if exchange.answer.outcome is Outcome.NONE:
        sides = zip(description.objectives, exchange.corner)
        return all(objective.sense.sign * limit >= HUGE for objective, limit in sides)
    found_something = description.heuristic and exchange.answer.solution is not None
    return found_something or exchange.answer.outcome is Outcome.FOUND


def _print_unknown(exchanges: Sequence[Exchange], *, is_heuristic: bool) -> None:
    reasons = Counter(e.answer.reason for e in exchanges if e.answer.outcome is Outcome.UNKNOWN)
    if (
        is_heuristic
    ):  # All its answers are UNKNOWN, and only a failed solve has a reason of its own.
        del reasons[HEURISTIC_REASON], reasons[""]
    if reasons:
        print(f"{reasons.total():,} of {len(exchanges):,} answers were UNKNOWN:")
    for reason, _ in reasons.most_common(_MOST_REASONS):
        print(f"        {printable(abridged(reason, 700)) or 'no reason given'}")


def _read_description(reply: RpcResult, findings: Findings) -> Description | None:
    """The description, if queries can be built from it."""
    [message] = reply.messages
    call = f"Describe\n  -> {shortened(str(message))}"
    try:
        description = wire.decode_description(message)
    except OracleError as error:
        findings.judge(Rule.OBJECTIVES, str(error), call)
        return None
    objectives = description.objectives
    named = tuple(Objective(objective.name, objective.sense) for objective in objectives)
    fault = rules.description_fault(replace(description, objectives=named))
    if len(objectives) > MAX_OBJECTIVES:
        fault = f"it has {len(objectives)} objectives, past the limit of {MAX_OBJECTIVES}"
    if not findings.judge(Rule.OBJECTIVES, fault, call):
        return None
    if not findings.judge(Rule.DECLARATIONS, rules.description_fault(description), call):
        return None
    for objective in objectives:
        if objective.integral and objective.rounding:
            fault = f"{objective.name} is integral, so its rounding must be 0"
            findings.judge(Rule.DECLARATIONS, fault, call)
    if description.convex and not description.supports_restrict:
        findings.judge(Rule.CONVEX, "convex needs supports_restrict", call)
    return description


def _judge_sameness(first: Description, second: Description, findings: Findings) -> bool:
    shown = [
        f"Describe\n  -> fingerprint={each.fingerprint!r} objectives="
        + ", ".join(f"{objective.sense} {objective.name}" for objective in each.objectives)
        + f" guarantee={each.guarantee}" * bool(each.guarantee)
        + " heuristic" * each.heuristic
        for each in (first, second)
    ]
    return findings.judge(Rule.STABLE, "they differ" if shown[0] != shown[1] else None, *shown)


def _skip_what_is_not_offered(description: Description, findings: Findings) -> None:
    if not description.supports_restrict:
        restrict = [rule for rule in Rule if rule.startswith("Restrict")]
        findings.skip("Gap only", Rule.WEIGHTS, *restrict)
    if not description.convex:
        findings.skip("not declared", Rule.CONVEX)
    if not description.guarantee:
        findings.skip("not declared", Rule.SIGN)
    if description.heuristic:
        claims = [rule for rule in Rule if rule.startswith(("Gap:", "Restrict:"))]
        findings.skip("a heuristic claims nothing", *claims)
    else:
        findings.skip("not declared", Rule.HEURISTIC)
    if not description.supports_zero_slack:
        findings.skip("it needs slack", Rule.ZERO_SLACK)
    if not description.fingerprint:
        guarded = Rule.PARAMETERS, Rule.NO_FINGERPRINT, Rule.FOREIGN_FINGERPRINT
        findings.skip("it has none, so runs cannot be resumed", *guarded)
    findings.skip("it refused the other parameters tried", Rule.PARAMETERS)
    findings.skip("it never said so", Rule.UNBOUNDED)
    objectives = description.objectives
    if all(o.lower_bound is None and o.upper_bound is None for o in objectives):
        findings.skip("none declared", Rule.BOUNDS)
    if not any(o.integral for o in objectives):
        findings.skip("none declared", Rule.INTEGRAL)
    if not any(o.smallest_magnitude for o in objectives):
        findings.skip("none declared", Rule.MAGNITUDE)
