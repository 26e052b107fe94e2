"""The queries of one request, on their way through the cache, the queue and the workers."""

import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Protocol

from gap_oracle import Answer, Cancellation, GapQuery, OracleUnavailableError, Outcome, Query
from oracle_server.execution.cache import InstanceCache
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
from oracle_server.execution.sharing import SharedTurn

log = logging.getLogger(__name__)

MESSAGE_BYTES = 1 << 20  # Size limit for a group of answers, well below gRPC's default of 4 MiB.
UNSENT_BYTES = 32 << 20  # A batch pauses while about this much waits to be sent to its client.

_Deliver = Callable[[Answer, float], None]


class TaskQueue(Protocol):
    """What a batch needs of its dispatcher."""

    executor: Executor

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Callable[[], object]) -> int:
        """Queue a task, and return its ticket."""

    def position(self, ticket: int) -> int:
        """The place of a task in the queue, from 1. It is 0 once the task has started."""


class Batch:
    """The queries of one request.

    A batch has at most one task in the dispatcher's queue. That task takes the next queries and
    queues a new task for the rest, so batches are served round-robin. With a cache, a query is
    looked up when it arrives and again when its turn comes.
    """

    def __init__(
        self,
        dispatcher: TaskQueue,
        request: Turn,
        known: Mapping[int, Answer],
        encode: Callable[[Answer], bytes],
        cancellation: Cancellation,
        cache: InstanceCache | None,
        fresh: bool,
    ) -> None:
        self._cache, self._fresh = cache, fresh
        self._dispatcher, self._request = dispatcher, request
        self._encode, self._cancellation = encode, cancellation
        self._lock = threading.Lock()
        self._waiting = deque(index for index in request.indices if index not in known)
        self._queued = False
        self._ticket = 0
        self._singly = request.time_limit is not None
        self._turn_size = 1
        self._largest = 0
        # The start time and cancellation of each solve that this batch waits for, by query index.
        self._running: dict[int, tuple[float, Cancellation]] = {}
        # By query index: when a query with a time budget stops waiting for another caller's solve.
        self._deadlines: dict[int, float] = {}
        # Results that wait to be sent. None marks a pause: the batch resumes once everything before
        # the mark has been sent.
        self._outbox: queue.SimpleQueue[Solved | BaseException | None] = queue.SimpleQueue()
        for index, answer in known.items():
            self._deliver(replace(answer, index=index), 0.0)

    @property
    def waiting(self) -> int:
        """How many of its queries wait for a worker."""
        return len(self._waiting)

    @property
    def position(self) -> int:
        """The batch's place in the queue, from 1, or 0 while one of its queries is being solved."""
        return 0 if self._running else self._dispatcher.position(self._ticket)

    def cancel(self) -> None:
        """Drop the waiting queries, and interrupt the solves that no other caller waits for."""
        self._outbox.put(OracleUnavailableError("the call was cancelled"))
        self._cancellation.set()
        with self._lock:  # The queued task may wait behind a long solve, so free memory now.
            self._waiting.clear()
            self._request = replace(self._request, queries=())

    def groups(self, heartbeat: float = math.inf) -> Iterator[list[Solved]]:
        """Run the batch, and yield its answers in groups as they finish.

        An empty group is yielded after `heartbeat` seconds without an answer.
        """
        unanswered = set(self._request.indices)
        self._requeue(list(self._to_solve(self._take(self.waiting))) if self._cache else [])
        group: list[Solved] = []
        size = 0
        while unanswered:
            try:
                item = self._receive(heartbeat)
            except queue.Empty:
                yield []
                continue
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
                self._ticket = self._dispatcher.submit(self._take_turn)
            if group and (not unanswered or self._outbox.empty()):
                yield group
                group, size = [], 0

    def _receive(self, timeout: float) -> Solved | BaseException | None:
        deadline = time.monotonic() + timeout
        while True:  # Poll, because on Windows Ctrl-C does not interrupt an endless wait.
            if self._request.time_limit and not self._dispatcher.executor.can_kill:
                self._answer_overdue(self._request.time_limit)
            self._answer_past_budget()
            try:
                return self._outbox.get(timeout=POLL_SECONDS)
            except queue.Empty:
                if time.monotonic() >= deadline:
                    raise

    def _answer_overdue(self, limit: float) -> None:
        """Interrupt overdue solves, and answer UNKNOWN for those that ignore it."""
        for index, (started, cancellation) in self._running.copy().items():
            seconds = time.monotonic() - started
            if seconds >= limit + POLL_SECONDS:
                cancellation.set()
            if seconds >= limit + GRACE_SECONDS and self._running.pop(index, None) is not None:
                self._deliver(Answer(index, Outcome.UNKNOWN, reason=out_of_time(limit)), seconds)

    def _answer_past_budget(self) -> None:
        for index, deadline in self._deadlines.copy().items():
            if time.monotonic() >= deadline and self._running.pop(index, None) is not None:
                reason = "the time budget passed while an equal query was being solved"
                self._deliver(Answer(index, Outcome.UNKNOWN, reason=reason), 0.0)

    def _requeue(self, indices: list[int]) -> None:
        with self._lock:
            if self._cancellation.is_set():
                self._outbox.put(OracleUnavailableError("the call was cancelled"))
                return
            self._waiting.extendleft(reversed(indices))
            needs_task = bool(self._waiting) and not self._queued
            self._queued |= needs_task
        if needs_task:
            self._ticket = self._dispatcher.submit(self._take_turn)

    def _take(self, count: int) -> dict[int, Query]:
        with self._lock:
            indices = [self._waiting.popleft() for _ in range(min(count, self.waiting))]
            return {index: self._request.queries[index] for index in indices}

    def _is_backed_up(self) -> bool:
        return self._outbox.qsize() * self._largest > UNSENT_BYTES

    def _take_turn(self) -> None:
        if self._is_backed_up():
            self._outbox.put(None)
            return
        queries = self._take(self._next_size())
        with self._lock:
            self._queued = False
        self._requeue([])
        if not queries or self._cancellation.is_set():
            return
        try:
            if self._cache is None:
                self._run(queries, Cancellation(parent=self._cancellation), self._deliver)
            else:
                self._run_shared(queries, self._cache)
        except BaseException as error:  # Even sys.exit() in an oracle fails only its own call.
            self._outbox.put(error)

    def _next_size(self) -> int:
        """Return how many queries the next turn takes.

        A slow query may follow quick ones, so a turn leaves most queries to the other workers.
        """
        waiting, workers = len(self._waiting), self._dispatcher.workers
        if self._request.whole:
            return waiting
        share = waiting if workers == 1 else max(1, waiting // (2 * workers))
        return min(waiting, share, 1 if self._singly else self._turn_size)

    def _run(
        self, queries: dict[int, Query], cancellation: Cancellation, deliver: _Deliver
    ) -> None:
        turn = replace(self._request, queries=list(queries.values()), indices=list(queries))
        started, unanswered, solving = time.monotonic(), dict(queries), 0.0
        self._running[turn.indices[0]] = started, cancellation
        try:
            for solved in self._dispatcher.executor.solve(turn, cancellation):
                del unanswered[solved.answer.index]
                solving += solved.seconds
                deliver(solved.answer, solved.seconds)
        except WorkerLostError as error:
            if not cancellation.is_set() and (answer := self._after_loss(error, unanswered)):
                deliver(answer, time.monotonic() - started)
        else:
            answered = len(queries) - len(unanswered)
            # Size the next turn at twice what would fit in TURN_SECONDS at this pace. An excess is
            # harmless: the worker stops on time, and the unanswered queries are queued again.
            self._turn_size = max(1, int(2 * answered * TURN_SECONDS / max(solving, 1e-9)))
        finally:
            self._running.pop(turn.indices[0], None)
        if unanswered:
            self._requeue(list(unanswered))

    def _after_loss(self, error: WorkerLostError, unanswered: dict[int, Query]) -> Answer | None:
        """Handle a lost worker. Return UNKNOWN if only one query was unanswered, and else None.

        That query is not sent again, because it would probably crash another worker.
        """
        if len(unanswered) == 1:
            index, query = unanswered.popitem()
            reason = f"{error}, on {_named(query)}"
            log.warning("%s; that query is UNKNOWN", reason)
            return Answer(index, Outcome.UNKNOWN, reason=reason)
        if unanswered:  # Any of them may be the cause, so repeat them one at a time.
            with self._lock:
                self._request, self._singly = replace(self._request, whole=False), True
        return None

    def _run_shared(self, queries: dict[int, Query], cache: InstanceCache) -> None:
        """Solve the uncached queries, and share the answers with callers that wait for them."""

        def deliver(answer: Answer, seconds: float) -> None:
            cache.finish(turn, own.pop(answer.index), answer, seconds)
            self._deliver(answer, seconds)

        turn, own = SharedTurn(self._cancellation), dict[int, Query]()
        try:
            own.update(self._to_solve(queries, turn))
            if own:
                self._run(dict(own), turn.cancellation, deliver)
        finally:
            for query in own.values():
                cache.finish(turn, query, None)
            turn.close()

    def _to_solve(
        self, queries: dict[int, Query], turn: SharedTurn | None = None
    ) -> dict[int, Query]:
        """Return the queries that neither the cache nor a running solve will answer.

        Cached answers are delivered at once. `turn`, if given, is recorded as solving the rest.
        """
        cache, rest = self._cache, dict[int, Query]()
        if cache is None or self._fresh:
            return queries
        for index, query in queries.items():
            if turn is None and self._is_backed_up():
                rest[index] = query
                continue
            with cache.lock:
                answer = cache.get(query)
                if answer is None and (other := cache.solving(query, turn)) is not None:
                    self._follow(other, cache.key(query), index, query)
                elif answer is None:
                    rest[index] = query
            if answer is not None:
                self._deliver(replace(answer, index=index), 0.0, reused=True)
        return rest

    def _follow(self, turn: SharedTurn, key: Hashable, index: int, query: Query) -> None:
        self._running[index] = turn.started, turn.cancellation
        # The grace period lets a solve with the same time budget deliver its solution.
        if query.time_budget:
            self._deadlines[index] = time.monotonic() + query.time_budget + GRACE_SECONDS
        turn.follow(key, query, self._cancellation, partial(self._followed, index))

    def _followed(self, index: int, answer: Answer | None) -> None:
        self._deadlines.pop(index, None)
        if self._running.pop(index, None) is None or self._cancellation.is_set():
            return
        if answer is None:
            self._requeue([index])
            return
        try:
            self._deliver(replace(answer, index=index), 0.0, reused=True)
        except Exception as error:  # This is another caller's thread, whose call must not fail.
            self._outbox.put(error)

    def _deliver(self, answer: Answer, seconds: float, reused: bool = False) -> None:
        data = self._encode(answer)
        self._largest = max(self._largest, len(data))
        self._outbox.put(Solved(answer, seconds, data, reused))


def _named(query: Query) -> str:
    if isinstance(query, GapQuery):
        return f"Gap accept={list(query.accept)}"
    return f"Restrict limits={list(query.limits)} weights={list(query.weights)}"
