"""One phase of a run: an algorithm that the schedule can pause and continue."""

from typing import Generic, TypeVar

from approximator.core.ledger import Reply
from approximator.search.steps import Step
from gap_oracle import Query

T = TypeVar("T")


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
