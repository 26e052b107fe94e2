"""One run, from a request and an oracle to a result, including runs that stop or fail."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from approximator import algorithms
from approximator.core.assumptions import Assumptions
from approximator.core.certificates import move_to
from approximator.core.faults import ContractError
from approximator.core.interrupt import NO_INTERRUPT, Interrupt
from approximator.core.ledger import Ledger
from approximator.core.quantities import completed, notices_of_missing
from approximator.core.result_data import Calls, ProblemInfo
from approximator.core.space import Space, is_constant
from approximator.core.stop import Grace, Stop, StoppedError
from approximator.dispatch.driver import Driver, describe
from approximator.dispatch.sessions import session
from approximator.result import Result
from approximator.runs import inexact, region
from approximator.runs.conclusion import RunMetadata, conclude, conclude_unproved, empty_result
from approximator.runs.outputs import Outputs
from approximator.runs.penalties import penalty_notices
from approximator.runs.request import Request
from approximator.runs.resume import FINGERPRINT_HINT, Earlier
from approximator.runs.schedule import Schedule
from approximator.runs.stored_answers import StoredAnswers
from approximator.runs.targets import RunTargets
from gap_oracle import Description, Oracle, OracleError, ParetoError, Scope, Vector
from gap_oracle.rules import ROUNDING_HINT
from gap_oracle.text import shell_word

Progress = Callable[[Result], None]

_SNAPSHOT_SECONDS = 1.0
# The seconds that each step of making the result may take once a run is stopped. The proof gets
# more time if the last snapshot was slow, and the search then stops that much earlier.
_SELECTION_SECONDS, _PROOF_SECONDS, _SIZE_SECONDS, _FALLBACK_SECONDS = 0.4, 0.8, 0.3, 0.15
_LONGEST_PROOF_SECONDS = 4.0  # The most time that the proof gets after a signal.
# After a call limit or an error, choosing the points and bounding the size each get this many
# seconds, or the run's own duration if that is longer.
_UNFINISHED_SECONDS = 10.0
# After a stop, tables and reports may take this many seconds, or this share of the run's duration
# if that is longer.
_OUTPUT_SECONDS, _OUTPUT_SHARE = 5.0, 0.1


def run(
    connect: Callable[[], Oracle | None],
    request: Request,
    stop: Stop,
    outputs: Outputs,
    earlier: Earlier | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run `request`, write its output files, and return the result.

    `connect` returns the oracle, or None if `stop` was set first.
    """
    stored = [each.problem.fingerprint for each in earlier.results] if earlier else []
    with ExitStack() as stack:
        try:
            oracle = connect()
            if oracle is None:
                stop.heed()
            assert oracle is not None
            oracle = stack.enter_context(session(oracle, stored))
            description = describe(oracle, request.parameters, stop)
        except StoppedError as reason:
            problem = ProblemInfo("", "", dict(request.parameters))
            metadata = RunMetadata(
                problem, request.algorithm, (), False, {}, (), Calls(), stop.elapsed()
            )
            result = empty_result(metadata, f"{reason} before the problem was loaded")
        else:
            result = _ActiveRun(oracle, description, request, stop, outputs, progress).execute(
                earlier
            )
    result = replace(result, notices=(*result.notices, *penalty_notices(result)))
    grace = Grace(stop, max(_OUTPUT_SECONDS, _OUTPUT_SHARE * stop.elapsed()))
    try:
        return replace(result, notices=(*result.notices, *outputs.finish(result, grace)))
    except ParetoError as error:
        error.result = result
        raise


