"""Which queries the earlier answers of one instance decide, by the rules of oracle.proto.

Every inference is an exact implication: no tolerance is used to make a stored answer fit a query.
All vectors here are in minimisation form, with maximised objectives negated. A corner is a vector
of upper limits, and it is empty if no solution meets them all.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gap_oracle import (
    Answer,
    GapQuery,
    Objective,
    Outcome,
    Query,
    RestrictQuery,
    Vector,
    rules,
)

Floats = NDArray[np.float64]
# Where a solution is stored: the cache key of an answer, and an index into its solutions.
Source = tuple[bytes, int]

# Each lookup scans all facts, so only this many of each kind are kept, the most recent.
MAX_FACTS = 4096
_FIRST_ROWS = 8
_LABEL_BYTES = 256


class Inferred(NamedTuple):
    """An inferred answer. If it is FOUND, `source` says where the solution is stored."""

    outcome: Outcome
    source: Source | None = None
    bound: float | None = None


class Facts:
    """The solutions, empty corners and bounds in an instance's answers."""

    def __init__(self, objectives: Sequence[Objective]) -> None:
        self._objectives = objectives
        self._count = count = len(objectives)
        self._solutions = _Table(count)
        self._corners = _Table(count)
        self._bounds = _Table(2 * count + 1)  # The limits, the weights, and the bound.

    @property
    def size(self) -> int:
        """The memory that the facts take, in bytes."""
        return self._solutions.size + self._corners.size + self._bounds.size

    def add(self, query: Query, answer: Answer, solutions: Sequence[Vector], key: bytes) -> None:
        """Record what a valid answer other than UNKNOWN proves, given its solutions' values."""
        if answer.outcome is Outcome.NONE:
            self._corners.append(self._corner(query))
        for position, values in enumerate(solutions):
            self._solutions.append(self._minimised(values), (key, position))
        if isinstance(query, RestrictQuery) and (bound := _finite_bound(answer)) is not None:
            self._bounds.append((*self._corner(query), *query.weights, bound))

    def decide(self, query: Query) -> Inferred | None:
        """The answer that the facts imply, if there is one."""
        if isinstance(query, GapQuery):
            found = self._find(self._minimised(query.accept), (1.0,) * self._count)
            inferred = None if found is None else Inferred(Outcome.FOUND, found[1])
        else:
            inferred = self._within_gap(query)
        if inferred is None and self._is_empty(self._corner(query)):
            return Inferred(Outcome.NONE)
        return inferred

    def contradict(self, query: Query, answer: Answer, solutions: Sequence[Vector]) -> bool:
        """Whether a new answer and the facts disagree by more than a solver's rounding."""
        if any(self._is_empty(self._shifted(self._minimised(each), 1)) for each in solutions):
            return True
        if answer.outcome is Outcome.NONE:
            return self._solutions.at_most(self._shifted(self._corner(query), -1)).size > 0
        if isinstance(query, GapQuery) or (bound := _finite_bound(answer)) is None:
            return False
        found = self._find(self._shifted(self._corner(query), -1), query.weights)
        return found is not None and _score(query.weights, self._shifted(found[0], 1)) < bound

    def _within_gap(self, query: RestrictQuery) -> Inferred | None:
        """Infer FOUND if a stored solution is within the query's gap of a stored bound.

        The bound must have been proved for the same weights, and for the same or wider limits.
        """
        count, limits = self._count, self._corner(query)
        rows = self._bounds.columns[:, self._bounds.at_least(self._whole(limits))]
        bounds = rows[-1][np.equal(rows[count:-1].T, query.weights).all(axis=1)]
        if not bounds.size or (found := self._find(limits, query.weights)) is None:
            return None
        score, bound = _score(query.weights, found[0]), float(bounds.max())
        if score - bound <= max(query.absolute_gap, query.relative_gap * abs(score)):
            return Inferred(Outcome.FOUND, found[1], min(bound, score))
        return None

    def _find(self, limits: Vector, weights: Vector) -> tuple[Vector, Source | None] | None:
        """The values and source of the best solution within the limits."""
        within = self._solutions.at_most(limits)
        if not within.size:
            return None
        values = self._solutions.columns[:, within]
        with np.errstate(all="ignore"):
            scores = np.dot(weights, values)
        # Breaking ties by the objectives in turn gives a solution that no other dominates.
        tied = np.flatnonzero(~(scores > scores.min()))
        best = tied[np.lexsort(values[:, tied])[0]]
        return tuple(values[:, best].tolist()), self._solutions.labels[within[best]]

    def _is_empty(self, corner: Vector) -> bool:
        """Whether the facts prove that no solution lies within `corner`.

        They do if an empty corner contains it, or if its weighted sum is below a lower bound that
        was proved for the same or wider limits.
        """
        corner = self._whole(corner)
        if self._corners.at_least(corner).size:
            return True
        if not (wider := self._bounds.at_least(corner)).size:
            return False
        rows = self._bounds.columns[self._count :, wider]
        weights, bounds = rows[:-1].T, rows[-1]
        with np.errstate(all="ignore"):  # A weight of zero may meet an infinite limit.
            scores = np.where(weights > 0, weights * self._shifted(corner, 1), 0).sum(axis=1)
        return bool((scores < bounds).any())

    def _corner(self, query: Query) -> Vector:
        return self._minimised(query.refute if isinstance(query, GapQuery) else query.limits)

    def _minimised(self, vector: Vector) -> Vector:
        return tuple(each.sense.sign * value for each, value in zip(self._objectives, vector))

    def _whole(self, corner: Vector) -> Vector:
        """Round the limits of integral objectives down, which excludes no solution."""
        return tuple(
            float(math.floor(limit)) if each.integral and math.isfinite(limit) else limit
            for each, limit in zip(self._objectives, corner)
        )

    def _shifted(self, vector: Vector, sign: int) -> Vector:
        """The vector moved up or down by more than any rounding, declared or not."""
        return tuple(
            value + sign * (2 * rules.allowance(each, value) + rules.solver_rounding(value))
            if math.isfinite(value)
            else value
            for each, value in zip(self._objectives, vector)
        )


