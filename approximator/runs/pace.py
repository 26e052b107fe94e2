"""How fast the oracle answers, how long a solve may take, and how many calls the limits allow."""

import math
from collections import deque

from approximator.core.stop import Stop

_RECENT_SOLVES = 12
_QUICK_SOLVE_SECONDS = 0.05
# The initial time budget of a solve. It is enough for the root node of most MIPs that solve in
# seconds.
_FIRST_BUDGET_SECONDS = 4.0
# The budget stays this many times as long as any solve that has finished, so only outliers stall.
_BUDGET_HEADROOM = 2
_BUDGET_GROWTH = 3
# A weighted sum is cheap below this time, or below this share of the time of a solve under a cap.
_CHEAP_SUM_SECONDS, _CHEAP_SUM_SHARE = 0.4, 0.5


class Pace:
    """Keeps the time of each round. Every decision that depends on time is made from these times.

    The first round may include a cold start, so it does not count once there is a second.
    """

    def __init__(self, stop: Stop, workers: int, max_calls: int | None, objectives: int) -> None:
        self._stop, self._workers = stop, workers
        self._max_calls = math.inf if max_calls is None else max_calls
        self._recent: deque[float] = deque(maxlen=_RECENT_SOLVES)
        self._recent_sums: deque[float] = deque(maxlen=_RECENT_SOLVES)
        self._recent_capped: deque[float] = deque(maxlen=_RECENT_SOLVES)
        self._sum_has_stalled = False
        self._first_seconds, self._first_calls = 0.0, 0
        # Seconds spent waiting for the oracle, in the rounds that have ended.
        self.waited = 0.0
        # The seconds of the slowest solve so far.
        self.slowest = 0.0
        # The seconds after which a budgeted solve is stopped. Under a time limit it is short enough
        # to try each objective's end of the front.
        self.time_budget = min(_FIRST_BUDGET_SECONDS, stop.remaining() / (objectives + 0.5))
        # `stalls` counts the rounds in which a solve was stopped at its budget. `overruns` also
        # counts those whose solves finished but took longer than the budget.
        self.stalls = self.overruns = 0

    def record(
        self, seconds: float, queries: int, stalled: bool, saved: float = 0.0, *, capped: bool
    ) -> None:
        """Record a round's time. `queries` is 0 if the round did not wait for all its answers.

        The solve time that a server's cache has `saved` counts as spent. A repeated run then makes
        the same decisions, so it asks the queries that are stored. A round that is not `capped`
        has only weighted sums.
        """
        seconds += saved / min(queries or self._workers, self._workers)
        each = seconds / math.ceil(queries / self._workers) if queries else 0.0
        self.waited, self.slowest = self.waited + seconds, max(self.slowest, each)
        self.stalls += stalled
        self.overruns += stalled or each > self.time_budget
        self._sum_has_stalled |= stalled and not capped
        if not stalled:
            self.time_budget = max(self.time_budget, _BUDGET_HEADROOM * each)
        if self._first_calls:
            self._recent.extend([each] * queries)
            (self._recent_capped if capped else self._recent_sums).extend([each] * queries)
        else:
            self._first_seconds, self._first_calls = seconds, queries

    def extend_budget(self) -> None:
        """Allow more time for the solves that have stalled."""
        self.time_budget *= _BUDGET_GROWTH

    def solve_seconds(self) -> float:
        """The mean time of the latest solves, or 0 if it is not known."""
        return _mean(self._recent)

    def sums_are_cheap(self) -> bool:
        """Whether weighted sums are worth a narrow MIP gap, which saves solves under caps."""
        cheap = max(_CHEAP_SUM_SECONDS, _CHEAP_SUM_SHARE * _mean(self._recent_capped))
        return not self._sum_has_stalled and _mean(self._recent_sums) <= cheap

    def solves_are_quick(self) -> bool:
        """Return whether solves are so quick that extra planning would cost more than it saves."""
        return self.solve_seconds() < _QUICK_SOLVE_SECONDS

    def overlap_pays(self) -> bool:
        """Whether to plan anew whenever a worker is idle, and not only between rounds."""
        return self._workers > 1 and not self.solves_are_quick()

    def calls_left(self, sent: int) -> float:
        """An estimate of the calls that the limits allow after the `sent` so far."""
        calls, waited, seconds = sent, self.waited, self._stop.remaining()
        if self._recent:
            calls, waited = calls - self._first_calls, waited - self._first_seconds
        by_time = seconds if seconds == math.inf else calls * seconds / (waited + 1e-9)
        return min(self._max_calls - sent, by_time)


def _mean(seconds: deque[float]) -> float:
    return sum(seconds) / max(1, len(seconds))
