"""The knapsack kind: choose rows of a table as items, within one budget for each --limit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gap_oracle import InputError, Oracle
from oracle_server.formats.tables.quantities import shown_columns
from oracle_server.formats.tables.reading import read_table
from oracle_server.formats.tables.selection import select
from oracle_server.formats.tables.table import Table
from oracle_server.mip.oracle import ModelOracle
from oracle_server.model.base import Floats
from oracle_server.model.builder import ModelBuilder
from oracle_server.model.posing import Names, constrained
from oracle_server.problems import columns
from oracle_server.solvers import choose
from oracle_server.spec import ProblemSpec, names_in


def load(spec: ProblemSpec) -> Oracle:
    """Read the items from a table, and pose the knapsack problem as a MIP."""
    table = read_table(spec.path, spec.read, [*names_in(spec.objectives), *spec.limits])
    senses = select(table, spec.objectives, "constrained sum", amounts=list(spec.limits)).senses
    if not spec.limits:
        raise InputError("a knapsack needs a budget; give --limit COLUMN=AMOUNT")
    budgets = {table.find(name): amount for name, amount in spec.limits.items()}
    if len(budgets) < len(spec.limits):
        raise InputError("two --limit flags name the same column; keep one")
    items, named = _items(table, [*map(table.find, senses), *budgets])

    builder = ModelBuilder()
    for item in items:
        builder.add_variable(item, upper=1, integer=True)
    too_small = ""
    for column in sorted(budgets, key=str.casefold):  # The flags' order is no part of the problem.
        weights, budget = columns.coefficients(table, column), budgets[column]
        builder.add_row(column, enumerate(weights.tolist()), upper=budget)
        if (least := weights[weights < 0].sum()) > budget + 1e-9 * abs(budget):
            too_small = f"no set of items has a {column} below {least:g}; its limit is {budget:g}"
    model = replace(builder.build(), objectives=columns.sums(table, senses))
    sums = tuple(
        each.without_unit(table.unit(name))
        for each in spec.where.conditions
        if (name := each.objective_of(senses))
    )
    model = constrained(model, replace(spec.where, conditions=sums), Names(model, table.place))
    flags = "--limit and --where" if len(model.rows) > len(budgets) else "--limit"
    oracle = ModelOracle(
        spec.name,
        model,
        detail=partial(_detail, items, None if named else table.lines),
        why_infeasible=lambda _: too_small or f"no set of items keeps within every {flags} at once",
        identity="knapsack",
        solver=choose(spec.solver, spec.solver_options, model),
    ).with_scope(table.scope)
    usage = partial(_usage, dict(zip(items, table.lines)))
    return oracle.with_measures(shown_columns(table, spec.quantities).summed(usage))


def _usage(lines: Mapping[str, int], detail: Mapping[str, Any]) -> tuple[list[int], int]:
    return [lines[item] for item in detail["items"]], 1


def _items(table: Table, used: Sequence[str]) -> tuple[list[str], bool]:
    """Return the items' names, and whether they come from a column of names.

    The names are the cells of the first column if those are distinct and not empty. Otherwise they
    are the items' line numbers.
    """
    for first in table.shown_columns[:1]:
        cells = table.text(first)
        if "" not in cells and len(set(cells)) == len(cells):
            return table.names(first), first not in used
    return [f"{table.line_word} {line}" for line in table.lines], False


def _detail(items: Sequence[str], lines: Sequence[int] | None, x: Floats) -> dict[str, Any]:
    chosen = np.flatnonzero(x).tolist()
    detail: dict[str, Any] = {"items": [items[item] for item in chosen]}
    return detail if lines is None else detail | {"lines": [lines[item] for item in chosen]}
