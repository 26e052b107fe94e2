"""One connection to one replica, and what its failures mean."""

import logging
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import field
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from approximator.connection.targets import DNS_SECONDS, Target
from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    InputError,
    MissingParameterError,
    OracleError,
    OracleUnavailableError,
    Parameters,
    ParetoError,
    wire,
)
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.v1 import oracle_pb2 as pb

Code = grpc.StatusCode
Request = pb.GapRequest | pb.RestrictRequest

# The progress line shows what is logged here.
_progress = logging.getLogger("oracle_server.progress")

CONNECT_SECONDS = 5.0
# How often a call is retried to reach the right replica, when a proxy hides replicas that serve
# other problems.
MAX_ATTEMPTS = 64
_TRAILER_BYTES = 16 << 20  # An error's text travels in a trailer, and may hold a solver's log.
_LONGEST_ERROR, _ERROR_EXCERPT = 2000, 300
_LONGEST_TIMEOUT = 1e8
# A shorter token could occur in an answer by chance, so it is masked only after "Bearer".
_SHORTEST_MASKED_TOKEN = 8
_RESPONSES: dict[str, Any] = {
    "Describe": pb.DescribeResponse,
    "Gap": pb.GapResponse,
    "Restrict": pb.RestrictResponse,
}
_OPTIONS = {
    "grpc.max_receive_message_length": -1,
    "grpc.max_metadata_size": _TRAILER_BYTES,
    "grpc.absolute_max_metadata_size": _TRAILER_BYTES,
    "grpc.use_local_subchannel_pool": 1,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 500,
    "grpc.dns_min_time_between_resolutions_ms": 1000,
    "grpc.dns_ares_query_timeout": int(DNS_SECONDS * 1000),
}
# A stock server hangs up on a client that pings more often than every five minutes. So pings are
# rare, and `Channel.is_silent` is what usually finds a dead peer.
_PINGS = {"grpc.keepalive_time_ms": 310_000, "grpc.http2.max_pings_without_data": 0}
_PING_TIMEOUTS = "grpc.keepalive_timeout_ms", "grpc.http2.ping_timeout_ms"
_LEAST_PING_SECONDS = 20.0
_RETRYABLE = {
    Code.UNAVAILABLE,
    Code.RESOURCE_EXHAUSTED,
    Code.CANCELLED,
    Code.ABORTED,
    Code.DEADLINE_EXCEEDED,
}
# gRPC's texts, under the codes INTERNAL and UNKNOWN, for a stream that a proxy or a crash has cut.
_DROPPED = re.compile(
    r"RST_STREAM|^Stream removed|^Socket closed|No status received", re.IGNORECASE
)
_CAUSES = {
    "CERTIFICATE_VERIFY_FAILED": "its TLS certificate is not trusted; check --tls-ca",
    "Peer name|Hostname Verification": (
        "its TLS certificate is for another name; check the address or --tls-server-name"
    ),
    "WRONG_VERSION_NUMBER": "it does not speak TLS; leave out the TLS flags",
    "Connection refused|No such file": "connection refused (is the server running there?)",
    "errors resolving|DNS resolution|address lookup": "its name does not resolve",
    "timed out|timeout": "it does not respond",
    "HTTP/1|http1": "it speaks HTTP/1, not gRPC; check the port",
}


class CallTimeoutError(OracleUnavailableError):
    """A call outlasted the user's own deadline."""


class OtherProblemServedError(OracleUnavailableError):
    """A replica does not serve the run's problem. Behind a proxy, a later call may find one."""


@light_dataclass()
class ChannelSettings:
    """How to reach and authenticate to every replica of one oracle."""

    credentials: grpc.ChannelCredentials | None = None
    server_name: str | None = None
    token: str | None = field(default=None, repr=False)
    call_timeout: float | None = None
    keepalive: float = 0.0
    insecure: bool = False
    run_id: str | None = None

    def headers(self, attempt: int) -> list[tuple[str, str]]:
        """Return a call's headers.

        `attempt` counts the earlier tries that reached another problem.
        """
        headers = {
            "authorization": self.token and f"Bearer {self.token}",
            wire.RUN_HEADER: self.run_id,
            wire.ATTEMPT_HEADER: attempt and str(attempt),
        }
        return [(name, value) for name, value in headers.items() if value]

    def check_target(self, target: Target) -> None:
        """Refuse to send the token to another machine without TLS."""
        if self.token and self.credentials is None and not (target.local or self.insecure):
            raise InputError(
                f"the token would cross the network to {target.label} unencrypted\n"
                "Give --tls or --tls-ca; or --insecure on a network that you trust."
            )

    def masked(self, data: bytes) -> bytes:
        """`data` with asterisks in place of the token, which a server may echo in any text.

        The length stays the same, so an encoded message stays valid.
        """
        if self.token is None:
            return data
        prefix = b"Bearer " if len(self.token) < _SHORTEST_MASKED_TOKEN else b""
        return data.replace(prefix + self.token.encode(), prefix + b"*" * len(self.token))


