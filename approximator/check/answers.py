"""Valid queries, chosen so that a false answer is likely to meet the solution that refutes it."""

import math
import random
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations
from typing import cast

from approximator.check.caller import TRY_AGAIN, Code
from approximator.check.findings import Rule
from approximator.check.queries import QueryBuilder
from approximator.check.session import Session
from approximator.core.space import HUGE, replaced
from gap_oracle import MAX_BATCH, GapQuery, Outcome, Query, RestrictQuery, Vector

_SEARCH_ROUNDS = 6
_SAMPLES = 10
_FULL_BATCH_SECONDS = 5.0
_NOT_CONVEX = "it declares convex, but denies the even blend of these two solutions"


class AnswerProbes:
    """Sends valid queries. The session judges their answers."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._description = session.description
        self._builder = QueryBuilder(session.evidence)
        self._draw = random.Random(0)
        # The slack of a Restrict query whose bound will be tested.
        self._least_slack = 0.0 if session.description.supports_zero_slack else 0.002

    def explore(self) -> None:
        """Ask ordinary queries about the ends of the front and between its solutions."""
        self._ask_for_anything()
        self._search_each_objective()
        if self._session.restricts:
            self._minimise()
        self._ask_between_solutions()
        if self._description.convex:
            self._ask_for_blends()
        self._undercut_bounds()
        self._ask_on_solutions()
        self._ask_without_slack()

    def stress(self) -> None:
        """Ask with extreme limits, overlapping calls and a full request."""
        self._ask_at_extremes()
        self._overlap_calls()
        self._fill_a_request()

    def _ask_for_anything(self) -> None:
        builder, session = self._builder, self._session
        query = builder.gap(builder.free)
        reply = session.send([query])
        if reply.code is Code.INVALID_ARGUMENT and not self._description.supports_zero_slack:
            # A huge limit excludes nothing either, and it gives the query slack.
            query = GapQuery(query.accept, builder.flipped([HUGE] * builder.count))
            reply = session.send([query])
        session.read(Rule.INFINITY, [query], reply)
        if not session.evidence.solutions:  # The oracle may only be unable to read infinity.
            session.ask(Rule.GAP, [builder.gap((far,) * builder.count) for far in (1e6, 1e15)])

    def _search_each_objective(self) -> None:
        """Search for each objective's best value with doubling steps, and then by bisection."""
        builder = self._builder
        empty = [-math.inf] * builder.count
        for step in range(_SEARCH_ROUNDS if builder.known() else 0):
            best = [min(column) for column in zip(*builder.known())]
            limits = [
                (low + high) / 2 if low > -math.inf else high - scale * 2.0 ** (step - 1)
                for low, high, scale in zip(empty, best, builder.scales())
            ]
            queries: list[Query] = [
                builder.gap(replaced(builder.free, j, limit)) for j, limit in enumerate(limits)
            ]
            for exchange in self._session.ask(Rule.GAP, queries):
                if exchange.answer.outcome is Outcome.NONE:
                    j = queries.index(exchange.query)
                    empty[j] = limits[j]

    def _minimise(self) -> None:
        builder = self._builder
        weights = [*map(builder.unit, range(builder.count)), self._random_weights()]
        queries = [builder.restrict(builder.free, each, self._least_slack) for each in weights]
        self._session.ask(Rule.RESTRICT, queries)

    def _ask_between_solutions(self) -> None:
        builder = self._builder
        for _ in range(2):
            self._session.ask(Rule.GAP, [builder.gap(c) for c in self._between(_SAMPLES // 2)])
        if self._session.restricts:
            queries = [self._random_restrict(corner) for corner in self._between(_SAMPLES)]
            self._session.ask(Rule.RESTRICT, queries)

    def _ask_for_blends(self) -> None:
        """Ask for the midpoints of pairs of solutions, which a convex oracle must reach."""
        builder, session = self._builder, self._session
        for _ in range(2):
            known = dict(zip(builder.known(), session.evidence.solutions.values()))
            pairs = list(combinations(known, 2))
            asked = {
                builder.gap(c, 0.002): pairs[i] for i, c in builder.middles(pairs, _SAMPLES // 2)
            }
            for exchange in session.ask(Rule.GAP, list(asked)):
                if (outcome := exchange.answer.outcome) is not Outcome.UNKNOWN:
                    parts = [known[part] for part in asked[cast(GapQuery, exchange.query)]]
                    fault = _NOT_CONVEX if outcome is Outcome.NONE else None
                    session.findings.judge(Rule.CONVEX, fault, *parts, exchange)

    def _undercut_bounds(self) -> None:
        """Ask Gap for a solution below a bound on one objective."""
        builder, queries = self._builder, []
        for exchange in self._session.evidence.exchanges:
            query, bound = exchange.query, exchange.answer.bound
            if isinstance(query, GapQuery) or bound is None or not math.isfinite(bound):
                continue
            if 1.0 in query.weights and sum(query.weights) == 1:
                j = query.weights.index(1.0)
                below = bound - 0.004 * max(builder.scales()[j], 1e-3 * abs(bound))
                corner = replaced(builder.flipped(query.limits), j, below)
                queries.append(builder.gap(corner, 0.002))
        self._session.ask(Rule.GAP, queries[-_SAMPLES:])

    def _ask_on_solutions(self) -> None:
        """Ask with limits exactly on known solutions. Limits are closed, so NONE is false."""
        builder, session = self._builder, self._session
        corners = self._some_known()
        lifted = [replaced(c, i % builder.count, math.inf) for i, c in enumerate(corners[:4])]
        lifted = [corner for corner in lifted if corner != builder.free]
        session.ask(Rule.GAP, [builder.gap(corner) for corner in corners + lifted])
        if self._session.restricts:
            session.ask(Rule.RESTRICT, [self._random_restrict(c) for c in corners[:4] + lifted])

    def _ask_without_slack(self) -> None:
        builder, session = self._builder, self._session
        corners = self._some_known()[:4] + self._between(2)
        if builder.count > 1:  # Slack in one objective is slack enough for any oracle.
            queries = [builder.gap(corner) for corner in corners[:2]]
            session.ask(
                Rule.GAP, [replace(q, accept=(q.refute[0], *q.accept[1:])) for q in queries]
            )
        if self._description.supports_zero_slack:
            session.ask(Rule.ZERO_SLACK, [builder.gap(corner, 0) for corner in corners])
            if self._session.restricts:
                weights = self._random_weights()
                session.ask(
                    Rule.ZERO_SLACK, [builder.restrict(c, weights, 0) for c in corners[-3:]]
                )

    def _ask_at_extremes(self) -> None:
        builder, session = self._builder, self._session
        corners = [(HUGE,) * builder.count]
        for j in {0, builder.count - 1}:
            corners += [replaced(builder.free, j, limit) for limit in (-HUGE, 1 / HUGE)]
        session.ask(Rule.EXTREMES, [builder.gap(corner) for corner in corners])
        if self._session.restricts:
            session.ask(Rule.EXTREMES, [builder.restrict(c, builder.unit(0)) for c in corners[:3]])

    def _overlap_calls(self) -> None:
        """Repeat earlier queries in concurrent calls: one more than the workers, up to four."""
        session = self._session
        earlier = [e.query for e in session.evidence.exchanges if isinstance(e.query, GapQuery)]
        count = min(len(earlier), self._description.concurrency + 1, 4)
        batches: list[Sequence[Query]] = [[query] for query in self._draw.sample(earlier, count)]
        with ThreadPoolExecutor(4) as pool:
            replies = list(pool.map(session.send, batches))
        for batch, reply in zip(batches, replies):
            if reply.code not in TRY_AGAIN:
                session.read(Rule.INDEPENDENT, batch, reply)

    def _fill_a_request(self) -> None:
        """Send `max_batch` copies of a trivial query, unless a sample shows that to be slow."""
        builder, session = self._builder, self._session
        most = min(self._description.max_batch, MAX_BATCH)
        query = builder.gap((-HUGE,) * builder.count)
        few, started = min(most, 8), time.monotonic()
        reply = session.send([query] * few)
        seconds = (time.monotonic() - started) / few * most
        if reply.code is not Code.OK and session.send([query]).code is not Code.OK:
            session.read(Rule.EXTREMES, [query], reply)
        elif few == most or reply.code is not Code.OK:
            session.read(Rule.MAX_BATCH, [query] * few, reply)
        elif seconds > _FULL_BATCH_SECONDS:
            session.findings.skip(f"it would take about {seconds:.0f} s", Rule.MAX_BATCH)
        else:
            session.read(Rule.MAX_BATCH, [query] * most, session.send([query] * most))

    def _some_known(self) -> list[Vector]:
        """A sample of the known solutions, which starts with the best in each objective."""
        known = self._builder.known()
        ends = [min(known, key=lambda v: v[j]) for j in range(self._builder.count) if known]
        return list(dict.fromkeys(ends + self._draw.sample(known, len(known))))[:_SAMPLES]

    def _between(self, count: int) -> list[Vector]:
        """Corners around the known solutions, where both outcomes are likely."""
        known, scales = self._some_known() or [(0.0,) * self._builder.count], self._builder.scales()
        corners = []
        for _ in range(count):
            one, other = self._draw.choice(known), self._draw.choice(known)
            share = self._draw.random()
            corners.append(
                tuple(
                    a + share * (b - a) + scale * self._draw.uniform(-0.2, 0.2)
                    for a, b, scale in zip(one, other, scales)
                )
            )
        return corners

    def _random_weights(self) -> Vector:
        return tuple(self._draw.uniform(0.2, 1) / scale for scale in self._builder.scales())

    def _random_restrict(self, corner: Vector) -> RestrictQuery:
        builder, j = self._builder, self._draw.randrange(self._builder.count)
        weights = self._draw.choice([builder.unit(j), self._random_weights()])
        query = builder.restrict(corner, weights, self._draw.choice([self._least_slack, 0.01, 0.2]))
        # A relative gap alone shrinks to nothing near a score of zero, which would mean zero slack.
        relative = self._draw.choice([0.0, 0.0, 0.02])
        return replace(query, relative_gap=max(relative, query.relative_gap))
