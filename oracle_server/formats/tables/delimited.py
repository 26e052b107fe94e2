"""Splits the text of a CSV file, or of one with another delimiter, into rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, repeat
from pathlib import Path

from gap_oracle import InputError
from gap_oracle.text import shell_word
from oracle_server.formats.source import check_lines, line_batches
from oracle_server.formats.tables.cells import (
    BLOCK_ROWS,
    Body,
    Column,
    Row,
    Sheet,
    body_of,
    usual_width,
)
from oracle_server.formats.tables.header import HEAD_ROWS, best_match, header_of, holds_only_numbers
from oracle_server.spec import InputLimits, ReadOptions

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[^\w\n]*$', re.IGNORECASE | re.MULTILINE)
_MARKDOWN_RULE = re.compile(r":?---[-:]*|```[a-z]*")


def read_delimited(text: str, path: Path, options: ReadOptions, wanted: Sequence[str]) -> Sheet:
    """Read a table from its text. `wanted` holds the column names that are expected."""
    limits, delimiter = options.limits, options.delimiter
    check_lines(text, path, limits)
    csv.field_size_limit(max(csv.field_size_limit(), limits.line_length + 1))
    text = unicodedata.normalize("NFC", text)
    if declared := _SEPARATOR_LINE.match(text):
        text = text[declared.end() :]
        delimiter = delimiter or declared[1]
    delimiter = _spelled(delimiter) if delimiter else _delimiter_of(text, path, wanted, limits)
    rows = _rows(text, path, delimiter, limits)
    if not (head := list(islice(rows, HEAD_ROWS))):
        raise InputError(f"{path}: the file is empty")
    header = header_of(head, wanted, options.header, path)
    below, width = head[header.start :], len(header.row[1])
    fitted = _fitted(chain(below, rows), width, usual_width(below), path, delimiter)
    plain = _plain_body(text, below[0][0], width, delimiter) if below else None
    return Sheet(
        header.row,
        plain or body_of(fitted, width, path, limits),
        header.omissions,
        header.units,
        delimiter=delimiter,
        ends_mid_line=not text.endswith("\n"),
    )


def _plain_body(text: str, first_line: int, width: int, delimiter: str) -> Body | None:
    """Read the body twice as fast as `_rows`, or return None for quotes or irregular lines."""
    if delimiter == " " or '"' in text or "```" in text:
        return None
    columns, count = [Column() for _ in range(width)], 0
    lines = islice(chain.from_iterable(line_batches(text.rstrip("\n"))), first_line - 1, None)
    while block := list(islice(lines, BLOCK_ROWS)):
        if set(map(str.count, block, repeat(delimiter))) != {width - 1}:
            return None
        cells = delimiter.join(block).split(delimiter)
        for place, column in enumerate(columns):
            column.blocks.append(_stripped_block(cells[place::width]))
        if "\0\0" in f"\0{columns[0].blocks[-1]}\0".replace("-", "").replace(":", ""):
            return None  # The row may be empty, or the rule of a Markdown table.
        count += len(block)
    return Body(range(first_line, first_line + count), columns)


def _stripped_block(cells: list[str]) -> str:
    block = "\0".join(cells)
    has_spaces = block.split(maxsplit=1) != [block]
    return "\0".join(map(str.strip, cells)) if has_spaces else block


def _spelled(delimiter: str) -> str:
    mark = _DELIMITERS.get(delimiter.lower(), delimiter.replace("\\t", "\t"))
    if len(mark) != 1 or mark in '"\r\n\0' or mark.isalnum():
        raise InputError(
            f"--delimiter {shell_word(delimiter)}: "
            "give comma, semicolon, tab, bar, space or one such character"
        )
    return mark


def _delimiter_of(text: str, path: Path, wanted: Sequence[str], limits: InputLimits) -> str:
    """Guess the delimiter.

    The best one splits the first rows into numbers only. Failing that, it finds the most `wanted`
    names, and failing that, it gives rows of the most even width.
    """

    def rank(delimiter: str) -> tuple[bool, int, bool, float, int]:
        head: list[Row] = []
        # A wrong delimiter can make quotes look broken. A real fault is raised again in the full
        # read.
        with suppress(InputError):
            head.extend(islice(_rows(text, path, delimiter, limits), HEAD_ROWS))
        data = [row for row in head if not row[1][0].startswith("#")]
        only_numbers = usual_width(data) > 1 and all(map(holds_only_numbers, data))
        if delimiter == " " and not only_numbers:
            return False, 0, False, 0.0, 0
        if not head:  # Prefer reporting the first row's fault to reading that row as one cell.
            return False, 0, delimiter in text[:1000], 0.0, 0
        position, matches = best_match(head, wanted)
        widths = [len(cells) for _, cells in head[position:]]
        evenness = (widths.count(widths[0]) - 1) / len(widths)
        return only_numbers, matches, widths[0] > 1, evenness, widths[0]

    return max(_DELIMITERS.values(), key=rank)


def _rows(text: str, path: Path, delimiter: str, limits: InputLimits) -> Iterator[Row]:
    """Yield the rows that are not empty, with no spaces around their cells."""
    record: list[str] = []  # The lines of the current row. A quoted cell may span several.
    line = 1

    def lines() -> Iterator[str]:
        length = 0
        # The extra line makes a quote left open on the last line span lines, like any other.
        for content in chain(chain.from_iterable(line_batches(text)), [""]):
            length = length + len(content) + 1 if record else len(content)
            if length > limits.line_length:
                raise limits.error("line_length", f"{path}, line {line}")
            record.append(content)
            yield content + "\n"

    for raw in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
        if len(raw) > limits.columns:
            raise limits.error("columns", f"{path}, line {line}")
        if len(record) > 1 and not _well_quoted("\n".join(record), delimiter):
            raise InputError(
                f"{path}, line {line}: a quote is left open; "
                'close it, and write "" for one inside a cell'
            )
        cells = list(map(str.strip, raw))
        if cells and (cells[0][:1].isalnum() or _has_content(cells)):
            yield line, cells
        line += len(record)
        record.clear()


def _has_content(cells: list[str]) -> bool:
    return any(cells) and not _MARKDOWN_RULE.fullmatch("".join(cells))


def _well_quoted(record: str, delimiter: str) -> bool:
    """Whether a record's quotes are well formed. A stray quote would swallow later rows.

    The strict mode of `csv` is no substitute, because it also refuses spaces after a quote.
    """
    mark = re.escape(delimiter)
    cell = rf'(?> *"(?:[^"]++|"")*+"[^\S\n{mark}]*| *+(?!")[^\n{mark}]*)'
    return re.fullmatch(rf"{cell}(?:{mark}{cell})*+", record) is not None


def _fitted(
    rows: Iterable[Row], width: int, usual: int, path: Path, delimiter: str
) -> Iterator[Row]:
    """Drop the cells of trailing delimiters, and refuse any other row wider than the header."""
    for row in rows:
        line, cells = row
        if len(cells) > width:
            # An unquoted "1,234" shifts an empty last cell out of the table, which looks like a
            # trailing comma. So trailing commas are accepted only in rows of the usual width.
            if any(cells[width:]) or (delimiter == "," and len(cells) != usual):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells, but the header has {width}; put "
                    f"quotes around a cell with {delimiter!r} in it, or give the right --delimiter"
                )
            del cells[width:]
        yield row
