"""Reads an MPS or MOP file, in free form or in fixed columns: its lines, comments and headers."""

import math
import re
from contextlib import closing
from itertools import islice

import numpy as np

from gap_oracle import Sense
from oracle_server.formats.models.contents import Choice, Contents
from oracle_server.formats.models.errors import LineError, unsupported
from oracle_server.formats.models.mps_entries import Entries, Lines, mps_number
from oracle_server.formats.models.mps_objectives import Objectives
from oracle_server.formats.models.mps_special import QUADRATIC_SECTIONS, SpecialSections
from oracle_server.formats.models.words import INNER_SPACE, Block, Words
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import quoted
from oracle_server.model.builder import ModelBuilder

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
    "MODELCUTS": "user cuts",
}
_SETTINGS = ("NAME", "OBJSENSE", "OBJSEN", "OBJNAME")
_ROWS = ("ROWS", "LAZYCONS", "DELAYEDROWS")
_SPECIAL = (*QUADRATIC_SECTIONS, "SOS", "SETS", "INDICATORS")
_KEYWORDS = {*_SETTINGS, *_ROWS, "COLUMNS", "RHS", "RANGES", "BOUNDS", *_SPECIAL, *_UNSUPPORTED}
_KEYWORDS.add("ENDATA")
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_LINE = re.compile("^.*", re.MULTILINE)
_LINE_END = re.compile("\n")
# PuLP states the sense in a comment, and nowhere else.
_SENSE_COMMENT = re.compile(r"\* ?SENSE: ?(MINIMIZE|MAXIMIZE)", re.IGNORECASE)
# GAMS and lp_solve write a maximised objective negated, and say so.
_NEGATED_COMMENT = re.compile(r"\* ?(?:original model was maximizing|<meta origsense='MAX'>)")
# This comment under BOUNDS is the only sign that Gurobi wrote an MPS file.
_GUROBI_COMMENT = "* Note: variable lower bounds are 0 unless specified otherwise"
_SCIP_COUNT = re.compile(r"\* Constraints : (\d{1,12})")


def read_mps(text: str, writer: Writer | None, choice: Choice) -> ModelBuilder:
    """Read the free form, or else fixed columns, where names may hold spaces."""
    try:
        return _Reader(writer, choice).read(text)
    except LineError as free:
        line = next(islice(_LINE.finditer(text), free.line - 1, None), None)
        if line is None or INNER_SPACE not in _in_free_form(line):
            raise
        try:
            return _Reader(writer, choice).read(_LINE.sub(_in_free_form, text))
        except LineError as fixed:
            raise (fixed if fixed.line > free.line else free) from None


def _in_free_form(line: re.Match[str]) -> str:
    """Convert a fixed-column line to free form, with INNER_SPACE for spaces within fields."""
    match = _FIXED_FIELDS.fullmatch(line[0].ljust(61))
    if match is None:
        return line[0]
    return " " + " ".join(field.strip().replace(" ", INNER_SPACE) for field in match.groups())


