"""Which decimal mark and unit a column of numbers is written in, or why that cannot be told."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError
from gap_oracle.common import durations
from oracle_server.formats.tables.cells import BLOCK_ROWS, Column
from oracle_server.formats.tables.numerals import COMMA, POINT, Form, Numerals, is_numeral

_NAMES = {POINT: "point", COMMA: "comma"}
_MARKS = {"point": POINT, "dot": POINT, POINT: POINT, "comma": COMMA, COMMA: COMMA}
_EITHER_FLAG = "say which with --decimal point or --decimal comma"
_SAMPLE_BLOCKS = 8
_POINT_CURRENCIES = "$£¥₹"  # Of countries that write a decimal point.


def decimal_mark(flag: str | None) -> str | None:
    if flag is not None and flag.lower() not in _MARKS:
        raise InputError(f"--decimal {flag}: give 'point' or 'comma'")
    return flag and _MARKS[flag.lower()]


@dataclass
class Unclear(Exception):
    """A cell has two readings. `{}` in the remark stands for the line of the `other` row."""

    row: int
    remark: str
    other: int = 0

    def describe(self, lines: Sequence[int]) -> str:
        return self.remark.format(lines[self.other])


@dataclass(frozen=True)
class Numbers:
    values: NDArray[np.float64]  # NaN where a cell is no number.
    unit: str
    assumed: tuple[int, str] | None  # A row, and how it was read on a hint from outside its column.

    def keeping(self, kept: NDArray[np.bool_]) -> "Numbers":
        return replace(self, values=self.values[kept])


@dataclass(frozen=True)
class Notation:
    """What a table says about how its numbers are written."""

    mark: str | None  # From --decimal.
    delimiter: str
    columns: Sequence[Column]

    def read(self, column: Column) -> Numbers:
        if column.exact:
            return Numbers(*column.exact, None)
        numerals = Numerals(column.blocks)
        written = _written(column) or numerals
        mark, assumed = self._mark_of(written)
        values = written.values(mark)
        if any(column.stored):
            values = np.where(column.stored, numerals.values(POINT), values)
        return Numbers(values, _unit_of(numerals, values), assumed)

    def read_quantities(self, column: Column) -> Numbers:
        """Like `read`, but durations become seconds."""
        if not _holds_durations(column):
            return self.read(column)
        values = np.array([0.0 if cell == "0" else durations.seconds_of(cell) for cell in column])
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if durations.is_doubtful(column[row]):
                raise Unclear(row, "may be hours and minutes or minutes and seconds; write h:mm:ss")
        return Numbers(values, durations.UNIT, None)

    def holds_quantities(self, column: Column) -> bool:
        return self.looks_numeric(column) or _holds_durations(column)

    def read_if_numbers(self, column: Column) -> Numbers | None:
        try:
            return self.read(column) if self.looks_numeric(column) else None
        except Unclear:
            return None

    def looks_numeric(self, column: Column) -> bool:
        """Whether at least half of the first cells that hold anything are numbers."""
        if column.exact:
            return not np.isnan(column.exact[0]).all()
        sample = column.blocks[:_SAMPLE_BLOCKS]
        numbers = sum(map(bool, Numerals(sample).each_form()))
        return numbers > 0 and 2 * numbers >= sum(map(bool, Column(sample)))

    @cached_property
    def _table_marks(self) -> set[str]:
        samples = (
            _written(column) or Numerals(column.blocks[:_SAMPLE_BLOCKS])
            for column in self.columns
            if not column.exact and self.looks_numeric(column)
        )
        return {mark for numerals in samples for mark in numerals.shown_marks}

    def _mark_of(self, numerals: Numerals) -> tuple[str, tuple[int, str] | None]:
        shown = numerals.shown_marks
        if self.mark is not None:
            if others := shown - {self.mark}:
                row = _first_needing(numerals, others.pop())
                raise Unclear(row, f"does not fit --decimal {_NAMES[self.mark]}")
            return self.mark, None
        if len(shown) == 2:
            rows = {mark: _first_needing(numerals, mark) for mark in _NAMES}
            usual, odd = sorted(rows, key=rows.__getitem__)
            remark = (
                f"needs a decimal {_NAMES[odd]}, but line {{}} needs a decimal {_NAMES[usual]}; "
                "write both the same way, as --decimal holds for a whole table"
            )
            raise Unclear(rows[odd], remark, rows[usual])
        if shown:
            [mark] = shown
            return mark, self._lone_witness(numerals, mark)
        if separators := {form.doubtful for form in numerals.forms} - {""}:
            return self._mark_by_context(numerals, separators)
        return POINT, None

    def _lone_witness(self, numerals: Numerals, mark: str) -> tuple[int, str] | None:
        """One mistyped "1,23" must not turn a column of thousands into fractions unannounced."""
        usual = mark == POINT and self.delimiter != ";"
        if usual or all(form.doubtful != mark for form in numerals.forms):
            return None
        counts = Counter(form.marks == {mark} for form in numerals.each_form() if form)
        if counts[True] > 1 or counts[False] < 3:
            return None
        remark = f"alone makes the {_NAMES[mark]}s in this column decimal marks; check it"
        return _first_needing(numerals, mark), remark

    def _mark_by_context(
        self, numerals: Numerals, separators: set[str]
    ) -> tuple[str, tuple[int, str] | None]:
        """Every separator in the column has three digits after it, as in 1,234."""
        row = _first(numerals, lambda form: bool(form.doubtful))
        marks = self._table_marks
        # Programs write 1.234, but semicolons and euros come from where it means a thousand.
        if separators == {POINT} and self.delimiter != ";":
            if marks == {POINT}:
                return POINT, None
            if not marks and {form.unit for form in numerals.forms} <= {
                "",
                "%",
                *_POINT_CURRENCIES,
            }:
                if self.delimiter == "," and all(form.doubtful for form in numerals.forms):
                    return POINT, None
                return POINT, (row, "is read with a decimal point; --decimal comma overrules that")
            if self.delimiter == ",":
                marks = set()
        if not marks and (mark := self._mark_by_currency(numerals)):
            return mark, (row, f"is read with a decimal {_NAMES[mark]}; --decimal overrules that")
        if len(marks) != 1:
            raise Unclear(row, f"may have a decimal mark or a thousands separator; {_EITHER_FLAG}")
        [mark] = marks
        hint = f"is read with the decimal {_NAMES[mark]} of other columns; --decimal overrules that"
        return mark, (row, hint)

    def _mark_by_currency(self, numerals: Numerals) -> str | None:
        """Money seldom has three decimals, so $1,234 is thousands where the delimiter agrees."""
        forms = [form for form in numerals.forms if form.doubtful]
        kinds = {(form.doubtful, form.unit) for form in forms}
        if self.delimiter == ";":
            return COMMA if kinds == {(POINT, "€")} else None
        units = _POINT_CURRENCIES + ("€" if self.delimiter == "," else "")
        return POINT if any(kinds == {(COMMA, unit)} for unit in units) else None


def _holds_durations(column: Column) -> bool:
    """Whether more of the first cells that hold anything are durations than numbers."""
    if column.exact:
        return False
    cells = list(islice(filter(None, column), BLOCK_ROWS))
    count = sum(not math.isnan(durations.seconds_of(c)) or durations.is_doubtful(c) for c in cells)
    return count > 0 and count > sum(cell != "0" and is_numeral(cell) for cell in cells)


def _written(column: Column) -> Numerals | None:
    """In a workbook, the cells that are text; the others are left empty."""
    if not any(column.stored):
        return None
    cells = ("" if stored else cell for cell, stored in zip(column, column.stored))
    return Numerals(Column.of(cells).blocks)


def _first(numerals: Numerals, test: Callable[[Form], bool]) -> int:
    return next(row for row, form in enumerate(numerals.each_form()) if form and test(form))


def _first_needing(numerals: Numerals, mark: str) -> int:
    return _first(numerals, lambda form: form.marks == {mark})


def _unit_of(numerals: Numerals, values: NDArray[np.float64]) -> str:
    units = {form.unit for form in numerals.forms}
    if units <= {""}:
        return ""
    if len(units) == 1:
        return units.pop()
    first, unit = next((r, f.unit) for r, f in enumerate(numerals.each_form()) if f and f.unit)
    for row, form in enumerate(numerals.each_form()):
        if form and form.unit not in ("", unit):
            raise Unclear(row, f"is not in {unit} like line {{}}; convert one of them", first)
        if form and not form.unit and unit == "%" and 0 < abs(values[row]) <= 1:
            remark = "may be a fraction or a percentage; write it with % like line {}"
            raise Unclear(row, remark, first)
    return unit
