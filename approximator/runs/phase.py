"""One phase of a run, which can be paused and continued, and the sending of its rounds."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from approximator.core.ledger import Ledger, Reply
from approximator.core.stop import Stop
from approximator.dispatch.driver import Driver
from approximator.runs.pace import Pace
from approximator.search.steps import Overlapping, Step
from approximator.search.task import CallBudget
from gap_oracle import Query, RestrictQuery

log = logging.getLogger(__name__)

T = TypeVar("T")


class RestartError(Exception):
    """An answer has changed what the current phase was given."""


def never() -> bool:
    """Return False. This is the default for a condition that pauses or restarts a phase."""
    return False


class Phase(Generic[T]):
    """A named algorithm, with the replies that it has yet to receive."""

    def __init__(self, name: str, steps: Step[T]) -> None:
        self.name, self._steps = name, steps
        self.replies: list[Reply] | None = None
        self.finished = False
        self.result: T | None = None

    def next_round(self) -> list[Query]:
        """Pass on `replies`, and return the next queries. There are none once it has finished."""
        try:
            return next(self._steps) if self.replies is None else self._steps.send(self.replies)
        except StopIteration as end:
            self.finished, self.result = True, end.value
            return []


class Runner:
    """Sends the rounds of phases to the oracle, and times them."""

    def __init__(
        self,
        ledger: Ledger,
        driver: Driver,
        stop: Stop,
        pace: Pace,
        before_round: Callable[[], None],
    ) -> None:
        self._before_round = before_round
        self._ledger, self._driver, self._stop, self._pace = ledger, driver, stop, pace
        self.call_budget = CallBudget(pace.calls_left(0))
        # Says after each round whether the current attempt has to start again.
        self._is_outdated: Callable[[], bool] = never

    def run(
        self, phase: Phase[T], until: Callable[[], bool] = never, *, budgeted: bool = False
    ) -> T | None:
        """The result of `phase`, or None if `until` pauses it between two rounds.

        If it is `budgeted`, a solve that takes too long is stopped, and its reply is `stalled`.
        """
        while not phase.finished and not until():
            self._advance(phase, self._pace.time_budget if budgeted else 0.0)
        return phase.result

    @contextmanager
    def restarting_if(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Within the block, raise RestartError after a round that makes `condition` hold."""
        self._is_outdated = condition
        try:
            yield
        finally:
            self._is_outdated = never

    def _advance(self, phase: Phase[T], time_budget: float) -> None:
        if phase.replies is None:
            log.debug("phase: %s", phase.name)
        if not (queries := phase.next_round()):
            return
        rounding = self._ledger.rounding_seen
        self._before_round()
        start = self._stop.elapsed()
        stalls, saved_before = self._driver.stalls, self._driver.saved_seconds
        overlaps = isinstance(queries, Overlapping) and self._pace.overlap_pays()
        phase.replies = self._driver.send(queries, time_budget, wait=not overlaps)
        seconds, stalled = self._stop.elapsed() - start, self._driver.stalls > stalls
        saved = self._driver.saved_seconds - saved_before
        capped = any(map(_has_cap, queries))
        self._pace.record(seconds, 0 if overlaps else len(queries), stalled, saved, capped=capped)
        self.call_budget.calls_left = self._pace.calls_left(self._driver.sent)
        if self._ledger.rounding_seen != rounding or self._is_outdated():
            raise RestartError


def _has_cap(query: Query) -> bool:
    return not isinstance(query, RestrictQuery) or min(query.limits) < math.inf
