"""How a solve learns that nobody waits for it any more."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Cancellation:
    """A flag that asks a solve to stop, like a `threading.Event`.

    It also counts as set after `timeout` seconds, or when `parent` is set.
    """

    def __init__(
        self,
        timeout: float | None = None,
        parent: "Cancellation | None" = None,
        *,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._now = now
        self._deadline: float = math.inf if timeout is None else now() + timeout
        self._parent = parent
        self._set = False
        self._callbacks: list[Callable[[], object]] = []

    def set(self) -> None:
        """Cancel. It takes no lock, so a signal handler may call it."""
        self._set = True
        for callback in tuple(self._callbacks):
            callback()

    def is_set(self) -> bool:
        """Whether it has been cancelled or its deadline has passed."""
        if self._set or self._now() >= self._deadline:
            return True
        return self._parent is not None and self._parent.is_set()

    def remaining(self) -> float:
        """Seconds until the deadline, or the parent's if that is sooner; infinite without one."""
        return max(0.0, min(link._deadline - link._now() for link in self._lineage()))

    def wait(self, timeout: float) -> bool:
        """Sleep for `timeout` seconds or until cancelled, and tell whether it was cancelled."""
        woken = threading.Event()
        with self.calling(woken.set):
            woken.wait(min(timeout, self.remaining(), threading.TIMEOUT_MAX))
        return self.is_set()

    @contextmanager
    def calling(self, callback: Callable[[], object]) -> Iterator[None]:
        """Have `set` call `callback` while the block runs.

        The callback may be called more than once. It is not called when a deadline passes.
        """
        chain = list(self._lineage())
        for link in chain:
            link._callbacks.append(callback)
        try:
            if any(link._set for link in chain):
                callback()
            yield
        finally:
            for link in chain:
                link._callbacks.remove(callback)

    def _lineage(self) -> Iterator["Cancellation"]:
        yield self
        if self._parent is not None:
            yield from self._parent._lineage()
