"""The one search that all algorithms share: the least value of one objective within limits."""

import math
from dataclasses import dataclass
from math import inf
from typing import Protocol

from approximator.core.ledger import unbounded
from approximator.core.space import replaced
from approximator.search.steps import Step, UndecidedError, ask, gap_query, together
from approximator.search.task import GapLimits, Task
from gap_oracle import GapQuery, Outcome, RestrictQuery, Vector

_PATIENCE = 3  # Rounds in a row that may bring nothing new.
_MOST_PROBES = 32
_FINEST_BRACKET = 1e-11  # Positions are logarithms, and cannot split a narrower one.


@dataclass(frozen=True)
class Bracket:
    """Nothing within `refute` is below `bound`; `best` is the least within `accept`."""

    bound: float
    best: Vector | None


@dataclass(frozen=True)
class Guess:
    """Where the least value probably is, and how far off that may be, in units."""

    position: float
    error: float


class SearchRule(Protocol):
    """Where a search may probe, and when it is done."""

    @property
    def precision(self) -> float:
        """The gap, in units, with which one Restrict call ends the search."""

    def closing(self, task: Task, axis: int, best: float) -> float:
        """The limit that has to be empty for `best` to be good enough."""

    def probe(
        self, task: Task, axis: int, position: float, bound: float, best: float, doubts: int
    ) -> tuple[float, float]:
        """`accept` and `refute` near `position`, such that either answer is progress."""


@dataclass(frozen=True)
class Bisection:
    """Probes anywhere, with `gap` units of slack, until the bracket is `precision` units wide."""

    precision: float
    gap: float

    def closing(self, task: Task, axis: int, best: float) -> float:
        near = task.tolerances[axis].shift(best, -self.precision)
        return task.axes[axis].below(near - 3 * task.ledger.margin(axis, best))

    def probe(
        self, task: Task, axis: int, position: float, bound: float, best: float, doubts: int
    ) -> tuple[float, float]:
        tolerance = task.tolerances[axis]
        cell = 0.999 * (self.precision - self.gap)
        # Nearer than a cell to either end, one of the answers would say more than is needed.
        refute = max(task.value_at(axis, position - self.gap / 2), tolerance.shift(bound, cell))
        if best - bound < _FINEST_BRACKET * abs(best):
            refute = (bound + best) / 2
        refute = min(refute, self.closing(task, axis, best))
        refute = tolerance.shift(refute, cell * doubts / (_PATIENCE + 1))
        return task.loosened(axis, refute, self.gap), refute


def minimise(
    task: Task, axis: int, limits: GapLimits, rule: SearchRule, guess: Guess | None = None
) -> Step[Bracket]:
    """Narrow the bracket until `rule` is content. `limits` leave `axis` itself free."""
    search = _Search(task, axis, limits, rule, guess)
    if search.closed:
        task.ledger.inferred += 1
    elif task.oracle.supports_restrict:
        query = restrict_query(task, axis, limits, 0.999 * rule.precision)
        (reply,) = yield from ask(task, [query])
        search.read_ledger()
        if reply.outcome is Outcome.FOUND and reply.point == search.bracket.best:
            return search.bracket
    while not search.closed:
        yield from ask(task, search.probes())
        search.take_stock()
    return search.bracket


def ideal_point(task: Task, rule: SearchRule) -> Step[list[Bracket]]:
    """The best value of each objective alone. It finds out an infeasible or unbounded problem."""
    anywhere = GapLimits(task.space.everything, task.space.everything)
    part = task.shared_by(task.dimensions)
    return together([minimise(part, j, anywhere, rule) for j in range(task.dimensions)])


def rough_ideal_point(task: Task) -> Step[list[Bracket]]:
    """The same to within the tolerance, which is all that a cover needs."""
    return ideal_point(task, Bisection(1.0, 0.25))


def restrict_query(task: Task, axis: int, limits: GapLimits, gap: float) -> RestrictQuery:
    """Asks for the least value on `axis`, to within `gap` units."""
    accept = gap_query(task, limits).accept
    weights = replaced((0.0,) * len(accept), axis, 1.0)
    allowed = task.tolerances[axis].in_units(gap)
    if allowed.relative:
        return RestrictQuery(accept, weights, relative_gap=allowed.amount / (1 + allowed.amount))
    return RestrictQuery(accept, weights, absolute_gap=allowed.amount)


