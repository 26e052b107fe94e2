"""Serves an oracle on a port, together with health checks, reflection and metrics."""

import math
import socket
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from gap_oracle import Cancellation, InputError, Oracle, wire
from gap_oracle.common.settings import File, allow_forking, join_address, quiet_grpc
from oracle_server.execution.cache import Cache
from oracle_server.execution.dispatcher import MAX_WORKERS, Dispatcher, overview
from oracle_server.execution.executor import POLL_SECONDS, Executor
from oracle_server.execution.offloaded import executor_of
from oracle_server.serving.credentials import Credentials
from oracle_server.serving.metrics import Gauges, PrometheusMetrics
from oracle_server.serving.reflection import Reflection
from oracle_server.serving.security import TokenCheck, server_credentials
from oracle_server.serving.service import MAX_CALLS, Service
from oracle_server.serving.settings import host_and_port

MAX_QUEUE = 32_768
CACHE_MIB = 256
_HANDLERS = MAX_CALLS + 128  # Spare threads let health checks through at MAX_CALLS.
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # By default gRPC silently shares a port that is in use.
    # Pings detect a client that has vanished, so that its solve stops. Clients may ping freely.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.keepalive_permit_without_calls", 1),
)


class Server:
    """A running server, from `serve`. Leaving its `with` block stops it.

    Attributes:
        address: Where it listens, with the port that it was given.
        health_address: The same for `health_listen`, or None.
        metrics_address: The same for `metrics_listen`, or None.
    """

    def __init__(
        self,
        address: str,
        service: Service,
        credentials: Credentials,
        status: health.HealthServicer,
        resources: ExitStack,
        health_address: str | None,
        metrics_address: str | None,
    ) -> None:
        self.address = address
        self.health_address = health_address
        self.metrics_address = metrics_address
        self._service = service
        self._credentials = credentials
        self._status = status
        self._resources = resources
        self._stopped = threading.Event()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the server has stopped or `timeout` has passed, and tell whether it has."""
        limit = Cancellation(timeout)
        # On Windows, Ctrl-C is noticed only between waits.
        while not self._stopped.wait(min(limit.remaining(), POLL_SECONDS)):
            if limit.is_set():
                return False
        return True

    def reload(self) -> bool:
        """Read the tokens and certificates again, as SIGHUP does. No call is dropped.

        Returns whether all files were usable. A bad file is logged, and its old values stay.
        """
        return self._credentials.reload()

    def drain(self, timeout: float) -> bool:
        """Report NOT_SERVING, refuse new calls, and tell whether running calls end in time."""
        self._status.enter_graceful_shutdown()
        return self._service.drain(timeout)

    def stop(self) -> bool:
        """Cancel every call and free the ports. Tell whether every solve has ended."""
        self.drain(0)
        self._resources.close()
        ended = self._service.stop(timeout=1.0)
        self._stopped.set()
        return ended

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def serve(
    oracle: Oracle | Executor,
    listen: str = "127.0.0.1:0",
    workers: int | None = 1,
    *,
    query_time_limit: float | None = None,
    max_queue: int = MAX_QUEUE,
    cache: float | None = None,
    tls_cert: File | None = None,
    tls_key: File | None = None,
    tls_client_ca: File | None = None,
    token: str | None = None,
    token_file: File | None = None,
    insecure: bool = False,
    health_listen: str | None = None,
    metrics_listen: str | None = None,
) -> Server:
    """Serve an oracle in the background, and return the running server at once.

    Args:
        oracle: From `load` or `from_function`, or any object with the Oracle protocol.
        listen: `HOST:PORT` or `unix:PATH`. Port 0 picks a free one.
        workers: How many solves run at once. None takes the oracle's own concurrency.
        query_time_limit: Answer UNKNOWN once a solve has taken so many seconds.
        max_queue: Refuse calls while so many queries wait.
        cache: MiB for earlier answers, or 0 for none. By default an oracle gets 256 if its
            fingerprint covers its whole input, and otherwise none.
        tls_cert: A PEM file with the server's certificate chain.
        tls_key: A PEM file with its private key.
        tls_client_ca: A PEM file with the authority that must sign each client's certificate.
        token: The bearer token that clients must send.
        token_file: A file of such tokens, one a line, which `Server.reload` reads again.
        insecure: Listen beyond loopback without TLS or without authentication.
        health_listen: A further `HOST:PORT` for health checks, without TLS.
        metrics_listen: A `HOST:PORT` for Prometheus metrics.

    Raises:
        InputError: An address, a file or a number cannot be used.

    Example:
        ```python
        with oracle_server.serve(oracle_server.load("model.lp"), workers=4) as server:
            print(server.address)
            server.wait()
        ```
    """
    quiet_grpc()
    allow_forking()
    credentials = Credentials(token, token_file, tls_cert, tls_key, tls_client_ca)
    credentials.check_listen(listen, insecure)
    store = _cache(cache)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS:,}, not {workers}")
    with ExitStack() as resources:
        executor = oracle if isinstance(oracle, Executor) else executor_of(oracle, workers)
        dispatcher = Dispatcher(executor, workers, query_time_limit or None, store)
        service = Service(dispatcher, max_queue, credentials)
        resources.callback(service.stop, 0)
        metrics_address = None
        if metrics_listen is not None:
            host, port = host_and_port(metrics_listen, "--metrics-listen")
            gauges = Gauges(
                service.waiting,
                lambda: dispatcher.busy,
                lambda: dispatcher.workers,
                lambda: store.size if store else 0,
            )
            fingerprint = overview(dispatcher.describe).fingerprint
            metrics = PrometheusMetrics(host, port, gauges, fingerprint)
            resources.callback(metrics.close)
            service.metrics, metrics_address = metrics, metrics.address

        status = health.HealthServicer()
        status.set(wire.SERVICE, health_pb2.HealthCheckResponse.SERVING)
        health_address = None
        if health_listen is not None:
            probes = _grpc_server(status)
            health_address = _start(probes, health_listen, "--health-listen", None, resources)

        checks = [TokenCheck(credentials, service.refuse_token)] if credentials.has_tokens else []
        server = _grpc_server(status, checks)
        reflection = Reflection([wire.SERVICE, health.SERVICE_NAME])
        server.add_generic_rpc_handlers([service.handler(), reflection])
        address = _start(server, listen, "--listen", server_credentials(credentials), resources)
        return Server(
            address,
            service,
            credentials,
            status,
            resources.pop_all(),
            health_address,
            metrics_address,
        )


def _cache(mebibytes: float | None) -> Cache | None:
    if mebibytes == 0:
        return None
    if mebibytes is not None and not 0 < mebibytes < math.inf:
        raise InputError(f"--cache takes a number of MiB, or 0 for none, not {mebibytes}")
    return Cache((mebibytes or CACHE_MIB) * 2**20, trusting=mebibytes is not None)


def _grpc_server(
    status: health.HealthServicer, interceptors: Sequence[grpc.ServerInterceptor] = ()
) -> grpc.Server:
    server = grpc.server(
        ThreadPoolExecutor(_HANDLERS, thread_name_prefix="oracle-call"),
        interceptors=list(interceptors),
        options=_OPTIONS,
        maximum_concurrent_rpcs=_HANDLERS,
    )
    health_pb2_grpc.add_HealthServicer_to_server(status, server)
    return server


def _start(
    server: grpc.Server,
    listen: str,
    flag: str,
    credentials: grpc.ServerCredentials | None,
    resources: ExitStack,
) -> str:
    """Bind and start `server`, and give the address that it got."""
    host = None
    if listen.startswith("unix:"):
        fault = _socket_file_fault(listen.removeprefix("unix:").removeprefix("//"))
    else:
        host, port = host_and_port(listen, flag)
        listen, fault = join_address(host, port), _bind_fault(host, port)
    if fault is None:
        try:
            if credentials is None:
                port = server.add_insecure_port(listen)
            else:
                port = server.add_secure_port(listen, credentials)
        except RuntimeError:
            fault = "gRPC could not bind it"
    if fault is not None:
        raise InputError(f"cannot listen on {listen}: {fault}; choose another {flag}")
    server.start()
    resources.callback(lambda: server.stop(0).wait())
    return listen if host is None else join_address(host, port)


def _bind_fault(host: str, port: int) -> str | None:
    """Return why the port cannot be bound, or None if it can.

    gRPC itself gives no reason, and ignores a failure that affects only IPv4.
    """
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        socket.create_server(address, family=family).close()
    except (socket.gaierror, UnicodeError):
        return "no such host"
    except OSError as error:
        return str(error.strerror).partition(" (while")[0].lower()
    return None


def _socket_file_fault(path: str) -> str | None:
    """Return why the socket file cannot be used, or None if it can.

    Without this check, gRPC would replace the socket file of a server that is still running.
    """
    if not hasattr(socket, "AF_UNIX"):
        return "this system has no socket files"
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.connect(path)
        except OSError:
            return None
    return "address already in use"
