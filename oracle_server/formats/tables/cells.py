"""Rows and columns of cells, stored so that millions of them take little memory."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gap_oracle import Omission
from oracle_server.spec import InputLimits

Row = tuple[int, list[str]]  # The line that it starts on, and its cells.
RowMask = NDArray[np.bool_]

BLOCK_ROWS = 512
_COMPARED_CHARACTERS = 1_000


class StoredNumber(str):
    """A workbook's numeric cell, as Python writes it. Its decimal point is never in doubt."""


@dataclass
class Column:
    """A column of text cells, stored in blocks of BLOCK_ROWS cells joined by NUL characters.

    This takes about a fifth of the memory of a list of strings.
    """

    blocks: list[str] = field(default_factory=list)
    stored: list[bool] = field(default_factory=list)  # Which cells were a StoredNumber.
    # A typed column's numbers and their unit, which need no parsing.
    exact: ClassVar[tuple[NDArray[np.float64], str] | None] = None
    # The name that pandas gives a typed column's type, if JSON cannot show it.
    kind = ""

    @classmethod
    def of(cls, cells: Iterable[str], stored: Iterable[bool] = ()) -> "Column":
        """Build a column from its cells."""
        cells = iter(cells)
        chunks = iter(lambda: list(islice(cells, BLOCK_ROWS)), [])
        return cls(["\0".join(chunk) for chunk in chunks], list(stored))

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.split("\0")

    def __getitem__(self, row: int) -> str:
        block, offset = divmod(row, BLOCK_ROWS)
        return self.blocks[block].split("\0", offset + 1)[offset]

    def value(self, row: int) -> Any:
        """Return the cell as a detail shows it."""
        return self[row]

    def rounded(self, number: float) -> float:
        """Return what the column would hold if this number were written into it."""
        return number

    @property
    def is_empty(self) -> bool:
        """Whether no cell holds anything."""
        return not any(block.strip("\0") for block in self.blocks)

    def keeping(self, kept: Sequence[bool]) -> "Column":
        """Return a column of the cells at which `kept` is true."""
        return Column.of(compress(self, kept), compress(self.stored, kept))


@dataclass(frozen=True)
class Body:
    """The rows below a header, by column."""

    lines: Sequence[int]
    columns: Sequence[Column]
    # How many cells each row had before it was padded. Empty if none can have been short.
    widths: Sequence[int] = ()


@dataclass(frozen=True)
class Sheet:
    """A table as its source holds it, before any cell is interpreted."""

    header: Row  # Its line is 0 if the source has no such line.
    body: Body
    omissions: tuple[Omission, ...] = ()
    units: tuple[str, ...] = ()  # From a row of units, by position.

    # Of a text file:
    delimiter: str = ""
    decimal_point: bool = False  # The format prescribes it.
    ends_mid_line: bool = False

    # Of a workbook:
    name: str = ""
    has_formulas: bool = False  # A cell that starts with "=" stands for an unknown value.
    hidden_lines: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()  # Positions from 0.

    # Of a table in memory or a Parquet file:
    typed: bool = False  # Its columns hold values, and its lines are positions from 0.
    index_levels: int = 0  # How many of the first columns are a data frame's index.

    # Of a graph:
    nodes: Sequence[str] = ()
    undirected: bool = False


def body_of(
    rows: Iterable[Row], width: int, place: object, limits: InputLimits, *, workbook: bool = False
) -> Body:
    """Collect rows of at most `width` cells by column, and pad the short ones."""
    lines, widths = array("q"), array("i")
    columns = [Column() for _ in range(width)]
    rows, missing = iter(rows), 0
    while block := list(islice(rows, BLOCK_ROWS)):
        numbers, records = zip(*block)
        lines.extend(numbers)
        widths.extend(map(len, records))
        held = sum(widths[-len(block) :])
        # Count only the excess of missing over present cells, so that one limit suits any length.
        missing += width * len(block) - 2 * held
        limits.check("missing_cells", missing, f"{place}, line {lines[-1]}")
        if held < width * len(block):
            records = tuple(cells + [""] * (width - len(cells)) for cells in records)
        for column, cells in zip(columns, zip(*records)):
            column.blocks.append("\0".join(cells))
            if workbook:
                column.stored.extend(isinstance(cell, StoredNumber) for cell in cells)
    return Body(lines, columns, () if workbook else widths)


def folded(name: str) -> str:
    """Normalise a name for comparison: ignore case, spacing, underscores and a leading #."""
    plain = unicodedata.normalize("NFKC", name[:_COMPARED_CHARACTERS]).casefold()
    return re.sub(r"[\s_]+", " ", plain).strip().removeprefix("#").strip()


def usual_width(rows: Sequence[Row]) -> int:
    """Return the most common number of cells in a row, and the larger of two that tie."""
    widths = Counter(len(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def omission(reason: str, word: str, lines: Sequence[int], *, harmless: bool = False) -> Omission:
    """Record that the rows at `lines` are left out. `word` is "line" or "row"."""
    return Omission(reason, len(lines), tuple(f"{word} {line}" for line in lines[:10]), harmless)
