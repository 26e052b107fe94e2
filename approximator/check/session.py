"""Asks one replica about one instance, and judges the shape of every reply."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from approximator.check.caller import TRY_AGAIN, Caller, Code, RpcResult
from approximator.check.evidence import Evidence
from approximator.check.findings import Findings, Rule
from approximator.core.exchange import Exchange, shown
from approximator.core.stop import StoppedError
from gap_oracle import Description, OracleError, Parameters, Query, wire

_MOST_SHOWN = 3


@dataclass
class Session:
    """The state of the check of one replica."""

    caller: Caller
    parameters: Parameters
    description: Description
    evidence: Evidence
    findings: Findings

    @property
    def restricts(self) -> bool:
        """Whether the oracle supports Restrict, and no ordinary Restrict query has failed."""
        return self.description.supports_restrict and Rule.RESTRICT not in self.findings.broken

    def send(self, queries: Sequence[Query], fingerprint: str | None = None) -> RpcResult:
        """Send one request, by default with the oracle's own fingerprint, and judge nothing."""
        own = self.description.fingerprint
        return self.caller.ask(
            queries, self.parameters, own if fingerprint is None else fingerprint
        )

    def ask(self, rule: Rule, queries: Sequence[Query]) -> list[Exchange]:
        """Send valid queries, whose refusal would break `rule`. Return the well-formed answers."""
        # Where indices cannot be trusted, a query sent alone still gets its own answer.
        size = 1 if Rule.ONE_ANSWER in self.findings.broken else self.description.max_batch
        exchanges = []
        for start in range(0, len(queries), size):
            batch = queries[start : start + size]
            exchanges += self.read(rule, batch, self.send(batch))
        return exchanges

    def read(self, rule: Rule, queries: Sequence[Query], reply: RpcResult) -> list[Exchange]:
        """Judge a reply, whose failure would break `rule`. Returns the well-formed answers."""
        self.stop_if_silent(queries, reply)
        if reply.code is not Code.OK:
            if len(queries) > 1 and rule not in self.findings.broken:
                queries, reply = self._failing_query(queries, reply)
            self.findings.judge(rule, "the call failed", _call(queries, reply.status))
            return []
        self.findings.judge(rule, None)
        indices = [message.index for message in reply.messages]
        fault = _index_fault(indices, len(queries))
        listed = f"indices {', '.join(map(str, indices[:20])) or 'none'}"
        if not self.findings.judge(Rule.ONE_ANSWER, fault, _call(queries, listed)):
            return []
        exchanges = []
        for message in sorted(reply.messages, key=lambda message: message.index):
            query = queries[message.index]
            try:
                exchange = Exchange(query, wire.decode_answer(message))
            except OracleError:
                answer = f"outcome {message.outcome}"
                self.findings.judge(Rule.OUTCOME, "no such outcome", _call([query], answer))
                continue
            if self.evidence.add(exchange, self.findings):
                exchanges.append(exchange)
        return exchanges

    def expect(self, rule: Rule, code: Code, query: Query, fingerprint: str | None = None) -> None:
        """Send a request that must be refused with `code`."""
        reply = self.send([query], fingerprint)
        got = "it was answered" if reply.code is Code.OK else "the call ended otherwise"
        fault = None if reply.code is code else f"it should be refused as {code.name}, but {got}"
        if reply.code is not Code.RESOURCE_EXHAUSTED:
            # An answer under another problem's fingerprint would let a run mix two problems.
            mixes = rule is Rule.FOREIGN_FINGERPRINT and bool(reply.messages)
            self.findings.judge(rule, fault, _call([query], reply.status), binding=mixes)
        self.stop_if_silent([query], reply)

    def stop_if_silent(self, queries: Sequence[Query], reply: RpcResult) -> None:
        """Raise StoppedError if the oracle stays busy or times out, which breaks no rule."""
        if reply.code in TRY_AGAIN:
            raise StoppedError(f"the oracle keeps answering {reply.status}")
        if reply.code is Code.DEADLINE_EXCEEDED:
            if len(reply.messages) == len(queries):
                fault = "the stream stayed open after its last answer"
                self.findings.judge(Rule.ONE_ANSWER, fault, _call(queries, reply.status))
            raise StoppedError("a call did not end in time; for a slow oracle raise --call-timeout")

    def _failing_query(
        self, queries: Sequence[Query], reply: RpcResult
    ) -> tuple[Sequence[Query], RpcResult]:
        """Return a single query that fails as the batch did, and its reply, or else the batch."""
        for query in dict.fromkeys(queries):
            if (alone := self.send([query])).code is reply.code:
                return [query], alone
        return queries, reply


def _index_fault(indices: Sequence[int], count: int) -> str | None:
    answers = Counter(indices)
    if stray := [index for index in answers if index >= count]:
        return f"an answer has index {stray[0]}, but the last query is number {count - 1}"
    if doubled := [index for index, times in answers.items() if times > 1]:
        return f"query {doubled[0]} got more than one answer"
    missing = [index for index in range(count) if index not in answers]
    return f"query {missing[0]} got no answer" if missing else None


def _call(queries: Sequence[Query], result: str) -> str:
    lines = [shown(query) for query in queries[:_MOST_SHOWN]]
    if len(queries) > _MOST_SHOWN:
        lines.append(f"and {len(queries) - _MOST_SHOWN:,} more in the same request")
    return "\n".join([*lines, f"  -> {result}"])
