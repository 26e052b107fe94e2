"""Asking an oracle again about all that a result's proof rests on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from approximator.core.faults import OtherProblemError
from approximator.core.geometry import table, vectors
from approximator.core.half_spaces import HalfSpaces
from approximator.core.ledger import Ledger, Reply
from approximator.core.result_data import ResultData
from approximator.core.space import Axis
from approximator.core.stop import NEVER, Stop
from approximator.core.tolerance import DEFAULT_EPS, Tolerance, Tolerances, expected_misses
from approximator.dispatch.driver import Driver, describe
from approximator.proof.questions import Questions
from approximator.proof.replay import Replay, blends_within
from gap_oracle import (
    Description,
    Objective,
    Oracle,
    OracleError,
    Outcome,
    Query,
    RestrictQuery,
    Vector,
)
from gap_oracle.rules import ROUNDING_HINT

# A run may have seen more rounding than the oracle now declares: up to this share of its values.
_MOST_ROUNDING = 1e-4
# This share of the tolerance stays unconfirmed where undeclared rounding blurs a corner's border.
_BORDER = 1e-3


@dataclass(frozen=True)
class Claims:
    """What a result's proof rests on."""

    points: list[Vector]
    # The solutions of --ends and --at.
    requested: list[Vector]
    corners: list[Vector]
    # Given for a cover by blends, which also rests on blends being solutions.
    half_spaces: HalfSpaces[Any] | None


@dataclass(frozen=True)
class Confirmation:
    """How many points the oracle found again, and the relative precision of its confirmation."""

    points: int
    within: float


def require(condition: object, fault: str) -> None:
    """Fail the verification with `fault` unless `condition` holds."""
    if not condition:
        raise OracleError(f"verification failed: {fault}")


def confirm(
    result: ResultData,
    stored: Ledger,
    oracle: Oracle,
    claims: Claims,
    progress: Callable[[int], None],
) -> Confirmation:
    """Raise OracleError unless `oracle` confirms the claims.

    `stored` holds the result's facts. `progress` is given the number of answers so far.
    """
    points, corners, half_spaces = claims.points, claims.corners, claims.half_spaces
    solutions = points + claims.requested
    description = describe(oracle, result.problem.parameters, NEVER)
    _check_description(result, description)
    space = stored.space.with_objectives(_credible(result, description))
    ledger, tolerances = Ledger(space, lenient=True), space.of_axes(_tolerances(result))
    ledger.rounding.expected_miss = expected_misses(tolerances)
    ledger.rounding.inexact = frozenset(
        j
        for j, axis in enumerate(space.axes)
        if not axis.integral or any(axis.allowance(row[j]) >= 1 for row in solutions + corners)
    )
    stop = Stop()
    stop.chore = lambda: progress(ledger.recorded)
    driver = Driver(oracle, description, ledger, result.problem.parameters, stop)
    examination = _Examination(driver, ledger, tolerances, description)
    try:
        if half_spaces is not None:
            examination.check_bounds(half_spaces, points)
        examination.replay(stored, solutions, corners)
        found = examination.find_points(points)
        examination.find_points(claims.requested)
        examination.find_empty(corners)
        if half_spaces is not None:
            examination.find_points(
                [tuple(np.mean(two, axis=0).tolist()) for two in pairwise(points)]
            )
    finally:
        driver.close()
    return Confirmation(found, 0.0 if description.supports_restrict else description.guarantee)


