"""The interface of every place where queries run."""

import logging
import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    InputError,
    OracleError,
    OracleUnavailableError,
    Outcome,
    Parameters,
    ParetoError,
    Query,
    wire,
)
from gap_oracle.details import normalize
from gap_oracle.v1 import oracle_pb2 as pb

# What a solver has reached during a long solve, a short line at a time.
progress = logging.getLogger("oracle_server.progress")

TURN_SECONDS = 0.01  # No further query of a turn starts after this long.
GRACE_SECONDS = 0.5  # For a solve that is cancelled or out of time to hand in what it has.
WATCH_SECONDS = 0.05


@dataclass(frozen=True, slots=True)
class Turn:
    """Queries of one batch, for one worker to solve before it serves another client."""

    queries: Sequence[Query]
    indices: Sequence[int]  # Their positions in the batch.
    parameters: Parameters
    fingerprint: str
    time_limit: float | None = None  # Only for a turn of one query.
    # The oracle gets them in one call, and may answer in any order. Otherwise one after another.
    whole: bool = False


class Solved(NamedTuple):
    """An answer as it is sent. The worker encodes it, so a large detail is built only once."""

    position: int
    outcome: Outcome
    seconds: float
    data: bytes


class WorkerLostError(Exception):
    """The worker died or had to be ended. The text, a clause, says how."""


class Executor(ABC):
    # The oracle is not a `Problem`, so it may gain from getting a batch in one call.
    takes_batches = False
    # `describe` runs the user's code, so it counts against the oracle's concurrency.
    describes_on_a_worker = False
    # It ends a solve that ignores its time limit.
    can_kill = True

    @abstractmethod
    def concurrency(self) -> int:
        """How many turns it can run at once, as far as that is known without `describe`."""

    @abstractmethod
    def describe(self, parameters: Parameters) -> Description: ...

    @abstractmethod
    def solve(self, turn: Turn, cancellation: Cancellation) -> Iterator[Solved]:
        """Answers as they finish. Queries that are left unanswered get a later turn."""

    def failure(self) -> str | None:
        """Why it can solve nothing any more, if so."""
        return None

    def close(self) -> None:  # noqa: B027 (threads hold nothing)
        """End the workers, with any solve under way."""


def encoded(answer: Answer, position: int, seconds: float = 0.0) -> Solved:
    solution = answer.solution and replace(
        answer.solution, detail=normalize(answer.solution.detail)
    )
    message = wire.encode_answer(replace(answer, index=position, solution=solution), False)
    data = pb.GapResponse(answers=[message]).SerializeToString()
    return Solved(position, answer.outcome, seconds, data)


def out_of_time(limit: float) -> str:
    return f"the server's time limit of {limit:g} s a query passed"


def explain(error: BaseException) -> str:
    """An exception that nobody foresaw, on one line with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:500]}{place}"


def portable(error: BaseException) -> ParetoError:
    """The error as one of the contract's, which any process can unpickle."""
    for kind in InputError, OracleUnavailableError:
        if isinstance(error, kind):
            return kind(str(error))
    ours = isinstance(error, ParetoError)
    return OracleError(str(error) if ours else f"the oracle raised {explain(error)}")
