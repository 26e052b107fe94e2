"""What a server counts, and the page on which Prometheus reads it."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from gap_oracle import InputError, Outcome
from gap_oracle.common.settings import join_address
from oracle_server.execution.executor import Solved
from oracle_server.serving.settings import version

# The bucket boundaries of the histogram of solve times.
_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300, 1800, 3600, 14400)


class Gauges(NamedTuple):
    """Functions that read the server's present state."""

    waiting: Callable[[], int]
    running: Callable[[], int]
    workers: Callable[[], int]
    cache_bytes: Callable[[], int]


class Metrics:
    """The interface of the counters. This base class counts nothing."""

    def query(self, method: str, solved: Solved) -> None:
        """Count an answer."""

    def call(self, method: str, code: str) -> None:
        """Count a call that has ended with this status."""


class PrometheusMetrics(Metrics):
    """Serves /metrics over HTTP at `address`.

    The page needs no authentication, so it identifies the problem only by its fingerprint.
    """

    def __init__(self, host: str, port: int, gauges: Gauges, fingerprint: str) -> None:
        import prometheus_client as prometheus

        registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        registry.register(_WorkerUsage())
        info = prometheus.Info("oracle", "What is served.", registry=registry)
        info.info({"fingerprint": fingerprint, "version": version()})
        counter = functools.partial(prometheus.Counter, registry=registry)
        queries = counter("oracle_queries", "Queries answered.", ["method", "outcome"])
        self._calls = counter("oracle_calls", "Calls ended, by gRPC status.", ["method", "code"])
        self._hits = counter("oracle_cache_hits", "Queries answered without a solve.")
        times = prometheus.Histogram(
            "oracle_solve_seconds", "Time a solve.", ["method"], buckets=_SECONDS, registry=registry
        )
        self._series = {
            (method, outcome): (queries.labels(method, outcome), times.labels(method))
            for method in ("Gap", "Restrict")
            for outcome in Outcome
        }
        for name, text, read in (
            ("oracle_queue_length", "Queries that wait for a worker.", gauges.waiting),
            ("oracle_busy_workers", "Workers that solve for a client.", gauges.running),
            ("oracle_workers", "Workers.", gauges.workers),
            ("oracle_cache_bytes", "Memory that the cache holds.", gauges.cache_bytes),
        ):
            prometheus.Gauge(name, text, registry=registry).set_function(read)
        try:
            self._http, _ = prometheus.start_http_server(port, host, registry)
        except OSError as error:
            raise InputError(
                f"cannot serve metrics on {join_address(host, port)}: {error.strerror}; "
                "choose another --metrics-listen"
            ) from None
        self.address = join_address(host, self._http.server_port)

    def query(self, method: str, solved: Solved) -> None:
        """Count an answer, and either its solve's time or a hit of the cache."""
        queries, times = self._series[method, solved.answer.outcome]
        queries.inc()
        if solved.reused:
            self._hits.inc()
        else:
            times.observe(solved.seconds)

    def call(self, method: str, code: str) -> None:
        """Count a call that has ended with this status."""
        self._calls.labels(method, code).inc()

    def close(self) -> None:
        """Free the port."""
        self._http.shutdown()
        self._http.server_close()


class _WorkerUsage:
    """Collects the CPU time and memory of every process below the server's own."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seconds: dict[object, float] = {}
        # The CPU time of ended processes is kept, so that the counter never falls.
        self._ended_seconds = 0.0

    def collect(self) -> Iterator[Any]:
        import psutil
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        with self._lock:
            seconds: dict[object, float] = {}
            memory = 0
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    times = process.cpu_times()
                    seconds[process] = times.user + times.system
                    # Forked workers share pages, which the proportional size counts once.
                    # Only Linux has it, and elsewhere the full report may be refused.
                    usage = process.memory_full_info() if psutil.LINUX else process.memory_info()
                    memory += getattr(usage, "pss", usage.rss)
            self._ended_seconds += sum(v for k, v in self._seconds.items() if k not in seconds)
            self._seconds = seconds
            total = self._ended_seconds + sum(seconds.values())
        yield CounterMetricFamily("oracle_worker_cpu_seconds", "CPU time of the workers.", total)
        yield GaugeMetricFamily("oracle_worker_memory_bytes", "Memory of the workers.", memory)
