"""Decides which decimal mark and unit a column of numbers is written in."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from gap_oracle import InputError
from gap_oracle.common import durations
from gap_oracle.text import shell_word
from oracle_server.formats.tables.cells import BLOCK_ROWS, Column, RowMask, Sheet
from oracle_server.formats.tables.numerals import COMMA, POINT, Form, Numerals, is_numeral

_NAMES = {POINT: "point", COMMA: "comma"}
_MARKS = {"point": POINT, POINT: POINT, "comma": COMMA, COMMA: COMMA}
_TRAILING_ZERO = re.compile(r"[.,]\d\d0(?!\d)")
# A number other than 0 that does not have three decimals.
_OTHER_DECIMALS = re.compile(r"(?<![\d.,])[1-9]\d*(?![\d.,])|[.,](?:\d\d?|\d{4,})(?!\d)")
_HUNDREDS = re.compile(r"(?<![\d.,])[1-9]\d\d(?![\d.,])")
_MOST_TYPOS = 2
_SAMPLE_BLOCKS = 8
_POINT_CURRENCIES = "$£¥₹"  # Of countries that write a decimal point.


def decimal_mark(flag: str | None) -> str | None:
    """Convert the value of --decimal to its character."""
    if flag is not None and flag.lower() not in _MARKS:
        raise InputError(f"--decimal {shell_word(flag)}: give 'point' or 'comma'")
    return flag and _MARKS[flag.lower()]


@dataclass
class Unclear(Exception):
    """A cell has two readings. `{}` in the remark stands for the line of the `other` row."""

    row: int
    remark: str
    other: int = 0

    def describe(self, lines: Sequence[int]) -> str:
        """Return the remark, given the line of each row."""
        return self.remark.format(lines[self.other])


@dataclass(frozen=True)
class Numbers:
    """A column's numbers, with NaN where a cell is none, and their unit."""

    values: NDArray[np.float64]
    unit: str

    def keeping(self, kept: RowMask) -> "Numbers":
        """Return those at which `kept` is true."""
        return Numbers(self.values[kept], self.unit)


