"""How fast the oracle answers, and how many more calls the run's limits will allow."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from approximator.core.stop import Stop

# Solves count as slow when the latest `_RECENT_SOLVES` take longer than this on average.
_SLOW_SECONDS = 1.0
_RECENT_SOLVES = 12


class Pace:
    """Times each round of queries. Every decision that depends on time is made from these times."""

    def __init__(self, stop: Stop, workers: int, max_calls: int | None) -> None:
        self._stop, self._workers = stop, workers
        self._max_calls = math.inf if max_calls is None else max_calls
        self._recent: deque[float] = deque(maxlen=_RECENT_SOLVES)
        # Seconds spent waiting for the oracle, in the rounds that have ended.
        self.waited = 0.0

    @contextmanager
    def timing(self, queries: int) -> Iterator[None]:
        """Record the block as one round of so many queries."""
        start = self._stop.elapsed()
        yield
        seconds = self._stop.elapsed() - start
        self.waited += seconds
        self._recent.extend([seconds / math.ceil(queries / self._workers)] * queries)

    def solves_are_slow(self) -> bool:
        """Whether time matters more than the number of calls. One solve counts as two."""
        return sum(self._recent) > _SLOW_SECONDS * max(2, len(self._recent))

    def calls_left(self, sent: int) -> float:
        """An estimate of the calls that the limits allow after the `sent` so far."""
        seconds = self._stop.remaining()
        by_time = seconds if seconds == math.inf else sent * seconds / (self.waited + 1e-9)
        return min(self._max_calls - sent, by_time)
