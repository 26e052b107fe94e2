"""Queues the queries of all callers, and hands them to an executor one turn at a time."""

import functools
import logging
import queue
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace

from gap_oracle import (
    MAX_BATCH,
    Answer,
    Cancellation,
    Description,
    MissingParameterError,
    OracleError,
    OracleUnavailableError,
    Parameters,
    Query,
)
from gap_oracle.rules import description_fault
from gap_oracle.validation import check_objective_count
from oracle_server.execution.batch import Batch
from oracle_server.execution.cache import Cache
from oracle_server.execution.executor import (
    POLL_SECONDS,
    Executor,
    Turn,
)

log = logging.getLogger(__name__)

MAX_WORKERS = 1024
_CACHED_INSTANCES = 256


class Dispatcher:
    """Runs tasks in order, on one thread for each worker of the executor.

    If `workers` is None, the concurrency that the oracle describes is used. The threads are
    daemons, so that a stuck solve cannot keep the process alive.
    """

    def __init__(
        self,
        executor: Executor,
        workers: int | None = None,
        time_limit: float | None = None,
        cache: Cache | None = None,
    ) -> None:
        self.executor = executor
        self._cache = cache
        self._most_workers = workers or MAX_WORKERS
        self._described_workers = 1
        self._time_limit = time_limit
        self._described = functools.lru_cache(_CACHED_INSTANCES)(self._describe)
        self._tasks: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._unfinished = self._submitted = self._started = 0
        self._lock = threading.Lock()
        self._stopped = False

    @property
    def workers(self) -> int:
        """How many tasks can run at once. It grows when workers join a cluster."""
        return min(max(self._described_workers, self.executor.concurrency()), MAX_WORKERS)

    @property
    def busy(self) -> int:
        """How many tasks are running."""
        return min(self._unfinished, len(self._threads))

    def describe(self, parameters: Parameters) -> Description:
        """The oracle's description, checked, with the concurrency that is really available."""
        description, workers = self._described(tuple(sorted(parameters.items()))), self.workers
        if description.concurrency == workers:
            return description
        return replace(description, concurrency=workers)

    def batch(
        self,
        queries: Sequence[Query],
        parameters: Parameters,
        known: Mapping[int, Answer] | None = None,
        encode: Callable[[Answer], bytes] = lambda _: b"",
        cancellation: Cancellation | None = None,
        fresh: bool = False,
    ) -> Batch:
        """Prepare a batch. `known` maps query indices to answers that need no solve.

        With `fresh`, no other answer comes from the cache or from another caller's solve.
        """
        description = self.describe(parameters)
        fingerprint, limit = description.fingerprint, self._time_limit
        cache = None if self._cache is None else self._cache.of(description, parameters)
        # With one worker and no time limit, nothing is gained by splitting the batch.
        whole = self.executor.takes_batches and self.workers == 1 and not limit
        request = Turn(queries, range(len(queries)), parameters, fingerprint, limit, whole)
        return Batch(
            self, request, known or {}, encode, Cancellation(parent=cancellation), cache, fresh
        )

    def submit(self, task: Callable[[], object]) -> int:
        """Queue a task, start a thread for it if none is free, and return its ticket."""
        workers = self.workers
        with self._lock:
            self._unfinished += 1
            self._submitted += 1
            self._tasks.put(task)
            if len(self._threads) < min(self._unfinished, workers) and not self._stopped:
                thread = threading.Thread(target=self._work, name="oracle-worker", daemon=True)
                thread.start()
                self._threads.append(thread)
            return self._submitted

    def position(self, ticket: int) -> int:
        """The place of a task in the queue, from 1. It is 0 once the task has started."""
        return max(0, ticket - self._started)

    def stop(self, timeout: float) -> bool:
        """Close the executor and end the threads. Tell whether they ended in time."""
        self._stopped = True
        self.executor.close()
        deadline = Cancellation(timeout)
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join(deadline.remaining())
        return not any(thread.is_alive() for thread in self._threads)

    def _work(self) -> None:
        while task := self._tasks.get():
            with self._lock:
                self._started += 1
            task()
            del task  # An idle thread must not keep its last batch in memory.
            with self._lock:
                self._unfinished -= 1

    def _describe(self, parameters: tuple[tuple[str, str], ...]) -> Description:
        describe = functools.partial(self.executor.describe, dict(parameters))
        description = self._call(describe) if self.executor.describes_on_a_worker else describe()
        check_description(description)
        usable = min(description.concurrency, self._most_workers)
        self._described_workers = max(self._described_workers, usable)
        max_batch = min(description.max_batch or MAX_BATCH, MAX_BATCH)
        return replace(description, concurrency=self.workers, max_batch=max_batch)

    def _call(self, describe: Callable[[], Description]) -> Description:
        future: Future[Description] = Future()

        def task() -> None:
            try:
                future.set_result(describe())
            except BaseException as error:
                future.set_exception(error)

        self.submit(task)
        while not wait([future], POLL_SECONDS).done:
            if self._stopped:
                raise OracleUnavailableError("the server is shutting down")
        return future.result()


def overview(describe: Callable[[Parameters], Description]) -> Description:
    """Return as much of the description as is available without parameters."""
    try:
        return describe({})
    except MissingParameterError as error:
        return error.outline or Description("", ())
    except Exception:  # A user's oracle may fail in any way when it lacks its parameters.
        log.debug("there is no description without parameters", exc_info=True)
        return Description("", ())


def check_description(description: Description) -> None:
    """Raise an error if the description breaks the contract or has too many objectives."""
    check_objective_count(len(description.objectives))
    if fault := description_fault(description):
        raise OracleError(f"the oracle's description breaks the contract: {fault}")
