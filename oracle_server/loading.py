"""Turns files, objects and flags into an Oracle."""

import importlib
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from decimal import Decimal, DecimalException
from numbers import Integral
from pathlib import Path
from typing import Any, cast

from gap_oracle import InputError, Oracle
from gap_oracle.common.flags import PROBLEM_FLAGS
from gap_oracle.common.where import Where, parse_conditions
from gap_oracle.text import did_you_mean, shell_word
from oracle_server.base import Problem
from oracle_server.execution import pool
from oracle_server.execution.dispatcher import MAX_WORKERS
from oracle_server.execution.offloaded import Offloaded, offloaded
from oracle_server.problems import KINDS
from oracle_server.spec import (
    ProblemSpec,
    ReadOptions,
    parse_objectives,
    parse_quantities,
    parse_units,
    unpacked_name,
)

# Each value is a sense, or a pair of a sense and a name or a live model's expression.
Objectives = Mapping[str, str | tuple[str, Any]]
_REPEATED_FLAGS = ("--limit", "--solver-option", "--where", "--show", "--unit")
_WITHOUT_SOLVER = ("table", "path", "tree")


def load(
    *paths: Any,
    kind: str | None = None,
    objectives: Objectives | Sequence[str] | None = None,
    limits: Mapping[str, float] | None = None,
    solver: str | None = "auto",
    solver_options: Mapping[str, bool | int | float | str] | None = None,
    where: str | Iterable[str] | Where | None = None,
    quantities: Mapping[str, Any] | Iterable[str] | None = None,
    units: Mapping[str, str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    command: str | None = None,
    convex: bool = False,
    fingerprint: str = "",
    guarantee: float | str = 0.0,
    heuristic: bool = False,
    **read_options: str | None,
) -> Any:
    """Return the oracle of a problem in files, a live model, or a table or graph in memory.

    Args:
        *paths: The problem's files; or one model, pymoo problem, data frame, array, list of
            dicts, Optuna study or NetworkX graph.
        kind: The kind of problem, such as "knapsack". By default the file's ending decides.
        objectives: In order, names with "min" or "max"; or labels with a pair of a sense and a
            name or a live model's expression. By default a model's own objectives count.
            For a pymoo problem, a list of names in place of f1, f2 and so on.
        limits: A knapsack's budgets, by column.
        solver: The solver for a model, such as "highs" or "gurobi".
        solver_options: Options for that solver, under its own names.
        where: Further constraints, such as "capacity <= 80".
        quantities: Numbers to report for every solution: names of variables, rows or columns; or
            labels with a name or a live model's expression.
        units: The unit of an objective or a quantity, by name, such as {"cost": "EUR"}.
        workers: How many solves run at once, each in a process. 0 solves in this process.
        cluster: The address of a Dask scheduler, or a `Client`, to solve on.
        command: A program that solves the problem, in place of `paths`.
        convex: Whether a blend of that program's solutions is a solution too.
        fingerprint: A text that identifies that program's problem and data, or a pymoo problem.
        guarantee: That program's approximation guarantee, such as 0.03 or "3%".
        heuristic: That program guarantees nothing.
        **read_options: `decimal`, `delimiter`, `encoding`, `sheet`, `header`, `bad_cells`,
            `hidden_rows`, `summary_rows` and `similar_nodes`, as the flags of those names.

    Raises:
        InputError: The problem cannot be read, or an argument does not fit it.

    Example:
        ```python
        oracle = oracle_server.load("cars.csv", objectives={"price": "min", "range": "max"})
        result = approximator.approximate(oracle, eps=0.05)
        ```
    """
    if not isinstance(where, Where):
        where = Where(parse_conditions(where))
    if not isinstance(solver, str | None):
        raise InputError(
            f'solver takes a name, such as "highs" or "gurobi", not a {type(solver).__name__}; '
            "give its settings as solver_options"
        )
    is_pymoo = len(paths) == 1 and _is_pymoo_problem(paths[0])
    is_list = is_pymoo and isinstance(objectives, list | tuple)
    stated = dict.fromkeys(objectives or (), "min") if is_list else objectives
    spec = ProblemSpec(
        (),
        parse_objectives(cast(Objectives | None, stated)),
        limits={name: _amount(name, amount) for name, amount in (limits or {}).items()},
        read=_read_options(read_options, where),
        solver=solver or "auto",
        solver_options=_solver_options(solver_options or {}),
        quantities=parse_quantities(quantities),
    )
    units = parse_units(units)
    _check_workers(workers)
    declared = {
        "convex": convex,
        "fingerprint": "" if is_pymoo else fingerprint,
        "guarantee": _guarantee(guarantee),
        "heuristic": heuristic,
    }
    if command is None and (flags := [f"--{name}" for name, given in declared.items() if given]):
        raise InputError(f"only a --command takes {' and '.join(flags)}; leave that out")
    if command is not None:
        if paths or kind:
            raise InputError("--command takes the place of FILE and --kind; give one or the other")
        oracle = _load_command(command, declared, _by_name(spec))
    elif is_pymoo:
        from oracle_server.problems import pymoo

        oracle = pymoo.load(paths[0], spec, fingerprint)
    elif len(paths) == 1 and not _names_files(paths[0]):
        oracle = _load_live(paths[0], kind, spec)
    else:
        spec = replace(_by_name(spec), paths=_files(paths))
        kind = _kind(spec.paths[0], kind)
        if kind == "model" and workers != 0 and cluster is None:
            pool.prestart()
        oracle = _load_kind(kind, spec)
    oracle = _with_units(oracle, units) if units or spec.quantities else oracle
    if cluster is None:
        return offloaded(oracle, workers)
    from oracle_server.execution.cluster import OnCluster

    return OnCluster(oracle, cluster, workers)


def kind_from_flags(paths: Sequence[str], flags: Sequence[tuple[str, str]]) -> str:
    """Return the kind that `load_from_flags` would load, or "command", without reading a file."""
    given = dict(flags)
    return "command" if "--command" in given else _kind(_files(paths)[0], given.get("--kind"))


def load_from_flags(paths: Sequence[str], flags: Sequence[tuple[str, str]]) -> Oracle:
    """Call `load` with the problem flags, given as pairs of a flag and its text."""
    repeated: dict[str, list[str]] = {flag: [] for flag in _REPEATED_FLAGS}
    objectives: dict[str, str] = {}
    options: dict[str, Any] = {}
    for flag, value in flags:
        if flag in ("--min", "--max"):
            if value in objectives:
                raise InputError(
                    f"{flag} {value}: that objective is already named; name it once, "
                    f"or label each use, as in {flag} LABEL={shell_word(value)}"
                )
            objectives[value] = flag.removeprefix("--")
        elif flag in repeated:
            repeated[flag].append(value)
        else:
            takes_value = PROBLEM_FLAGS[flag][0]
            options[flag.removeprefix("--").replace("-", "_")] = value if takes_value else True
    limits = _by_names("--limit", repeated["--limit"], "NAME=AMOUNT, such as weight=50")
    conditions = repeated["--where"]
    leave_regions = options.pop("leave_regions", False)
    oracle: Oracle = load(
        *paths,
        objectives=objectives,
        limits={name: _amount(name, amount) for name, amount in limits.items()},
        solver_options=dict(map(_solver_option, repeated["--solver-option"])),
        quantities=repeated["--show"],
        units=_by_names("--unit", repeated["--unit"], "NAME=TEXT, such as cost=EUR"),
        workers=0,  # The server starts its own workers.
        where=Where(parse_conditions(conditions), leave_regions and bool(conditions)),
        **options,
    )
    return oracle


def _by_names(flag: str, texts: Sequence[str], form: str) -> dict[str, str]:
    """The values of a flag that takes NAME=VALUE, by name."""
    values: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise InputError(f"{flag} takes {form}, not {text!r}")
        if name in values:
            what = flag.removeprefix("--")
            raise InputError(f"{flag} {text}: {name} already has a {what}; give it once")
        values[name] = value
    return values


def _solver_option(text: str) -> tuple[str, str]:
    key, equals, setting = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--solver-option takes KEY=VALUE, such as threads=2, not {text!r}")
    return key, setting


def _with_units(oracle: Oracle, units: Mapping[str, str]) -> Oracle:
    """Add the units, and refuse at once a name that is unknown or is shown twice."""
    if type(oracle) is Offloaded or not isinstance(oracle, Problem):
        raise InputError(
            "this oracle describes itself, so it takes no --unit or --show; "
            "declare units and quantities where it is made"
        )
    problem = oracle.with_units(units)
    if not problem.accepted_parameters:
        problem.describe({})
    return problem


def _load_kind(kind: str, spec: ProblemSpec) -> Oracle:
    if kind in _WITHOUT_SOLVER:
        spec.refuse_solver(f"a {kind}")
    oracle: Oracle = importlib.import_module(f"oracle_server.problems.{kind}").load(spec)
    return oracle.with_inputs(spec.paths) if isinstance(oracle, Problem) else oracle


def _guarantee(given: float | str) -> float:
    text = str(given).strip()
    try:
        return float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except DecimalException:
        raise InputError(f"--guarantee takes a share, such as 3% or 0.03, not {given!r}") from None


def _load_command(text: str, declared: Mapping[str, Any], spec: ProblemSpec) -> Oracle:
    from oracle_server.problems import command

    spec.refuse_solver("--command")
    if spec.limits or spec.read.is_for_tables or spec.read.encoding:
        raise InputError("--command reads no file of ours; drop --limit and the table flags")
    senses = {objective.text: objective.sense for objective in spec.objectives}
    oracle = command.load(text, senses, quantities=spec.quantities, **declared)
    spec.where.refuse_constraints(senses)
    return oracle


def _check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, Integral) and 0 <= workers <= MAX_WORKERS):
        raise InputError(f"workers takes a whole number from 0 to {MAX_WORKERS:,}, not {workers!r}")


