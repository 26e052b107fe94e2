"""Judges answers: each against its own query, and all against one another.

Nothing here knows the problem. A claim is false only if the oracle's own answers refute it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import itemgetter

from approximator.check.findings import Findings, Rule
from approximator.core.exchange import Exchange
from gap_oracle import (
    Description,
    GapQuery,
    Objective,
    Outcome,
    Query,
    RestrictQuery,
    Vector,
    rules,
)

_REFUTED = "the second answer's solution refutes the first answer"
_CLAIMS = "a client that does not know the field `heuristic` would build a proof on this answer"


class Evidence:
    """The well-formed answers so far, and the solutions among them."""

    def __init__(self, oracle: Description) -> None:
        self.oracle = oracle
        self.objectives = objectives = oracle.objectives
        self.exchanges: list[Exchange] = []
        # The values of each solution met, with the answer that first gave it.
        self.solutions: dict[Vector, Exchange] = {}
        # Each declaration is judged apart from the others, so that one fault fails one rule.
        self._plain = [Objective(o.name, o.sense, rounding=o.rounding) for o in objectives]

    def add(self, exchange: Exchange, findings: Findings) -> bool:
        """Judge an answer by itself. Returns whether it is well formed, and then keeps it."""
        query, answer = exchange.query, exchange.answer
        if not findings.judge(Rule.OUTCOME, _outcome_fault(exchange), exchange):
            return False
        if self.oracle.heuristic:
            claims = answer.outcome is not Outcome.UNKNOWN or answer.bound is not None
            findings.judge(Rule.HEURISTIC, _CLAIMS if claims else None, exchange)
        if answer.solution is not None:
            values = answer.solution.values
            if not findings.judge(Rule.VALUES, rules.values_fault(self._plain, values), exchange):
                return False
            self._judge_declarations(values, exchange, findings)
            self.solutions.setdefault(values, exchange)
        if answer.outcome is Outcome.FOUND:
            gap = isinstance(query, GapQuery)
            box = query if gap else GapQuery(exchange.corner, exchange.corner)
            rule = Rule.ACCEPT if gap else Rule.LIMITS
            if self._judge_fit(rule, box, exchange, findings) and not gap:
                self._judge_fit(Rule.GAP_CLOSED, query, exchange, findings)
        self.exchanges.append(exchange)
        return True

    def _judge_fit(self, rule: Rule, query: Query, exchange: Exchange, findings: Findings) -> bool:
        """Whether the answer fits `query` with no allowance for undeclared rounding."""
        answer = exchange.answer
        answer = replace(answer, bound=None) if isinstance(query, GapQuery) else answer
        fault = rules.lenient_fault(self._plain, query, answer)
        if not fault and (slight := rules.answer_fault(self._plain, query, answer)):
            findings.warn(rule, slight, exchange)
            return False
        return findings.judge(rule, fault, exchange)

    def _judge_declarations(self, values: Vector, exchange: Exchange, findings: Findings) -> None:
        for stated, plain, value in zip(self.objectives, self._plain, values):
            declarations = {
                Rule.BOUNDS: replace(
                    plain, lower_bound=stated.lower_bound, upper_bound=stated.upper_bound
                ),
                Rule.INTEGRAL: replace(plain, integral=stated.integral),
                Rule.MAGNITUDE: replace(plain, smallest_magnitude=stated.smallest_magnitude),
            }
            for rule, objective in declarations.items():
                if objective != plain:
                    findings.judge(rule, rules.values_fault([objective], (value,)), exchange)

    def judge_claims(self, findings: Findings) -> None:
        """Check every NONE, bound and UNBOUNDED against all the other answers."""
        if self.oracle.guarantee and self.solutions:
            self._judge_signs(findings)
        for claim in self.exchanges:
            query, outcome = claim.query, claim.answer.outcome
            if outcome is Outcome.NONE:
                rule = Rule.REFUTE if isinstance(query, GapQuery) else Rule.EMPTY
            elif outcome is Outcome.FOUND and isinstance(query, RestrictQuery):
                rule = Rule.BOUND
            elif outcome is Outcome.UNBOUNDED and isinstance(query, RestrictQuery):
                self._judge_unbounded(query, claim, findings)
                continue
            else:
                continue
            self._judge_claim(rule, claim, findings)

    def _judge_signs(self, findings: Findings) -> None:
        for j, objective in enumerate(self.objectives):
            low, high = (pick(self.solutions, key=itemgetter(j)) for pick in (min, max))
            changes = low[j] < -objective.rounding and high[j] > objective.rounding
            fault = f"{objective.name} takes values of both signs" if changes else None
            findings.judge(Rule.SIGN, fault, self.solutions[low], self.solutions[high])

    def _judge_claim(self, rule: Rule, claim: Exchange, findings: Findings) -> None:
        if not (witness := self.witness_against(claim, self.solutions)):
            findings.judge(rule, None)
        elif gross := self.witness_against(claim, self.solutions, rules.coarse_rounding):
            findings.judge(rule, _REFUTED, claim, self.solutions[gross])
        else:
            fault = f"{_REFUTED}, narrowly (one right on a limit counts); {rules.ROUNDING_HINT}"
            findings.judge(rule, fault, claim, self.solutions[witness])

    def witness_against(
        self,
        claim: Exchange,
        solutions: Iterable[Vector],
        rounding: Callable[[float], float] | None = None,
    ) -> Vector | None:
        """Return a solution that disproves the NONE or the bound in `claim`, or None.

        With `rounding`, the solution must still disprove it after being made that much worse.
        """
        query, answer = claim.query, claim.answer
        if answer.outcome not in (Outcome.NONE, Outcome.FOUND):
            return None
        for values in solutions:
            worse = values
            if rounding is not None:
                pairs = zip(self.objectives, values)
                worse = tuple(v + o.sense.sign * rounding(v) for o, v in pairs)
            if self._surely_within(worse, claim.corner) and (
                answer.outcome is Outcome.NONE or self._is_below(query, worse, answer.bound)
            ):
                return values
        return None

    def _is_below(self, query: Query, values: Vector, bound: float | None) -> bool:
        if isinstance(query, GapQuery) or bound is None:
            return False
        return self._highest_score(query.weights, values) < bound

    def _surely_within(self, values: Vector, limits: Vector) -> bool:
        """Whether `values` are within `limits` by more than the declared rounding."""
        return all(
            o.sense.sign * (limit - value) >= (rules.allowance(o, value) if o.rounding else 0)
            for o, value, limit in zip(self.objectives, values, limits)
        )

    def _highest_score(self, weights: Vector, values: Vector) -> float:
        noise = sum(w * rules.allowance(o, v) for o, w, v in zip(self.objectives, weights, values))
        return rules.score(self.objectives, weights, values) + noise

    def _judge_unbounded(self, query: RestrictQuery, claim: Exchange, findings: Findings) -> None:
        bounds = []
        for j in (j for j, weight in enumerate(query.weights) if weight):
            objective = self.objectives[j]
            best = objective.lower_bound if objective.sense.sign > 0 else objective.upper_bound
            if best is None or math.isinf(best):
                bound = next((e for e in self.exchanges if self._shows_bound(e, j, query)), None)
                if bound is None:
                    findings.judge(Rule.UNBOUNDED, None)
                    return
                bounds.append(bound)
        source = "the answers after it" if bounds else "Describe"
        fault = f"by {source}, each weighted objective has a best value"
        findings.judge(Rule.UNBOUNDED, fault, claim, *bounds)

    def _shows_bound(self, other: Exchange, j: int, query: RestrictQuery) -> bool:
        """Whether `other` shows that objective j has a best value within the query's limits."""
        wider = [
            o.sense.sign * (corner - limit) >= 0 if corner != limit else True
            for o, corner, limit in zip(self.objectives, other.corner, query.limits)
        ]
        if other.answer.outcome is Outcome.NONE:
            return math.isfinite(other.corner[j]) and all(wider[:j] + wider[j + 1 :])
        if other.answer.outcome is not Outcome.FOUND or isinstance(other.query, GapQuery):
            return False
        weights, bound = other.query.weights, other.answer.bound
        alone = weights[j] == sum(weights)
        return alone and bound is not None and math.isfinite(bound) and all(wider)


def _outcome_fault(exchange: Exchange) -> str | None:
    outcome, solution = exchange.answer.outcome, exchange.answer.solution
    if outcome is Outcome.UNBOUNDED and isinstance(exchange.query, GapQuery):
        return "UNBOUNDED is no answer to a Gap query"
    if outcome is Outcome.FOUND and solution is None:
        return "FOUND came without a solution"
    if outcome is Outcome.NONE and solution is not None:
        return "NONE came with a solution"
    return None
