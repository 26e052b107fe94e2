"""A result as text: the table of points, then what is proved and the effort that it took."""

import sys
import textwrap
from collections.abc import Iterator
from typing import TextIO

from rich.cells import cell_len

from approximator.core.result_data import ResultData
from approximator.views import wording
from approximator.views.columns import Column, columns_of
from approximator.views.details import summaries
from approximator.views.screen import BOLD, FAINT, YELLOW, Screen

_SEPARATOR = "  "
_LONGEST_NAME = 32
_SHORTEST_SUMMARY = 16
_SUMMARY_IN_A_PIPE = 80

# The cells of one column from top to bottom, padded to one width. The first two are its heading.
Cells = list[str]


def show(result: ResultData, stream: TextIO | None = None) -> None:
    """Print the result to `stream`, by default standard output."""
    screen = Screen(stream or sys.stdout)
    lines = [*_table(result, screen), *_conclusion(result, screen)]
    screen.write("\n".join(lines) + "\n")


def _table(result: ResultData, screen: Screen) -> Iterator[str]:
    """The lines of the table. Columns that do not fit continue in another block below."""
    if not result.points:
        return
    size = screen.size
    numbers = _right_aligned(["#", "", *(str(n + 1) for n in range(len(result.points)))])
    name_width = min(_LONGEST_NAME, size.columns // 3) if size else _LONGEST_NAME
    blocks = [[numbers]]
    for column in columns_of(result):
        cells = _cells(column, name_width, screen)
        if size and len(blocks[-1]) > 1 and _width([*blocks[-1], cells]) > size.columns:
            blocks.append([numbers])
        blocks[-1].append(cells)
    room = size.columns - _width(blocks[-1]) - len(_SEPARATOR) if size else _SUMMARY_IN_A_PIPE
    if room >= _SHORTEST_SUMMARY and any(texts := summaries(result, room)):
        blocks[-1].append(["solution", "", *(screen.cut(text, room) for text in texts)])
    for block in blocks:
        names, senses, *rows = (_SEPARATOR.join(row).rstrip() for row in zip(*block))
        heading = [screen.styled(names, BOLD), screen.styled(senses, FAINT)]
        yield from heading + rows
        if size and len(rows) > size.lines - 10:  # The heading has scrolled out of sight.
            yield from heading
        yield ""


def _cells(column: Column, name_width: int, screen: Screen) -> Cells:
    # The unit goes with the name, as `min, s` would read as minutes and seconds.
    unit = screen.cut(column.label.removeprefix(column.name), name_width // 2)
    heading = [screen.cut(column.name, name_width - cell_len(unit)) + unit, str(column.sense)]
    return _right_aligned([*heading, *map(column.text, column.values)])


def _right_aligned(cells: list[str]) -> Cells:
    width = max(map(cell_len, cells))
    return [" " * (width - cell_len(cell)) + cell for cell in cells]


def _width(block: list[Cells]) -> int:
    return cell_len(_SEPARATOR.join(cells[0] for cells in block))


def _conclusion(result: ResultData, screen: Screen) -> Iterator[str]:
    """The headline and the labelled facts, wrapped to the screen."""
    width = max(screen.size.columns, 20) if screen.size else sys.maxsize
    headline = wording.headline(result)
    if result.status == "partial":
        headline = f"Partial result. {headline}"
    for line in textwrap.wrap(screen.writable(headline), width):
        yield screen.styled(line, BOLD if result.status == "complete" else YELLOW)
    for label, text in wording.facts(result).items():
        margin = f"  {label:<9}"
        for line in textwrap.wrap(screen.writable(text), width - len(margin)):
            yield screen.styled(margin, FAINT) + line
            margin = " " * len(margin)
