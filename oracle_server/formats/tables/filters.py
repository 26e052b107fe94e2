"""Finds the rows of a table that meet a condition of --where."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from gap_oracle.common.where import Condition
from gap_oracle.text import abridged, did_you_mean, shell_word
from oracle_server.formats.source import misreadings
from oracle_server.formats.tables.cells import RowMask
from oracle_server.formats.tables.table import Table

_MOST_COMPARED = 5000  # The most cell values that are searched for a spelling suggestion.
# One wrong letter in four leaves two words this similar.
_ALIKE = 0.75
_CONJUNCTION = re.compile(r" or | and |[,;|/]", re.IGNORECASE)
_ONE_VALUE = "; a condition takes one value, so give one != for each unwanted value"
_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,][^,]*)""")

log = logging.getLogger(__name__)


class Filter:
    """One condition on one column.

    Attributes:
        passing: The rows that do not fail it.
        undecided: Those among them whose cell is no number where one is needed.
        hint: What the column holds, for when no row passes.
    """

    def __init__(self, table: Table, condition: Condition, column: str) -> None:
        self.condition, self.column = condition, column
        self.undecided: RowMask = np.zeros(len(table), bool)
        if self._compares_numbers(table):
            numbers = table.numbers_or_nan(column)
            self.undecided = np.isnan(numbers)
            limit = _limit(table, condition, column)
            self.passing: RowMask = condition.compare(numbers, limit) | self.undecided
            known = numbers[~self.undecided]
            span = f"{known.min():g} to {known.max():g}" if len(known) else "no number"
            self.hint = f"; {column!r} holds {span}"
        else:
            self.passing, self.hint = self._by_text(table)

    def _compares_numbers(self, table: Table) -> bool:
        numeric = table.holds_numbers(self.column)
        if self.condition.operator in ("=", "!="):
            return numeric and any(map(str.isdigit, self.condition.value))
        if not numeric:
            raise self.condition.error(f"the column {self.column!r} holds text, so write = or !=")
        return True

    def _by_text(self, table: Table) -> tuple[RowMask, str]:
        """Return the rows that pass a comparison of text, and a hint if no cell has the value.

        Letter case is ignored, unless some cell is spelled exactly like the value.
        """
        cells, value = table.text(self.column), unicodedata.normalize("NFC", self.condition.value)
        items = {cell: [cell] if cell == value else _items(cell) for cell in dict.fromkeys(cells)}
        known = dict.fromkeys(item for each in items.values() for item in each)
        alike = {item for item in known if item.casefold() == value.casefold()}
        meant = {value} if value in known else alike
        holding = {cell for cell, each in items.items() if not meant.isdisjoint(each)}
        equal = np.fromiter(map(holding.__contains__, cells), bool, len(cells))
        hint = "" if meant else self._about_absent(value, list(known))
        if self.condition.operator == "!=":
            return ~equal, hint
        mixed = {cell for cell in holding if not meant.issuperset(items[cell])}
        remark = (
            f"is a list, which {self.condition} may keep or leave out; "
            "give one != for each unwanted value instead"
        )
        table.refuse(self.column, np.fromiter(map(mixed.__contains__, cells), bool), remark)
        return equal, hint

    def _about_absent(self, value: str, known: list[str]) -> str:
        """Refuse a value that was probably meant to match a cell. Otherwise return a hint."""
        absent = f"no cell of {self.column!r} is {value!r}"
        folded = {item.casefold() for item in known if item}
        for encoding, garbled in misreadings(value):
            if garbled.casefold() in folded:
                hint = f"if the file is in {encoding}, give --encoding {encoding}"
                raise self.condition.error(f"{absent}, but one reads {garbled!r}; {hint}")
        several = any(part.strip(" '\"").casefold() in folded for part in _CONJUNCTION.split(value))
        compared = list(map(abridged, known[:_MOST_COMPARED]))
        if self.condition.operator == "!=":
            if several:
                raise self.condition.error(absent + _ONE_VALUE)
            if alike := [item for item in compared if _is_misspelling(value, item)]:
                hint = "If not, drop this condition, which leaves out no row."
                raise self.condition.error(f"{absent}; did you mean {alike[0]!r}? {hint}")
            log.warning("%s leaves out no row; %s", self.condition, absent)
        return f"; {absent}{_ONE_VALUE if several else did_you_mean(value, compared)}"


def check_region(table: Table, condition: Condition, column: str) -> None:
    """Refuse a --where on an objective that excludes a cell only by float32 rounding.

    Such a cell prints as the limit itself, but the client compares its exact value as a double.
    """
    if condition.is_relative or table.column(column).rounded(0.1) == 0.1:
        return
    limit = _limit(table, condition, column)
    if not condition.compare(limit, condition.number()):
        exact = shell_word(f"{condition.name} {condition.operator} {limit!r}")
        remark = f"is a float32 just outside {condition}; to include it, give --where {exact}"
        table.refuse(column, table.numbers_or_nan(column) == limit, remark)


def why_none_passes(filters: Sequence[Filter]) -> str:
    """Explain why no row passes all of these."""
    for each in filters:
        if not (each.passing & ~each.undecided).any():
            return f"no row meets {each.condition}{each.hint}"
    equal = [each.column for each in filters if each.condition.operator == "="]
    return "no row meets every --where at once" + _ONE_VALUE * (len(set(equal)) < len(equal))


def _limit(table: Table, condition: Condition, column: str) -> float:
    """Return the condition's number in the column's own precision, as pandas compares it."""
    return table.column(column).rounded(condition.without_unit(table.unit(column)).number())


def _is_misspelling(value: str, item: str) -> bool:
    """Whether two texts nearly agree, apart from accents. Other digits make another name."""
    first, second = (
        re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", each.casefold()))
        for each in (value, item)
    )
    same_digits = re.findall(r"\d", first) == re.findall(r"\d", second)
    return bool(first) and same_digits and SequenceMatcher(None, first, second).ratio() >= _ALIKE


def _items(cell: str) -> list[str]:
    """Split a list such as "['footway', 'steps']", which OSMnx writes for a merged edge."""
    if not (cell.startswith("[") and cell.endswith("]")):
        return [cell]
    return ["".join(parts).strip() for parts in _LIST_ITEM.findall(cell[1:-1])] or [cell]
