"""How long an oracle has been away, when to try it again, and when to give up."""

from approximator.core.clock import Clock
from gap_oracle import OracleUnavailableError

_FEWEST_TRIES = 5
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 5.0


class Outage:
    """Tracks an oracle's outage, and decides when to retry and when to give up.

    It is reset only when the oracle solves a query, because an oracle that answers Describe may
    still refuse every solve.
    """

    def __init__(self, retry_for: float, clock: Clock) -> None:
        self._retry_for, self._clock = retry_for, clock
        self.end()

    def end(self) -> None:
        """Reset: the oracle has solved a query."""
        self._failures = 0
        self._earlier_seconds = 0.0
        self._since: float | None = None

    def probed(self, reached: bool) -> None:
        """Record the outcome of a Describe call. The time stops counting if it was `reached`."""
        if reached:
            self._earlier_seconds, self._since = self._seconds(), None

    def pause_after(self, error: OracleUnavailableError) -> float:
        """Return the seconds to wait before the next try, or raise if it is time to give up."""
        if self._since is None:
            self._since = self._clock.now()
        away = self._seconds()
        if self._failures >= _FEWEST_TRIES and away >= self._retry_for:
            what = str(error).partition("\n")[0]
            raise OracleUnavailableError(f"{what}; gave up after {away:.0f} s")
        pause = _FIRST_PAUSE_SECONDS * (2.0 ** min(self._failures, 20) - 1)
        self._failures += 1
        left = max(self._retry_for - away, _FIRST_PAUSE_SECONDS)
        return min(pause, _LONGEST_PAUSE_SECONDS, left)

    def _seconds(self) -> float:
        ongoing = 0.0 if self._since is None else self._clock.now() - self._since
        return self._earlier_seconds + ongoing
