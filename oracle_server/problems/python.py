"""The python kind: a user's file that defines `oracle`, a live `model`, or `build`."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    FingerprintKind,
    GapQuery,
    InputError,
    Oracle,
    Parameters,
    RestrictQuery,
)
from gap_oracle.common.inputs import input_digests
from gap_oracle.common.where import Where
from gap_oracle.text import did_you_mean
from oracle_server import adapters, base
from oracle_server.execution.offloaded import Offloaded, OffloadedFunction
from oracle_server.problems.function import FunctionProblem
from oracle_server.problems.plugin import data_files, failures, script
from oracle_server.problems.plugin.quantities import measures_of
from oracle_server.problems.scenarios import Scenarios, Signature
from oracle_server.spec import ObjectiveSpec, ProblemSpec, parse_objectives

_HINT = "write: oracle = oracle_server.from_function(objectives, restrict=FUNCTION)"


def load(spec: ProblemSpec) -> Oracle:
    """Run the file, and return the oracle that it defines, or that of its model."""
    if spec.limits or spec.read.is_for_tables or spec.read.encoding:
        raise InputError(
            f"{spec.path} reads its own data; drop --limit and the table flags, "
            "and pass settings with --param"
        )
    ran = script.run(spec.path)
    if not {"oracle", "model"} & ran.variables.keys() and callable(ran.variables.get("build")):
        return _scenarios(spec, ran)
    oracle = ran.variables.get("oracle", ran.variables.get("model"))
    if adapters.tool_of(oracle):
        return _live(oracle, spec, ran.variables).from_file(spec.name).with_inputs(ran.data)
    if "oracle" not in ran.variables:
        if models := [name for name, each in ran.variables.items() if adapters.is_model(each)]:
            raise InputError(
                f"{spec.path} has its model in `{models[0]}`, but it must be called `model`; "
                f"at its top level, write: model = {models[0]}"
            )
        raise InputError(
            f"{spec.path} does not define `oracle`; at its top level, {_HINT}, "
            "or call your modelling tool's model `model`"
        )
    return _own_oracle(oracle, "`oracle`", spec, _Origin.of(spec, ran), ran.data)


def _scenarios(spec: ProblemSpec, ran: script.Script) -> Scenarios:
    import cloudpickle  # type: ignore[import-untyped]

    # A worker cannot import the file, so `build` is sent to it as code.
    cloudpickle.register_pickle_by_value(sys.modules[str(ran.variables["__name__"])])
    function = cast(Callable[..., object], ran.variables["build"])
    build = partial(_built, function, spec, _Origin.of(spec, ran), ran.variables.get("objectives"))
    return Scenarios(spec.name, Signature(function), build).with_inputs(ran.data)


def _built(
    build: Callable[..., object],
    spec: ProblemSpec,
    origin: "_Origin",
    objectives: object,
    arguments: Mapping[str, object],
) -> Oracle:
    """The oracle that `build` returns, or that of the model that it returns.

    The files that `build` reads stay out of the fingerprint, because it may cache them and read
    nothing on later calls.
    """
    built, data = script.call(build, arguments, spec.path.resolve().parent)
    if adapters.tool_of(built):
        return _live(built, spec, {"objectives": objectives}).from_file(spec.name).with_inputs(data)
    return _own_oracle(built, "the result of `build`", spec, origin, data)


def _showing(oracle: object, spec: ProblemSpec) -> object:
    """Apply --show to the file's own oracle."""
    if type(oracle) is not FunctionProblem or oracle.measures:
        raise InputError(
            f"{spec.path} makes its own oracle; give it quantities= in place of --show"
        )
    return oracle.with_measures(measures_of(spec.quantities))


def _live(model: object, spec: ProblemSpec, variables: Mapping[str, Any]) -> adapters.LiveOracle:
    """Make the oracle of a modelling tool's model that the file defines.

    Names in flags are looked up in the file's `objectives`, then in its model, and then among its
    top-level variables.
    """
    given, tool = variables.get("objectives"), adapters.tool_of(model)
    own = parse_objectives(given if isinstance(given, Mapping) else None)
    stated = {each.text: each for each in own}
    parts = {name: each for name, each in variables.items() if adapters.tool_of(each) == tool}

    def hint(name: str) -> str:
        listed = f"The file's `objectives` are: {', '.join(stated)}. " if stated else ""
        alike = did_you_mean(name, [*stated, *parts]) or "."
        return f"{listed}An expression at the top level of {spec.path} can be named too{alike}"

    objectives = tuple(_picked(each, stated) for each in spec.objectives) or own
    request = adapters.Request(
        objectives, spec.solver, spec.solver_options, spec.where, parts, hint, spec.quantities
    )
    return adapters.load(model, request)


