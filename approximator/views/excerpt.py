"""As many variables as fit in a report, and a bound on those that do not.

Every option lists the same variables, so that two options are compared like for like.
"""

from dataclasses import dataclass

import numpy as np

from approximator.core.tolerance import Floats
from approximator.views.numerals import significant
from approximator.views.text import shortened
from approximator.views.variables import Family, Positions, Variables
from gap_oracle.text import printable

_LONGEST_NAME = 200
_CHARACTERS_PER_CHANGE = 12
_MOST_FAMILIES = 2000


@dataclass(frozen=True)
class FamilyExcerpt:
    """The members of a family that a report holds, and a bound on the others."""

    name: str
    names: list[str]
    # For each name, its value in each option. A pair [value, count] is a repeated value.
    values: list[list[float | tuple[float, int]]]
    left_out: int
    # The largest difference between two solutions in any variable that is left out.
    left_out_spread: float


def excerpt(variables: Variables, room: int) -> list[FamilyExcerpt]:
    """An excerpt of each family, in about `room` characters for all."""
    families = variables.families
    if len(families) > _MOST_FAMILIES:
        rest = np.concatenate([family.members for family in families[_MOST_FAMILIES:]])
        families = [*families[:_MOST_FAMILIES], Family("", rest, [])]
    chosen = _chosen(variables, families, room)
    rows = dict(zip(chosen.tolist(), variables.columns(chosen)))
    excerpts = []
    for family in families:
        kept = np.array([place in rows for place in family.members.tolist()])
        places, left_out = family.members[kept], family.members[~kept]
        excerpts.append(
            FamilyExcerpt(
                _name(family.name),
                [_name(variables.names[place]) for place in places],
                [_runs(rows[place]) for place in places],
                len(left_out),
                float(variables.spread[left_out].max(initial=0)),
            )
        )
    return excerpts


def _chosen(variables: Variables, families: list[Family], room: int) -> Positions:
    """Choose the variables that fit in `room`: each family in turn adds its most varied member."""
    turn = np.zeros(len(variables.names))
    for family in families:
        ranked = family.members[np.argsort(-variables.spread[family.members], kind="stable")]
        turn[ranked] = np.arange(len(ranked))
    order = np.argsort(turn, kind="stable")
    lengths = np.minimum(np.fromiter(map(len, variables.names), np.intp), _LONGEST_NAME)
    sizes = lengths + _CHARACTERS_PER_CHANGE * (variables.changes + 1)
    return order[np.cumsum(sizes[order]) <= room]


def _runs(values: Floats) -> list[float | tuple[float, int]]:
    """`values` in run-length encoding."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    counts = np.diff(np.r_[starts, len(values)]).tolist()
    rounded = map(significant, values[starts].tolist())
    return [value if count == 1 else (value, count) for value, count in zip(rounded, counts)]


def _name(name: str) -> str:
    return printable(shortened(name, _LONGEST_NAME))
