"""A nonlinear problem and a query as a local solver sees them. Every objective is minimised."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gap_oracle import Objective, Query, RestrictQuery
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.model.base import Floats, Mask

# A variable's range is wide if it is this many times the variable's size.
_WIDE = 1e3
# A step of one unit moves a variable by at most this many times its size.
_REACH = 10.0


class Evaluation(NamedTuple):
    """The functions at one point, or their gradients, one in each row."""

    costs: Floats
    # The slacks of the inequalities, which hold where these are at least 0.
    slacks: Floats
    # The residuals of the equations, which hold where these are 0.
    residuals: Floats

    @property
    def violations(self) -> Floats:
        """By how much each constraint is missed."""
        return np.append((-self.slacks).clip(0), np.abs(self.residuals))


def sides(activities: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The slacks and the residuals of `lower <= activities <= upper`."""
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    slacks = np.append((activities - lower)[below], (upper - activities)[above])
    return slacks, (activities - lower)[equal]


@light_dataclass(eq=False)
class Box:
    """The bounds of the variables, and the user's initial point, if there is one."""

    lower: Floats
    upper: Floats
    integer: Mask
    start: Floats | None = None

    @property
    def centre(self) -> Floats:
        """The point of the box that is nearest to the origin."""
        return self.inside(np.zeros(len(self.lower)))

    @property
    def sizes(self) -> Floats:
        """The magnitude within each variable's bounds that is nearest to 1."""
        largest = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return np.where(largest > 0, np.clip(1.0, np.abs(self.centre), largest), 1)

    def inside(self, x: Floats) -> Floats:
        """The nearest point of the box, with its integers rounded."""
        point: Floats = np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper)
        return point + 0.0

    def units(self, x: Floats) -> Floats:
        """Each variable's scale near `x`: its range, but at most `_REACH` times its size."""
        return np.minimum(self.upper - self.lower, _REACH * np.maximum(np.abs(x), self.sizes))

    def sample(self, random: "np.random.Generator") -> Floats:
        """A random point. In a wide range, all orders of magnitude are likely."""
        count, width = len(self.lower), self.upper - self.lower
        centre = self.centre if self.start is None else self.inside(self.start)
        sizes = np.maximum(np.abs(centre), self.sizes)
        signs = np.where(centre == self.upper, -1, random.choice([-1, 1], count))
        signs[centre == self.lower] = 1
        x = centre + signs * sizes * 10 ** random.uniform(-1, 2, count)
        uniform = (width <= _WIDE * sizes) | (np.isfinite(width) & (random.random() < 0.5))
        x[uniform] = random.uniform(self.lower[uniform], self.upper[uniform])
        return self.inside(x)


class Functions(ABC):
    """The objectives and the constraints of a problem, as functions of its variables."""

    box: Box

    @abstractmethod
    def evaluate(self, x: Floats) -> Evaluation | None:
        """The functions at `x`, or None if one has no finite value there."""

    @abstractmethod
    def gradients(self, x: Floats) -> Evaluation:
        """The gradients of the functions at `x`, where they must have finite values."""

    @abstractmethod
    def feasible_costs(self, x: Floats) -> Floats | None:
        """The costs at `x`, or None if it is no solution."""


@light_dataclass(eq=False)
class Goal:
    """Minimise the score `weights @ costs` subject to `costs <= caps`."""

    caps: Floats
    # All 0 if any solution within the caps will do.
    weights: Floats
    # A solution counts if its costs are within these, which allow for rounding.
    limits: Floats
    relative_gap: float = 0.0
    absolute_gap: float = 0.0

    @staticmethod
    def of(objectives: Sequence[Objective], query: Query) -> "Goal":
        """The goal of a query. A solution may use half of the rounding that is declared."""
        signs = np.array([each.sense.sign for each in objectives])
        excess = np.array([each.rounding / 2 for each in objectives])
        if isinstance(query, RestrictQuery):
            caps, gaps = signs * query.limits, (min(query.relative_gap, 1.0), query.absolute_gap)
            return Goal(caps, np.array(query.weights), caps + excess, *gaps)
        caps = signs * query.accept
        return Goal(caps, np.zeros(len(caps)), caps + excess, absolute_gap=math.inf)

    def gap(self, score: float) -> float:
        """How far below this score the best one may lie."""
        return max(self.absolute_gap, self.relative_gap * abs(score))
