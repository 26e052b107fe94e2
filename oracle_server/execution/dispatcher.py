"""Queues the queries of all callers, and hands them to an executor one turn at a time."""

import functools
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace

from gap_oracle import (
    MAX_BATCH,
    Answer,
    Cancellation,
    Description,
    GapQuery,
    OracleError,
    OracleUnavailableError,
    Outcome,
    Parameters,
    Query,
)
from gap_oracle.rules import description_fault
from gap_oracle.validation import check_objective_count
from oracle_server.execution.executor import (
    GRACE_SECONDS,
    POLL_SECONDS,
    TURN_SECONDS,
    Executor,
    Solved,
    Turn,
    WorkerLostError,
    out_of_time,
)

log = logging.getLogger(__name__)

MAX_WORKERS = 1024
MESSAGE_BYTES = 1 << 20  # Answers share a message up to here, well inside gRPC's default 4 MiB.
UNSENT_BYTES = 32 << 20  # A batch pauses here until its client has caught up.
_CACHED_INSTANCES = 256


class Dispatcher:
    """Runs tasks in order, on one thread for each worker of the executor.

    `workers` None means as many as the oracle says that it can use. The threads are daemons, so
    that a stuck solve cannot keep the process alive.
    """

    def __init__(
        self, executor: Executor, workers: int | None = None, time_limit: float | None = None
    ) -> None:
        self.executor = executor
        self._most_workers = workers or MAX_WORKERS
        self._described_workers = 1
        self._time_limit = time_limit
        self._described = functools.lru_cache(_CACHED_INSTANCES)(self._describe)
        self._tasks: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._unfinished = 0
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
    ) -> "Batch":
        """Prepare a batch. The queries whose indices are in `known` get those answers unsolved."""
        fingerprint, limit = self.describe(parameters).fingerprint, self._time_limit
        # With one worker and no time limit, nothing is gained by splitting the batch.
        whole = self.executor.takes_batches and self.workers == 1 and not limit
        request = Turn(queries, range(len(queries)), parameters, fingerprint, limit, whole)
        return Batch(self, request, known or {}, encode, Cancellation(parent=cancellation))

    def submit(self, task: Callable[[], object]) -> None:
        """Queue a task, and start a thread for it if none is free."""
        workers = self.workers
        with self._lock:
            self._unfinished += 1
            self._tasks.put(task)
            if len(self._threads) < min(self._unfinished, workers) and not self._stopped:
                thread = threading.Thread(target=self._work, name="oracle-worker", daemon=True)
                thread.start()
                self._threads.append(thread)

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


def check_description(description: Description) -> None:
    """Raise an error if the description breaks the contract or has too many objectives."""
    check_objective_count(len(description.objectives))
    if fault := description_fault(description):
        raise OracleError(f"the oracle's description breaks the contract: {fault}")