def _is_pymoo_problem(source: object) -> bool:
    return any(kind.__module__ == "pymoo.core.problem" for kind in type(source).__mro__)


def _names_files(source: object) -> bool:
    items = source if isinstance(source, list | tuple) else [source]
    return any(isinstance(item, str | bytes | os.PathLike) for item in items)


def _load_live(model: object, kind: str | None, spec: ProblemSpec) -> Oracle:
    from oracle_server.formats.tables import objects, trials

    if objects.is_graph(model) and kind is None:
        raise InputError("for a graph, give kind='path', 'tree', 'matching' or 'flow'")
    if objects.is_table(model):
        read = replace(spec.read, live=model)
        if objects.is_study(model):
            # A trial that diverged counts as complete, but has an infinite value, so skip it.
            read = replace(read, bad_cells=read.bad_cells or "skip")
            own = spec.objectives or parse_objectives(trials.objectives_of(model))
            spec = replace(spec, objectives=own)
        spec = replace(spec, paths=(Path(type(model).__name__),), read=read)
        if (kind := _known_kind(kind or "table")) in ("model", "python"):
            raise InputError(f"a table cannot be of the kind {kind!r}")
        return _load_kind(kind, _by_name(spec))
    if kind not in (None, "model") or spec.limits or spec.read.is_for_tables:
        raise InputError("kind, limits and the table options do not apply to a live model")
    from oracle_server import adapters

    request = adapters.Request(
        spec.objectives, spec.solver, spec.solver_options, spec.where, quantities=spec.quantities
    )
    return adapters.load(model, request)