class _Reader:
    def __init__(self, writer: Writer | None, choice: Choice) -> None:
        self.contents = Contents(writer)
        self.entries = Entries(self.contents)
        self.objectives = Objectives(self.entries, choice)
        self.special = SpecialSections(self.entries, self.objectives)
        self.section = "NAME"
        self.stated_constraints = (0, 0)  # The count in a comment by SCIP, and its line.

    def read(self, text: str) -> ModelBuilder:
        last_line = 1
        with closing(self.contents):
            for block in Block(text, 0, len(text), 1).pieces(_LINE_END):
                words = Words(block.text, block.line)
                lines = Lines(words, *words.lines)
                self._block(lines)
                last_line = int(lines.numbers.max(initial=last_line))
        if self.section not in ("ENDATA", "IMPORTANCES"):
            raise LineError(last_line, "the file ends without ENDATA; is it cut short?")
        self.entries.finish()
        self.objectives.finish()
        self._check_count()
        return self.contents.finish()

    def _block(self, lines: Lines) -> None:
        """Read the headers one at a time, and each run of entries between them at once."""
        words = lines.words
        comments = (words.first[lines.starts] == ord("*")) & ~words.is_indented(lines.starts)
        for fields, line in lines[comments]:
            self._comment(" ".join(fields), line)
        lines = lines[~comments]
        candidates = np.flatnonzero((lines.counts == 1) | ~words.is_indented(lines.starts))
        known = words.meanings(lines.starts[candidates], lambda word: word.upper() in _KEYWORDS)
        start = 0
        for index in candidates[known > 0].tolist():
            fields, line = next(iter(lines[index : index + 1]))
            if _is_header(fields, first=self.section in _SETTINGS and start == index):
                self._entries(lines[start:index])
                self._header(fields, line)
                start = index + 1
        self._entries(lines[start:])

    def _comment(self, text: str, line: int) -> None:
        if match := _SENSE_COMMENT.fullmatch(text):
            self.objectives.sense = _SENSES[match[1].upper()]
        elif _NEGATED_COMMENT.fullmatch(text):
            self.objectives.negated = True
        elif text == _GUROBI_COMMENT:
            self.contents.writer = Writer.GUROBI
        elif self.contents.writer is Writer.SCIP and (match := _SCIP_COUNT.fullmatch(text)):
            self.stated_constraints = int(match[1]), line

    def _header(self, fields: list[str], line: int) -> None:
        keyword, value = fields[0].upper(), INNER_SPACE.join(fields[1:])
        if self.section in ("ENDATA", "IMPORTANCES") and keyword != "ENDATA":
            raise _after_end(fields, line)
        if keyword in _UNSUPPORTED:
            raise unsupported(line, f"{_UNSUPPORTED[keyword]} ({keyword})")
        self.section = keyword
        if keyword in QUADRATIC_SECTIONS:
            self.special.start_quadratic(keyword, value, line)
        elif keyword in _SETTINGS and keyword != "NAME" and value:
            self._setting(value, line)

    def _entries(self, lines: Lines) -> None:
        lines, section = self._without_comments(lines), self.section
        if not len(lines.starts) or section == "IMPORTANCES":
            return
        if section in _ROWS:
            self.entries.rows(lines)
        elif section == "COLUMNS":
            self.entries.columns(lines)
        elif section in ("RHS", "RANGES"):
            self.entries.sides(lines, section)
        elif section == "BOUNDS":
            self.entries.bounds(lines)
        elif section in _SPECIAL:
            self.special.read(lines, section)
        elif section == "ENDATA":
            self._trailer(lines)
        else:
            for fields, line in lines:
                self._setting(INNER_SPACE.join(fields), line)

    def _setting(self, value: str, line: int) -> None:
        if self.section == "NAME":
            raise LineError(line, f"expected an MPS section such as ROWS, not {quoted(value)}")
        if self.section == "OBJNAME":
            if self.objectives.chosen:
                raise LineError(line, "OBJNAME takes one name")
            self.objectives.chosen = value, line
        elif value.upper() in _SENSES:
            self.objectives.sense = _SENSES[value.upper()]
        else:
            raise LineError(line, f"OBJSENSE takes MIN or MAX, not {quoted(value)}")

    def _without_comments(self, lines: Lines) -> Lines:
        """Drop indented `*` comments, and `$` comments that start in the third field or later."""
        words, is_name = lines.words, self.entries.is_name
        starred = words.first[lines.starts] == ord("*")
        if starred.any():
            starred[starred] = [not self._is_starred_entry(fields) for fields, _ in lines[starred]]
            lines = lines[~starred]
        dollars = np.flatnonzero(words.first == ord("$"))
        owners = np.searchsorted(lines.starts, dollars, side="right") - 1
        for place, owner in zip(dollars[owners >= 0].tolist(), owners[owners >= 0].tolist()):
            field = place - lines.starts[owner]
            if 2 <= field < lines.counts[owner] and not is_name(words.word(place)):
                lines.counts[owner] = field
        return lines

    def _is_starred_entry(self, fields: list[str]) -> bool:
        """Tell a line that starts with a name such as `*RHS*` from an indented comment."""
        if self.section == "OBJNAME":
            return len(fields) == 1 and not self.objectives.chosen
        if self.entries.is_name(fields[0]):
            return True
        if self.section not in ("COLUMNS", "RHS", "RANGES") or len(fields) < 3:
            return False
        if math.isnan(mps_number(fields[2])):
            return fields[1].upper() == "'MARKER'"
        is_whole = len(fields) in (3, 5) and fields[0].strip("*") != ""
        return is_whole or fields[1] in self.entries.row_of

    def _trailer(self, lines: Lines) -> None:
        """Pass over prose after ENDATA, and over MIPLIB's branching priorities there."""
        for fields, line in lines:
            if fields == ["IMPORTANCES"]:
                self.section = "IMPORTANCES"
                return
            has_number = not all(math.isnan(mps_number(field)) for field in fields)
            if any(map(self.entries.is_name, fields)) and (has_number or len(fields[0]) == 2):
                raise _after_end(fields, line)

    def _check_count(self) -> None:
        """Refuse a file from which SCIP has left out constraints that MPS cannot hold."""
        stated, line = self.stated_constraints
        found = len(self.entries.row_of) - 1 + len(self.contents.sets)
        if stated > (found := found + len(self.contents.model.indicators)):
            raise LineError(
                line,
                f"SCIP had {stated} constraints, and wrote only {found}; pass the model itself to "
                "oracle_server.load, or delete this line if the others do not matter",
            )


def _is_header(fields: list[str], *, first: bool) -> bool:
    """Tell a header from an entry whose column or set is named like a section."""
    keyword = fields[0].upper()
    if keyword in _SETTINGS:
        return len(fields) <= 2 or first
    if keyword in QUADRATIC_SECTIONS or keyword in _UNSUPPORTED:
        return len(fields) <= 2 or math.isnan(mps_number(fields[-1]))
    return len(fields) <= (2 if keyword == "LAZYCONS" else 1)


def _after_end(fields: list[str], line: int) -> LineError:
    text = quoted(" ".join(fields))
    return LineError(line, f"{text} comes after ENDATA; move it before that line, or delete it")
