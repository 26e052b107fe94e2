"""An objective as the solver sees it, and what can be declared about its values."""

import math

import numpy as np

from gap_oracle import Objective
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify import tolerances
from oracle_server.certify.answers import Declaration
from oracle_server.model.base import Floats, ModelObjective, Quadratic
from oracle_server.model.bounds import least_terms
from oracle_server.model.program import Program
from oracle_server.model.scaling import median_size, objective_scale

_MOST_DECIMALS = 6
_LARGEST_WHOLE = 2**53


@light_dataclass(eq=False)
class ScaledObjective:
    """An objective scaled for the solver, which minimises its activity.

    The activity is the scaled sum of its terms. Its value is `sign * (scale * activity + offset)`.
    """

    declared: Objective
    # The coefficients of the activity.
    costs: Floats
    quadratic: Quadratic | None
    scale: float
    offset: float
    # Every activity is a multiple of this step. It is 0 if there is none, or it is too fine to use.
    step: float

    @property
    def is_constant(self) -> bool:
        """Whether it depends on no variable."""
        return self.quadratic is None and not self.costs.any()

    @property
    def is_discrete(self) -> bool:
        """Whether its possible values lie a known step apart."""
        return self.step > 0 or self.is_constant

    @property
    def least(self) -> float:
        """A lower bound on the activity."""
        return (self._best - self.offset) / self.scale

    @property
    def declaration(self) -> Declaration:
        """What is known about its values, in the user's units."""
        return Declaration(
            self.declared, self.step * self.scale, self.declared.sense.sign * self.offset
        )

    def activity(self, x: Floats) -> float:
        """The activity at a point of the scaled model."""
        squares = self.quadratic.terms(x).sum() if self.quadratic else 0.0
        return float((self.costs * x).sum() + squares)

    def cap(self, limit: float) -> float:
        """The highest activity that is at least as good as `limit`."""
        if self.is_redundant(limit):
            return math.inf
        limit *= self.declared.sense.sign
        if self.declared.integral and math.isfinite(limit):
            limit = math.floor(limit)
        noise = 0.0 if self.declared.integral else tolerances.DECIMAL_NOISE
        cap = (limit - self.offset) / self.scale
        if not self.step or not abs(cap) < tolerances.HUGE:
            return cap
        steps = cap / self.step
        error = noise * (abs(steps) + abs(self.offset) / self.scale / self.step)
        return self.step * math.floor(steps + min(error, tolerances.STEP_EXCESS))

    def excess(self, cap: float) -> float:
        """How far a solution may pass `cap`: half of what the contract allows, or less."""
        if self.step or self.declared.integral or not math.isfinite(cap):
            return tolerances.STEP_EXCESS * (self.step or 1 / self.scale)
        size = min(abs(cap), abs(cap + self.offset / self.scale))
        return self.declared.rounding / self.scale / 2 + tolerances.FINEST_GAP * size

    def is_redundant(self, limit: float) -> bool:
        """Whether every solution is at least as good as `limit`."""
        sign = self.declared.sense.sign
        worst = self.declared.upper_bound if sign > 0 else self.declared.lower_bound
        return sign * limit >= (math.inf if worst is None else sign * worst)

    def is_unreachable(self, limit: float) -> bool:
        """Whether the declared bounds show that no solution is as good as `limit`."""
        limit *= self.declared.sense.sign
        return limit == -math.inf or limit < self._best

    @property
    def _best(self) -> float:
        sign = self.declared.sense.sign
        best = self.declared.lower_bound if sign > 0 else self.declared.upper_bound
        return -math.inf if best is None else sign * best


def scale_objective(objective: ModelObjective, boxed: Program, *, curved: bool) -> ScaledObjective:
    """Scale an objective of the transformed model, whose implied bounds are those of `boxed`."""
    sign, costs, quadratic = objective.sense.sign, objective.costs, objective.quadratic
    terms, on_integers = costs, not costs[~boxed.integer].any()
    if quadratic is not None:
        terms = np.append(terms, quadratic.values)
        on_integers &= bool(boxed.integer[[quadratic.first, quadratic.second]].all())
    integral = on_integers and _are_whole(np.append(terms, objective.constant))
    step = common_step(terms) if on_integers else 0.0
    scale = objective_scale(costs, quadratic, step)
    lower, upper = _extent(objective, boxed)
    declared = Objective(
        objective.name,
        objective.sense,
        lower_bound=lower if lower <= upper and math.isfinite(lower) else None,
        upper_bound=upper if lower <= upper and math.isfinite(upper) else None,
        integral=integral,
        unit=objective.unit,
        rounding=0.0 if integral else _rounding(objective, terms, curved),
    )
    return ScaledObjective(
        declared,
        sign * costs / scale,
        quadratic and quadratic.times(sign / scale),
        scale,
        sign * objective.constant,
        step / scale if step >= tolerances.LEAST_STEP * scale else 0.0,
    )


def common_step(costs: Floats) -> float:
    """The greatest short decimal that divides every cost, or 0."""
    for decimals in range(_MOST_DECIMALS + 1):
        shifted = costs * 10.0**decimals
        whole = np.round(shifted)
        if np.abs(whole).max(initial=0) > _LARGEST_WHOLE:
            break
        noise = tolerances.DATA_NOISE * decimals
        if (np.abs(shifted - whole) <= noise * np.abs(whole)).all():
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**decimals
    return 0.0


def _rounding(objective: ModelObjective, terms: Floats, curved: bool) -> float:
    """Return the rounding to declare. It is set by the small terms, and not by large penalties."""
    sizes, constant = np.abs(terms[terms != 0]), abs(objective.constant)
    if not len(sizes):
        return 0.0
    if curved:
        size = median_size(terms)
        return tolerances.NONLINEAR_ROUNDING * min(size, constant or size)
    smallest = min(float(sizes.min()), constant or math.inf)
    return tolerances.ROUNDING * smallest + tolerances.DECIMAL_NOISE * constant


def _extent(objective: ModelObjective, boxed: Program) -> tuple[float, float]:
    """The least and the greatest value. They may cross if the model is infeasible."""
    if objective.quadratic is not None:
        return -math.inf, math.inf
    costs, constant = objective.costs, objective.constant
    return _least(costs, constant, boxed), 0.0 - _least(-costs, -constant, boxed)


def _least(costs: Floats, constant: float, boxed: Program) -> float:
    terms = np.append(least_terms(costs, boxed.lower, boxed.upper), constant)
    if not np.isfinite(terms).all():
        return -math.inf
    if not terms[:-1].any():
        return constant
    exact = _are_whole(terms) and np.abs(terms).sum() < _LARGEST_WHOLE
    return float(terms.sum() - (0.0 if exact else tolerances.SUM_NOISE * np.abs(terms).sum()))


def _are_whole(numbers: Floats) -> bool:
    return bool((numbers == np.round(numbers)).all())
