"""The pool of worker processes, as used by the command line, Python programs and the server.

A worker that crashes or hangs costs one query, and is replaced. It gets its problem in one of
two ways:

- It is forked from a *template*: a worker that has loaded the problem and never solves. This is
  the fastest way and shares memory, but it is safe only on Linux.
- It is a new interpreter, and is sent a pickle. One that runs only our own code is reused for
  later problems, so a program that loads many models starts few processes.
"""

import atexit
import logging
import math
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import Pipe, reduction
from typing import Any, Self

from gap_oracle import (
    Cancellation,
    Description,
    GapQuery,
    OracleError,
    OracleUnavailableError,
    Parameters,
    Query,
    Vector,
)
from gap_oracle.common.processes import can_fork, how_it_ended
from oracle_server.base import usable_cores
from oracle_server.execution import reaper, worker
from oracle_server.execution.executor import (
    GRACE_SECONDS,
    POLL_SECONDS,
    Executor,
    Solved,
    Turn,
    WorkerLostError,
    out_of_time,
)
from oracle_server.execution.worker import Load, Loaded, Reply

# This does not import the parent's `__main__`, so a user's script needs no guard.
_SCRIPT = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from oracle_server.execution.worker import main; main(int(sys.argv[1]))"
)
# Each worker solves on one core, so more BLAS threads would only slow its start.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
_SOLVING_MODULES = ("oracle_server.mip.oracle", "oracle_server.solvers.highs")

_changed = threading.Condition()
_workers: list["Worker"] = []  # All workers of this process, oldest first.


def relay(record: logging.LogRecord) -> None:
    """Log a worker's record as if it had been made in this process."""
    logging.getLogger(record.name).log(record.levelno, record.msg)


