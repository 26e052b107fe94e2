"""The rules of oracle.proto, and what the probes have shown about each."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum

from gap_oracle.rules import ROUNDING_HINT
from gap_oracle.text import printable


class Rule(StrEnum):
    """A rule of the contract, in the words that the output shows."""

    OBJECTIVES = "Describe gives named objectives, each with a sense"
    DECLARATIONS = "Declared bounds, rounding and smallest_magnitude are valid"
    STABLE = "Describe gives the same instance every time, on every replica"
    PARAMETERS = "One fingerprint means one instance, parameters included"

    GAP = "Gap answers valid queries"
    RESTRICT = "Restrict answers valid queries, if supports_restrict"
    ONE_ANSWER = "Each query gets exactly one answer, and then the stream ends"
    OUTCOME = "Each outcome fits its query, and FOUND has a solution"
    VALUES = "A solution has one finite value per objective"
    BOUNDS = "Values lie within the declared bounds"
    INTEGRAL = "Values of an integral objective are whole numbers"
    MAGNITUDE = "Values are zero or at least smallest_magnitude from it"
    ACCEPT = "Gap: a solution is at least as good as accept"
    REFUTE = "Gap: NONE means that no solution is at least as good as refute"
    LIMITS = "Restrict: a solution is at least as good as the limits"
    GAP_CLOSED = "Restrict: FOUND has a bound, within the gap below the score"
    BOUND = "Restrict: no solution within the limits scores below the bound"
    EMPTY = "Restrict: NONE means that no solution is within the limits"
    UNBOUNDED = "Restrict: UNBOUNDED means that the score falls without end"
    CONVEX = "A blend of solutions is a solution, if convex"
    SIGN = "No objective changes sign, if there is a guarantee"
    HEURISTIC = "Every answer is UNKNOWN and has no bound, if heuristic"

    INFINITY = "The worst infinity sets no limit"
    EXTREMES = "Limits may be of any magnitude"
    ZERO_SLACK = "Queries with no slack are answered, if supports_zero_slack"
    MAX_BATCH = "A request may hold max_batch queries"
    INDEPENDENT = "Calls may be repeated, and may overlap"

    NO_FINGERPRINT = "An empty fingerprint skips the check"
    FOREIGN_FINGERPRINT = "Another's fingerprint is FAILED_PRECONDITION"
    LENGTH = "A vector of the wrong length is INVALID_ARGUMENT"
    NAN = "NaN is INVALID_ARGUMENT"
    ORDER = "A refute that is worse than accept is INVALID_ARGUMENT"
    WEIGHTS = "A negative weight, or no positive one, is INVALID_ARGUMENT"
    BAD_PARAMETER = "A parameter that is refused is INVALID_ARGUMENT"


# These rules cannot affect a proof: they concern requests that a run never sends, or the status
# of a refusal.
_ADVISORY = {
    *(Rule.NO_FINGERPRINT, Rule.FOREIGN_FINGERPRINT, Rule.BAD_PARAMETER),
    *(Rule.LENGTH, Rule.NAN, Rule.ORDER, Rule.WEIGHTS),
}


@dataclass
class Findings:
    """How often each rule was tested, and the first fault found in each."""

    # Whether a broken advisory rule counts as a failure.
    strict: bool = False
    tried: Counter[Rule] = field(default_factory=Counter)
    # For each broken rule: the first fault, then the queries and answers that show it.
    broken: dict[Rule, tuple[str, ...]] = field(default_factory=dict)
    # The same for faults that a run accepts as a solver's rounding.
    warned: dict[Rule, tuple[str, ...]] = field(default_factory=dict)
    # The same for advisory rules, unless `strict` is set.
    advice: dict[Rule, tuple[str, ...]] = field(default_factory=dict)
    skip_reasons: dict[Rule, str] = field(default_factory=dict)

    def judge(self, rule: Rule, fault: str | None, *shown: object, binding: bool = False) -> bool:
        """Record one trial of a rule, and tell whether it held. A `binding` fault always fails."""
        self.tried[rule] += 1
        faults = self.advice if rule in _ADVISORY and not (self.strict or binding) else self.broken
        if fault and rule not in faults:
            faults[rule] = _lines(fault, shown)
        return not fault

    def warn(self, rule: Rule, fault: str, *shown: object) -> None:
        """Record a trial in which the rule was missed only by rounding."""
        self.tried[rule] += 1
        advice = f"a run takes that for rounding; to avoid it, {ROUNDING_HINT}"
        self.warned.setdefault(rule, _lines(fault, (advice, *shown)))

    def skip(self, why: str, *rules: Rule) -> None:
        """Record the reason to show for each of these rules that is never tested."""
        for rule in rules:
            self.skip_reasons.setdefault(rule, why)

    def lines(self) -> Iterator[str]:
        """The output: a line for each rule, followed by the evidence of any fault."""
        for rule in Rule:
            if shown := self.broken.get(rule) or self.advice.get(rule) or self.warned.get(rule):
                mark = (
                    "FAIL" if rule in self.broken else "advice" if rule in self.advice else "warn"
                )
                yield f"{mark}  {rule}"
                yield from (f"        {printable(line)}" for line in shown)
            elif self.tried[rule]:
                yield f"ok    {rule}"
            else:
                yield f"skip  {rule} ({self.skip_reasons.get(rule, 'no answer tested it')})"

    def summary(self) -> str:
        """The counts of rules that passed, failed and were skipped."""
        advice = len(self.advice.keys() - self.broken.keys())
        held = len(self.tried) - len(self.broken) - advice
        advised = f", {advice} with advice" if advice else ""
        skipped = len(Rule) - len(self.tried)
        return f"{held} passed, {len(self.broken)} failed{advised}, {skipped} skipped"


def _lines(fault: str, shown: tuple[object, ...]) -> tuple[str, ...]:
    return (fault, *(line for each in shown for line in str(each).split("\n")))