def _picked(objective: ObjectiveSpec, stated: Mapping[str, ObjectiveSpec]) -> ObjectiveSpec:
    """If a flag names one of the file's `objectives`, return that with the flag's sense."""
    if (match := objective.resolve(stated.get)) is None:
        return objective
    label, found = match
    target = found.text if found.target is None else found.target
    return ObjectiveSpec(label or found.text, objective.sense, target)


def _own_oracle(
    oracle: object, what: str, spec: ProblemSpec, origin: "_Origin", data: Sequence[Path]
) -> Oracle:
    """Check the file's oracle, and give it the file's name and fingerprint.

    `what` is how error messages refer to the oracle.
    """
    if spec.objectives or spec.solver.lower() != "auto" or spec.solver_options:
        raise InputError(
            f"{spec.path} states its own objectives and solver; drop --min, --max, --solver and "
            "--solver-option, and pass settings with --param"
        )
    if type(oracle) in (Offloaded, OffloadedFunction):  # The caller starts its own workers.
        oracle = cast(Offloaded, oracle).problem
    if isinstance(oracle, type):
        raise InputError(f"{what} in {spec.path} is a class; write: oracle = {oracle.__name__}()")
    if not all(callable(getattr(oracle, method, None)) for method in ("describe", "gap")):
        raise InputError(f"{what} in {spec.path} is a {type(oracle).__name__}; {_HINT}")
    if spec.quantities:
        oracle = _showing(oracle, spec)
    # A copy of a cluster's oracle would solve locally, so such an oracle is wrapped instead.
    is_local = not isinstance(oracle, Offloaded)
    if is_local and isinstance(oracle, adapters.LiveOracle):  # It has the model's fingerprint.
        _refuse_constraints(spec.where, oracle.describe({}))
        return oracle.from_file(spec.name).with_inputs(data)
    if is_local and isinstance(oracle, FunctionProblem):  # --workers applies only to a Problem.
        described = oracle.redescribed(lambda description: origin.describe(description, {}))
        return described.with_inputs(data)
    return _UsersOracle(cast(Oracle, oracle), origin, input_digests(data))


def _refuse_constraints(where: Where, description: Description) -> None:
    where.refuse_constraints({each.name: each.sense for each in description.objectives})


@dataclass(frozen=True)
class _Origin:
    """The file that an oracle comes from, with digests of its code and of the data it read."""

    name: str
    code: str
    data: str
    where: Where

    @staticmethod
    def of(spec: ProblemSpec, ran: script.Script) -> "_Origin":
        """The origin of what this run of the file has defined."""
        code, data = base.fingerprint("python", *ran.sources), data_files.digests(ran.data)
        return _Origin(spec.name, code, " ".join(data), spec.where)

    def describe(self, description: Description, parameters: Parameters) -> Description:
        """Return the description with a fingerprint that covers the file's code and data.

        If the oracle states a fingerprint, that replaces the digest of the data.
        """
        _refuse_constraints(self.where, description)
        digest = base.fingerprint(self.code, description.fingerprint or self.data, dict(parameters))
        kind = description.fingerprint_kind if description.fingerprint else FingerprintKind.DERIVED
        name = description.name or self.name
        return replace(description, name=name, fingerprint=digest, fingerprint_kind=kind)


@dataclass(frozen=True)
class _UsersOracle:
    """Any implementation of Oracle, with the file's fingerprint and one-line errors."""

    oracle: Oracle
    origin: _Origin
    inputs: tuple[str, ...]

    def describe(self, parameters: Parameters) -> Description:
        with failures.in_one_line():
            stated = self.origin.describe(self.oracle.describe(parameters), parameters)
        return replace(stated, inputs=(*stated.inputs, *self.inputs))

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
