"""Finds the sections of an LP file."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

from oracle_server.formats.models.errors import LineError, line_of
from oracle_server.formats.models.words import Block
from oracle_server.formats.models.writers import Writer
from oracle_server.model.base import quoted

SENSES = ("minimize", "maximize")
# The sections that list variables.
LISTS = ("generals", "integers", "binaries", "semi_integers", "semi")
# The spellings of each section's header. A longer header comes before one that it starts with.
_HEADERS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to:?|such\s+that:?|s\.t\.:?|st\.?|delayed\s+rows"
    r"|lazy\s+constraints(?:[ \t]+[123](?=[ \t]*$))?",
    "bounds": r"bounds?",
    "general_constraints": r"general\s+constr(?:aint)?s?|gen\s?cons|g\.c\.",
    "generals": r"gen(?:erals?|s)?",
    "integers": r"int(?:egers?|s)?",
    "binaries": r"bin(?:ary|aries|s)?",
    "semi_integers": r"semi[- ]integers?|s\.i\.",
    "semi": r"semi[- ]?continuous|semis?|s\.c\.",
    "partial_integers": r"partial\s+integers?|p\.i\.",
    "sos": r"sos[12]?",
    "piecewise": r"pwlobj",
    "cuts": r"(?:user|model)\s+cuts",
    "scenario": r"scenario",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _HEADERS.items()) + r")(?!\S)",
    re.IGNORECASE,
)
# Testing the first two letters is quick, and rules out most lines.
_MAYBE_HEADER = re.compile(
    r"\n[^\S\n]*+(?=[mslbgipued][iaut.oenwcs])(?=(?:"
    + "|".join(_HEADERS.values())
    + r")(?![^\s\\]))",
    re.IGNORECASE,
)
_BLANK = re.compile(r"(?:\s++|\\[^\n]*+)*+")
_COMMENT = re.compile(r"\\[^\n]*")


@dataclass(frozen=True)
class Section:
    """A section's standard name, and the text that follows its header."""

    name: str
    body: Block


def uncommented(text: str) -> str:
    """Return the text without its comments. Line numbers do not change."""
    return _COMMENT.sub("", text) if "\\" in text else text


def sections(text: str, variables: Container[str], writer: Writer | None) -> Iterator[Section]:
    """Yield the sections. The caller adds each one's variables before it asks for the next."""
    start = blank.end() if (blank := _BLANK.match(text)) else 0
    line = line_of(text, start)
    first = _line_at(text, start)
    match = _HEADER.match(first)
    if first and (match is None or match.lastgroup not in SENSES):
        found = quoted(first.strip())
        raise LineError(line, f"expected Minimize or Maximize (CPLEX LP), not {found}")
    name, start = (match.lastgroup or "", start + match.end()) if match else ("", start)
    for candidate in _MAYBE_HEADER.finditer(text, start):
        place = candidate.start() + 1
        match = _HEADER.match(_line_at(text, place))
        body = Block(text, start, place, line)
        if not match or not _is_header(match, body):
            continue
        if (
            name not in LISTS
            or match[0].strip() not in variables
            or _ends_list(match, body, writer)
        ):
            yield Section(name, body)
            line += text.count("\n", start, place)
            name, start = match.lastgroup or "", place + match.end()
            if name == "end":
                yield Section(name, Block(text, start, len(text), line))
                return
    end = _last_line(Block(text, 0, len(text), 1))[0]
    raise LineError(line_of(text, end), "the file ends without End; is it cut short?")


def _is_header(match: re.Match[str], body: Block) -> bool:
    """Tell a section's keyword from a row or a variable that is spelled like one."""
    rest = match.string[match.end() :].strip()
    if _last_line(body)[1].endswith(("+", "-", "*")):
        return False
    if rest.lower() == "free" or rest.startswith((":", "<", ">", "=", "^", "*")):
        return False
    return match.lastgroup in ("constraints", "bounds") or not rest.startswith(("+", "-"))


def _ends_list(match: re.Match[str], body: Block, writer: Writer | None) -> bool:
    """Tell whether a keyword that is also a variable's name is a header, or an item of a list."""
    text, line = body.whole, match.string
    if line.rstrip() != match[0].strip():
        return False
    following = blank.end() if (blank := _BLANK.match(text, body.end + len(line))) else 0
    if following == len(text):
        return True
    if match.lastgroup == "end" or writer is Writer.PULP:
        return False
    # Where the items are indented, a word in the first column is a header.
    if writer or text[following - 1] != "\n" or text[_last_line(body)[0]] in " \t":
        return True
    raise LineError(
        line_of(text, body.end),
        f"{quoted(line.strip())} may be a variable or start a section; indent the lists' variables",
    )


def _line_at(text: str, start: int) -> str:
    end = text.find("\n", start)
    return text[start : end if end >= 0 else None].partition("\\")[0]


def _last_line(block: Block) -> tuple[int, str]:
    """Return the start and the text of the last line that holds more than a comment."""
    end = block.end
    while end > block.start:
        start = max(block.whole.rfind("\n", block.start, end) + 1, block.start)
        if line := block.whole[start:end].partition("\\")[0].strip():
            return start, line
        end = start - 1
    return block.start, ""
