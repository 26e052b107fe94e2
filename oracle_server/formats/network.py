"""A table of arcs or edges to a network with numbered nodes and one cost per objective."""

import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError, Scope, Sense
from gap_oracle.text import did_you_mean
from oracle_server.formats.tables.table import Table
from oracle_server.spec import ObjectiveSpec

ENDS = ("from", "to")
_SMALLEST = 1e-100  # The ratio of two costs then fits a double.
_UNSEEN = re.compile(r"[\s\xad\u200b-\u200f\u2060\ufeff]")
_MOST_COMPARED = 20_000
_MOST_UNMENTIONED = 100_000  # More declared nodes than this, with no arc, are not worth the memory.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Network:
    place: str
    nodes: list[str]
    numbers: Mapping[str, int]  # Each node's place in `nodes`.
    ends: NDArray[np.int64]  # One row per arc: the numbers of its two nodes.
    lines: NDArray[np.int64]
    senses: Mapping[str, Sense]
    units: list[str]
    costs: NDArray[np.float64]  # One row per arc, one column per objective.
    through: NDArray[np.bool_]  # The nodes that a path may pass.
    scope: Scope

    def node(self, name: str, role: str) -> int:
        if (number := self.numbers.get(unicodedata.normalize("NFC", name.strip()))) is not None:
            return number
        raise InputError(f"{role}={name}: {self.place} has no such node{self._nearest(name)}")

    def _nearest(self, name: str) -> str:
        # Comparing names is slow, so in a large network only those nearest in order are tried.
        names = sorted([*self.nodes, name], key=str.casefold)
        place = names.index(name)
        del names[place]
        near = names[max(place - _MOST_COMPARED // 2, 0) :][:_MOST_COMPARED]
        return did_you_mean(name, near) or f"; its nodes have names such as {self.nodes[0]!r}"


def network_of(
    table: Table, objectives: Sequence[ObjectiveSpec], *, signed: bool = False, declared: int = 0
) -> Network:
    """Unless `signed`, a negative cost is refused. Nodes 1 to `declared` exist without arcs too."""
    for end in ENDS:
        table.find(end)
    senses = table.objectives(objectives, exclude=ENDS)
    numbers, ends = numbered_ends(table)
    # A node whose edges --where has removed must still be spanned or matched.
    for name in chain(*map(table.filtered_out, ENDS)):
        numbers.setdefault(name, len(numbers))
    for name in map(str, range(1, min(declared, len(numbers) + _MOST_UNMENTIONED) + 1)):
        numbers.setdefault(name, len(numbers))
    return Network(
        table.place,
        list(numbers),
        numbers,
        ends,
        np.array(table.lines),
        senses,
        [table.unit(name) for name in senses],
        np.column_stack([_costs(table, name, signed) for name in senses]),
        np.ones(len(numbers), bool),
        table.scope,
    )


def numbered_ends(table: Table) -> tuple[dict[str, int], NDArray[np.int64]]:
    """The nodes' numbers, in the order of their first mention, and each row's two."""
    numbers: dict[str, int] = {}
    pairs = zip(*map(table.text, ENDS))
    ends = np.fromiter(
        (numbers.setdefault(name, len(numbers)) for pair in pairs for name in pair), np.int64
    ).reshape(-1, 2)
    if "" in numbers:
        row, side = np.argwhere(ends == numbers[""])[0]
        raise table.error(ENDS[side], row, "is empty; name a node")
    _warn_of_twins(table, numbers, ends)
    return numbers, ends


def _warn_of_twins(table: Table, numbers: Mapping[str, int], ends: NDArray[np.int64]) -> None:
    """A slip of case or spacing, or 07 or 7.0 for 7, makes a node of its own."""
    seen: dict[str, str] = {}
    for name, number in numbers.items():
        plain = _UNSEEN.sub("", name.casefold()).removesuffix(".0").lstrip("0")
        if (twin := seen.setdefault(plain, name)) != name:
            where = table.where(int((ends == number).any(axis=1).argmax()))
            log.warning("%s: %r and %r are taken as two nodes", where, name, twin)
            return


def whole_number(text: str, what: str, path: Path, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise InputError(f"{path}, line {line}: {what} must be a whole number, not {text[:40]!r}")
    return int(text)


def check_arc_count(found: int, declared: int, path: Path, line: int) -> None:
    message = f"{path}, line {line}: it declares {declared:,} arcs, but the file has {found:,}"
    if found < declared:
        raise InputError(f"{message}; if the file is not cut short, correct that number")
    if found > declared:
        log.warning("%s; all of them are read", message)


def _costs(table: Table, name: str, signed: bool) -> NDArray[np.float64]:
    costs = table.numbers(name)
    tiny = (costs != 0) & (np.abs(costs) < _SMALLEST)
    table.refuse(name, tiny, f"is nearer to zero than {_SMALLEST:g}; write 0")
    if not signed:
        table.refuse(name, costs < 0, "is negative, which a path's cost may not be")
    return costs
