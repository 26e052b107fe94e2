"""The sections of an MPS file that hold quadratic terms, sets and indicators."""

import math

from oracle_server.formats.models.contents import SOS_KINDS
from oracle_server.formats.models.errors import LineError
from oracle_server.formats.models.mps_entries import Entries, Lines, mps_number, unknown_name
from oracle_server.formats.models.mps_objectives import Objectives
from oracle_server.model.base import quoted

# For each section, the factors of an entry on the diagonal and off it. QUADOBJ and QSECTION hold
# one triangle of Q in x'Qx / 2, QMATRIX holds all of it, and QCMATRIX all of Q in x'Qx.
QUADRATIC_SECTIONS = {
    "QUADOBJ": (0.5, 1.0),
    "QSECTION": (0.5, 1.0),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}


class SpecialSections:
    """Adds the entries of these sections to the model."""

    def __init__(self, entries: Entries, objectives: Objectives) -> None:
        self._entries, self._objectives, self._contents = entries, objectives, entries.contents
        self._quadratic_row = 0
        self._pairs: set[tuple[int, int]] = set()

    def start_quadratic(self, section: str, row: str, line: int) -> None:
        """Start a quadratic section. If it names no row, it belongs to the objective."""
        if section == "QCMATRIX" and not row:
            raise LineError(line, "QCMATRIX takes the name of its row")
        self._quadratic_row = self._row(row, line) if row else self._objectives.main_row(line)
        self._pairs = set()

    def read(self, lines: Lines, section: str) -> None:
        """Read some lines of a section."""
        for (fields, line), deep in zip(lines, lines.words.is_indented(lines.starts, 3)):
            if section in QUADRATIC_SECTIONS:
                self._products(fields, line, section)
            elif section == "INDICATORS":
                self._indicator(fields, line)
            elif self._starts_set(fields, deep):
                # CPLEX's older form is `S2 SOS name priority`.
                names = fields[2:3] if len(fields) > 2 and fields[1] == "SOS" else fields[1:2]
                self._contents.start_set(line, "".join(names), SOS_KINDS[fields[0].upper()])
            else:
                self._member(fields, line)

    def _row(self, name: str, line: int) -> int:
        if name not in self._entries.row_of:
            raise unknown_name(line, "row", name, self._entries.row_of)
        return self._entries.row_of[name]

    def _column(self, name: str, line: int) -> int:
        columns = self._contents.columns
        if name not in columns:
            raise unknown_name(line, "column", name, columns)
        self._entries.undeclared.pop(columns[name], None)
        return columns[name]

    def _products(self, fields: list[str], line: int, section: str) -> None:
        values = list(map(mps_number, fields[2::2]))
        if len(fields) not in (3, 5) or any(map(math.isnan, values)):
            raise LineError(line, "expected two columns and a number")
        square, mixed = QUADRATIC_SECTIONS[section]
        for name, value in zip(fields[1::2], values):
            first, second = self._column(fields[0], line), self._column(name, line)
            if mixed > square and first != second:
                if (second, first) in self._pairs:
                    message = f"{section} holds one triangle of the matrix; for both, write QMATRIX"
                    raise LineError(line, message)
                self._pairs.add((first, second))
            factor = square if first == second else mixed
            self._contents.add_product(line, self._quadratic_row, first, second, factor * value)

    def _indicator(self, fields: list[str], line: int) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF":
            raise LineError(line, "expected IF, a row, a binary column, and 0 or 1")
        row, column = self._row(fields[1], line), self._column(fields[2], line)
        if row in self._entries.free_rows:
            raise LineError(line, f"{quoted(fields[1])} is an objective, which takes no indicator")
        self._contents.add_indicator(line, row, column, mps_number(fields[3]))

    def _starts_set(self, fields: list[str], deeply_indented: bool) -> bool:
        """Whether a line starts a set. A member named S1 or S2 differs by its deeper indent."""
        if fields[0].upper() not in SOS_KINDS:
            return False
        names_column = any(field in self._contents.columns for field in fields[:2])
        has_weight = len(fields) == 1 or not math.isnan(mps_number(fields[-1]))
        return not (names_column and has_weight and deeply_indented)

    def _member(self, fields: list[str], line: int) -> None:
        """Read `column weight`, `column:weight`, `set column weight` or `column`."""
        if fields[-1] not in self._contents.columns and ":" in fields[-1]:
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        weight = mps_number(fields[-1]) if len(fields) > 1 else None
        if len(fields) > 3 or (weight is not None and math.isnan(weight)):
            raise LineError(line, "expected a column and its weight")
        column = self._column(fields[-2] if len(fields) > 1 else fields[0], line)
        self._contents.add_member(line, column, weight)