class Batch:
    """The queries of one request.

    A batch has at most one task in the dispatcher's queue. That task takes the next queries and
    queues a new task for the rest, so batches are served round-robin.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        request: Turn,
        known: Mapping[int, Answer],
        encode: Callable[[Answer], bytes],
        cancellation: Cancellation,
    ) -> None:
        self._dispatcher, self._request = dispatcher, request
        self._encode, self._cancellation = encode, cancellation
        self._lock = threading.Lock()
        self._waiting = deque(index for index in request.indices if index not in known)
        self._queued = False
        self._singly = request.time_limit is not None
        self._turn_size = 1
        self._largest = 0
        self._running: dict[int, tuple[float, Cancellation]] = {}
        # None marks where the batch paused. It resumes once all before that has been sent.
        self._outbox: queue.SimpleQueue[Solved | BaseException | None] = queue.SimpleQueue()
        for index, answer in known.items():
            self._deliver(replace(answer, index=index), 0.0)

    @property
    def waiting(self) -> int:
        """How many of its queries wait for a worker."""
        return len(self._waiting)

    def cancel(self) -> None:
        """Interrupt its solves and drop its waiting queries."""
        self._outbox.put(OracleUnavailableError("the call was cancelled"))
        self._cancellation.set()
        with self._lock:  # Its task may wait behind a long solve, so free the memory now.
            self._waiting.clear()
            self._request = replace(self._request, queries=())

    def groups(self) -> Iterator[list[Solved]]:
        """Run the batch. Each group holds the answers that finished since the one before."""
        unanswered = set(self._request.indices)
        self._requeue([])
        group: list[Solved] = []
        size = 0
        while unanswered:
            item = self._receive()
            solved = item if isinstance(item, Solved) and item.answer.index in unanswered else None
            if group and (solved is None or size + len(solved.data) > MESSAGE_BYTES):
                yield group
                group, size = [], 0
            if solved:
                unanswered.remove(solved.answer.index)
                group.append(solved)
                size += len(solved.data)
            elif isinstance(item, BaseException):
                raise item
            elif item is None:
                self._dispatcher.submit(self._take_turn)
            if group and (not unanswered or self._outbox.empty()):
                yield group
                group, size = [], 0

    def _receive(self) -> Solved | BaseException | None:
        while True:  # It polls, because on Windows Ctrl-C does not interrupt an endless wait.
            if self._request.time_limit and not self._dispatcher.executor.can_kill:
                self._answer_overdue(self._request.time_limit)
            with suppress(queue.Empty):
                return self._outbox.get(timeout=POLL_SECONDS)

    def _answer_overdue(self, limit: float) -> None:
        """Interrupt overdue solves, and answer UNKNOWN for those that ignore it."""
        for index, (started, cancellation) in self._running.copy().items():
            seconds = time.monotonic() - started
            if seconds >= limit + POLL_SECONDS:
                cancellation.set()
            if seconds >= limit + GRACE_SECONDS and self._running.pop(index, None) is not None:
                self._deliver(Answer(index, Outcome.UNKNOWN, reason=out_of_time(limit)), seconds)

    def _requeue(self, indices: list[int]) -> None:
        with self._lock:
            if self._cancellation.is_set():
                self._outbox.put(OracleUnavailableError("the call was cancelled"))
                return
            self._waiting.extendleft(reversed(indices))
            needs_task = bool(self._waiting) and not self._queued
            self._queued |= needs_task
        if needs_task:
            self._dispatcher.submit(self._take_turn)

    def _take_turn(self) -> None:
        if self._outbox.qsize() * self._largest > UNSENT_BYTES:
            self._outbox.put(None)
            return
        with self._lock:
            indices = [self._waiting.popleft() for _ in range(self._next_size())]
            queries = [self._request.queries[index] for index in indices]
            self._queued = False
        self._requeue([])
        if not indices or self._cancellation.is_set():
            return
        try:
            self._run(replace(self._request, queries=queries, indices=indices))
        except BaseException as error:  # Even sys.exit() in an oracle fails only its own call.
            self._outbox.put(error)
        finally:
            self._running.pop(indices[0], None)

    def _next_size(self) -> int:
        """A slow query may follow quick ones, so a turn leaves most queries to other workers."""
        waiting, workers = len(self._waiting), self._dispatcher.workers
        if self._request.whole:
            return waiting
        share = waiting if workers == 1 else max(1, waiting // (2 * workers))
        return min(waiting, share, 1 if self._singly else self._turn_size)

    def _run(self, turn: Turn) -> None:
        started, cancellation = time.monotonic(), Cancellation(parent=self._cancellation)
        self._running[turn.indices[0]] = started, cancellation
        unanswered = dict(zip(turn.indices, turn.queries))
        solving = 0.0
        try:
            for answer, seconds, _ in self._dispatcher.executor.solve(turn, cancellation):
                del unanswered[answer.index]
                solving += seconds
                self._deliver(answer, seconds)
        except WorkerLostError as error:
            self._after_loss(error, unanswered, time.monotonic() - started)
        else:
            answered = len(turn.indices) - len(unanswered)
            # Too many queries do no harm: the worker ends the turn in time and returns the rest.
            self._turn_size = max(1, int(2 * answered * TURN_SECONDS / max(solving, 1e-9)))
        if unanswered:
            self._requeue(list(unanswered))

    def _after_loss(
        self, error: WorkerLostError, unanswered: dict[int, Query], seconds: float
    ) -> None:
        """The query under way is UNKNOWN. Sent again, it would probably crash another worker."""
        if len(unanswered) > 1:  # Any of them may be the cause, so repeat them one at a time.
            with self._lock:
                self._request, self._singly = replace(self._request, whole=False), True
        elif unanswered and not self._cancellation.is_set():
            index, query = unanswered.popitem()
            reason = f"{error}, on {_named(query)}"
            log.warning("%s; that query is UNKNOWN", reason)
            self._deliver(Answer(index, Outcome.UNKNOWN, reason=reason), seconds)

    def _deliver(self, answer: Answer, seconds: float) -> None:
        data = self._encode(answer)
        self._largest = max(self._largest, len(data))
        self._outbox.put(Solved(answer, seconds, data))


def _named(query: Query) -> str:
    if isinstance(query, GapQuery):
        return f"Gap accept={list(query.accept)}"
    return f"Restrict limits={list(query.limits)} weights={list(query.weights)}"
