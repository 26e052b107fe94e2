"""An oracle in a Python program whose solves run elsewhere: in worker processes or on a cluster."""

import _thread
import logging
import os
import pickle
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    Oracle,
    OracleUnavailableError,
    Parameters,
    Query,
)
from gap_oracle.common.processes import can_fork
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import abridged
from oracle_server.base import Problem
from oracle_server.execution.batch import Batch
from oracle_server.execution.dispatcher import Dispatcher
from oracle_server.execution.executor import Executor, InProcess
from oracle_server.execution.pool import Pool

log = logging.getLogger(__name__)


class Offloaded:
    """A proxy for `problem`: it passes `isinstance` as the problem does, and has its attributes."""

    # Whether a client should send each round of queries in one call.
    spreads_batches = False
    _dispatcher: Dispatcher | None
    _finalizer: "weakref.finalize[Any, Any]"

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self._reset()

    def start(self, workers: int | None) -> Executor:
        """Make an executor for the problem. `workers` defaults to the problem's concurrency."""
        return _sent_to_workers(self.problem, workers, reusable=True)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.problem)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "problem":
            raise AttributeError(name)
        return getattr(self.problem, name)

    def __reduce_ex__(self, protocol: Any) -> tuple[type, tuple[Any]]:
        return type(self), (self.problem,)

    def describe(self, parameters: Parameters) -> Description:
        """Describe an instance. With `parameters` this may need solves, so a worker does it."""
        source: Oracle | Dispatcher = self._running() if parameters else self.problem
        return source.describe(parameters)

    def gap(
        self, queries: Sequence[Query], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """Yield the workers' answers as they finish."""
        batch = self._running().batch(queries, dict(parameters), cancellation=cancellation)
        self._batches.add(batch)
        try:
            for group in batch.groups():
                yield from (solved.answer for solved in group)
        except OracleUnavailableError:
            if not cancellation.is_set():
                raise
        finally:
            batch.cancel()
            self._batches.discard(batch)

    restrict = gap

    def close(self) -> None:
        """Release the workers now, instead of at garbage collection or at the program's exit."""
        with self._lock:
            for batch in tuple(self._batches):
                batch.cancel()
            if self._dispatcher is not None:
                self._finalizer.detach()
                self._dispatcher.stop(0)
                self._dispatcher = None

    def _reset(self) -> None:
        self._pid, self._lock = os.getpid(), threading.RLock()
        self._dispatcher = None
        self._batches: set[Batch] = set()

    def _running(self) -> Dispatcher:
        if self._pid != os.getpid():  # A fork has neither the threads nor the workers.
            self._reset()
        with self._lock:
            if self._dispatcher is None:
                self._dispatcher = Dispatcher(self.start(None))
                self._finalizer = once_unused(self, partial(self._dispatcher.stop, 0))
            return self._dispatcher


class OffloadedFunction(Offloaded):
    """A user's function in worker processes.

    The workers are replaced for each run, so that they see the program's current variables.
    """

    spreads_batches = True

    def __init__(self, problem: Problem) -> None:
        problem.asks_for_processes = True  # So that a copy of it is given processes again.
        super().__init__(problem)

    def start(self, workers: int | None) -> Executor:
        """Fork this program where that is safe, or else send the function as a pickle."""
        if can_fork():
            return Pool.loading(partial(InProcess, self.problem, workers))
        return _sent_to_workers(self.problem, workers, reusable=False)

    def describe(self, parameters: Parameters) -> Description:
        """Describe an instance, after replacing the workers unless they are in use.

        Every run begins with this call, so every run gets new workers.
        """
        with self._lock:
            if not self._batches and self._pid == os.getpid():
                self.close()
            return self._running().describe(parameters)


@light_dataclass()
class _Capped:
    """Wraps a user's own oracle, and caps the concurrency that it describes at `workers`."""

    oracle: Oracle
    workers: int

    def describe(self, parameters: Parameters) -> Description:
        description = self.oracle.describe(parameters)
        return replace(description, concurrency=min(description.concurrency, self.workers))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "oracle":
            raise AttributeError(name)
        return getattr(self.oracle, name)


def offloaded(oracle: Oracle, workers: int | None) -> Oracle:
    """Give a problem `workers` workers, which are processes if it may crash or asks for them."""
    if workers == 0 or isinstance(oracle, Offloaded):
        return oracle
    if not isinstance(oracle, Problem):
        return _Capped(oracle, int(workers)) if workers else oracle
    problem = oracle.with_concurrency(int(workers)) if workers else oracle
    if problem.asks_for_processes:
        return OffloadedFunction(problem)
    return Offloaded(problem) if problem.may_crash else problem


def executor_of(oracle: Oracle, workers: int | None) -> Executor:
    """Make an executor that solves where `oracle` would."""
    return oracle.start(workers) if isinstance(oracle, Offloaded) else InProcess(oracle, workers)


def once_unused(owner: object, release: Callable[[], object]) -> "weakref.finalize[Any, Any]":
    """Call `release` when `owner` is collected, or when the program exits."""
    process = os.getpid()

    def finalize() -> None:
        if os.getpid() != process:  # A forked child must not release its parent's resources.
            return
        if threading.main_thread().is_alive():
            # The collector may run in a thread that holds a lock which `release` needs.
            _thread.start_new_thread(release, ())
        else:
            release()

    return weakref.finalize(owner, finalize)


def _sent_to_workers(problem: Problem, workers: int | None, reusable: bool) -> Executor:
    import cloudpickle  # type: ignore[import-untyped]

    load = partial(InProcess, problem, workers)
    workers = workers or problem.concurrency
    try:
        return Pool(cloudpickle.dumps(load, pickle.HIGHEST_PROTOCOL), workers, reusable=reusable)
    except Exception as error:
        log.warning(
            "this problem cannot be sent to a worker process (%s), "
            "so it is solved in this process, one call at a time",
            abridged(" ".join(str(error).split()), 200),
        )
        return InProcess(problem, 1)
