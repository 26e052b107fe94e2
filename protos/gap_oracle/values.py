"""The messages of oracle.proto as frozen values. Vectors are in the problem's own units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

MAX_OBJECTIVES = 10
MAX_BATCH = 1024

Vector = tuple[float, ...]


class Sense(StrEnum):
    MIN = "min"
    MAX = "max"

    @cached_property
    def sign(self) -> float:
        """The factor that turns a value into one to minimise, and back."""
        return 1.0 if self is Sense.MIN else -1.0


class Outcome(StrEnum):
    FOUND = "found"
    NONE = "none"
    UNKNOWN = "unknown"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True, slots=True)
class Objective:
    name: str
    sense: Sense
    lower_bound: float | None = None
    upper_bound: float | None = None
    integral: bool = False
    smallest_magnitude: float = 0.0
    unit: str = ""
    rounding: float = 0.0

    def __post_init__(self) -> None:
        """Callers may write "min", and numpy's numbers, which a result could not hold."""
        object.__setattr__(self, "sense", Sense(self.sense))
        object.__setattr__(self, "integral", bool(self.integral))
        for name in "lower_bound", "upper_bound", "smallest_magnitude", "rounding":
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, float(number))


class FingerprintKind(StrEnum):
    """How far equal fingerprints show that two instances are the same."""

    COMPLETE = "complete"  # It covers the whole input.
    STATED = "stated"  # The user stated it for their own code.
    DERIVED = "derived"  # It was derived from a user's code, and may miss data that the code reads.


@dataclass(frozen=True, slots=True)
class Omission:
    """Rows of the input that were left out for one reason.

    Attributes:
        reason: Completes "3 rows were left out because ...".
        count: The number of rows.
        places: Where the first few are, such as "line 12".
        harmless: They are known not to be solutions, as a row of totals is.
    """

    reason: str
    count: int
    places: tuple[str, ...] = ()
    harmless: bool = False


@dataclass(frozen=True, slots=True)
class Scope:
    """What was left out of a problem as it was loaded. No claim covers that part.

    Attributes:
        conditions: What every solution meets, such as "MOQ <= 50".
        omissions: The rows that were left out for other reasons.
    """

    conditions: tuple[str, ...] = ()
    omissions: tuple[Omission, ...] = ()


@dataclass(frozen=True, slots=True)
class Description:
    name: str
    objectives: tuple[Objective, ...]
    fingerprint: str = ""
    supports_restrict: bool = False
    supports_zero_slack: bool = False
    concurrency: int = 1
    max_batch: int = MAX_BATCH
    convex: bool = False
    scope: Scope = Scope()
    fingerprint_kind: FingerprintKind = FingerprintKind.STATED
    # From `common.inputs.input_digests`.
    inputs: tuple[str, ...] = field(default=(), compare=False)
    # `convex` was derived from the model itself, and is not only a statement.
    convexity_verified: bool = False

    @property
    def runs_user_code(self) -> bool:
        """Whether the solver is a user's own function, class or program."""
        return self.fingerprint_kind is not FingerprintKind.COMPLETE


@dataclass(frozen=True, slots=True)
class GapQuery:
    """Find a solution at least as good as `accept`, or say that none is as good as `refute`."""

    accept: Vector
    refute: Vector


@dataclass(frozen=True, slots=True)
class RestrictQuery:
    """Minimise the weighted score over the solutions at least as good as `limits`."""

    limits: Vector
    weights: Vector
    relative_gap: float = 0.0
    absolute_gap: float = 0.0


Query = GapQuery | RestrictQuery


@dataclass(frozen=True, slots=True)
class Solution:
    values: Vector
    detail: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Answer:
    index: int
    outcome: Outcome
    solution: Solution | None = None
    bound: float | None = None
    reason: str = ""
