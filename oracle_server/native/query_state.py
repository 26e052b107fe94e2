"""The state of one query during a search: its limits, the incumbent and the proved bound.

All allowances for rounding are made here. Every direction gives a valid bound, so a search may
choose its directions freely.
"""

import math
from dataclasses import dataclass

import numpy as np

from oracle_server.native.costs import Costs
from oracle_server.native.kernel import Floats, Floats2, Ints


@dataclass(frozen=True)
class CostRange:
    """The range of an instance's objective values, in ticks."""

    costs: Costs
    minimisers: list[Ints]  # A best solution for each objective.
    ideal: Floats  # The least value of each objective.
    worst: Floats  # An upper bound on each objective.
    steps: Floats  # Any two values differ by a multiple of this; 0 where none is known.

    @classmethod
    def of(cls, costs: Costs, minimisers: list[Ints], worst: Floats, steps: Floats) -> "CostRange":
        """Make the range from one best solution for each objective."""
        ideal = np.array([costs.total(items)[j] for j, items in enumerate(minimisers)])
        return cls(costs, minimisers, ideal, worst, steps)

    def rounded_down(self, limits: Floats) -> Floats:
        """Return the tightest limits that are known to admit the same solutions."""
        worst = self.worst + self.costs.margin * np.abs(self.worst) * ~self.costs.exact
        limits = np.minimum(limits, worst)
        return limits - (limits - self.ideal) % np.maximum(self.steps, 1) * (self.steps > 0)


