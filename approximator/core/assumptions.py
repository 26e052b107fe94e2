"""The ledger of a run on a heuristic, which assumes that each answer is optimal."""

from functools import partial
from math import inf

from approximator.core import consistency
from approximator.core.exchange import Exchange
from approximator.core.ledger import EMPTY, Ledger, Reply
from approximator.core.rounding import shifted_by_rounding
from approximator.core.space import Space, replaced
from approximator.core.stop import StoppedError
from approximator.core.tolerance import Tolerances
from gap_oracle import Answer, GapQuery, Outcome, Query, RestrictQuery, Vector
from gap_oracle.inexact import HEURISTIC_REASON, without_claims
from gap_oracle.rules import answer_fault

# A solution disproves an answer if it is better by this many units. Less than that is noise.
_SIGNIFICANT = 0.25
# The run stops after this many significant improvements of one objective's best value, counted from
# when `counts_records` is set.
MOST_RECORDS = 200


class Assumptions(Ledger):
    """A ledger whose empty corners are assumptions, withdrawn when a solution is found in them.

    The corners only steer the search. Half-spaces are never assumed, since one local optimum would
    hide a large part of the front.
    """

    # How many assumptions have been withdrawn, so that their part has to be searched again.
    retractions = 0
    # Whether improvements of an objective's best value count towards `MOST_RECORDS`. They do not
    # during the first search for the ideal point, where they are expected.
    counts_records = False
    # How many solves went wrong and gave no solution, and the latest reason.
    failures = 0
    why_failed = ""

    def clear(self, space: Space) -> None:
        """Forget every fact, and work in `space` from now on."""
        super().clear(space)
        self._best = [inf] * len(space.axes)
        self._records = [0] * len(space.axes)

    def search_within(self, tolerances: Tolerances) -> None:
        """Record the search's tolerances, which also decide what differences are significant."""
        super().search_within(tolerances)
        self._tolerances = tolerances

    def record(self, query: Query, sent: Query, answer: Answer) -> Reply:
        """Store the answer's solution, and reply as an exact oracle with that answer would."""
        answer, why_unknown = without_claims(answer), self.why_unknown
        meets_limits = self._meets_limits(sent, answer)
        unknown = super().record(query, sent, answer)
        if answer.solution is None and answer.reason != HEURISTIC_REASON:
            self.failures, self.why_failed = self.failures + 1, answer.reason
        if not self.solutions:  # Assuming that no solution exists would end the search at once.
            return unknown
        self._count_records()
        own, origin = (
            unknown.point if meets_limits else None,
            Exchange(sent, Answer(0, answer.outcome)),
        )
        if own is not None:
            self.rounding.note_misses(self.space, own, _limits(query))
        reply = self._assume(query, own, origin) or unknown
        if reply is not unknown:
            self.why_unknown = why_unknown
            self._replies[query] = reply
        return reply

    def retract_corners(self, point: Vector) -> None:
        """Withdraw or narrow each assumed corner that holds `point`."""
        inner = tuple([each.shift(v, _SIGNIFICANT) for each, v in zip(self._tolerances, point)])
        while corner := self.corner_around(shifted_by_rounding(self.space, point, 1)):
            origin = self.corner_origin(corner)
            if origin is None or corner in self.space.declared_corners():
                return
            self.drop_corner(corner)
            self.counts_records = True
            if all(value < side for value, side in zip(inner, corner)):
                self.retractions += 1
                self._replies.clear()
            else:
                for j, value in enumerate(point):
                    self.store_corner(replaced(corner, j, value), origin)
            self.store_declared_corners()

    def _meets_limits(self, sent: Query, answer: Answer) -> bool:
        """Whether the answer has a solution within the query's limits, but for rounding."""
        found = Answer(0, Outcome.FOUND, answer.solution)
        check = partial(answer_fault, query=GapQuery(_limits(sent), _limits(sent)), answer=found)
        return consistency.unexcused_fault(self, answer.solution, check) is None

    def _assume(self, query: Query, own: Vector | None, origin: Exchange) -> Reply | None:
        """Store what the answer would prove if it were exact, and return the matching reply.

        `own` is the answer's solution, if any. Return None if a known solution disproves the
        answer.
        """
        weighted = query.weights if isinstance(query, RestrictQuery) else ()
        axes = [j for j, weight in enumerate(weighted) if weight]
        known = self.solutions.best(_limits(query), axes[0] if axes else 0)
        if own is None and known is None:
            limits = query.refute if isinstance(query, GapQuery) else query.limits
            consistency.add_corner(self, self.space.above(limits), origin)
            return EMPTY
        if len(axes) != 1:
            return Reply(Outcome.FOUND, own or known)
        (axis,) = axes
        best = min(filter(None, (known, own)), key=lambda point: point[axis])
        if own is None or own[axis] > self._tolerances[axis].shift(best[axis], _SIGNIFICANT):
            return None
        corner = self.space.above(_limits(query))
        consistency.add_corner(self, replaced(corner, axis, min(best[axis], corner[axis])), origin)
        return Reply(Outcome.FOUND, best)

    def _count_records(self) -> None:
        """Stop if an objective improves without end. Nothing else can keep a search going.

        Each retraction takes a solution that is significantly better than all earlier ones in some
        objective, and above fixed lower bounds there are finitely many of those (Dickson's lemma).
        """
        for j, axis in enumerate(self.space.axes):
            least = self.solutions.extent(j)[0]
            if self._tolerances[j].shift(least, _SIGNIFICANT) < self._best[j]:
                self._best[j] = least
                self._records[j] += self.counts_records
                if self._records[j] > MOST_RECORDS:
                    raise StoppedError(
                        f"the heuristic has improved its best {axis.name} {MOST_RECORDS} times, "
                        "so that objective may be unbounded"
                    )


def _limits(query: Query) -> Vector:
    return query.accept if isinstance(query, GapQuery) else query.limits
