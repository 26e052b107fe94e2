"""The sections of an MPS file that hold quadratic terms, sets and indicators."""

import math

from oracle_server.formats.models.mps_contents import Contents, number_or_nan
from oracle_server.formats.models.special import SOS_KINDS
from oracle_server.model.base import quoted

# Section: the factors of an entry on the diagonal and off it. QUADOBJ and QSECTION hold one
# triangle of Q in x'Qx / 2, QMATRIX holds all of it, and QCMATRIX all of Q in x'Qx.
QUADRATIC_SECTIONS = {
    "QUADOBJ": (0.5, 1.0),
    "QSECTION": (0.5, 1.0),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}


class SpecialSections:
    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._row = 0
        self._pairs: set[tuple[int, int]] = set()

    def start_quadratic(self, section: str, row: str) -> None:
        if section == "QCMATRIX" and not row:
            raise self._contents.error("QCMATRIX takes the name of its row")
        self._row = self._contents.row(row) if row else self._contents.main_objective()
        self._pairs = set()

    def entry(self, section: str, line: str, fields: list[str]) -> None:
        if section in QUADRATIC_SECTIONS:
            self._products(section, fields)
        elif section == "INDICATORS":
            self._indicator(fields)
        elif self._starts_set(line, fields):
            # CPLEX's older form is `S2 SOS name priority`.
            names = fields[2:3] if len(fields) > 2 and fields[1] == "SOS" else fields[1:2]
            self._contents.special.start_set(self._contents.line, "".join(names), fields[0])
        else:
            self._member(fields)

    def _products(self, section: str, fields: list[str]) -> None:
        contents = self._contents
        if len(fields) not in (3, 5):
            raise contents.error("expected two columns and a number")
        square, mixed = QUADRATIC_SECTIONS[section]
        for name, value in zip(fields[1::2], fields[2::2]):
            first, second = contents.column(fields[0]), contents.column(name)
            if mixed > square and first != second:
                if (second, first) in self._pairs:
                    raise contents.error(
                        f"{section} holds one triangle of the matrix; for both, write QMATRIX"
                    )
                self._pairs.add((first, second))
            factor = square if first == second else mixed
            contents.model.add_product(
                self._row, first, second, factor * contents.coefficient(value)
            )

    def _indicator(self, fields: list[str]) -> None:
        contents = self._contents
        if len(fields) != 4 or fields[0].upper() != "IF":
            raise contents.error("expected IF, a row, a binary column, and 0 or 1")
        row, column = contents.row(fields[1]), contents.column(fields[2])
        if row in contents.free_rows:
            raise contents.error(f"{quoted(fields[1])} is an objective, which takes no indicator")
        contents.special.add_indicator(contents.line, row, column, contents.number(fields[3]))

    def _starts_set(self, line: str, fields: list[str]) -> bool:
        """A column or a set may be called S1 too, but the type stands in the line's first field."""
        if fields[0].upper() not in SOS_KINDS:
            return False
        names_column = any(field in self._contents.columns for field in fields[:2])
        unnamed = len(fields) == 1 or not math.isnan(number_or_nan(fields[-1]))
        return not (names_column and unnamed and line.startswith(("   ", "\t")))

    def _member(self, fields: list[str]) -> None:
        """`column weight`, `column:weight` or `set column weight`. With no weight, order counts."""
        contents = self._contents
        if fields[-1] not in contents.columns and ":" in fields[-1]:
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        if len(fields) > 3:
            raise contents.error("expected a column and its weight")
        weight = contents.number(fields[-1]) if len(fields) > 1 else None
        column = contents.column(fields[-2] if len(fields) > 1 else fields[0])
        contents.special.add_member(contents.line, column, weight)
