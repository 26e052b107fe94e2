"""Reads a sheet of an .xlsx workbook as rows of cells."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from gap_oracle import InputError
from gap_oracle.text import did_you_mean
from oracle_server.formats.tables.cells import Row, Sheet, StoredNumber, body_of, usual_width
from oracle_server.formats.tables.header import HEAD_ROWS, best_match, header_of
from oracle_server.formats.tables.numerals import is_currency
from oracle_server.formats.tables.table import listed
from oracle_server.formats.tables.workbook_xml import Cell, Layout, scan
from oracle_server.spec import InputLimits, ReadOptions

_MAX_ROWS = 1_048_576  # Excel's own limit.
_LITERAL = re.compile(r'"[^"]*"|\\.|_.')  # The parts of a number format that only add text.
_UNSEEN = re.compile(r"\[\$([^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].|\\")  # Of [$€-407], only € is seen.
_WORD = re.compile(r'[^\s\d#?,.;@()"+-]+')


def read_workbook(data: bytes, path: Path, options: ReadOptions, wanted: Sequence[str]) -> Sheet:
    """Read the sheet that --sheet names, or else the one that has the `wanted` columns."""
    limits = options.limits
    with _damage_reported(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = scan(archive, path, limits)
        stale = any(part.calculate_on_opening for part in parts.values())
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        layouts = {sheet.title: parts[sheet._worksheet_path] for sheet in book.worksheets}
        formulas = {title: _uncalculated(layout, stale) for title, layout in layouts.items()}
        sheets = {title: _rows(book[title], formulas[title], path, limits) for title in layouts}
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        titles = [_named(list(sheets), options.sheet, path)] if options.sheet else visible
        heads = {title: list(islice(sheets[title], HEAD_ROWS)) for title in titles}
        name = titles[0] if options.sheet else _only_fit(heads, wanted, path)
        rows = [*heads[name], *sheets[name]]
    if not rows:
        raise InputError(f"{path}: the sheet {name!r} is empty")
    header, layout = header_of(heads[name], wanted, options.header, path), layouts[name]
    (line, names), below = header.row, rows[header.start :]
    width = max(len(cells) for _, cells in [header.row, *below])
    _fill_merged(rows, line, width, layout, path, limits)
    return Sheet(
        (line, names + [""] * (width - len(names))),
        body_of(below, width, path, limits, workbook=True),
        header.omissions,
        header.units,
        name=name if len(sheets) > 1 else "",
        has_formulas=bool(formulas[name]),
        hidden_lines=frozenset(layout.hidden_lines),
        hidden_columns=frozenset(
            j
            for hidden in set(layout.hidden_columns)
            for j in range(width)[hidden.start : hidden.stop]
        ),
    )


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which we do not read.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({type(error).__name__}); "
            "save it again as .xlsx or CSV"
        ) from None


def _uncalculated(layout: Layout, calculate_on_opening: bool) -> dict[Cell, str]:
    """Return the formulas that were never calculated. Libraries save no value for them, or zero."""
    zero_is_false = calculate_on_opening or not layout.has_results
    return layout.without_value | (layout.zero if zero_is_false else {})


def _named(sheets: list[str], name: str, path: Path) -> str:
    for title in sheets:
        if title.strip().casefold() == name.strip().casefold():
            return title
    known = listed(sheets)
    raise InputError(f"{path}: no sheet {name!r}{did_you_mean(name, sheets)}\nIt has {known}.")


def _only_fit(heads: dict[str, list[Row]], wanted: Sequence[str], path: Path) -> str:
    """Return the one sheet that has the wanted columns."""
    matches = {title: best_match(head, wanted)[1] for title, head in heads.items() if head}
    if not matches:
        raise InputError(f"{path}: the workbook is empty")
    best = [title for title, count in matches.items() if count == max(matches.values())]
    if not any(matches.values()):  # Without a match, prefer a table to a sheet of remarks.
        best = [t for t in best if len(heads[t]) > 1 and usual_width(heads[t]) > 1] or best
    if len(best) > 1:
        known = listed(best)
        if wanted and not any(matches.values()):
            raise InputError(
                f"{path}: none of the sheets {known} has a column {wanted[0]!r}; "
                "pick one with --sheet to see its columns"
            )
        raise InputError(f"{path}: the table could be on any of {known}; pick one with --sheet")
    return best[0]


def _rows(
    sheet: Any, formulas: Mapping[Cell, str], path: Path, limits: InputLimits
) -> Iterator[Row]:
    """Yield the rows that are not empty. A formula that was never calculated shows as itself."""
    sheet.reset_dimensions()  # Some programs declare too few rows, and openpyxl believes them.
    # A small file can expand to a vast sheet: each row may have one cell far to the right, or many
    # cells may share one long string. So count both against the limits.
    missing = characters = 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        if line > _MAX_ROWS:
            raise ValueError("more rows than Excel allows")
        cells = ["" if cell.value is None else _text(cell) for cell in row]
        if formulas:
            cells = [formulas.get((line, j), cell) for j, cell in enumerate(cells)]
        # A cell that is only formatted is in the file, and so is not missing.
        missing += 2 * sum(cell is EMPTY_CELL for cell in row) - len(row)
        characters += sum(map(len, cells))
        limits.check("missing_cells", missing, f"{path}, line {line}")
        limits.check("size", characters, path)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _fill_merged(
    rows: list[Row], header_line: int, width: int, layout: Layout, path: Path, limits: InputLimits
) -> None:
    """Copy each merged range's value, which only its first cell holds, into its other cells."""
    lines, filled = [line for line, _ in rows], 0
    for span, columns in layout.merged:
        first, stop = bisect_left(lines, span.start), bisect_left(lines, span.stop)
        if first == stop or lines[first] != span.start:
            continue
        if not (value := next(iter(rows[first][1][columns.start :]), "")):
            continue
        covered, columns = rows[first:stop], range(width)[columns.start : columns.stop]
        if span.start <= header_line:  # A heading names one column, and is no cell of the data.
            covered, columns = [row for row in covered if row[0] == header_line], columns[:1]
        filled += len(covered) * (len(columns) + len(value) // 100)
        limits.check("missing_cells", filled, path)
        for _, cells in covered if columns else ():
            cells.extend([""] * (columns.stop - len(cells)))
            cells[columns.start : columns.stop] = [value] * len(columns)


def _text(cell: Any) -> str:
    """Return what the cell would be in a CSV export, at full precision."""
    match value := cell.value:
        case bool():
            return str(value).upper()
        case int() | float():
            if (unit := _unit(cell.number_format or "")) == "%":
                return StoredNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
            return StoredNumber(unit + repr(value).removesuffix(".0"))
        case datetime.datetime():
            return str(value).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(value)).replace("\0", "").strip()


@lru_cache(maxsize=1024)
def _unit(number_format: str) -> str:
    """Return the percent or currency sign that a format shows."""
    if "%" in _LITERAL.sub("", number_format):
        return "%"
    shown = _UNSEEN.sub(lambda match: match[1] or "", number_format)
    return next((unit for unit in _WORD.findall(shown) if is_currency(unit)), "")
