"""What an MPS file has said so far, and the model that it comes to."""

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from gap_oracle import MAX_OBJECTIVES, Sense
from gap_oracle.text import did_you_mean
from oracle_server.formats.models.remarks import (
    MOST_OBJECTIVES,
    LineError,
    Reading,
    too_large,
    too_many_objectives,
)
from oracle_server.formats.models.special import SpecialConstraints
from oracle_server.model.base import LARGEST_COEFFICIENT, Mask, quoted
from oracle_server.model.builder import ModelBuilder, view

BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
# Type of bound: the bound that it sets, or None for the value that follows.
LOWER = {"LO": None, "LI": None, "FX": None, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}
UPPER = {"UP": None, "UI": None, "FX": None, "FR": math.inf, "PL": math.inf, "BV": 1.0}
INTEGER_BOUNDS = ("LI", "UI", "BV")
_MOST_COMPARED = 20_000


def number_or_nan(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        fortran = text.lower().replace("d", "e")  # As in 1.5D+3.
        return math.nan if fortran == text else number_or_nan(fortran)


class Contents:
    def __init__(self, wanted: Callable[[str], bool] | None) -> None:
        self.wanted = wanted
        self.line = 0
        self.model = ModelBuilder()
        self.special = SpecialConstraints(self.model)
        self.notices: list[tuple[int, str]] = []
        self.sense = Sense.MIN
        self.only_objective: tuple[str, int] | None = None  # From OBJNAME, with its line.
        self.rows: dict[str, int] = {}
        self.row_types = array("B")
        self.free_rows: dict[int, int] = {}  # Each N row's line.
        self.reversed: set[int] = set()
        self.sides = {"RHS": array("d"), "RANGES": array("d")}  # NaN where none is given.
        self.set_names: dict[str, str] = {}
        self.columns: dict[str, int] = {}
        self.within_markers = False
        self.bounded = array("b")
        self.bounded_below = array("b")
        self.entry_lines = array("i")
        # Columns that BOUNDS alone has named, each with the error that this is if it stays so.
        self.strangers: dict[int, Callable[[], LineError]] = {}

    def error(self, message: str) -> LineError:
        return LineError(self.line, message)

    def add_row(self, name: str, kind: str) -> int:
        self.row_types.append(ord(kind))
        for sides in self.sides.values():
            sides.append(math.nan)
        self.rows[name] = row = self.model.add_row(name)
        return row

    def add_column(self, name: str, integer: bool) -> int:
        self.bounded.append(False)
        self.bounded_below.append(False)
        self.columns[name] = column = self.model.add_variable(name, integer=integer)
        return column

    def add_rows(self, names: Sequence[str], types: bytes) -> None:
        self.rows.update(zip(names, range(len(self.rows), len(self.rows) + len(names))))
        self.model.add_rows(names)
        self.row_types.frombytes(types)
        for sides in self.sides.values():
            sides.extend(array("d", [math.nan]) * len(names))

    def add_columns(self, names: Sequence[str], integer: Mask) -> None:
        start = len(self.columns)
        self.columns.update(zip(names, range(start, start + len(names))))
        self.model.add_variables(names, integer)
        for flags in self.bounded, self.bounded_below:
            flags.frombytes(bytes(len(names)))

    def row(self, name: str) -> int:
        if name not in self.rows:
            raise self.unknown(self.line, "row", name, list(self.rows))
        return self.rows[name]

    def column(self, name: str) -> int:
        """A column of a quadratic term, a set or an indicator."""
        if name not in self.columns:
            raise self.unknown(self.line, "column", name, list(self.columns))
        self.strangers.pop(self.columns[name], None)
        return self.columns[name]

    def bounded_column(self, name: str) -> int:
        """Pyomo leaves a variable that is in no linear term out of COLUMNS."""
        if name not in self.columns:
            line, count = self.line, len(self.columns)
            known = self.model.variables
            self.strangers[count] = lambda: self.unknown(line, "column", name, known[:count])
            self.add_column(name, False)
        return self.columns[name]

    @staticmethod
    def unknown(line: int, what: str, name: str, known: list[str]) -> LineError:
        hint = did_you_mean(name[:100], known[:_MOST_COMPARED])
        return LineError(line, f"there is no {what} {quoted(name)}{hint}")

    def number(self, text: str) -> float:
        if math.isnan(value := number_or_nan(text)):
            raise self.error(f"expected a number, not {quoted(text)}")
        return value

    def coefficient(self, text: str) -> float:
        if abs(value := self.number(text)) >= LARGEST_COEFFICIENT:
            raise too_large(self.line, value)
        return value

    def is_ignored(self, row: int) -> bool:
        """Whether it is a free row that the flags pass over."""
        name = self.model.rows[row]
        return row in self.free_rows and self.wanted is not None and not self.wanted(name)

    def main_objective(self) -> int:
        free = {self.model.rows[row]: row for row in self.free_rows}
        if self.only_objective is None:
            if not free:
                raise self.error("a quadratic objective needs an N row in ROWS")
            return min(self.free_rows)
        name, line = self.only_objective
        if name not in free:
            raise self.unknown(line, "N row", name, list(free))
        return free[name]

    def finish(self) -> Reading:
        for error in self.strangers.values():
            raise error()
        self._refuse_repeats()
        self._set_row_bounds()
        self._set_objectives()
        model = self.model
        view(model.upper)[view(model.integer) > view(self.bounded)] = 1.0
        self.special.finish()
        return Reading(model, self.notices)

    def _refuse_repeats(self) -> None:
        """Readers differ on what a repeat means, unless it is one of the zeros that SCIP adds."""
        model = self.model
        used = view(model.entry_values) != 0
        places = view(model.entry_columns)[used].astype(np.int64) * len(self.rows)
        places += view(model.entry_rows)[used]
        ordered = np.sort(places)
        if (ordered[1:] == ordered[:-1]).any():
            firsts = np.unique(places, return_index=True)[1]
            entry = np.delete(np.flatnonzero(used), firsts)[0]
            column = quoted(model.variables[model.entry_columns[entry]])
            row = quoted(model.rows[model.entry_rows[entry]])
            raise LineError(self.entry_lines[entry], f"{column} is in the row {row} twice")

    def _set_row_bounds(self) -> None:
        types, width = view(self.row_types), view(self.sides["RANGES"])
        side = np.where(np.isnan(view(self.sides["RHS"])), 0.0, view(self.sides["RHS"]))
        lower = np.where(np.isin(types, list(b"GE")), side, -math.inf)
        upper = np.where(np.isin(types, list(b"LE")), side, math.inf)
        ranged = ~np.isnan(width) & np.isfinite(side) & (types != ord("N"))
        down = (types == ord("L")) | ((types == ord("E")) & (width < 0))
        with np.errstate(over="ignore", invalid="ignore"):
            view(self.model.row_lower)[:] = np.where(ranged & down, side - abs(width), lower)
            view(self.model.row_upper)[:] = np.where(ranged & ~down, side + abs(width), upper)

    def _set_objectives(self) -> None:
        rows = [self.main_objective()] if self.only_objective else list(self.free_rows)
        # The first few stay in any case, to be offered when a name is mistyped.
        self.model.dropped = set(filter(self.is_ignored, rows[MAX_OBJECTIVES:]))
        rows = [row for row in rows if row not in self.model.dropped]
        if len(rows) > MOST_OBJECTIVES:
            line = self.free_rows[rows[MOST_OBJECTIVES]]
            raise too_many_objectives(line, "name those that count with --min and --max")
        for row in rows:
            side = self.sides["RHS"][row]
            minimised = (self.sense is Sense.MIN) != (row in self.reversed)
            sense = Sense.MIN if minimised else Sense.MAX
            self.model.objectives[row] = sense, 0.0 if math.isnan(side) else 0.0 - side