class _Table:
    """The latest `MAX_FACTS` labelled rows, stored by column so that a scan is quick."""

    def __init__(self, width: int) -> None:
        self._data = np.empty((width, _FIRST_ROWS))
        self._appended = 0
        self.labels: list[Source | None] = []

    @property
    def columns(self) -> Floats:
        return self._data[:, : len(self.labels)]

    @property
    def size(self) -> int:
        return self._data.nbytes + _LABEL_BYTES * len(self.labels)

    def append(self, row: Vector, label: Source | None = None) -> None:
        slot = self._appended % MAX_FACTS
        if slot == self._data.shape[1]:
            self._data = np.hstack([self._data, np.empty_like(self._data)])
        self._data[:, slot] = row
        self.labels[slot : slot + 1] = [label]
        self._appended += 1

    def at_most(self, limits: Vector) -> NDArray[np.intp]:
        """The rows whose first entries are at most `limits`."""
        return self._where(np.less_equal, limits)

    def at_least(self, limits: Vector) -> NDArray[np.intp]:
        """The rows whose first entries are at least `limits`."""
        return self._where(np.greater_equal, limits)

    def _where(self, compare: np.ufunc, limits: Vector) -> NDArray[np.intp]:
        holds = compare(self.columns[: len(limits)], np.array(limits)[:, None])
        return np.flatnonzero(holds.all(axis=0))


def _finite_bound(answer: Answer) -> float | None:
    bound = answer.bound if answer.outcome is Outcome.FOUND else None
    return bound if bound is not None and math.isfinite(bound) else None


def _score(weights: Vector, values: Vector) -> float:
    return sum(weight * value for weight, value in zip(weights, values) if weight)