class _Examination:
    """Each method raises OracleError unless the oracle confirms its argument."""

    def __init__(
        self, driver: Driver, ledger: Ledger, tolerances: Tolerances, oracle: Description
    ) -> None:
        self._driver, self._ledger, self._tolerances = driver, ledger, tolerances
        self._questions = Questions(ledger, tolerances, oracle)
        self._oracle = oracle
        # A user's own Restrict may have a fault that only its Gap reveals.
        inexact = oracle.heuristic or oracle.guarantee
        self._replays = oracle.supports_restrict and not (inexact or oracle.runs_user_code)
        # With a guarantee, Gap may answer with a solution from just outside the region.
        coarse = oracle.guarantee and not oracle.supports_restrict and ledger.space.region
        self._may_miss = bool(oracle.heuristic or coarse)

    def replay(self, stored: Ledger, points: list[Vector], corners: list[Vector]) -> None:
        """Ask for the bounds behind `corners`, which saves most Gap queries."""
        if not self._replays:
            return
        # The points are blends of the optima of the weighted sums.
        if self._oracle.convexity_verified and corners:
            self._ask(
                sorted(self._weighted_sums(stored.half_spaces.unlimited(), points), key=_slope)
            )
        replay = Replay(stored, self._ledger, self._driver, self._oracle, self._tolerances)
        replay.bound([self._questions.for_corner(each).refute for each in corners])

    def find_points(self, points: list[Vector]) -> int:
        """Ask the oracle for each point again, and return how many it found.

        A missing point is an error unless the oracle is too inexact to be sure of finding it.
        """
        queries = [self._questions.for_point(each) for each in points]
        blended = np.zeros(len(points), bool)
        if self._replays and self._oracle.convexity_verified:
            blended = blends_within(self._ledger, [query.accept for query in queries])
        rest = np.flatnonzero(~blended).tolist()
        for point, reply in zip([points[i] for i in rest], self._ask([queries[i] for i in rest])):
            if self._may_miss and reply.outcome is Outcome.UNKNOWN:
                continue
            cause = self._why_denied() if reply.outcome is Outcome.NONE else ""
            require(reply.outcome is Outcome.FOUND, f"{self._said(reply, '', point)}{cause}")
        best = self._ledger.solutions.best
        return sum(best(q.accept) is not None for q in queries) if self._may_miss else len(points)

    def find_empty(self, corners: list[Vector], depth: float = 0.0) -> None:
        """`depth` is the border of each corner that is skipped, in tolerances."""
        at_border = []
        while corners:
            rounding = self._ledger.rounding_seen
            replies = self._ask([self._questions.for_corner(each, depth) for each in corners])
            # A solution that misses its query by more than was expected calls for a wider margin.
            again = self._ledger.rounding_seen != rounding
            failed = [pair for pair in zip(corners, replies) if pair[1].outcome is not Outcome.NONE]
            corners = [corner for corner, _ in failed if again]
            for corner, reply in () if again else failed:
                excused = not depth and self._is_at_border(reply, corner)
                limits = self._ledger.space.below(corner)
                require(excused, self._said(reply, "the empty corner ", limits))
                at_border.append(corner)
        if at_border:
            self.find_empty(at_border, _BORDER)

    def check_bounds(self, half_spaces: HalfSpaces[Any], points: list[Vector]) -> None:
        """The best solution by each weighted sum must not score below its bound."""
        space, queries = self._ledger.space, self._weighted_sums(half_spaces, points)
        checks = sorted(zip(queries, half_spaces.bounds), key=lambda pair: _slope(pair[0]))
        for (query, bound), reply in zip(checks, self._driver.send([q for q, _ in checks])):
            named = f"the half-space with weights {list(space.padded(query.weights, 0.0))}"
            require(
                reply.outcome is Outcome.FOUND, f"the oracle says {reply.outcome.name} to {named}"
            )
            assert reply.point is not None
            rounded = [v + self._questions.margins(2, j, v) for j, v in enumerate(reply.point)]
            fault = f"the oracle has a solution outside {named}: {list(space.outward(reply.point))}"
            require(np.dot(query.weights, rounded) >= bound, fault)

    def _weighted_sums(
        self, half_spaces: HalfSpaces[Any], points: list[Vector]
    ) -> list[RestrictQuery]:
        space = self._ledger.space
        sizes = np.abs(table(points, len(space.axes))).min(axis=0, initial=1e100)
        widths = [each.width(size) for each, size in zip(self._tolerances, sizes.tolist())]
        gaps = (self._questions.slack * half_spaces.weights @ widths).tolist()
        pairs = zip(vectors(half_spaces.weights), gaps)
        return [RestrictQuery(space.everything, weights, 0.0, gap) for weights, gap in pairs]

    def _ask(self, queries: Sequence[Query]) -> list[Reply]:
        """Return the replies to `queries`, sending only those that a replay has not decided."""
        known = [self._ledger.infer(query) if self._replays else None for query in queries]
        fresh = iter(self._driver.send([q for q, reply in zip(queries, known) if reply is None]))
        return [reply or next(fresh) for reply in known]

    def _is_at_border(self, reply: Reply, corner: Vector) -> bool:
        """Whether undeclared rounding explains why the oracle has found a solution in `corner`."""
        point, questions = reply.point, self._questions
        return point is not None and any(
            point[j] + questions.margins(1, j, point[j]) >= corner[j] for j in questions.undeclared
        )

    def _why_denied(self) -> str:
        if self._oracle.convex:
            return "; if that is a blend, it declares itself convex but is not"
        hint = f"; if it rounded that point, a new run is needed: {ROUNDING_HINT}"
        return hint if self._questions.undeclared else ""

    def _said(self, reply: Reply, what: str, limits: Vector) -> str:
        shown = list(self._ledger.space.outward(limits))
        return f"the oracle says {reply.outcome.name} to {what}{shown}"


