"""Tables that the user holds in Python: data frames, arrays, records, studies and graphs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gap_oracle import InputError
from oracle_server.formats.tables import frames
from oracle_server.formats.tables.cells import Sheet
from oracle_server.formats.tables.trials import sheet_of_study
from oracle_server.formats.tables.typed import TypedColumn
from oracle_server.spec import InputLimits

_ROW_TYPES = (Mapping, list, tuple, np.ndarray)


def is_table(source: object) -> bool:
    """Whether `sheet_of` takes this object."""
    return _reader_of(source) is not None


def is_study(source: object) -> bool:
    """Whether this is an Optuna study."""
    return _reader_of(source) is sheet_of_study


def is_graph(source: object) -> bool:
    """Whether this is a NetworkX graph."""
    return _reader_of(source) is _of_graph


def sheet_of(source: object, limits: InputLimits) -> Sheet:
    """Copy a table, so that a later change to it does not reach the oracle."""
    name, reader = type(source).__name__, _reader_of(source)
    if reader is None:
        raise InputError(f"a {name} is no table")
    for limit, size in zip(("rows", "columns"), getattr(source, "shape", ())):
        limits.check(limit, size, name)
    sheet = reader(source)
    limits.check("rows", len(sheet.body.lines), name)
    for title, column in zip(sheet.header[1], sheet.body.columns):
        if isinstance(column, TypedColumn):
            column.check_nesting(limits, f"{name}, column {title!r}")
    return sheet


def _reader_of(source: object) -> Callable[[Any], Sheet] | None:
    if isinstance(source, list | tuple):
        return _of_rows if all(isinstance(row, _ROW_TYPES) for row in source) else None
    kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__)
    return next((_READERS[kind] for kind in kinds if kind in _READERS), None)


def _of_array(array: Any) -> Sheet:
    if array.dtype.names and array.ndim == 1:
        named = {name: array[name] for name in array.dtype.names}
    elif array.ndim == 2:
        named = {str(j): array[:, j] for j in range(array.shape[1])}
    else:
        raise InputError(f"a table is a 2-D array, one candidate a row, not of shape {array.shape}")
    columns = [(name, _array_column(values)) for name, values in named.items()]
    return frames.typed_sheet(columns, range(len(array)))


def _array_column(values: Any) -> TypedColumn:
    if np.ma.is_masked(values) or values.dtype.kind not in "biufmM":
        return TypedColumn.of_objects(values.tolist())  # A masked value becomes None.
    return TypedColumn(np.array(values).reshape(len(values)))


def _of_rows(rows: Sequence[Any]) -> Sheet:
    """Read mappings, in which a missing key is an empty cell, or sequences of one length."""
    records = []
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            if len(row) != len(rows[0]):
                raise InputError(f"row {number} has {len(row)} cells, but row 0 has {len(rows[0])}")
            row = dict(zip(getattr(row, "_fields", range(len(row))), row))
        records.append(row)
    keys = dict.fromkeys(key for record in records for key in record)
    columns = [(str(key), TypedColumn.of_objects([r.get(key) for r in records])) for key in keys]
    return frames.typed_sheet(columns, range(len(records)))


def _of_graph(graph: Any) -> Sheet:
    """Make each edge a row, in the order of `graph.edges`, with its attributes as columns."""
    nodes = [str(node).strip() for node in graph]
    if len(set(nodes)) < len(nodes):
        raise InputError("two nodes of the graph print alike, such as 1 and '1'; relabel one")
    edges = graph.edges(data=True)
    sheet = _of_rows([{**data, "from": str(tail), "to": str(head)} for tail, head, data in edges])
    return replace(sheet, nodes=nodes, undirected=not graph.is_directed())


_READERS: dict[tuple[str, str], Callable[[Any], Sheet]] = {
    ("pandas", "DataFrame"): frames.sheet_of_pandas,
    ("polars", "DataFrame"): frames.sheet_of_polars,
    ("polars", "LazyFrame"): lambda frame: frames.sheet_of_polars(frame.collect()),
    ("pyarrow", "Table"): frames.sheet_of_arrow,
    ("pyarrow", "RecordBatch"): frames.sheet_of_arrow,
    ("numpy", "ndarray"): _of_array,
    ("optuna", "Study"): sheet_of_study,
    ("networkx", "Graph"): _of_graph,
}
