"""What a user asks of a live model, and what its oracle offers beyond answering queries."""

import copy
import logging
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

from gap_oracle import Description, InputError, Parameters, Sense, Vector
from gap_oracle.common.where import Where
from gap_oracle.validation import check_objective_count
from oracle_server.base import Problem
from oracle_server.solvers.base import Options
from oracle_server.spec import readings, sense_of

log = logging.getLogger(__name__)

T = TypeVar("T")

_FROM_VARIABLES = "build it from the model's variables, not from the results of a solve"


@dataclass(frozen=True, eq=False)
class RequestedObjective:
    """One entry of `objectives`. Without an expression, `name` names a part of the model."""

    name: str
    sense: Sense
    expression: Any = None

    def readings(self) -> list[tuple[str, str]]:
        """Each label and name that it may stand for; none if it has an expression."""
        if self.expression is None:
            return [(label or name, name) for label, name in readings(self.name)]
        return [(self.name, self.expression)] if isinstance(self.expression, str) else []


class UnknownObjectiveError(InputError):
    """The model has no part of that name. A problem file may have, and has another cure."""

    asked: RequestedObjective
    fault: str

    @classmethod
    def of(cls, asked: RequestedObjective, fault: str) -> Self:
        given = f'{{"{asked.readings()[-1][0]}": ("{asked.sense}", expression)}}'
        error = cls(f"{fault} Or give it an expression: objectives={given}")
        error.asked, error.fault = asked, fault
        return error


@dataclass(frozen=True, eq=False)
class Request:
    # None of them means the model's own objectives.
    objectives: tuple[RequestedObjective, ...]
    solver: str
    options: Options
    where: Where

    def names(self) -> list[str]:
        """Whatever may name a part of the model."""
        named = [name for asked in self.objectives for _, name in asked.readings()]
        return named + [condition.name for condition in self.where.conditions]

    def expressions(self) -> list[Any]:
        return [asked.expression for asked in self.objectives if not asked.readings()]


class Point(Protocol):
    """A point of a result, a blend, or a Solution."""

    @property
    def values(self) -> Vector: ...

    @property
    def detail(self) -> Mapping[str, Any]: ...


class LiveOracle(Problem):
    _title = ""
    where = Where()  # What it was loaded with.

    def named(self, name: str) -> Self:
        twin = copy.copy(self)
        twin._title = name
        return twin

    def describe(self, parameters: Parameters) -> Description:
        stated = super().describe(parameters)
        scope = self.where.scope({each.name: each.sense for each in stated.objectives})
        return replace(stated, name=scope.label(self._title or stated.name))

    @abstractmethod
    def value(self, point: Point, expression: Any) -> Any:
        """The value at `point` of a variable or an expression of the model."""

    @abstractmethod
    def apply(self, point: Point) -> None:
        """Put `point` into the model, as the tool's own solve would, if it is a solution there."""


def requested_objectives(objectives: Mapping[str, Any]) -> tuple[RequestedObjective, ...]:
    if not isinstance(objectives, Mapping):
        raise InputError(
            'objectives maps names to senses, such as {"cost": "min", "co2": ("min", expression)}'
        )
    check_objective_count(len(objectives))
    return tuple(_requested(name, given) for name, given in objectives.items())


def _requested(name: object, given: Any) -> RequestedObjective:
    if not isinstance(name, str) or not name:
        raise InputError(
            f"a key of objectives is a name, not {type(name).__name__ if name != '' else 'empty'}; "
            'write {"co2": ("min", expression)}'
        )
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    sense, expression = given if is_pair else (given, None)
    if not isinstance(sense, str):
        raise InputError(f'the objective {name} must be "min", "max", or ("min", expression)')
    if is_pair and expression is None:
        raise InputError(f"the expression of the objective {name} is None; {_FROM_VARIABLES}")
    return RequestedObjective(name, sense_of(name, sense), expression)


class LeftBehind(Generic[T]):
    """Holds the user's model, which does not travel when the oracle is sent to a worker."""

    def __init__(self, held: T) -> None:
        self.held = held

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return LeftBehind, (None,)


def no_objective(tool: str) -> InputError:
    return InputError(
        f"this {tool} model has no active objective; "
        'name some, as in objectives={"cost": "min", "co2": ("min", expression)}'
    )


def warn_of_constant(name: str, value: float) -> None:
    log.warning(
        "the objective %s depends on no variable, so it is always %.10g; %s",
        name,
        value,
        _FROM_VARIABLES,
    )


def check_labels(labels: list[str]) -> None:
    if len(set(labels)) < len(labels):
        raise InputError(f"two of the objectives {', '.join(labels)} share a name; label each")
