"""A query as a program to minimise, and the rule that says when it is decided."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from gap_oracle import GapQuery, RestrictQuery, Vector
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.mip.scaled import ScaledModel
from oracle_server.model.base import Floats, Quadratic
from oracle_server.model.program import Program
from oracle_server.model.scaling import objective_scale


@light_dataclass(eq=False)
class Subproblem:
    """Minimise the cost `weights @ activities`. The score is `scale * (cost + offset)`."""

    model: ScaledModel
    weights: Floats
    # Bounds hold for the solutions within the caps.
    caps: Floats
    # A solution counts if its activities are within these.
    limits: Floats
    # While no solution is known, a bound this high decides the query as NONE.
    ceiling: float
    relative_gap: float = 0.0
    absolute_gap: float = math.inf
    scale: float = 1.0
    offset: float = 0.0

    @staticmethod
    def of_restrict(model: ScaledModel, query: RestrictQuery) -> "Subproblem":
        """The subproblem of a Restrict query."""
        objectives, heaviest = model.objectives, max(query.weights)
        shares = np.array(query.weights) / heaviest
        weights = shares * [each.scale * (not each.is_constant) for each in objectives]
        scale = float(weights.max()) if np.count_nonzero(weights) == 1 else _scale(model, weights)
        caps = _caps(model, query.limits)
        limits = _with_excess(model, caps)
        return Subproblem(
            model,
            weights / scale,
            caps,
            limits,
            ceiling_of(weights / scale, limits),
            # With a relative gap above 1, a better solution could need a higher bound.
            min(query.relative_gap, 1.0) * (1 - tolerances.FINEST_GAP),
            min(query.absolute_gap / heaviest / scale, tolerances.HUGE)
            * (1 - tolerances.FINEST_GAP),
            scale * heaviest,
            float(shares @ [each.offset for each in objectives]) / scale,
        )

    @staticmethod
    def of_gap(model: ScaledModel, query: GapQuery) -> "Subproblem":
        """The subproblem of a Gap query, which any solution within the limits decides.

        One objective is still minimised, so that a bound on it can prove that there is no solution.
        """
        accept, refute = _caps(model, query.accept), _caps(model, query.refute)
        caps, weights, ceiling = accept.copy(), np.zeros(len(accept)), math.inf
        limited = np.isfinite(accept) & np.isfinite(refute)
        # With the cap midway, rounding can neither push a solution past `accept` nor hide one
        # within `refute`.
        continuous = limited & [not each.step for each in model.objectives]
        caps[continuous] = (accept[continuous] + refute[continuous]) / 2
        bounded = limited & [
            -math.inf < each.least and not each.is_constant for each in model.objectives
        ]
        for j in np.flatnonzero(bounded)[:1]:
            weights[j] = 1.0
            ceiling = ceiling_of(weights, _with_excess(model, refute))
        return Subproblem(model, weights, caps, _with_excess(model, accept), ceiling)

    @cached_property
    def program(self) -> Program:
        """The program, with a row for each capped objective."""
        return self._program(np.flatnonzero(np.isfinite(self.caps)).tolist())

    @cached_property
    def relaxation(self) -> Program:
        """The program with a row for every objective, so that one basis suits every query."""
        return self._program(list(range(len(self.caps))))

    @property
    def declared_bound(self) -> float:
        """The bound on the cost that the objectives' declared bounds give."""
        used = np.flatnonzero(self.weights)
        return float(sum(self.weights[j] * self.model.objectives[j].least for j in used))

    def costs(self, activities: Floats) -> Floats:
        """The cost of each solution, from its row of activities. Infinite outside the limits."""
        return np.where((activities <= self.limits).all(axis=1), activities @ self.weights, np.inf)

    def cutoff(self, cost: float) -> float:
        """The bound that decides the query if the incumbent costs `cost` (inf if there is none)."""
        if cost == math.inf:
            return self.ceiling
        mip_gap = self._mip_gap(cost)
        if self._step and mip_gap < math.inf:
            mip_gap = self._step * (math.floor(mip_gap / self._step) + 1 - tolerances.STEP_MARGIN)
            return cost - mip_gap
        return cost - max(mip_gap, self._resolution(cost))

    def shortfall(self, cost: float, bound: float) -> float:
        """How far below a solution's score the best score may be, in the query's units."""
        shortfall, mip_gap = max(cost - bound, 0.0), self._mip_gap(cost)
        if self._step:
            shortfall = self._step * math.floor(shortfall / self._step + tolerances.STEP_MARGIN / 2)
        elif self._rounding:
            shortfall += min(
                max(mip_gap - shortfall, 0.0) / 2, tolerances.BOUND_CUSHION * abs(cost)
            )
        else:  # An integral objective has no rounding, so a MIP gap of 0 must stay 0.
            shortfall = min(shortfall, mip_gap)
        return self.scale * (shortfall + self._rounding / 8)

    def least_score(self, bound: float) -> float:
        """Convert a bound on the cost into one on the score, lowered to allow for tolerances."""
        error = tolerances.BOUND_CUSHION * (abs(bound) + abs(self.offset)) + self._rounding
        return self.scale * (bound + self.offset - error - tolerances.CUTOFF_MARGIN)

    def _mip_gap(self, cost: float) -> float:
        return max(self.absolute_gap, self.relative_gap * abs(cost + self.offset))

    def _resolution(self, cost: float) -> float:
        size = min(abs(cost), abs(cost + self.offset))
        return (self._rounding / 2 or tolerances.FINEST_GAP) + tolerances.FINEST_GAP * size

    @cached_property
    def _rounding(self) -> float:
        roundings = [each.declared.rounding / each.scale for each in self.model.objectives]
        return float(self.weights @ roundings)

    @cached_property
    def _step(self) -> float:
        used = np.flatnonzero(self.weights)
        return self.model.objectives[used[0]].step if len(used) == 1 else 0.0

    def _program(self, capped: list[int]) -> Program:
        caps = np.where(self.caps > tolerances.HUGE, np.inf, self.caps.clip(-tolerances.HUGE))
        costs, quadratic = _weighted(self.model, self.weights)
        program = self.model.capped({j: float(caps[j]) for j in capped})
        return replace(program, costs=costs, quadratic=quadratic)


def _caps(model: ScaledModel, limits: Vector) -> Floats:
    return np.array([each.cap(limit) for each, limit in zip(model.objectives, limits)])


def _with_excess(model: ScaledModel, caps: Floats) -> Floats:
    return np.array([cap + each.excess(cap) for each, cap in zip(model.objectives, caps.tolist())])


def ceiling_of(weights: Floats, limits: Floats) -> float:
    """A cost that no solution within the limits reaches."""
    terms = weights[weights > 0] * limits[weights > 0]
    if not len(terms) or not (np.abs(terms) < tolerances.HUGE).all():
        return math.inf
    return float(terms.sum() + tolerances.DATA_NOISE * len(terms) * np.abs(terms).sum())


def _weighted(model: ScaledModel, weights: Floats) -> tuple[Floats, Quadratic | None]:
    used = [(weight, each) for weight, each in zip(weights.tolist(), model.objectives) if weight]
    costs = sum((weight * each.costs for weight, each in used), model.program.costs)
    squares = [each.quadratic.times(weight) for weight, each in used if each.quadratic]
    return costs, Quadratic.total(squares, len(costs))


def _scale(model: ScaledModel, weights: Floats) -> float:
    return objective_scale(*_weighted(model, weights))
