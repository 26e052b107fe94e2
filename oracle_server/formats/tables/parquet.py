"""Parquet files. Their size is measured before they are unpacked."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gap_oracle import InputError
from gap_oracle.text import abridged
from oracle_server.formats.tables.cells import Sheet
from oracle_server.formats.tables.frames import sheet_of_arrow
from oracle_server.spec import InputLimits

_BATCH_ROWS = 65_536
_VALUE_BYTES = 8  # What a value takes in memory, however well the file packs it.


def read_parquet(data: bytes, path: Path, limits: InputLimits) -> Sheet:
    """Read a table from the contents of a Parquet file."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path}: Parquet needs pyarrow; pip install '.[parquet]'") from None
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(data))
        _check_metadata(file, path, limits)
        # Read as dictionaries, the texts that the file repeats are not yet expanded.
        repeated = {
            chunk.path_in_schema
            for chunk in _chunks(file)
            if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page
        }
        packed = parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=sorted(repeated))
        size = 0
        for batch in packed.iter_batches(_batch_rows(file, limits), use_threads=False):
            size += sum(map(_expanded_size, batch.columns))
            limits.check("size", size, path)
        return sheet_of_arrow(file.read(use_threads=False))
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        reason = abridged(str(error).partition("\n")[0], 200)
        raise InputError(f"{path}: this Parquet file is damaged or cut short ({reason})") from None


def _chunks(file: Any) -> Iterator[Any]:
    for group in map(file.metadata.row_group, range(file.num_row_groups)):
        yield from map(group.column, range(group.num_columns))


def _check_metadata(file: Any, path: Path, limits: InputLimits) -> None:
    limits.check("rows", file.metadata.num_rows, path)
    limits.check("columns", file.metadata.num_columns, path)
    leaves = {leaf.path: leaf for leaf in map(file.schema.column, range(len(file.schema)))}
    for leaf in leaves.values():
        limits.check("nesting", leaf.max_definition_level - leaf.max_repetition_level - 1, path)
    size = 0
    for chunk in _chunks(file):
        value_bytes = max(_VALUE_BYTES, leaves[chunk.path_in_schema].length)
        size += max(chunk.total_uncompressed_size, chunk.num_values * value_bytes)
    limits.check("size", size, path)


def _batch_rows(file: Any, limits: InputLimits) -> int:
    """Return how many rows can be unpacked at once within the size limit.

    In the worst case, each delta-encoded string is as long as its whole column chunk.
    """
    chunks = (chunk for chunk in _chunks(file) if "DELTA_BYTE_ARRAY" in chunk.encodings)
    longest_row = sum(chunk.total_uncompressed_size for chunk in chunks)
    return int(max(1, min(_BATCH_ROWS, limits.size // max(longest_row, 1))))


def _expanded_size(array: Any) -> int:
    from pyarrow import compute, types

    if types.is_dictionary(array.type) and not types.is_primitive(array.type.value_type):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return int(compute.sum(lengths).as_py() or 0)
    if types.is_struct(array.type):
        return sum(map(_expanded_size, array.flatten()))
    return _expanded_size(array.values) if types.is_nested(array.type) else int(array.nbytes)
