"""The source of time for a run. A test replaces it to simulate slow solves and outages."""

import time

from gap_oracle import Cancellation


class Clock:
    """The system's monotonic clock."""

    def now(self) -> float:
        """Seconds since an arbitrary start."""
        return time.monotonic()

    def sleep(self, seconds: float, cancellation: Cancellation) -> bool:
        """Wait for `seconds` or until cancelled, and tell whether it was cancelled."""
        return cancellation.wait(seconds)
