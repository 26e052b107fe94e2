"""The one conversion of a solution's detail to JSON values.

A detail goes through `normalize` wherever it comes from, so it is the same in process and over
the wire.
"""

import dataclasses
import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Any

from gap_oracle.errors import OracleError
from gap_oracle.values import Answer, Solution

# Protobuf parsers refuse 100 nested messages, and each level of a `Struct` takes three.
MAX_DEPTH = 32
LARGEST_EXACT_INTEGER = 2**53


class NestingError(OracleError):
    """A detail is nested more deeply than `MAX_DEPTH`."""

    def __init__(
        self, message: str = f"a detail is nested past the limit of {MAX_DEPTH} levels; flatten it"
    ) -> None:
        super().__init__(message)


def normalize(detail: object) -> dict[str, Any]:
    """Convert a detail to a dict of strict JSON values, in the order of its keys.

    A whole number becomes an `int`, with all its digits. Arrays, sets and dataclasses become lists
    and dicts. Whatever JSON cannot hold, such as a date or infinity, becomes text. A detail that is
    not a mapping goes under the key "solution".
    """
    converted = {} if detail is None else _convert(detail, MAX_DEPTH)
    return converted if isinstance(converted, dict) else normalize({"solution": converted})


def normalize_answer(answer: Answer, index: int) -> Answer:
    """The answer under a new index, in built-in types that any process can unpickle and encode."""
    return dataclasses.replace(
        answer,
        index=index,
        solution=answer.solution and _normalize_solution(answer.solution),
        bound=None if answer.bound is None else float(answer.bound),
        further_solutions=tuple(map(_normalize_solution, answer.further_solutions)),
    )


def _normalize_solution(solution: Solution) -> Solution:
    return dataclasses.replace(
        solution,
        values=tuple(map(float, solution.values)),
        detail=normalize(solution.detail),
        quantities=known_quantities(solution.quantities),
    )


def known_quantities(quantities: Mapping[str, Any]) -> dict[str, float]:
    """A solution's quantities as floats, without those that are None or not finite."""
    given = {valid_text(name): float(v) for name, v in quantities.items() if v is not None}
    return {name: value for name, value in given.items() if math.isfinite(value)}


def valid_text(text: str) -> str:
    """Replace lone surrogates, which file names can hold and UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _convert(value: Any, levels: int) -> Any:
    """Convert a value to JSON types, allowing `levels` more levels of nested containers."""
    if isinstance(value, float):
        return _number(float(value))
    if isinstance(value, str):
        return valid_text(str.__str__(value))
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return int(value) if abs(value) < 1e308 else str(Decimal(value))
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return _convert(int(value), levels) if value.adjusted() < 308 else str(value)
    if isinstance(value, numbers.Real | Decimal) and not hasattr(value, "dtype"):
        return _number(float(value))
    return _convert_container(value, levels)


def _number(value: float) -> int | float | str:
    if not math.isfinite(value):
        return str(value)
    return int(value) if value.is_integer() and abs(value) <= LARGEST_EXACT_INTEGER else value


def _convert_container(value: Any, levels: int) -> Any:
    if callable(getattr(value, "items", None)):  # This includes pandas' objects.
        mapping = value if isinstance(value, Mapping) else dict(value.items())
        return dict(zip(_keys(mapping), _items(mapping.values(), levels)))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _convert({f.name: getattr(value, f.name) for f in dataclasses.fields(value)}, levels)
    if hasattr(value, "dtype") and hasattr(value, "tolist"):  # NumPy's arrays and scalars.
        listed = value.tolist()
        # Python has no type for a long double, so `tolist` returns it unchanged.
        return _convert(float(value) if type(listed) is type(value) else listed, levels)
    if isinstance(value, Set):
        return _items(sorted(value, key=str), levels)
    return _items(value, levels) if isinstance(value, Iterable) else valid_text(str(value))


def _keys(mapping: Mapping[Any, Any]) -> Iterable[str]:
    """Return the keys as interned strings, so that all solutions share one copy of each name."""
    if set(map(type, mapping)) == {str} and "".join(mapping).isascii():
        return map(sys.intern, mapping)
    return (sys.intern(valid_text(str.__str__(str(key)))) for key in mapping)


def _items(items: Iterable[Any], levels: int) -> list[Any]:
    if not levels:
        raise NestingError
    # Finite fractions and small integers, the bulk of a large detail, need no conversion.
    return [
        v
        if (type(v) is float and v % 1 > 0) or (type(v) is int and v.bit_length() < 64)
        else _convert(v, levels - 1)
        for v in items
    ]
