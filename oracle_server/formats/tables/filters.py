"""The rows of a table that meet the conditions of --where."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gap_oracle.common.where import Condition
from gap_oracle.text import did_you_mean

if TYPE_CHECKING:
    from oracle_server.formats.tables.table import Table

Rows = NDArray[np.bool_]

_MOST_COMPARED = 5000
_LIST = re.compile(r" or | and |[,;|/]", re.IGNORECASE)
_SEVERAL = "; a condition takes one value, so to keep several, give one != for each unwanted value"

log = logging.getLogger(__name__)


class Filter:
    """One condition on one column."""

    def __init__(self, table: "Table", condition: Condition, column: str) -> None:
        self.condition, self.column = condition, column
        # The rows whose cell is no number where one is needed. They do not fail.
        self.undecided: Rows = np.zeros(len(table), bool)
        if self._compares_numbers(table):
            numbers = table.numbers_or_nan(column)
            self.undecided = np.isnan(numbers)
            limit = condition.without_unit(table.unit(column)).number()
            self.passing: Rows = condition.compare(numbers, limit) | self.undecided
            known = numbers[~self.undecided]
            span = f"{known.min():g} to {known.max():g}" if len(known) else "no number"
            self.hint = f"; {column!r} holds {span}"
        else:
            self.passing, self.hint = self._by_text(table.text(column))

    def _compares_numbers(self, table: "Table") -> bool:
        numeric = table.holds_numbers(self.column)
        if self.condition.operator in ("=", "!="):
            value = self.condition.value
            return numeric and any(map(str.isdigit, value))
        if not numeric:
            raise self.condition.error(f"the column {self.column!r} holds text, so write = or !=")
        return True

    def _by_text(self, cells: list[str]) -> tuple[Rows, str]:
        """Letter case is ignored, unless a cell is spelled exactly so."""
        value, hint = unicodedata.normalize("NFC", self.condition.value), ""
        distinct = dict.fromkeys(cells)
        alike = {cell for cell in distinct if cell.casefold() == value.casefold()}
        meant = {value} if value in distinct else alike
        if not meant:
            nearest = did_you_mean(value, list(distinct)[:_MOST_COMPARED])
            known = {cell.casefold() for cell in distinct if cell}
            several = any(part.strip(" '\"").casefold() in known for part in _LIST.split(value))
            hint = f"; no cell of {self.column!r} is {value!r}{_SEVERAL if several else nearest}"
            if self.condition.operator == "!=":
                log.warning("%s leaves out no row%s", self.condition, hint)
        equal = np.fromiter(map(meant.__contains__, cells), bool, len(cells))
        return equal if self.condition.operator == "=" else ~equal, hint


def why_none_passes(filters: Sequence[Filter]) -> str:
    for each in filters:
        if not (each.passing & ~each.undecided).any():
            return f"no row meets {each.condition}{each.hint}"
    equal = [each.column for each in filters if each.condition.operator == "="]
    return "no row meets every --where at once" + _SEVERAL * (len(set(equal)) < len(equal))
