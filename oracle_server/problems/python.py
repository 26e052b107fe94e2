"""The python kind: a user's file that defines `oracle`, or a live `model`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Oracle,
    Parameters,
    RestrictQuery,
)
from gap_oracle.common.where import Where
from gap_oracle.text import did_you_mean
from oracle_server import adapters, base
from oracle_server.execution.offloaded import Offloaded
from oracle_server.problems.function import FunctionProblem
from oracle_server.problems.plugin import failures, script
from oracle_server.spec import ProblemSpec, readings

_CURE = "write: oracle = oracle_server.from_function(objectives, restrict=FUNCTION)"


def load(spec: ProblemSpec) -> Oracle:
    if spec.limits or spec.read.is_for_tables or spec.read.encoding:
        raise InputError(
            f"{spec.path} reads its own data; drop --limit and the table flags, "
            "and pass settings with --param"
        )
    ran = script.run(spec.path)
    oracle = ran.variables.get("oracle", ran.variables.get("model"))
    if adapters.tool_of(oracle):
        return _live(oracle, spec, ran.variables).named(spec.name)
    if "oracle" not in ran.variables:
        if models := [name for name, each in ran.variables.items() if adapters.is_model(each)]:
            raise InputError(
                f"{spec.path} has its model in `{models[0]}`, but it must be called `model`; "
                f"at its top level, write: model = {models[0]}"
            )
        raise InputError(
            f"{spec.path} does not define `oracle`; at its top level, {_CURE}, "
            "or call your modelling tool's model `model`"
        )
    if spec.objectives or spec.solver.lower() != "auto" or spec.solver_options:
        raise InputError(
            f"{spec.path} states its own objectives and solver; drop --min, --max, --solver and "
            "--solver-option, and pass settings with --param"
        )
    return _stamped(oracle, spec, ran)


def _live(model: object, spec: ProblemSpec, variables: Mapping[str, Any]) -> adapters.LiveOracle:
    """A name is one of the file's `objectives`, else in its model, else at its top level."""
    stated = variables.get("objectives")
    known = stated if isinstance(stated, Mapping) else {}
    objectives, tool = _objectives(spec, known), adapters.tool_of(model)
    parts = {name: each for name, each in variables.items() if adapters.tool_of(each) == tool}
    while True:  # Only the adapter knows the model's names.
        try:
            return adapters.load(model, objectives, spec.solver, spec.solver_options, spec.where)
        except adapters.UnknownObjectiveError as error:
            asked = error.asked
            label, name = next((r for r in asked.readings() if r[1] in parts), asked.readings()[-1])
            if name not in parts:
                listed = f" The file's `objectives` are: {', '.join(map(str, known))}."
                raise InputError(
                    f"{error.fault}{listed * bool(known)} An expression at the top level of "
                    f"{spec.path} can be named too{did_you_mean(name, [*known, *parts]) or '.'}"
                ) from None
        found = label, (asked.sense, parts[name])
        objectives = _labelled([found if e[0] == asked.name else e for e in objectives.items()])


def _labelled(objectives: list[tuple[str, Any]]) -> Mapping[str, Any]:
    adapters.check_labels([label for label, _ in objectives])
    return dict(objectives)


def _objectives(spec: ProblemSpec, known: Mapping[str, Any]) -> Mapping[str, Any]:
    chosen: list[tuple[str, Any]] = []
    for typed, sense in spec.objectives.items():
        label, name = next((pair for pair in readings(typed) if pair[1] in known), (None, typed))
        given = known.get(name)
        if name not in known:
            chosen.append((typed, sense))
        else:
            expression = given[1] if isinstance(given, tuple | list) else name
            chosen.append((label or name, (sense, expression)))
    return _labelled(chosen) or known


def _stamped(oracle: object, spec: ProblemSpec, ran: script.Script) -> Oracle:
    if isinstance(oracle, Offloaded) and not oracle.on_cluster:
        oracle = oracle.problem  # A server gives every Python file processes of its own.
    if isinstance(oracle, type):
        raise InputError(f"`oracle` in {spec.path} is a class; write: oracle = {oracle.__name__}()")
    if not all(callable(getattr(oracle, method, None)) for method in ("describe", "gap")):
        raise InputError(f"`oracle` in {spec.path} is a {type(oracle).__name__}; {_CURE}")
    if isinstance(oracle, adapters.LiveOracle):  # Its fingerprint is that of the model itself.
        _refuse_constraints(spec.where, oracle.describe({}))
        return oracle.named(spec.name)
    code, data = base.fingerprint("python", *ran.sources), " ".join(ran.data)
    origin = _Origin(spec.name, code, data, spec.where)
    if isinstance(oracle, FunctionProblem):  # It stays a Problem, which --workers can widen.
        return oracle.redescribed(lambda description: origin.stamp(description, {}))
    return _UsersOracle(cast(Oracle, oracle), origin)


def _refuse_constraints(where: Where, description: Description) -> None:
    where.refuse_constraints({each.name: each.sense for each in description.objectives})


@dataclass(frozen=True)
class _Origin:
    name: str
    code: str
    data: str
    where: Where

    def stamp(self, description: Description, parameters: Parameters) -> Description:
        """The oracle's own fingerprint, if any, stands for the data, wherever it comes from."""
        _refuse_constraints(self.where, description)
        digest = base.fingerprint(self.code, description.fingerprint or self.data, dict(parameters))
        return replace(description, name=description.name or self.name, fingerprint=digest)


@dataclass(frozen=True)
class _UsersOracle:
    """Any implementation of Oracle, with the file's fingerprint and one-line errors."""

    oracle: Oracle
    origin: _Origin

    def describe(self, parameters: Parameters) -> Description:
        with failures.in_one_line():
            return self.origin.stamp(self.oracle.describe(parameters), parameters)

    def gap(
        self, queries: Sequence[GapQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        with failures.in_one_line():
            yield from self.oracle.gap(queries, parameters, cancellation)

    def restrict(
        self, queries: Sequence[RestrictQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        with failures.in_one_line():
            yield from self.oracle.restrict(queries, parameters, cancellation)
