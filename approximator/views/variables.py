"""The solutions' variables as a matrix, with the columns grouped into families by name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from approximator.core.space import HUGE
from approximator.core.tolerance import Floats
from approximator.views.details import SPARSE
from approximator.views.names import split_name

Positions = NDArray[np.intp]

_NOISE = 1e-9  # A solver's rounding error, as a share of the value.


@dataclass(frozen=True)
class Family:
    """Variables with one stem, such as `capacity[wind]` and `capacity[gas]`."""

    name: str  # Empty for the group of variables that share their stem with no other.
    members: Positions
    indices: list[tuple[str, ...]]  # One for each member.


class Variables:
    """The values of the variables in a sequence of solutions.

    For a model these are the detail's `variables`. For other details, they are the numbers that
    every solution has under the same names.
    """

    def __init__(self, details: Sequence[dict[str, Any]]) -> None:
        self.sparse = any(SPARSE in detail for detail in details)
        # The keys of the detail's parts that hold the variables.
        self.keys = _amount_keys(details, self.sparse)
        columns: dict[str, int] = defaultdict(count().__next__)
        self._rows: list[tuple[Positions, Floats]] = []
        for detail in details:
            amounts = _amounts(detail, self.keys)
            places = np.fromiter(map(columns.__getitem__, amounts), np.intp, len(amounts))
            self._rows.append((places, np.fromiter(amounts.values(), float, len(amounts))))
        self.names = list(columns)
        self.families = _families(self.names)
        self.spread, self.changes = self._variation()

    def of_first(self, count: int) -> "Variables":
        """The same variables in only the first `count` solutions."""
        if count == len(self._rows):
            return self
        first = copy(self)
        first._rows = self._rows[:count]
        first.spread, first.changes = first._variation()
        return first

    def rows(self) -> Iterator[Floats]:
        """Every variable's value, a solution at a time: the whole matrix may not fit in memory."""
        for places, values in self._rows:
            row = np.zeros(len(self.names))
            row[places] = values
            yield row

    def columns(self, chosen: Positions) -> Floats:
        """A row for each chosen variable, with its value in each solution."""
        return np.array([row[chosen] for row in self.rows()]).T

    def totals(self, members: Positions, groups: Positions) -> Floats:
        """A row for each group, with the sum of its members in each solution."""
        return np.array([np.bincount(groups, row[members]) for row in self.rows()], float).T

    def varies(self, family: Family) -> bool:
        """Whether any member differs between two solutions."""
        return bool(self.spread[family.members].any())

    def _variation(self) -> tuple[Floats, Positions]:
        """Return each variable's range, and how often it changes from one solution to the next."""
        size = len(self.names)
        low, high = np.full(size, np.inf), np.full(size, -np.inf)
        before, changes = np.zeros(size), np.zeros(size, np.intp)
        for row in self.rows():
            low, high = np.minimum(low, row), np.maximum(high, row)
            changes += row != before
            before = row
        spread = high - low
        return np.where(spread > _NOISE * np.maximum(abs(low), abs(high)), spread, 0.0), changes


def _amount_keys(details: Sequence[dict[str, Any]], sparse: bool) -> list[str]:
    """The keys of the parts of a detail that hold variables."""
    if sparse:
        mappings = [detail.get(SPARSE, {}) for detail in details]
        return [SPARSE] * all(type(m) is dict and _numbers(m.values()) for m in mappings)
    # A table's columns are unrelated, so they are not variables.
    if len(details) < 2 or "cells" in details[0]:
        return []
    return [key for key in details[0] if _alike([detail.get(key) for detail in details])]


def _alike(parts: list[Any]) -> bool:
    """Whether all are numbers, or all hold numbers under the same names."""
    if not all(type(part) is dict and part for part in parts):
        return _numbers(parts)
    return all(part.keys() == parts[0].keys() and _numbers(part.values()) for part in parts)


def _numbers(values: Iterable[Any]) -> bool:
    """Return whether all `values` are numbers. An int too long for a double is an identifier."""
    values = list(values)
    if not set(map(type, values)) <= {int, float}:
        return False
    if not values or max(max(values), -min(values)) <= 2**53:
        return True
    return all(abs(value) <= (HUGE if type(value) is float else 2**53) for value in values)


def _amounts(detail: dict[str, Any], keys: list[str]) -> dict[str, float]:
    if keys == [SPARSE]:
        return detail.get(SPARSE) or {}
    amounts: dict[str, float] = {}
    for key in keys:
        part = detail[key]
        amounts |= (
            {f"{key}[{k}]": v for k, v in part.items()} if type(part) is dict else {key: part}
        )
    return amounts


def _families(names: list[str]) -> list[Family]:
    """The families, smallest first, since a small one tends to hold the main decisions."""
    by_stem = defaultdict(list)
    for place, name in enumerate(names):
        stem, index = split_name(name)
        by_stem[stem].append((place, index))
    for stem in [stem for stem, members in by_stem.items() if stem and len(members) == 1]:
        ((place, _),) = by_stem.pop(stem)
        by_stem[""].append((place, (names[place],)))
    return [
        Family(stem, np.array([place for place, _ in members]), [index for _, index in members])
        for stem, members in sorted(by_stem.items(), key=lambda item: (len(item[1]), item[0]))
    ]
