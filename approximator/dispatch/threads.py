"""Calls to an oracle on other threads, whose results come back to one thread as events.

The threads are daemons, unlike those of `concurrent.futures`: an oracle that ignores its
cancellation must not keep the process alive.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Generic, Self, TypeVar

from gap_oracle import OracleError, ParetoError

Job = TypeVar("Job")
Item = TypeVar("Item")

WAIT_SECONDS = 0.05
_GRACE_SECONDS = 0.3


@dataclass(frozen=True, slots=True)
class Event(Generic[Job, Item]):
    """An item that a job produced, or the end of the job if `item` is None."""

    job: Job
    item: Item | None = None
    error: ParetoError | None = None


class Threads(Generic[Job, Item]):
    """Runs each job on a thread of its own, and reuses threads."""

    def __init__(self) -> None:
        self.under_way: set[Job] = set()
        self._threads: list[threading.Thread] = []
        self._jobs: SimpleQueue[tuple[Job, Callable[[], Iterable[Item]]] | None] = SimpleQueue()
        self._events: SimpleQueue[Event[Job, Item]] = SimpleQueue()

    @property
    def busy(self) -> int:
        """The number of jobs whose end has not yet been read."""
        return len(self.under_way)

    def start(self, job: Job, work: Callable[[], Iterable[Item]]) -> None:
        """Run `work`. Each item that it produces, and its end, become events of `job`."""
        self.under_way.add(job)
        self._jobs.put((job, work))
        if len(self._threads) < self.busy:
            self._threads.append(threading.Thread(target=self._work, name="oracle", daemon=True))
            self._threads[-1].start()

    def next_event(self, seconds: float = WAIT_SECONDS) -> Event[Job, Item] | None:
        """The next event, or None if none arrives within `seconds`."""
        try:
            event = self._events.get(timeout=seconds)
        except Empty:
            return None
        if event.item is None:
            self.under_way.discard(event.job)
        return event

    def events(self, seconds: float) -> Iterator[Event[Job, Item]]:
        """The events that have arrived, after waiting up to `seconds` for the first."""
        seconds = seconds if self.under_way else 0.0
        while (event := self.next_event(seconds)) is not None:
            seconds = 0.0
            yield event

    def close(self) -> None:
        """End the threads. Those that are still working after a short wait are abandoned."""
        deadline = time.monotonic() + _GRACE_SECONDS
        for _ in self._threads:
            self._jobs.put(None)
        while self._threads:
            self._threads.pop().join(max(0.0, deadline - time.monotonic()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _work(self) -> None:
        while (entry := self._jobs.get()) is not None:
            job, work = entry
            failure = None
            try:
                for item in work():
                    if item is None:
                        raise OracleError("the oracle gave None in place of an answer")
                    self._events.put(Event(job, item))
            except ParetoError as error:
                failure = error
            except BaseException as error:  # An oracle in this process is someone else's code.
                failure = OracleError(f"the oracle failed: {type(error).__name__}: {error}")
                failure.__cause__ = error
            self._events.put(Event(job, error=failure))
