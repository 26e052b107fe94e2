"""The tabs of the explorer's page: the whole front, each region, and all of them together."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

from approximator.core.result_data import Point
from approximator.explore.exploration import Exploration
from approximator.explore.parts import WHOLE, Part
from approximator.result import Result
from approximator.views import report, scenarios, wording
from approximator.views.pages import View, page_html
from approximator.views.solutions import solutions_of
from gap_oracle import InputError

# A part's tab has its number as its key.
ALL = "all"
_REMEMBERED_VIEWS = 8


def page() -> str:
    """The page as it is first sent. Its script then fetches the tabs."""
    return page_html("Exploring a trade-off", {str(WHOLE): _waiting("Whole front")}, live=True)


class Tabs:
    """The status, the views and the files of an exploration. Any thread may call its methods."""

    def __init__(self, exploration: Exploration) -> None:
        self._exploration = exploration
        # A search may drop an option that the reader has picked, so options are remembered. Details
        # can be large, so only the picks and the options of the last few views are kept.
        self._recent: deque[dict[str, Point]] = deque(maxlen=_REMEMBERED_VIEWS)
        self._picked: dict[str, Point] = {}
        self._lock = threading.Lock()

    def status(self) -> dict[str, Any]:
        """What is being searched, and each tab with the version of its view."""
        exploration = self._exploration
        waiting, search, parts = exploration.next, exploration.search, exploration.parts
        activity = "" if waiting is None else "Starting"
        if search is not None:
            doing = "Stopping" if search.stop.is_set() else "Searching"
            activity = f"{doing} {search.part.label.lower()}: {search.line.text()}"
        tabs = [_tab(part) for part in parts.values()]
        if len(self._results()) > 1:
            version = " ".join(str(part.version) for part in parts.values())
            tabs.append({"key": ALL, "label": scenarios.LABEL, "version": version})
        return {"activity": activity, "tabs": tabs}

    def view(self, key: str, picks: Sequence[str]) -> View:
        """Return a tab's view. It includes the solutions in `picks`, even former options."""
        if key == ALL:
            found = self._results()
            labels, keys = [part.label for part, _ in found], [str(p.number) for p, _ in found]
            running = [part.label for part, _ in found if part.running]
            return scenarios.overlay_view([result for _, result in found], labels, keys, running)
        part = self._exploration.part(int(key))
        if part.result is None:
            return _waiting(part.label)
        picked = self._remember(part.result, picks)
        return report.result_view(part.result, part.label, picked=picked, running=part.running)

    def file(self, key: str, suffix: str) -> bytes:
        """A tab as a file with this suffix. Raises InputError if there is nothing to save."""
        if key != ALL and (result := self._exploration.part(int(key)).result) is not None:
            return result.render(suffix)
        if key != ALL or suffix != ".html" or not (found := self._results()):
            raise InputError("there is nothing to save here yet")
        return report.tabbed_html([r for _, r in found], [p.label for p, _ in found]).encode()

    def _results(self) -> list[tuple[Part, Result]]:
        parts = self._exploration.parts.values()
        return [(part, part.result) for part in parts if part.result is not None]

    def _remember(self, result: Result, picks: Sequence[str]) -> dict[str, Point]:
        """Keep the result's options for a while, and return the known solutions among `picks`."""
        with self._lock:
            self._recent.append({each.id: each.point for each in solutions_of(result)})
            for options in self._recent:
                self._picked |= {pick: options[pick] for pick in picks if pick in options}
            return {pick: self._picked[pick] for pick in picks if pick in self._picked}


def _tab(part: Part) -> dict[str, Any]:
    result = part.result
    proved = result is not None and result.points and wording.tolerance(result, "proved")
    state = "Stopped" if part.unfinished else "Finished"
    return {
        "key": str(part.number),
        "label": part.label,
        "version": part.version,
        "state": f"{state}: proved {proved}" if proved else state,
        "fault": part.fault,
        "unfinished": part.unfinished,
        "saveable": result is not None,
        "closable": part.number != WHOLE,
    }


def _waiting(label: str) -> View:
    return View(label, "<header><h1>No option has been found yet.</h1></header>", {"charts": {}})
