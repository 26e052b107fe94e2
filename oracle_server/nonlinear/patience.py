"""When to give up on a global solve. Spatial branch and bound need not end in any useful time."""

import math
import time
from collections.abc import Callable

from gap_oracle import Cancellation

# A solve makes progress when the gap that it has to close shrinks to this share.
_PROGRESS = 0.75


class Patience(Cancellation):
    """A cancellation that also fires after `seconds` on the `clock` without progress."""

    def __init__(
        self, seconds: float, parent: Cancellation, clock: Callable[[], float] = time.process_time
    ) -> None:
        super().__init__(parent=parent)
        self._seconds, self._clock = seconds, clock
        self._gap, self._since = math.inf, clock()
        self.is_lost = False

    def note(self, gap: float) -> None:
        """Record the remaining gap, and restart the timer if it has shrunk enough."""
        if gap < _PROGRESS * self._gap:
            self._gap, self._since = gap, self._clock()

    def is_set(self) -> bool:
        """Whether the solve has stalled or has been cancelled."""
        self.is_lost = self.is_lost or self._clock() - self._since > self._seconds
        return self.is_lost or super().is_set()
