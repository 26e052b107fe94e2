"""Rows with fewer cells than the header.

Such a row may lack only empty cells at its end. But a cell may also have been left out earlier,
which shifts the later ones into the wrong columns, or the file may have been cut off.
"""

from collections.abc import Sequence

import numpy as np

from gap_oracle import InputError
from oracle_server.formats.tables.cells import RowMask
from oracle_server.formats.tables.numerals import Numerals
from oracle_server.formats.tables.table import Table

_MANY_ROWS = 5


def settle_short_rows(table: Table, objectives: Sequence[str], used: Sequence[str]) -> None:
    """Refuse a short row whose `used` cells are in doubt, or skip it under --bad-cells skip."""
    body = table.sheet.body
    full = max(table.positions.values()) + 1
    if min(body.widths, default=full) >= full or _drops_empty_cells(table, full):
        return
    widths = np.array(body.widths)[np.searchsorted(body.lines, table.lines)]
    # A row that lacks an objective is refused or skipped for that reason later.
    short = (widths < full) & ~np.isnan([table.numbers_or_nan(name) for name in objectives]).any(0)
    last_used = max(table.positions[table.find(name)] for name in used)
    doubtful = np.zeros(len(table), bool)
    for width in np.unique(widths[short]).tolist():
        rows = short & (widths == width)
        doubtful[rows] = _may_be_shifted(table, rows, range(min(last_used, width - 1), width))
    if table.sheet.ends_mid_line and table.lines[-1] == body.lines[-1] and short.sum() == 1:
        doubtful[-1] |= short[-1] and widths[-1] - 1 <= last_used
    if table.options.bad_cells == "skip":
        table.leave_out(doubtful, "they have too few cells")
    elif doubtful.any():
        row = int(doubtful.argmax())
        raise InputError(
            f"{table.where(row)}: {widths[row]} cells, but the header has {full}, so one may be "
            f"missing from the middle, or the row cut off; write each empty cell, with its "
            f"{table.sheet.delimiter!r}, or leave such rows out with --bad-cells skip"
        )


def _drops_empty_cells(table: Table, full: int) -> bool:
    """Whether so many rows are short that the program that wrote them must drop trailing cells."""
    widths = np.array(table.sheet.body.widths)
    count = int((widths < full).sum())
    if count > 1 and 2 * count >= len(widths):
        return True
    empty_last_cells = sum(not cell for cell in table.sheet.body.columns[full - 1])
    return count >= _MANY_ROWS and empty_last_cells == count


def _may_be_shifted(table: Table, rows: RowMask, positions: range) -> RowMask:
    """Return, for each of `rows`, whether its cells at `positions` could belong one column on.

    A shift is ruled out if a cell fits its own column but not the next one, as a number does when
    the next column holds text.
    """
    names = {position: name for name, position in table.positions.items()}
    possible = np.ones(int(rows.sum()), bool)
    for position in filter(names.__contains__, positions):
        own, following = table.column(names[position]), table.sheet.body.columns[position + 1]
        numeric = table.notation.looks_numeric(own)
        if following.is_empty or numeric != table.notation.looks_numeric(following):
            forms = Numerals(own.keeping(rows.tolist()).blocks).each_form()
            possible &= np.fromiter(map(bool, forms), bool) != numeric
    return possible
