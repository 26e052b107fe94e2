"""Reads whatever a user's function returns as an Answer."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

import numpy as np

from gap_oracle import Answer, Outcome, Solution, Vector, details

_NONE = Answer(0, Outcome.NONE)


class UnreadableError(Exception):
    """A return value is no answer. The message completes "the function returned ..."."""


def as_answer(returned: object, names: Sequence[str]) -> Answer:
    """Convert what a user's function returned to an Answer. `names` are the objectives' names.

    It may be None, values, (values, detail), (values, detail, bound), a Solution, an Outcome or an
    Answer.
    """
    match returned:
        case None:
            return _NONE
        case tuple() | list():
            wrapped = 1 <= len(returned) <= 3 and _is_wrapped(returned, len(names))
            return _found(names, *returned) if wrapped else _found(names, returned)
        case Outcome():
            return Answer(0, returned)
        case Answer(_, outcome, solution, bound, reason):
            if outcome not in tuple(Outcome):
                raise UnreadableError(f"the outcome {outcome!r}, which is no gap_oracle.Outcome")
            found = None if solution is None else as_answer(solution, names).solution
            return Answer(0, Outcome(outcome), found, _bound(bound), str(reason))
        case Solution(values, detail, quantities):
            return _found(names, values, detail, quantities=quantities)
        case _:
            return _found(names, returned)


def _is_wrapped(returned: Sequence[object], objectives: int) -> bool:
    """Whether a sequence is (values, detail, ...) and not the values themselves."""
    first, *rest = returned
    if _number(first) is None:
        return not isinstance(first, str | None)
    return objectives == 1 and bool(rest) and _number(rest[0]) is None


def _found(
    names: Sequence[str],
    values: object,
    detail: object = None,
    bound: object = None,
    *,
    quantities: object = None,
) -> Answer:
    try:
        further = _numbers_in(quantities or values, names)
        solution = Solution(_values(values, names), details.normalize(detail), further)
    except details.NestingError:
        raise UnreadableError(
            f"a detail that contains itself, or is nested over {details.MAX_DEPTH} levels deep"
        ) from None
    return Answer(0, Outcome.FOUND, solution, _bound(bound))


def _values(values: object, names: Sequence[str]) -> Vector:
    if type(values) is tuple and len(values) == len(names) and {*map(type, values)} == {float}:
        return values
    listed: list[object]
    if callable(items := getattr(values, "items", None)) and dict(items()).keys() & names:
        values = dict(items())  # A pandas row is read by its labels too.
    if isinstance(values, Mapping):
        if missing := [name for name in names if name not in values]:
            raise UnreadableError(f"values without the objective {missing[0]!r}")
        listed = [values[name] for name in names]
    elif _number(values) is None and isinstance(values, Iterable) and not isinstance(values, set):
        listed = list(values)
    else:
        listed = [values]
    vector = tuple(number for value in listed if (number := _number(value)) is not None)
    if not len(vector) == len(listed) == len(names):
        shown = " ".join(repr(values).split())[:80]
        raise UnreadableError(
            f"{shown}; return None, or a number for each of {', '.join(names)}, "
            "or the pair (those numbers, a detail)"
        )
    return vector


def _numbers_in(mapping: object, names: Sequence[str]) -> dict[str, float]:
    """Return a mapping's numeric entries other than the objectives, as possible quantities."""
    entries = mapping.items() if isinstance(mapping, Mapping) else ()
    found = {str(key): _number(value) for key, value in entries if key not in names}
    return {key: number for key, number in found.items() if number is not None}


def _bound(bound: object) -> float | None:
    number = _number(bound)
    if number is None and bound is not None:
        raise UnreadableError(f"a bound that is a {type(bound).__name__}, not a number")
    return number


def _number(value: object) -> float | None:
    if type(value) is float or value is None:  # A fast path for the usual cases.
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return None
