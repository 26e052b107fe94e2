"""What earlier queries leave for later ones. It changes how fast they go, never what is true.

All threads share it without a lock: each change is atomic, and a lost one does no harm.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from oracle_server.model.base import Floats

T = TypeVar("T")

# Each of solutions, vertices, bases and open nodes may take about this many numbers.
_ROOM = 1 << 22


@dataclass(frozen=True, eq=False)
class Point:
    """A checked solution of the scaled model."""

    x: Floats
    activities: Floats


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """Every solution within `caps` has `weights @ activities >= bound`."""

    weights: Floats
    caps: Floats
    bound: float


class History:
    def __init__(self, size: int) -> None:
        """`size` is the number of the model's rows and variables."""
        self.size = max(size, 1)
        # How many vectors of that size a kind of record may keep.
        self.room = max(_ROOM // self.size, 16)
        self.points: deque[Point] = deque(maxlen=min(self.room, 256))
        self.half_spaces: deque[HalfSpace] = deque(maxlen=256)
        self._records: dict[Any, Any] = {}

    def record(self, kind: Callable[["History"], T]) -> T:
        """The one record of this kind, made on first use."""
        if kind not in self._records:
            self._records[kind] = kind(self)
        record: T = self._records[kind]
        return record


class Effort:
    """How long to try a cheap method: less after it falls short, more again while it does not."""

    def __init__(self, least: int, most: int, growth: float) -> None:
        self._least, self._most, self._growth = least, most, growth
        self._next = float(most)

    def grant(self) -> int:
        granted = self._next
        self._next = min(granted * self._growth, self._most)
        return round(granted)

    def fell_short(self) -> None:
        self._next = max(self._next / self._growth**3, self._least)
