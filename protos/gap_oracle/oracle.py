"""The one interface that problems, the gRPC client and test doubles all implement."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from gap_oracle.cancellation import Cancellation
from gap_oracle.values import Answer, Description, GapQuery, RestrictQuery

Parameters = Mapping[str, str]


class Oracle(Protocol):
    """One method per RPC, called from at most as many threads as the described `concurrency`.

    `gap` and `restrict` yield one answer per query, in any order. Once `cancellation` is set they
    should return soon, and may leave queries unanswered or answer them UNKNOWN.
    """

    def describe(self, parameters: Parameters) -> Description:
        """Describe the instance that `parameters` select."""

    def gap(
        self, queries: Sequence[GapQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """For each query, find a solution as good as `accept`, or rule out `refute`."""

    def restrict(
        self, queries: Sequence[RestrictQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        """For each query, minimise the score within the limits, and give a bound."""
