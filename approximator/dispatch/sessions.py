"""What a run asks of an oracle on a shared server, beyond the Oracle protocol."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol, runtime_checkable

from gap_oracle import Oracle


@runtime_checkable
class Shared(Protocol):
    """An oracle that may have replicas of several problems, and may answer from a cache."""

    def session(self, preferred: Sequence[str]) -> AbstractContextManager[Oracle]:
        """Open the oracle for one run. It uses the first `preferred` fingerprint that is served."""

    def uncached(self) -> Oracle:
        """The same oracle, with a fresh solve for every query."""


def session(oracle: Oracle, preferred: Sequence[str] = ()) -> AbstractContextManager[Oracle]:
    """The oracle for one run. `preferred` are the fingerprints of the results that it uses."""
    return oracle.session(preferred) if isinstance(oracle, Shared) else nullcontext(oracle)


def uncached(oracle: Oracle) -> Oracle:
    """Return the oracle with any server cache bypassed, for queries that check earlier answers."""
    return oracle.uncached() if isinstance(oracle, Shared) else oracle
