"""LP files as CPLEX, Gurobi, HiGHS, SCIP, JuMP, Pyomo and PuLP write them."""

import re
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from oracle_server.formats.models import pulp
from oracle_server.formats.models.blocks import Block, Declined, read_blocks, require
from oracle_server.formats.models.lp_bulk import BulkReader
from oracle_server.formats.models.lp_sections import LISTS, SENSES, Section, sections, uncommented
from oracle_server.formats.models.lp_statements import ATTRIBUTES, Statements
from oracle_server.formats.models.lp_tokens import LABEL, MARK, NUMBER, Tokens
from oracle_server.formats.models.remarks import LineError, Reading, unsupported
from oracle_server.model.base import quoted
from oracle_server.model.builder import ModelBuilder, view

_UNSUPPORTED = {
    "general_constraints": "general constraints",
    "piecewise": "piecewise-linear objectives",
    "cuts": "user cuts",
    "scenario": "scenarios",
}
_MULTIPLE = re.compile(r"[^\S\n]*multi-objectives?(?![^\s\\])", re.IGNORECASE)
_HEADING = re.compile(rf"\s*(?:{LABEL}:(?:\s*(?i:{'|'.join(ATTRIBUTES)})=[-+]?{NUMBER}(?!\S))*+)?")
# Where a section can be cut, since a statement ends there.
_BEFORE_LABEL = re.compile(rf"\n(?=[ \t]*+(?!\\){LABEL}:)")
_AFTER_BOUND = re.compile(r"\n[^\n\\]*[\w\])][ \t]*(?=\n\s*+(?!(?i:free))[^\s<>=\\])")
_LINE_END = re.compile("\n")
_CUTS = {"constraints": _BEFORE_LABEL, "bounds": _AFTER_BOUND, **dict.fromkeys(LISTS, _LINE_END)}
# SCIP writes a constraint that the format cannot hold as a comment.
_LEFT_OUT = re.compile(r"\\ +\[(\w+)\] <")


def read_lp(text: str) -> Reading:
    """`2x` is 2 times x, but in PuLP's files a name. If one reading fails, the other is tried."""
    if pulp.wrote(text):
        return _read_pulp(text)
    try:
        return _Reader(text, odd_names=False).read()
    except LineError:
        with suppress(LineError):
            reading = _Reader(text, odd_names=True).read()
            odd, doubtful = pulp.unmark(reading.model.variables, by_pulp=False)
            if not doubtful:
                return _with_notice(reading, text, odd, "names, as PuLP writes them")
        raise


def _read_pulp(text: str) -> Reading:
    try:
        reading = _Reader(text, odd_names=True).read()
    except LineError:
        with suppress(LineError):
            return _Reader(text, odd_names=False).read()
        raise
    odd, doubtful = pulp.unmark(reading.model.variables, by_pulp=True)
    if 0 < len(doubtful) == len(odd) < len(reading.model.variables):  # As after an edit by hand.
        with suppress(LineError):
            plain = _Reader(text, odd_names=False).read()
            return _with_notice(plain, text, doubtful, "terms, not as names")
    return _with_notice(reading, text, doubtful, "names, as PuLP writes them")


def _with_notice(reading: Reading, text: str, words: list[str], meaning: str) -> Reading:
    if words:
        place = re.search(rf"(?<!\S){re.escape(words[0])}(?!\S)", text)
        line = 1 + text.count("\n", 0, place.start() if place else 0)
        reading.notices.append((line, f"{quoted(words[0])} and its like are read as {meaning}"))
    return reading


