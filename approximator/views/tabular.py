"""The points as a table: a row each, with the objectives, the quantities and then the detail."""

import csv
import io
import json
import re
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from approximator.core.result_data import ResultData
from approximator.views.details import SPARSE, is_frame_row, without_objectives
from approximator.views.rows import Row, rows_of, with_rows
from approximator.views.text import printable_lines
from gap_oracle import InputError
from gap_oracle.text import natural_key

if TYPE_CHECKING:
    import pandas

# A sheet holds 16,384 columns, and a cell 32,767 characters.
_MOST_COLUMNS = 16_000
_LONGEST_CELL = 32_000
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?%?", re.ASCII)
# Matches each place where a spreadsheet could see a formula begin. One that splits at semicolons
# starts a cell after each semicolon and line break, even inside quotes.
_FORMULA = re.compile(r"""(?:^|(?<=[;\n]))(?=[^\S\n]*(?:"[^\S\n]*)?[-=+@－＝＋＠])""")


def csv_bytes(result: ResultData, options: list[Row] | None = None) -> bytes:
    """The content of the result's CSV file, or of one with these rows in the result's columns."""
    options = options or rows_of(result)
    table = _table(result, options, without_objectives(with_rows(result, options)))
    for name, unit in result.units.items():
        _add(table, f"unit.{name}", "result", [unit] * len(options))
    _add_option_names(table, options)
    return csv_content([table.keys(), *zip(*table.values())])


def csv_content(rows: Iterable[Iterable[Any]]) -> bytes:
    """The content of a CSV file in which no cell is a formula."""
    file = io.StringIO()
    csv.writer(file).writerows([_cell(value) for value in row] for row in rows)
    text = file.getvalue()
    # Excel reads UTF-8 only after a byte-order mark. Scripts are better off without one.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def frame(
    result: ResultData, requested: bool = False, options: list[Row] | None = None
) -> "pandas.DataFrame":
    """The points as a pandas DataFrame and, if `requested`, the solutions of --ends and --at."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_frame needs pandas: run 'pip install pandas'") from None
    options = [row for row in options or rows_of(result) if requested or row.requested is None]
    shown = with_rows(result, options)
    details, rows = without_objectives(shown), [point.detail for point in shown.points]
    from_frame = bool(rows) and all(map(is_frame_row, rows))
    if from_frame:
        details = [{key: d[key] for key in d if key != "index"} for d in details]
    table = _table(result, options, details)
    if requested:
        _add_option_names(table, options)
    built = pandas.DataFrame({_valid(key): list(map(_valid, table[key])) for key in table})
    if from_frame:
        own = (
            len(result.objectives) + len(result.quantity_names) + (options[0].scenario is not None)
        )
        built = _with_source_types(built, rows, own)
    built.attrs["units"] = result.units
    return built


def _with_source_types(
    built: "pandas.DataFrame", rows: list[dict[str, Any]], first: int
) -> "pandas.DataFrame":
    """`built` with the column types and the index of the frame that the rows came from.

    The cells of that frame start at the column `first`.
    """
    import pandas

    types = {name: kind for row in rows for name, kind in row.get("types", {}).items()}
    for name in built.columns[first:]:
        # A column whose name was taken has a prefix.
        if kind := types.get(name, types.get(name.removeprefix("cells."))):
            built[name] = _typed(built[name], kind)
    index = pandas.DataFrame([row.get("index") or {"index": row["row"]} for row in rows])
    index = pandas.DataFrame({name: _typed(index[name], types.get(name, "")) for name in index})
    names = [None if re.fullmatch(r"index|level_\d+", name) else name for name in index]
    return built.set_index([index[name] for name in index]).rename_axis(names)


def _typed(column: "pandas.Series", kind: str) -> "pandas.Series":
    import pandas

    if kind.startswith("timedelta"):
        column = pandas.to_timedelta(column, unit="s")
    elif kind.startswith("datetime"):
        column = pandas.to_datetime(column, utc="," in kind, format="ISO8601")
    return column.astype(kind) if kind else column


def _valid(value: Any) -> Any:
    """`value` with lone surrogates escaped, which pandas cannot store."""
    return value.encode(errors="backslashreplace").decode() if type(value) is str else value


def _table(
    result: ResultData, options: list[Row], details: list[dict[str, Any]]
) -> dict[str, list[Any]]:
    """The columns by name. `details` has one entry for each of `options`."""
    table: dict[str, list[Any]] = {}
    add, points = partial(_add, table), [row.point for row in options]
    if any(row.scenario is not None for row in options):
        add("scenario", "result", [row.scenario for row in options])
    for j, objective in enumerate(result.objectives):
        add(objective.name, "objective", [point and point.values[j] for point in points])
    for name in result.quantity_names:
        add(name, "quantity", [point and point.quantities.get(name) for point in points])
    keys = list(dict.fromkeys(key for detail in details for key in detail))
    for key in keys[:_MOST_COLUMNS]:
        values = [detail.get(key) for detail in details]
        mappings: list[Any] = [{} if value is None else value for value in values]
        names = None
        if any(value is not None for value in values) and all(type(m) is dict for m in mappings):
            names = dict.fromkeys(name for mapping in mappings for name in mapping)
        if names is None or len(table) + len(names) > _MOST_COLUMNS:
            add(key, "detail", values)
            continue
        absent = [0 if key == SPARSE and point else None for point in points]
        # Each point lists other variables, so the order of first mention would be arbitrary.
        for name in sorted(names, key=natural_key) if key == SPARSE else names:
            add(name, key, [mapping.get(name, own) for mapping, own in zip(mappings, absent)])
    return table


def _add(table: dict[str, list[Any]], name: str, group: str, values: list[Any]) -> None:
    """Add a column. A name that is already taken gets its group as a prefix."""
    while name in table:
        name = f"{group}.{name}"
    table[name] = values


def _add_option_names(table: dict[str, list[Any]], options: list[Row]) -> None:
    """Add the columns `requested` and `status` if any row is a request, and then `option`."""
    if any(answers := [row.requested for row in options]):
        _add(table, "requested", "result", [each and each.label for each in answers])
        _add(table, "status", "result", [each and each.status for each in answers])
    _add(table, "option", "result", [row.option for row in options])


def _cell(value: Any) -> str:
    """`value` as text that fits a cell and that no spreadsheet takes for a formula."""
    if value is None:
        return ""
    if isinstance(value, list) and value and all(map(_is_simple_item, value)):
        value = ", ".join(map(str, value))
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    if _NUMBER.fullmatch(text[:_LONGEST_CELL]) and len(text) <= _LONGEST_CELL:
        return text
    text = _FORMULA.sub("'", printable_lines(text[: _LONGEST_CELL + 1]))
    if len(text) > _LONGEST_CELL:
        return text[:_LONGEST_CELL] + " ... (cut short; the .json result has all of it)"
    return text


def _is_simple_item(item: Any) -> bool:
    """Whether `item` is unambiguous in a comma-separated list."""
    return type(item) in (int, float) or (isinstance(item, str) and item != "" and "," not in item)
