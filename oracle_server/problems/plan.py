"""A query plan or workflow: one option per step. Its time is its longest chain of steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from gap_oracle import InputError, Oracle, Sense
from gap_oracle.text import abridged, did_you_mean, shell_word
from oracle_server import solvers
from oracle_server.formats.tables.cells import folded
from oracle_server.formats.tables.numerals import is_currency
from oracle_server.formats.tables.quantities import shown_columns
from oracle_server.formats.tables.reading import read_table
from oracle_server.formats.tables.selection import select
from oracle_server.formats.tables.table import Table, quoted
from oracle_server.mip.objectives import common_step
from oracle_server.mip.oracle import ModelOracle
from oracle_server.model.base import Floats, Model, ModelObjective
from oracle_server.model.builder import ModelBuilder
from oracle_server.problems import columns
from oracle_server.spec import ProblemSpec, names_in

_STRUCTURE = ("step", "option", "after")
_UNITS = r"m?s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|weeks"
_TIME = re.compile(rf"(time|duration)( ?(in )?[(\[]?({_UNITS})[)\]]?)?")
_TIME_WORD = re.compile(rf"time|duration|latency|\b({_UNITS})\b")
_AMOUNT_WORD = re.compile("cost|price|money|energy|co2|emission|risk|error|loss|quality|profit")
# The time is modelled as an integer only if the durations sum to fewer ticks than this.
_MOST_TICKS = 1e7


@dataclass(frozen=True)
class Workflow:
    """Each step's rows and predecessors. `rows` lists the steps in topological order."""

    rows: dict[str, list[int]]
    after: dict[str, list[str]]

    def finishes(self, durations: Floats) -> Floats:
        """Return the finish time of each step, followed by that of the whole plan.

        Each step takes the longest of its options' `durations`.
        """
        ends: dict[str, float] = {}
        for step, rows in self.rows.items():
            start = max((ends[earlier] for earlier in self.after[step]), default=0.0)
            ends[step] = start + durations[rows].max()
        return np.array([*ends.values(), max(ends.values())])


def load(spec: ProblemSpec) -> Oracle:
    """Read the options from a table, and pose the choice among them as a MIP."""
    if spec.limits:
        raise InputError("--limit is for a knapsack; a plan takes --min and --max only")
    table = read_table(spec.path, spec.read, [*_STRUCTURE, *names_in(spec.objectives)])
    selection = select(table, spec.objectives, "sum", _STRUCTURE)
    steps, options = table.names("step"), table.names("option")
    columns.check_distinct(table, "option", list(zip(steps, options)), "name each one once a step")
    for step in {row[0] for row in selection.filtered_out} - {"", *steps}:
        raise InputError(f"--where leaves the step {quoted(step)} no option; loosen it")
    for step in {row[0] for row in selection.skipped} - {*steps}:
        raise InputError(f"--bad-cells skip leaves the step {quoted(step)} no option; correct one")
    workflow = _workflow(table, steps)

    objectives = columns.sums(table, selection.senses)
    time = _time_objective(table, objectives, workflow)
    times = columns.not_negative(table, time.name, time.costs) if time else np.zeros(len(table))
    # If all durations are multiples of one tick, count the time in ticks. It is then an integer, so
    # ties are decided exactly.
    tick = common_step(times)
    whole = bool(tick and times.sum() < _MOST_TICKS * tick)
    durations = np.round(times / tick) if whole else times

    def extended(objective: ModelObjective) -> ModelObjective:
        costs = np.append(objective.costs * (objective is not time), np.zeros(len(workflow.rows)))
        total = (objective is time) * (tick if whole else 1.0)
        return replace(objective, costs=np.append(costs, total))

    rows = len(table)
    model = replace(_model(workflow, durations, whole), objectives=tuple(map(extended, objectives)))
    oracle = ModelOracle(
        spec.name,
        model,
        solver=solvers.choose(spec.solver, spec.solver_options, model),
        detail=lambda x: {"options": {steps[r]: options[r] for r in np.flatnonzero(x[:rows])}},
        tighten=lambda x: np.append(x[:rows], workflow.finishes(durations * x[:rows])),
        identity=["plan", steps, options],
    ).with_scope(table.scope)
    lines = dict(zip(zip(steps, options), table.lines))
    shown = shown_columns(table, spec.quantities)
    return oracle.with_measures(
        shown.summed(lambda detail: ([lines[each] for each in detail["options"].items()], 1))
    )


