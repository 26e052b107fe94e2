"""What the explorer's page is given: a tab for each part, then one with all of them together."""

from collections.abc import Sequence
from typing import Any

from approximator.explore.exploration import Exploration, Part
from approximator.result import Result
from approximator.views import report, scenarios, wording
from approximator.views.pages import View, page_html
from gap_oracle import InputError


def page() -> str:
    return page_html("Exploring a trade-off", [_waiting("Whole front")], live=True)


def status(exploration: Exploration) -> dict[str, Any]:
    next_part, search, parts = exploration.next, exploration.search, list(exploration.parts)
    versions = [part.version for part in parts]
    activity = ""
    if search is not None:
        doing = "Stopping" if search.stop.is_set() else "Searching"
        activity = f"{doing} {parts[search.part].label.lower()}: {search.line.text()}"
    return {
        "activity": activity or ("" if next_part is None else "Starting"),
        "versions": versions + [-max(versions)] * (len(_with_results(parts)) > 1),
        "parts": [
            {
                "state": _state(part),
                "fault": part.fault,
                "unfinished": part.unfinished,
                "saveable": part.result is not None,
            }
            for part in parts
        ],
    }


def _state(part: Part) -> str:
    result = part.result
    proved = result is not None and result.points and wording.tolerance(result, "proved")
    return ("Stopped" if part.unfinished else "Finished") + (f": proved {proved}" if proved else "")


def view(parts: Sequence[Part], tab: int) -> View:
    if tab >= len(parts):
        found = _with_results(parts)
        labels = [parts[n].label for n in found]
        return scenarios.overlay_view(list(found.values()), labels, tabs=list(found))
    label, result = parts[tab].label, parts[tab].result
    return _waiting(label) if result is None else report.result_view(result, label)


def file(parts: Sequence[Part], tab: int, suffix: str) -> bytes:
    found = _with_results(parts)
    if tab in found:
        return found[tab].render(suffix)
    if tab < len(parts) or suffix != ".html" or not found:
        raise InputError("there is nothing to save here yet")
    return report.tabbed_html(list(found.values()), [parts[n].label for n in found]).encode()


def _with_results(parts: Sequence[Part]) -> dict[int, Result]:
    return {n: part.result for n, part in enumerate(parts) if part.result is not None}


def _waiting(label: str) -> View:
    return View(label, "<header><h1>No option has been found yet.</h1></header>", {"charts": {}})
