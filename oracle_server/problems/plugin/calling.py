"""Calls a user's function with the arguments that its signature asks for."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import NoReturn

from gap_oracle import Cancellation, GapQuery, InputError, Parameters, Query, RestrictQuery
from gap_oracle.text import did_you_mean, shell_word

_EXTRAS = ("query", "parameters", "cancellation")


class UserFunction:
    """A user's gap or restrict function, called with the arguments that it declares.

    Arguments with known names are filled by name. The others get the query's vectors, in order.
    """

    def __init__(
        self, function: Callable[..., object], query_type: type[GapQuery | RestrictQuery]
    ) -> None:
        role = "gap" if query_type is GapQuery else "restrict"
        if not callable(function):
            raise InputError(f"{role}= must be a function, not {type(function).__name__}")
        self._function = function
        self.label = str(getattr(function, "label", f"the {role} function{_place(function)}"))
        self._fields = [field.name for field in fields(query_type)]
        arguments = self._match_arguments()
        self._given = {name for _, name in arguments}
        self._positional = [name for keyword, name in arguments if keyword is None]
        self._named = [(keyword, name) for keyword, name in arguments if keyword]
        needed = self._fields[: 1 if query_type is GapQuery else 2]
        if not (self.takes("query") or all(self.takes(name) for name in needed)):
            raise InputError(f"{self.label} must take ({', '.join(needed)}), or (query)")

    def takes(self, *names: str) -> bool:
        """Whether the function receives any of the arguments in `names`."""
        return not self._given.isdisjoint(names)

    def __call__(self, query: Query, parameters: Parameters, cancellation: Cancellation) -> object:
        """Call the function on one query."""
        offered: dict[str, object] = {"query": query, "cancellation": cancellation}
        for name in self._fields:
            offered[name] = getattr(query, name)
        if "parameters" in self._given:
            offered["parameters"] = _Parameters(parameters)
        named = {keyword: offered[name] for keyword, name in self._named}
        return self._function(*map(offered.get, self._positional), **named)

    def _match_arguments(self) -> Sequence[tuple[str | None, str]]:
        """Return (keyword, name of the value) for each argument. A None keyword is positional."""
        try:
            declared = inspect.signature(self._function).parameters
        except ValueError:  # A compiled function may have no signature.
            return [(None, name) for name in self._fields[:2]]
        known = (*self._fields, *_EXTRAS)
        unmatched = (
            [] if "query" in declared else [n for n in self._fields[:2] if n not in declared]
        )
        matched: list[tuple[str | None, str]] = []
        for name, argument in declared.items():
            keyword = None if argument.kind is argument.POSITIONAL_ONLY else name
            if name in known:
                matched.append((keyword, name))
            elif argument.kind is argument.VAR_KEYWORD or argument.default is not argument.empty:
                continue
            elif argument.kind is argument.VAR_POSITIONAL:
                matched = [(None, given) for given in [*(n for _, n in matched), *unmatched]]
                unmatched = []
            elif unmatched:
                matched.append((keyword, unmatched.pop(0)))
            else:
                raise InputError(
                    f"{self.label} has an unknown argument {name!r}{did_you_mean(name, known)}\n"
                    f"It can take {', '.join(known)}."
                )
        return matched


class _MissingParameterError(InputError, KeyError):
    __str__ = InputError.__str__


class _Parameters(dict[str, str]):
    """Parameters for a user's function. A missing key is an input error, not a solver's crash."""

    def __missing__(self, key: str) -> NoReturn:
        flag = f"--param {shell_word(str(key))}=VALUE"
        raise _MissingParameterError(f"the parameter {key!r} is missing; add {flag}")


def _place(function: Callable[..., object]) -> str:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f" at {Path(code.co_filename).name}, line {code.co_firstlineno}" if code else ""
