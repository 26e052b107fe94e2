"""The base of all adapters: the arguments of `load`, and an oracle with `value` and `apply`.

A live model is an object of a modelling tool, such as Pyomo, in the user's own program.
"""

import copy
import logging
import os
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

from gap_oracle import Description, InputError, Parameters, Vector
from gap_oracle.common.where import Where
from oracle_server.base import Problem
from oracle_server.solvers.base import Options
from oracle_server.spec import ObjectiveSpec, QuantitySpec, names_in

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Request:
    """What `load` was asked to do with a live model."""

    # If this is empty, the model's own objectives are used.
    objectives: tuple[ObjectiveSpec, ...]
    solver: str = "auto"
    options: Options = field(default_factory=dict)
    where: Where = field(default_factory=Where)
    # The expressions at the top level of a problem file. The model's own names take priority.
    namespace: Mapping[str, Any] = field(default_factory=dict)
    # Returns the hint for the error about an unknown objective name.
    hint: Callable[[str], str] | None = None
    # Quantities are only reported, so they add no variable to the problem.
    quantities: tuple[QuantitySpec, ...] = ()

    def names(self) -> list[str]:
        """Return the names in the objectives and conditions, which may refer to the model."""
        return [*names_in(self.objectives), *(each.name for each in self.where.conditions)]

    def expressions(self) -> list[tuple[str, Any]]:
        """Return the objectives that may be expressions from outside the model, by name."""
        given = [(each.text, each.target) for each in self.objectives if not each.names]
        named = (name for name in names_in(self.objectives) if name in self.namespace)
        return given + [(name, self.namespace[name]) for name in named]

    def resolve(
        self,
        objective: ObjectiveSpec | QuantitySpec,
        lookups: Sequence[Callable[[str], Any]],
        unknown: Callable[[str], str],
    ) -> tuple[str, Any]:
        """Return the objective's label and expression. `unknown` words the error for a bad name."""
        if not objective.names:
            return objective.text, objective.target
        if match := objective.resolve(*lookups, self.namespace.get):
            return match[0] or objective.text, match[1]
        name = objective.names[-1]
        hint = self.hint(name) if self.hint else f"Or give it an expression: {objective.example}"
        raise InputError(f"{name}: {unknown(name)} {hint}")


class Point(Protocol):
    """A point of a result, a blend, or a Solution."""

    @property
    def values(self) -> Vector:
        """The value of each objective."""

    @property
    def detail(self) -> Mapping[str, Any]:
        """The solution, with the variables that are not zero under "variables"."""


class LiveOracle(Problem):
    """The oracle that `load` returns for a model of a modelling tool."""

    # The conditions that the oracle was loaded with.
    where = Where()
    # The process in which the user can still change the model, if there is one.
    user_process: int | None = None
    _title = ""

    def from_file(self, name: str) -> Self:
        """Return a renamed copy for a problem file. It skips the check for model changes."""
        twin = copy.copy(self)
        twin._title, twin.user_process = name, None
        return twin

    def describe(self, parameters: Parameters) -> Description:
        """Describe the problem. Every run starts here, so a changed model is refused here."""
        if self.user_process == os.getpid() and self.has_changed():
            raise InputError("the model has changed since load; call oracle_server.load again")
        stated = super().describe(parameters)
        scope = self.where.scope({each.name: each.sense for each in stated.objectives})
        return replace(stated, name=self._title or stated.name, scope=scope)

    def has_changed(self) -> bool:
        """Return whether the user's model now differs from the one that was loaded."""
        return False

    @abstractmethod
    def value(self, point: Point, expression: Any) -> Any:
        """Return the value of a part of the model at a point, and leave the model as it is.

        Args:
            point: One of `result.points`, or a blend.
            expression: A variable, an expression, or the name of one. An indexed one gives a
                dict or an array, as is usual in its tool.

        Raises:
            InputError: The point is no solution of the model as it was loaded.

        Example:
            ```python
            wind = oracle.value(result.points[0], model.capacity["wind"])
            ```
        """

    @abstractmethod
    def apply(self, point: Point, *, duals: bool = False) -> dict[str, float] | None:
        """Store a point in the model, as the tool's own solve would.

        Args:
            point: One of `result.points` or `result.requested`, or a blend.
            duals: Solve again with the integers fixed, and store that optimum and its duals. A
                point is solved for the first objective, with the others capped at its values. A
                requested solution is solved for its own objective, under its own limits.
                Otherwise old duals are cleared.

        Returns:
            With `duals`, the price of each cap: what the objective gains for each unit by which
            the cap is relaxed. At a vertex of the front it is not unique, and a warning is logged.

        Raises:
            InputError: The point is no solution of the model as it now stands, the tool takes no
                solution from outside, or the model has no duals.

        Example:
            ```python
            oracle.apply(result.points[0])
            model.display()
            co2_price = oracle.apply(result.requested[0], duals=True)["co2"]
            ```
        """


class LeftBehind(Generic[T]):
    """Holds the user's model, which is left out when the oracle is pickled for a worker."""

    def __init__(self, held: T) -> None:
        self.held = held

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return LeftBehind, (None,)


def no_objective(tool: str) -> InputError:
    """Return the error for a model that has no objective and was given none."""
    return InputError(
        f"this {tool} model has no active objective; "
        'name some, as in objectives={"cost": "min", "co2": ("min", expression)}'
    )


def warn_of_constant(name: str, value: float) -> None:
    """Warn of an objective without variables, which is usually a mistake."""
    log.warning(
        "the objective %s depends on no variable, so it is always %.10g; "
        "build it from the model's variables, not from the results of a solve",
        name,
        value,
    )
