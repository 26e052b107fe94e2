"""The `Executor` interface, and its simplest implementation, which uses the calling thread."""

import logging
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    MissingParameterError,
    Oracle,
    OracleError,
    OracleUnavailableError,
    Outcome,
    Parameters,
    ParetoError,
    Query,
)
from gap_oracle.details import normalize_answer
from oracle_server.base import Problem

# Solvers report here what they have reached during a long solve, one short line at a time.
progress = logging.getLogger("oracle_server.progress")

TURN_SECONDS = 0.01  # No further query of a turn starts after this long.
GRACE_SECONDS = 0.5  # How long a cancelled or overdue solve has to return what it has found.
POLL_SECONDS = 0.05


@dataclass(frozen=True, slots=True)
class Turn:
    """Queries of one batch, for one worker to solve before it serves another client."""

    queries: Sequence[Query]
    indices: Sequence[int]  # Their positions in the batch.
    parameters: Parameters
    fingerprint: str
    time_limit: float | None = None  # In seconds. Only a turn of one query has a limit.
    whole: bool = False  # Whether the oracle gets all queries in one call, to answer in any order.


class Solved(NamedTuple):
    """A normalized answer with its index in the batch, its solve time, and its encoding."""

    answer: Answer
    seconds: float = 0.0
    data: bytes = b""
    reused: bool = False  # It came from the cache, or from a solve for another caller.


class WorkerLostError(Exception):
    """The worker died or had to be killed. The message is a clause that says how."""


class Executor(ABC):
    """Solves turns on threads, in processes or on a cluster. Any thread may call it."""

    # Whether the oracle may gain from getting a whole batch in one call. A `Problem` does not.
    takes_batches = False
    # Whether `describe` occupies a worker, and so counts against the concurrency.
    describes_on_a_worker = False
    # Whether the executor can end a solve that ignores its time limit.
    can_kill = True

    @abstractmethod
    def concurrency(self) -> int:
        """How many turns it can run at once, as far as that is known without `describe`."""

    @abstractmethod
    def describe(self, parameters: Parameters) -> Description:
        """Describe the instance that `parameters` select."""

    @abstractmethod
    def solve(self, turn: Turn, cancellation: Cancellation) -> Iterator[Solved]:
        """Yield answers as they finish. Queries that are left unanswered get a later turn."""

    def failure(self) -> str | None:
        """Return why the executor can no longer solve, or None if it still works."""
        return None

    def close(self) -> None:  # noqa: B027 (threads hold nothing)
        """Release the workers, and end any solve that is under way."""


class InProcess(Executor):
    """Solves on the calling thread. `workers` replaces the concurrency of a `Problem`."""

    can_kill = False

    def __init__(self, oracle: Oracle, workers: int | None = None) -> None:
        if isinstance(oracle, Problem) and workers:
            oracle = oracle.with_concurrency(workers)
        self._oracle = oracle
        self.takes_batches = self.describes_on_a_worker = not isinstance(oracle, Problem)

    def concurrency(self) -> int:
        """Return a `Problem`'s concurrency, or 1 for other oracles, which must be described."""
        return self._oracle.concurrency if isinstance(self._oracle, Problem) else 1

    def describe(self, parameters: Parameters) -> Description:
        """Call the oracle's `describe`."""
        return self._oracle.describe(parameters)

    def solve(self, turn: Turn, cancellation: Cancellation) -> Iterator[Solved]:
        """Solve queries until the turn's time is up."""
        if limit := turn.time_limit:
            cancellation = Cancellation(limit, cancellation)
        started = time.monotonic()
        end = started + TURN_SECONDS
        for index, answer in self._answers(turn, cancellation):
            if limit and answer.outcome is Outcome.UNKNOWN and cancellation.remaining() == 0:
                answer = replace(answer, reason=out_of_time(limit))
            now = time.monotonic()
            yield Solved(normalize_answer(answer, index), now - started)
            started = now
            if not turn.whole and (now > end or cancellation.is_set()):
                return

    def _answers(self, turn: Turn, cancellation: Cancellation) -> Iterator[tuple[int, Answer]]:
        if turn.whole:
            for answer in self._checked(turn.queries, turn.parameters, cancellation):
                yield turn.indices[answer.index], answer
        else:
            for index, query in zip(turn.indices, turn.queries):
                yield index, self._single(query, turn.parameters, cancellation)

    def _single(self, query: Query, parameters: Parameters, cancellation: Cancellation) -> Answer:
        if not isinstance(self._oracle, Problem):
            cancelled = Answer(0, Outcome.UNKNOWN, reason="cancelled")
            return next(self._checked([query], parameters, cancellation), cancelled)
        return self._oracle.solve(query, parameters, cancellation)

    def _checked(
        self, queries: Sequence[Any], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """The oracle's answers, one for each query unless it is cancelled."""
        solve = self._oracle.gap if isinstance(queries[0], GapQuery) else self._oracle.restrict
        unanswered = set(range(len(queries)))
        last = None
        for answer in solve(queries, parameters, cancellation):
            if answer.index not in unanswered:
                raise OracleError(
                    f"the oracle gave a doubled or stray index, {answer.index}, "
                    f"in a batch of {len(queries)}"
                )
            unanswered.remove(answer.index)
            if unanswered:
                yield answer
            else:  # The last answer ends the call, so first check that no other follows.
                last = answer
        if last is not None:
            yield last
        elif not cancellation.is_set():
            query = queries[min(unanswered)]
            raise OracleError(f"the oracle's answers are missing the index of {query}")


def out_of_time(limit: float) -> str:
    """Return the `reason` text for an answer whose solve exceeded the time limit."""
    return f"the server's time limit of {limit:g} s a query passed"


def explain(error: BaseException) -> str:
    """An unexpected exception on one line, with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:500]}{place}"


def portable(error: BaseException) -> ParetoError:
    """Convert an exception to a `ParetoError`, which any process can unpickle."""
    if isinstance(error, MissingParameterError):
        return MissingParameterError(str(error), error.outline)
    for kind in InputError, OracleUnavailableError:
        if isinstance(error, kind):
            return kind(str(error))
    ours = isinstance(error, ParetoError)
    return OracleError(str(error) if ours else f"the oracle raised {explain(error)}")
