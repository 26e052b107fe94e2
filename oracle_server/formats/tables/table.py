"""The one table reader behind every kind that takes a table.

What a file shows is used, what is left out is announced, and what is in doubt is refused.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError, Omission, Scope, Sense
from gap_oracle.common.where import Condition
from gap_oracle.text import abridged, did_you_mean
from gap_oracle.validation import check_objective_count
from oracle_server.formats.tables.cells import (
    MAX_COLUMNS,
    Body,
    Column,
    Sheet,
    folded,
)
from oracle_server.formats.tables.filters import Filter, why_none_passes
from oracle_server.formats.tables.notation import Notation, Numbers, Unclear, decimal_mark
from oracle_server.formats.tables.sheets import body_of, read_sheet
from oracle_server.formats.tables.summaries import labelled_rows
from oracle_server.spec import ObjectiveSpec, ReadOptions

# Sums and products of smaller numbers stay inside a double. A larger one marks a failure.
_LARGEST = 1e100
# So may the largest int64 and float32, which can be computed with.
_SUSPECTS = (2.0**63, float(np.finfo(np.float32).max))
_SKIP_CURE = "correct it, or leave such rows out with --bad-cells skip"
_UNCALCULATED = "is a formula with no saved value; open the file in a spreadsheet and save it again"

log = logging.getLogger(__name__)


def read_table(path: Path, options: ReadOptions, wanted: Sequence[str] = ()) -> "Table":
    """`wanted` holds the column names that are expected; they help to find the header."""
    return table_of(read_sheet(path, options, list(wanted)), path, options)


def table_of(sheet: Sheet, path: Path, options: ReadOptions) -> "Table":
    if options.bad_cells not in (None, "error", "skip"):
        raise InputError(f"--bad-cells {options.bad_cells}: give 'error' or 'skip'")
    place = f"{path}, sheet {sheet.name!r}" if sheet.name else str(path)
    header_line = sheet.header[0]
    header_place = place if sheet.typed else f"{place}, line {header_line}"
    if len(sheet.header[1]) > MAX_COLUMNS:
        raise InputError(f"{header_place}: past the limit of {MAX_COLUMNS:,} columns")
    body = body_of(sheet)
    if not body.lines:
        below = "" if sheet.typed else f" below the header in line {header_line}"
        raise InputError(f"{place}: no rows{below}")
    if sheet.rows_above:
        log.warning("%s: the header is line %d; what is above it is not read", place, header_line)
    table = Table(place, header_place, sheet, body, options)
    if not sheet.typed:
        table.drop_summaries()
    return table


class NoRowPasses(InputError):
    """--where leaves nothing to choose from."""

    def __init__(self, reason: str, objectives: Mapping[str, Sense]) -> None:
        super().__init__(reason)
        self.objectives = objectives


class Table:
    """Named columns of cells. Names are found in any letter case."""

    def __init__(
        self, place: str, header_place: str, sheet: Sheet, body: Body, options: ReadOptions
    ) -> None:
        self.place = place
        self.lines = body.lines
        self.scope = Scope()  # What `objectives` has left out.
        # What `lines` count: a file's lines from 1, or a typed table's rows from 0.
        self.line_word = "row" if sheet.typed else "line"
        self._header_place, self._header = header_place, sheet.header[1]
        self._columns = _named(self._header, body.columns)
        self._index = list(self._columns)[: sheet.index_levels]
        mark = decimal_mark(options.decimal)
        self._notation = Notation(mark, sheet.delimiter, list(self._columns.values()))
        self._has_formulas = sheet.has_formulas
        self._skip_bad_cells = options.bad_cells == "skip"
        self._where = options.where
        self._numbers: dict[str, Numbers] = {}
        self._labels: dict[str, str] = {}  # An objective's label: its column.
        self._filtered_out: dict[str, list[str]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def where(self, row: int) -> str:
        return f"{self.place}, {self.line_word} {self.lines[row]}"

    def error(self, name: str, row: int, remark: str) -> InputError:
        """An error that shows a cell and its place, and ends in `remark`."""
        return InputError(self._about(self.find(name), row, remark))

    def refuse(self, name: str, rows: NDArray[np.bool_], remark: str) -> None:
        """Raise the `error` for the first of these rows, if there is one."""
        if rows.any():
            raise self.error(name, int(rows.argmax()), remark)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str) -> str:
        """The header's own spelling of a name, or of the column that has this label."""
        if name in self._labels:
            return self._labels[name]
        matches = self._matches(name)
        where = self._header_place
        if not matches:
            known = f"The columns are {_listed(self._columns)}."
            if len(self._columns) == 1 and self.line_word == "line":
                known = (
                    f"The only column is {_listed(self._columns)}; to split it, give --delimiter."
                )
            hint = did_you_mean(name, self._columns)
            raise InputError(f"{where}: no column {name!r}{hint}\n{known}")
        if len(matches) > 1 or self._header.count(matches[0]) > 1:
            raise InputError(f"{where}: more than one column is called {name!r}; rename one")
        return matches[0]

    def text(self, name: str) -> list[str]:
        cells = list(self._columns[self.find(name)])
        if self._has_formulas:
            self.refuse(name, np.array([cell.startswith("=") for cell in cells]), _UNCALCULATED)
        return cells

    def detail(self, row: int) -> dict[str, Any]:
        """The whole row, and where it is."""
        cells = {name: column.value(row) for name, column in self._columns.items()}
        detail = {self.line_word: self.lines[row], "cells": cells}
        types = {name: column.kind for name, column in self._columns.items() if column.kind}
        # The wire turns 3.0 into 3.
        whole = (name for name, cell in cells.items() if type(cell) is float and cell.is_integer())
        if types := dict.fromkeys(whole, "float64") | types:
            detail["types"] = types
        if self._index:
            detail["index"] = {name: cells.pop(name) for name in self._index}
        return detail

    def numbers(self, name: str) -> NDArray[np.float64]:
        name = self.find(name)
        self._refuse_bad(name, np.isnan(self._read(name).values), "correct it")
        return self._read(name).values.copy()

    def numbers_or_nan(self, name: str) -> NDArray[np.float64]:
        return self._read(self.find(name)).values

    def holds_numbers(self, name: str) -> bool:
        return self._notation.holds_quantities(self._columns[self.find(name)])

    def unit(self, name: str) -> str:
        """The currency or percent sign of a column of numbers, or the second of durations."""
        return self._read(self.find(name)).unit

    def objectives(
        self,
        objectives: Sequence[ObjectiveSpec],
        exclude: Sequence[str] = (),
        *,
        limits: Literal["refuse", "filter", "leave"] = "refuse",
    ) -> dict[str, Sense]:
        """The objectives as the header spells them, or by their labels, which then find a column.

        This is where `--where` and `--bad-cells skip` drop rows, so call it before reading any
        column. `exclude` names the columns of the problem's structure. `limits` says what to do
        with a condition on an objective, which filters rows only where a solution is one row.
        """
        found = self._named_objectives(objectives, exclude)
        names = list(dict.fromkeys(map(self.find, found)))
        for name in names:
            self._read(name)  # While every row can still show how its numbers are written.
        conditions = self._where.constraints(found)
        stated = (
            each.plain + " in each row used" * (limits != "filter" and not each.objective_of(found))
            for each in conditions
        )
        self.scope = Scope(tuple(stated))
        if limits != "filter":
            own = tuple(each for each in conditions if each.objective_of(found))
            if limits == "refuse":
                replace(self._where, conditions=own).refuse_constraints(found)
            conditions = [each for each in conditions if each not in own]
            for each in conditions:
                if (name := self._column_of(each, ())) in found:
                    raise each.error(f"to limit the objective, spell it {name!r}")
        if conditions:
            self._filter(conditions, found, exclude)
        if self._skip_bad_cells:
            self._drop_bad_rows(names)
        for name in names:
            self._refuse_bad(name, self._bad(name), _SKIP_CURE)
            self._warn_of_suspects(name)
        return found

    def filtered_out(self, name: str) -> list[str]:
        """The cells that --where has taken from a column of the problem's structure."""
        return self._filtered_out.get(name, [])

    def contents(self, name: str) -> NDArray[np.float64] | str:
        """A column apart from its formatting: numbers where it is all numbers, or else text."""
        column = self._columns[name]
        if column.exact:
            return column.exact[0]
        numbers = self._numbers.get(name) or self._notation.read_if_numbers(column)
        if numbers is None or np.isnan(numbers.values).any():
            return "\0".join(column.blocks)
        return numbers.values

    def drop_summaries(self) -> None:
        """Leave out the rows that look like a total or an average, and are one."""

        def read(column: Column) -> NDArray[np.float64] | None:
            numbers = self._notation.read_if_numbers(column)
            return numbers.values if numbers else None

        found = list(labelled_rows(list(self._columns.values()), len(self), read))
        summaries = [each for each in found if each.is_summary]
        others = [each for each in found if not each.is_summary]
        for rows, verdict in (
            (summaries, "is left out, as it sums up others"),
            (others, "does not sum up the others, so it is kept"),
        ):
            if rows:
                name = f"called {_short(rows[0].label)}" if rows[0].label else "with no name"
                more = _listed(self.lines[each.row] for each in rows[1:])
                more = f"; likewise line {more}" if more else ""
                log.warning("%s: the row %s %s%s", self.where(rows[0].row), name, verdict, more)
        if summaries:
            self._keep(~np.isin(np.arange(len(self)), [each.row for each in summaries]))

    def _named_objectives(
        self, objectives: Sequence[ObjectiveSpec], exclude: Sequence[str]
    ) -> dict[str, Sense]:
        if not objectives:
            raise self._no_objectives(exclude)
        check_objective_count(len(objectives))
        found: dict[str, Sense] = {}
        for objective in objectives:
            label, name = self._labelled(objective)
            if label in found:
                raise InputError(f"{label!r} is given as an objective twice; use LABEL=NAME")
            if folded(name) in map(folded, exclude):
                raise InputError(f"the column {name!r} cannot be an objective of this kind")
            found[label] = objective.sense
        return found

    def _labelled(self, objective: ObjectiveSpec) -> tuple[str, str]:
        """What an objective is shown as, and its column."""
        match = objective.resolve(lambda name: name if self.has(name) else None)
        label, wanted = match or (None, objective.names[-1])
        name = self.find(wanted)
        if label is None:
            return name, name
        if label in self._columns and label != name:
            raise InputError(f"{objective}: {label!r} is another column; choose another label")
        self._labels.setdefault(label, name)
        return label, name

    def _matches(self, name: str) -> list[str]:
        if name in self._columns:
            return [name]
        return [known for known in self._columns if folded(known) == folded(name)]

    def _read(self, name: str) -> Numbers:
        if name not in self._numbers:
            try:
                numbers = self._notation.read_quantities(self._columns[name])
            except Unclear as doubt:
                raise InputError(self._about(name, doubt.row, doubt.describe(self.lines))) from None
            if numbers.assumed:
                log.warning("%s", self._about(name, *numbers.assumed))
            self._numbers[name] = numbers
        return self._numbers[name]

    def _bad(self, name: str) -> NDArray[np.bool_]:
        """The cells that an objective cannot have."""
        return ~(np.abs(self._read(name).values) <= _LARGEST)

    def _refuse_bad(self, name: str, bad: NDArray[np.bool_], cure: str) -> None:
        if not bad.any():
            return
        row, count = int(bad.argmax()), int(bad.sum())
        cell = self._columns[name][row]
        fault = "is not a number" if cell else "is empty"
        if not np.isnan(self._read(name).values[row]):
            fault = f"is past the limit of {_LARGEST:g}, so it must stand for a failure"
        more = f" (one of {count} such cells)" if count > 1 else ""
        remark = _UNCALCULATED if cell.startswith("=") else f"{fault}{more}; {cure}"
        raise InputError(self._about(name, row, remark))

    def _warn_of_suspects(self, name: str) -> None:
        sizes = np.abs(self._read(name).values)
        for suspect in _SUSPECTS:
            if sizes.max() > suspect / 2 and (near := np.abs(sizes / suspect - 1) < 1e-5).any():
                remark = "is the largest number of its type; if it marks a failure, delete its row"
                log.warning("%s", self._about(name, int(near.argmax()), remark))

    def _filter(
        self, conditions: list[Condition], objectives: dict[str, Sense], structure: Sequence[str]
    ) -> None:
        filters = [Filter(self, each, self._column_of(each, objectives)) for each in conditions]
        passing = np.all([each.passing for each in filters], axis=0)
        for each in filters:
            if not self._skip_bad_cells:
                self._refuse_bad(each.column, each.undecided & passing, _SKIP_CURE)
            elif (unknown := each.undecided & passing).any():
                self._report_skipped(unknown, f"{each.column!r} is not a number")
                passing &= ~unknown
        if not passing.any():
            raise NoRowPasses(f"{self.place}: {why_none_passes(filters)}", objectives)
        for name in filter(self.has, structure):
            self._filtered_out[name] = list(filter(None, compress(self.text(name), ~passing)))
        self._keep(passing)

    def _column_of(self, condition: Condition, objectives: Iterable[str]) -> str:
        try:
            return self.find(condition.objective_of(objectives) or condition.name)
        except InputError as error:
            raise condition.error(str(error)) from None

    def _about(self, name: str, row: int, remark: str) -> str:
        cell = self._columns[name][row]
        shown = _short(cell) if cell else "the cell"
        return f"{self.where(row)}, column {name!r}: {shown} {remark}"

    def _drop_bad_rows(self, names: list[str]) -> None:
        bad = np.any([self._bad(name) for name in names], axis=0)
        if bad.all():
            raise self._no_good_row(names)
        if bad.any():
            self._check_one_header(names, bad)
            self._report_skipped(bad, "an objective is not a number")
            self._keep(~bad)

    def _no_good_row(self, names: list[str]) -> InputError:
        name = max(names, key=lambda name: self._bad(name).sum())
        bad = self._bad(name)
        filled = bad & np.fromiter(map(bool, self._columns[name]), bool, len(self))
        row = int((filled if filled.any() else bad).argmax())
        fault = "is not a number" if filled.any() else "is empty"
        extent = "no row has a number " + ("there" if bad.all() else "in every objective")
        cure = "Write bare numbers: a unit such as kg goes in the header, and a date becomes days."
        return InputError(self._about(name, row, f"{fault}, and {extent}\n{cure}"))

    def _report_skipped(self, rows: NDArray[np.bool_], why: str) -> None:
        lines = [self.lines[row] for row in np.flatnonzero(rows).tolist()]
        skipped = Omission(why, len(lines), tuple(f"{self.line_word} {n}" for n in lines[:10]))
        self.scope = replace(self.scope, omissions=(*self.scope.omissions, skipped))
        which = f"{self.line_word} {_listed(lines)}"
        message = "%s: skipped %d of %d rows, in which %s: %s"
        log.warning(message, self.place, len(lines), len(self), why, which)

    def _check_one_header(self, names: list[str], bad: NDArray[np.bool_]) -> None:
        """To skip the header of a second table would read its cells under the wrong names."""
        if self.line_word == "row":
            return
        titles = {folded(title) for title in self._columns}
        for name in names:
            others = titles - {folded(name)}
            for row, cell in compress(enumerate(self._columns[name]), bad.tolist()):
                if cell and folded(cell) in others:
                    remark = "starts a table with other columns; keep one table in a file"
                    raise InputError(self._about(name, row, remark))

    def _keep(self, kept: NDArray[np.bool_]) -> None:
        flags = kept.tolist()
        self.lines = list(compress(self.lines, flags))
        self._columns = {name: column.keeping(flags) for name, column in self._columns.items()}
        self._numbers = {name: numbers.keeping(kept) for name, numbers in self._numbers.items()}

    def _no_objectives(self, exclude: Sequence[str]) -> InputError:
        excluded = set(map(folded, exclude))
        names = [
            name
            for name, column in self._columns.items()
            if folded(name) not in excluded and self._notation.holds_quantities(column)
        ]
        offer = f"These columns could be objectives: {_listed(names, 40)}."
        return InputError(
            f"{self.place}: name the objectives with --min COLUMN and --max COLUMN\n"
            + (offer if names else f"No column holds numbers: {_listed(self._columns)}.")
        )


def _named(header: Sequence[str], columns: Sequence[Column]) -> dict[str, Column]:
    """Every column that has a name or a cell, under a name of its own."""
    named: dict[str, Column] = {}
    for position, (title, column) in enumerate(zip(header, columns), start=1):
        if title or not column.is_empty:
            name = str(title) or f"column {position}"
            while name in named:
                name = f"{name} ({position})"
            named[name] = column
    return named


def _short(text: str) -> str:
    return repr(abridged(text))


def _listed(items: Iterable[object], most: int = 20) -> str:
    shown = [
        _short(item) if isinstance(item, str) else repr(item) for item in islice(items, most + 1)
    ]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")
