"""A problem file's `build(**parameters)`: one instance for each choice of its parameters."""

import inspect
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Oracle,
    OracleError,
    Outcome,
    Parameter,
    Parameters,
    RestrictQuery,
)
from gap_oracle.text import abridged
from oracle_server.base import Problem, check_parameters, fingerprint
from oracle_server.quantities import declaring

# How many built instances each process keeps, and how many fingerprints it remembers.
MOST_INSTANCES = 8
_MOST_FINGERPRINTS = 4096

_CANCELLED = Answer(0, Outcome.UNKNOWN, reason="cancelled")

Value = bool | int | float | str
Build = Callable[[Mapping[str, Value]], Oracle]


class Signature:
    """The parameters of a user's `build`, each of which is parsed by the type of its default."""

    def __init__(self, function: Callable[..., object]) -> None:
        listed = inspect.signature(function).parameters.values()
        for each in listed:
            if each.kind is each.POSITIONAL_ONLY:
                raise InputError(f"`build` is called with keywords, so {each.name} must take one")
        named = [
            each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        self._takes_any = any(each.kind is each.VAR_KEYWORD for each in listed)
        self._required = [each.name for each in named if each.default is each.empty]
        self._defaults = {
            each.name: _plain(each.default)
            for each in named
            if isinstance(each.default, Real | str)
        }
        self.parameters = tuple(
            Parameter(each.name, None if each.default is each.empty else _text(each.default))
            for each in named
        )

    def arguments(self, parameters: Parameters) -> dict[str, Value]:
        """Return the keyword arguments that these parameters stand for."""
        known = [each.name for each in self.parameters]
        check_parameters(
            parameters, self._required, [*known, *parameters] if self._takes_any else known
        )
        return {
            name: _parsed(name, text, self._defaults.get(name)) for name, text in parameters.items()
        }

    def digest(self, arguments: Mapping[str, Value]) -> str:
        """Return a digest that is the same whether a default is given or left out."""
        return fingerprint(self._defaults | dict(arguments))


def _plain(default: Any) -> Value:
    if isinstance(default, bool | str):
        return default
    return int(default) if isinstance(default, Integral) else float(default)


def _text(default: object) -> str:
    return str(default).lower() if isinstance(default, bool) else abridged(str(default), 200)


def _parsed(name: str, text: str, default: Value | None) -> Value:
    if default is None or isinstance(default, str):
        return text
    if isinstance(default, bool):
        if (word := text.strip().lower()) not in ("true", "false"):
            raise InputError(f"the parameter {name} takes true or false, not {abridged(text)!r}")
        return word == "true"
    if isinstance(default, int):
        with suppress(ValueError):
            return int(text)
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return int(number) if isinstance(default, int) and number.is_integer() else number
    raise InputError(f"the parameter {name} takes a number, not {abridged(text)!r}")


class _Instance(NamedTuple):
    oracle: Oracle
    description: Description


class _Instances:
    """The most recently used instances of one process."""

    def __init__(self, build: Build, workers: int | None) -> None:
        self.build, self._workers = build, workers
        self._kept: OrderedDict[str, _Instance] = OrderedDict()
        self._fingerprints: OrderedDict[str, str] = OrderedDict()
        # A slow build must not hold up the queries on instances that are ready.
        self._looking, self._building = threading.Lock(), threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Build, int | None]]:
        return _Instances, (self.build, self._workers)

    def get(self, key: str, arguments: Mapping[str, Value]) -> _Instance:
        if found := self._find(key):
            return found
        with self._building:
            if found := self._find(key):
                return found
            built = self._built(key, arguments)
            with self._looking:
                self._kept[key] = built
                if len(self._kept) > MOST_INSTANCES:
                    self._kept.popitem(last=False)
            return built

    def _find(self, key: str) -> _Instance | None:
        with self._looking:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def _built(self, key: str, arguments: Mapping[str, Value]) -> _Instance:
        oracle = self.build(arguments)
        if self._workers and isinstance(oracle, Problem):
            oracle = oracle.with_concurrency(self._workers)
        stated = oracle.describe({})
        digest = fingerprint("build", stated.fingerprint, key)
        # An evicted instance may be rebuilt while callers hold its description, so it must match.
        if self._fingerprints.setdefault(key, digest) != digest:
            raise OracleError(
                "`build` has made another problem from the same parameters; seed its random "
                "numbers, and leave its data unchanged while the oracle runs"
            )
        self._fingerprints.move_to_end(key)
        if len(self._fingerprints) > _MOST_FINGERPRINTS:
            self._fingerprints.popitem(last=False)
        return _Instance(oracle, replace(stated, fingerprint=digest))


class Scenarios(Problem):
    """Passes each query to the instance that its parameters select."""

    # The solver is unknown until an instance is built, whose description may then raise this value.
    concurrency = 1

    def __init__(self, name: str, signature: Signature, build: Build) -> None:
        self._name, self._signature = name, signature
        self._instances = _Instances(build, None)
        self.accepted_parameters = signature.parameters

    def with_concurrency(self, concurrency: int) -> Self:
        """A copy whose instances take this many queries at once."""
        twin = super().with_concurrency(concurrency)
        twin._instances = _Instances(self._instances.build, concurrency)
        return twin

    def outline(self) -> Description:
        """Return a description without objectives, since only an instance has them."""
        return Description(self._name, ())

    def describe(self, parameters: Parameters) -> Description:
        """Describe the instance, which has its own concurrency, scope and kind of fingerprint."""
        shared = super().describe(parameters)
        own = self.describe_instance(parameters)
        own = declaring(own, None, self.units)
        return replace(own, parameters=shared.parameters, inputs=(*shared.inputs, *own.inputs))

    def quantities_of(self, detail: Mapping[str, Any], parameters: Parameters) -> dict[str, float]:
        """Ask the instance."""
        oracle = self._instance(parameters).oracle
        return oracle.quantities_of(detail, {}) if isinstance(oracle, Problem) else {}

    def describe_instance(self, parameters: Parameters) -> Description:
        """Build the instance if need be, and describe it."""
        return self._instance(parameters).description

    def solve_gap(
        self, query: GapQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Ask the instance."""
        answers = self._instance(parameters).oracle.gap([query], {}, cancellation)
        return next(iter(answers), _CANCELLED)

    def solve_restrict(
        self, query: RestrictQuery, parameters: Parameters, cancellation: Cancellation
    ) -> Answer:
        """Ask the instance."""
        answers = self._instance(parameters).oracle.restrict([query], {}, cancellation)
        return next(iter(answers), _CANCELLED)

    def _instance(self, parameters: Parameters) -> _Instance:
        arguments = self._signature.arguments(parameters)
        return self._instances.get(self._signature.digest(arguments), arguments)
