"""The solutions that a page holds: the options first, then the others that a reader may meet."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from string import ascii_uppercase
from typing import Literal

from approximator.core.best_blend import blend_ends
from approximator.core.result_data import Point, Requested, ResultData
from approximator.views.text import shortened
from gap_oracle.text import printable

Kind = Literal["option", "requested", "earlier", "end"]


@dataclass(frozen=True)
class Solution:
    """A solution as a page names it.

    Attributes:
        id: What a page's address calls it.
        kind: An option is one of the result's points, and a requested solution comes from --ends
            or --at. An "earlier" one is a reader's pick that a running search has since replaced.
            An "end" is the best in one objective, and appears only in blends.
        token: An option's number, R and a requested solution's number, or else a letter.
        note: What it is, if it is no option. It is printable.
    """

    id: str
    kind: Kind
    token: str
    note: str
    point: Point


def solution_id(point: Point, role: str = "") -> str:
    """Return an id for `point` that stays the same when the result's other points change.

    A run keeps one solution for each vector of values, so the values identify it. `role` tells a
    requested solution from an option with the same values.
    """
    values = [float(value) + 0.0 for value in point.values]  # Adding zero turns -0 into 0.
    return hashlib.blake2b(f"{values}{role}".encode(), digest_size=6).hexdigest()


def solutions_of(result: ResultData, picked: Mapping[str, Point] | None = None) -> list[Solution]:
    """The options, the requested solutions, those of `picked` that are neither, and the ends."""
    options = enumerate(result.points, start=1)
    solutions = [Solution(solution_id(point), "option", str(n), "", point) for n, point in options]

    letters = cycle(ascii_uppercase)

    def add(id: str, kind: Kind, token: str, note: str, point: Point) -> None:
        solutions.append(Solution(id, kind, token, printable(shortened(note, 100)), point))

    for n, each in enumerate(result.requested, start=1):
        if (point := each.point) is not None:
            add(solution_id(point, f"R{n}"), "requested", f"R{n}", requested_name(each), point)
    for id, point in (picked or {}).items():
        if all(each.id != id for each in solutions):
            add(id, "earlier", next(letters), "picked earlier", point)
    if result.certificate.convex and result.points:
        for name, point in blend_ends(result).items():
            if all(each.point.values != point.values for each in solutions):
                add(solution_id(point), "end", next(letters), f"best {name}", point)
    return solutions


def requested_name(requested: Requested) -> str:
    """Return a requested solution's name, such as "best cost" or "co2 <= 2e6 (not proved)"."""
    return f"{requested.label} (not proved)" if requested.status == "found" else requested.label
