"""A whole run: from a request and an oracle to a result, whatever goes wrong on the way."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from approximator import algorithms
from approximator.core.certificates import move_to
from approximator.core.faults import ContractError
from approximator.core.ledger import Ledger
from approximator.core.result_data import Calls, ProblemInfo
from approximator.core.space import Space, is_constant
from approximator.core.stop import NEVER, Stop, StoppedError
from approximator.dispatch.driver import Driver, describe
from approximator.result import Result
from approximator.runs import region
from approximator.runs.conclusion import RunMetadata, conclude, empty_result
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.resume import FINGERPRINT_CURE, Earlier
from approximator.runs.schedule import Schedule
from gap_oracle import Description, Oracle, OracleError, ParetoError, Scope, Vector
from gap_oracle.rules import ROUNDING_CURE

Progress = Callable[[Result], None]

_SNAPSHOT_SECONDS = 1.0
# Choosing points for an unfinished result may take this long; so may its size bound.
_SELECTION_SECONDS = 0.4
_OVERRUN_SECONDS = 0.8  # Of the 2 s by which a run may pass its time limit.


def run(
    connect: Callable[[], Oracle | None],
    request: Request,
    stop: Stop,
    outputs: Outputs,
    earlier: Earlier | None = None,
    progress: Progress | None = None,
) -> Result:
    """`connect` gives the oracle, or None if `stop` came first. Every file is written on return."""
    try:
        oracle = connect()
        if oracle is None:
            stop.heed()
        assert oracle is not None
        description = describe(oracle, request.parameters, stop)
    except StoppedError as reason:
        problem = ProblemInfo("", "", dict(request.parameters))
        metadata = RunMetadata(
            problem, request.algorithm, (), False, {}, (), Calls(), stop.elapsed()
        )
        result = empty_result(metadata, f"{reason} before the problem was loaded")
    else:
        result = _ActiveRun(oracle, description, request, stop, outputs, progress).execute(earlier)
    try:
        return replace(result, notices=(*result.notices, *outputs.finish(result)))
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
        self._description, self._request, self._stop = description, request, stop
        self._outputs, self._progress = outputs, progress
        objectives = description.objectives
        varying = sum(not is_constant(each) for each in objectives)
        self._algorithm = algorithms.choose(
            request.algorithm,
            varying,
            len(objectives),
            request.points,
            request.slack,
            convex=description.convex and description.supports_restrict,
            blend=request.blend,
        )
        self._key = request.key(objectives)
        # The conditions of the region, until they are numbers.
        self._unresolved = request.regions(objectives)
        at_least = algorithms.ALGORITHMS[self._algorithm].objectives or 1
        self._ledger = Ledger(Space(objectives, at_least), lenient=True)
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
        self._runner = Schedule(
            self._algorithm, request, description, self._ledger, self._driver, stop
        )
        self._snapshot_due, self._snapshot_of = 0.0, 0

    def execute(self, earlier: Earlier | None) -> Result:
        if earlier is not None:
            earlier.restore(self._description, self._ledger)
        try:
            self._enter_region()
            if earlier is not None and (finished := self._resume(earlier)) is not None:
                return finished
            self._stop.chore = self._snapshot
            points = self._runner.search()
            if self._ledger.infeasible and self._ledger.space.region:
                self._stop.chore = lambda: None  # The ledger leaves the region for a while.
                self._ledger.why_empty = region.why_empty(self._runner, self._ledger)
        except StoppedError as reason:
            self._driver.close()
            return self._stopped(str(reason))
        except ParetoError as error:
            self._driver.close()
            self._salvage(error)
            raise
        finally:
            self._driver.close()
        return self._result(points, "", finished=True)

    def _enter_region(self) -> None:
        if self._unresolved:
            if limits := region.limits_of(self._unresolved, self._runner, self._ledger):
                move_to(self._ledger, limits)
                self._key["region"] = limits
            self._unresolved = []

    def _resume(self, earlier: Earlier) -> Result | None:
        runner, request = self._runner, self._request
        runner.start = earlier.points(self._ledger.space)
        if tolerances := earlier.tolerances(self._key):
            runner.tolerances.adopt(tolerances)
        named = None if request.algorithm == "auto" else request.algorithm
        if not earlier.answers(self._key, named) or not runner.start:
            return None
        result = self._result(runner.start, "", finished=True)
        if result.status == "partial":  # The file claims more than it proves.
            return None
        certificate = replace(result.certificate, request=earlier.result.certificate.request)
        return replace(result, algorithm=earlier.result.algorithm, certificate=certificate)

    def _stopped(self, reason: str) -> Result:
        points, extras = self._best_so_far(), Stop(_SELECTION_SECONDS)
        if self._unresolved:
            return self._result(points, f"{reason} before the region was known", stop=extras)
        if self._request.points is not None or self._request.polish:
            return self._result(points, reason, stop=extras)
        result = self._result(points, "", stop=extras)
        if result.status == "complete":
            notice = f"{reason}. The tolerance is proved, but fewer points may be enough."
            return replace(result, notices=(*result.notices, notice))
        return replace(result, reason=reason) if result.status == "partial" else result

    def _salvage(self, error: ParetoError) -> None:
        """Keep what was paid for, and say where."""
        what = str(error).partition("\n")[0]
        if broken := isinstance(error, ContractError):
            self._ledger.forget_bounds()
        result = self._result(self._best_so_far(), what, stop=Stop(_SELECTION_SECONDS))
        kept = self._outputs.salvage(result) if self._ledger.recorded else None
        if kept is not None and isinstance(error, OracleError) and not broken:
            cure = f"once the oracle works again, add --resume {kept}"
            if not self._description.fingerprint:
                cure = f"they cannot be resumed, so next time {FINGERPRINT_CURE}"
            cause = " ".join(str(error).splitlines())
            error.args = (f"{cause}\nThe answers so far are in {kept}; {cure}",)
        error.result = result

    def _snapshot(self) -> None:
        """About once a second: write the checkpoint and report progress."""
        now = self._stop.elapsed()
        wanted = self._outputs.results or self._progress or self._request.time_limit is not None
        if not wanted or now < self._snapshot_due or self._ledger.recorded == self._snapshot_of:
            return
        if self._stop.remaining() < _SELECTION_SECONDS:
            return
        self._snapshot_of = self._ledger.recorded
        result = self._result(self._best_so_far(), "the run was still under way", stop=Stop(0))
        self._outputs.checkpoint(result)
        if self._progress is not None:
            self._progress(result)
        # With very many points or large details a snapshot takes a while. It must not crowd out
        # the search, and the last result will take longer still.
        took = self._stop.elapsed() - now
        pause = took * (4 if self._outputs.results else 10)  # Mere progress can wait longer.
        self._snapshot_due = now + max(_SNAPSHOT_SECONDS, pause)
        self._stop.reserve(max(0.0, 2 * took - _SELECTION_SECONDS - _OVERRUN_SECONDS))

    def _best_so_far(self) -> list[Vector]:
        return self._runner.best_so_far(Stop(_SELECTION_SECONDS))

    def _result(
        self, points: Sequence[Vector], unfinished: str, finished: bool = False, stop: Stop = NEVER
    ) -> Result:
        oracle, request = self._description, self._request
        tolerances = self._runner.tolerances
        became = [{each.kind: each.amount} for each in tolerances.stated]
        notices = _omission_notices(oracle.scope)
        metadata = RunMetadata(
            problem=ProblemInfo(
                oracle.name,
                oracle.fingerprint,
                dict(request.parameters),
                oracle.scope,
                oracle.fingerprint_kind,
            ),
            algorithm=self._algorithm,
            tolerances=tolerances.stated,
            promised=request.points is None,
            request=self._key | {"became": became, "finished": finished},
            notices=(*notices, *tolerances.notices, *self._rounding_notices()),
            calls=self._driver.calls,
            seconds=self._stop.elapsed(),
            convex=oracle.convex,
            blends=request.blend,
            slack=request.slack,
        )
        return conclude(metadata, self._ledger, points, unfinished, stop)

    def _rounding_notices(self) -> list[str]:
        pairs = zip(self._description.objectives, self._ledger.space.objectives)
        seen = [f"{now.rounding:.2g} in {now.name}" for then, now in pairs if now != then]
        notice = (
            "the oracle's answers are off by more rounding than it declares, so the proof allows "
            f"for {' and '.join(seen)}. To save calls, {ROUNDING_CURE}."
        )
        return [notice] if seen else []


def _omission_notices(scope: Scope) -> list[str]:
    notices = []
    for each in scope.omissions:
        if not each.harmless:
            rows = "1 row that was" if each.count == 1 else f"{each.count:,} rows that were"
            notices.append(f"Nothing is claimed about {rows} skipped because {each.reason}.")
    return notices
