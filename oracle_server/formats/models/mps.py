"""MPS and MOP files, free or in fixed columns. Every N row is an objective."""

import math
import re
from collections.abc import Callable

from gap_oracle import Sense
from oracle_server.formats.models import mps_bulk, pulp
from oracle_server.formats.models.blocks import Block, read_blocks, require
from oracle_server.formats.models.mps_contents import (
    BOUNDS_WITH_VALUE,
    BOUNDS_WITHOUT_VALUE,
    INTEGER_BOUNDS,
    LOWER,
    UPPER,
    Contents,
    number_or_nan,
)
from oracle_server.formats.models.mps_special import QUADRATIC_SECTIONS, SpecialSections
from oracle_server.formats.models.remarks import LineError, Reading, too_large, unsupported
from oracle_server.model.base import LARGEST_COEFFICIENT, quoted

_SENSES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), Sense.MIN),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), Sense.MAX),
}
_UNSUPPORTED = {
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "SCENARIOS": "scenarios",
    "USERCUTS": "user cuts",
}
_SPECIAL = (*QUADRATIC_SECTIONS, "SOS", "SETS", "INDICATORS")
_HEADERS_WITH_VALUE = ("NAME", "OBJSENSE", "OBJSEN", "OBJNAME")
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_LINE_END = re.compile("\n")


def read_mps(text: str, wanted: Callable[[str], bool] | None = None) -> Reading:
    """Read the free form, or else fixed columns, where names may hold spaces."""
    try:
        return _Reader(wanted, fixed=False).read(text)
    except LineError as free:
        try:
            return _Reader(wanted, fixed=True).read(text)
        except LineError as fixed:
            raise (fixed if fixed.line > free.line else free) from None


