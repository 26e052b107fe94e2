"""An Oracle on a port, with the services that proxies and clusters expect beside it."""

import os
import socket
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from gap_oracle import InputError, Oracle, wire
from gap_oracle.common.settings import File, join_address, quiet_grpc
from oracle_server.execution.dispatcher import MAX_WORKERS, Dispatcher
from oracle_server.execution.executor import Executor
from oracle_server.execution.offloaded import executor_of
from oracle_server.serving import reflection
from oracle_server.serving.metrics import PrometheusMetrics
from oracle_server.serving.security import TokenCheck, tls_credentials
from oracle_server.serving.service import MAX_CALLS, Service
from oracle_server.serving.settings import allow_forking, check_listen, host_and_port

MAX_QUEUE = 32_768
_HANDLERS = MAX_CALLS + 128  # Health checks get through while the service is full.
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # By default gRPC shares a port that is taken, and says nothing.
    # Ping, so that a client that vanished stops its solve; and let clients ping as they like.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.keepalive_permit_without_calls", 1),
)


class Server:
    """A running server, from `serve`. Leaving its `with` block stops it."""

    def __init__(
        self,
        address: str,
        service: Service,
        status: health.HealthServicer,
        resources: ExitStack,
        health_address: str | None,
        metrics_address: str | None,
    ) -> None:
        self.address = address
        self.health_address = health_address
        self.metrics_address = metrics_address
        self._service = service
        self._status = status
        self._resources = resources
        self._stopped = threading.Event()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the server has stopped or `timeout` has passed, and tell whether it has."""
        return self._stopped.wait(timeout)

    def drain(self, timeout: float) -> bool:
        """Report not-serving and refuse new calls. Tell whether the others end within `timeout`."""
        self._status.enter_graceful_shutdown()
        return self._service.drain(timeout)

    def stop(self) -> bool:
        """Cancel every call and free the ports. Tell whether every solve took notice and ended."""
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
    tls_cert: File | None = None,
    tls_key: File | None = None,
    tls_client_ca: File | None = None,
    token: str | None = None,
    insecure: bool = False,
    health_listen: str | None = None,
    metrics_listen: str | None = None,
) -> Server:
    """Serve an oracle in the background, and return at once.

    `workers` None takes the oracle's own concurrency. The keywords are `oracle-server`'s flags.
    """
    quiet_grpc()
    allow_forking()
    credentials = tls_credentials(tls_cert, tls_key, tls_client_ca)
    authenticates = token is not None or tls_client_ca is not None
    check_listen(listen, tls=bool(credentials), authenticates=authenticates, insecure=insecure)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS:,}, not {workers}")
    with ExitStack() as resources:
        executor = oracle if isinstance(oracle, Executor) else executor_of(oracle, workers)
        dispatcher = Dispatcher(executor, workers, query_time_limit or None)
        service = Service(dispatcher, max_queue)
        resources.callback(service.stop, 0)
        metrics_address = None
        if metrics_listen is not None:
            host, port = host_and_port(metrics_listen, "--metrics-listen")
            metrics = PrometheusMetrics(
                host, port, service.waiting, lambda: dispatcher.busy, lambda: dispatcher.workers
            )
            resources.callback(metrics.close)
            service.metrics, metrics_address = metrics, metrics.address

        status = health.HealthServicer()
        status.set(wire.SERVICE, health_pb2.HealthCheckResponse.SERVING)
        health_address = None
        if health_listen is not None:
            probes = _grpc_server(status)
            health_address = _start(probes, health_listen, "--health-listen", None, resources)

        def count_refusal() -> None:
            service.metrics.call("", grpc.StatusCode.UNAUTHENTICATED.name)

        server = _grpc_server(status, [] if token is None else [TokenCheck(token, count_refusal)])
        server.add_generic_rpc_handlers([service.handler()])
        reflection.enable(server, [wire.SERVICE, health.SERVICE_NAME])
        address = _start(server, listen, "--listen", credentials, resources)
        return Server(
            address, service, status, resources.pop_all(), health_address, metrics_address
        )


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
    """Why a port cannot be had. gRPC gives no reason, and is content with half of `localhost`."""
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        socket.create_server(address, family=family).close()
    except (socket.gaierror, UnicodeError):
        return "no such host"
    except OSError as error:
        return os.strerror(error.errno or 0).lower()
    return None


def _socket_file_fault(path: str) -> str | None:
    """gRPC would replace the socket file of a server that is still running."""
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.connect(path)
        except OSError:
            return None
    return "address already in use"