class Worker:
    """A worker process, seen from its parent. Its methods raise EOFError if it has died."""

    def __init__(self, end: Any, pid: int, reap: Callable[[], int], reusable: bool = False) -> None:
        self.pid, self.reusable = pid, reusable
        self.pool: Pool | None = None  # The pool whose problem this worker holds.
        self.idle = False
        self.position: Vector = ()  # The `_position` of the worker's latest query.
        self._connection, self._reap = end, reap
        self._lock = threading.RLock()
        self._exit_code: int | None = None
        worker.close_on_fork.add(end)
        reaper.watch(pid)
        with _changed:
            _workers.append(self)

    @classmethod
    def spawn(cls, reusable: bool = False) -> Self:
        """Start a new interpreter, without a problem."""
        ours, theirs = Pipe()
        with theirs:
            handle = theirs.fileno()
            inherit: dict[str, Any] = {"pass_fds": [handle]}
            if sys.platform == "win32":
                os.set_handle_inheritable(handle, True)
                handles = {"handle_list": [handle]}
                inherit = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList=handles)}
            process = subprocess.Popen(
                [sys.executable, "-c", _SCRIPT, str(handle), *map(os.fspath, sys.path)],
                env=(_ONE_THREAD if reusable else {}) | dict(os.environ),
                stdin=subprocess.DEVNULL,
                **inherit | reaper.WATCHED,
            )

        def reap() -> int:
            process.kill()
            return process.wait()

        return cls(ours, process.pid, reap, reusable)

    @classmethod
    def fork(cls, load: Load, check_forkable: bool) -> Self:
        """Fork this process. The fork calls `load`, and replies when that has returned."""
        ours, theirs = Pipe()
        worker.close_on_fork.add(ours)
        pid = worker.fork(theirs, lambda server: server.load(load, check_forkable))
        return cls(ours, pid, partial(worker.kill_fork, pid))

    def clone(self) -> "Worker":
        """Fork this template."""
        ours, theirs = Pipe()
        with self._lock, theirs:
            self.send("fork")
            with suppress(OSError):
                reduction.send_handle(self._connection, theirs.fileno(), self.pid)
            pid = self.reply()
        return Worker(ours, pid, partial(self._reap_clone, pid))

    def send_problem(self, load: bytes) -> None:
        """Ask the worker to call the pickled `load`, and to reply when that has returned."""
        level = logging.getLogger("oracle_server").getEffectiveLevel()
        folder = os.curdir
        with suppress(OSError):  # It may have been deleted.
            folder = os.getcwd()
        self.send("load_pickled", load, dict(os.environ), folder, sys.path, level)

    def make_spare(self, *modules: str) -> None:
        """Ask the worker to drop its problem and import `modules`. It exits unless soon reused."""
        self.send("unload", *modules)
        self.pool, self.idle = None, True

    def send(self, *request: object) -> None:
        """Send a request. The module `worker` defines the possible requests."""
        with suppress(OSError):  # If the worker has died, the next `receive` raises EOFError.
            self._connection.send_bytes(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))

    def receive(self, timeout: float) -> list[Solved | Reply]:
        """The next messages, if any arrive in time. Log records are logged."""
        try:
            messages = self._connection.recv() if self._connection.poll(timeout) else []
        except OSError:
            raise EOFError from None
        if messages and isinstance(messages[-1], logging.LogRecord):
            (self.pool.relay if self.pool else relay)(messages.pop())
        return messages

    def reply(self) -> Any:
        """Wait for the result of a request, or raise its error."""
        while not (messages := self.receive(POLL_SECONDS)):
            pass
        reply = messages[-1]
        assert isinstance(reply, Reply)
        if reply.error is not None:
            raise reply.error
        return reply.result

    def has_died(self) -> bool:
        """Whether the worker has died. Call this only while it has no request under way."""
        with self._lock, suppress(EOFError):
            self.receive(0)
            return self._exit_code is not None
        return True

    def end(self) -> str:
        """Kill the worker and its children. Return how it ended, such as "ran out of memory"."""
        if self._exit_code is None:
            reaper.kill({self.pid})
        with self._lock:
            if self._exit_code is None:
                self._exit_code = self._reap()
        with _changed, suppress(ValueError):
            _workers.remove(self)
        if self._exit_code == worker.OUT_OF_MEMORY:
            return "ran out of memory"
        return how_it_ended(self._exit_code)

    def _reap_clone(self, pid: int) -> int:
        with self._lock, suppress(EOFError):
            self.send("kill", pid)
            return int(self.reply())
        return 0


