"""pandas, polars and Arrow tables, with their types kept.

No library is imported for a table that the user holds: its own methods do the work.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oracle_server.formats.tables.cells import Body, Sheet
from oracle_server.formats.tables.typed import TypedColumn

Named = list[tuple[str, TypedColumn]]


def typed_sheet(columns: Named, rows: Sequence[int], index: Named | None = None) -> Sheet:
    """Build a sheet. The levels of an index come first, and serve as columns too."""
    every = [*(index or ()), *columns]
    header = [name for name, _ in every]
    body = Body(rows, [column for _, column in every])
    return Sheet((0, header), body, typed=True, index_levels=len(index or ()))


def _level(name: object, position: int, levels: int) -> str:
    """Name a level of an index as `reset_index` does."""
    return str(name) if name is not None else "index" if levels == 1 else f"level_{position}"


def sheet_of_pandas(frame: Any) -> Sheet:
    """Copy a pandas data frame."""

    def title(name: object) -> str:
        return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)

    columns = [(title(name), _pandas_column(series)) for name, series in frame.items()]
    index, levels = frame.index, frame.index.nlevels
    if index.names == [None] and np.array_equal(index, np.arange(len(index))):
        return typed_sheet(columns, range(len(frame)))
    named = [
        (_level(name, level, levels), _pandas_column(index.get_level_values(level)))
        for level, name in enumerate(index.names)
    ]
    return typed_sheet(columns, range(len(frame)), named)


def _pandas_column(series: Any) -> TypedColumn:
    dtype = series.dtype
    kind = str(dtype) if str(dtype).startswith(("datetime64", "timedelta64", "category")) else ""
    if isinstance(dtype, np.dtype) and dtype.kind in "biufm":
        return TypedColumn(series.to_numpy(copy=True), kind)
    if dtype.kind == "f" and hasattr(dtype, "numpy_dtype"):  # A nullable float keeps its precision.
        return TypedColumn(series.to_numpy(dtype.numpy_dtype, copy=True, na_value=np.nan))
    if kind.startswith("datetime"):
        return TypedColumn(series.to_numpy(kind.split(",")[0].rstrip("]") + "]", copy=True), kind)
    values = np.array(series.astype(object), object)
    values[np.asarray(series.isna())] = None
    return TypedColumn(values, kind)


def sheet_of_polars(frame: Any) -> Sheet:
    """Copy a polars data frame."""

    def column(series: Any) -> TypedColumn:
        dtype, kind = series.dtype, _POLARS_KINDS.get(type(series.dtype).__name__, "")
        unit, zone = getattr(dtype, "time_unit", None), getattr(dtype, "time_zone", None)
        kind = kind.format(unit=unit, zone=f", {zone}" if zone else "")
        if dtype.is_float() or kind.startswith(("timedelta", "datetime")):
            return TypedColumn(np.array(series.to_numpy()), kind)
        return TypedColumn.of_objects(series.to_list(), kind)

    return typed_sheet(
        [(each.name, column(each)) for each in frame.get_columns()], range(len(frame))
    )


def sheet_of_arrow(table: Any) -> Sheet:
    """Copy an Arrow table. pandas keeps its index among the columns, and says so in the schema."""
    columns = list(zip(table.schema.names, map(_arrow_column, table.columns)))
    levels = (table.schema.pandas_metadata or {}).get("index_columns", [])
    stored = [name for name in levels if name in table.schema.names]
    index = [
        (_level(None if name.startswith("__index_level_") else name, level, len(stored)), column)
        for level, wanted in enumerate(stored)
        for name, column in columns
        if name == wanted
    ]
    for level in (level for level in levels if isinstance(level, dict)):
        labels = range(level["start"], level["stop"], level["step"])
        if len(labels) == table.num_rows and (level["name"] or labels != range(len(labels))):
            index.append((_level(level["name"], 0, 1), TypedColumn(np.array(labels))))
    return typed_sheet(
        [each for each in columns if each[0] not in stored], range(table.num_rows), index
    )


def _arrow_column(column: Any) -> TypedColumn:
    from pyarrow import types

    of, kind = column.type, ""
    if types.is_duration(of):
        kind = f"timedelta64[{of.unit}]"
    elif types.is_timestamp(of):
        kind = f"datetime64[{of.unit}, {of.tz}]" if of.tz else f"datetime64[{of.unit}]"
    elif types.is_dictionary(of):
        kind = "category"
    whole = types.is_integer(of) and not column.null_count
    if whole or types.is_floating(of) or kind.startswith(("timedelta", "datetime")):
        return TypedColumn(np.array(column), kind)
    return TypedColumn.of_objects(column.to_pylist(), kind)


_POLARS_KINDS = {
    "Datetime": "datetime64[{unit}{zone}]",
    "Duration": "timedelta64[{unit}]",
    "Categorical": "category",
    "Enum": "category",
}
