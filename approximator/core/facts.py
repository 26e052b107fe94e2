"""A store of solutions, empty corners and half-spaces, and what follows from them."""

import copy
from dataclasses import field
from functools import cached_property
from math import inf
from typing import Any, Self, TypeVar

import numpy as np

from approximator.core.blends import blended_detail
from approximator.core.faults import Origin
from approximator.core.frontier import Frontier
from approximator.core.geometry import Mask, holders, vectors
from approximator.core.half_spaces import HalfSpaces
from approximator.core.result_data import Corner, Number, Point, Quantities
from approximator.core.rounding import Rounding
from approximator.core.space import Space, replaced
from approximator.core.tolerance import Floats
from gap_oracle import Quantity, Vector
from gap_oracle.light_dataclass import light_dataclass

T = TypeVar("T")


@light_dataclass(eq=False)
class Known:
    """A solution in the oracle's units: one that it gave, or a blend of `parts` by their shares."""

    values: tuple[Number, ...]
    origin: Origin
    detail: dict[str, Any]
    parts: tuple[tuple[float, "Known"], ...] = ()
    quantities: Quantities = field(default_factory=dict)

    @cached_property
    def point(self) -> Point:
        """The solution as a result lists it. A blend's large detail is computed on first use."""
        if not self.parts:
            return Point(self.values, self.detail, self.quantities)
        shares, details = zip(*[(share, part.point.detail) for share, part in self.parts])
        return Point(self.values, blended_detail(shares, details), self.quantities)


class Facts:
    """What is known about a problem, in the coordinates of `space`.

    This class stores and infers. `consistency` adds new facts, and checks them against these.
    """

    def __init__(
        self, space: Space, lenient: bool = False, quantities: tuple[Quantity, ...] = ()
    ) -> None:
        self.quantities = quantities
        self.rounding = Rounding(space, lenient)
        self.clear(space)

    def clear(self, space: Space) -> None:
        """Forget every fact, and work in `space` from now on."""
        self.space = space
        self.solutions: Frontier[Known] = Frontier.of(len(space.axes))
        # Solutions outside the region, which are kept for a later run in another region.
        self.outside: dict[tuple[Number, ...], Point] = {}
        self.forget_bounds()

    def forget_bounds(self) -> None:
        """Forget all but the solutions and the declared bounds."""
        # A Frontier keeps the smallest vectors and we need the largest, so these are negated.
        self._corners: Frontier[Origin] = Frontier.of(len(self.space.axes))
        # The empty corners that only follow from a half-space.
        self.implied: set[Vector] = set()
        # Empty corners that reach outside the region, as an ordered set.
        self.corners_outside: dict[Corner, None] = {}
        # Each note keeps the limits that the oracle received, which include the region's.
        self.half_spaces = HalfSpaces[tuple[Corner, Origin]](self.space)
        self.store_declared_corners()

    def store_declared_corners(self) -> None:
        """Store the corners that the declared bounds leave empty."""
        for corner in self.space.declared_corners():
            self.store_corner(corner, "the declared bounds")

    def retract_corners(self, point: Vector) -> None:
        """Withdraw the assumed corners that contain `point`. Only `Assumptions` has any."""

    def copy(self) -> Self:
        """A copy that can change without affecting this one. Details are shared."""
        twin = _with_own_fields(self)
        twin.solutions = _with_own_fields(self.solutions)
        twin._corners = _with_own_fields(self._corners)
        twin.half_spaces = _with_own_fields(self.half_spaces)
        twin.rounding = _with_own_fields(self.rounding)
        return twin

    def store_corner(self, corner: Vector, origin: Origin) -> bool:
        """Store an empty corner without a check. Returns whether it says anything new."""
        return -inf not in corner and self._corners.add(_negated(corner), origin)

    def drop_corner(self, corner: Vector) -> None:
        """Forget one empty corner."""
        self.implied.discard(corner)
        if _negated(corner) in self._corners.notes:
            self._corners.remove(_negated(corner))

    def corner_origin(self, corner: Vector) -> Origin | None:
        """Where a stored empty corner came from, or None if it is not stored."""
        return self._corners.notes.get(_negated(corner))

    def corner_around(self, limits: Vector) -> Vector | None:
        """A stored empty corner that contains everything within `limits`."""
        found = self._corners.best(_negated(self.space.above(limits)))
        return None if found is None else _negated(found)

    def corners(self) -> Floats:
        """The stored empty corners. One that a half-space implies is stored once it is used."""
        return 0.0 - self._corners.table()

    @property
    def infeasible(self) -> bool:
        """Whether the region is known to have no solution."""
        return not self.solutions and self.is_empty(self.space.everything)

    def is_empty(self, limits: Vector) -> bool:
        """Whether it is known that no solution lies within `limits`."""
        corner = self.space.above(limits)
        if self._corners.best(_negated(corner)) is not None:
            return True
        row = self.half_spaces.emptying(corner) if self.half_spaces else None
        if row is not None:
            self._store_implied(corner, row)
        return row is not None

    def empty(self, corners: Floats) -> Mask:
        """Which of these open corners are known to be empty."""
        found: Mask = holders(corners, self.corners()) >= 0
        rest = np.flatnonzero(~found)
        rest = rest[self.half_spaces.empty(corners[rest])]
        found[rest] = [self.is_empty(self.space.below(row)) for row in vectors(corners[rest])]
        return found

    def bound(self, axis: int, limits: Vector) -> float:
        """A lower bound on `axis` for the solutions within the other objectives' `limits`."""
        corner = self.space.above(limits)
        widest = self._corners.best(replaced(_negated(corner), axis, inf), axis)
        bound = -inf if widest is None else 0.0 - widest[axis]
        if self.half_spaces:
            width, row = self.half_spaces.widest(axis, corner)
            if (width := self.space.axes[axis].ceil(width)) > bound:
                self._store_implied(replaced(corner, axis, width), row)
                return width
        return bound

    def outer(self) -> tuple[Floats, Floats]:
        """The outer approximation: every solution v has `weights @ v >= bounds`."""
        whole, count = self.half_spaces.unlimited(), len(self.space.axes)
        lowest = np.array([self.bound(j, self.space.everything) for j in range(count)])
        finite = np.isfinite(lowest)
        weights = np.vstack([np.eye(count)[finite], whole.weights])
        return weights, np.r_[lowest[finite], whole.bounds]

    def margin(self, axis: int, value: float) -> float:
        """How far to stay clear of `value` so that the oracle's rounding cannot cross it."""
        return self.rounding.margin(axis, self.space.axes[axis], value)

    def _store_implied(self, corner: Vector, row: int) -> None:
        """Store the corner that an algorithm relied on, so that the proof uses the same numbers."""
        _, origin = self.half_spaces.notes[row]
        if self.store_corner(corner, origin):
            self.implied.add(corner)


def _with_own_fields(original: T) -> T:
    twin = copy.copy(original)
    vars(twin).update({name: copy.copy(value) for name, value in vars(original).items()})
    return twin


def _negated(vector: Vector) -> Vector:
    return tuple([0.0 - value for value in vector])
