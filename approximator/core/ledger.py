"""The record of a run: it checks each answer, and answers queries from earlier answers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import inf, isfinite
from typing import NoReturn

from approximator.core import consistency
from approximator.core.blends import blended_values
from approximator.core.exchange import Exchange
from approximator.core.facts import Facts, Known
from approximator.core.faults import BLEND, ContractError, Origin, described
from approximator.core.quantities import blended
from approximator.core.rounding import bound_error
from approximator.core.space import Space, replaced
from approximator.core.tolerance import Tolerances, expected_misses
from gap_oracle import (
    Answer,
    GapQuery,
    InputError,
    Outcome,
    Quantity,
    Query,
    RestrictQuery,
    Solution,
    Vector,
)
from gap_oracle.rules import answer_fault


@dataclass(frozen=True, slots=True)
class Reply:
    """An answer as an algorithm sees it, in the coordinates of the ledger's space."""

    outcome: Outcome
    point: Vector | None = None
    # The solve used up its time budget, so asking again with a longer one may decide the query.
    stalled: bool = False


EMPTY = Reply(Outcome.NONE)
# The solve has not ended yet. Compare with `is`.
UNDER_WAY = Reply(Outcome.UNKNOWN)


class Ledger(Facts):
    """The facts of a run, which grow by the oracle's answers."""

    def __init__(
        self, space: Space, lenient: bool = False, quantities: tuple[Quantity, ...] = ()
    ) -> None:
        super().__init__(space, lenient, quantities)
        # How many queries were answered from earlier answers, and how many by the oracle.
        self.inferred = 0
        self.recorded = 0
        # The oracle's latest reasons for UNKNOWN and for NONE.
        self.why_unknown = ""
        self.why_empty = ""

    def clear(self, space: Space) -> None:
        """Forget every fact and every query, and work in `space` from now on."""
        super().clear(space)
        # Queries that the facts do not answer, and that would tell nothing new if asked again.
        self._replies: dict[Query, Reply] = {}

    @property
    def rounding_seen(self) -> object:
        """A value that changes whenever the oracle shows more rounding, and so `margin` grows."""
        return self.rounding.inexact, self.rounding.expected_miss, self.space.axes

    def search_within(self, tolerances: Tolerances) -> None:
        """Note the tolerances of the search, one for each axis."""
        self.rounding.expected_miss = expected_misses(tolerances)

    def infer(self, query: Query) -> Reply | None:
        """Return the reply that earlier answers imply, or None if the oracle has to be asked.

        Empty corners are checked first, so that a query once answered NONE stays NONE.
        """
        if self.is_empty(query.refute if isinstance(query, GapQuery) else query.limits):
            return EMPTY
        if isinstance(query, GapQuery) and (point := self.solutions.best(query.accept)):
            return Reply(Outcome.FOUND, point)
        return self._replies.get(query)

    def record(self, query: Query, sent: Query, answer: Answer) -> Reply:
        """Check and store the answer to `sent`, which is `query` in the oracle's units.

        `query` has a time budget only if its solve has stalled.
        """
        origin = Exchange(sent, _without_detail(answer))
        check = partial(answer_fault, query=sent, answer=answer, advise=True)
        if fault := consistency.unexcused_fault(self, answer.solution, check):
            raise ContractError(f"the oracle broke the contract: {fault}\n{described(origin)}")
        self.recorded += 1
        found, point = answer.outcome is Outcome.FOUND, None
        if answer.solution is not None:
            point = consistency.add_solution(self, answer.solution, origin, found)
        for further in answer.further_solutions:
            source = Exchange(sent, Answer(answer.index, Outcome.UNKNOWN, Solution(further.values)))
            consistency.add_solution(self, further, source, found=False)
        reply = Reply(answer.outcome, point)
        if answer.outcome is Outcome.NONE:
            limits = query.refute if isinstance(query, GapQuery) else query.limits
            self.why_empty = answer.reason or self.why_empty
            consistency.add_corner(self, self.space.above(limits), origin)
        elif answer.outcome is Outcome.UNKNOWN or (found and point is None):
            why = "its solution lies just outside the region" if found else answer.reason
            reply = Reply(Outcome.UNKNOWN, point, stalled=bool(query.time_budget))
            if not reply.stalled:
                self.why_unknown = why or "no reason given"
                self._replies[query] = reply
            if isinstance(query, RestrictQuery) and not found and answer.bound is not None:
                self._record_bound(query, answer.bound, None, origin)
        elif isinstance(query, GapQuery):
            assert point is not None
            if self.rounding.note_misses(self.space, point, query.accept):
                self._replies[query] = reply
        else:
            self._record_restrict(query, answer, reply, origin)
        return reply

    def add_blend(self, shares: Mapping[Vector, float]) -> Vector:
        """Add the blend of known solutions of a convex problem, and return its point."""
        total, notes = sum(share for share in shares.values() if share > 0), self.solutions.notes
        parts = tuple(
            (share / total, notes.get(point) or notes[self.solutions.best(point) or point])
            for point, share in shares.items()
            if share > 0
        )
        weights = [share for share, _ in parts]
        values = blended_values(weights, [own.values for _, own in parts])
        point = self.space.point(values)
        if self.solutions.best(point) is None:
            quantities = blended(self.quantities, weights, [own.quantities for _, own in parts])
            consistency.add_point(self, point, Known(values, BLEND, {}, parts, quantities))
        return point

    def _record_restrict(
        self, query: RestrictQuery, answer: Answer, reply: Reply, origin: Origin
    ) -> None:
        if answer.outcome is Outcome.UNBOUNDED:
            self._refuse_unbounded(_weighted(query), query.limits, origin)
        assert reply.point is not None and answer.bound is not None
        self.rounding.note_misses(self.space, reply.point, query.limits)
        self._replies[query] = reply
        self._record_bound(query, answer.bound, reply.point, origin)

    def _record_bound(
        self, query: RestrictQuery, bound: float, found: Vector | None, origin: Origin
    ) -> None:
        """Store a bound on the score. Rounding must not lift it past the point that was `found`."""
        corner, weighted = self.space.above(query.limits), _weighted(query)
        if not isfinite(bound):
            return
        if len(weighted) == 1:
            j = weighted[0]
            bound = self.space.axes[j].rounded_bound(bound / query.weights[j])
            bound = min(bound, found[j] if found else inf, corner[j])
            consistency.add_corner(self, replaced(corner, j, bound), origin)
        else:
            # Without a point, each term is taken to be as large as the bound.
            sizes = found or tuple([bound / w if w else 0.0 for w in query.weights])
            terms = list(zip(query.weights, self.space.axes, sizes))
            if found:
                bound = min(bound, sum([w * value for w, _, value in terms]))
            bound -= sum([w * bound_error(axis, value) for w, axis, value in terms])
            note = self.space.written(query.limits), origin
            consistency.add_half_space(self, query.weights, bound, corner, note)

    def _refuse_unbounded(self, weighted: list[int], limits: Vector, origin: Origin) -> NoReturn:
        open_axes = [j for j in weighted if self.bound(j, limits) == -inf]
        if not open_axes:
            fault = "the oracle answered UNBOUNDED for an objective that it had bounded"
            raise ContractError(f"{fault}\n{described(origin)}")
        raise unbounded(" or ".join(repr(self.space.axes[j].name) for j in open_axes))


def unbounded(name: str) -> InputError:
    """The error for an objective that has no bound."""
    return InputError(
        f"the objective {name} is unbounded: it improves without end, so no set can cover it\n"
        "Check its sense, or add the constraint or bound that is missing."
    )


def _without_detail(answer: Answer) -> Answer:
    if not (answer.further_solutions or (answer.solution and answer.solution.detail)):
        return answer
    solution = answer.solution and Solution(answer.solution.values)
    return replace(answer, solution=solution, further_solutions=())


def _weighted(query: RestrictQuery) -> list[int]:
    return [j for j, weight in enumerate(query.weights) if weight]
