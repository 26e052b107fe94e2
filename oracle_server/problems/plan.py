"""A query plan or workflow: one option per step. Its time is its longest chain of steps."""

from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from gap_oracle import InputError, Oracle, Sense
from gap_oracle.text import did_you_mean
from oracle_server import solvers
from oracle_server.formats.tables.cells import folded
from oracle_server.formats.tables.table import Table, read_table
from oracle_server.mip.objectives import common_step
from oracle_server.mip.oracle import ModelOracle
from oracle_server.model.base import Floats, Model, ModelObjective
from oracle_server.model.builder import ModelBuilder
from oracle_server.problems import columns
from oracle_server.spec import ProblemSpec, names_in

_STRUCTURE = ("step", "option", "after")
_MOST_TICKS = 1e7


@dataclass(frozen=True)
class Workflow:
    """Both list the steps so that each comes after those that it waits for."""

    rows: dict[str, list[int]]
    after: dict[str, list[str]]

    def finishes(self, durations: Floats) -> Floats:
        """When each step ends, and then the whole, if each takes the longest of its durations."""
        ends: dict[str, float] = {}
        for step, rows in self.rows.items():
            start = max((ends[earlier] for earlier in self.after[step]), default=0.0)
            ends[step] = start + durations[rows].max()
        return np.array([*ends.values(), max(ends.values())])


def load(spec: ProblemSpec) -> Oracle:
    if spec.limits:
        raise InputError("--limit is for a knapsack; a plan takes --min and --max only")
    table = read_table(spec.path, spec.read, [*_STRUCTURE, *names_in(spec.objectives)])
    senses = table.objectives(spec.objectives, exclude=_STRUCTURE)
    steps, options = columns.names(table, "step"), columns.names(table, "option")
    columns.check_distinct(table, "option", list(zip(steps, options)), "name each one once a step")
    for step in table.filtered_out("step"):
        if step not in steps:
            raise InputError(f"--where leaves the step {step!r} no option; loosen it")
    workflow = _workflow(table, steps)

    objectives = columns.sums(table, senses)
    named = [each for each in objectives if folded(table.find(each.name)) == "time"]
    if len(named) > 1:
        raise InputError("a plan's time is named twice; give it one --min")
    time = named[0] if named else None
    if time and time.sense is Sense.MAX:
        raise InputError(f"--max {time.name}: a plan's time can only be minimised; give --min")
    times = columns.not_negative(table, time.name, time.costs) if time else np.zeros(len(table))
    # Counted in whole ticks, the time can be told apart exactly.
    tick = common_step(times)
    whole = bool(tick and times.sum() < _MOST_TICKS * tick)
    durations = np.round(times / tick) if whole else times

    def extended(objective: ModelObjective) -> ModelObjective:
        costs = np.append(objective.costs * (objective is not time), np.zeros(len(workflow.rows)))
        total = (objective is time) * (tick if whole else 1.0)
        return replace(objective, costs=np.append(costs, total))

    rows = len(table)
    model = replace(_model(workflow, durations, whole), objectives=tuple(map(extended, objectives)))
    return ModelOracle(
        spec.name,
        model,
        solver=solvers.choose(spec.solver, spec.solver_options, model),
        detail=lambda x: {"options": {steps[r]: options[r] for r in np.flatnonzero(x[:rows])}},
        tighten=lambda x: np.append(x[:rows], workflow.finishes(durations * x[:rows])),
        identity=["plan", steps, options],
    ).with_scope(table.scope)


def _model(workflow: Workflow, durations: Floats, whole: bool) -> Model:
    """Its variables: one per option, then when each step ends, then when the whole does."""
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
            raise table.error("after", row, f"names the unknown step {unknown!r}{hint}")
        if cell and cell != cells[stated[step]]:
            line = table.lines[stated[step]]
            remark = f"differs from line {line}; all options of {step!r} wait for the same steps"
            raise table.error("after", row, remark)
    after = {step: cells[row] for step, row in stated.items()}
    try:
        order = list(TopologicalSorter(after).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        remark = f"closes a cycle: {' waits for '.join(map(repr, cycle))}; remove one of these"
        raise table.error("after", stated[cycle[0]], remark) from None
    return Workflow({step: rows[step] for step in order}, after)