class Channel:
    """The three RPCs on one target. `describe` and `ask` turn every failure into our errors."""

    def __init__(self, target: Target, settings: ChannelSettings) -> None:
        settings.check_target(target)
        self.target = target
        self._oracle = f"the oracle at {target.label}"
        self._settings = settings
        # Why we last hung up. It is cleared when the peer answers.
        self._silence: str | None = None
        self._open()

    def _open(self) -> None:
        self._channel = self._dial(CONNECT_SECONDS)
        self._methods = {name: self._method(name) for name in _RESPONSES}
        self._hung_up: list[str] = []  # The reason is appended when we close this gRPC channel.

    def _method(self, name: str) -> Any:
        kind: Any = self._channel.unary_unary if name == "Describe" else self._channel.unary_stream
        return kind(
            f"/{wire.SERVICE}/{name}",
            lambda request: request.SerializeToString(),
            lambda data: _RESPONSES[name].FromString(self._settings.masked(data)),
        )

    def _dial(self, patience: float) -> grpc.Channel:
        # Despite its name, this option is how long a connection may take to come up.
        options: dict[str, Any] = _OPTIONS | {"grpc.min_reconnect_backoff_ms": _ms(patience)}
        if keepalive := self._settings.keepalive:
            options |= _PINGS
            options |= dict.fromkeys(_PING_TIMEOUTS, _ms(max(keepalive, _LEAST_PING_SECONDS)))
        if self.target.direct:
            options["grpc.enable_http_proxy"] = 0
        if self.target.balanced:
            options["grpc.lb_policy_name"] = "round_robin"
        if name := self._settings.server_name or self.target.name:
            options["grpc.default_authority"] = name
        if self._settings.credentials is None:
            return grpc.insecure_channel(self.target.uri, list(options.items()))
        credentials = self._settings.credentials
        return grpc.secure_channel(self.target.uri, credentials, list(options.items()))

    def close(self) -> None:
        """Fail the calls under way, and close the connection."""
        self._hung_up.append("the connection was closed")
        self._channel.close()

    def hang_up(self, reason: str) -> None:
        """Fail the calls under way with `reason`, and make later ones on a new connection."""
        old = self._channel
        self._hung_up.append(reason)
        self._silence = reason
        self._open()
        old.close()

    def is_silent(self, patience: float) -> bool:
        """Return whether the peer leaves a new connection unanswered for `patience` seconds.

        gRPC's own threads accept connections, so a busy solver does not make a server silent. A
        server that refuses connections is not silent either: it may be shutting down, and still
        send its answers.
        """
        # If a firewall or a reboot has dropped the connection, sending anything makes TCP notice.
        with suppress(grpc.RpcError, ValueError):
            _check_health(self._channel, min(patience, 1.0))
        started = time.monotonic()
        with self._dial(patience) as channel:
            try:
                _check_health(channel, patience + 1)
            except grpc.RpcError as error:
                waited = time.monotonic() - started >= 0.9 * patience
                gone = waited or "No route to host" in (error.details() or "")
                return error.code() is Code.UNAVAILABLE and gone
        return False

    def call(self, method: str, request: object, timeout: float | None, attempt: int = 0) -> Any:
        """Make one RPC, and leave its response and errors as gRPC gives them."""
        headers = self._settings.headers(attempt)
        return self._methods[method](request, timeout=timeout, metadata=headers)

    def details(self, error: grpc.RpcError) -> str:
        """The text of a failed call's status, without the token."""
        return self._settings.masked((error.details() or "").encode(errors="replace")).decode()

    def describe(self, parameters: Parameters, attempt: int = 0) -> Description:
        """Call Describe. `attempt` counts the calls that have found another problem."""
        hung_up = self._hung_up
        request = pb.DescribeRequest(parameters=parameters)
        timeout = self._settings.call_timeout
        if timeout is not None:  # Leave time to learn why a connection fails.
            timeout += CONNECT_SECONDS
        try:
            response = self.call("Describe", request, timeout, attempt)
            self._silence = None
            return wire.decode_description(response)
        except (grpc.RpcError, OracleError, ValueError) as error:
            raise self._translate(error, "Describe", hung_up) from None

    def ask(self, request: Request, cancellation: Cancellation) -> Iterator[Answer]:
        """Yield the answers. Behind a proxy, try the replicas until one has the problem."""
        for attempt in range(MAX_ATTEMPTS):
            with suppress(OtherProblemServedError):
                yield from self._ask(request, cancellation, attempt)
                return
        yield from self._ask(request, cancellation, MAX_ATTEMPTS)

    def _ask(self, request: Request, cancellation: Cancellation, attempt: int) -> Iterator[Answer]:
        method = "Gap" if isinstance(request, pb.GapRequest) else "Restrict"
        hung_up = self._hung_up
        limit = self._settings.call_timeout
        deadline = Cancellation(limit, cancellation)
        timeout = deadline.remaining() if deadline.remaining() < _LONGEST_TIMEOUT else None
        call = None
        try:
            call = self.call(method, request, timeout, attempt)
            with cancellation.calling(call.cancel):
                yield from _answers(call)
        except (grpc.RpcError, OracleError, ValueError) as error:
            # The server keeps the deadline too, and its clock may run a little ahead of ours.
            timed_out = isinstance(error, grpc.RpcError) and error.code() in _RETRYABLE
            timed_out = timed_out and deadline.remaining() < 0.05
            if timed_out:
                cancellation.wait(deadline.remaining())
            if cancellation.is_set():
                return
            if not timed_out:
                raise self._translate(error, method, hung_up) from None
            raise CallTimeoutError(
                f"no answer from {self.target.label} within the call timeout of {limit:g} s"
            ) from None
        finally:
            if call is not None:
                call.cancel()

    def _translate(self, error: Exception, method: str, hung_up: list[str]) -> ParetoError:
        if isinstance(error, OracleError):
            return OracleError(f"{self._oracle} broke the contract: {error}")
        if hung_up:
            return OracleUnavailableError(f"lost {self._oracle}: {hung_up[0]}")
        if not isinstance(error, grpc.RpcError):
            raise error
        if error.code() is Code.INVALID_ARGUMENT and (outline := self._outline(error)):
            return MissingParameterError(self.details(error), outline)
        return self._meaning(
            error.code(), _excerpt(self.details(error)) or error.code().name, method
        )

    def _outline(self, error: grpc.RpcError) -> Description | None:
        trailers: dict[str, Any] = dict(error.trailing_metadata() or ())  # type: ignore[arg-type]
        with suppress(KeyError, DecodeError, OracleError):
            data = self._settings.masked(trailers[wire.OUTLINE_TRAILER])
            return wire.decode_description(pb.DescribeResponse.FromString(data))
        return None

    def _meaning(self, code: Code, details: str, method: str) -> ParetoError:
        oracle = self._oracle
        if code is Code.INVALID_ARGUMENT:
            return InputError(details)
        if "received metadata size exceeds" in details:
            return OracleError(f"{oracle} failed with an error text of over 16 MiB; see its log")
        if code is Code.RESOURCE_EXHAUSTED:
            return OracleUnavailableError(f"{oracle} is overloaded: {details}")
        if code in _RETRYABLE or _DROPPED.search(details):
            return OracleUnavailableError(f"cannot reach {oracle}: {self._cause(details)}")
        if code is Code.FAILED_PRECONDITION and method != "Describe":
            return OtherProblemServedError(f"{oracle} now serves another problem: {details}")
        if code in (Code.UNAUTHENTICATED, Code.PERMISSION_DENIED):
            fault = "needs a token" if self._settings.token is None else "refused the token"
            return OracleError(
                f"{oracle} {fault}; give its own in --token-file or APPROXIMATOR_TOKEN"
            )
        if code is Code.UNIMPLEMENTED:
            return OracleError(f"the server at {self.target.label} has no {wire.SERVICE}/{method}")
        return OracleError(f"{oracle} failed: {details}")

    def _cause(self, details: str) -> str:
        """Translate gRPC's text for a failed connection into a cause and a hint."""
        if status := re.search(r"http2 header with status: (50[234])", details):
            return f"its proxy gets no answer from a server (HTTP {status[1]})"
        if not re.match("failed to connect|connections to all|errors resolving|DNS", details):
            return " ".join(details.split())
        if self._silence and "timed out" in details:
            return self._silence
        for pattern, cause in _CAUSES.items():
            if re.search(pattern, details, re.IGNORECASE):
                return cause
        last = " ".join(details.rpartition("last error: ")[2].split())
        if self._settings.credentials is None:
            return f"it hung up; if it uses TLS, give --tls or --tls-ca\n{last}"
        return f"it hung up; if it wants a client certificate, check --tls-cert\n{last}"


def _answers(responses: Iterable[pb.GapResponse | pb.RestrictResponse]) -> Iterator[Answer]:
    """Decode a stream's answers, and report its place in the server's queue while it waits."""
    place = 0
    for response in responses:
        if response.queue_position:
            _progress.info("waiting for a worker: place %d in the queue", response.queue_position)
        elif place:
            _progress.info("no longer in the queue")
        place = response.queue_position
        yield from map(wire.decode_answer, response.answers)


def _excerpt(details: str) -> str:
    """Shorten a very long error text to its start and end, where a log usually has the cause."""
    if len(details) <= _LONGEST_ERROR:
        return details
    return " ".join(f"{details[:_ERROR_EXCERPT]} [...] {details[-_ERROR_EXCERPT:]}".split())


def _check_health(channel: grpc.Channel, timeout: float) -> None:
    """Make a cheap call, which any gRPC server answers, if only with UNIMPLEMENTED."""
    check: Any = channel.unary_unary("/grpc.health.v1.Health/Check")
    check(b"", timeout=timeout)


def _ms(seconds: float) -> int:
    return int(min(seconds, 1e6) * 1000)  # gRPC's options hold 32 bits.