class Pool(Executor):
    """The workers of one problem. A worker starts only when a query finds none idle.

    `source` is a template, or a pickled `Load`. `reusable` means that the problem contains no user
    code, so its workers may later serve other problems.
    """

    describes_on_a_worker = True

    def __init__(
        self,
        source: Worker | bytes,
        concurrency: int,
        takes_batches: bool = False,
        reusable: bool = False,
        relay: Callable[[logging.LogRecord], object] = relay,
    ) -> None:
        self.takes_batches, self.relay = takes_batches, relay
        self._source, self._concurrency, self._reusable = source, concurrency, reusable
        self._waiting = self._starting = 0
        self._error: BaseException | None = None
        self._displaced = self._closed = False

    @classmethod
    def loading(
        cls, load: Load, meanwhile: Callable[[], object] = lambda: None, may_reload: bool = False
    ) -> Self:
        """Call `load` in a first worker, while this process calls `meanwhile`.

        With `may_reload`, each worker calls `load` for itself if the first cannot be forked.
        """
        if can_fork():
            first = Worker.fork(load, check_forkable=may_reload)
        else:
            first = Worker.spawn()
            first.send_problem(pickle.dumps(load))
        with _loading(first):
            meanwhile()
            loaded: Loaded = first.reply()
        if can_fork() and loaded.forkable:
            return cls(first, loaded.concurrency, loaded.takes_batches)
        first.pool = pool = cls(pickle.dumps(load), loaded.concurrency, loaded.takes_batches)
        first.idle = True
        return pool

    def concurrency(self) -> int:
        """Return the largest number of workers that the pool may start."""
        return self._concurrency

    def describe(self, parameters: Parameters) -> Description:
        """Have a worker describe the instance."""
        chosen = self._take((), Cancellation())
        assert chosen is not None
        try:
            chosen.send("describe", dict(parameters))
            description: Description = chosen.reply()
        except EOFError:
            raise OracleError(f"the oracle's process {chosen.end()} in describe") from None
        finally:
            self._put_back(chosen)
        return description

    def solve(self, turn: Turn, cancellation: Cancellation) -> Iterator[Solved]:
        """Solve a turn on an idle worker. Raise WorkerLostError if it dies or is killed."""
        if (chosen := self._take(_position(turn.queries[0]), cancellation)) is None:
            return
        try:
            last, reply = yield from _exchange(chosen, turn, cancellation)
        except EOFError:
            raise WorkerLostError(f"the solver's process {chosen.end()}") from None
        except BaseException:
            chosen.end()
            raise
        # Free the worker before the last answers, so that the caller's next query finds it idle.
        self._put_back(chosen)
        yield from last
        if reply.error is not None:
            raise reply.error

    def failure(self) -> str | None:
        """Return a message if the template has died, since no worker can then be replaced."""
        if isinstance(self._source, Worker) and self._source.has_died():
            return f"the oracle's process {self._source.end()}"
        return None

    def close(self) -> None:
        """End the workers, but keep idle reusable ones for the next problem."""
        with _changed:
            self._closed = True
            own = [each for each in _workers if each.pool is self]
            for each in own:
                each.reusable &= each.idle
                if each.reusable:
                    each.make_spare()
            doomed = [each for each in own if not each.reusable]
        _end(doomed)
        _end([self._source] if isinstance(self._source, Worker) else [])

    def _take(self, position: Vector, cancellation: Cancellation) -> Worker | None:
        """Wait for a live, idle worker and return it. Return None if cancelled first."""
        while chosen := self._await_idle(position, cancellation):
            if not chosen.has_died():
                chosen.position = position or chosen.position
                return chosen
            chosen.end()  # It died while idle, so no query is to blame.
        return None

    def _await_idle(self, position: Vector, cancellation: Cancellation) -> Worker | None:
        """Wait for an idle worker, and start one if needed. Return None if cancelled first.

        The worker whose latest query is nearest to `position` is chosen, because its basis is
        likely to be the best warm start.
        """
        with _changed:
            self._waiting += 1
            try:
                while not cancellation.is_set():
                    if self._closed:
                        raise OracleUnavailableError("the oracle's workers have been closed")
                    if idle := [each for each in _workers if each.idle and each.pool is self]:
                        nearest = min(idle, key=lambda each: _distance(position, each.position))
                        nearest.idle = False
                        return nearest
                    if error := self._error:
                        self._error = None
                        raise error
                    if self._starting < self._waiting:
                        # A busy worker may finish sooner than this one starts, and take the query.
                        self._starting += 1
                        threading.Thread(target=self._add_worker, daemon=True).start()
                    _changed.wait(POLL_SECONDS)
                return None
            finally:
                self._waiting -= 1

    def _put_back(self, free: Worker) -> None:
        with _changed:
            free.pool, free.idle = self, True
            _changed.notify_all()
        if self._closed:
            self.close()

    def _add_worker(self) -> None:
        try:
            added = self._start_worker()
            added.position = ()
            self._put_back(added)
        except (OSError, EOFError) as error:
            cause = self.failure() or f"cannot start a worker process: {error}"
            self._error = OracleUnavailableError(cause)
        except BaseException as error:
            self._error = error
        with _changed:
            self._starting -= 1
            _changed.notify_all()

    def _start_worker(self) -> Worker:
        if isinstance(self._source, Worker):
            return self._source.clone()
        while self._reusable and (reused := self._take_over()):
            with _loading(reused), suppress(EOFError):  # A spare worker may just have exited.
                reused.send_problem(self._source)
                reused.reply()
                return reused
            reused.end()
        with _loading(started := Worker.spawn(self._reusable)):
            started.send_problem(self._source)
            started.reply()
        return started

    def _take_over(self) -> Worker | None:
        """Take a spare worker, or else one that is idle with another problem."""
        with _changed:
            idle = [each for each in _workers if each.idle and each.reusable]
            candidates = [each for each in idle if each.pool is None]
            # Two problems that are solved in turn must not keep taking each other's workers.
            if not self._displaced or len(_workers) >= 2 * usable_cores():
                candidates += [each for each in idle if each.pool and not each.pool._waiting]
            if not candidates:
                return None
            taken = candidates[0]
            if taken.pool is not None:
                taken.pool._displaced = True
            taken.pool, taken.idle = None, False
            return taken