class _ActiveRun:
    def __init__(
        self,
        oracle: Oracle,
        description: Description,
        request: Request,
        stop: Stop,
        outputs: Outputs,
        progress: Progress | None,
    ) -> None:
        request.check_against(description)
        inexact.check_request(request, description)
        outputs.refuse_inputs(description.inputs)
        self._description, self._request, self._stop = description, request, stop
        self._outputs, self._progress = outputs, progress
        objectives = description.objectives
        kind = {"guarantee": description.guarantee, "heuristic": description.heuristic}
        varying = sum(not is_constant(each) for each in objectives)
        self._algorithm = algorithms.choose(
            request.algorithm,
            varying,
            len(objectives),
            request.points,
            request.slack,
            convex=description.convex and description.supports_restrict and not any(kind.values()),
            blend=request.blend,
        )
        self._key = request.key(objectives) | {name: v for name, v in kind.items() if v}
        # The conditions of the region. The list is emptied once their limits are known as numbers.
        self._unresolved = request.regions(objectives)
        self._requested = RunTargets.of(request, objectives)
        at_least = algorithms.ALGORITHMS[self._algorithm].objectives or 1
        if request.exact:
            self._algorithm, at_least = "exact", 1
        self._ledger = (Assumptions if description.heuristic else Ledger)(
            Space(objectives, at_least), lenient=True, quantities=description.quantities
        )
        self._driver = Driver(
            oracle,
            description,
            self._ledger,
            request.parameters,
            stop,
            request.max_calls,
            request.retry_for,
            request.whole_rounds,
        )
        self._schedule = Schedule(
            self._algorithm, request, description, self._ledger, self._driver, stop
        )
        self._stored: StoredAnswers | None = None
        # An oracle in this process can compute the quantities of a blend or a stored solution.
        self._quantities_of = getattr(oracle, "quantities_of", None)
        self._earlier_calls, self._earlier_seconds = Calls(), 0.0
        self._snapshot_seconds = 0.0
        self._snapshot_due, self._snapshot_of, self._kept = 0.0, 0, False

    def execute(self, earlier: Earlier | None) -> Result:
        try:
            if earlier is not None:
                self._restore(earlier)
            return self._search()
        except StoppedError as reason:
            self._driver.close()
            return self._stopped(str(reason))
        finally:
            self._driver.close()

    def _restore(self, earlier: Earlier) -> None:
        """Load the answers of `earlier`. An error here leaves every output file unchanged."""
        self._earlier_calls, self._earlier_seconds = earlier.calls, earlier.seconds
        if (own := earlier.of_problem(self._description)) is not None:
            self._stored = StoredAnswers(
                own, self._description, self._request, self._ledger, self._driver, self._stop
            )
            self._stored.restore(self._schedule.tolerances.current)
            if self._quantities_of is None:
                self._stored.ask_again_for_quantities()

    def _search(self) -> Result:
        try:
            self._requested.resolve(self._schedule, self._ledger)
            self._enter_region()
            self._answer_targets()
            if (finished := self._earlier_answer()) is not None:
                return finished
            self._stop.chore = self._snapshot
            points = self._find_points()
            self._stop.chore = lambda: None
            if self._ledger.infeasible and self._ledger.space.region:
                self._ledger.why_empty = region.why_empty(self._schedule, self._ledger)
        except ParetoError as error:
            self._driver.close()
            self._salvage(error)
            raise
        self._driver.close()
        return self._result(points, "", finished=True)

    def _enter_region(self) -> None:
        if self._unresolved:
            if limits := region.limits_of(self._unresolved, self._schedule, self._ledger):
                move_to(self._ledger, limits)
                self._key["region"] = limits
            self._unresolved = []

    def _answer_targets(self) -> None:
        stored = self._stored
        self._stop.chore = self._snapshot
        self._requested.answer(self._schedule, stored.has_answered if stored else lambda _: False)
        self._stop.chore = lambda: None

    def _earlier_answer(self) -> Result | None:
        """Rebuild the earlier result if its confirmed facts answer the request, or return None."""
        stored = self._stored
        if stored is None or not stored.is_confirmed or not stored.start(self._schedule, self._key):
            return None
        result = self._result(self._schedule.start, "", finished=True)
        if result.status == "partial":  # The file claims more than it proves.
            return None
        earlier = stored.earlier.result
        certificate = replace(result.certificate, request=earlier.certificate.request)
        return replace(result, algorithm=earlier.algorithm, certificate=certificate)

    def _find_points(self) -> list[Vector]:
        stored = self._stored
        if stored and stored.unconfirmed and (steered := stored.steer(self._algorithm, self._key)):
            points, self._schedule.tolerances = steered
        else:
            points = self._schedule.search()
        self._schedule.self_check.finish(self._schedule.tolerances.current)
        return points

    def _stopped(self, reason: str) -> Result:
        points = self._best_so_far()
        if self._unresolved:
            return self._result(points, f"{reason} before the region was known")
        if self._schedule.self_check.due():
            return self._result(points, f"{reason} before the solver's best values were checked")
        if self._request.points is not None or self._request.polish or self._description.heuristic:
            return self._result(points, reason)
        result = self._result(points, "")
        if result.status == "complete":
            is_smallest = result.size_lower_bound == len(result.points)
            doubt = "" if is_smallest else ", but fewer points may be enough"
            notice = f"{reason}. The tolerance is proved{doubt}."
            return replace(result, notices=(*result.notices, notice))
        return replace(result, reason=reason) if result.status == "partial" else result

    def _salvage(self, error: ParetoError) -> None:
        """Save the answers so far, and add to the error where they are."""
        what = str(error).partition("\n")[0]
        if broken := isinstance(error, ContractError):
            self._ledger.forget_bounds()
        result = self._result(self._best_so_far(), what)
        result = _without_claims(result) if broken else result
        kept = self._outputs.salvage(result) if self._ledger.recorded else None
        if kept is not None and isinstance(error, OracleError) and not broken:
            hint = f"once the oracle works again, add --resume {shell_word(str(kept))}"
            if not self._description.fingerprint:
                hint = f"they cannot be resumed, so next time {FINGERPRINT_HINT}"
            cause = " ".join(str(error).splitlines())
            error.args = (f"{cause}\nThe answers so far are in {kept}; {hint}",)
        error.result = result

    def _snapshot(self) -> None:
        """About once a second: write the checkpoint and report progress."""
        now = self._stop.elapsed()
        keeps = self._outputs.wants_checkpoints(now)
        wanted = keeps or self._progress or self._request.time_limit is not None
        unchanged = self._ledger.recorded == self._snapshot_of and keeps == self._kept
        if not wanted or now < self._snapshot_due or unchanged or not self._ledger.recorded:
            return
        if self._stop.remaining() < _SELECTION_SECONDS:
            return
        self._snapshot_of, self._kept = self._ledger.recorded, keeps
        with suppress(StoppedError):  # The search will notice the stop at its next check.
            self._publish_snapshot()
        # A snapshot is slow with very many points or large details. Space the snapshots out so that
        # the search keeps most of the time, and reserve time for the final result.
        took = self._snapshot_seconds = self._stop.elapsed() - now
        pause = took * (4 if keeps else 10)  # Progress reports matter less than checkpoints.
        self._snapshot_due = now + max(_SNAPSHOT_SECONDS, pause)
        self._stop.reserve(max(0.0, 2 * took - _SELECTION_SECONDS - _PROOF_SECONDS))

    def _publish_snapshot(self) -> None:
        # Snapshots are taken by the clock. They use a copy, so that they cannot change the search.
        ledger, stop = self._ledger.copy(), self._stop
        points = self._schedule.best_so_far(ledger, Grace(stop, 0, at_most=_SELECTION_SECONDS))
        reason, no_size_bound = "the run was still under way", Grace(stop, 0, at_most=0)
        result = self._conclude(ledger, points, reason, False, Grace(stop, 0), no_size_bound)
        self._outputs.checkpoint(result)
        if self._progress is not None:
            self._progress(result)

    def _best_so_far(self) -> list[Vector]:
        at_most = max(_UNFINISHED_SECONDS, self._stop.elapsed())
        grace = Grace(self._stop, _SELECTION_SECONDS, at_most)
        return self._schedule.best_so_far(self._ledger, grace)

    def _result(self, points: Sequence[Vector], unfinished: str, finished: bool = False) -> Result:
        """Build the final result.

        If a stop leaves no time to prove `points`, it has fewer points.
        """
        ledger, stop = self._ledger, self._stop
        at_most = math.inf if finished else max(_UNFINISHED_SECONDS, stop.elapsed())
        size_stop = Grace(stop, _SIZE_SECONDS, at_most)
        proof_stop = Grace(stop, self._proof_seconds())
        try:
            return self._conclude(ledger, points, unfinished, finished, proof_stop, size_stop)
        except StoppedError as reason:
            fewer = self._schedule.quickly_proved(Grace(stop, _FALLBACK_SECONDS))
            unfinished = unfinished or str(reason)
            result = self._conclude(ledger, fewer, unfinished, False, NO_INTERRUPT, size_stop)
            notice = (
                f"There was no time to prove all {len(points):,} points, so the result has "
                f"{len(result.points):,}. It keeps every answer, so --resume can finish the proof."
            )
            return replace(result, notices=(*result.notices, notice))

    def _proof_seconds(self) -> float:
        """Return the seconds that the final proof may take after a stop."""
        longest, limit = _LONGEST_PROOF_SECONDS, self._request.time_limit
        if limit is not None and not self._stop.remaining():
            longest = limit + _PROOF_SECONDS - self._stop.elapsed()
        return max(_PROOF_SECONDS, min(1.5 * self._snapshot_seconds, longest))

    def _conclude(
        self,
        ledger: Ledger,
        points: Sequence[Vector],
        unfinished: str,
        finished: bool,
        stop: Interrupt,
        size_stop: Interrupt,
    ) -> Result:
        oracle, request = self._description, self._request
        tolerances = self._schedule.tolerances
        became = [{each.kind: each.amount} for each in tolerances.stated]
        notices = [
            *_omission_notices(oracle.scope),
            *(self._stored.notices if self._stored else ()),
            *inexact.notices(ledger),
        ]
        metadata = RunMetadata(
            problem=ProblemInfo(
                oracle.name,
                oracle.fingerprint,
                dict(request.parameters),
                oracle.scope,
                oracle.fingerprint_kind,
                oracle.inputs,
            ),
            algorithm=self._algorithm,
            tolerances=tolerances.stated,
            promised=request.points is None,
            request=self._key | {"became": became, "finished": finished},
            notices=(*notices, *tolerances.notices, *self._rounding_notices()),
            calls=self._earlier_calls + self._driver.calls,
            seconds=self._earlier_seconds + self._stop.elapsed(),
            convex=oracle.convex,
            blends=request.blend,
            slack=request.slack,
            exact=request.exact,
            targets=self._requested.unresolved if self._unresolved else self._requested.targets,
        )
        finish = conclude_unproved if oracle.heuristic else conclude
        result = self._with_quantities(
            finish(metadata, ledger, points, unfinished, stop, size_stop)
        )
        result = self._requested.with_open_ties(result)
        if not finished and self._schedule.self_check.due():
            result = _without_claims(result)
        if finished or self._stored is None:
            return result
        certificate = replace(result.certificate, unconfirmed=self._stored.unconfirmed)
        return replace(result, certificate=certificate)

    def _with_quantities(self, result: Result) -> Result:
        if not self._description.quantities:
            return result
        if self._quantities_of is not None:
            parameters = self._request.parameters
            result = completed(result, partial(self._quantities_of, parameters=parameters))
        return replace(result, notices=(*result.notices, *notices_of_missing(result)))

    def _rounding_notices(self) -> list[str]:
        pairs = zip(self._description.objectives, self._ledger.space.objectives)
        seen = [f"{now.rounding:.2g} in {now.name}" for then, now in pairs if now != then]
        notice = (
            "the oracle's answers are off by more rounding than it declares, so the proof allows "
            f"for {' and '.join(seen)}. To save calls, {ROUNDING_HINT}."
        )
        return [notice] if seen and not self._description.heuristic else []


def _without_claims(result: Result) -> Result:
    """Remove every claim, because the oracle broke the contract or has not been checked yet."""
    objectives = tuple(replace(each, proved=None) for each in result.objectives)
    rows = tuple(
        replace(row, status="unknown" if row.values is None else "found", bound=None)
        for row in result.requested
    )
    return replace(
        result, objectives=objectives, requested=rows, size_lower_bound=0, smallest_at=None
    )


def _omission_notices(scope: Scope) -> list[str]:
    notices = []
    for each in scope.omissions:
        if not each.harmless:
            rows = "1 row that was" if each.count == 1 else f"{each.count:,} rows that were"
            places = ", ".join([*each.places, *["..."] * (each.count > len(each.places))])
            which = f" ({places})" if each.places else ""
            notices.append(f"Nothing is claimed about {rows} skipped because {each.reason}{which}.")
    return notices
