"""Finds a table's objectives, and selects the rows that take part in the problem."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np

from gap_oracle import InputError, Sense
from gap_oracle.common.where import Condition
from gap_oracle.validation import check_objective_count
from oracle_server.formats.tables.cells import RowMask, folded
from oracle_server.formats.tables.filters import Filter, check_region, why_none_passes
from oracle_server.formats.tables.short_rows import settle_short_rows
from oracle_server.formats.tables.table import SKIP_HINT, Table, listed
from oracle_server.formats.tables.trials import leave_out_infeasible_trials
from oracle_server.spec import ObjectiveSpec

# Sums and products of smaller numbers stay inside a double. A larger one marks a failure.
_LARGEST = 1e100
# Programs also mark a failure with the largest int64 or float32.
_SENTINELS = (2.0**63, float(np.finfo(np.float32).max))


class NoRowPasses(InputError):
    """--where leaves nothing to choose from."""

    def __init__(self, reason: str, objectives: Mapping[str, Sense]) -> None:
        super().__init__(reason)
        self.objectives = objectives


@dataclass
class Selection:
    """The objectives of a table, and the `structure` cells of the rows that were removed."""

    senses: dict[str, Sense]  # By label, or else as the header spells the column.
    filtered_out: list[tuple[str, ...]] = field(default_factory=list)
    skipped: list[tuple[str, ...]] = field(default_factory=list)


def select(
    table: Table,
    objectives: Sequence[ObjectiveSpec],
    solution: Literal["one row", "sum", "constrained sum"],
    structure: Sequence[str] = (),
    amounts: Sequence[str] = (),
) -> Selection:
    """Apply --where and --bad-cells to the table. Call this before reading any column.

    Args:
        table: Loses the rows that take no part.
        objectives: The columns to minimise or maximise.
        solution: What a solution is. For "one row", a condition on an objective filters rows, and
            the caller settles `table.doubts`. For a "constrained sum", the caller imposes such a
            condition on the sum. For a "sum", it is refused.
        structure: The columns that name nodes or steps, and so cannot be objectives.
        amounts: The other columns that the caller reads, such as capacities.
    """
    selection = Selection(senses := _objectives(table, objectives, structure))
    names = list(dict.fromkeys(map(table.find, senses)))
    for name in names:
        # Parse before filtering, so all rows help to decide the notation.
        table.numbers_or_nan(name)
    filters = _conditions_on_rows(table, senses, solution)
    used = [*names, *(column for _, column in filters), *filter(table.has, (*structure, *amounts))]
    settle_short_rows(table, names, used)
    leave_out_infeasible_trials(table, used)
    if filters:
        failing = _failing_rows(table, filters, senses)
        selection.filtered_out = _cells(table, structure, failing)
        table.leave_out(failing, "they do not meet --where", harmless=True)
    if table.options.bad_cells == "skip":
        bad = _bad_rows(table, names)
        rows = _cells(table, structure, bad)
        selection.skipped = [row for row in rows if all(row[:2]) and row != tuple(structure)]
        table.leave_out(bad, "an objective is not a number")
    for name in names:
        _check_cells(table, name)
    for doubt in table.doubts if solution != "one row" else ():
        if doubt.rows.any():
            raise table.doubt_error(doubt, int(doubt.rows.argmax()))
    return selection


def _objectives(
    table: Table, objectives: Sequence[ObjectiveSpec], structure: Sequence[str]
) -> dict[str, Sense]:
    excluded = set(map(folded, structure))
    if not objectives:
        raise _no_objectives(table, excluded)
    check_objective_count(len(objectives))
    senses: dict[str, Sense] = {}
    for objective in objectives:
        match = objective.resolve(lambda name: name if table.has(name) else None)
        label, wanted = match or (None, objective.names[-1])
        name = table.find(wanted)
        if label is not None:
            if label in table.columns and label != name:
                raise InputError(f"{objective}: {label!r} is another column; choose another label")
            table.labels.setdefault(label, name)
        if (label := label or name) in senses:
            raise InputError(f"{label!r} is given as an objective twice; use LABEL=NAME")
        if folded(name) in excluded:
            raise InputError(f"the column {name!r} cannot be an objective of this kind")
        senses[label] = objective.sense
    return senses


def _no_objectives(table: Table, excluded: set[str]) -> InputError:
    names = [
        name
        for name in table.columns
        if folded(name) not in excluded and table.notation.holds_quantities(table.column(name))
    ]
    offer = f"These columns could be objectives: {listed(names, 40)}."
    return InputError(
        f"{table.place}: name the objectives with --min COLUMN and --max COLUMN\n"
        + (offer if names else f"No column holds numbers: {listed(table.columns)}.")
    )


def _conditions_on_rows(
    table: Table, senses: dict[str, Sense], solution: str
) -> list[tuple[Condition, str]]:
    """Record the conditions in the scope, and return those that filter rows, with their columns."""
    where = table.options.where
    conditions = where.constraints(senses)
    if solution == "one row":
        for each in set(where.conditions).difference(conditions):
            check_region(table, each, _column_of(table, each, senses))
        table.scope = replace(table.scope, conditions=tuple(each.plain for each in conditions))
        return [(each, _column_of(table, each, senses)) for each in conditions]
    on_sums = tuple(each for each in conditions if each.objective_of(senses))
    stated = (each.plain + " in each row used" * (each not in on_sums) for each in conditions)
    table.scope = replace(table.scope, conditions=tuple(stated))
    if solution == "sum":
        replace(where, conditions=on_sums).refuse_constraints(senses)
    filters = [(each, _column_of(table, each, ())) for each in conditions if each not in on_sums]
    for each, column in filters:
        if column in senses:
            raise each.error(f"to limit the objective, spell it {column!r}")
    return filters


def _column_of(table: Table, condition: Condition, objectives: Iterable[str]) -> str:
    try:
        return table.find(condition.objective_of(objectives) or condition.name)
    except InputError as error:
        raise condition.error(str(error)) from None


def _failing_rows(
    table: Table, conditions: list[tuple[Condition, str]], senses: dict[str, Sense]
) -> RowMask:
    """Return the rows that fail a condition, after settling those that no condition decides."""
    filters = [Filter(table, condition, column) for condition, column in conditions]
    passing = np.all([each.passing for each in filters], axis=0)
    undecided = passing & np.any([each.undecided for each in filters], axis=0)
    if table.options.bad_cells != "skip":
        for each in filters:
            table.refuse_cells(each.column, each.undecided & passing, "is not a number")
    if not (passing & ~undecided).any():
        raise NoRowPasses(f"{table.place}: {why_none_passes(filters)}", senses)
    table.leave_out(undecided, "a cell that --where compares is not a number")
    failing: RowMask = ~passing[~undecided]
    return failing


def _cells(table: Table, names: Sequence[str], rows: RowMask) -> list[tuple[str, ...]]:
    columns = (table.column(table.find(name)) for name in names)
    return list(compress(zip(*columns), rows.tolist()))


def _check_cells(table: Table, name: str) -> None:
    """Refuse the cells that an objective cannot have, and doubt those that may mark a failure."""
    values = table.numbers_or_nan(name)
    table.refuse_cells(name, np.isnan(values), "is not a number")
    fault = f"is past the limit of {_LARGEST:g}, so it must stand for a failure"
    table.refuse_cells(name, np.abs(values) > _LARGEST, fault)
    reason = f"has the largest number of its type in {name!r}, which may mark a failure"
    table.doubt(_sentinels(table, name), reason, SKIP_HINT)


def _sentinels(table: Table, name: str) -> RowMask:
    sizes = np.abs(table.numbers_or_nan(name))
    rows: RowMask = np.any([np.abs(sizes / each - 1) < 1e-5 for each in _SENTINELS], axis=0)
    return rows


def _bad_rows(table: Table, names: list[str]) -> RowMask:
    """Return the rows that --bad-cells skip leaves out."""
    bad = {
        name: ~(np.abs(table.numbers_or_nan(name)) <= _LARGEST) | _sentinels(table, name)
        for name in names
    }
    rows: RowMask = np.logical_or.reduce(list(bad.values()))
    if rows.all():
        name = max(names, key=lambda name: bad[name].sum())
        raise _no_good_row(table, name, bad[name])
    if rows.any() and not table.sheet.typed:
        _refuse_second_header(table, names, rows)
    return rows


def _no_good_row(table: Table, name: str, bad: RowMask) -> InputError:
    filled = bad & np.fromiter(map(bool, table.column(name)), bool, len(table))
    row = int((filled if filled.any() else bad).argmax())
    fault = "is not a number" if filled.any() else "is empty"
    extent = "no row has a number " + ("there" if bad.all() else "in every objective")
    hint = "Write bare numbers: a unit such as kg goes in the header, and a date becomes days."
    return table.error(name, row, f"{fault}, and {extent}\n{hint}")


def _refuse_second_header(table: Table, names: list[str], bad: RowMask) -> None:
    """Refuse a bad row that is a second table's header. Skipping it would mislabel cells."""
    titles = set(map(folded, table.columns))
    for name in names:
        others = titles - {folded(name)}
        for row, cell in compress(enumerate(table.column(name)), bad.tolist()):
            if cell and folded(cell) in others:
                remark = "starts a table with other columns; keep one table in a file"
                raise table.error(name, row, remark)
