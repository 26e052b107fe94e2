"""Finds the header among the first rows of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gap_oracle import InputError, Omission
from oracle_server.formats.tables.cells import Row, folded, omission, usual_width
from oracle_server.formats.tables.numerals import is_currency, is_numeral

HEAD_ROWS = 100  # The header is among this many rows that are not empty.
_COMPARED_CELLS = 50
_UNIT = re.compile(r"\[[^][]*\]|\([^()]*\)|%|-")
_UNIT_SYMBOL = re.compile(
    r"(?:[kMGTcm]?(?:Wh?|Hz|Pa|[gmlst])|[kMGT]B|h|min|dB|lbs?|(?:hour|day|week|month|year)s)"
    r"[23²³]?(?:/\w+)?"
)


@dataclass(frozen=True)
class Header:
    """A file's column names, and where its rows start."""

    row: Row
    start: int  # The position of the first row of data.
    omissions: tuple[Omission, ...]
    units: tuple[str, ...]  # From a row of units, by position.


def header_of(
    head: Sequence[Row], wanted: Sequence[str], has_header: str | None, place: object
) -> Header:
    """Choose the header. `has_header` is the value of --header."""
    if has_header == "no":
        position = next((i for i, row in enumerate(head) if not row[1][0].startswith("#")), 0)
        width = max(len(cells) for _, cells in head[position:])
        row, start = (0, list(map(str, range(width)))), position
    else:
        position, _ = best_match(head, wanted)
        # A row of data can match wanted names that are numbers. So move up while the row above has
        # numbers in the same columns.
        likely = position
        while position and _numbers_alike(head[position - 1], head[position]):
            position -= 1
        row, start = head[position], position + 1
        may_be_data = holds_only_numbers(row) or _matches_as_data(row, wanted)
        if has_header is None and (position < likely or may_be_data):
            raise InputError(
                f"{place}, line {row[0]}: the first row may be a header or a row of data; "
                "give --header no, which calls the columns 0, 1 and so on, or --header yes"
            )
    omissions, units = [], []
    if above := [line for line, _ in head[:position]]:
        omissions.append(omission("they stand above the table", "line", above, harmless=True))
    if start < len(head) - 1 and _holds_units(head[start]):
        omissions.append(omission("they hold units", "line", [head[start][0]], harmless=True))
        units = list(map(_bare_unit, head[start][1]))
        start += 1
    return Header(row, start, tuple(omissions), tuple(units))


def best_match(head: Sequence[Row], wanted: Sequence[str]) -> tuple[int, int]:
    """Return the position of the row with the most wanted names, and their number.

    Ties go to a row about as wide as the table, then to the most words, then to the earliest row.
    """
    names = {folded(name) for name in wanted}
    width = usual_width(head)

    def rank(position: int) -> tuple[int, bool, int, int]:
        cells = head[position][1]
        matches = len(names.intersection(map(folded, filter(None, cells))))
        words = sum(1 for cell in cells[:_COMPARED_CELLS] if cell and not is_numeral(cell))
        return matches, len(cells) >= width - 1, words, -position

    position = max(range(len(head)), key=rank)
    return position, rank(position)[0]


def holds_only_numbers(row: Row) -> bool:
    """Whether every cell is a number, apart from an empty one after a trailing delimiter."""
    cells = row[1] if row[1][-1] else row[1][:-1]
    return all(map(is_numeral, cells[:_COMPARED_CELLS]))


def _matches_as_data(row: Row, wanted: Sequence[str]) -> bool:
    """Whether a row may be data although it holds wanted column names.

    With `--min 1 --min 2`, the row `a,1,2` may be a header. It may also be data in a table without
    one, whose columns are called 0, 1 and 2.
    """
    cells = row[1]
    positions = {str(i) for i, cell in enumerate(cells[:_COMPARED_CELLS]) if is_numeral(cell)}
    matches = set(map(folded, wanted)).intersection(map(folded, cells))
    return bool(cells[0] and matches) and matches <= positions


def _holds_units(row: Row) -> bool:
    """Whether a row such as `,$,[kWh]` has no name and no number, and some cell is a unit."""
    cells = row[1]
    units = [bool(_UNIT.fullmatch(cell)) or is_currency(cell) for cell in cells]
    is_unnamed = units[0] or folded(cells[0]) in ("", "unit", "units")
    # A bare symbol may also be a cell of data, beside durations such as 10min.
    symbols = any(map(_UNIT_SYMBOL.fullmatch, cells)) and not any(c[:1].isdigit() for c in cells)
    return is_unnamed and (any(units) or symbols) and not any(map(is_numeral, cells))


def _bare_unit(cell: str) -> str:
    """Return a unit without its brackets, or "" for a dash or a multiple such as `1000 t`.

    The digits of a multiple could not be told from those of a limit in --where.
    """
    unit = (cell[1:-1] if cell.startswith(("[", "(")) and _UNIT.fullmatch(cell) else cell).strip()
    return "" if unit == "-" or re.match(r"[\d.,]", unit) else unit


def _numbers_alike(one: Row, other: Row) -> bool:
    first, second = (list(map(is_numeral, row[1][:_COMPARED_CELLS])) for row in (one, other))
    return first == second and any(first)
