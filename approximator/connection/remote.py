"""An Oracle on the other side of gRPC."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeVar

import grpc

from approximator.connection import targets
from approximator.connection.channel import CallTimeoutError, Channel, ChannelSettings, Request
from approximator.connection.replicas import Replicas
from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    OracleError,
    OracleUnavailableError,
    Outcome,
    Parameters,
    RestrictQuery,
    wire,
)
from gap_oracle.common.settings import (
    File,
    checked_token,
    quiet_grpc,
    read_authorities,
    read_identity,
)

Q = TypeVar("Q", GapQuery, RestrictQuery)

KEEPALIVE_SECONDS = 10.0
_STARTUP_SECONDS = 1.5  # For a server that was started a moment before its client.


class RemoteOracle:
    """From `connect`. It passes answers on unjudged, and never sends a query twice.

    OracleUnavailableError means that a later call may succeed, perhaps on another replica.
    """

    def __init__(self, address: str, settings: ChannelSettings, concurrency: int | None) -> None:
        self.address = address
        self._members = targets.split(address)
        self._settings = settings
        self._concurrency = concurrency
        self._instances: dict[frozenset[tuple[str, str]], Replicas] = {}
        self._lock = threading.Lock()
        self._closed = False

    def describe(self, parameters: Parameters) -> Description:
        replicas = self._replicas(parameters)
        patience = time.monotonic() + _STARTUP_SECONDS
        while True:
            try:
                return replicas.describe()
            except OracleUnavailableError as error:
                if replicas.fingerprint is not None:
                    raise
                if time.monotonic() > patience:  # Never reached, so probably a wrong address.
                    raise OracleError(str(error)) from None
            time.sleep(0.1)

    def gap(
        self, queries: Sequence[GapQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        return self._ask(wire.encode_gap, queries, parameters, cancellation)

    def restrict(
        self, queries: Sequence[RestrictQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        return self._ask(wire.encode_restrict, queries, parameters, cancellation)

    def channels(self) -> list[Channel]:
        """A new connection to each replica, which the caller closes."""
        return [Channel(target, self._settings) for target in targets.resolve(self._members)]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for replicas in self._instances.values():
                replicas.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask(
        self,
        encode: Callable[[Sequence[Q], Parameters, str], Request],
        queries: Sequence[Q],
        parameters: Parameters,
        cancellation: Cancellation,
    ) -> Iterator[Answer]:
        replicas = self._replicas(parameters)
        if replicas.fingerprint is None:
            self.describe(parameters)
        request = encode(queries, _strings(parameters), replicas.fingerprint or "")
        unanswered = set(range(len(queries)))
        try:
            with replicas.free_channel(cancellation) as channel:
                for answer in () if channel is None else channel.ask(request, cancellation):
                    unanswered.discard(answer.index)
                    yield answer
        except CallTimeoutError as error:
            yield from (Answer(i, Outcome.UNKNOWN, reason=str(error)) for i in sorted(unanswered))

    def _replicas(self, parameters: Parameters) -> Replicas:
        parameters = _strings(parameters)
        key = frozenset(parameters.items())
        with self._lock:
            if self._closed:
                raise OracleError("the connection to the oracle is closed")
            if key not in self._instances:
                self._instances[key] = Replicas(
                    self._members, parameters, self._settings, self._concurrency
                )
            return self._instances[key]


def _strings(parameters: Parameters) -> Parameters:
    return {str(key): str(value) for key, value in parameters.items()}


def connect(
    address: str,
    *,
    tls: bool = False,
    tls_ca: File | None = None,
    tls_cert: File | None = None,
    tls_key: File | None = None,
    tls_server_name: str | None = None,
    token: str | None = None,
    insecure: bool = False,
    concurrency: int | None = None,
    call_timeout: float | None = None,
    keepalive: float = KEEPALIVE_SECONDS,
) -> RemoteOracle:
    """The oracle at `host:port`, at several of those joined by commas, or at any gRPC target.

    Nothing is sent before the first call. The keywords are the connection flags of `approximator`;
    each of the `tls_` ones implies `tls`. A token goes to another machine only over TLS, unless
    `insecure` is set.
    """
    quiet_grpc()
    if concurrency is not None and concurrency < 1:
        raise InputError(f"concurrency must be at least 1, not {concurrency}")
    if not (call_timeout is None or call_timeout >= 0) or not keepalive >= 0:
        raise InputError("call_timeout and keepalive are seconds, and cannot be negative")
    credentials = None
    if tls or tls_ca or tls_cert or tls_key or tls_server_name:
        key, chain = read_identity(tls_cert, tls_key) if tls_cert or tls_key else (None, None)
        authorities = read_authorities(tls_ca) if tls_ca else None
        credentials = grpc.ssl_channel_credentials(authorities, key, chain)
    token = None if token is None else checked_token(token, "token")
    settings = ChannelSettings(
        credentials, tls_server_name, token, call_timeout or None, keepalive, insecure
    )
    return RemoteOracle(address, settings, concurrency)
