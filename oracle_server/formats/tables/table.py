"""A table's named columns, as text or numbers, with a record of the rows that were left out."""

import logging
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError, Scope
from gap_oracle.text import abridged, did_you_mean
from oracle_server.formats.tables.cells import Column, RowMask, Sheet, folded, omission
from oracle_server.formats.tables.notation import Notation, Numbers, Unclear, decimal_mark
from oracle_server.spec import ReadOptions

SKIP_HINT = "correct it, or leave such rows out with --bad-cells skip"
_UNCALCULATED = "is a formula with no saved value; open the file in a spreadsheet and save it again"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Doubt:
    """Rows that may not belong to the problem. They are refused if they can change the result."""

    rows: RowMask
    reason: str  # Completes "this row ...".
    hint: str


class Table:
    """Named columns of cells. Names are found in any letter case."""

    def __init__(self, sheet: Sheet, path: Path, options: ReadOptions) -> None:
        self.place = f"{path}, sheet {sheet.name!r}" if sheet.name else str(path)
        header_line, header = sheet.header
        self._header_place = f"{self.place}, line {header_line}" if header_line else self.place
        options.limits.check("columns", len(header), self._header_place)
        options.limits.check("name_length", max(map(len, header), default=0), self._header_place)
        if not sheet.body.lines:
            below = f" below the header in line {header_line}" if header_line else ""
            raise InputError(f"{self.place}: no rows{below}")
        self.sheet, self.options = sheet, options
        self.lines = sheet.body.lines
        # What `lines` count: a file's lines from 1, or a typed table's rows from 0.
        self.line_word = "row" if sheet.typed else "line"
        self.scope = Scope(omissions=sheet.omissions)
        self.doubts: list[Doubt] = []
        self.labels: dict[str, str] = {}  # The column of each objective that has a label.
        self.positions = _positions(header, sheet.body.columns)
        self._columns = {name: sheet.body.columns[i] for name, i in self.positions.items()}
        self._hidden = {name for name, i in self.positions.items() if i in sheet.hidden_columns}
        self._numbers: dict[str, Numbers] = {}
        self.notation = Notation(decimal_mark(options.decimal), sheet)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        """The names of all columns."""
        return list(self._columns)

    @property
    def shown_columns(self) -> list[str]:
        """The names of the columns that are not hidden in the sheet, or have been read."""
        return [name for name in self._columns if name not in self._hidden]

    def has(self, name: str) -> bool:
        """Whether a column has this name."""
        return bool(self._matches(name))

    def find(self, name: str) -> str:
        """Return the header's own spelling of a name, or of the column that has this label."""
        if name in self.labels:
            return self.labels[name]
        matches = self._matches(name)
        if not matches:
            hint = did_you_mean(name, self._columns)
            if name.isdigit() and self.sheet.header[0]:
                hint = "; if the file has no header, give --header no"
            raise self.header_error(f"no column {name!r}{hint}")
        if len(matches) > 1 or self.sheet.header[1].count(matches[0]) > 1:
            raise InputError(
                f"{self._header_place}: more than one column is called {name!r}; rename one"
            )
        return matches[0]

    def column(self, name: str) -> Column:
        """Return the cells of one of `columns`, in the rows that are left."""
        return self._columns[name]

    def text(self, name: str) -> list[str]:
        """Return a column's cells as text."""
        name = self.find(name)
        self._hidden.discard(name)
        cells = list(self._columns[name])
        if self.sheet.has_formulas:
            self.refuse(name, np.array([cell.startswith("=") for cell in cells]), _UNCALCULATED)
        return cells

    def names(self, name: str, what: str = "a name") -> list[str]:
        """Return the cells of a column that names something in every row."""
        cells = self.text(name)
        if "" in cells:
            raise self.error(name, cells.index(""), f"is empty; write {what}")
        longest = max(cells, key=len)
        self.options.limits.check("name_length", len(longest), self.where(cells.index(longest)))
        return cells

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Return a column's numbers, and refuse a cell that is none."""
        values = self.numbers_or_nan(name)
        self.refuse_cells(name, np.isnan(values), "is not a number", "correct it")
        return values.copy()

    def numbers_or_nan(self, name: str) -> NDArray[np.float64]:
        """Return a column's numbers, with NaN for a cell that is none."""
        return self._read(name).values

    def holds_numbers(self, name: str) -> bool:
        """Whether a column is mostly numbers or durations."""
        return self.notation.holds_quantities(self._columns[self.find(name)])

    def unit(self, name: str) -> str:
        """Return a column's unit: its cells' sign, "s" for durations, or that in a row of units."""
        stated = dict(enumerate(self.sheet.units)).get(self.positions[self.find(name)], "")
        return self._read(name).unit or stated

    def contents(self, name: str) -> NDArray[np.float64] | str:
        """Return a column for a fingerprint: as numbers if it is all numbers, or else as text."""
        column = self._columns[name]
        if column.exact:
            return column.exact[0]
        numbers = self._numbers.get(name) or self.notation.likely_numbers(column)
        if numbers is None or np.isnan(numbers.values).any():
            return "\0".join(column.blocks)
        return numbers.values

    def detail(self, row: int) -> dict[str, Any]:
        """Return a row's cells, and where it is."""
        columns = {name: self._columns[name] for name in self.shown_columns}
        cells = {name: column.value(row) for name, column in columns.items()}
        detail = {self.line_word: self.lines[row], "cells": cells}
        types = {name: column.kind for name, column in columns.items() if column.kind}
        # A protobuf Struct does not tell 3.0 from 3.
        whole = (name for name, cell in cells.items() if type(cell) is float and cell.is_integer())
        if types := dict.fromkeys(whole, "float64") | types:
            detail["types"] = types
        if index := list(columns)[: self.sheet.index_levels]:
            detail["index"] = {name: cells.pop(name) for name in index}
        return detail

    def where(self, row: int) -> str:
        """Return a row's place, for a message."""
        return f"{self.place}, {self.line_word} {self.lines[row]}"

    def header_error(self, remark: str) -> InputError:
        """Return an error about the header, which lists the columns."""
        known = f"The columns are {listed(self._columns)}."
        if len(self._columns) == 1 and self.sheet.delimiter:
            known = f"The only column is {listed(self._columns)}; to split it, give --delimiter."
        return InputError(f"{self._header_place}: {remark}\n{known}")

    def error(self, name: str, row: int, remark: str) -> InputError:
        """Return an error that shows a cell and its place, and ends in `remark`."""
        name = self.find(name)
        cell = self._columns[name][row]
        shown = quoted(cell) if cell else "the cell"
        return InputError(f"{self.where(row)}, column {quoted(name)}: {shown} {remark}")

    def refuse(self, name: str, rows: RowMask, remark: str) -> None:
        """Raise the `error` for the first of these rows, if there is one."""
        if rows.any():
            raise self.error(name, int(rows.argmax()), remark)

    def refuse_cells(self, name: str, rows: RowMask, fault: str, hint: str = SKIP_HINT) -> None:
        """Refuse the cells in these rows, which should be numbers, and say how many there are."""
        if not (count := int(rows.sum())):
            return
        cell = self._columns[self.find(name)][int(rows.argmax())]
        more = f" (one of {count} such cells)" if count > 1 else ""
        remark = f"{fault if cell else 'is empty'}{more}; {hint}"
        self.refuse(name, rows, _UNCALCULATED if cell.startswith("=") else remark)

    def doubt(self, rows: RowMask, reason: str, hint: str) -> None:
        """Note that these rows may not be part of the problem."""
        if rows.any():
            self.doubts.append(Doubt(rows, reason, hint))

    def doubt_error(self, doubt: Doubt, row: int) -> InputError:
        """Return the refusal of a row in doubt that can change the result."""
        return InputError(
            f"{self.where(row)}: this row {doubt.reason}, and can change the result; {doubt.hint}"
        )

    def leave_out(self, rows: RowMask, reason: str, *, harmless: bool = False) -> None:
        """Remove these rows, and record that. `harmless` rows are known not to be solutions."""
        if not rows.any():
            return
        if rows.all():
            raise InputError(f"{self.place}: all rows are left out, because {reason}")
        lines = list(compress(self.lines, rows.tolist()))
        record = omission(reason, self.line_word, lines, harmless=harmless)
        self.scope = replace(self.scope, omissions=(*self.scope.omissions, record))
        if not harmless:  # This is for a server's log. A run gives a notice of its own.
            message = "%s: skipped %d of %d rows, because %s: %s %s"
            which = self.line_word, listed(lines)
            log.info(message, self.place, len(lines), len(self), reason, *which)
        kept = ~rows
        flags = kept.tolist()
        self.lines = array("q", compress(self.lines, flags))
        self._columns = {name: column.keeping(flags) for name, column in self._columns.items()}
        self._numbers = {name: numbers.keeping(kept) for name, numbers in self._numbers.items()}
        self.doubts = [replace(doubt, rows=doubt.rows[kept]) for doubt in self.doubts]

    def _matches(self, name: str) -> list[str]:
        if name in self._columns:
            return [name]
        return [known for known in self._columns if folded(known) == folded(name)]

    def _read(self, name: str) -> Numbers:
        name = self.find(name)
        if name not in self._numbers:
            self._hidden.discard(name)
            try:
                self._numbers[name] = self.notation.read(self._columns[name])
            except Unclear as unclear:
                raise self.error(name, unclear.row, unclear.describe(self.lines)) from None
        return self._numbers[name]


def _positions(header: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    """Give every column that has a title or a cell a name of its own."""
    positions: dict[str, int] = {}
    for position, (title, column) in enumerate(zip(header, columns)):
        if title or not column.is_empty:
            name = str(title) or f"column {position + 1}"
            while name in positions:
                name = f"{name} ({position + 1})"
            positions[name] = position
    return positions


def quoted(text: str) -> str:
    """Return a short quotation of the input, for a message."""
    return repr(abridged(text))


def listed(items: Iterable[object], most: int = 20) -> str:
    """Return the first few names or numbers, for a message."""
    shown = [quoted(x) if isinstance(x, str) else repr(x) for x in islice(items, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")
