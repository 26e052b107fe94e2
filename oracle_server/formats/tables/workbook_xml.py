"""One streaming pass over a workbook's XML, before openpyxl reads it.

It checks the limits, since openpyxl builds a whole row or style sheet in memory. It also collects
what openpyxl's read-only mode does not report.
"""

import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from openpyxl.utils import coordinate_to_tuple, range_boundaries

from oracle_server.spec import InputLimits

Cell = tuple[int, int]  # Its line from 1, and its column from 0.

# openpyxl does not read the parts that are left out here, which may be large.
_XML_PART = re.compile(r"(?!custom|xl/(calcChain|pivot|external|comments|threaded)).*\.(xml|rels)")
_TRUE = ("1", "true")


@dataclass
class Layout:
    """What one part of a workbook says besides the values of its cells."""

    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[range, range]] = field(default_factory=list)  # Lines and columns.
    # The formulas whose saved value is missing, or is zero, which some libraries save instead.
    without_value: dict[Cell, str] = field(default_factory=dict)
    zero: dict[Cell, str] = field(default_factory=dict)
    has_results: bool = False  # Some formula has a value that only a calculation would give.
    calculate_on_opening: bool = False


def scan(archive: zipfile.ZipFile, path: Path, limits: InputLimits) -> dict[str, Layout]:
    """Return the layout of each part of the workbook, by its name in the archive."""
    limits.check("size", sum(member.file_size for member in archive.infolist()), path)
    layouts = {}
    for name in filter(_XML_PART.fullmatch, archive.namelist()):
        scanner = _Scanner(path, limits)
        with archive.open(name) as part:
            while chunk := part.read(1 << 20):
                scanner.parser.Parse(chunk)
        layouts[name] = scanner.layout
    return layouts


class _Scanner:
    def __init__(self, path: Path, limits: InputLimits) -> None:
        self.layout = Layout()
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self._path, self._limits = path, limits
        self._depth = self._line = self._cells = 0
        # openpyxl frees each row and each shared string once it is read, but no other element.
        self._kept = self._kept_before = 0
        self._cell: dict[str, str] = {}
        self._texts: dict[str, list[str]] = {}  # The text of the current formula and of its value.

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._kept += 1
        if self._depth > self._limits.nesting:
            raise self._limits.error("nesting", self._path)
        if self._kept > self._limits.xml_elements:
            raise self._limits.error("xml_elements", self._path)
        tag = name.rpartition(":")[2]
        if tag == "c":
            self._cell = attributes
            self._cells += 1
            if self._cells > self._limits.columns and self._line:
                raise self._limits.error("columns", f"{self._path}, line {self._line}")
        elif tag == "f" or (tag == "v" and self._texts):
            self.parser.CharacterDataHandler = self._texts.setdefault(tag, []).append
        elif tag != "v":
            self._start_other(tag, attributes)

    def _start_other(self, tag: str, attributes: dict[str, str]) -> None:
        hidden = attributes.get("hidden") in _TRUE
        if tag in ("row", "si"):
            self._kept_before = self._kept - 1
        if tag == "row":
            self._line, self._cells = int(float(attributes.get("r", self._line + 1))), 0
            if hidden or float(attributes.get("ht", 1)) == 0:
                self.layout.hidden_lines.add(self._line)
        elif tag == "col" and (hidden or float(attributes.get("width", 1)) == 0):
            first, last = int(attributes["min"]), int(attributes["max"])
            self.layout.hidden_columns.append(range(first - 1, last))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            self.layout.merged.append((range(top, bottom + 1), range(left - 1, right)))
        elif tag == "calcPr":
            self.layout.calculate_on_opening = attributes.get("fullCalcOnLoad") in _TRUE

    def _end(self, name: str) -> None:
        self._depth -= 1
        tag = name.rpartition(":")[2]
        if tag in ("row", "si"):
            self._kept = self._kept_before
        elif self._texts and tag in ("f", "v"):
            self.parser.CharacterDataHandler = None
        elif self._texts:
            if tag == "c" and self._cell.get("t", "n") == "n":
                self._note_formula(*("".join(self._texts.get(part, ())) for part in "fv"))
            self._texts = {}

    def _note_formula(self, formula: str, value: str) -> None:
        # Spreadsheets save a calculated zero as "0", and Apache POI an uncalculated one as "0.0".
        self.layout.has_results |= value not in ("", "0.0")
        if not value or float(value) == 0:
            place = self._cell.get("r")
            line, column = coordinate_to_tuple(place) if place else (self._line, self._cells)
            formulas = self.layout.zero if value else self.layout.without_value
            formulas[line, column - 1] = f"={formula or '...'}"
