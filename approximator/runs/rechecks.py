"""Asking the oracle again during a run: about stored facts, and about a user's own answers."""

from collections.abc import Sequence
from math import inf

import numpy as np

from approximator.core.draft import Draft
from approximator.core.faults import ContradictionError
from approximator.core.geometry import holders, local_upper_bounds, table, vectors
from approximator.core.ledger import Ledger, Reply
from approximator.core.tolerance import Tolerances, reaches, scaled, thresholds
from approximator.dispatch.driver import Driver
from approximator.proof import boxes, cover
from approximator.proof.questions import Questions
from gap_oracle import Description, GapQuery, Outcome, Sense, Vector

# A spot check stays this share of the tolerance inside an empty corner, so that undeclared rounding
# cannot fail it.
_SAMPLE_DEPTH = 0.01
_SELF_CHECKS = 2
# With --points, the confirmed cover's level may be higher than the draft's by this share.
_LEVEL_LOSS = 0.01
# The share of the tolerance that the slack of the confirming queries can use up.
_ROOM_NEEDED = 2e-3


def spot_check(draft: Draft, driver: Driver, tolerances: Tolerances, oracle: Description) -> bool:
    """Whether the oracle confirms two of the draft's solutions and two of its empty corners.

    Raises RefutedError if it contradicts one.
    """
    questions = Questions(draft, tolerances, oracle)
    points, corners = list(draft.solutions), _answered_corners(draft)
    inner = [corners[len(corners) * third // 3] for third in (1, 2)] if corners else []
    expected = {questions.for_point(each): Outcome.FOUND for each in points[:1] + points[-1:]}
    expected |= {questions.for_corner(each, _SAMPLE_DEPTH): Outcome.NONE for each in inner}
    replies = _send_afresh(driver, list(expected))
    return [reply.outcome for reply in replies] == list(expected.values())


def confirm_cover(
    draft: Draft,
    driver: Driver,
    tolerances: Tolerances,
    oracle: Description,
    points: Sequence[Vector],
    promised: bool,
) -> list[Vector] | None:
    """Ask the oracle again about every fact that the draft's cover depends on.

    Return the confirmed points, or None if the run has to search on the confirmed facts alone.
    `promised` says that `tolerances` must be met, and do not just set proportions. Raises
    RefutedError if the oracle contradicts the draft.
    """
    reached = cover.prove(draft, points, tolerances).level
    level = 1.0 if promised else reached * (1 + _LEVEL_LOSS)
    # A confirmed point may be slightly worse than the stored one, so a cover with no room to spare
    # is likely to fail. With Restrict on two objectives, a new search costs no more anyway.
    too_tight = reached > level * (1 - _ROOM_NEEDED) and oracle.supports_restrict
    if points and (level == inf or (too_tight and len(tolerances) == 2)):
        return None
    questions, confirmed = Questions(draft, tolerances, oracle), draft.confirmed
    replies = _ask(confirmed, driver, [questions.for_point(each) for each in points])
    found = [reply.point for reply in replies if reply.point is not None]
    if len(found) < len(points):
        return None
    target = scaled(tolerances, level if points else 1.0)
    _ask(confirmed, driver, _corner_queries(draft, questions, found, target))
    if not points:
        return [] if confirmed.infeasible else None
    return found if cover.prove(confirmed, found, tolerances).level <= level else None


class SelfCheck:
    """Asks whether the best values that a user's own solver has claimed can be beaten.

    A solver with a wrong sign returns the worst value as the best. Nothing else in the run shows
    that, because the run never looks where it was told that no solution lies. A run can be stopped
    at any time, so each value is checked as soon as a tolerance could be proved from it.
    """

    def __init__(self, ledger: Ledger, driver: Driver, oracle: Description) -> None:
        self._ledger, self._driver, self._oracle = ledger, driver, oracle
        self._checked: set[int] = set()

    def due(self) -> list[int]:
        """The axes whose best values have to be checked before any claim is made."""
        if len(self._checked) >= _SELF_CHECKS or not (axes := self._suspects()):
            return []
        space = self._ledger.space
        bounds = [self._ledger.bound(j, space.everything) for j in range(len(space.axes))]
        return [] if -inf in bounds else [j for j in axes if bounds[j] > space.axes[j].lower]

    def keep_up(self, tolerances: Tolerances) -> None:
        """Check the values that are due. Raises ContradictionError."""
        self._check(self.due(), tolerances)

    def finish(self, tolerances: Tolerances) -> None:
        """Check the remaining values, at the end of the search. Raises ContradictionError."""
        self._check(self._suspects(), tolerances)

    def _suspects(self) -> list[int]:
        """Of the axes that are most likely to have a wrong sign, those not yet checked."""
        ledger, oracle = self._ledger, self._oracle
        applies = oracle.runs_user_code and not oracle.heuristic
        if not (applies and self._driver.calls.restrict and ledger.solutions):
            return []
        senses = ledger.space.of_axes([each.sense for each in oracle.objectives])

        def suspicion(axis: int) -> tuple[bool, bool]:
            lowest, highest = ledger.solutions.extent(axis)
            return lowest == highest, senses[axis] is Sense.MAX

        axes = sorted(range(len(senses)), key=suspicion, reverse=True)[:_SELF_CHECKS]
        return [axis for axis in axes if axis not in self._checked]

    def _check(self, axes: list[int], tolerances: Tolerances) -> None:
        if not axes:
            return
        questions = Questions(self._ledger, tolerances, self._oracle)
        corners, queries = _answered_corners(self._ledger), []
        for axis in axes if corners else ():
            if (corner := min(corners, key=lambda each: each[axis]))[axis] < inf:
                queries.append(questions.for_corner(corner, _SAMPLE_DEPTH))
        try:
            _send_afresh(self._driver, queries)
        except ContradictionError as error:
            hint = (
                "Check the solver's signs: it must minimise the sum of weight times value, with "
                "maximised objectives negated."
            )
            raise ContradictionError(f"{error} {hint}") from None
        self._checked.update(axes)


def _answered_corners(ledger: Ledger) -> list[Vector]:
    declared = ledger.space.declared_corners()
    return [each for each in vectors(ledger.corners()) if each not in declared]


def _ask(confirmed: Ledger, driver: Driver, queries: Sequence[GapQuery]) -> list[Reply]:
    """The replies to `queries`. Those that confirmed facts answer are not sent."""
    known = [confirmed.infer(query) for query in queries]
    open_queries = [query for query, reply in zip(queries, known) if reply is None]
    fresh = iter(_send_afresh(driver, open_queries))
    return [reply or next(fresh) for reply in known]


def _send_afresh(driver: Driver, queries: Sequence[GapQuery]) -> list[Reply]:
    """Send `queries` past a server's cache, which would only repeat the answers being checked."""
    with driver.solving_afresh():
        return driver.send(queries)


def _corner_queries(
    draft: Draft, questions: Questions, points: Sequence[Vector], tolerances: Tolerances
) -> list[GapQuery]:
    """Queries whose answers close every box that `points` and the confirmed facts leave open."""
    space, confirmed = draft.space, draft.confirmed
    every_box = local_upper_bounds(table(points, len(space.axes)))
    unproved = boxes.open_boxes(
        every_box, confirmed.corners(), tolerances, half_spaces=confirmed.half_spaces
    )
    corners, needed = draft.corners(), thresholds(unproved, tolerances)
    holder = holders(unproved, reaches(corners, tolerances))
    # A query about a stored corner skips a thin border. Widen the query where necessary, so that it
    # still includes the part that the open boxes need.
    parts = np.full_like(corners, -inf)
    np.maximum.at(parts, holder[holder >= 0], needed[holder >= 0])
    used, queries = np.unique(holder[holder >= 0]), []
    for corner, part in zip(vectors(corners[used]), vectors(np.minimum(parts, corners)[used])):
        query, least = questions.for_corner(corner), space.below(part)
        accept, refute = (tuple(map(max, each, least)) for each in (query.accept, query.refute))
        queries.append(GapQuery(accept, refute))
    rest = map(space.below, vectors(needed[holder < 0]))
    return queries + [GapQuery(limits, limits) for limits in rest]
