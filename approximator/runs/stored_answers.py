"""How a run uses the answers of an earlier one.

A stored fact is confirmed or not. Confirmed facts go into the run's ledger. The others steer a
search on a draft ledger, and the oracle is asked again about those that its cover rests on.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from approximator.core.certificates import add_stored, stored
from approximator.core.draft import Draft, RefutedError
from approximator.core.ledger import Ledger
from approximator.core.quantities import not_stored
from approximator.core.result_data import StoredFacts
from approximator.core.stop import Stop, StoppedError
from approximator.core.targets import Target
from approximator.core.tolerance import Tolerances
from approximator.dispatch.driver import Driver
from approximator.runs.rechecks import confirm_cover, spot_check
from approximator.runs.request import Request
from approximator.runs.resume import Earlier
from approximator.runs.schedule import Schedule
from approximator.runs.tolerances import RunTolerances
from gap_oracle import Description, Vector

_WARM_START = (
    "The search started from a heuristic's solutions to save solves, so fewer points may be enough."
)


@dataclass
class StoredAnswers:
    """Brings the facts of `earlier` into a run's `ledger`, confirming them where necessary."""

    earlier: Earlier
    oracle: Description
    request: Request
    ledger: Ledger
    driver: Driver
    stop: Stop
    # Whether the ledger holds the facts of the earlier results.
    restored: bool = field(default=False, init=False)
    # The unconfirmed facts, which an unfinished result passes on to the next run.
    unconfirmed: StoredFacts = field(default=StoredFacts(), init=False)
    notices: tuple[str, ...] = field(default=(), init=False)

    @property
    def is_confirmed(self) -> bool:
        """Whether the ledger holds the earlier result's points, and all that its claims rest on."""
        return self.restored and self.earlier.result.migrated_from is None

    def restore(self, tolerances: Tolerances) -> None:
        """Add the confirmed facts to the ledger. Raises InputError if a spot check fails."""
        earlier, oracle = self.earlier, self.oracle
        try:
            self.restored = earlier.is_trusted(oracle) or (
                earlier.needs_spot_check(oracle) and self._spot_check(tolerances)
            )
        finally:
            self.unconfirmed = earlier.unconfirmed(self.restored)
            self.notices = (earlier.why_unconfirmed(oracle),) if self.unconfirmed else ()
        if self.restored:
            earlier.restore(self.ledger)

    def ask_again_for_quantities(self) -> None:
        """Mark the stored solutions as unconfirmed if they lack the values of a quantity.

        The oracle then finds them again. The stored bounds stay confirmed.
        """
        results, ledger = self.earlier.results, self.ledger
        names = dict.fromkeys(n for each in results for n in not_stored(each, ledger.quantities))
        if not (names and self.restored) or self.oracle.heuristic:
            return
        known = stored(ledger)
        ledger.clear(ledger.space)
        add_stored(ledger, replace(known, solutions=()), self.earlier.label)
        self.restored = False
        self.unconfirmed |= StoredFacts(known.solutions)
        self.notices += (
            f"{self.earlier.label} has no values of {', '.join(names)} as now defined, so its "
            "solutions are found again.",
        )

    def has_answered(self, target: Target) -> bool:
        """Whether the ledger holds a finished run's answer to `target`, with its ties broken."""
        result, limits = self.earlier.result, target.limits_by_name(self.ledger.space)
        decided = [each for each in result.requested if each.status in ("optimal", "infeasible")]
        return (
            self.is_confirmed
            and result.certificate.request.get("finished") is True
            and any((each.objective, each.limits) == (target.objective, limits) for each in decided)
        )

    def start(self, schedule: Schedule, key: dict[str, Any]) -> bool:
        """Start `schedule` from the earlier points. Returns whether they answer the request."""
        schedule.start = self.earlier.points(self.ledger.space)
        if self.earlier.result.covers == "found" and self.restored and not self.oracle.heuristic:
            schedule.warm_start = self.request.algorithm == "auto" and self.request.points is None
            self.notices += (_WARM_START,) * schedule.warm_start
        if tolerances := self.earlier.tolerances(key):
            schedule.tolerances.adopt(tolerances)
        return bool(schedule.start) and self.earlier.answers(key, self.request.algorithm)

    def steer(
        self, algorithm: str, key: dict[str, Any]
    ) -> tuple[list[Vector], RunTolerances] | None:
        """Search with the unconfirmed facts, and confirm the cover that they lead to.

        Returns None if the run has to search without them.
        """
        # Sandwich needs fewer queries than confirming its cover would, and confirming a point does
        # not show that it is Pareto-optimal, as polishing and --exact must.
        if algorithm in ("sandwich", "exact") or self.request.polish:
            return None
        # A heuristic confirms no corner, and Gap with a guarantee only confirms a smaller one.
        if self.oracle.heuristic or (self.oracle.guarantee and not self.oracle.supports_restrict):
            return None
        try:
            with self._draft(self.unconfirmed) as (draft, driver):
                schedule = Schedule(algorithm, self.request, self.oracle, draft, driver, self.stop)
                answered = self.start(schedule, key)
                points = list(schedule.start) if answered else schedule.search()
                tolerances, promised = schedule.tolerances, self.request.points is None
                found = confirm_cover(
                    draft, driver, tolerances.current, self.oracle, points, promised
                )
        except RefutedError:
            self.unconfirmed = StoredFacts()
            label = self.earlier.label
            self.notices = (f"The oracle contradicts the answers in {label}, so none was used.",)
            return None
        except StoppedError:
            return None
        return None if found is None else (found, tolerances)

    def _spot_check(self, tolerances: Tolerances) -> bool:
        facts = StoredFacts()
        for result in self.earlier.current_results():
            facts |= result.facts
        try:
            with self._draft(facts) as (draft, driver):
                return spot_check(draft, driver, tolerances, self.oracle)
        except RefutedError:
            raise self.earlier.changed_problem() from None

    @contextmanager
    def _draft(self, assumed: StoredFacts) -> Iterator[tuple[Draft, Driver]]:
        draft = Draft(self.ledger, assumed, self.earlier.results)
        try:
            with closing(self.driver.recording_in(draft)) as driver:
                yield draft, driver
        finally:
            self.ledger.inferred += draft.inferred
