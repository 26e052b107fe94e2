"""A ledger that also assumes facts which the oracle has not confirmed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from approximator.core.certificates import add_stored, stored
from approximator.core.faults import ContractError
from approximator.core.ledger import Ledger, Reply
from approximator.core.result_data import ResultData, StoredFacts
from gap_oracle import Answer, Query


class RefutedError(Exception):
    """The unconfirmed facts cannot all be true."""


class Draft(Ledger):
    """A ledger with unconfirmed facts, which may steer a search but not support a claim.

    Each new answer also goes into the confirmed ledger, from which the result is made.
    """

    def __init__(
        self, confirmed: Ledger, assumed: StoredFacts, sources: Sequence[ResultData]
    ) -> None:
        """Start from the `confirmed` and `assumed` facts, or raise RefutedError if they conflict.

        `sources` are the results that `assumed` comes from.
        """
        super().__init__(confirmed.space, lenient=True, quantities=confirmed.quantities)
        self.confirmed = confirmed
        self.rounding.expected_miss = confirmed.rounding.expected_miss
        for result in sources:
            self.rounding.allow_earlier(result.certificate.declared)
        with _refuting():
            add_stored(self, stored(confirmed), "an earlier answer", same_region=True)
            add_stored(self, assumed, "a stored answer")

    def record(self, query: Query, sent: Query, answer: Answer) -> Reply:
        """Record the answer in both ledgers.

        Raises RefutedError if the answer conflicts only with assumed facts.
        """
        self.confirmed.record(query, sent, answer)
        with _refuting():
            return super().record(query, sent, answer)


@contextmanager
def _refuting() -> Iterator[None]:
    try:
        yield
    except ContractError as error:
        raise RefutedError from error
