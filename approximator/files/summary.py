"""What decides whether one result may replace another: its problem, request and strength."""

import hashlib
import json
from typing import TYPE_CHECKING, Any

from gap_oracle import FingerprintKind
from gap_oracle.light_dataclass import light_dataclass

if TYPE_CHECKING:
    from approximator.core.result_data import ResultData

# The entries of a certificate's `request` that describe the run's outcome.
_OUTCOME_KEYS = "became", "finished"


@light_dataclass()
class Summary:
    """A result in a few numbers and digests."""

    problem: str
    request: str
    # The region and the kind of cover, or "" for a cover of the whole front by points.
    restriction: str
    finished: bool
    has_tolerance: bool
    # For each objective, its claim, or an empty dict where nothing is proved.
    proved: tuple[dict[str, float], ...]
    points: int
    solutions: int
    # A digest of the points' values if the fingerprint may miss a change of the data, or else "".
    values: str

    @classmethod
    def of(cls, result: "ResultData") -> "Summary":
        """The summary of a result."""
        problem, objectives, known = result.problem, result.objectives, result.certificate
        senses = [(each.name, each.sense) for each in objectives]
        certain = problem.fingerprint and problem.fingerprint_kind is FingerprintKind.COMPLETE
        restriction = result.region, result.covers
        return cls(
            problem=_digest([problem.fingerprint or problem.name, problem.parameters, senses]),
            request=_digest({k: v for k, v in known.request.items() if k not in _OUTCOME_KEYS}),
            restriction=_digest(restriction) if any(restriction) else "",
            finished=result.status != "partial",
            has_tolerance=any(each.asked for each in objectives),
            proved=tuple({str(k): v for k, v in (o.proved or {}).items()} for o in objectives),
            points=len(result.points),
            solutions=len(known.solutions),
            values="" if certain else _digest([point.values for point in result.points]),
        )

    def same_job(self, other: "Summary") -> bool:
        """Whether both answer the same request about the same problem."""
        return (self.problem, self.request) == (other.problem, other.request)

    def as_good_as(self, old: "Summary") -> bool:
        """Return whether this result can replace `old` without losing anything of value."""
        if not old.solutions and not old.finished:
            return True
        if self.problem != old.problem or self.restriction not in ("", old.restriction):
            return False
        if self.same_job(old) and self.finished != old.finished:
            return self.finished
        if self.same_job(old) and self.finished:
            if self.values != old.values:
                return False
            return self.points <= old.points if self.has_tolerance else self._as_tight_as(old)
        return self._as_tight_as(old) and (
            self.solutions >= old.solutions or not old._as_tight_as(self)
        )

    def _as_tight_as(self, other: "Summary") -> bool:
        return all(
            kind in ours and ours[kind] <= amount * (1 + 1e-6)
            for ours, theirs in zip(self.proved, other.proved)
            for kind, amount in theirs.items()
        )


def _digest(value: Any) -> str:
    # The standard encoder also takes the lone surrogates that a file's name can hold.
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()
