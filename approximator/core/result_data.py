"""What a result holds, and how it is written. docs/results.md describes every field."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, Final, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from gap_oracle import FingerprintKind, Objective, Quantity, Scope, Sense

FORMAT: Final = 3
# Fields that a file leaves out when they are None.
_OPTIONAL_FIELDS = "migrated_from", "covers", "region"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")

# The detail of a blend that is listed only as a witness. Its true detail may be large.
WITNESS_DETAIL = {"witness": "a blend of other solutions"}

Number = int | float
Count = Annotated[int, msgspec.Meta(ge=0)]
Status = Literal["complete", "partial", "infeasible"]
# {"relative": 0.01} or {"absolute": 500}
Claim = Annotated[
    dict[Literal["relative", "absolute"], Count | Annotated[float, msgspec.Meta(ge=0)]],
    msgspec.Meta(min_length=1, max_length=1),
]
# One limit per objective, in the problem's units. None sets no limit.
Corner = tuple[Number | None, ...]
# The value of each quantity, by name. None means that it is not known.
Quantities = dict[str, Number | None]
RequestedStatus = Literal["optimal", "found", "infeasible", "unknown"]


@dataclass(frozen=True)
class ProblemInfo:
    """Which problem a result is about."""

    name: str
    fingerprint: str
    parameters: dict[str, str]
    # What was left out of the input. No claim covers that part.
    scope: Scope = field(default_factory=Scope)
    # None in a result that was migrated, or stopped before its problem was loaded.
    fingerprint_kind: FingerprintKind | None = None
    # Digests of the files that it was read from, which no output may replace.
    inputs: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class ObjectiveResult:
    """An objective, with the tolerance that was asked for and the one that is proved."""

    name: str
    sense: Sense
    asked: Claim | None
    proved: Claim | None
    # The best value found for this objective alone.
    best: Number | None = None
    unit: str = ""


class _NamedValues:
    @property
    def objective_names(self) -> tuple[str, ...]:
        """The name of each of `values`, for a solution of a result."""
        names: tuple[str, ...] = self.__dict__.get("_names", ())
        return names


@dataclass(frozen=True)
class Point(_NamedValues):
    """A solution: its value in each objective, and the oracle's description of it."""

    values: tuple[Number, ...]
    detail: dict[str, Any]
    quantities: Quantities = field(default_factory=dict)


@dataclass(frozen=True)
class Requested(_NamedValues):
    """The best solution in one objective under some limits, as --ends and --at ask for it."""

    # Such as "best cost" or "co2 <= 2e6".
    label: str
    # The objective that was optimised.
    objective: str
    # The caps by name, including those of the region.
    limits: dict[str, Number]
    # Only a proof in the certificate gives "optimal" or "infeasible".
    status: RequestedStatus
    # The same fields as in a Point. They are None if there is no solution.
    values: tuple[Number, ...] | None = None
    detail: dict[str, Any] | None = None
    quantities: Quantities | None = None
    # No solution within the limits is better than this in `objective`.
    bound: Number | None = None

    @property
    def point(self) -> Point | None:
        """Its solution, if it has one."""
        if self.values is None:
            return None
        point = Point(self.values, self.detail or {}, self.quantities or {})
        point.__dict__["_names"] = self.objective_names
        return point


@dataclass(frozen=True)
class Calls:
    """The queries of a run, and the rounds and requests that carried them."""

    gap: Count = 0
    restrict: Count = 0
    inferred: Count = 0
    rounds: Count = 0
    rpcs: Count = 0
    # Evaluations of the user's functions. The field is saved only if the oracle counts them.
    evaluations: Count = 0

    def __add__(self, other: "Calls") -> "Calls":
        return Calls(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True)
class HalfSpace:
    """No solution within `limits` has a weighted sum below `bound`, with maxima negated."""

    weights: tuple[Annotated[float, msgspec.Meta(ge=0)], ...]
    bound: float
    limits: Corner


@dataclass(frozen=True)
class StoredFacts:
    """Solutions, empty corners and half-spaces, in the problem's own units."""

    solutions: tuple[Point, ...] = ()
    empty: tuple[Corner, ...] = ()
    half_spaces: tuple[HalfSpace, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.solutions or self.empty or self.half_spaces)

    def __or__(self, other: "StoredFacts") -> "StoredFacts":
        """The facts of both. Of solutions with the same values, the first is kept."""
        solutions: dict[tuple[Number, ...], Point] = {}
        for each in (*self.solutions, *other.solutions):
            solutions.setdefault(each.values, each)
        return StoredFacts(
            tuple(solutions.values()),
            tuple(dict.fromkeys([*self.empty, *other.empty])),
            tuple(dict.fromkeys([*self.half_spaces, *other.half_spaces])),
        )


@dataclass(frozen=True)
class Certificate:
    """All that the oracle said. No solution is at least as good as a corner listed here."""

    declared: tuple[Objective, ...] = ()
    # Every nondominated solution found. A solution that is also a point has its detail only in
    # `points`.
    solutions: tuple[Point, ...] = ()
    # `empty` holds the corners that the proof of `proved` needs, and `also_empty` the others.
    empty: tuple[Corner, ...] = ()
    also_empty: tuple[Corner, ...] = ()
    # Positions in `solutions`, of which no two can share a covering point.
    witnesses: tuple[Count, ...] = ()
    # The options that shaped the search. A resumed run compares its own with them.
    request: dict[str, Any] = field(default_factory=dict)
    half_spaces: tuple[HalfSpace, ...] = ()
    # Whether the oracle declared that blends of solutions are solutions.
    convex: bool = False
    # Values of solutions or blends, of which no two can share a point that covers within
    # `smallest_at` times the tolerance.
    smallest_witnesses: tuple[tuple[Number, ...], ...] = ()
    # Facts from an earlier run that the oracle has not confirmed. No claim rests on them.
    unconfirmed: StoredFacts = StoredFacts()
    # The quantities as the oracle declared them.
    quantities: tuple[Quantity, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False)
