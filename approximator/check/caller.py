"""Raw calls to one replica: the checks need its status codes and messages as they were sent."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import grpc

from approximator.connection.channel import Channel
from approximator.core.exchange import shortened
from gap_oracle import GapQuery, Parameters, Query, wire
from gap_oracle.v1 import oracle_pb2 as pb

Code = grpc.StatusCode
TRY_AGAIN = (Code.UNAVAILABLE, Code.RESOURCE_EXHAUSTED)
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)


@dataclass(frozen=True)
class RpcResult:
    """The messages that came (answers, or one description), and how the call ended."""

    messages: Sequence[Any]
    code: Code
    details: str

    @property
    def status(self) -> str:
        """The status code and its text, in one line."""
        return f"{self.code.name} {shortened(self.details)}".strip()


@dataclass
class Caller:
    """Calls one replica, retries while it is busy, and counts the queries."""

    channel: Channel
    timeout: float | None
    queries: int = 0

    def describe(self, parameters: Parameters) -> RpcResult:
        """Call Describe."""
        return self._with_retries("Describe", pb.DescribeRequest(parameters=parameters), 1)

    def ask(self, queries: Sequence[Query], parameters: Parameters, fingerprint: str) -> RpcResult:
        """Send queries of one type in one request."""
        self.queries += len(queries)
        method = "Gap" if isinstance(queries[0], GapQuery) else "Restrict"
        encode = wire.encode_gap if method == "Gap" else wire.encode_restrict
        request = encode(cast(Any, queries), parameters, fingerprint)
        request.fresh = True  # Bypass the server's cache, so that the solver itself is checked.
        return self._with_retries(method, request, len(queries))

    def _with_retries(self, method: str, request: Any, count: int) -> RpcResult:
        for pause in _PAUSES:
            reply = self._call(method, request, count)
            if reply.code not in TRY_AGAIN:
                return reply
            time.sleep(pause)
        return self._call(method, request, count)

    def _call(self, method: str, request: Any, count: int) -> RpcResult:
        messages: list[pb.Answer] = []
        try:
            call = self.channel.call(method, request, self.timeout)
            if method == "Describe":
                return RpcResult([call], Code.OK, "")
            answers = itertools.chain.from_iterable(response.answers for response in call)
            # Read one extra answer, to detect a stream that has too many.
            messages.extend(itertools.islice(answers, count + 1))
            call.cancel()
        except grpc.RpcError as error:
            return RpcResult(messages, error.code(), self.channel.details(error))
        return RpcResult(messages, Code.OK, "")
