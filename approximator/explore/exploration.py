"""Searches on one oracle, one after another, each starting from all the answers so far."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

from approximator.core.faults import ContractError
from approximator.core.result_data import Claim
from approximator.core.stop import Stop
from approximator.core.tolerance import FINEST_RELATIVE, Tolerance
from approximator.result import Result
from approximator.runs.outputs import Outputs
from approximator.runs.request import Request
from approximator.runs.resume import Earlier
from approximator.runs.run import run
from approximator.views.progress import ProgressLine, progress_line
from gap_oracle import InputError, Oracle, ParetoError, Sense
from gap_oracle.common.where import Condition
from gap_oracle.text import printable

_IDLE_SECONDS = 0.1


@dataclass(frozen=True)
class Part:
    """The whole front, or a region of it."""

    label: str
    request: Request
    result: Result | None = None
    fault: str = ""  # Why its last search failed.
    version: int = 0  # Higher after every change to any part.

    @property
    def unfinished(self) -> bool:
        if self.result is None or self.result.status == "partial":
            return True
        # A cover that is proved may still have been stopped before it was made small.
        return bool(self.result.points) and not self.result.certificate.request.get("finished")


class _Halt(Stop):
    def halt(self, reason: str) -> None:
        self.reason = reason
        self.set()


@dataclass(frozen=True)
class Search:
    part: int
    stop: _Halt
    line: ProgressLine


class Exploration:
    """`work` runs the searches. Other threads may read `parts` and `search`, and give orders."""

    def __init__(
        self, oracle: Oracle, request: Request, outputs: Outputs, earlier: Earlier | None, end: Stop
    ) -> None:
        self.parts = [Part("Whole front", request)]
        self.search: Search | None = None
        self.next: int | None = 0
        self._oracle, self._outputs, self._earlier, self._end = oracle, outputs, earlier, end
        self._answers: Result | None = None  # The last result, whose certificate holds them all.
        self._versions = count(1)
        self._lock = threading.RLock()

    def stop(self) -> None:
        with self._lock:
            self.next = None
            if self.search is not None:
                self.search.stop.halt("it was stopped by hand")

    def go_on(self, part: int) -> None:
        with self._lock:
            if self.search is None or self.search.part != part or self.search.stop.is_set():
                self.stop()
                self.next = part

    def refine(self, part: int, limits: Sequence[float | None], finer: float) -> int:
        """Search a region of this part next, at a finer tolerance. Returns the new part."""
        with self._lock:
            request = _refined(self.parts[part], limits, finer)
            label = f"Region {len(self.parts)}"
            self.parts.append(Part(label, request, version=next(self._versions)))
            self.go_on(len(self.parts) - 1)
            return len(self.parts) - 1

    def work(self) -> None:
        """Until the end. An error ends it only if nothing was found, or the oracle broke a rule."""
        while not self._end.is_set():
            with progress_line() as line:
                if (search := self._begin(line)) is None:
                    self._end.wait(_IDLE_SECONDS)
                    continue
                with self._end.calling(partial(search.stop.halt, "the explorer was closed")):
                    self._execute(search)
                self.search = None

    def _begin(self, line: ProgressLine) -> Search | None:
        with self._lock:
            if self.next is not None:
                stop = _Halt(self.parts[self.next].request.time_limit)
                self.search, self.next = Search(self.next, stop, line), None
            return self.search

    def _execute(self, search: Search) -> None:
        def progress(snapshot: Result) -> None:
            search.line.update(snapshot)
            self._change(search.part, result=snapshot)

        part = self.parts[search.part]
        outputs = self._outputs if search.part == 0 else Outputs([])
        self._change(search.part, fault="")
        try:
            earlier = self._start_of(part)
            result = run(
                lambda: self._oracle, part.request, search.stop, outputs, earlier, progress
            )
        except ParetoError as error:
            fruitless = self._answers is None and (error.result is None or not error.result.points)
            if fruitless or isinstance(error, ContractError):
                raise
            self._change(search.part, fault=printable(" ".join(str(error).splitlines())))
            if (result := error.result) is None:
                return
        self._change(search.part, result=result)
        if result.objectives:  # It was not stopped before it had read the earlier answers.
            self._answers = result
            if search.part:
                self._keep_with_the_whole()

    def _start_of(self, part: Part) -> Earlier | None:
        if self._answers is None:
            return self._earlier
        own = part.result if part.result is not None and part.result.objectives else self._answers
        return Earlier(own, "the answers so far", beside=self._answers, same_oracle=True)

    def _keep_with_the_whole(self) -> None:
        """Add a region's answers to the whole front's certificate, and so to the files."""
        whole = self.parts[0]
        assert whole.result is not None
        request = replace(whole.request, max_calls=0)
        try:
            result = run(lambda: self._oracle, request, Stop(), Outputs([]), self._start_of(whole))
            was = whole.result
            reason = was.reason if result.status == was.status else result.reason
            result = replace(
                result, calls=was.calls, seconds=was.seconds, reason=reason, notices=was.notices
            )
            self._change(0, result=result)
            self._outputs.finish(result)
        except ParetoError as error:
            self._change(0, fault=printable(" ".join(str(error).splitlines())))

    def _change(self, part: int, **fields: Any) -> None:
        with self._lock:
            self.parts[part] = replace(self.parts[part], version=next(self._versions), **fields)


def _refined(part: Part, limits: Sequence[float | None], finer: float) -> Request:
    result = part.result
    if result is None or len(limits) != len(result.objectives):
        raise InputError("a region needs a result, and a limit or null for each of its objectives")
    where = []
    for objective, limit in zip(result.objectives, limits):
        name, earlier = objective.name, (result.region or {}).get(objective.name)
        if given := [float(each) for each in (limit, earlier) if each is not None]:
            tightest, sign = (
                (min(given), "<=") if objective.sense is Sense.MIN else (max(given), ">=")
            )
            where.append(Condition(f"{name} {sign} {tightest!r}", name, sign, repr(tightest)))
    # With --points no tolerance was asked, and the region gets as many points instead.
    named = {each.name: _finer(each.asked, finer) for each in result.objectives if each.asked}
    return replace(part.request, where=tuple(where), named=named or part.request.named)


def _finer(claim: Claim, times: float) -> Tolerance:
    tolerance = Tolerance.from_claim(claim).times(1 / times)
    return replace(tolerance, amount=max(tolerance.amount, FINEST_RELATIVE * tolerance.relative))
