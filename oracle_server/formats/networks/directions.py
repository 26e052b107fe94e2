"""Edge lists that hold both directions of a link in one row.

pgRouting gives the reverse direction in columns such as `reverse_cost`, and closes a direction with
a negative cost. Other tools have a column `oneway`. An undirected graph needs neither.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from oracle_server.formats.tables.cells import RowMask
from oracle_server.formats.tables.table import Table

_TWO_WAY = ("false", "no", "0")
_OSM2PO_CLOSED = 1_000_000  # The cost with which osm2po marks a closed direction.


@dataclass(frozen=True)
class Directions:
    """The rows that can be used forward and backward."""

    forward: RowMask
    backward: RowMask
    reverse_columns: dict[str, str]  # Maps a column to its `reverse_` column, if it has one.


def lists_two_way_links_once(table: Table, ends: Sequence[str]) -> bool:
    """Whether a row whose `oneway` is false stands for both directions of its link.

    It does unless the table lists most such links in both directions, as OSMnx does. A few
    reverse rows show nothing, since two roads may join the same junctions.
    """
    if not table.has("oneway"):
        return False
    links = list(zip(*map(table.column, ends)))
    known = set(links)
    two_way = compress(links, _marked_two_way(table))
    has_reverse = {frozenset((u, v)): (v, u) in known for u, v in two_way if u != v}
    return 2 * sum(has_reverse.values()) <= len(has_reverse)


def directions_of(table: Table, used: Sequence[str], by_oneway: bool) -> Directions:
    """Return the open directions. `used` holds the columns that are read for each link."""
    names = dict.fromkeys(map(table.find, [*used, *filter(table.has, ["cost"])]))
    reverse = {name: f"reverse_{name}" for name in names if table.has(f"reverse_{name}")}
    if not reverse:
        backward = np.full(len(table), table.sheet.undirected)
        return Directions(
            np.ones_like(backward), _marked_two_way(table) if by_oneway else backward, {}
        )
    for name in set(reverse).difference(map(table.find, used)):
        remark = "may mark a closed direction; write -1 if it does, or else make it an objective"
        table.refuse(reverse[name], table.numbers(reverse[name]) == _OSM2PO_CLOSED, remark)
    return Directions(
        np.all([table.numbers(name) >= 0 for name in reverse], axis=0),
        np.all([table.numbers(name) >= 0 for name in reverse.values()], axis=0),
        reverse,
    )


def _marked_two_way(table: Table) -> RowMask:
    cells = table.column(table.find("oneway"))
    return np.fromiter((cell.lower() in _TWO_WAY for cell in cells), bool, len(table))
