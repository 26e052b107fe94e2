"""Reads an LP file, in the dialects of CPLEX, Gurobi, Xpress and the tools that imitate them."""

import re
from contextlib import closing, suppress
from dataclasses import replace

from gap_oracle import Sense
from oracle_server.formats.models.contents import MOST_OBJECTIVES, Contents, too_many_objectives
from oracle_server.formats.models.errors import LineError, line_of, unsupported
from oracle_server.formats.models.lp_names import (
    OddWords,
    numbers_as_names,
    odd_words,
    restore_names,
)
from oracle_server.formats.models.lp_sections import LISTS, SENSES, Section, sections, uncommented
from oracle_server.formats.models.lp_statements import Statements
from oracle_server.formats.models.lp_tokens import LABEL, NUMBER, Scanner
from oracle_server.formats.models.words import Block
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import quoted
from oracle_server.model.builder import ModelBuilder

_UNSUPPORTED = {
    "general_constraints": "general constraints",
    "partial_integers": "partial integers",
    "piecewise": "piecewise-linear objectives",
    "cuts": "user cuts",
    "scenario": "scenarios",
}
_MULTIPLE = re.compile(r"[^\S\n]*multi-objectives?(?![^\s\\])", re.IGNORECASE)
_ATTRIBUTE = rf"\s*(?i:priority|abstol|reltol|(?P<weight>weight))\s*=\s*(?P<value>[-+]?{NUMBER})"
_HEADING = re.compile(rf"\s*+(?P<label>{LABEL})?(?P<attributes>(?:{_ATTRIBUTE})*)")
# The places at which a statement surely ends, so that a long section can be read in blocks.
_BEFORE_LABEL = re.compile(rf"\n(?=[ \t]*+(?!\\){LABEL})")
_AFTER_BOUND = re.compile(r"\n[^\n\\]*[\w\])][ \t]*(?=\n\s*+[^\s<>=\\])")
_CUTS = {"constraints": _BEFORE_LABEL, "bounds": _AFTER_BOUND}
# GLPK writes an objective's constant as a comment.
_CONSTANT = re.compile(rf"\\\* constant term = ([-+]?{NUMBER}) \*\\")
# SCIP writes a constraint that the format cannot hold as a comment.
_COMMENTED_CONSTRAINT = re.compile(r"\\ +\[(\w+)\] <")


def read_lp(text: str, writer: Writer | None) -> ModelBuilder:
    """Read an LP file. See `lp_names` for words such as `2x` and `a-b`, which may be names."""
    if match := _COMMENTED_CONSTRAINT.search(text):
        raise LineError(
            line_of(text, match.start()),
            f"SCIP wrote a {match[1][:40]} constraint as a comment, because an LP file cannot "
            "hold it; pass the model itself to oracle_server.load",
        )
    # PuLP's names are recognised by exact layout, so drop trailing spaces.
    if writer is Writer.PULP and " \n" in text:
        text = re.sub(r"(?<! ) ++\n", "\n", text)
    reader = _Reader(text, writer)
    try:
        plain: ModelBuilder | LineError = reader.read()
    except LineError as error:
        plain = error
    numeric = writer is Writer.PULP and numbers_as_names(text)
    if isinstance(plain, LineError) or numeric or odd_words(reader.scanner.compounds, writer):
        odd = OddWords(text, writer)
        if model := _read_with_names(odd, writer, plain):
            return model
    if isinstance(plain, LineError):
        raise plain
    return plain


def _read_with_names(
    odd: OddWords, writer: Writer | None, plain: ModelBuilder | LineError
) -> ModelBuilder | None:
    """Parse the file again with its odd words as names. Return None to keep the first parse.

    `plain` is the model or the error from the first parse. `lp_names` defines odd words.
    """

    def attempt(names: set[str]) -> ModelBuilder | None:
        if not names:
            return None if isinstance(plain, LineError) else plain
        with suppress(LineError):
            return _Reader(odd.marked(names), writer).read()
        return None

    # The known writers put spaces between terms, so an odd word from them is probably a name.
    if writer and odd.words and (model := attempt(odd.words)):
        if odd.like_terms and attempt(odd.words - odd.like_terms):
            raise odd.ambiguity(odd.like_terms)
        return model
    if not isinstance(plain, LineError):
        if doubtful := odd.like_names():
            raise odd.ambiguity(doubtful)
        return None
    return attempt(odd.words - odd.like_terms) if writer is None else None


class _Reader:
    def __init__(self, text: str, writer: Writer | None) -> None:
        self.text = text
        self.contents = Contents(writer)
        self.scanner = Scanner(self.contents)
        self.statements = Statements(self.contents)

    def read(self) -> ModelBuilder:
        contents = self.contents
        with closing(contents):
            for index, section in enumerate(sections(self.text, contents.columns, contents.writer)):
                if index and section.name in SENSES:
                    hint = "put all objectives under one 'Minimize multi-objectives'"
                    raise LineError(section.body.line, hint)
                self._section(section)
        if contents.writer is Writer.XPRESS:
            for column in contents.without_threshold():
                contents.model.lower[column] = 1.0
        model = contents.finish()
        restore_names(model, self.text)
        return model

    def _section(self, section: Section) -> None:
        name, body = section.name, section.body
        if name in SENSES:
            self._objectives(body, Sense.MIN if name == "minimize" else Sense.MAX)
            return
        if name in _UNSUPPORTED and uncommented(body.text).strip():
            raise unsupported(body.line, _UNSUPPORTED[name])
        for block in body.pieces(_CUTS[name]) if name in _CUTS else [body]:
            tokens = self.scanner.scan(
                uncommented(block.text), block.line, in_bounds=name == "bounds"
            )
            if name == "constraints":
                self.statements.rows(tokens)
            elif name == "bounds":
                self.statements.bounds(tokens)
            elif name in LISTS:
                self.statements.declarations(tokens, name)
            elif name == "sos":
                self.statements.sets(tokens)
            elif len(tokens.letters):
                raise tokens.expected(0, "nothing after End")

    def _objectives(self, body: Block, sense: Sense) -> None:
        """Read objectives such as `cost: Priority=1 Weight=-1 3 x + y`, each from a new line."""
        model = self.contents.model
        if multiple := _MULTIPLE.match(self.text, body.start):
            body = replace(body, start=multiple.end())
        for block in body.pieces(_BEFORE_LABEL, 0):
            text = uncommented(block.text)
            heading = _HEADING.match(text)
            if not heading or not text.strip():
                continue
            line = block.line + text.count("\n", 0, max(heading.start("label"), 0))
            name = (heading["label"] or "objective:")[:-1].rstrip()
            # Xpress writes the attributes, but not the keyword `multi-objectives`.
            if model.objectives and not (multiple or heading["attributes"]):
                raise LineError(line, "several objectives need 'multi-objectives' after the sense")
            if name in model.rows:
                raise LineError(line, f"two objectives are called {quoted(name)}")
            if len(model.objectives) >= MOST_OBJECTIVES:
                raise too_many_objectives(line, "write the others as rows")
            attributes = re.finditer(_ATTRIBUTE, heading["attributes"])
            reverse = any(each["weight"] and float(each["value"]) < 0 for each in attributes)
            own_sense = Sense.MIN if (sense is Sense.MIN) != reverse else Sense.MAX
            tokens = self.scanner.scan(text[heading.end() :], block.line + heading[0].count("\n"))
            constant = sum(map(float, _CONSTANT.findall(self.text, block.start, block.end)), 0.0)
            self.statements.objective(name, own_sense, tokens, constant)
