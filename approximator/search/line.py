"""Minimising one objective under limits on the others, which every algorithm needs.

It takes one Restrict call where the oracle has that, and otherwise a bisection with Gap calls.
"""

import math
from math import inf
from typing import Protocol

from approximator.core.ledger import unbounded
from approximator.core.space import replaced
from approximator.search.steps import Step, UndecidedError, ask, gap_query, together
from approximator.search.task import GapLimits, Task
from gap_oracle import GapQuery, Outcome, RestrictQuery, Vector
from gap_oracle.light_dataclass import light_dataclass

JUST_WITHIN = 0.999  # The share of a precision to ask for, so that rounding cannot exceed it.
_MOST_STALLS = 3  # Rounds in a row that may leave the bracket unchanged.
_MOST_PROBES = 32
# Positions are logarithms, so they cannot split a bracket narrower than this share of its value.
_FINEST_BRACKET = 1e-11


@light_dataclass()
class Bracket:
    """The state of a minimisation: a lower bound and the best solution found.

    `bound` holds for the solutions within the search's `refute` limits, and `best` lies within its
    `accept` limits.
    """

    bound: float
    best: Vector | None


@light_dataclass()
class Guess:
    """Where the least value probably is, and how far off that may be, in units."""

    position: float
    error: float


class SearchRule(Protocol):
    """Where a search may probe, and when it is done."""

    @property
    def precision(self) -> float:
        """The MIP gap, in units, with which one Restrict call ends the search."""

    def stopping_limit(self, task: Task, axis: int, best: float) -> float:
        """The limit that has to be empty for `best` to be good enough."""

    def probe(
        self, task: Task, axis: int, position: float, bound: float, best: float, stalls: int
    ) -> tuple[float, float]:
        """Return `accept` and `refute` limits near `position` for which any answer is progress."""


@light_dataclass()
class Bisection:
    """Probes anywhere, until the bracket is `precision` units wide."""

    precision: float
    # The units between `accept` and `refute` in each probe.
    query_slack: float

    def stopping_limit(self, task: Task, axis: int, best: float) -> float:
        """See `SearchRule`."""
        near = task.past_guarantee(task.tolerances[axis].shift(best, -self.precision), -1)
        near = min(near, task.guarantee.shift(best, -1))
        return task.axes[axis].below(near - 3 * task.ledger.margin(axis, best))

    def probe(
        self, task: Task, axis: int, position: float, bound: float, best: float, stalls: int
    ) -> tuple[float, float]:
        """See `SearchRule`.

        After a stall the probe moves, as the solver may decide a nearby one.
        """
        tolerance = task.tolerances[axis]
        cell = 0.999 * (self.precision - self.query_slack)
        # Stay one cell from both ends of the bracket, so that neither answer is needlessly precise.
        refute = task.past_guarantee(task.value_at(axis, position - self.query_slack / 2), -0.5)
        refute = max(refute, tolerance.shift(bound, cell))
        if best - bound < _FINEST_BRACKET * abs(best):
            refute = (bound + best) / 2
        refute = min(refute, self.stopping_limit(task, axis, best))
        refute = tolerance.shift(refute, cell * stalls / (_MOST_STALLS + 1))
        return task.loosened(axis, refute, self.query_slack), refute


# A search to within the whole tolerance.
ROUGH = Bisection(1.0, 0.25)


def minimise(
    task: Task, axis: int, limits: GapLimits, rule: SearchRule, guess: Guess | None = None
) -> Step[Bracket]:
    """Narrow the bracket on `axis` until `rule` ends the search. `limits` leave `axis` free."""
    search = _Search(task, axis, limits, rule, guess)
    if search.closed:
        task.ledger.inferred += 1
    elif task.oracle.supports_restrict:
        query = restrict_query(task, axis, limits, JUST_WITHIN * rule.precision)
        (reply,) = yield from ask(task, [query])
        search.read_ledger()
        if reply.outcome is Outcome.FOUND and reply.point == search.bracket.best:
            return search.bracket
    while not search.closed:
        yield from ask(task, search.probes())
        search.update()
    return search.bracket


def ideal_point(task: Task, rule: SearchRule) -> Step[list[Bracket]]:
    """The best value of each objective alone. It detects an infeasible or unbounded problem."""
    anywhere = GapLimits(task.space.everything, task.space.everything)
    part = task.shared_by(task.dimensions)
    return together([minimise(part, j, anywhere, rule) for j in range(task.dimensions)])


def rough_ideal_point(task: Task) -> Step[list[Bracket]]:
    """Find the ideal point to within the tolerance, which is all that a cover needs."""
    return ideal_point(task, ROUGH)


def open_ends(task: Task) -> list[int]:
    """The axes whose best value is not yet known to within the tolerance."""
    anywhere = GapLimits(task.space.everything, task.space.everything)
    return [j for j in range(task.dimensions) if not _Search(task, j, anywhere, ROUGH, None).closed]