class _Reader:
    def __init__(self, wanted: Callable[[str], bool] | None, *, fixed: bool) -> None:
        self.fixed = fixed
        self.contents = Contents(wanted)
        self.special = SpecialSections(self.contents)
        self.section = "NAME"
        self.has_trailer = False

    def read(self, text: str) -> Reading:
        read_blocks(Block(text, 0, len(text), 1), _LINE_END, self.in_bulk, self.in_full)
        if self.section != "ENDATA":
            line = max(self.contents.line, 1)
            raise LineError(line, "the file ends without ENDATA; is it cut short?")
        return self.contents.finish()

    def in_bulk(self, block: Block) -> None:
        require(not self.fixed)
        mps_bulk.read(self.contents, self.section, block)

    def in_full(self, block: Block) -> None:
        for number, line in enumerate(block.text.split("\n"), block.line):
            fields = line.split()
            if not fields or (fields[0][0] == "*" and not self.is_starred_entry(line, fields)):
                if match := pulp.SENSE.fullmatch(line):
                    self.contents.sense = _SENSES[match[1].upper()]
                continue
            self.contents.line = number
            if self.section == "ENDATA":
                self.past_the_end(fields)
            elif not self.header(line, fields):
                self.entry(line, fields)

    def is_starred_entry(self, line: str, fields: list[str]) -> bool:
        """A name may start with *, but not in the first column. People indent remarks too."""
        contents = self.contents
        if line[0] == "*" or self.section == "ENDATA":
            return False
        if self.section == "OBJNAME":
            return len(fields) == 1 and contents.only_objective is None
        if self.fixed and (match := _FIXED_FIELDS.fullmatch(line.ljust(61))):
            fields = [field.strip() for field in match.groups() if field.strip()]
        if fields[0] in contents.rows or fields[0] in contents.columns:
            return True
        if self.section not in ("COLUMNS", "RHS", "RANGES") or len(fields) < 3:
            return False
        if math.isnan(number_or_nan(fields[2])):
            return fields[1].upper() == "'MARKER'"
        return fields[1] in contents.rows or (len(fields) in (3, 5) and fields[0].strip("*") != "")

    def error(self, message: str) -> LineError:
        return self.contents.error(message)

    def header(self, line: str, fields: list[str]) -> bool:
        """Tell whether the line starts a section, and take in what follows the keyword."""
        if len(fields) > 1 and line[0].isspace():
            return False
        keyword = fields[0].upper()
        if keyword in _UNSUPPORTED and len(fields) <= 2:
            raise unsupported(self.contents.line, f"{_UNSUPPORTED[keyword]} ({keyword})")
        if keyword in _HEADERS_WITH_VALUE and (len(fields) <= 2 or not self.contents.rows):
            if len(fields) > 1 and keyword != "NAME":
                _ENTRIES[keyword](self, fields[1:])
        elif keyword in QUADRATIC_SECTIONS and (len(fields) <= 2 or self.fixed):
            self.special.start_quadratic(keyword, line.strip()[len(keyword) :].strip())
        elif len(fields) > 1 or keyword not in (*_ENTRIES, *_SPECIAL, "ENDATA"):
            if len(fields) == 1 and self.section not in (*_HEADERS_WITH_VALUE, "SOS", "SETS"):
                raise self.error(f"{quoted(fields[0])} is neither an MPS section nor a whole entry")
            return False
        self.section = keyword
        return True

    def entry(self, line: str, fields: list[str]) -> None:
        if self.fixed and self.section not in _HEADERS_WITH_VALUE:
            fields = self.fixed_fields(line)
        elif "$" in line:
            fields = self.uncommented(fields)
        if self.section in _SPECIAL:
            self.special.entry(self.section, line, fields)
        else:
            _ENTRIES[self.section](self, fields)

    def fixed_fields(self, line: str) -> list[str]:
        if "'MARKER'" in line.upper():
            return ["", *line.split()[-2:]]
        match = _FIXED_FIELDS.fullmatch(line.ljust(61))
        if match is None:
            raise self.error("names with spaces need fixed columns, which this line leaves")
        return self.uncommented([field.strip() for field in match.groups() if field.strip()])

    def uncommented(self, fields: list[str]) -> list[str]:
        """From the third field on, a $ that starts no name starts a comment."""
        rows, columns = self.contents.rows, self.contents.columns
        for place, field in enumerate(fields[2:], 2):
            if field[0] == "$" and field not in rows and field not in columns:
                return fields[:place]
        return fields

    def outside(self, fields: list[str]) -> None:
        raise self.error(f"expected an MPS section such as ROWS, not {quoted(' '.join(fields))}")

    def past_the_end(self, fields: list[str]) -> None:
        """Old files add their quadratic terms there. To skip those would change the model."""
        text = quoted(" ".join(fields))
        if fields[0].upper() in _SPECIAL and len(fields) <= 2:
            raise self.error(f"{text} comes after ENDATA; move that section before it")
        if not self.has_trailer:
            notice = f"what follows ENDATA is not read, from {text} on"
            self.contents.notices.append((self.contents.line, notice))
            self.has_trailer = True

    def objective_sense(self, fields: list[str]) -> None:
        if len(fields) > 1 or fields[0].upper() not in _SENSES:
            raise self.error(f"OBJSENSE takes MIN or MAX, not {quoted(' '.join(fields))}")
        self.contents.sense = _SENSES[fields[0].upper()]

    def objective_name(self, fields: list[str]) -> None:
        if self.contents.only_objective is not None:
            raise self.error("OBJNAME takes one name")
        self.contents.only_objective = (" ".join(fields), self.contents.line)

    def row(self, fields: list[str]) -> None:
        contents, kind = self.contents, fields[0].upper()
        if kind not in ("N", "L", "G", "E") or len(fields) not in ((2, 6) if kind == "N" else (2,)):
            raise self.error(f"expected N, L, G or E and a name, not {quoted(' '.join(fields))}")
        name = fields[1]
        if name in contents.rows:
            raise self.error(f"the row {quoted(name)} is declared twice")
        row = contents.add_row(name, kind)
        if kind == "N":
            contents.free_rows[row] = contents.line
        if len(fields) == 6:
            _priority, weight, _absolute, _relative = map(contents.number, fields[2:])
            if weight < 0:
                contents.reversed.add(row)

    def column(self, fields: list[str]) -> None:
        contents = self.contents
        if len(fields) > 2 and fields[-2].upper() == "'MARKER'":
            self.marker(fields[-1].strip("'").upper())
            return
        if len(fields) not in (3, 5):
            raise self.error("expected a column, then one or two pairs of row and number")
        column = contents.columns.get(fields[0])
        if column is None:
            column = contents.add_column(fields[0], contents.within_markers)
        for name, value in zip(fields[1::2], fields[2::2]):
            contents.model.add_entry(contents.row(name), column, contents.coefficient(value))
            contents.entry_lines.append(contents.line)

    def marker(self, kind: str) -> None:
        if kind not in ("INTORG", "INTEND"):
            raise self.error(f"the marker {quoted(kind)} is not read; put sets in an SOS section")
        self.contents.within_markers = kind == "INTORG"

    def side(self, fields: list[str]) -> None:
        contents, section = self.contents, self.section
        if not 2 <= len(fields) <= 5:
            raise self.error("expected a set's name, then one or two pairs of row and number")
        if len(fields) % 2:
            self.only_set(fields[0])
        for place in range(len(fields) % 2, len(fields), 2):
            name = fields[place]
            row, value = contents.row(name), contents.number(fields[place + 1])
            if not math.isnan(contents.sides[section][row]):
                raise self.error(f"the row {quoted(name)} is in {section} twice")
            if row in contents.free_rows and not contents.is_ignored(row):
                if section == "RANGES":
                    raise self.error(f"{quoted(name)} is an objective, which takes no range")
                if abs(value) >= LARGEST_COEFFICIENT:
                    raise too_large(contents.line, value)
            contents.sides[section][row] = value

    def bound(self, fields: list[str]) -> None:
        contents, kind, rest = self.contents, fields[0].upper(), fields[1:]
        semi = kind in ("SC", "SI")
        if not semi and kind not in BOUNDS_WITH_VALUE + BOUNDS_WITHOUT_VALUE:
            raise self.error(f"{quoted(fields[0])} is not a type of bound")
        has_value = kind in BOUNDS_WITH_VALUE or len(rest) == 3
        has_value |= semi and len(rest) == 2 and rest[1] not in contents.columns
        value = contents.number(rest.pop()) if has_value and rest else math.inf
        if len(rest) not in (1, 2):
            raise self.error("expected a type of bound, a set's name, a column and a number")
        if len(rest) == 2:
            self.only_set(rest[0])
        column = contents.bounded_column(rest[-1])
        if semi:
            contents.model.semicontinuous.add(column)
        self.apply_bound({"SC": "UP", "SI": "UI"}.get(kind, kind), column, value)

    def apply_bound(self, kind: str, column: int, value: float) -> None:
        contents, model = self.contents, self.contents.model
        contents.bounded[column] = True
        if kind in LOWER:
            contents.bounded_below[column] = True
            model.lower[column] = value if (lower := LOWER[kind]) is None else lower
        if kind in UPPER:
            model.upper[column] = value if (upper := UPPER[kind]) is None else upper
            if model.upper[column] < 0 and not contents.bounded_below[column]:
                model.lower[column] = -math.inf
        if kind in INTEGER_BOUNDS:
            model.integer[column] = True

    def only_set(self, name: str) -> None:
        first = self.contents.set_names.setdefault(self.section, name)
        if name != first:
            sets = f"{quoted(first)} and {quoted(name)}"
            raise self.error(f"{self.section} has two sets, {sets}; keep one")


_ENTRIES: dict[str, Callable[[_Reader, list[str]], None]] = {
    "NAME": _Reader.outside,
    "OBJSENSE": _Reader.objective_sense,
    "OBJSEN": _Reader.objective_sense,
    "OBJNAME": _Reader.objective_name,
    "ROWS": _Reader.row,
    "LAZYCONS": _Reader.row,
    "COLUMNS": _Reader.column,
    "RHS": _Reader.side,
    "RANGES": _Reader.side,
    "BOUNDS": _Reader.bound,
}
