"""A dataclass that is quick to define, for the modules that every run imports.

`dataclass(frozen=True)` compiles six methods for each class. For all our classes, that took longer
than solving a small model. A light one compiles only `__init__`, and shares the other methods.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def light_dataclass(*, eq: bool = True) -> Callable[[type[T]], type[T]]:
    """As `dataclass(frozen=True, eq=eq)`, except that only the type checker refuses assignments.

    So a class that users hold must be a frozen dataclass instead.
    """

    def decorate(kind: Any) -> Any:
        dataclass(kind, eq=False, repr=False)
        methods = {"__repr__": _repr, **(_comparisons(kind) if eq else {})}
        for name in methods.keys() - vars(kind).keys():
            setattr(kind, name, methods[name])
        return kind

    return decorate


def _repr(self: Any) -> str:
    shown = [f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr]
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _comparisons(kind: Any) -> dict[str, Callable[..., object]]:
    values = attrgetter(*(each.name for each in fields(kind) if each.compare))

    def equals(self: object, other: object) -> object:
        return values(self) == values(other) if type(self) is type(other) else NotImplemented

    return {"__eq__": equals, "__hash__": lambda self: hash(values(self))}
