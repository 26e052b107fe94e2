"""Progress on standard error: one live line on a terminal, occasional plain lines in a log."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import TextIO

from approximator.core.result_data import ResultData
from approximator.views import wording
from approximator.views.columns import known_in_region
from approximator.views.numerals import duration
from approximator.views.screen import Screen
from approximator.views.text import counted, shortened
from gap_oracle.text import printable

_FRAME_SECONDS = 0.125
# The pause between a log's lines grows up to this, so that a run of days writes only hundreds.
_LONGEST_LOG_SECONDS = 600.0
_FRESH_SECONDS = 30.0  # How long the solver's last line is shown.
_COVER_PROVED = "cover proved, stopping now loses only the search for fewer points"
_ERASE = "\r\x1b[K"


@contextmanager
def progress_display(
    stream: TextIO | None = None, quiet_seconds: float = 1.0, log_seconds: float = 5.0
) -> Iterator["ProgressLine"]:
    """Show progress during the block, on standard error by default.

    Yields the line, which takes snapshots of the run. A thread keeps the time running between them.
    A terminal shows nothing for `quiet_seconds`, and a log gets its first line after `log_seconds`.
    """
    with progress_line() as line:
        display = _Display(Screen(stream or sys.stderr), line, quiet_seconds, log_seconds)
        thread = threading.Thread(target=display.run, name="progress", daemon=True)
        thread.start()
        try:
            yield line
        finally:
            display.finished.set()
            thread.join(timeout=1)  # A stream that nobody reads must not hold the result back.


@contextmanager
def progress_line() -> Iterator["ProgressLine"]:
    """Yield a progress line. During the block, the solver's progress log goes only to that line."""
    line, logger = ProgressLine(), logging.getLogger("oracle_server.progress")
    level, propagate = logger.level, logger.propagate
    logger.addHandler(line)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield line
    finally:
        logger.removeHandler(line)
        logger.setLevel(level)
        logger.propagate = propagate


class ProgressLine(logging.Handler):
    """The state of a run in one printable line, from its snapshots and its solver's log."""

    def __init__(self) -> None:
        super().__init__()
        self._start = time.monotonic()
        self._state = ""
        self._solver, self._stale_at = "", 0.0

    def add_seconds(self, seconds: float) -> None:
        """Count time that was spent before the line was made."""
        self._start -= seconds

    def update(self, snapshot: ResultData) -> None:
        """Take the counts and the proved tolerance from a snapshot."""
        proved = wording.tolerance(snapshot, "proved") if snapshot.points else ""
        state = f"proved {proved}" if proved else "no tolerance proved yet"
        points = counted(len(snapshot.points), "point")
        if (found := len(known_in_region(snapshot))) > len(snapshot.points):
            points += f" of {found:,} found"
        self._state, self._stale_at = f"{wording.calls(snapshot)}, {points}, {state}", 0.0
        if _has_cover(snapshot):  # This comes first, because a terminal cuts the end of the line.
            self._state = f"{_COVER_PROVED}; {self._state}"

    def count_answers(self, answers: int) -> None:
        """Take the number of answers that `verify` has had."""
        if (state := f"{counted(answers, 'solver call')}, confirming the proof") != self._state:
            self._state, self._stale_at = state, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        """Take the solver's latest report from its log."""
        self._solver = printable(shortened(record.getMessage(), 200))
        self._stale_at = time.monotonic() + _FRESH_SECONDS

    def text(self) -> str:
        """The line as it is now."""
        now = time.monotonic()
        solver = self._solver if now < self._stale_at else ""
        # The solver's words are long, and a terminal cuts the end of the line.
        state = self._state or ("first solve" if solver else "waiting for the first answer")
        return f"{duration(now - self._start)}, {state}{'; ' * bool(solver)}{solver}"


def _has_cover(snapshot: ResultData) -> bool:
    """Return whether the tolerance asked for is proved, and only shrinking the cover remains."""
    request = snapshot.certificate.request
    has_other_work = request.get("polish") or request.get("exact") or not snapshot.points
    return not has_other_work and all(
        each.asked and each.proved and max(each.proved.values()) <= max(each.asked.values())
        for each in snapshot.objectives
    )


class _Display:
    """Writes a progress line to a screen until `finished` is set."""

    def __init__(
        self, screen: Screen, line: ProgressLine, quiet_seconds: float, log_seconds: float
    ) -> None:
        self.finished = threading.Event()
        self._screen = screen
        self._line = line.text
        self._quiet_seconds, self._log_seconds = quiet_seconds, log_seconds

    def run(self) -> None:
        with suppress(OSError, ValueError):  # The stream has closed; the run goes on.
            self._animate() if self._screen.interactive else self._log()

    def _animate(self) -> None:
        if self.finished.wait(self._quiet_seconds):
            return
        for spinner in cycle("⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏" if self._screen.unicode else "|/-\\"):
            width = size.columns if (size := self._screen.size) else 80
            # The cursor rests at the line's start, so other output never lands after this text.
            self._screen.write(_ERASE + self._screen.cut(f"{spinner} {self._line()}", width - 1))
            self._screen.write("\r")
            if self.finished.wait(_FRAME_SECONDS):
                break
        self._screen.write(_ERASE)

    def _log(self) -> None:
        pause = self._log_seconds
        while not self.finished.wait(pause):
            self._screen.write(f"progress: {self._line()}\n")
            pause = min(1.5 * pause, _LONGEST_LOG_SECONDS)
