"""An Oracle on the other side of gRPC."""

import copy
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Self, TypeVar

import grpc

from approximator.connection import targets
from approximator.connection.channel import CallTimeoutError, Channel, ChannelSettings, Request
from approximator.connection.replicas import Replicas
from approximator.core.identity import Expectation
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

log = logging.getLogger(__name__)

Q = TypeVar("Q", GapQuery, RestrictQuery)

KEEPALIVE_SECONDS = 10.0
STARTUP_SECONDS = 1.5


class RemoteOracle:
    """An oracle on one or more servers, from `connect`. Leaving its `with` block closes it.

    It does not check answers, and never sends a query again that a server may have solved.
    OracleUnavailableError means that a later call may succeed, perhaps on another replica.
    """

    def __init__(
        self,
        address: str,
        settings: ChannelSettings,
        concurrency: int | None,
        expectation: Expectation,
        startup_wait: float,
    ) -> None:
        self.address = address
        self._members = targets.split(address)
        self._settings = settings
        self._concurrency = concurrency
        self._expectation = expectation
        self._startup_wait = startup_wait
        self._fresh = False
        self._sessions: set[RemoteOracle] = set()
        self._instances: dict[frozenset[tuple[str, str]], Replicas] = {}
        self._lock = threading.Lock()
        self._closed = threading.Event()

    def describe(self, parameters: Parameters) -> Description:
        """Describe the replicas as one oracle. The first call settles which problem is meant."""
        replicas = self._replicas(parameters)
        deadline = time.monotonic() + self._startup_wait
        while True:
            try:
                return replicas.describe()
            except OracleUnavailableError as error:
                if replicas.fingerprint is not None:
                    raise
                if time.monotonic() >= deadline:  # The address is probably wrong.
                    raise OracleError(str(error)) from None
            time.sleep(0.1)

    def gap(
        self, queries: Sequence[GapQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """Send Gap queries to a free replica, and yield the answers as they come."""
        return self._ask(wire.encode_gap, queries, parameters, cancellation)

    def restrict(
        self, queries: Sequence[RestrictQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """Send Restrict queries to a free replica, and yield the answers as they come."""
        return self._ask(wire.encode_restrict, queries, parameters, cancellation)

    @contextmanager
    def session(self, preferred: Sequence[str] = ()) -> Iterator["RemoteOracle"]:
        """The oracle for one run, with an id for the servers' logs and its own choice of problem.

        If the replicas differ, it uses those with the first `preferred` fingerprint that is served.
        """
        settings = replace(self._settings, run_id=os.urandom(6).hex())
        expectation = replace(self._expectation, preferred=[each for each in preferred if each])
        own = RemoteOracle(
            self.address, settings, self._concurrency, expectation, self._startup_wait
        )
        with self._lock:
            self._check_open()
            self._sessions.add(own)
        log.info("this run has the id %s in the oracle's log", settings.run_id)
        try:
            yield own
        finally:
            own.close()
            with self._lock:
                self._sessions.discard(own)

    def uncached(self) -> "RemoteOracle":
        """A view of these connections whose requests demand a fresh solve."""
        view = copy.copy(self)
        view._fresh = True
        return view

    def channels(self, parameters: Parameters) -> list[Channel]:
        """Open a connection to each replica, or to each that serves the expected problem.

        The caller must close the connections.
        """
        if self._expectation.required is None:
            found = targets.resolve(self._members)
        else:
            self.describe(parameters)
            found = self._replicas(parameters).in_use()
        return [Channel(target, self._settings) for target in found]

    def close(self) -> None:
        """Close the connections, which fails the calls under way."""
        with self._lock:
            self._closed.set()
            for replicas in self._instances.values():
                replicas.close()
            for session in self._sessions:
                session.close()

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
        request.fresh = self._fresh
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
            self._check_open()
            if key not in self._instances:
                self._instances[key] = Replicas(
                    self._members, parameters, self._settings, self._concurrency, self._expectation
                )
            return self._instances[key]

    def _check_open(self) -> None:
        if self._closed.is_set():
            raise OracleError("the connection to the oracle is closed")


def _strings(parameters: Parameters) -> Parameters:
    return {str(key): str(value) for key, value in parameters.items()}


def connect(
    address: str,
    *,
    expect: str | None = None,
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
    startup_wait: float = STARTUP_SECONDS,
) -> RemoteOracle:
    """Return the oracle that one or more servers offer. Nothing is sent before its first call.

    Args:
        address: `host:port`, several of those joined by commas, or any gRPC target.
        expect: Use only the replicas with this fingerprint. Its first 8 characters will do.
        tls: Use TLS, and trust the public authorities. Each `tls_` argument implies TLS too.
        tls_ca: A PEM file with the authority to trust.
        tls_cert: A PEM file with this client's certificate.
        tls_key: A PEM file with its private key.
        tls_server_name: The name in the server's certificate, if that is not the address.
        token: The bearer token. It goes to another machine only over TLS.
        insecure: Send the token without TLS too.
        concurrency: How many queries to keep under way in all, where a proxy hides the replicas.
        call_timeout: Cancel a call after so many seconds, and take its answers as UNKNOWN.
        keepalive: Check on a server that has been silent for so many seconds. 0 means never.
        startup_wait: How many seconds to wait for a server that is not listening yet.

    Raises:
        InputError: The address is malformed, or a file cannot be used.

    Example:
        ```python
        with approximator.connect("oracle:50051", tls_ca="ca.pem", token=token) as oracle:
            result = approximator.approximate(oracle, eps=0.01)
        ```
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
    return RemoteOracle(address, settings, concurrency, Expectation(expect), startup_wait)
