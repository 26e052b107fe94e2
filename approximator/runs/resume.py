"""The results that a run resumes: whether they are of its problem, and how far they are trusted."""

import os
from contextlib import suppress
from dataclasses import field, replace
from pathlib import Path
from typing import Any

import msgspec

from approximator.core.certificates import restore
from approximator.core.faults import ContractError
from approximator.core.ledger import Ledger
from approximator.core.quantities import still_valid
from approximator.core.result_data import Calls, Claim, StoredFacts
from approximator.core.space import Space
from approximator.core.tolerance import Tolerance, Tolerances
from approximator.result import Result
from approximator.runs.outputs import read_if_there, sidecar
from gap_oracle import Description, FingerprintKind, InputError, Scope, Vector
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import shell_word

FINGERPRINT_HINT = "give --command a --fingerprint TEXT, or from_function a fingerprint="


@light_dataclass()
class Earlier:
    """A result to resume."""

    result: Result
    # The name of the result in messages.
    label: str
    # The checkpoint that an unfinished run left beside the file.
    beside: Result | None = None
    # The results are known to come from the oracle in use, so they need no check.
    same_oracle: bool = False
    # The calls and seconds to add to the run's own counts. The explorer sets them when it continues
    # a stopped search.
    calls: Calls = field(default_factory=Calls)
    seconds: float = 0.0

    @classmethod
    def open(cls, source: Result | str | os.PathLike[str]) -> "Earlier":
        """From a result, or from its file and the checkpoint beside it."""
        if isinstance(source, Result):
            return cls(source, "the result to resume")
        path = Path(source)
        return cls(Result.load(path), str(path), read_if_there(sidecar(path)))

    @property
    def results(self) -> list[Result]:
        """The result, and the checkpoint beside it."""
        return [self.result] if self.beside is None else [self.result, self.beside]

    @property
    def parameters(self) -> dict[str, str]:
        """The parameters of the earlier run, which a run that is given none takes over."""
        return self.result.problem.parameters

    def of_problem(self, oracle: Description) -> "Earlier | None":
        """Return a copy with only the results that are about this oracle's problem.

        Raises InputError if all are about another problem. Returns None if the earlier run was
        stopped while its problem was loading.
        """
        loaded = [each for each in self.results if each.objectives]
        same = [each for each in loaded if self._is_of(oracle, each)]
        if loaded and not same:
            raise self._refusal(oracle)
        same = [still_valid(each, oracle.quantities) for each in same]
        return replace(self, result=same[0], beside=(*same, None)[1]) if same else None

    def needs_spot_check(self, oracle: Description) -> bool:
        """Return whether the stored facts can be trusted once the oracle has confirmed a sample."""
        stated = oracle.fingerprint_kind is FingerprintKind.STATED
        return stated and not self.same_oracle and bool(self.current_results())

    def is_trusted(self, oracle: Description) -> bool:
        """Whether its facts are confirmed by the fingerprint alone.

        A heuristic cannot fail a spot check, so for one a stated fingerprint is enough.
        """
        kind = oracle.fingerprint_kind
        is_promised = oracle.heuristic and kind is FingerprintKind.STATED
        return self.same_oracle or kind is FingerprintKind.COMPLETE or is_promised

    def current_results(self) -> list[Result]:
        """Return the results in the current format. Migrated ones may hold a false claim."""
        return [each for each in self.results if each.migrated_from is None]

    def restore(self, ledger: Ledger) -> None:
        """Add the facts of the current results to `ledger`, as confirmed."""
        for result in self.current_results():
            try:
                restore(ledger, result, self.label)
            except ContractError as error:
                what = str(error).partition("\n")[0]
                raise InputError(f"{self.label} cannot be resumed: {what}; start afresh") from None
            if result.status == "infeasible" and not result.region:
                ledger.why_empty = result.reason

    def unconfirmed(self, restored: bool) -> StoredFacts:
        """Return the facts that remain unconfirmed. `restored` says whether `restore` is used."""
        facts = StoredFacts()
        for result in self.results:
            if result.migrated_from or not restored:
                facts |= result.facts
            facts |= result.certificate.unconfirmed
        return facts

    def why_unconfirmed(self, oracle: Description) -> str:
        """A notice that says why the unconfirmed facts cost calls."""
        text = f"The answers in {self.label} prove nothing until the oracle has confirmed them"
        if oracle.fingerprint_kind is FingerprintKind.DERIVED:
            return (
                f"{text}, since the fingerprint of your code may miss data that it reads. To save "
                "these calls, state a fingerprint that changes with the data, as in "
                "from_function(..., fingerprint=TEXT)."
            )
        migrated = any(each.migrated_from for each in self.results)
        return f"{text}, since an earlier release wrote them." if migrated else f"{text}."

    def changed_problem(self) -> InputError:
        """The error for a spot check that has failed."""
        return InputError(
            f"{self.label} is from another problem: the fingerprint is the same, but the solver "
            "now answers differently\nChange the fingerprint whenever the program or its data "
            "changes, and run without --resume."
        )

    def points(self, space: Space) -> tuple[Vector, ...]:
        """The earlier points that lie in the region."""
        values = [point.values for point in self.result.points]
        return tuple(space.point(each) for each in values if space.contains(each, rounded=False))

    def tolerances(self, key: dict[str, Any]) -> Tolerances | None:
        """Return the earlier run's final tolerances if it had the same request, and otherwise None.

        They differ from the requested ones where a relative tolerance became absolute near zero.
        """
        request = self.result.certificate.request
        if not self._asks_the_same(key):
            return None
        with suppress(msgspec.ValidationError):
            claims = msgspec.convert(request.get("became"), list[Claim])
            if len(claims) == len(key["tolerances"]) and all(min(c.values()) > 0 for c in claims):
                return tuple(map(Tolerance.from_claim, claims))
        return None

    def answers(self, key: dict[str, Any], algorithm: str) -> bool:
        """Return whether the earlier result is a finished answer to the request in `key`.

        If `algorithm` is "auto", a result from any algorithm counts.
        """
        request = self.result.certificate.request
        return (
            self._asks_the_same(key)
            and request.get("finished") is True
            and isinstance(slack := request.get("slack"), int | float)
            and slack <= key["slack"]
            and algorithm in ("auto", self.result.algorithm)
            and (bool(request.get("polish")) or not key["polish"])
            and isinstance(extra := request.get("extra_points", 0), int)
            and extra <= key.get("extra_points", 0)
        )

    def _is_of(self, oracle: Description, result: Result) -> bool:
        if self.same_oracle and not oracle.fingerprint:
            # The server may have been given another problem since. Without a fingerprint, only the
            # names can show that.
            names = [[each.name for each in side.objectives] for side in (oracle, result)]
            problem = result.problem
            return (problem.fingerprint, problem.name, names[1]) == ("", oracle.name, names[0])
        return _serves(oracle, result)

    def _asks_the_same(self, key: dict[str, Any]) -> bool:
        request = self.result.certificate.request
        names = "tolerances", "points", "blend", "region", "exact", "guarantee", "heuristic"
        return all(request.get(name) == key.get(name) for name in names)

    def _refusal(self, oracle: Description) -> InputError:
        problem = self.result.problem
        if not oracle.fingerprint or not problem.fingerprint:
            hint = "Give the same --fingerprint TEXT as for that run, or run without --resume."
            if not problem.fingerprint:
                hint = f"Run without --resume; to resume later, {FINGERPRINT_HINT} from the start."
            return InputError(
                f"{self.label} cannot be resumed: without a fingerprint in both runs, nothing "
                f"shows that it is the same problem\n{hint}"
            )
        pairs = [shell_word(f"{key}={value}") for key, value in problem.parameters.items()]
        return InputError(
            f"{self.label} is from another problem: {_named(problem.name, problem.scope)} with "
            f"fingerprint {problem.fingerprint[:12]}, not {_named(oracle.name, oracle.scope)} "
            f"with {oracle.fingerprint[:12]}\nUse the same input and flags"
            f"{''.join(f' --param {pair}' for pair in pairs)} as then, or run without --resume."
        )


def _named(name: str, scope: Scope) -> str:
    return f"{name!r} where {' and '.join(scope.conditions)}" if scope.conditions else repr(name)


def _serves(oracle: Description, result: Result) -> bool:
    senses = [[each.sense for each in side] for side in (oracle.objectives, result.objectives)]
    same_fingerprint = oracle.fingerprint == result.problem.fingerprint
    return bool(oracle.fingerprint) and same_fingerprint and senses[0] == senses[1]
