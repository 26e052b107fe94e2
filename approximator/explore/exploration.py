"""Searches on one oracle, one after another, each starting from all the answers so far."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, cast

from approximator.core.faults import ContractError
from approximator.core.stop import Stop, StoppedError
from approximator.dispatch.driver import describe
from approximator.explore.parts import WHOLE, Part
from approximator.result import Result
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.resume import Earlier
from approximator.runs.run import run
from approximator.views.progress import ProgressLine, progress_line
from gap_oracle import Description, InputError, Oracle, OracleError, Parameters, ParetoError
from gap_oracle.text import printable

# Gives an oracle, or None if stopped first. Each further call starts the oracle again.
Connect = Callable[[Stop], Oracle | None]

_IDLE_SECONDS = 0.1


class _ManualStop(Stop):
    """A stop whose reason is given by the caller."""

    def stop(self, reason: str) -> None:
        self.reason = reason
        self.set()


@dataclass(frozen=True)
class _DescriptionOnly:
    """Stands in for the oracle in a run without queries, so that it works if the oracle is dead."""

    description: Description

    def describe(self, parameters: Parameters) -> Description:
        return self.description


@dataclass(frozen=True)
class Search:
    """The search that is under way."""

    part: Part
    stop: _ManualStop
    line: ProgressLine


class Exploration:
    """The state of the explorer: its parts, and the search that is under way.

    One thread runs the searches in `work`. Other threads may call the other public methods, and
    read the public attributes.
    """

    def __init__(
        self,
        oracle: Oracle,
        reconnect: Connect,
        request: Request,
        outputs: Outputs,
        earlier: Earlier | None,
        end: Stop,
    ) -> None:
        # The parts by number. The dict is replaced and never mutated, so readers need no lock.
        self.parts = {WHOLE: Part(WHOLE, request)}
        self.search: Search | None = None
        self.next: int | None = WHOLE
        self._oracle: Oracle | None = oracle
        self._description: Description | None = None
        self._reconnect, self._outputs, self._earlier, self._end = reconnect, outputs, earlier, end
        # The last result, whose certificate holds all answers, and whether they need confirming.
        self._answers: Result | None = None
        self._answers_unconfirmed = False
        self._versions, self._numbers = count(1), count(WHOLE + 1)
        self._lock = threading.RLock()

    def part(self, number: int) -> Part:
        """The part with this number. Raises InputError if there is none."""
        if (part := self.parts.get(number)) is None:
            raise InputError(f"there is no part {number}")
        return part

    def stop(self) -> None:
        """Stop the search that is under way, and start no other."""
        with self._lock:
            self.next = None
            if self.search is not None:
                self.search.stop.stop("it was stopped by hand")

    def go_on(self, number: int) -> None:
        """Search this part next, unless the same search is under way."""
        with self._lock:
            part, search = self.part(number), self.search
            if not (search and part.running and part.request == search.part.request):
                self.stop()
            if search is None or search.stop.is_set():
                self.next = number

    def refine(self, number: int, limits: Sequence[float | None], finer: float) -> int:
        """Search a region of this part next, at a finer tolerance. Returns the region's number."""
        with self._lock:
            request = self.part(number).refined(limits, finer)
            regions = {p.request.where: n for n, p in self.parts.items() if n != WHOLE}
            if (region := regions.get(request.where)) is None:
                region = next(self._numbers)
                self.parts = self.parts | {region: Part(region, request)}
            self._change(region, request=request)
            self.go_on(region)
            return region

    def close(self, number: int) -> None:
        """Remove a region, and stop its search. Its answers are kept."""
        with self._lock:
            if self.part(number).number == WHOLE:
                raise InputError("the whole front cannot be closed")
            if self.next == number:
                self.next = None
            if self.search is not None and self.search.part.number == number:
                self.search.stop.stop("its tab was closed")
            self.parts = {n: part for n, part in self.parts.items() if n != number}

    def work(self) -> None:
        """Run searches until `end` is set.

        An error is raised only if nothing has been found, or if the oracle broke its contract.
        """
        while not self._end.is_set():
            with progress_line() as line:
                if (search := self._begin(line)) is None:
                    self._end.wait(_IDLE_SECONDS)
                    continue
                with self._end.calling(partial(search.stop.stop, "the explorer was closed")):
                    self._execute(search)
                with self._lock:
                    self._change(search.part.number, running=False)
                    self.search = None

    def _begin(self, line: ProgressLine) -> Search | None:
        with self._lock:
            if self.next is not None:
                part = self.parts[self.next]
                line.add_seconds(part.result.seconds if part.result else 0.0)
                self.search, self.next = (
                    Search(part, _ManualStop(part.request.time_limit), line),
                    None,
                )
                self._change(part.number, running=True, fault="")
            return self.search

    def _execute(self, search: Search) -> None:
        def progress(snapshot: Result) -> None:
            search.line.update(snapshot)
            self._change(number, result=snapshot)

        number, request = search.part.number, search.part.request
        outputs = self._outputs if number == WHOLE else Outputs([])
        result: Result | None
        try:
            oracle = self._living_oracle(request.parameters, search.stop)
            earlier = self._start_of(self.parts.get(number, search.part))
            result = run(lambda: oracle, request, search.stop, outputs, earlier, progress)
        except StoppedError:
            return
        except ParetoError as error:
            result = error.result
            found_nothing = self._answers is None and (result is None or not result.points)
            if found_nothing or isinstance(error, ContractError):
                raise
            self._change(number, fault=_one_line(error))
        # A result without objectives was stopped before it had read the earlier answers.
        if result is not None and result.objectives:
            self._answers, self._answers_unconfirmed = result, False
            self._change(number, result=result, unconfirmed=False)
            if number != WHOLE:
                self._add_answers_to_whole()

    def _living_oracle(self, parameters: Parameters, stop: Stop) -> Oracle:
        """The oracle, started again if it has answered before and no longer does."""
        if self._oracle is not None:
            try:
                self._description = describe(self._oracle, parameters, stop)
                return self._oracle
            except OracleError:
                if self._description is None:
                    raise
                self._oracle = None
        if (oracle := self._reconnect(stop)) is None:
            raise StoppedError(stop.reason)
        description = describe(oracle, parameters, stop)
        if not _is_same_problem(self._description, description):
            self._answers_unconfirmed = True
            for number in self.parts:
                self._change(number, unconfirmed=True)
        self._oracle, self._description = oracle, description
        return oracle

    def _start_of(self, part: Part) -> Earlier | None:
        """Return what a search of `part` resumes: the part's own result, and all other answers."""
        if self._answers is None:
            return self._earlier
        same = not (part.unconfirmed or self._answers_unconfirmed)
        earlier = Earlier(self._answers, "the explorer's result", same_oracle=same)
        if (own := part.result) is None:
            return earlier
        return replace(
            earlier, result=own, beside=self._answers, calls=own.calls, seconds=own.seconds
        )

    def _add_answers_to_whole(self) -> None:
        """Add a region's answers to the whole front's certificate, and write its files."""
        whole = self.parts[WHOLE]
        if whole.result is None or whole.unconfirmed or self._description is None:
            return
        oracle, old = cast(Oracle, _DescriptionOnly(self._description)), whole.result
        request = replace(whole.request, max_calls=0)
        try:
            new = run(lambda: oracle, request, Stop(), Outputs([]), self._start_of(whole))
            reason = old.reason if new.status == old.status else new.reason
            new = replace(
                new, calls=old.calls, seconds=old.seconds, reason=reason, notices=old.notices
            )
            self._change(WHOLE, result=new)
            self._outputs.finish(new)
        except ParetoError as error:
            self._change(WHOLE, fault=_one_line(error))

    def _change(self, number: int, **fields: Any) -> None:
        """Set fields of a part, unless it has been closed."""
        with self._lock:
            if (part := self.parts.get(number)) is not None:
                changed = replace(part, version=next(self._versions), **fields)
                self.parts = self.parts | {number: changed}


def _is_same_problem(old: Description | None, new: Description) -> bool:
    """Return whether the old oracle's answers hold for the restarted one without confirmation.

    A user's code may have read other data when it was loaded again. An oracle without a fingerprint
    is an external program or a remote server, which the restart has not changed.
    """
    if old is None or (old.fingerprint, old.objectives) != (new.fingerprint, new.objectives):
        return False
    return not (new.runs_user_code and new.fingerprint)


def _one_line(error: ParetoError) -> str:
    return printable(" ".join(str(error).splitlines()))
