"""Helpers for the kinds that build a model from a table, with one variable for each row."""

from collections.abc import Mapping, Sequence

import numpy as np

from gap_oracle import Sense
from oracle_server.formats.networks.network import Network
from oracle_server.formats.tables.table import Table
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, ModelObjective


def coefficients(table: Table, column: str) -> Floats:
    """Return a column's numbers, and refuse one that is too large for a solver."""
    numbers = table.numbers(column)
    large = np.abs(numbers) >= LARGEST_COEFFICIENT
    table.refuse(column, large, "is too large; choose a unit that keeps it below 1e15")
    return numbers


def not_negative(table: Table, column: str, numbers: Floats) -> Floats:
    """Return a column's `numbers`, and refuse a negative one."""
    table.refuse(column, numbers < 0, "is negative; write 0 or more")
    return numbers


def check_distinct(table: Table, column: str, keys: Sequence[object], hint: str) -> None:
    """Refuse a row that has the key of an earlier one."""
    first: dict[object, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            raise table.error(
                column, row, f"is also in {table.line_word} {table.lines[first[key]]}; {hint}"
            )


def sums(table: Table, senses: Mapping[str, Sense]) -> tuple[ModelObjective, ...]:
    """Return the columns as linear objectives of a model with one variable for each row."""
    return tuple(
        ModelObjective(column, sense, coefficients(table, column), unit=table.unit(column))
        for column, sense in senses.items()
    )


def link_sums(network: Network) -> tuple[ModelObjective, ...]:
    """Return the link costs as linear objectives of a model with one variable for each link."""
    return tuple(
        ModelObjective(name, sense, network.costs[:, j].copy(), unit=network.units[j])
        for j, (name, sense) in enumerate(network.senses.items())
    )
