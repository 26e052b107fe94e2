"""Ending a run early: at its time limit, or on a signal."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from approximator.core.clock import Clock
from approximator.core.interrupt import Interrupt
from gap_oracle import Cancellation


class StoppedError(Exception):
    """The run ends early. The text is the reason that its partial result gives."""


class Stop(Cancellation, Interrupt):
    """Holds a run's clock and time limit, and cancels its oracle calls and its computations."""

    def __init__(self, time_limit: float | None = None, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        super().__init__(time_limit, now=self.clock.now)
        self.reason = f"the time limit of {time_limit or 0:g} s was reached"
        self._start, self._time_limit = self.clock.now(), time_limit
        # Called by `heed`, so that checkpoints are written during long computations too.
        self.chore: Callable[[], None] = lambda: None

    def elapsed(self) -> float:
        """Seconds since the run began."""
        return self.clock.now() - self._start

    def heed(self) -> None:
        """Raise StoppedError if the run has to end, and otherwise call `chore`."""
        if self.is_set():
            raise StoppedError(self.reason)
        self.chore()

    def reserve(self, seconds: float) -> None:
        """Stop at least `seconds` before the time limit, to leave time for the result.

        The deadline never moves later: a call that has ended at it must find the run stopped.
        """
        if self._time_limit is not None:
            self._deadline = min(self._deadline, self._start + self._time_limit - seconds)

    @contextmanager
    def on_signals(self, *signals: signal.Signals) -> Iterator[None]:
        """Within the block these signals stop the run. Only the main thread can catch them."""
        if threading.current_thread() is not threading.main_thread():
            signals = ()
        before = {number: signal.signal(number, self._on_signal) for number in signals}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.reason = f"interrupted by {signal.Signals(number).name}"
        self.set()


class Grace(Interrupt):
    """Lets the work on a result go on for `seconds` after it finds that `stop` is set.

    Whether or not the run is stopped, it ends `at_most` seconds from now.
    """

    def __init__(self, stop: Stop, seconds: float, at_most: float = math.inf) -> None:
        self._stop, self._seconds = stop, seconds
        self._end = stop.elapsed() + at_most

    def heed(self) -> None:
        """Raise StoppedError once the time is over."""
        now = self._stop.elapsed()
        if self._stop.is_set():
            self._end = min(self._end, now + self._seconds)
        if now >= self._end:
            raise StoppedError(self._stop.reason)


NEVER = Stop()