class _Reader:
    def __init__(self, text: str, *, odd_names: bool) -> None:
        self.text = text
        self.odd_names = odd_names
        self.by_pulp = odd_names and pulp.wrote(text)
        self.model = ModelBuilder()
        self.bulk = BulkReader(self.model)
        self.statements = Statements(self.model, self.bulk.columns)
        self.section = ""
        self.binaries: list[int] = []

    def read(self) -> Reading:
        with closing(self.bulk):
            for section in sections(self.text, self.bulk.columns):
                self.read_section(section)
        lower, upper = view(self.model.lower), view(self.model.upper)
        lower[self.binaries] = np.maximum(lower[self.binaries], 0.0)
        upper[self.binaries] = np.minimum(upper[self.binaries], 1.0)
        self.statements.special.finish()
        return Reading(self.model, list(self.left_out()))

    def read_section(self, section: Section) -> None:
        body = section.body
        if section.name in SENSES and self.section:
            raise LineError(body.line, "put all objectives under one 'Minimize multi-objectives'")
        self.section = section.name
        if section.name in SENSES:
            if multiple := _MULTIPLE.match(self.text, body.start):
                self.statements.multiple, body = True, replace(body, start=multiple.end())
            for piece in body.pieces(_BEFORE_LABEL, 0):
                try:
                    self.objective_in_bulk(piece)
                except Declined:
                    self.in_full(piece)
        elif section.name in _CUTS:
            read_blocks(body, _CUTS[section.name], self.in_bulk, self.in_full)
        else:
            self.in_full(body)

    def objective_in_bulk(self, block: Block) -> None:
        text, model = uncommented(block), self.model
        heading = _HEADING.match(text)
        if not heading or not (text.strip() and (":" in heading[0] or not model.objectives)):
            raise Declined
        require(self.statements.multiple or "=" not in heading[0])
        tokens = Tokens(f"{heading[0]} 0", block.line)
        name, sense = self.statements.objective_heading(tokens, self.section == "minimize")
        terms = (self.marked(block) if self.odd_names else text)[heading.end() :]
        columns, values, constant = self.bulk.objective(terms)
        row = model.add_objective(name, sense, (), constant)
        model.add_entries(np.full(len(columns), row), columns, values)

    def in_bulk(self, block: Block) -> None:
        try:
            self.text_in_bulk(uncommented(block))
        except Declined:
            require(self.odd_names)
            self.text_in_bulk(self.marked(block))

    def text_in_bulk(self, text: str) -> None:
        if self.section == "constraints":
            self.bulk.rows(text)
        elif self.section == "bounds":
            self.bulk.bounds(text)
        else:
            self.declare(self.bulk.variables(text).tolist())

    def in_full(self, block: Block) -> None:
        tokens, statements = Tokens(self.marked(block), block.line), self.statements
        while tokens.peek():
            match self.section:
                case "minimize" | "maximize":
                    statements.objective(tokens, self.section == "minimize")
                case "constraints":
                    statements.constraint(tokens)
                case "bounds":
                    statements.bound(tokens)
                case "sos":
                    statements.sos(tokens)
                case "end":
                    raise tokens.expected("nothing after End")
                case name if name in LISTS:
                    self.declare([statements.variable(tokens)])
                case name:
                    raise unsupported(block.line, _UNSUPPORTED[name])

    def declare(self, columns: list[int]) -> None:
        if self.section != "semi":
            view(self.model.integer)[columns] = True
        if self.section == "binaries":
            self.binaries += columns
        elif self.section != "integers":
            self.model.semicontinuous.update(columns)

    def marked(self, block: Block) -> str:
        text = uncommented(block)
        if self.odd_names:
            text = pulp.with_odd_names_marked(text, by_pulp=self.by_pulp)
        if self.by_pulp:
            in_objective = self.section in SENSES
            known = self.numbers_in_rows if in_objective else self.bulk.columns
            text = pulp.with_numbers_marked(text, self.section, known)
        return text

    @cached_property
    def numbers_in_rows(self) -> set[str]:
        rows = self.text.partition("\nSubject To\n")[2].partition("\nBounds\n")[0]
        return {MARK + number for number in pulp.numbers_as_names(rows)}

    def left_out(self) -> Iterable[tuple[int, str]]:
        if self.text.startswith("\\ SCIP") and (match := _LEFT_OUT.search(self.text)):
            line = 1 + self.text.count("\n", 0, match.start())
            notice = f"SCIP wrote a {match[1]} constraint as a comment, so it does not count"
            yield line, f"{notice}; pass the model itself to oracle_server.load"
