"""Helpers that the adapters share for converting a model to arrays."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any, cast

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from gap_oracle import InputError
from oracle_server.adapters.base import Point
from oracle_server.certify.stored import mismatch
from oracle_server.model.base import (
    Floats,
    Indices,
    Matrix,
    Quadratic,
    Sos,
    with_infinities,
)


def bounds(values: ArrayLike, absent: float | None = None) -> Floats:
    """Convert to an array, with `absent` for None, and infinity for 1e20 and beyond."""
    if absent is not None:
        values = [absent if value is None else value for value in cast(list[Any], values)]
    return with_infinities(np.asarray(values, dtype=np.float64))


def by_rows(width: int, starts: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Matrix:
    """Convert compressed rows. SciPy transposes them in linear time, where `Matrix.of` sorts."""
    starts = np.asarray(starts)
    shape = len(starts) - 1, width
    rows = (np.asarray(values, dtype=np.float64), np.asarray(columns, dtype=starts.dtype), starts)
    return from_sparse(scipy.sparse.csr_array(rows, shape=shape))


def from_sparse(sparse: Any) -> Matrix:
    """Convert a sparse matrix of SciPy. Entries in the same place add up."""
    columns = scipy.sparse.csc_array(sparse, copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    places = np.repeat(np.arange(columns.shape[1]), np.diff(columns.indptr))
    return Matrix(columns.shape, columns.indices.astype(np.intp), places, columns.data)


def quadratic_of(first: Indices, second: Indices, values: Floats) -> Quadratic | None:
    """Collect products given in any order. Those of the same two variables add up."""
    width = int(max(first.max(initial=0), second.max(initial=0))) + 1
    low, high = np.minimum(first, second), np.maximum(first, second)
    merged = Matrix.of((width, width), low, high, values)
    return Quadratic(merged.rows, merged.columns, merged.values) if len(merged.values) else None


def sos_of(name: str, kind: int, columns: Indices, weights: Sequence[float]) -> Sos:
    """Order the members of a special ordered set by their weights."""
    if kind == 2 and len(set(weights)) < len(weights):
        raise InputError(
            f"the SOS {name} has members of equal weight, so their order is unclear; "
            "give each a weight of its own"
        )
    return Sos(name, kind, columns[np.argsort(weights, kind="stable")])


class LazyNames(Sequence[str]):
    """Names of rows, built when a message first needs one. Most runs need none."""

    def __init__(self, count: int, build: Callable[[], Iterable[str]]) -> None:
        self._count, self._build = count, build

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(self._build())

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._names[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __reduce__(self) -> tuple[type, tuple[tuple[str, ...]]]:
        return tuple, (self._names,)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """Append its position to each name that repeats or is empty, as in `x#3`."""
    listed = tuple(names)
    counts = Counter(listed)
    if len(counts) == len(listed) and "" not in counts:
        return listed
    return tuple(n if n and counts[n] == 1 else f"{n}#{place}" for place, n in enumerate(listed))


def indexed_names(name: str, axes: list[list[str]]) -> list[str]:
    """Return names such as x[north,2030], in the order of the flattened array."""
    if not axes:
        return [name]
    starts = [
        f"{name}[{''.join(keys)}" for keys in product(*(_with_suffix(a, ",") for a in axes[:-1]))
    ]
    ends = _with_suffix(axes[-1], "]")
    return [start + end for start in starts for end in ends]


def _with_suffix(keys: list[str], mark: str) -> list[str]:
    return [key + mark for key in keys]


class Columns:
    """Converts a point's named variable values into a vector, and validates it with `check`."""

    def __init__(self, names: tuple[str, ...], check: Callable[[Point, Floats], None]) -> None:
        self.names, self._check = names, check
        self._last: tuple[Point, Floats] | None = None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    def get(self, name: str) -> int | None:
        """Return the column of the variable with this name, if there is one."""
        return self._places.get(name)

    def solution(self, point: Point) -> Floats:
        """Return the point as a vector. The last is cached, as callers read many values of one."""
        variables, last = _variables_of(point), self._last
        if last is None or last[0] is not point:
            x = np.zeros(len(self.names))
            try:
                x[[self._places[name] for name in variables]] = list(variables.values())
            except KeyError as error:
                raise mismatch(f"there is no variable {error}") from None
            self._check(point, x)
            last = self._last = point, x
        return last[1]


def _variables_of(point: Point) -> Mapping[str, Any]:
    detail = getattr(point, "detail", None)
    if detail is None and hasattr(point, "limits"):
        raise InputError("this request has no solution; see its status")
    if not isinstance(detail, Mapping):
        raise InputError(f"give one point, such as result.points[0], not a {type(point).__name__}")
    variables = detail.get("variables")
    if not isinstance(variables, Mapping):
        raise InputError("this point holds no variables, so it is not from a run on this model")
    return variables
