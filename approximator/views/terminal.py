"""A result as text: the table of points, then what is proved and the effort that it took."""

import sys
import textwrap
from collections.abc import Iterator
from typing import TextIO

from rich.cells import cell_len, set_cell_size

from approximator.core.result_data import ResultData
from approximator.views import wording
from approximator.views.columns import columns_of, quantity_columns_of
from approximator.views.details import summaries
from approximator.views.rows import Row, rows_of, with_rows
from approximator.views.screen import BOLD, FAINT, YELLOW, Screen
from gap_oracle.text import printable

_SEPARATOR = "  "
_LONGEST_NAME = 32
_SHORTEST_SUMMARY = 16
_SUMMARY_IN_A_PIPE = 80
_STATUS_NOTES = {
    "optimal": "",
    "found": " (not proved best)",
    "infeasible": " (infeasible)",
    "unknown": " (unknown)",
}

# The cells of one column from top to bottom, padded to one width. The first two are its heading.
Cells = list[str]


def show(result: ResultData, stream: TextIO | None = None) -> None:
    """Print the result to `stream`, by default standard output."""
    screen = Screen(stream or sys.stdout)
    lines = [*_table(result, screen), *_conclusion(result, screen)]
    screen.write("\n".join(lines) + "\n")


def _table(result: ResultData, screen: Screen) -> Iterator[str]:
    """The lines of the table. Columns that do not fit continue in another block below."""
    if not (options := rows_of(result)):
        return
    size = screen.size
    name_width = min(_LONGEST_NAME, size.columns // 3) if size else _LONGEST_NAME
    names = _option_names(options, name_width, screen)
    blocks = [[names]]
    for cells in _number_columns(result, options, name_width, screen):
        if size and len(blocks[-1]) > 1 and _width([*blocks[-1], cells]) > size.columns:
            blocks.append([names])
        blocks[-1].append(cells)
    room = size.columns - _width(blocks[-1]) - len(_SEPARATOR) if size else _SUMMARY_IN_A_PIPE
    if room >= _SHORTEST_SUMMARY and any(texts := summaries(with_rows(result, options), room)):
        blocks[-1].append(["solution", "", *(screen.cut(text, room) for text in texts)])
    for block in blocks:
        titles, senses, *rows = (_SEPARATOR.join(row).rstrip() for row in zip(*block))
        heading = [screen.styled(titles, BOLD), screen.styled(senses, FAINT)]
        yield from heading + rows
        if size and len(rows) > size.lines - 10:  # The heading has scrolled out of sight.
            yield from heading
        yield ""


def _option_names(options: list[Row], name_width: int, screen: Screen) -> Cells:
    """Each option's number. A requested one also has its label, and any status but optimal."""
    numbers, labels = _right_aligned(["#", "", *(row.option for row in options)]), ["", ""]
    for row in options:
        label = ""
        if row.requested is not None:
            status = _STATUS_NOTES[row.requested.status]
            label = f" {screen.cut(printable(row.requested.label), name_width)}{status}"
        labels.append(label)
    width = max(map(cell_len, labels))
    return [number + set_cell_size(label, width) for number, label in zip(numbers, labels)]


def _number_columns(
    result: ResultData, options: list[Row], name_width: int, screen: Screen
) -> Iterator[Cells]:
    """The objectives, and then the quantities."""
    points = [row.point for row in options]
    for j, column in enumerate(columns_of(result)):
        # The unit goes with the name, as `min, s` would read as minutes and seconds.
        heading = [_title(column.name, column.label, name_width, screen), str(column.sense)]
        yield _right_aligned(heading + [column.text(p.values[j]) if p else "" for p in points])
    for quantity in quantity_columns_of(result):
        heading = [_title(printable(quantity.key), quantity.label, name_width, screen), ""]
        yield _right_aligned(heading + [quantity.text(p) if p else "" for p in points])


def _title(name: str, label: str, width: int, screen: Screen) -> str:
    """`label`, which is the name and its unit, with each of the two cut to fit."""
    unit = screen.cut(label[len(name) :], width // 2)
    return screen.cut(name, width - cell_len(unit)) + unit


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
