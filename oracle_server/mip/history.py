"""Data that earlier queries leave for later ones. It affects speed, but never correctness.

All threads share it without a lock: each change is atomic, and a lost one does no harm.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify.answers import CheckedSolution
from oracle_server.mip.strategy import Strategy
from oracle_server.model.base import Floats

T = TypeVar("T")

# The stores of solutions, vertices, bases and open nodes may each hold about this many numbers.
_CAPACITY = 1 << 22


@light_dataclass(eq=False)
class Point:
    """A point of the scaled model, and the solution of the user's model that it stands for."""

    x: Floats
    activities: Floats
    solution: CheckedSolution


@light_dataclass(eq=False)
class HalfSpace:
    """Every solution within `caps` has `weights @ activities >= bound`."""

    weights: Floats
    caps: Floats
    bound: float


class History:
    """The solutions, the bounds and each method's own records for one model."""

    def __init__(self, size: int, strategy: Strategy) -> None:
        """`size` is the number of the model's rows and variables."""
        self.size, self.strategy = max(size, 1), strategy
        # The limit on the vectors of length `size` in each store, such as `points`.
        self.capacity = max(_CAPACITY // self.size, 16)
        self.points: deque[Point] = deque(maxlen=min(self.capacity, 256))
        self.half_spaces: deque[HalfSpace] = deque(maxlen=256)
        self._records: dict[Any, Any] = {}

    def dominates(self, activities: Floats) -> bool:
        """Whether a known solution is at least as good in every objective."""
        known = [point.activities for point in self.points.copy()]
        return bool(known and (np.array(known) <= activities).all(axis=1).any())

    def record(self, kind: Callable[["History"], T]) -> T:
        """The one record of this kind, made on first use."""
        if kind not in self._records:
            self._records[kind] = kind(self)
        record: T = self._records[kind]
        return record


class Effort:
    """The work allowed to a cheap method. It shrinks after a failure, and otherwise grows."""

    def __init__(self, least: int, most: int, growth: float) -> None:
        self._least, self._most, self._growth = least, most, growth
        self._next = float(most)

    def grant(self) -> int:
        """The work that the next attempt may take."""
        granted = self._next
        self._next = min(granted * self._growth, self._most)
        return round(granted)

    def failed(self) -> None:
        """Record that an attempt used up its work without deciding the query."""
        self._next = max(self._next / self._growth**3, self._least)
