"""The only place that talks to an oracle: it batches, counts, checks, retries and stops."""

import copy
import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from approximator.core.exchange import Exchange, shown
from approximator.core.faults import ContractError, described
from approximator.core.identity import same_problem, summary
from approximator.core.ledger import UNDER_WAY, Ledger, Reply
from approximator.core.result_data import Calls
from approximator.core.stop import Stop, StoppedError
from approximator.core.tolerance import Tolerance
from approximator.dispatch.outage import Outage
from approximator.dispatch.sessions import uncached
from approximator.dispatch.threads import WAIT_SECONDS, Threads
from gap_oracle import (
    MAX_BATCH,
    Answer,
    Cancellation,
    Description,
    GapQuery,
    Oracle,
    OracleError,
    OracleUnavailableError,
    Outcome,
    Parameters,
    Query,
    RestrictQuery,
)
from gap_oracle.rules import description_fault

RETRY_SECONDS = 30.0

# A round is split into about this many requests per worker, so that a slow request delays few
# queries.
_CALLS_PER_WORKER = 8
# A call that fails after this many seconds counts as lost in mid-solve. An earlier failure counts
# as a refusal.
_SOLVING_SECONDS = 1.0
_MOST_LOSSES = 3
# A round sent without `wait` keeps collecting answers while they arrive within this many seconds of
# each other.
_GATHER_SECONDS = 0.01
# A solve ends this many seconds before the run's time limit, so that its answer still arrives.
_ANSWER_SECONDS = 0.25
# Under a time limit, queries share a request only while they average fewer seconds than this. A
# time budget starts when its solve does, so a later query in a request could overrun the limit.
_QUICK_SECONDS = 0.01


@dataclass(eq=False)
class _Call:
    queries: list[Query]
    sent: list[Query]
    started: float
    # Seconds for each solve, apart from the run's time limit.
    time_budget: float
    answers: dict[int, Answer] = field(default_factory=dict)


def describe(oracle: Oracle, parameters: Parameters, stop: Stop) -> Description:
    """Fetch and check the oracle's description, on another thread so that `stop` can interrupt."""
    with Threads[None, Description]() as threads:
        threads.start(None, lambda: [oracle.describe(parameters)])
        while (event := threads.next_event()) is None:
            stop.heed()
    if not isinstance(description := event.item, Description):
        raise event.error or OracleError("the oracle's describe returned no Description")
    if fault := description_fault(description):
        raise OracleError(f"the oracle's description is invalid: {fault}")
    return description


