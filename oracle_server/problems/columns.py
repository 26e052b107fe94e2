"""What the kinds that build a model from a table share: one variable a row, and column sums."""

from collections.abc import Mapping, Sequence

import numpy as np

from gap_oracle import Sense
from oracle_server.formats.tables.table import Table
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, ModelObjective


def coefficients(table: Table, column: str) -> Floats:
    numbers = table.numbers(column)
    large = np.abs(numbers) >= LARGEST_COEFFICIENT
    table.refuse(column, large, "is too large; choose a unit that keeps it below 1e15")
    return numbers


def not_negative(table: Table, column: str, numbers: Floats) -> Floats:
    table.refuse(column, numbers < 0, "is negative; write 0 or more")
    return numbers


def names(table: Table, column: str) -> list[str]:
    cells = table.text(column)
    if "" in cells:
        raise table.error(column, cells.index(""), "is empty; write a name")
    return cells


def check_distinct(table: Table, column: str, keys: Sequence[object], cure: str) -> None:
    first: dict[object, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            raise table.error(
                column, row, f"is also in {table.line_word} {table.lines[first[key]]}; {cure}"
            )


def sums(table: Table, senses: Mapping[str, Sense]) -> tuple[ModelObjective, ...]:
    return tuple(
        ModelObjective(column, sense, coefficients(table, column), unit=table.unit(column))
        for column, sense in senses.items()
    )
