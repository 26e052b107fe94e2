"""Numbers the nodes of an edge list, and decides whether similar names are one node."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError
from oracle_server.formats.tables.table import Table, quoted

END_NAMES = (("from", "to"), ("source", "target"), ("u", "v"))
_INVISIBLE = re.compile(r"[\xad\u200b-\u200f\u2060\ufeff]|\x1b\[[\d;]*m")  # And colour codes.
_OPTIONAL_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_FRACTION = re.compile(r"\d+\.0*[1-9]\d*")
_WHOLE_FLOAT = re.compile(r"(\d+)\.0")
_MANY_PAIRS = 3  # This many occurrences of a pattern in the names are taken as deliberate.


@dataclass(frozen=True)
class Nodes:
    """The nodes of a network, numbered in the order of their first mention."""

    names: list[str]
    numbers: dict[str, int]  # By every spelling of each name.
    ends: NDArray[np.int64]  # The two nodes of each row of the table.


def end_columns(table: Table) -> tuple[str, str]:
    """Return the two columns that name the ends of each link."""
    pairs = [pair for pair in END_NAMES if all(map(table.has, pair))]
    if len(pairs) > 1 and pairs[0] != END_NAMES[0]:
        raise table.header_error(
            "the ends of a link may be 'source' and 'target', or 'u' and 'v'; "
            "rename the right two 'from' and 'to'"
        )
    if not pairs:
        for name in next((pair for pair in END_NAMES if any(map(table.has, pair))), ()):
            table.find(name)  # This raises an error that offers the nearest name.
        raise table.header_error(
            "no column 'from'; rename the two that hold a link's ends 'from' and 'to', "
            "'source' and 'target', or 'u' and 'v'"
        )
    return table.find(pairs[0][0]), table.find(pairs[0][1])


def number_nodes(table: Table, columns: Sequence[str], others: Iterable[str]) -> Nodes:
    """Number the nodes in the two `columns`, and then the `others`, which may have no link."""
    numbers: dict[str, int] = {}
    pairs = zip(*(table.names(column, "a node") for column in columns))
    ends = np.fromiter(
        (numbers.setdefault(name, len(numbers)) for pair in pairs for name in pair), np.int64
    ).reshape(-1, 2)
    for name in filter(None, others):
        numbers.setdefault(name, len(numbers))
    nodes = Nodes(list(numbers), numbers, ends)
    choice = table.options.similar_nodes
    if choice == "different" or table.sheet.nodes or not (groups := _similar_groups(nodes.names)):
        return nodes
    if choice is None:
        if _are_meant_to_differ(nodes, groups):
            return nodes
        _refuse_unclear(table, nodes, groups)
    return _merged(nodes, groups)


def _as_shown(name: str) -> str:
    """Remove invisible characters, repeated spaces and a float's ".0" from a name."""
    name = " ".join(_INVISIBLE.sub("", name).split())
    return whole[1] if (whole := _WHOLE_FLOAT.fullmatch(name)) else name


def _plain(name: str) -> str:
    """Remove the differences of case, width, spacing, leading zeros and a final full stop."""
    name = unicodedata.normalize("NFKC", name)
    if not name.isdigit():
        name = _OPTIONAL_SPACE.sub("", _as_shown(name).casefold()).removesuffix(".")
    return name.lstrip("0") if name.isdigit() else name


def _similar_groups(names: Sequence[str]) -> list[list[int]]:
    """Return the groups of nodes whose names may be spellings of one name, such as 7 and 07."""
    first: dict[str, int] = {}
    groups: dict[int, list[int]] = {}
    for number, name in enumerate(names):
        if (leader := first.setdefault(_plain(name), number)) != number:
            groups.setdefault(leader, [leader]).append(number)
    return list(groups.values())


def _are_meant_to_differ(nodes: Nodes, groups: list[list[int]]) -> bool:
    """Whether the file shows that its names are identifiers, in which every character counts."""
    if any(len({_as_shown(nodes.names[n]) for n in group}) < len(group) for group in groups):
        return False
    tails, heads = nodes.ends.T
    leaders = _leaders(len(nodes.names), groups)
    if ((tails != heads) & (leaders[tails] == leaders[heads])).any():
        return True  # A link joins two similar names.
    # Generated identifiers, such as aB3x, have capitals where no word has them.
    generated = sum(bool(re.search(r"[a-z][A-Z]", name)) for name in nodes.names)
    if 4 * generated >= len(nodes.names) and generated >= _MANY_PAIRS:
        return True
    # Typing errors are rare, so many short, similar names within one column are deliberate. Names
    # that differ between the two columns may only have been exported differently.
    sides = set(tails.tolist()), set(heads.tolist())
    in_one_column = sum(any(side.issuperset(group) for side in sides) for group in groups)
    short = all(len(nodes.names[number]) <= 3 for group in groups for number in group)
    return short and in_one_column >= _MANY_PAIRS


def _refuse_unclear(table: Table, nodes: Nodes, groups: list[list[int]]) -> None:
    # Beside a name such as 7.1, the ".0" of 7.0 may be meant.
    has_fractions = any(map(_FRACTION.fullmatch, nodes.names))
    for first, *others in groups:
        for other in others:
            one, two = nodes.names[first], nodes.names[other]
            if _as_shown(one) != _as_shown(two) or (has_fractions and one[0].isdigit()):
                rows = (nodes.ends == other).any(axis=1)
                place = table.where(int(rows.argmax())) if rows.any() else table.place
                raise InputError(
                    f"{place}: {quoted(two)} and {quoted(one)} may be one node or two; spell them "
                    "alike, or give --similar-nodes same or --similar-nodes different"
                )


def _leaders(count: int, groups: list[list[int]]) -> NDArray[np.int64]:
    """Return, for each node, the first of its group."""
    leaders = np.arange(count)
    for group in groups:
        leaders[group] = group[0]
    return leaders


def _merged(nodes: Nodes, groups: list[list[int]]) -> Nodes:
    kept, renumbered = np.unique(_leaders(len(nodes.names), groups), return_inverse=True)
    names = [_as_shown(nodes.names[number]) for number in kept.tolist()]
    numbers = dict(zip(nodes.names, renumbered.tolist()))
    numbers |= {name: number for number, name in enumerate(names)}
    return Nodes(names, numbers, renumbered[nodes.ends])
