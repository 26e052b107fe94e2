"""Quantities that are columns of a table: a row's cell, or the sum over a solution's rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gap_oracle import InputError, Quantity
from oracle_server.base import fingerprint
from oracle_server.formats.tables.table import Table
from oracle_server.quantities import Detail, Measures
from oracle_server.spec import QuantitySpec

# The lines of the rows that a solution uses, and how much it uses of each.
Usage = Callable[[Detail], tuple[ArrayLike, ArrayLike]]


@dataclass(frozen=True)
class ShownColumns:
    """The columns that --show names."""

    declared: tuple[Quantity, ...]
    # The table's lines in ascending order, and a column of numbers or NaN for each quantity.
    lines: NDArray[np.int64]
    numbers: NDArray[np.float64]

    def summed(self, usage: Usage) -> Measures | None:
        """The measures that add up each column over the rows in use."""
        return Measures(self.declared, partial(self._sums, usage)) if self.declared else None

    def _sums(self, usage: Usage, detail: Detail) -> list[float]:
        lines, amounts = usage(detail)
        rows = self.numbers[np.searchsorted(self.lines, lines)]
        if np.size(lines) == 1 and np.all(np.equal(amounts, 1)):
            return [float(cell) for cell in rows.ravel()]
        # Fifteen digits turn 0.1 + 0.2 into 0.3.
        return [float(f"{total:.15g}") for total in np.multiply(rows.T, amounts).sum(axis=1)]


def shown_columns(table: Table, quantities: Sequence[QuantitySpec]) -> ShownColumns:
    """Read the --show columns. Call this last: parsing a column can change the fingerprint."""
    declared, columns = [], []
    lines = np.array(table.lines if quantities else (), np.int64)
    for quantity in quantities:
        match = quantity.resolve(lambda name: name if table.has(name) else None)
        label, wanted = match or (None, quantity.names[-1])
        numbers = table.numbers_or_nan(name := table.find(wanted))
        if np.isnan(numbers).all():
            raise InputError(f"{quantity}: the column {name!r} of {table.place} holds no numbers")
        digest = fingerprint("column", np.nan_to_num(numbers, nan=np.inf))
        declared.append(Quantity(label or name, table.unit(name), digest, affine=True))
        columns.append(numbers)
    order = np.argsort(lines)
    numbers = np.reshape(columns, (len(columns), len(lines))).T
    return ShownColumns(tuple(declared), lines[order], numbers[order])


def listed_lines(detail: Detail) -> tuple[ArrayLike, ArrayLike]:
    """The usage of a solution that takes each of its "lines" once."""
    return detail["lines"], 1
