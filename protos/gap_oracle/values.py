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
    """Whether an objective is minimised or maximised."""

    MIN = "min"
    MAX = "max"

    @cached_property
    def sign(self) -> float:
        """The factor that turns a value into one to minimise, and back."""
        return 1.0 if self is Sense.MIN else -1.0


class Outcome(StrEnum):
    """How a query ended.

    FOUND comes with a solution, and NONE proves that there is none. UNKNOWN proves nothing
    beyond its bound. UNBOUNDED says that the score of a Restrict query falls without end.
    """

    FOUND = "found"
    NONE = "none"
    UNKNOWN = "unknown"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True, slots=True)
class Objective:
    """An objective, with what is known about its values.

    Attributes:
        name: Its name, unique within the problem.
        sense: "min" or "max".
        lower_bound: A bound that holds for every feasible solution. It may be loose.
        upper_bound: The same, from above.
        integral: Every value is a whole number.
        smallest_magnitude: Every value is zero, or at least this far from zero.
        unit: Text to show with the values.
        rounding: How far a solution may miss a limit through the solver's tolerances.

    Example:
        ```python
        Objective("cost", "min", lower_bound=0, unit="EUR")
        ```
    """

    name: str
    sense: Sense
    lower_bound: float | None = None
    upper_bound: float | None = None
    integral: bool = False
    smallest_magnitude: float = 0.0
    unit: str = ""
    rounding: float = 0.0

    def __post_init__(self) -> None:
        """Convert the sense to a `Sense`, and NumPy's numbers to types that JSON can hold."""
        object.__setattr__(self, "sense", Sense(self.sense))
        object.__setattr__(self, "integral", bool(self.integral))
        for name in "lower_bound", "upper_bound", "smallest_magnitude", "rounding":
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, float(number))


@dataclass(frozen=True, slots=True)
class Quantity:
    """A number that describes a solution and is not an objective.

    Attributes:
        name: Its name, unique among the quantities and the objectives.
        unit: Text to show with the values.
        digest: Text that changes with its definition. Without one, no stored value is used again.
        affine: Its value at a blend of solutions is the same blend of their values.

    Example:
        ```python
        Quantity("wind", unit="MW", digest="sum of p_nom, v1", affine=True)
        ```
    """

    name: str
    unit: str = ""
    digest: str = ""
    affine: bool = False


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
class Parameter:
    """A parameter that selects an instance.

    Attributes:
        name: Its key, as in `--param NAME=VALUE`.
        default: The value that is used if none is given. None means that it is required.
    """

    name: str
    default: str | None = None


@dataclass(frozen=True, slots=True)
class Description:
    """What an oracle says about its problem and its abilities.

    Attributes:
        name: The problem's name, for people.
        objectives: The objectives, in the order of every vector.
        fingerprint: Text that identifies the instance. Resuming a run needs one.
        supports_restrict: The oracle answers Restrict queries.
        supports_zero_slack: It takes queries that leave no gap.
        concurrency: How many queries it works on at once.
        max_batch: The most queries in one call.
        convex: Any convex combination of solutions is a solution.
        scope: What was left out of the problem as it was loaded.
        fingerprint_kind: How far the fingerprint can be trusted.
        inputs: Digests that identify the input files, so that no output replaces one.
        quantities: The further numbers that each solution reports.
        parameters: The parameters that it takes, for `approximator describe`.
        guarantee: The solver is only sure to come within a factor 1 + guarantee of the best.
        heuristic: The solver guarantees nothing, so every answer is UNKNOWN and has no bound.

    Example:
        ```python
        Description("beam", (Objective("mass", "min"), Objective("stiffness", "max")))
        ```
    """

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
    # Whether `convex` was verified from the model itself, and not merely declared.
    convexity_verified: bool = False
    parameters: tuple[Parameter, ...] = ()
    guarantee: float = 0.0
    heuristic: bool = False
    quantities: tuple[Quantity, ...] = ()

    @property
    def runs_user_code(self) -> bool:
        """Whether the solver is a user's own function, class or program."""
        return self.fingerprint_kind is not FingerprintKind.COMPLETE


@dataclass(frozen=True, slots=True)
class GapQuery:
    """Find a solution at least as good as `accept`, or say that none is as good as `refute`.

    `time_budget` is as in `RestrictQuery`.
    """

    accept: Vector
    refute: Vector
    time_budget: float = 0.0


@dataclass(frozen=True, slots=True)
class RestrictQuery:
    """Minimise the weighted score over the solutions at least as good as `limits`.

    A solve that takes more than `time_budget` seconds, unless that is 0, may answer UNKNOWN with
    its best solution and its bound. An oracle may ignore the budget.
    """

    limits: Vector
    weights: Vector
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    time_budget: float = 0.0


Query = GapQuery | RestrictQuery


@dataclass(frozen=True, slots=True)
class Solution:
    """A feasible solution.

    Attributes:
        values: Its value in each objective.
        detail: What a person needs to act on it, such as its variables.
        quantities: The value of each quantity of the description, by name.
    """

    values: Vector
    detail: Mapping[str, Any] = field(default_factory=dict)
    quantities: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Answer:
    """The answer to one query.

    Attributes:
        index: The query's position in its batch.
        outcome: How the query ended.
        solution: Required with FOUND. With UNKNOWN, any solution that was met.
        bound: For Restrict, a score that no solution within the limits beats.
        reason: For people: why the solver gave up, or why nothing is feasible.
        further_solutions: Other feasible solutions that were met, within the limits or not.
        saved_seconds: For an answer from a server's cache, how long its solve took.
        evaluations: At how many points the solve evaluated the user's functions, if that is known.

    Example:
        ```python
        Answer(0, Outcome.FOUND, Solution((3.1, 88.0), {"wall": 4}), bound=-88.0)
        ```
    """

    index: int
    outcome: Outcome
    solution: Solution | None = None
    bound: float | None = None
    reason: str = ""
    further_solutions: tuple[Solution, ...] = ()
    saved_seconds: float = field(default=0.0, compare=False)
    evaluations: int = field(default=0, compare=False)
