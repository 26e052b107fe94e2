"""Builds valid queries at the scale of the solutions seen so far.

Corners are minimised (maximised objectives are negated). Queries are in the oracle's own units.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from approximator.check.evidence import Evidence
from approximator.core.space import replaced
from approximator.core.tolerance import Tolerance
from gap_oracle import GapQuery, RestrictQuery, Vector, rules

_SLACK = 0.01
_BLEND_MARGIN = 1e-4


class QueryBuilder:
    """Builds queries from corners.

    `free` is the corner with no limits, and `even` is a vector of equal weights.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.count = len(evidence.objectives)
        self.free = (math.inf,) * self.count
        # Gap alone decides only queries that are as wide as its guarantee.
        oracle = evidence.oracle
        width = 0.0 if oracle.supports_restrict else 1.001 * oracle.guarantee
        self._gap_width = Tolerance(width, relative=True)
        self.even = (1.0,) * self.count

    def flipped(self, vector: Iterable[float]) -> Vector:
        """Negate the maximised objectives, to convert the oracle's values to a corner or back."""
        return tuple(o.sense.sign * v + 0.0 for o, v in zip(self._evidence.objectives, vector))

    def known(self) -> list[Vector]:
        """For each solution, the tightest corner that is sure to hold it."""
        return [
            tuple(
                value + (2 * rules.allowance(objective, value) if objective.rounding else 0)
                for objective, value in zip(self._evidence.objectives, self.flipped(values))
            )
            for values in self._evidence.solutions
        ]

    def scales(self) -> Vector:
        """For each objective, a step of the size of its range and far above its rounding."""
        columns = list(zip(*self._evidence.solutions)) or [(0.0,)] * self.count
        return tuple(
            max(
                (max(column) - min(column)) or abs(column[0]) or 1.0,
                1e-3 * max(map(abs, column)),
                1e4 * objective.rounding,
            )
            for objective, column in zip(self._evidence.objectives, columns)
        )

    def middles(
        self, pairs: Sequence[tuple[Vector, Vector]], most: int
    ) -> list[tuple[int, Vector]]:
        """Return up to `most` corners just above the midpoints of `pairs`, with their indices.

        The corners that are farthest from any known solution come first.
        """
        if not pairs:
            return []
        known, scales = np.array(self.known()), np.array(self.scales())
        corners = np.mean(pairs, axis=1) + _BLEND_MARGIN * scales
        distances = np.array([((known - c) / scales).max(axis=1).min() for c in corners])
        return [(i, tuple(corners[i].tolist())) for i in np.argsort(-distances)[:most].tolist()]

    def unit(self, j: int) -> Vector:
        """The weights that select objective `j` alone."""
        return replaced((0.0,) * self.count, j, 1.0)

    def gap(self, corner: Vector, slack: float = _SLACK) -> GapQuery:
        """A Gap query with `corner` as `refute`, so a solution exactly on it forbids NONE."""
        accept = (
            max(c + slack * max(s, 1e-3 * abs(c)), self._gap_width.reach(c)) if slack else c
            for c, s in self._paired(corner)
        )
        return GapQuery(self.flipped(accept), self.flipped(corner))

    def restrict(self, corner: Vector, weights: Vector, slack: float = _SLACK) -> RestrictQuery:
        """A Restrict query within `corner`, with an absolute gap of `slack` times the scale."""
        gap = slack * sum(weight * scale for weight, scale in self._paired(weights))
        return RestrictQuery(self.flipped(corner), weights, self._evidence.oracle.guarantee, gap)

    def _paired(self, vector: Vector) -> Iterable[tuple[float, float]]:
        return zip(vector, self.scales())