class Driver:
    """Sends rounds of queries to an oracle's workers, and records the answers in a ledger."""

    def __init__(
        self,
        oracle: Oracle,
        description: Description,
        ledger: Ledger,
        parameters: Parameters,
        stop: Stop,
        max_calls: int | None = None,
        retry_for: float = RETRY_SECONDS,
        whole_rounds: bool = False,
    ) -> None:
        self._oracle, self._description, self._parameters = oracle, description, parameters
        self._ledger, self._stop = ledger, stop
        self._max_calls = math.inf if max_calls is None else max_calls
        self._whole_rounds = whole_rounds or getattr(oracle, "spreads_batches", False)
        self._cancellation = Cancellation(parent=stop)
        self._threads = Threads[_Call | None, Answer]()
        self._counts: Counter[str] = Counter()
        # The time that the answers from a server's cache took when they were solved.
        self.saved_seconds = 0.0
        # How many solves have used up their time budget.
        self.stalls = 0
        self._outage = Outage(retry_for, stop.clock)
        self._losses: Counter[Query] = Counter()
        self._size = 1  # Queries per request in this round.
        self._time_budget = math.inf  # Seconds for each solve, in this round.
        self._out_of_time = False  # A solve has been stopped for the run's time limit.

    @property
    def calls(self) -> Calls:
        """The counts that a result reports."""
        return Calls(inferred=self._ledger.inferred, **self._counts)

    @property
    def sent(self) -> int:
        """The number of queries sent so far."""
        return self._counts["gap"] + self._counts["restrict"]

    def recording_in(self, ledger: Ledger) -> "Driver":
        """A driver whose answers go to another ledger. Both count against one call limit."""
        twin = copy.copy(self)
        twin._ledger, twin._threads = ledger, Threads()
        twin._cancellation = Cancellation(parent=self._stop)
        return twin

    @contextmanager
    def solving_afresh(self) -> Iterator[None]:
        """Within the block, no answer comes from a server's cache."""
        usual, self._oracle = self._oracle, uncached(self._oracle)
        try:
            yield
        finally:
            self._oracle = usual

    def close(self) -> None:
        """Cancel the calls under way, and end the threads."""
        self._cancellation.set()
        self._threads.close()

    def send(
        self, queries: Sequence[Query], time_budget: float = 0.0, *, wait: bool = True
    ) -> list[Reply]:
        """Send one round of queries, and return their replies in order.

        Each answer is recorded in the ledger as it arrives. `time_budget` is the seconds that each
        solve may take, or 0 for no limit. Without `wait`, the round ends once there is an answer
        and an idle worker. Its other solves go on, and have the reply UNDER_WAY. A query that is
        under way is not sent again.
        """
        self._time_budget = time_budget or math.inf
        under_way = {query for call in self._threads.under_way for query, _ in _unanswered(call)}
        new = [query for query in dict.fromkeys(queries) if query not in under_way]
        pending = deque(sorted(new, key=lambda query: isinstance(query, GapQuery)))
        replies: dict[Query, Reply] = {}
        self._size, before = self._call_size(len(pending)) if wait else 1, self.sent
        try:
            while pending or self._threads.busy:
                self._dispatch(pending)
                is_idle = not pending and self._threads.busy < self._description.concurrency
                may_end, answered = is_idle and bool(replies) and not wait, len(replies)
                self._receive(pending, replies, _GATHER_SECONDS if may_end else WAIT_SECONDS)
                if may_end and len(replies) == answered and not pending:
                    break
        finally:
            self._counts["rounds"] += self.sent > before
        return [replies.get(query, UNDER_WAY) for query in queries]

    def _call_size(self, queries: int) -> int:
        slow = self._stop.elapsed() > _QUICK_SECONDS * self.sent
        if slow and self._seconds_left() < math.inf:
            return 1
        workers = self._description.concurrency
        whole = self._whole_rounds or workers <= 1
        size = queries if whole else queries // (_CALLS_PER_WORKER * workers)
        return max(1, min(size, self._description.max_batch or MAX_BATCH, MAX_BATCH))

    def _dispatch(self, pending: deque[Query]) -> None:
        workers = max(1, self._description.concurrency)
        while pending and self._threads.busy < workers and not self._stop.is_set():
            # The job None is the wait for the oracle to come back.
            if None in self._threads.under_way:
                return
            room = min(self._size, self._max_calls - self.sent)
            if room <= 0 or self._out_of_time:
                if self._threads.busy:
                    return
                reason = f"the call limit of {self._max_calls} was reached"
                raise StoppedError(self._stop.reason if self._out_of_time else reason)
            queries = [pending.popleft()]
            while pending and len(queries) < room and type(pending[0]) is type(queries[0]):
                queries.append(pending.popleft())
            self._start(queries)

    def _start(self, queries: list[Query]) -> None:
        call = _Call(
            queries, list(map(self._outward, queries)), self._stop.elapsed(), self._time_budget
        )
        self._counts["gap" if isinstance(queries[0], GapQuery) else "restrict"] += len(queries)
        self._counts["rpcs"] += 1
        self._threads.start(call, partial(self._ask, call.sent))

    def _outward(self, query: Query) -> Query:
        """`query` in the oracle's units, with a budget that ends before the run's time limit."""
        space, oracle = self._ledger.space, self._description
        if oracle.guarantee and isinstance(query, GapQuery):
            query = space.widened(query, Tolerance(oracle.guarantee, relative=True))
        sent = space.outward_query(query, oracle.supports_zero_slack)
        budget = math.inf if oracle.runs_user_code else min(self._time_budget, self._seconds_left())
        return sent if budget == math.inf else replace(sent, time_budget=budget)

    def _seconds_left(self) -> float:
        """The time that the run's limit leaves for a solve. A user's own code gets no budget."""
        remaining = math.inf if self._description.runs_user_code else self._stop.remaining()
        return max(remaining - _ANSWER_SECONDS, remaining / 2)

    def _ask(self, queries: list[Query]) -> Iterator[Answer]:
        if gaps := [query for query in queries if isinstance(query, GapQuery)]:
            return self._oracle.gap(gaps, self._parameters, self._cancellation)
        restricts = [query for query in queries if isinstance(query, RestrictQuery)]
        return self._oracle.restrict(restricts, self._parameters, self._cancellation)

    def _receive(self, pending: deque[Query], replies: dict[Query, Reply], seconds: float) -> None:
        """Handle all that has arrived, or wait up to `seconds` for something."""
        for event in self._threads.events(seconds):
            call = event.job
            if call is not None and event.item is not None:
                self._record(call, event.item, replies)
                self._keep_if_cut_short(call, event.item, pending)
                continue
            if call is None:
                self._outage.probed(reached=event.error is None)
            elif isinstance(event.error, OracleUnavailableError):
                self._note_loss(call, event.error, replies)
            unanswered = _unanswered(call)
            pending.extendleft(reversed([query for query, _ in unanswered]))
            if self._stop.is_set():
                continue
            if isinstance(event.error, OracleUnavailableError):
                self._size = max(1, self._size // 2)  # A full queue may have room for fewer.
                self._await_recovery(event.error, bool(pending))
            elif event.error is not None:
                raise event.error
            elif unanswered:
                fault = f"the oracle left {len(unanswered)} of the queries in a request unanswered"
                raise ContractError(f"{fault}\nThe first: {shown(unanswered[0][1])}")
        if pending or self._threads.busy:
            self._stop.heed()
        else:  # A stop must not discard a complete round.
            self._stop.chore()

    def _keep_if_cut_short(self, call: _Call, answer: Answer, pending: deque[Query]) -> None:
        """If the run's time limit cut this solve short, requeue its query and end the run."""
        query, budget = call.queries[answer.index], call.sent[answer.index].time_budget
        was_limited = answer.outcome is Outcome.UNKNOWN and 0 < budget < call.time_budget
        if was_limited and self._stop.elapsed() >= call.started + budget:
            self._out_of_time = True
            pending.append(query)

    def _record(self, call: _Call, answer: Answer, replies: dict[Query, Reply]) -> None:
        if not 0 <= answer.index < len(call.sent):
            raise ContractError(
                f"the oracle answered index {answer.index} in a request of {len(call.sent)}\n"
                f"Its first query: {shown(call.sent[0])}"
            )
        query, sent = call.queries[answer.index], call.sent[answer.index]
        if (first := call.answers.get(answer.index)) is not None:
            both = f"{described(Exchange(sent, first))}, then {described(Exchange(sent, answer))}"
            raise ContractError(f"the oracle answered index {answer.index} twice\n{both}")
        stalled = answer.outcome is Outcome.UNKNOWN and (
            sent.time_budget == call.time_budget <= self._stop.elapsed() - call.started
        )
        asked = replace(query, time_budget=sent.time_budget) if stalled else query
        replies[query] = self._ledger.record(asked, sent, answer)
        call.answers[answer.index] = answer
        self.stalls += stalled
        self.saved_seconds += answer.saved_seconds
        self._counts["evaluations"] += answer.evaluations
        self._outage.end()

    def _note_loss(
        self, call: _Call, error: OracleUnavailableError, replies: dict[Query, Reply]
    ) -> None:
        """Count the queries that were lost in mid-solve.

        A query that is lost repeatedly may be crashing the servers, so it is recorded as UNKNOWN.
        """
        if self._stop.elapsed() - call.started < _SOLVING_SECONDS or self._stop.is_set():
            return
        self._outage.end()
        for index, query in enumerate(call.queries):
            if index not in call.answers:
                self._losses[query] += 1
                if self._losses[query] >= _MOST_LOSSES and len(call.queries) == 1:
                    reason = f"the query was lost {self._losses[query]} times in mid-solve: {error}"
                    self._record(call, Answer(index, Outcome.UNKNOWN, reason=reason), replies)

    def _await_recovery(self, error: OracleUnavailableError, needed: bool) -> None:
        """Send nothing more until the oracle describes the same problem again."""
        if needed and None not in self._threads.under_way:
            pause = self._outage.pause_after(error)
            self._threads.start(None, partial(self._check_identity, pause))

    def _check_identity(self, pause: float) -> list[Answer]:
        if not self._stop.clock.sleep(pause, self._cancellation):
            now, first = self._oracle.describe(self._parameters), self._description
            if not same_problem(now, first):
                raise OracleError(
                    f"the oracle came back serving another problem: {summary(now)}, "
                    f"not {summary(first)}"
                )
        return []


def _unanswered(call: _Call | None) -> list[tuple[Query, Query]]:
    if call is None or len(call.answers) == len(call.sent):
        return []
    return [pair for i, pair in enumerate(zip(call.queries, call.sent)) if i not in call.answers]
