"""What a server counts, and the page on which Prometheus reads it."""

import functools
from collections.abc import Callable

from gap_oracle import InputError, Outcome
from gap_oracle.common.settings import join_address

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300, 1800, 3600, 14400)


class Metrics:
    """Counts nothing, for a server that nobody watches."""

    def query(self, method: str, outcome: Outcome, seconds: float) -> None:
        pass

    def call(self, method: str, code: str) -> None:
        pass

    def close(self) -> None:
        pass


class PrometheusMetrics(Metrics):
    """Serves /metrics over HTTP at `address`."""

    def __init__(
        self,
        host: str,
        port: int,
        waiting: Callable[[], int],
        running: Callable[[], int],
        workers: Callable[[], int],
    ) -> None:
        import prometheus_client as prometheus

        registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        counter = functools.partial(prometheus.Counter, registry=registry)
        queries = counter("oracle_queries", "Queries answered.", ["method", "outcome"])
        self._calls = counter("oracle_calls", "Calls ended, by gRPC status.", ["method", "code"])
        times = prometheus.Histogram(
            "oracle_solve_seconds", "Time a query.", ["method"], buckets=_SECONDS, registry=registry
        )
        self._series = {
            (method, outcome): (queries.labels(method, outcome), times.labels(method))
            for method in ("Gap", "Restrict")
            for outcome in Outcome
        }
        for name, text, read in (
            ("oracle_queue_length", "Queries that wait for a worker.", waiting),
            ("oracle_busy_workers", "Workers that solve for a client.", running),
            ("oracle_workers", "Workers.", workers),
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

    def query(self, method: str, outcome: Outcome, seconds: float) -> None:
        queries, times = self._series[method, outcome]
        queries.inc()
        times.observe(seconds)

    def call(self, method: str, code: str) -> None:
        self._calls.labels(method, code).inc()

    def close(self) -> None:
        self._http.shutdown()
        self._http.server_close()