def prestart() -> None:
    """Have a spare worker import the default solver while this process reads its first model."""
    with _changed:
        for spare in [each for each in _workers if each.idle and each.pool is None]:
            if spare.has_died():
                spare.end()
        if not _workers and not worker.is_this_process:
            with suppress(OSError):  # The first query will report it.
                Worker.spawn(reusable=True).make_spare(*_SOLVING_MODULES)


def end_all() -> None:
    """End every worker of this process."""
    # Pool members go first, because a template must be alive to reap its forks.
    _end([each for each in _workers if each.pool is not None])
    _end(_workers[:])


def _end(workers: list[Worker]) -> None:
    reaper.kill({each.pid for each in workers})  # They then exit in parallel.
    for each in workers:
        each.end()
    reaper.stop_if_idle()


@contextmanager
def _loading(loader: Worker) -> Iterator[None]:
    """End a worker that fails to load its problem."""
    try:
        yield
    except EOFError:
        raise OracleError(f"the oracle's process {loader.end()} while loading") from None
    except BaseException:
        loader.end()
        raise


def _exchange(
    chosen: Worker, turn: Turn, cancellation: Cancellation
) -> Generator[Solved, None, tuple[list[Solved], Reply]]:
    """Send a turn to a worker and yield its answers. Return the last answers and the reply."""
    chosen.send("solve", turn, cancellation.remaining())
    limit = Cancellation(turn.time_limit, cancellation)
    grace, told = None, False
    while True:
        messages: list[Any] = chosen.receive(POLL_SECONDS)
        if messages and isinstance(messages[-1], Reply):
            return messages[:-1], messages[-1]
        yield from messages
        if limit.is_set():
            grace = grace or Cancellation(GRACE_SECONDS)
            # The worker stops by itself at the deadline, and then reports the time limit as the
            # reason. A cancel could hide that reason, so after a deadline it is sent a little late.
            if not told and (limit.remaining() or grace.remaining() < GRACE_SECONDS * 0.9):
                told = True
                chosen.send("cancel")
            if grace.is_set():
                why = out_of_time(turn.time_limit) if turn.time_limit else "it was cancelled"
                raise WorkerLostError(f"{why}, and the solver's process had to be killed")


def _position(query: Query) -> Vector:
    """Return coordinates for comparing queries: the logarithms of the limits and weights.

    With logarithms, distances do not depend on the objectives' units.
    """
    if isinstance(query, GapQuery):
        numbers = query.accept
    else:
        largest = max(query.weights) or 1.0
        numbers = (*query.limits, *(weight / largest for weight in query.weights))
    return tuple([math.log(min(max(abs(each), 1e-12), 1e30)) for each in numbers])


def _distance(one: Vector, other: Vector) -> float:
    """Return the L1 distance of two positions, or infinity if a new worker's `other` is empty."""
    return sum(abs(a - b) for a, b in zip(one, other)) if other else math.inf


def _forget() -> None:
    """Empty the list of workers in a forked child, which does not own its parent's workers."""
    global _changed
    _changed = threading.Condition()
    _workers.clear()


atexit.register(end_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