def _time_objective(
    table: Table, objectives: Sequence[ModelObjective], workflow: Workflow
) -> ModelObjective | None:
    """Return the objective that is the makespan, or None. The other objectives are sums."""
    named = [
        each for each in objectives if "time" in map(folded, (each.name, table.find(each.name)))
    ]
    # Where each step waits for the one before it, the longest chain is the sum.
    in_series = all(one in workflow.after[other] for one, other in pairwise(workflow.rows))
    if not (named or table.has("time") or in_series):
        named = [each for each in objectives if _TIME.fullmatch(folded(table.find(each.name)))]
        unclear = [each for each in objectives if _may_be_time(table, each, workflow)]
        if len(named) != 1 and unclear:
            flag = shell_word(f"time={table.find(unclear[0].name)}")
            raise InputError(
                f"{table.place}: no column is called 'time', so all would be summed, even over "
                f"steps that run side by side\nName the time, as in --min {flag}; or, to sum all "
                "objectives, add an empty column 'time'."
            )
    if len(named) > 1:
        raise InputError("a plan's time is named twice; give it one --min")
    if named and named[0].sense is Sense.MAX:
        flag = f"--max {shell_word(named[0].name)}"
        raise InputError(f"{flag}: a plan's time can only be minimised; give --min")
    return named[0] if named else None


def _may_be_time(table: Table, objective: ModelObjective, workflow: Workflow) -> bool:
    """Whether an objective may be a duration, judged by its name and unit.

    If the plan has precedence constraints, any other objective may also be a duration, unless its
    unit or name suggests an amount such as a cost.
    """
    name = folded(table.find(objective.name))
    if objective.unit == "s" or _TIME_WORD.search(name):
        return True
    is_amount = objective.unit == "%" or is_currency(objective.unit) or _AMOUNT_WORD.search(name)
    return any(workflow.after.values()) and not is_amount


def _model(workflow: Workflow, durations: Floats, whole: bool) -> Model:
    """Build a MIP with a binary for each option, then each step's end, then the plan's end."""
    builder = ModelBuilder()
    for row in range(len(durations)):
        builder.add_variable(str(row), upper=1, integer=True)
    *latest, slowest = workflow.finishes(durations).tolist()
    ends = {step: builder.add_variable(step, upper=end) for step, end in zip(workflow.rows, latest)}
    total = builder.add_variable("time", upper=slowest, integer=whole)
    for step, rows in workflow.rows.items():
        builder.add_row(step, [(row, 1) for row in rows], lower=1, upper=1)
        start = [(ends[step], 1.0), *((row, -durations[row]) for row in rows)]
        for earlier in [[(ends[earlier], -1.0)] for earlier in workflow.after[step]] or [[]]:
            builder.add_row(step, start + earlier, lower=0)
        builder.add_row(step, [(total, 1), (ends[step], -1)], lower=0)
    return builder.build()


def _workflow(table: Table, steps: list[str]) -> Workflow:
    rows: dict[str, list[int]] = {}
    for row, step in enumerate(steps):
        rows.setdefault(step, []).append(row)
    cells = [sorted(set(cell.split())) for cell in table.text("after")]
    stated = {step: next((r for r in own if cells[r]), own[0]) for step, own in rows.items()}
    for row, (step, cell) in enumerate(zip(steps, cells)):
        for unknown in (name for name in cell if name not in rows):
            hint = did_you_mean(unknown, rows) or "; list steps with spaces between"
            raise table.error("after", row, f"names the unknown step {quoted(unknown)}{hint}")
        if cell and cell != cells[stated[step]]:
            line = table.lines[stated[step]]
            remark = f"differs from line {line}; a step's options all wait for the same steps"
            raise table.error("after", row, remark)
    after = {step: cells[row] for step, row in stated.items()}
    try:
        order = list(TopologicalSorter(after).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = abridged(" waits for ".join(map(repr, cycle)), 200)
        remark = f"closes a cycle: {chain}; remove one of these"
        raise table.error("after", stated[cycle[0]], remark) from None
    return Workflow({step: rows[step] for step in order}, after)
