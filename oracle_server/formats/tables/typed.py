"""A column of typed values instead of text, from a data frame, a Parquet file or a study."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gap_oracle.common import durations
from oracle_server.formats.tables.cells import Column
from oracle_server.spec import InputLimits

_NUMBERS = (int, float, Decimal, np.integer, np.floating, np.bool_)
_CONTAINERS = (list, tuple, Mapping, np.ndarray)


class TypedColumn(Column):
    """An array of NumPy numbers, durations or times, or of Python objects with None for missing."""

    def __init__(self, values: NDArray[Any], kind: str = "") -> None:
        self.values = values
        self.kind = kind

    @staticmethod
    def of_objects(cells: Sequence[Any], kind: str = "") -> "TypedColumn":
        """Build a column from Python objects."""
        return TypedColumn(np.fromiter(cells, object, len(cells)), kind)

    @cached_property
    def exact(self) -> tuple[NDArray[np.float64], str] | None:  # type: ignore[override]
        """The values as doubles and their unit, if they are all numbers or all durations."""
        values, unit = self.values, ""
        if values.dtype == object:
            types = set(map(type, values)) - {type(None)}
            if types and all(issubclass(each, datetime.timedelta) for each in types):
                values, unit = np.array(list(map(_plain, values)), float), durations.UNIT
            elif not all(issubclass(each, _NUMBERS) for each in types):
                return None
        elif values.dtype.kind == "M":
            return None
        elif values.dtype.kind == "m":
            values, unit = values / np.timedelta64(1, "s"), durations.UNIT
        numbers = values.astype(np.float64)
        return np.where(np.isfinite(numbers), numbers + 0.0, math.nan), unit

    @cached_property
    def blocks(self) -> list[str]:  # type: ignore[override]
        """The values as text."""
        return Column.of(map(_text, self._times() if self._holds_times else self.values)).blocks

    @cached_property
    def stored(self) -> list[bool]:  # type: ignore[override]
        """Which values are numbers."""
        return [isinstance(value, _NUMBERS) for value in self.values]

    def __getitem__(self, row: int) -> str:
        return _text(self.value(row))

    def rounded(self, number: float) -> float:
        """Round to the column's precision, which is less than a double's for float32."""
        if self.values.dtype.kind != "f":
            return number
        with np.errstate(over="ignore"):
            return float(self.values.dtype.type(number))

    def check_nesting(self, limits: InputLimits, place: object) -> None:
        """Refuse lists and mappings that are nested too deeply, or contain themselves."""
        level: Iterable[Any] = self.values if self.values.dtype == object else ()
        for _ in range(limits.nesting + 1):
            if not any(issubclass(each, _CONTAINERS) for each in set(map(type, level))):
                return
            containers = {id(each): each for each in level if isinstance(each, _CONTAINERS)}
            level = [item for each in containers.values() for item in _items(each)]
        raise limits.error("nesting", place)

    def value(self, row: int) -> Any:
        """Return the cell as JSON can hold it."""
        return (
            self._times(slice(row, row + 1))[0] if self._holds_times else _plain(self.values[row])
        )

    @property
    def _holds_times(self) -> bool:
        return self.values.dtype.kind == "M"

    def _times(self, rows: slice = slice(None)) -> list[str | None]:
        """Return times as ISO text. Those with a time zone are held in UTC."""
        zone = "+00:00" if "," in self.kind else ""
        texts = np.datetime_as_string(self.values[rows]).tolist()
        return [
            None
            if text == "NaT"
            else (text.rstrip("0").rstrip(".") if "." in text else text) + zone
            for text in texts
        ]

    def keeping(self, kept: Sequence[bool]) -> "TypedColumn":
        """Return a column of the values at which `kept` is true."""
        return TypedColumn(self.values[np.array(kept, bool)], self.kind)


def _items(container: Any) -> Iterable[Any]:
    if isinstance(container, np.ndarray):
        return container.flat if container.dtype == object else ()
    items: Iterable[Any] = container.values() if isinstance(container, Mapping) else container
    return items


def _plain(value: Any) -> Any:
    """Convert a value to what JSON can hold. A duration becomes seconds."""
    match value:
        case None | str() | bool():
            return value
        case np.timedelta64():
            return _plain(value / np.timedelta64(1, "s"))
        case datetime.timedelta():
            return value / datetime.timedelta(seconds=1)
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case int():
            return value
        case float() | Decimal():
            number = float(value)
            return number if math.isfinite(number) else None if math.isnan(number) else str(number)
        case datetime.date() | datetime.time():
            return value.isoformat()
        case Mapping():
            return {str(key): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return list(map(_plain, value))
    return str(value)


def _text(value: Any) -> str:
    if type(value) is not str:
        value = _plain(value)
        if value is None:
            return ""
        value = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    text: str = value.replace("\0", "").strip()
    return text
