"""Builds every answer about a model, from checked solutions and accepted bounds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from gap_oracle import Answer, Objective, Outcome, Query, RestrictQuery, Solution, Vector, rules
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.certify.solutions import SolutionCheck
from oracle_server.model.base import Floats, Model, ModelObjective

# Objective values are rounded to this many significant digits, which turns 0.1 + 0.2 into 0.3.
_DIGITS = 15
# The further solutions of an answer hold at most this many non-zero variables together, which
# adds under 1 MiB to its message.
_FURTHER_NONZEROS = 10_000


@light_dataclass()
class Declaration:
    """What is known about an objective's values."""

    objective: Objective
    # Every value is `constant` plus a multiple of `step`. A step of 0 means that none is known.
    step: float
    constant: float


@light_dataclass(eq=False)
class CheckedSolution:
    """A solution of the user's model. Only `Certifier.check` makes one."""

    x: Floats
    # The values that are reported.
    values: Vector
    # The objective values before `tighten` and `evaluate`. Bounds are measured from these.
    found_values: Vector


@light_dataclass(eq=False)
class Finding:
    """What the work on one query has established."""

    # The best solution within the query's limits.
    solution: CheckedSolution | None = None
    # Whether accepted bounds prove the solution good enough, or prove that no solution exists.
    decided: bool = False
    # How far the best score may lie below that of the solution.
    shortfall: float = 0.0
    # Whether there is a ray along which the score decreases without limit from any solution.
    has_ray: bool = False
    # Why there is no solution, or why the query is undecided.
    reason: str = ""
    # For an undecided query, a lower bound on the score of every solution within its limits.
    bound: float = -math.inf
    # Other solutions that were found along the way, the most useful first.
    further: tuple[CheckedSolution, ...] = ()


@light_dataclass(eq=False)
class Certifier:
    """Checks solutions against the model as the user gave it, and turns findings into answers.

    `ModelOracle` explains `detail`, `tighten` and `evaluate`.
    """

    model: Model
    constraints: SolutionCheck
    declarations: Sequence[Declaration]
    solver_title: str
    detail: Callable[[Floats], Mapping[str, Any]]
    tighten: Callable[[Floats], Floats] | None = None
    evaluate: Callable[[Floats], Vector] | None = None

    def check(self, x: Floats) -> CheckedSolution | None:
        """The solution `x` with its objective values, or None if it breaks a constraint."""
        if self.constraints.first_violation(x):
            return None
        values = found = self._values(x)
        if self.tighten:
            x = self.tighten(x)
            if self.constraints.first_violation(x):
                return None
            values = self._values(x)
        if self.evaluate:
            values = self.evaluate(x)
        return CheckedSolution(x, values, found) if all(map(math.isfinite, values)) else None

    def answer(self, query: Query, finding: Finding) -> Answer:
        """The answer that the finding supports. It is UNKNOWN if it would break the contract."""
        if finding.has_ray and finding.solution:
            return Answer(0, Outcome.UNBOUNDED)
        answer = (self._decided if finding.decided else self._undecided)(query, finding)
        sizes = accumulate(np.count_nonzero(each.x) for each in finding.further)
        further = (each for each, size in zip(finding.further, sizes) if size <= _FURTHER_NONZEROS)
        return replace(answer, further_solutions=tuple(map(self._solution, further)))

    def _undecided(self, query: Query, finding: Finding) -> Answer:
        checked, bound = finding.solution, None
        if isinstance(query, RestrictQuery) and math.isfinite(finding.bound):
            objectives = [each.objective for each in self.declarations]
            score = rules.score(objectives, query.weights, checked.values) if checked else math.inf
            bound = min(finding.bound, score)
        solution = self._solution(checked) if checked else None
        return Answer(0, Outcome.UNKNOWN, solution, bound, finding.reason)

    def _decided(self, query: Query, finding: Finding) -> Answer:
        if (checked := finding.solution) is None:
            return Answer(0, Outcome.NONE, reason=finding.reason)
        solution, bound = self._solution(checked), None
        objectives = [each.objective for each in self.declarations]
        if isinstance(query, RestrictQuery):
            found = rules.score(objectives, query.weights, checked.found_values)
            reported = rules.score(objectives, query.weights, checked.values)
            bound = min(found - finding.shortfall, reported)
        answer = Answer(0, Outcome.FOUND, solution, bound)
        if fault := rules.answer_fault(objectives, query, answer):
            reason = f"{self.solver_title} is not precise enough here: {fault}"
            return Answer(0, Outcome.UNKNOWN, reason=reason)
        return answer

    def _solution(self, checked: CheckedSolution) -> Solution:
        return Solution(checked.values, self.detail(checked.x))

    def _values(self, x: Floats) -> Vector:
        return tuple(_value(*pair, x) for pair in zip(self.model.objectives, self.declarations))


def _value(objective: ModelObjective, declared: Declaration, x: Floats) -> float:
    """The objective at `x`, without the noise of floating-point arithmetic."""
    value = objective.value(x)
    if not math.isfinite(value):  # The point is outside the domain of a formula.
        return value
    if declared.objective.integral:
        return float(round(value))
    size = abs(value)
    if step := declared.step:
        value = declared.constant + step * round((value - declared.constant) / step)
        size = max(abs(value), abs(declared.constant))
    return round(value, _DIGITS - 1 - math.floor(math.log10(size or 1.0))) + 0.0