@dataclass(frozen=True)
class Notation:
    """Reads the columns of a sheet as numbers. `mark` is the value of --decimal."""

    mark: str | None
    sheet: Sheet

    def read(self, column: Column) -> Numbers:
        """Return a column's numbers, or its durations in seconds. Raises `Unclear`."""
        if not _holds_durations(column):
            return self._numbers(column, strict=True)
        values = np.array([0.0 if cell == "0" else durations.seconds_of(cell) for cell in column])
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if durations.is_doubtful(column[row]):
                raise Unclear(row, "may be hours and minutes or minutes and seconds; write h:mm:ss")
        return Numbers(values, durations.UNIT)

    def likely_numbers(self, column: Column) -> Numbers | None:
        """Return a column's numbers by their likelier reading, or None if it is not numeric.

        This is more lenient than `read`, so use it only for columns on which no proof rests.
        """
        try:
            return self._numbers(column, strict=False) if self.looks_numeric(column) else None
        except Unclear:
            return None

    def holds_quantities(self, column: Column) -> bool:
        """Whether a column is mostly numbers or durations."""
        return self.looks_numeric(column) or _holds_durations(column)

    def looks_numeric(self, column: Column) -> bool:
        """Whether at least half of the first cells that hold anything are numbers."""
        if column.exact:
            return not np.isnan(column.exact[0]).all()
        sample = column.blocks[:_SAMPLE_BLOCKS]
        numbers = sum(map(bool, Numerals(sample).each_form()))
        return numbers > 0 and 2 * numbers >= sum(map(bool, Column(sample)))

    def _numbers(self, column: Column, strict: bool) -> Numbers:
        if column.exact:
            return Numbers(*column.exact)
        numerals = Numerals(column.blocks)
        written = _written(column) or numerals
        mark = self._mark_of(written)
        if strict and self.mark is None and self._may_be_thousands(written, mark):
            raise _either_mark(written)
        values = written.values(mark)
        if any(column.stored):
            values = np.where(column.stored, numerals.values(POINT), values)
        return Numbers(values, _unit_of(numerals, values))

    def _marks_beside(self, numerals: Numerals | None = None) -> set[str]:
        """Return the decimal marks that the sheet's columns require, apart from `numerals`."""
        own = Counter(numerals.shown_marks if numerals else ())
        return set(self._marks_shown - own)

    @cached_property
    def _marks_shown(self) -> Counter[str]:
        samples = (
            _written(column) or Numerals(column.blocks[:_SAMPLE_BLOCKS])
            for column in self.sheet.body.columns
            if not column.exact and self.looks_numeric(column)
        )
        return Counter(mark for numerals in samples for mark in numerals.shown_marks)

    def _mark_of(self, numerals: Numerals) -> str:
        shown = numerals.shown_marks
        if self.mark is not None:
            if others := shown - {self.mark}:
                row = _first_needing(numerals, others.pop())
                raise Unclear(row, f"does not fit --decimal {_NAMES[self.mark]}")
            return self.mark
        if len(shown) == 2:
            rows = {mark: _first_needing(numerals, mark) for mark in _NAMES}
            usual, odd = sorted(rows, key=rows.__getitem__)
            remark = (
                f"needs a decimal {_NAMES[odd]}, but line {{}} needs a decimal {_NAMES[usual]}; "
                "write both the same way, as --decimal holds for a whole table"
            )
            raise Unclear(rows[odd], remark, rows[usual])
        if shown:
            return shown.pop()
        if self.sheet.decimal_point or not any(form.doubtful for form in numerals.forms):
            return POINT
        return self._mark_by_context(numerals)

    def _mark_by_context(self, numerals: Numerals) -> str:
        """Choose the decimal mark of a column whose separators are all ambiguous, as in 1,234."""
        marks, delimiter = self._marks_beside(), self.sheet.delimiter
        # In 1.234 the point is usually decimal. But semicolons and euro signs suggest a locale in
        # which it separates thousands.
        if {form.doubtful for form in numerals.forms} <= {POINT, ""} and delimiter != ";":
            units = {form.unit for form in numerals.forms}
            if marks == {POINT} or (not marks and units <= {"", "%", *_POINT_CURRENCIES}):
                return POINT
            if delimiter == ",":
                marks = set()
        if len(marks) == 1:
            return marks.pop()
        # Money seldom has three decimals, so $1,234 is thousands where the delimiter agrees.
        money = {(form.doubtful, form.unit) for form in numerals.forms if form.doubtful}
        if not marks and delimiter == ";" and money == {(POINT, "€")}:
            return COMMA
        currencies = "" if delimiter == ";" else _POINT_CURRENCIES + "€" * (delimiter == ",")
        if not marks and any(money == {(COMMA, unit)} for unit in currencies):
            return POINT
        raise _either_mark(numerals)

    def _may_be_thousands(self, numerals: Numerals, mark: str) -> bool:
        """Whether cells such as 1.250, in which `mark` is taken as decimal, may be thousands.

        There are two signs of thousands. One is a three-digit whole number in the column. The other
        is a trailing zero, as in 1.250, beside numbers that do not have three decimals: a program
        that pads with zeros pads every number.
        """
        if self.sheet.decimal_point or all(form.doubtful != mark for form in numerals.forms):
            return False
        uneven = numerals.holds(_TRAILING_ZERO) and numerals.holds(_OTHER_DECIMALS)
        if not (uneven or numerals.holds(_HUNDREDS)):
            return False
        delimiter = self.sheet.delimiter
        if mark in self._marks_beside(numerals):
            return mark == POINT and delimiter == ";" and uneven and not numerals.shown_marks
        if not numerals.shown_marks:
            return True
        # A mistyped 1,35 must not turn a column of thousands into fractions.
        counts = Counter(form.doubtful or form.marks for form in numerals.each_form() if form)
        decimals, usual = counts[frozenset(mark)], mark == POINT and delimiter == ","
        return not usual and decimals <= min(_MOST_TYPOS, counts[mark] / 2)


def _either_mark(numerals: Numerals) -> Unclear:
    return Unclear(
        _first(numerals, lambda form: bool(form.doubtful)),
        "may have a decimal mark or a thousands separator; "
        "say which mark is decimal with --decimal point or --decimal comma",
    )


def _holds_durations(column: Column) -> bool:
    """Whether more of the first cells that hold anything are durations than numbers."""
    if column.exact:
        return False
    cells = list(islice(filter(None, column), BLOCK_ROWS))
    count = sum(not math.isnan(durations.seconds_of(c)) or durations.is_doubtful(c) for c in cells)
    return count > 0 and count > sum(cell != "0" and is_numeral(cell) for cell in cells)


def _written(column: Column) -> Numerals | None:
    """Return a workbook column's text cells, with the numeric ones left empty."""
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
