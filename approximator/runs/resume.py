"""Starting from what an earlier run learned."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from approximator.core.certificates import restore
from approximator.core.faults import ContractError
from approximator.core.ledger import Ledger
from approximator.core.result_data import Claim
from approximator.core.space import Space
from approximator.core.tolerance import Tolerance, Tolerances
from approximator.result import Result
from approximator.runs.outputs import read_if_there, sidecar
from gap_oracle import Description, InputError, Scope, Vector

FINGERPRINT_CURE = "give --command a --fingerprint TEXT, or from_function a fingerprint="


@dataclass(frozen=True)
class Earlier:
    result: Result
    label: str
    # The checkpoint that a failed run left beside the file, so as not to replace it.
    beside: Result | None = None
    # They are known to come from the oracle in use, so they need no fingerprint.
    same_oracle: bool = False

    @classmethod
    def open(cls, source: Result | str | os.PathLike[str]) -> "Earlier":
        if isinstance(source, Result):
            return cls(source, "the result to resume")
        path = Path(source)
        return cls(Result.load(path), str(path), read_if_there(sidecar(path)))

    def restore(self, oracle: Description, ledger: Ledger) -> None:
        if not self.result.objectives:  # It was stopped while its problem was loading.
            return
        if not self.same_oracle:
            self._check_problem(oracle)
        results = [self.result]
        if self.beside is not None and _serves(oracle, self.beside):
            results.append(self.beside)
        try:
            for result in results:
                restore(ledger, result, self.label)
        except ContractError as error:
            what = str(error).partition("\n")[0]
            raise InputError(f"{self.label} cannot be resumed: {what}; start afresh") from None
        if self.result.status == "infeasible" and not self.result.region:
            ledger.why_empty = self.result.reason

    def points(self, space: Space) -> tuple[Vector, ...]:
        """The earlier points that lie in the region."""
        values = [point.values for point in self.result.points]
        return tuple(space.point(each) for each in values if space.contains(each, rounded=False))

    def tolerances(self, key: dict[str, Any]) -> Tolerances | None:
        """The tolerances that the same request came to, after any change near zero."""
        request = self.result.certificate.request
        if not self._asks_the_same(key):
            return None
        with suppress(msgspec.ValidationError):
            claims = msgspec.convert(request.get("became"), list[Claim])
            if len(claims) == len(key["tolerances"]) and all(min(c.values()) > 0 for c in claims):
                return tuple(map(Tolerance.from_claim, claims))
        return None

    def answers(self, key: dict[str, Any], algorithm: str | None) -> bool:
        """Whether it is a finished answer to this request; to any algorithm's, if none is named."""
        request = self.result.certificate.request
        return (
            self._asks_the_same(key)
            and request.get("finished") is True
            and isinstance(slack := request.get("slack"), int | float)
            and slack <= key["slack"]
            and algorithm in (None, self.result.algorithm)
            and (bool(request.get("polish")) or not key["polish"])
            and isinstance(extra := request.get("extra_points", 0), int)
            and extra <= key.get("extra_points", 0)
        )

    def _asks_the_same(self, key: dict[str, Any]) -> bool:
        request = self.result.certificate.request
        names = "tolerances", "points", "blend", "region"
        return all(request.get(name) == key.get(name) for name in names)

    def _check_problem(self, oracle: Description) -> None:
        problem = self.result.problem
        if not oracle.fingerprint or not problem.fingerprint:
            cure = "Give the same --fingerprint TEXT as for that run, or run without --resume."
            if not problem.fingerprint:
                cure = f"Run without --resume; to resume later, {FINGERPRINT_CURE} from the start."
            raise InputError(
                f"{self.label} cannot be resumed: without a fingerprint in both runs, nothing "
                f"shows that it is the same problem\n{cure}"
            )
        if not _serves(oracle, self.result):
            parameters = "".join(f" --param {k}={v}" for k, v in problem.parameters.items())
            raise InputError(
                f"{self.label} is from another problem: {_named(problem.name, problem.scope)} "
                f"with fingerprint {problem.fingerprint[:12]}, not "
                f"{_named(oracle.name, oracle.scope)} with {oracle.fingerprint[:12]}\n"
                f"Use the same input and flags{parameters}, or run without --resume."
            )


def _named(name: str, scope: Scope) -> str:
    return f"{name!r} where {' and '.join(scope.conditions)}" if scope.conditions else repr(name)


def _serves(oracle: Description, result: Result) -> bool:
    senses = [[each.sense for each in side] for side in (oracle.objectives, result.objectives)]
    return oracle.fingerprint == result.problem.fingerprint and senses[0] == senses[1]
