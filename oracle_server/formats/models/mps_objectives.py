"""Decides which N rows of an MPS file are objectives, and their senses, signs and constants."""

import math

import numpy as np

from gap_oracle import MAX_OBJECTIVES, Sense
from oracle_server.formats.models.contents import (
    MOST_OBJECTIVES,
    Choice,
    check_coefficients,
    too_many_objectives,
)
from oracle_server.formats.models.errors import LineError
from oracle_server.formats.models.mps_entries import Entries, unknown_name
from oracle_server.formats.models.words import INNER_SPACE
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import quoted
from oracle_server.model.builder import view


class Objectives:
    """What the file says about its objectives."""

    def __init__(self, entries: Entries, choice: Choice) -> None:
        self._entries, self._model, self._choice = entries, entries.model, choice
        self.sense: Sense | None = None  # The sense that the file states, if any.
        self.negated = False  # A comment says that the objective was maximised.
        self.chosen: tuple[str, int] | None = None  # The name under OBJNAME, and its line.

    def main_row(self, line: int) -> int:
        """Return the N row that OBJNAME picks, or else the first."""
        free = {self._model.rows[row]: row for row in self._entries.free_rows}
        if self.chosen is None:
            if not free:
                raise LineError(line, "a quadratic objective needs an N row in ROWS")
            return min(free.values())
        name, line = self.chosen
        if name not in free:
            raise unknown_name(line, "N row", name, free)
        return free[name]

    def finish(self) -> None:
        """Mark the objectives in the model, and drop the N rows that the flags pass over."""
        model, free_rows = self._model, self._entries.free_rows
        rows = [self.main_row(0)] if self.chosen else list(free_rows)
        unused = {row for row in free_rows if not self._choice.uses(self._name(row))}
        # The first MAX_OBJECTIVES are kept even if unused, as suggestions for a mistyped name.
        model.dropped = unused.intersection(rows[MAX_OBJECTIVES:])
        rows = [row for row in rows if row not in model.dropped]
        if len(rows) > MOST_OBJECTIVES:
            hint = "name those that count with --min and --max"
            raise too_many_objectives(free_rows[rows[MOST_OBJECTIVES]], hint)
        for row in rows:
            if row not in unused:
                self._check_sides(row)
            model.objectives[row] = self._sense(row), self._constant(row)
        if rows and self.negated and self.sense is None:
            self._undo_negation(rows[0])

    def _name(self, row: int) -> str:
        return self._model.rows[row].replace(INNER_SPACE, " ")

    def _check_sides(self, row: int) -> None:
        entries = self._entries
        if line := entries.side_lines["RANGES"][row]:
            raise LineError(
                line, f"{quoted(self._name(row))} is an objective, which takes no range"
            )
        check_coefficients(
            view(entries.sides_of["RHS"])[[row]], view(entries.side_lines["RHS"])[[row]]
        )

    def _sense(self, row: int) -> Sense:
        entries, name = self._entries, self._name(row)
        minimised = (self.sense is not Sense.MAX) != (row in entries.negative_weights)
        sense = Sense.MIN if minimised else Sense.MAX
        opposed = self._choice.sense_of(name) not in (None, sense)
        if opposed and self.sense is None and entries.contents.writer is Writer.CPLEX:
            raise LineError(
                entries.free_rows[row],
                f"CPLEX negates the objectives of a maximisation in an MPS file, so the sign of "
                f"{quoted(name)} is unknown; write an LP file instead, or, if the row is as you "
                "mean it, add the line 'OBJSENSE MIN' before ROWS",
            )
        return sense

    def _constant(self, row: int) -> float:
        """Return the objective's constant: the negated right-hand side, or for GLPK unnegated."""
        side = self._entries.sides_of["RHS"][row]
        if math.isnan(side):
            return 0.0
        return side if self._entries.contents.writer is Writer.GLPK else 0.0 - side

    def _undo_negation(self, row: int) -> None:
        """Restore the maximisation, unless the user minimises the row as it is written."""
        model = self._model
        if self._choice.sense_of(self._name(row)) is Sense.MIN:
            return
        values = view(model.entry_values)
        np.negative(values, out=values, where=view(model.entry_rows) == row)
        if row in model.products:
            model.products[row] = [(i, j, -value) for i, j, value in model.products[row]]
        # lp_solve does not negate the constant, and GAMS writes none.
        model.objectives[row] = Sense.MAX, model.objectives[row][1]