def _files(paths: Sequence[str | os.PathLike[str]]) -> tuple[Path, ...]:
    if not paths:
        raise InputError("no input file was given")
    if not all(isinstance(path, (str, os.PathLike)) for path in paths):
        raise InputError("load takes each file's path as an argument of its own")
    files = tuple(map(Path, paths))
    for file in files:
        if os.path.isdir(file):
            raise InputError(f"{file} is a folder; name a file in it")
        try:
            file.stat()
        except FileNotFoundError:
            hint = _nearest_file(file)
            if len(files) > 1 and not file.suffix:
                hint = "; if it is part of a name, put that in quotes, as in --min 'Unit Price'"
            raise InputError(f"{file}: no such file{hint}") from None
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
    return files


def _nearest_file(file: Path) -> str:
    try:
        names = os.listdir(file.parent)
    except OSError:
        return ""
    alike = [name for name in names if name.startswith(file.stem) or name.endswith(file.suffix)]
    return did_you_mean(file.name, alike)


def _by_name(spec: ProblemSpec) -> ProblemSpec:
    objectives = tuple(each.by_name() for each in spec.objectives)
    quantities = tuple(each.by_name() for each in spec.quantities)
    return replace(spec, objectives=objectives, quantities=quantities)


def _solver_options(options: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise InputError('solver_options maps names to values, such as {"threads": 2}')
    return dict(options)


def _amount(name: str, amount: float | str) -> float:
    try:
        number = float(amount)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"--limit {name}: {amount!r} is not a finite number, such as 50 or 12.5")
    return number


def _read_options(options: Mapping[str, Any], where: Where) -> ReadOptions:
    known = [option.name for option in fields(ReadOptions) if option.name not in ("live", "limits")]
    for name in options:
        if name not in known:
            raise InputError(f"load has no option {name!r}{did_you_mean(name, known)}")
    return ReadOptions(**options, where=where)


def _kind(path: Path, named: str | None) -> str:
    return _kind_of(path) if named is None else _known_kind(named)


def _known_kind(kind: str) -> str:
    if kind.lower() not in KINDS:
        raise InputError(
            f"there is no --kind {kind!r}{did_you_mean(kind, KINDS)}\n"
            f"The kinds are {', '.join(KINDS)}."
        )
    return kind.lower()


def _kind_of(path: Path) -> str:
    name = unpacked_name(path).name.lower()
    for kind, endings in KINDS.items():
        if name.endswith(endings):
            return kind
    if name.endswith((".xls", ".xlsb", ".ods")):
        raise InputError(f"{path}: this kind of workbook cannot be read; save it as .xlsx or CSV")
    known = ", ".join(ending for endings in KINDS.values() for ending in endings)
    raise InputError(
        f"{path}: its ending does not tell the kind of problem, as {known} do\n"
        f"Give --kind, one of {', '.join(KINDS)}; or, if it is a program that solves, --command."
    )