def restrict_query(task: Task, axis: int, limits: GapLimits, mip_gap: float) -> RestrictQuery:
    """Asks for the least value on `axis`, to within `mip_gap` units."""
    accept = gap_query(task, limits).accept
    weights = replaced((0.0,) * len(accept), axis, 1.0)
    allowed = task.tolerances[axis].in_units(mip_gap)
    if allowed.relative:
        return RestrictQuery(accept, weights, relative_gap=allowed.amount / (1 + allowed.amount))
    return RestrictQuery(accept, weights, absolute_gap=allowed.amount)


class _Search:
    """The state of one bisection."""

    def __init__(
        self, task: Task, axis: int, limits: GapLimits, rule: SearchRule, guess: Guess | None
    ) -> None:
        self.task, self.axis, self.limits, self.rule, self.guess = task, axis, limits, rule, guess
        self.first_best: float | None = None
        self.stalls = 0  # Rounds in a row that left the bracket unchanged.
        self.refusals = 0  # Rounds in a row that raised the bound and found nothing.
        self.read_ledger()

    def read_ledger(self) -> None:
        task, axis = self.task, self.axis
        best = task.ledger.solutions.best(self.limits.accept, axis)
        self.bracket = Bracket(task.ledger.bound(axis, self.limits.refute), best)
        self.closed = self.bracket.bound == inf
        if best is not None:
            self.first_best = best[axis] if self.first_best is None else self.first_best
            self.closed = self.bracket.bound > self.rule.stopping_limit(task, axis, best[axis])

    def update(self) -> None:
        before = self.bracket
        self.read_ledger()
        self.stalls = self.stalls + 1 if self.bracket == before else 0
        self.refusals = self.refusals + 1 if self.bracket.best == before.best else 0
        if self.stalls >= _MOST_STALLS and not self.closed:
            raise UndecidedError
        # Gap cannot answer UNBOUNDED. Solvers take 1e20 for infinity, so give up before that.
        best, unbounded_below = self.bracket.best, -1e12 * max(abs(self.first_best or 0.0), 1e6)
        if self.bracket.bound == -inf and best is not None and best[self.axis] < unbounded_below:
            raise unbounded(repr(self.task.axes[self.axis].name))

    def probes(self) -> list[GapQuery]:
        best = self.bracket.best
        pairs = [self._first_probe()] if best is None else self._bisecting_probes(best[self.axis])
        probes = [
            GapLimits(
                replaced(self.limits.accept, self.axis, accept),
                replaced(self.limits.refute, self.axis, refute),
            )
            for accept, refute in pairs
        ]
        return list(dict.fromkeys(gap_query(self.task, each) for each in probes))

    def _first_probe(self) -> tuple[float, float]:
        """Ask for any solution. After a stall, ask within a finite range."""
        if not self.stalls:
            return inf, inf
        low = self.bracket.bound if self.bracket.bound > -inf else 0.0
        top = min(self.task.axes[self.axis].upper, 1e6 * max(1.0, abs(low)))
        refute = top - abs(top - low) * self.stalls / 8
        return (refute + top) / 2, refute

    def _bisecting_probes(self, best: float) -> list[tuple[float, float]]:
        task, axis = self.task, self.axis
        # Without a bound, stay among numbers that a solver can handle.
        reach = 1e6 * max(1.0, abs(best), task.tolerances[axis].amount)
        bound = max(self.bracket.bound, -reach)
        low, high = task.position(axis, bound), task.position(axis, best)
        count = min(task.workers, _MOST_PROBES)
        shares = [(k + 1 - self.stalls / 5) / (count + 1) for k in range(count)]
        positions = _quantiles(self.guess or self._default_guess(low, high), low, high, shares)
        if not self.rule.precision and self.refusals % 3 == 1:
            positions[-1] = high  # Bisection alone never proves an exact value.
        return [self.rule.probe(task, axis, p, bound, best, self.stalls) for p in positions]

    def _default_guess(self, low: float, high: float) -> Guess:
        """Near the best solution so far, with an error that grows as that solution improves."""
        assert self.first_best is not None
        tolerance = self.task.tolerances[self.axis]
        if tolerance.relative:
            error = math.log(2) / math.log1p(tolerance.amount)
        elif self.bracket.bound == -inf:
            error = max(abs(high), 64.0)
        else:
            error = 4 * (high - low) or 1.0  # Two neighbouring values may share a position.
        travelled = self.task.position(self.axis, self.first_best) - high
        return Guess(high, max(error, 3 * travelled))


def _quantiles(guess: Guess, low: float, high: float, shares: list[float]) -> list[float]:
    """Positions that bisect near the guess, and form an exponential search far from it."""
    start, end = ((side - guess.position) / guess.error for side in (low, high))
    if end - start <= min(abs(start), abs(end)) * (start * end > 0):
        return [low + share * (high - low) for share in shares]
    first, last = start / (1 + abs(start)), end / (1 + abs(end))
    masses = [first + share * (last - first) for share in shares]
    return [guess.position + guess.error * m / max(1 - abs(m), 1e-16) for m in masses]
