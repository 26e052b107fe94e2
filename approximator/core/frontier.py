"""A set of vectors of which none dominates another, each with a note."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import Generic, TypeVar

import numpy as np

from approximator.core.geometry import table, throughout, vectors
from approximator.core.tolerance import Floats
from gap_oracle import Vector

Note = TypeVar("Note")


class Frontier(ABC, Generic[Note]):
    """An archive of nondominated vectors. `notes` maps each member to its note."""

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        self.notes: dict[Vector, Note] = {}

    @staticmethod
    def of(dimensions: int) -> "Frontier[Note]":
        """An empty archive, of the kind that is fastest for so many objectives."""
        return _Staircase(2) if dimensions == 2 else _Columns(dimensions)

    def __len__(self) -> int:
        return len(self.notes)

    def __iter__(self) -> Iterator[Vector]:
        """Iterate in sorted order, so that nothing depends on which answer came first."""
        return iter(sorted(self.notes))

    def table(self) -> Floats:
        """The members as rows, sorted."""
        return table(self, self.dimensions)

    def add(self, vector: Vector, note: Note) -> bool:
        """Keep `vector` unless a member is as good, and drop the members that it dominates."""
        if self.best(vector) is not None:
            return False
        for dominated in self._insert(vector):
            del self.notes[dominated]
        self.notes[vector] = note
        return True

    def remove(self, member: Vector) -> None:
        """Drop a member. Those that it had displaced do not come back."""
        self._delete(member)
        del self.notes[member]

    @abstractmethod
    def best(self, limits: Vector, axis: int = 0) -> Vector | None:
        """The member within `limits` that is least on `axis`."""

    def lowest(self, weights: Vector, corner: Vector) -> Vector | None:
        """The member below `corner` that has the least weighted sum."""
        members = self._members()
        if not len(inside := throughout(members, np.less, corner).nonzero()[0]):
            return None
        members = members.take(inside, axis=1)
        return tuple(members[:, (np.array(weights) @ members).argmin()].tolist())

    @abstractmethod
    def extent(self, axis: int) -> tuple[float, float]:
        """The least and the greatest value on `axis`. There must be a member."""

    @abstractmethod
    def _members(self) -> Floats:
        """Return the members as the columns of an array, with a row for each objective."""

    @abstractmethod
    def _insert(self, vector: Vector) -> list[Vector]: ...

    @abstractmethod
    def _delete(self, member: Vector) -> None: ...


class _Staircase(Frontier[Note]):
    """Two objectives: sorted by the first, which sorts the second in reverse."""

    def __init__(self, dimensions: int) -> None:
        super().__init__(dimensions)
        self._steps: list[Vector] = []
        # A cache of `_steps` as an array. An update copies the array, so an insertion discards it
        # instead if it has not been read since the previous insertion.
        self._table: Floats | None = None
        self._table_was_read = False

    def best(self, limits: Vector, axis: int = 0) -> Vector | None:
        first = bisect_left(self._steps, -limits[1], key=_descent)
        end = bisect_right(self._steps, limits[0], key=_advance)
        return self._steps[end - 1 if axis else first] if first < end else None

    def extent(self, axis: int) -> tuple[float, float]:
        ends = self._steps[0][axis], self._steps[-1][axis]
        return min(ends), max(ends)

    def _members(self) -> Floats:
        if self._table is None:
            self._table = table(self._steps, 2).T
        self._table_was_read = True
        return self._table

    def _insert(self, vector: Vector) -> list[Vector]:
        first = bisect_left(self._steps, vector[0], key=_advance)
        end = bisect_right(self._steps, -vector[1], key=_descent)
        dominated = self._steps[first:end]
        self._steps[first:end] = [vector]
        old = self._table if self._table_was_read else None
        self._table, self._table_was_read = None, False
        if old is not None:
            self._table = np.hstack(
                [old[:, :first], np.array([vector]).T, old[:, max(first, end) :]]
            )
        return dominated

    def _delete(self, member: Vector) -> None:
        self._steps.remove(member)
        self._table = None


_advance = itemgetter(0)


def _descent(vector: Vector) -> float:
    return -vector[1]


class _Columns(Frontier[Note]):
    """An archive for any number of objectives, which scans an array with a column per member."""

    def __init__(self, dimensions: int) -> None:
        super().__init__(dimensions)
        self._store = np.empty((dimensions, 64))

    def best(self, limits: Vector, axis: int = 0) -> Vector | None:
        members = self._store[:, : len(self)]
        if not len(inside := throughout(members, np.less_equal, limits).nonzero()[0]):
            return None
        values = members[axis].take(inside)
        return tuple(min(members.take(inside[values == values.min()], axis=1).T.tolist()))

    def extent(self, axis: int) -> tuple[float, float]:
        values = self._store[axis, : len(self)]
        return float(values.min()), float(values.max())

    def _members(self) -> Floats:
        return self._store[:, : len(self)]

    def _insert(self, vector: Vector) -> list[Vector]:
        members = self._store[:, : len(self)]
        worse = throughout(members, np.greater_equal, vector)
        dominated = vectors(members[:, worse.nonzero()[0]].T)
        count = len(self) - len(dominated)
        if dominated:
            self._store[:, :count] = members.compress(~worse, axis=1)
        if count == self._store.shape[1]:
            self._store = np.hstack([self._store, np.empty_like(self._store)])
        self._store[:, count] = vector
        return dominated

    def _delete(self, member: Vector) -> None:
        members = self._members()
        others = ~throughout(members, np.equal, member)
        self._store[:, : len(self) - 1] = members.compress(others, axis=1)