def _slope(query: RestrictQuery) -> Vector:
    """A key by which each solve starts from a nearby basis, and the first is that of the run."""
    return tuple([-weight / sum(query.weights) for weight in query.weights])


def _tolerances(result: ResultData) -> Tolerances:
    claims = [each.proved or each.asked for each in result.objectives]
    return tuple(
        Tolerance.from_claim(claim if claim and min(claim.values()) else {"relative": DEFAULT_EPS})
        for claim in claims
    )


def _check_description(result: ResultData, oracle: Description) -> None:
    theirs, ours = oracle.objectives, result.certificate.declared
    same_senses = [each.sense for each in theirs] == [each.sense for each in ours]
    if oracle.fingerprint != result.problem.fingerprint or not same_senses:
        raise OtherProblemError(
            f"verification failed: the oracle serves another problem: {oracle.name!r} with "
            f"{_identity(theirs, oracle.fingerprint)}, where the result has "
            f"{_identity(ours, result.problem.fingerprint)}\n"
            "Give the same input and problem flags as for the run, "
            "--where and --fingerprint included."
        )
    convex = oracle.convex and oracle.supports_restrict
    require(convex or result.covers != "blends", "the oracle does not declare itself convex")
    unproved = result.covers == "found" or not oracle.heuristic
    require(unproved, "the oracle is a heuristic, which cannot confirm a proof")
    for now, then in zip(map(Axis.of, theirs), map(Axis.of, ours)):
        require(
            then.lower <= now.lower + now.allowance(now.lower)
            and (then.upper >= now.upper - now.allowance(now.upper) or then.upper == inf)
            and then.integral <= now.integral
            and then.smallest <= now.smallest,
            f"the certificate assumes more about {then.name} than the oracle declares",
        )


def _identity(objectives: Sequence[Objective], fingerprint: str) -> str:
    named = ", ".join(f"{each.sense} {each.name}" for each in objectives)
    return f"{named} and " + (
        f"fingerprint {fingerprint[:12]}" if fingerprint else "no fingerprint"
    )


def _credible(result: ResultData, oracle: Description) -> list[Objective]:
    """The certificate's objectives, with their rounding cut to what is plausible."""
    sizes = np.abs(result.values).max(axis=0, initial=1.0).tolist()
    return [
        replace(then, rounding=min(then.rounding, max(2 * now.rounding, _MOST_ROUNDING * size)))
        for then, now, size in zip(result.certificate.declared, oracle.objectives, sizes)
    ]