class QueryState:
    """The search for a solution within `limits` whose score is at most `cutoff`.

    The score is the weighted sum of the objectives, and all values are in ticks. A solution is
    called wanted if it meets both conditions. The cutoff falls with each new incumbent.
    """

    def __init__(
        self,
        cost_range: CostRange,
        accept: Floats,
        limits: Floats,
        weights: Floats,
        relative_gap: float,
        absolute_gap: float,
    ) -> None:
        """Start a query. Solutions within `accept` count, but bounds cover only `limits`."""
        self.cost_range = cost_range
        self._costs = cost_range.costs
        self.accept, self.limits = cost_range.rounded_down(accept), cost_range.rounded_down(limits)
        self.limited = limits < cost_range.worst
        self.weights = weights / weights.max()
        self._relative_gap, self._absolute_gap = relative_gap, absolute_gap / float(weights.max())
        self._one_objective = np.count_nonzero(self.weights) == 1
        # Any two scores differ by a multiple of this step. It is 0 if no step is known.
        self.step = float(self.weights @ cost_range.steps) if self._one_objective else 0.0

        self.best: Ints | None = None
        self.score = math.inf
        self._ideal_score = float(self.weights @ cost_range.ideal)
        self._proved = -math.inf
        self._update_rounding()
        self.cutoff = float(self.weights @ self.limits) + self._error(self.weights)
        self.prove(self._ideal_score - self._error(self.weights, np.abs(cost_range.ideal)))
        self._check_limits()
        for items in cost_range.minimisers:
            self.offer(items)

    @property
    def allowed_gap(self) -> float:
        """How far the bound may stay below the incumbent's score. Estimated if there is none."""
        size = abs(self._proved if self.best is None else self.score)
        return max(self._absolute_gap, self._relative_gap * size if size else 0.0)

    @property
    def bound(self) -> float:
        """A lower bound on the score of every solution within the query's limits."""
        if self.best is None:
            return self._proved
        return min(self._proved, self.score if self.step else self._last_bound)

    @property
    def estimate(self) -> Floats:
        """An estimate of the best solution's values."""
        return np.where(self._one_objective & (self.weights > 0), self.bound, self.limits)

    @property
    def settled(self) -> bool:
        """Whether the proved bound answers the query."""
        return self.settled_by(self._proved)

    def settled_by(self, bound: float) -> bool:
        """Tell whether this lower bound would answer the query."""
        return bound > self.cutoff or (
            self.best is not None and self.score - bound <= self.allowed_gap
        )

    def prove(self, bound: float) -> None:
        """Record that every solution still wanted scores at least `bound`."""
        self._proved = max(self._proved, self._rounded_up(bound))

    def may_want(self, estimate: Floats) -> bool:
        """Tell whether a solution with about these values could become the incumbent."""
        least = estimate - self._rounding
        return bool((least <= self.accept).all() and self.weights @ least < self.score)

    def offer(self, items: Ints) -> None:
        """Make this solution the incumbent if it is acceptable and scores better."""
        values = self._costs.total(items)
        score = float(self.weights @ values)
        rounding = self._costs.margin * np.abs(values) * ~self._costs.exact
        if score >= self.score or (values - rounding > self.accept).any():
            return
        self.best, self.score = items, score
        # The cutoff must lie below the score, or ties with the incumbent could never be pruned.
        size = float(self.weights @ np.abs(values))
        step = self.step or min(16 * self._costs.margin, 2e-10) * size
        self.cutoff = min(self.cutoff, score - step, math.nextafter(score, -math.inf))
        self._last_bound = score - step - self._costs.margin * size
        self._tighten_limits()

    def rows(self) -> tuple[Floats2, Floats]:
        """Return the conditions on a wanted solution, as `matrix @ values <= caps`."""
        matrix, caps = np.eye(len(self.limits))[self.limited], self.limits[self.limited]
        if not len(caps) or (self.best is not None and not self._one_objective):
            return np.vstack([matrix, self.weights]), np.append(caps, self.cutoff)
        return matrix, caps

    def line(self, direction: Floats) -> tuple[float, float]:
        """Return the slope and intercept of an upper bound that is linear in the score.

        Every solution within the limits has `direction @ values <= slope * score + intercept`.
        """
        slope = min(d / w for d, w in zip(direction.tolist(), self.weights.tolist()) if w)
        multipliers = np.maximum(direction - slope * self.weights, 0.0)
        return slope, float(multipliers @ self.limits) + self._error(direction)

    def bound_from(self, direction: Floats, least: float) -> float:
        """Return the Lagrangian bound for solutions that have `direction @ values >= least`.

        It is infinite if none of them is wanted.
        """
        slope, intercept = self.line(direction)
        if least > slope * self.cutoff + intercept:
            return math.inf
        return self._rounded_up((least - intercept) / slope) if slope else -math.inf

    def _rounded_up(self, score: float) -> float:
        if not (self.step and math.isfinite(score)):
            return score
        return self._ideal_score + math.ceil((score - self._ideal_score) / self.step) * self.step

    def _error(self, direction: Floats, sizes: Floats | None = None) -> float:
        sizes = self._sizes if sizes is None else sizes
        return 4 * self._costs.margin * float(direction @ sizes)

    def _tighten_limits(self) -> None:
        """Derive from the cutoff a limit on each objective that has a weight."""
        if self._one_objective:
            self.limited = self.limited | (self.weights > 0)
            implied = np.where(self.weights > 0, self.cutoff, math.inf)
        else:
            room = (
                self.cutoff
                - self._ideal_score
                + self._error(self.weights, np.abs(self.cost_range.ideal))
            )
            room = max(room + 4 * self._costs.margin * abs(self.cutoff), math.ulp(0.0))
            with np.errstate(divide="ignore", over="ignore"):
                implied = self.cost_range.ideal + room / self.weights
        self.limits = np.minimum(self.limits, implied)
        self._update_rounding()
        self._check_limits()

    def _update_rounding(self) -> None:
        costs, ideal = self._costs, self.cost_range.ideal
        self._sizes = np.maximum(np.abs(ideal), np.abs(self.limits)) + costs.cancellation_error
        self._rounding = costs.margin * self._sizes * ~costs.exact

    def _check_limits(self) -> None:
        if (self.limits < self.cost_range.ideal - self._rounding).any():
            self._proved = math.inf