class ResultData:
    """The points of a trade-off, what is proved about them, and what that cost."""

    format: Literal[3]
    # The format in which the answers were first written, if older. They may hold a false claim.
    migrated_from: Literal[1, 2] | None = None
    status: Status
    reason: str = ""
    notices: tuple[str, ...] = ()
    problem: ProblemInfo
    algorithm: str
    objectives: tuple[ObjectiveResult, ...]
    points: tuple[Point, ...]
    # The solutions of --ends, then those of --at. No claim about `points` rests on them.
    requested: tuple[Requested, ...] = ()
    # "blends" where blends of the points cover, and not the points themselves.
    # "found" where the solver is a heuristic, and the points cover only the solutions it found.
    covers: Literal["blends", "found"] | None = None
    # Limits on objectives, by name. Every claim speaks of the solutions within them.
    region: dict[str, Number] | None = None
    size_lower_bound: Count
    # No smaller set covers within this multiple of `asked`.
    smallest_at: Annotated[float, msgspec.Meta(gt=0)] | None = None
    # The best values that an unseen solution could have where the proof is weakest.
    # While no tolerance is proved: a corner under which anything may lie, None for no limit.
    weakest: Corner | None = None
    calls: Calls
    seconds: float
    certificate: Certificate

    def __post_init__(self) -> None:
        self._name_values(*self.points, *self.requested)

    def _name_values(self, *points: _NamedValues) -> None:
        names = tuple(each.name for each in self.objectives)
        for point in points:
            point.__dict__["_names"] = names

    @property
    def values(self) -> NDArray[np.float64]:
        """A row for each point and a column for each objective."""
        rows = np.array([point.values for point in self.points], dtype=float)
        return rows.reshape(len(self.points), len(self.objectives))

    @property
    def quantity_names(self) -> tuple[str, ...]:
        """The keys of each point's `quantities`, in order."""
        return tuple(each.name for each in self.certificate.quantities)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each objective and quantity that has one, by name."""
        units = {each.name: each.unit for each in self.objectives}
        units |= {each.name: each.unit for each in self.certificate.quantities}
        return {name: unit for name, unit in units.items() if unit}

    @property
    def facts(self) -> StoredFacts:
        """The facts on which the claims rest. The points come first, as they have the details."""
        known = self.certificate
        solutions = [each for each in known.solutions if each.detail != WITNESS_DETAIL]
        corners = (*known.empty, *known.also_empty)
        return StoredFacts((*self.points, *solutions), corners, known.half_spaces)

    def to_dict(self) -> dict[str, Any]:
        """The content of the result file, as plain dicts and lists."""
        document: dict[str, Any] = json.loads(msgspec.json.encode(self._fields()))
        return document

    def to_json(self) -> str:
        """The text of the result file, with a line for each field."""
        return "".join(self.json_parts())

    def json_parts(self) -> Iterator[str]:
        """`to_json` in pieces, since a large model's points take tens of megabytes."""
        for count, (name, value) in enumerate(self._fields().items()):
            yield f'{"," if count else "{"}\n "{name}": '
            if name == "points" and value:
                yield from (
                    f"{', ' if i else '['}{_one_line(each)}" for i, each in enumerate(value)
                )
                yield "]"
            else:
                yield _one_line(value)
        yield "\n}\n"

    def _fields(self) -> dict[str, Any]:
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        own["calls"] = {k: v for k, v in vars(self.calls).items() if v or k != "evaluations"}
        return {k: v for k, v in own.items() if v is not None or k not in _OPTIONAL_FIELDS}

    def __repr__(self) -> str:
        return f"<Result of {self.problem.name!r}: {self.status}, {len(self.points)} points>"


def plain_number(value: float) -> Number:
    """`value` as an int if it is whole and a double holds it exactly, and otherwise as a float."""
    return int(value) if abs(value) <= 2**53 and value == int(value) else float(value)


def plain_numbers(values: NDArray[np.float64]) -> list[Number]:
    """`plain_number` for many finite values."""
    numbers, whole = values.astype(object), (values == np.rint(values)) & (np.abs(values) <= 2**53)
    numbers[whole] = values[whole].astype(np.int64)
    plain: list[Number] = numbers.tolist()
    return plain


def is_long_table(detail: Mapping[Any, Any]) -> bool:
    """Whether `detail` holds only numbers, and so many that NumPy is faster than a loop."""
    return len(detail) > 64 and set(map(type, detail.values())) <= {int, float}


def _one_line(value: object) -> str:
    text = msgspec.json.format(msgspec.json.encode(value), indent=0).decode()
    # With everything but ASCII escaped, users' text cannot control a terminal in any locale.
    return text if text.isascii() else _NOT_ASCII.sub(lambda run: json.dumps(run[0])[1:-1], text)
