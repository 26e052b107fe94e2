"""The order of work in a run. This is the only place where time affects what is asked.

Each phase is a plain algorithm from `algorithms` or `search`. `Schedule.search` runs them so:

1. scale, only where an objective reaches zero: find the range that sets its absolute tolerance.
2. One of these, which finds the points:
   - A convex problem: sandwich. If that gives up, the other case follows.
   - --exact: the enumeration of the front.
   - Otherwise: ends, then the algorithm that `algorithms.choose` names. On two objectives that is
     the sweep, after a coarse cover.
3. polish, if it was asked for.

In the default run, each solve has a time budget until the cover is proved. The algorithm is paused
if a solve stalls, or on two objectives if solves are slow or the time limit is near. "hull" and
"cover" then prove the tolerance at wide MIP gaps. They set aside each solve that stalls, and are
repeated with longer budgets. The algorithm then continues. If the slack is wide or the sweep has
stalled, "shrink" and "prove the size" first try to finish with easier solves.

The solves of --ends and --at come before all these, in `Schedule.answer`.

For a heuristic on two objectives, steps 1 to 3 are repeated while its answers disprove earlier
ones, a few times at most. With any number of objectives, "search again" then covers the parts that
are still open.

Under a limit on calls or time, "ends" and "cover within the limit" come before step 2, and again
whenever the oracle slows down. If a needed query stays UNKNOWN, "cover around open queries" comes
last. The run starts again from step 1 when a tolerance or the oracle's rounding changes, which is
cheap because the ledger answers all that was asked before.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from approximator import algorithms
from approximator.algorithms import sandwich, sweep
from approximator.core.assumptions import Assumptions
from approximator.core.interrupt import Interrupt
from approximator.core.ledger import Ledger
from approximator.core.stop import Stop, StoppedError
from approximator.core.targets import Target
from approximator.dispatch.driver import Driver
from approximator.proof.hull import HullError
from approximator.runs import inexact, selection
from approximator.runs.pace import Pace
from approximator.runs.phase import Phase, RestartError, Runner, never
from approximator.runs.rechecks import SelfCheck
from approximator.runs.request import Request
from approximator.runs.tolerances import RunTolerances
from approximator.search import (
    box_splitting,
    coarse_to_fine,
    dichotomic,
    ends,
    shrinking,
    staircase,
)
from approximator.search.counterexamples import any_cover
from approximator.search.enumeration import enumerate_front
from approximator.search.levels import proved_level
from approximator.search.lexicographic import answer_targets
from approximator.search.line import rough_ideal_point
from approximator.search.polish import polished_cover
from approximator.search.steps import UndecidedError, repeating_stalled
from approximator.search.task import Task
from gap_oracle import Description, Vector

T = TypeVar("T")

# An objective's best value is found exactly if finding it to within the slack took fewer seconds
# than this.
_QUICK_SECONDS = 2.0
_OFFERS_KEPT = 3
_HEURISTIC_PASSES = 3
# On two objectives, the sweep is paused for `_cover_first` once the mean solve takes longer than
# this.
_SLOW_SOLVE_SECONDS = 1.0
# A wide slack may make the sweep unnecessary, so then one solve of this length is enough.
_SLOW_WITH_WIDE_SLACK_SECONDS = 0.5
# The sweep is also paused if the time limit leaves fewer solves than this per missing point.
_SOLVES_IN_RESERVE = 3
# A pass of "hull" and "cover" ends after so many stalls, and the next one has a longer budget.
_STALLS_PER_PASS = 6


class Schedule:
    """Runs the phases of one request against one oracle."""

    def __init__(
        self,
        algorithm: str,
        request: Request,
        oracle: Description,
        ledger: Ledger,
        driver: Driver,
        stop: Stop,
    ) -> None:
        self._algorithm, self._request, self._oracle = algorithm, request, oracle
        self._ledger, self._stop = ledger, stop
        self._workers = max(1, oracle.concurrency)
        self._pace = Pace(stop, self._workers, request.max_calls, len(ledger.space.axes))
        self.self_check = SelfCheck(ledger, driver, oracle)
        self._runner = Runner(
            ledger,
            driver,
            stop,
            self._pace,
            lambda: self.self_check.keep_up(self.tolerances.current),
        )
        self._run = self._runner.run
        # Whether this is a default run on a solver whose time depends on the MIP gap.
        self._varies_gaps = (
            request.algorithm == "auto"
            and oracle.supports_restrict
            and not (oracle.heuristic or oracle.guarantee or oracle.convex)
        )
        self._offers: deque[Sequence[Vector]] = deque(maxlen=_OFFERS_KEPT)
        # The highest estimate of the total calls that the limits allow, since the last "cover
        # within the limit" phase.
        self._expected_calls: float | None = None
        # Whether the last offer is the finished cover.
        self._has_cover = False
        self.tolerances = RunTolerances(request, ledger)
        # The points of the result that is being resumed.
        self.start: tuple[Vector, ...] = ()
        # Whether `start` comes from a heuristic, while this run's solver is not a heuristic.
        self.warm_start = False

    def search(self) -> list[Vector]:
        """Run all phases and return the points. Raises StoppedError if they cannot finish."""
        if isinstance(self._ledger, Assumptions):
            return self._search_with_heuristic(self._ledger)
        try:
            return self._with_restarts(self._find_points) or []
        except UndecidedError:
            if self._request.points is None:
                inexact.check_amounts(self._task(), "auto")
            if self._request.points is None and not self._request.blend:
                self._with_restarts(self._cover_around_open_queries)
        if why := self._ledger.why_unknown:
            raise StoppedError(f"the oracle answered UNKNOWN to a query that was needed ({why})")
        raise StoppedError(
            "the tolerance is too near the oracle's rounding; use a coarser one, or --within"
        )

    def minimise(self, axis: int) -> None:
        """Find the best value on `axis`, before the search. The ledger then holds it."""
        while True:
            with suppress(RestartError):
                task, before = self._task(), self._pace.waited
                self._run(Phase("best value", ends.minimise_within_slack(task, axis)))
                if self._pace.waited - before < _QUICK_SECONDS:
                    self._run(Phase("exact best value", ends.minimise_exactly(task, axis)))
                return

    def answer(self, targets: Sequence[Target], ended: Callable[[Target, bool], None]) -> None:
        """Solve for --ends and --at, before the search. The ledger then holds the answers."""
        while True:
            with suppress(RestartError):
                self._run(Phase("ends and caps", answer_targets(self._task(), targets, ended)))
                return

    def best_so_far(self, ledger: Ledger, stop: Interrupt) -> list[Vector]:
        """The points to show if the run ends now. `stop` limits the time spent on the choice.

        Blends and corners are added to `ledger`, so a run that goes on has to pass a copy.
        """
        if self._request.exact:
            return list(ledger.solutions)
        task = replace(self._task(), ledger=ledger, stop=stop)
        latest: list[Vector] = []
        if self._algorithm == "sandwich" and not self._has_cover:
            with suppress(StoppedError, HullError):
                for points in sandwich.covers_so_far(task):
                    latest = points
        return selection.best_so_far(task, [self.start, *self._offers, latest])

    def quickly_proved(self, stop: Interrupt) -> list[Vector]:
        """The points to show if there is no time to prove those of `best_so_far`."""
        return selection.quickly_proved(replace(self._task(), stop=stop))

    # The phases, in order.

    def _find_scale(self) -> None:
        """Turn the relative tolerance of each objective that reaches zero into an absolute one.

        The ends are found to within a share of the range, so a range that then shrinks to under
        half needs another pass.
        """
        at_zero, examined = self.tolerances.at_zero, dict[int, float]()
        while any(j not in examined or 2 * s < examined[j] for j, s in at_zero().items()):
            examined.update(at_zero())
            task = replace(self._task(), tolerances=self.tolerances.provisional())
            with (
                suppress(RestartError, UndecidedError),
                self._runner.restarting_if(lambda: bool(at_zero().keys() - examined.keys())),
            ):
                self._run(Phase("scale", ends.find_nadir_values(task, examined)))
        self.tolerances.settle()

    def _search_with_heuristic(self, ledger: Assumptions) -> list[Vector]:
        # With more objectives a new pass builds another cover, which takes many new solves.
        for _ in range(_HEURISTIC_PASSES if len(ledger.space.axes) <= 2 else 1):
            retractions = ledger.retractions
            with suppress(UndecidedError):
                self._with_restarts(self._find_points)
            if ledger.retractions == retractions:
                break
        if not ledger.solutions:
            raise StoppedError("the heuristic found no solution")
        if self._request.points is not None:
            return self.best_so_far(ledger.copy(), self._stop)
        ledger.counts_records = True
        return self._with_restarts(self._search_again) or []

    def _search_again(self, task: Task) -> list[Vector]:
        """Extend the last cover to the parts in which a heuristic's answers have been disproved."""
        points = list(self._offers[-1] if self._offers else self.start)
        if proved_level(task, points) <= 1:
            return points
        return self._run(Phase("search again", any_cover(task, points))) or points

    def _check_guarantee(self, task: Task) -> Task:
        """For a solver with a guarantee, check that absolute tolerances suit the algorithm.

        The guarantee is relative, so the objectives' ranges are found first. Returns an updated
        task.
        """
        if not self._oracle.guarantee or all(each.relative for each in task.tolerances):
            return task
        self._run(Phase("ends", ends.find_nadir_values(task, range(task.dimensions))))
        if inexact.largest_delta(self._request.algorithm) < 1:
            inexact.check_amounts(task, self._request.algorithm)
        return self._task()

    def _find_points(self, task: Task) -> list[Vector]:
        self._expected_calls, self._has_cover = None, False
        task = self._check_guarantee(task)
        points = self._run_algorithm(self._algorithm, task)
        if points is None:  # Sandwich gave up.
            count = task.dimensions
            general = algorithms.choose("auto", count, count, task.max_points, task.slack)
            points = self._run_algorithm(general, task) or []
        task.offer(points)
        if task.max_points is None and proved_level(task, points) > 1:
            raise UndecidedError
        self._has_cover = True
        if self._request.polish and not self._request.exact:
            points = self._run(Phase("polish", polished_cover(task, points))) or points
            task.offer(points)
        return points

    def _run_algorithm(self, name: str, task: Task) -> list[Vector] | None:
        if name == "sandwich":
            return self._sandwich(task)
        if name == "exact":
            return self._run_paced(Phase(name, enumerate_front(task)), task)
        if self._varies_gaps:
            self._find_ends(task)
        if name == "sweep":
            return self._two_objectives(task)
        phase = Phase(name, repeating_stalled(task, algorithms.load(name)(task)))
        if not self._run_while_quick(phase, task):
            self._cover_first(task)
        return self._run(phase)

    def _find_ends(self, task: Task) -> None:
        self._run(Phase("ends", ends.approach_ends(task)), budgeted=True)
        if self._pace.stalls and not self._ledger.solutions:
            self._run(Phase("any solution", ends.find_any_solution(task)))

    def _sandwich(self, task: Task) -> list[Vector] | None:
        """Run the sandwich algorithm and return its cover, or None if it gives up.

        Its half-spaces stay in the ledger for the next phases.
        """
        try:
            return self._run(Phase("sandwich", sandwich.run(task)))
        except HullError as error:
            if task.blend:
                hint = "use a coarser tolerance, or fewer objectives"
                raise StoppedError(f"the hull of the solutions {error}; {hint}") from None
            return None

    def _two_objectives(self, task: Task) -> list[Vector] | None:
        sweeping = Phase("sweep", repeating_stalled(task, sweep.run(task)))
        cuts = sweep.most_cuts(task)
        # The sweep places its cuts by the coarse cover, so with cuts that cover is needed even
        # under --algorithm sweep.
        if (self._request.algorithm == "auto" and not task.warm_start) or cuts:
            self._run_while_quick(
                Phase("coarse cover", box_splitting.prove_coarse_cover(task)), task
            )
        if self._run_while_quick(sweeping, task):
            return sweeping.result
        self._cover_first(task)
        # The phases that shrink use one worker, so they are skipped where cuts keep many busy.
        if not cuts:
            if not (self._pace.stalls or shrinking.can_prove_size(task)):
                self._run(sweeping, until=self._next_overrun(), budgeted=True)
            if not sweeping.finished and (points := self._shrink(task)):
                return points
        return self._run(sweeping)

    def _cover_first(self, task: Task) -> None:
        """Prove the tolerance at wide MIP gaps, in passes with ever longer time budgets."""
        pace, earlier_stalls = self._pace, 0
        while self._ledger.solutions:
            self._cover_once(task, most_stalls=earlier_stalls + _STALLS_PER_PASS)
            known = list(task.ledger.solutions)
            if pace.stalls == earlier_stalls or proved_level(task, known) <= 1:
                return
            earlier_stalls = pace.stalls
            pace.extend_budget()
            self._find_ends(task)

    def _cover_once(self, task: Task, most_stalls: int) -> None:
        """Make one pass of `_cover_first`, which ends once the run has had `most_stalls` stalls.

        Weighted sums come before caps, as they are easier and their bounds help the capped solves.
        """
        run = partial(self._run, until=lambda: self._pace.stalls >= most_stalls, budgeted=True)
        if task.dimensions != 2:
            run(Phase("cover", coarse_to_fine.cover_with_wide_gaps(task)))
            return
        narrow = Phase("hull", dichotomic.approximate_hull(task, dichotomic.NARROW))
        if shrinking.can_prove_size(task):
            run(narrow)
        else:
            run(narrow, until=lambda: not self._pace.sums_are_cheap())
        run(Phase("hull", dichotomic.approximate_hull(task, dichotomic.WIDE)))
        run(Phase("cover", box_splitting.cover_with_easy_solves(task)))

    def _shrink(self, task: Task) -> list[Vector] | None:
        """Offer a smaller cover. Returns it if it is proved to keep the promise on size."""
        if not (points := self._run(Phase("shrink", shrinking.shrink(task)), budgeted=True)):
            return None
        task.offer(points)
        proof = Phase("prove the size", shrinking.prove_size(task, len(points)))
        return points if self._run(proof, budgeted=True) else None

    def _cover_within_limit(self, task: Task, until: Callable[[], bool]) -> None:
        """Prove a coarse tolerance everywhere, if the limits seem to allow no complete run."""
        self._run(Phase("ends", rough_ideal_point(task)))
        phase = Phase("cover within the limit", coarse_to_fine.cover_within_budget(task))
        self._run(phase, until, budgeted=until is not never)

    def _cover_around_open_queries(self, task: Task) -> None:
        steps = coarse_to_fine.cover_around_open_queries(task)
        self._run(Phase("cover around open queries", steps))

    # The decisions that depend on time.

    def _run_while_quick(self, phase: Phase[T], task: Task) -> bool:
        """Run `phase` until its solves become too slow, and return whether it has finished."""
        if not self._varies_gaps or task.max_points is not None:
            self._run_paced(phase, task)
        else:
            overran = self._next_overrun()
            self._run_paced(phase, task, lambda: overran() or self._should_cover_first(task))
        return phase.finished

    def _next_overrun(self) -> Callable[[], bool]:
        """Return a condition that becomes true once another round exceeds its time budget.

        It works even if the oracle ignores budgets.
        """
        before = self._pace.overruns
        return lambda: self._pace.overruns > before

    def _should_cover_first(self, task: Task) -> bool:
        if self._pace.stalls or task.dimensions != 2:
            return bool(self._pace.stalls)
        if self._pace.solves_are_quick():
            return False
        if self._pace.solve_seconds() > _SLOW_SOLVE_SECONDS:
            return True
        if shrinking.can_prove_size(task) and self._pace.slowest > _SLOW_WITH_WIDE_SLACK_SECONDS:
            return True
        if (remaining := self._stop.remaining()) == math.inf:
            return False
        reserve = _SOLVES_IN_RESERVE * staircase.points_missing(task)
        return remaining < reserve * self._pace.solve_seconds()

    def _keep_within_limit(self, task: Task, until: Callable[[], bool]) -> None:
        """Run "cover within the limit" at the start, and whenever the expected calls have halved.

        The estimate can fall, because a solver's time for a coarse answer says little about its
        time for a fine one.
        """
        expected = self._ledger.recorded + self._runner.call_budget.calls_left
        if self._expected_calls is None or expected < self._expected_calls / 2:
            self._cover_within_limit(task, until)
            self._expected_calls = self._ledger.recorded + self._runner.call_budget.calls_left
        else:
            self._expected_calls = max(self._expected_calls, expected)

    # Running a phase.

    def _task(self) -> Task:
        return Task(
            self._ledger,
            self._oracle,
            self.tolerances.current,
            self._request.slack,
            workers=self._workers,
            max_points=self._request.points,
            start=self.start,
            offer=self._offers.append,
            stop=self._stop,
            blend=self._request.blend,
            extra_points=self._request.extra_points,
            warm_start=self.warm_start,
            budget=self._runner.call_budget,
        )

    def _with_restarts(self, phases: Callable[[Task], T]) -> T | None:
        """Run the scale phase and then `phases`, and start again on a RestartError.

        Return the result of `phases`, or None if the problem is infeasible.
        """
        ledger, at_zero = self._ledger, self.tolerances.at_zero
        while not ledger.infeasible:
            self._find_scale()
            with (
                suppress(RestartError),
                self._runner.restarting_if(lambda: ledger.infeasible or bool(at_zero())),
            ):
                return phases(self._task())
        return None

    def _run_paced(
        self, phase: Phase[T], task: Task, until: Callable[[], bool] = never
    ) -> T | None:
        """Run `phase`, with a cover within the run's limits to fall back on.

        Solves have a time budget if there is an `until` to pause the phase when one stalls.
        """
        limited = (self._request.max_calls, self._request.time_limit) != (None, None)

        def paused() -> bool:
            if limited and task.max_points is None and not until():
                self._keep_within_limit(task, until)
            return until()

        return self._run(phase, paused, budgeted=until is not never)