class _Search:
    def __init__(
        self, task: Task, axis: int, limits: GapLimits, rule: SearchRule, guess: Guess | None
    ) -> None:
        self.task, self.axis, self.limits, self.rule, self.guess = task, axis, limits, rule, guess
        self.first_best: float | None = None
        self.doubts = 0
        self.refusals = 0  # Rounds in a row that raised the bound and found nothing.
        self.read_ledger()

    def read_ledger(self) -> None:
        task, axis = self.task, self.axis
        best = task.ledger.solutions.best(self.limits.accept, axis)
        self.bracket = Bracket(task.ledger.bound(axis, self.limits.refute), best)
        self.closed = self.bracket.bound == inf
        if best is not None:
            self.first_best = best[axis] if self.first_best is None else self.first_best
            self.closed = self.bracket.bound > self.rule.closing(task, axis, best[axis])

    def take_stock(self) -> None:
        before = self.bracket
        self.read_ledger()
        self.doubts = self.doubts + 1 if self.bracket == before else 0
        self.refusals = self.refusals + 1 if self.bracket.best == before.best else 0
        if self.doubts >= _PATIENCE and not self.closed:
            raise UndecidedError
        # Gap cannot say "unbounded". Solvers take 1e20 for infinity, so give up short of it.
        best, endless = self.bracket.best, -1e12 * max(abs(self.first_best or 0.0), 1e6)
        if self.bracket.bound == -inf and best is not None and best[self.axis] < endless:
            raise unbounded(repr(self.task.axes[self.axis].name))

    def probes(self) -> list[GapQuery]:
        best = self.bracket.best
        pairs = [self._opening()] if best is None else self._narrowing(best[self.axis])
        questions = [
            GapLimits(
                replaced(self.limits.accept, self.axis, accept),
                replaced(self.limits.refute, self.axis, refute),
            )
            for accept, refute in pairs
        ]
        return list(dict.fromkeys(gap_query(self.task, each) for each in questions))

    def _opening(self) -> tuple[float, float]:
        """Is there anything at all? If the oracle will not say, ask about less."""
        if not self.doubts:
            return inf, inf
        low = self.bracket.bound if self.bracket.bound > -inf else 0.0
        top = min(self.task.axes[self.axis].upper, 1e6 * max(1.0, abs(low)))
        refute = top - abs(top - low) * self.doubts / 8
        return (refute + top) / 2, refute

    def _narrowing(self, best: float) -> list[tuple[float, float]]:
        task, axis = self.task, self.axis
        # Without a bound, stay among numbers that a solver can handle.
        reach = 1e6 * max(1.0, abs(best), task.tolerances[axis].amount)
        bound = max(self.bracket.bound, -reach)
        low, high = task.position(axis, bound), task.position(axis, best)
        count = min(task.workers, _MOST_PROBES)
        shares = [(k + 1 - self.doubts / 5) / (count + 1) for k in range(count)]
        positions = _quantiles(self.guess or self._blind_guess(low, high), low, high, shares)
        if not self.rule.precision and self.refusals % 3 == 1:
            positions[-1] = high  # Halving never ends on an exact value; this question does.
        return [self.rule.probe(task, axis, p, bound, best, self.doubts) for p in positions]

    def _blind_guess(self, low: float, high: float) -> Guess:
        """Near the best so far, and further for each stride that has paid off."""
        assert self.first_best is not None
        tolerance = self.task.tolerances[self.axis]
        if tolerance.relative:
            stride = math.log(2) / math.log1p(tolerance.amount)
        elif self.bracket.bound == -inf:
            stride = max(abs(high), 64.0)
        else:
            stride = 4 * (high - low) or 1.0  # Two neighbouring values may share a position.
        travelled = self.task.position(self.axis, self.first_best) - high
        return Guess(high, max(stride, 3 * travelled))


def _quantiles(guess: Guess, low: float, high: float, shares: list[float]) -> list[float]:
    """Bisect near the guess; gallop far from it."""
    start, end = ((side - guess.position) / guess.error for side in (low, high))
    if end - start <= min(abs(start), abs(end)) * (start * end > 0):
        return [low + share * (high - low) for share in shares]
    first, last = start / (1 + abs(start)), end / (1 + abs(end))
    masses = [first + share * (last - first) for share in shares]
    return [guess.position + guess.error * m / max(1 - abs(m), 1e-16) for m in masses]
