"""The conditions of `--where`, such as `cost <= 8000`. They are parsed, never evaluated.

A *region* is a condition that limits an objective on its worse side: an upper limit if it is
minimised, or a lower limit if it is maximised. The client can apply a region itself, through its
queries. Any other condition is a *constraint*, which the problem must impose. Client and server
tell them apart with `Condition.region_of`.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from gap_oracle.common import durations
from gap_oracle.errors import InputError
from gap_oracle.light_dataclass import light_dataclass
from gap_oracle.text import did_you_mean
from gap_oracle.values import Scope, Sense

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
_SPELLINGS = {"==": "=", "=<": "<=", "=>": ">=", "≤": "<=", "≥": ">=", "≠": "!=", "<>": "!="}
# What stands in quotes or brackets is part of a name, so only the last group is an operator.
_OPERATOR = re.compile(
    r"""(?<!\w)(?:"[^"]*"|'[^']*'|`[^`]*`)|\[[^][]*\]|\([^()]*\)|->|(<[=>]?|>=?|!=|=[=<>]?|[≤≥≠])"""
)
_BEST = re.compile(r"best(?:\s*([+-])\s*([\d.]+(?:e[+-]?\d+)?)\s*(%?))?", re.IGNORECASE)
_JOINING_COMMA = re.compile(r",(?!\d{3}\b)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


@light_dataclass()
class Condition:
    """One condition, as it was typed and in its three parts."""

    text: str
    name: str
    operator: str
    value: str
    # The flag that messages name.
    flag: str = "--where"

    def __str__(self) -> str:
        return f"{self.flag} {self.text!r}"

    def error(self, remark: str) -> InputError:
        """Return an error that quotes the condition."""
        return InputError(f"{self}: {remark}")

    @property
    def is_relative(self) -> bool:
        """Whether its value is relative to the best, as `best+5%` is."""
        return _BEST.fullmatch(self.value) is not None

    @property
    def plain(self) -> str:
        """Its text in the standard form that results show."""
        return f"{self.name} {self.operator} {self.value or repr('')}"

    def without_unit(self, unit: str) -> "Condition":
        """Return the condition with `unit` removed from its value, and a duration in seconds."""
        if not unit or self.is_relative:
            return self
        if unit == durations.UNIT and not math.isnan(seconds := durations.seconds_of(self.value)):
            return replace(self, value=repr(seconds))
        bare = self.value.removeprefix(unit).removesuffix(unit).strip()
        # Locales with a decimal comma put the currency last, so `1,200 €` is ambiguous.
        if self.value.startswith(unit) and _THOUSANDS.fullmatch(bare):
            bare = bare.replace(",", "")
        return replace(self, value=bare)

    def number(self, best: float | None = None) -> float:
        """Return the value as a number. A relative one, such as `best+5%`, needs `best`."""
        if not (relative := _BEST.fullmatch(self.value)):
            return self._finite(self.value)
        if best is None:
            raise self.error(
                "only a run knows the best value; limit an objective's worse side, and give "
                "that to 'approximator run' or to approximate(where=)"
            )
        sign, amount, percent = relative.groups("")
        step = self._finite(sign + amount) if amount else 0.0
        return best + (abs(best) * step / 100 if percent else step)

    def interval(self) -> tuple[float, float]:
        """Return the least and the largest number that it allows."""
        if self.operator == "!=":
            raise self.error("!= is for a table's columns; write <=, >= or =")
        number = self.number()
        lower = -math.inf if self.operator == "<=" else number
        return lower, math.inf if self.operator == ">=" else number

    def compare(self, left: Any, right: Any) -> Any:
        """Apply the operator to two numbers or arrays."""
        return _COMPARISONS[self.operator](left, right)

    def objective_of(self, names: Iterable[str]) -> str | None:
        """Return the objective that it names, exactly or else uniquely in any letter case."""
        known = list(names)
        alike = [name for name in known if name.casefold() == self.name.casefold()]
        return self.name if self.name in known else alike[0] if len(alike) == 1 else None

    def region_of(self, objectives: Mapping[str, Sense]) -> str | None:
        """Return the objective that it limits on the worse side, if there is one."""
        name = self.objective_of(objectives)
        if name is None or self.operator != ("<=" if objectives[name] == Sense.MIN else ">="):
            return None
        return name

    def _finite(self, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            hint = "; write it with no comma" if "," in text else ""
            raise self.error(f"{self.value!r} is not a finite number, such as 8000 or 1.5e6{hint}")
        return number


@light_dataclass()
class Where:
    """The conditions that a problem is loaded with."""

    conditions: tuple[Condition, ...] = ()
    # Whether the client applies the regions among the conditions, so that the problem need not.
    leave_regions: bool = False

    def __bool__(self) -> bool:
        return bool(self.conditions)

    def constraints(self, objectives: Mapping[str, Sense]) -> list[Condition]:
        """Return the conditions that the problem, and not the client, must impose."""
        return [
            condition
            for condition in self.conditions
            if not (self.leave_regions and condition.region_of(objectives))
        ]

    def scope(self, objectives: Mapping[str, Sense]) -> Scope:
        """Return the constraints as the result records them."""
        return Scope(tuple(each.plain for each in self.constraints(objectives)))

    def refuse_constraints(self, objectives: Mapping[str, Sense]) -> None:
        """Refuse any constraint, for a problem that cannot impose one."""
        for condition in self.constraints(objectives):
            if condition.region_of(objectives):
                raise condition.error("give this to 'approximator run' or to approximate(where=)")
            if condition.objective_of(objectives):
                raise condition.error("this problem can limit an objective on its worse side only")
            raise condition.error(
                f"there is no objective {condition.name!r}"
                f"{did_you_mean(condition.name, objectives)}\n"
                f"The objectives are: {', '.join(objectives)}."
            )


def parse_conditions(texts: str | Iterable[str] | None) -> tuple[Condition, ...]:
    """Parse the `where` argument, which is one text or several."""
    if texts is None or isinstance(texts, str):
        texts = [texts] if texts else []
    if isinstance(texts, Mapping) or not isinstance(texts, Iterable):
        raise InputError("where takes a list of texts, such as ['cost <= 8000']")
    return tuple(map(parse_condition, texts))


def parse_caps(texts: str | Iterable[str] | None) -> tuple[tuple[Condition, ...], ...]:
    """Parse the `at` argument. Each text is one condition, or several that commas join."""
    if texts is None or isinstance(texts, str):
        texts = [texts] if texts else []
    texts = list(texts) if isinstance(texts, Iterator) else texts
    is_list = isinstance(texts, Iterable) and not isinstance(texts, Mapping)
    if not is_list or not all(isinstance(text, str) for text in texts):
        raise InputError("at takes a list of texts, such as ['co2 <= 2e6']")
    return tuple(
        tuple(parse_condition(each.strip(), "--at") for each in _joined_parts(text))
        for text in texts
    )


def _joined_parts(text: str) -> list[str]:
    """Split joined conditions at the first comma between operators. Names may hold commas."""
    cuts = [-1]
    for first, second in pairwise(match for match in _OPERATOR.finditer(text) if match[1]):
        comma = _JOINING_COMMA.search(text, first.end(), second.start())
        if comma is None:
            raise InputError(f"--at {text!r}: join caps with a comma, as in 'co2 <= 5, land <= 9'")
        cuts.append(comma.start())
    return [text[start + 1 : end] for start, end in pairwise([*cuts, len(text)])]


def parse_condition(text: str, flag: str = "--where") -> Condition:
    """Parse a name, an operator and a value, such as `cost <= 8000`."""
    if not isinstance(text, str):
        raise InputError(f"where takes texts, such as 'cost <= 8000', not a {type(text).__name__}")
    found = [match for match in _OPERATOR.finditer(text) if match[1]]
    limits = [match for match in found if _SPELLINGS.get(match[1], match[1]) in ("<=", ">=")]
    if len(limits) > 1:
        raise InputError(f"{flag} {text!r}: give each limit a {flag} of its own")
    if not found:
        raise InputError(
            f"{flag} {text!r}: write a name, then <=, >= or =, then a value, all in quotes, "
            "such as 'cost <= 8000'"
        )
    match = (limits or found)[0]
    name, value = text[: match.start()].strip(), text[match.end() :].strip()
    sign = _SPELLINGS.get(match[1], match[1])
    condition = Condition(text, _unquoted(name), sign, _unquoted(value), flag)
    if sign not in _COMPARISONS:
        raise condition.error(f"a limit includes its value, so write {sign}= in place of {sign}")
    if not name or not value:
        raise condition.error(f"it lacks a {'value' if name else 'name'}, as in 'cost <= 8000'")
    return condition


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'`" else text
