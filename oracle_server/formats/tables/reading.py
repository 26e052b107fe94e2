"""Reads a table from any source. Every kind that takes a table starts here.

Unambiguous input is read. Ambiguous input is refused, with the flag or edit that resolves it. Rows
that are left out are recorded in the table's scope.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gap_oracle import InputError
from oracle_server.formats import source
from oracle_server.formats.tables.cells import Sheet
from oracle_server.formats.tables.delimited import read_delimited
from oracle_server.formats.tables.summaries import settle_summaries
from oracle_server.formats.tables.table import Table
from oracle_server.spec import ReadOptions

_NETWORK_FILES = {".tntp": "path or flow", ".gr": "path"}


def read_table(path: Path, options: ReadOptions, wanted: Sequence[str] = ()) -> Table:
    """Read `options.live`, or else the file. The `wanted` column names help to find the header."""
    table = Table(_read_sheet(path, options, wanted), path, options)
    settle_summaries(table)
    if table.sheet.hidden_lines and options.hidden_rows != "keep":
        hidden = np.isin(table.lines, list(table.sheet.hidden_lines))
        if options.hidden_rows == "skip":
            table.leave_out(hidden, "they are hidden in the sheet")
            settle_summaries(table)  # A total may be of the visible rows only.
        else:
            table.doubt(hidden, "is hidden", "give --hidden-rows keep or --hidden-rows skip")
    return table


def _read_sheet(path: Path, options: ReadOptions, wanted: Sequence[str]) -> Sheet:
    if options.live is not None:
        from oracle_server.formats.tables.objects import sheet_of

        _refuse_options(options, f"a {path} is no file", "delimiter encoding sheet header")
        return sheet_of(options.live, options.limits)
    if (ending := source.ending_of(path)) in _NETWORK_FILES:
        raise InputError(
            f"a {ending} file holds one-way arcs, for --kind {_NETWORK_FILES[ending]}; "
            "this kind needs a table, such as a CSV file"
        )
    data = source.read_bytes(path, options.limits)
    if ending == ".parquet" or data[:4] == data[-4:] == b"PAR1":
        from oracle_server.formats.tables.parquet import read_parquet

        _refuse_options(options, f"{path} is a Parquet file", "delimiter encoding sheet header")
        return read_parquet(data, path, options.limits)
    if data.startswith(b"PK\x03\x04"):
        from oracle_server.formats.tables.workbook import read_workbook

        _refuse_options(options, f"{path} is a workbook", "delimiter encoding")
        return read_workbook(data, path, options, wanted)
    text = source.decode(data, path, options.encoding)
    del data
    _refuse_options(options, f"{path} is no .xlsx workbook", "sheet")
    return read_delimited(text, path, options, wanted)


def _refuse_options(options: ReadOptions, reason: str, names: str) -> None:
    for name in names.split():
        if getattr(options, name):
            raise InputError(f"{reason}, so --{name} does not apply")
