"""Finds the sections of an LP file."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

from oracle_server.formats.models.blocks import Block
from oracle_server.formats.models.remarks import LineError
from oracle_server.model.base import quoted

SENSES = ("minimize", "maximize")
# The sections that list variables.
LISTS = ("integers", "binaries", "semi_integers", "semi")
# Section: how its header is spelled. Longer headers come before those that they start with.
_HEADERS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to:?|such\s+that:?|s\.t\.:?|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "general_constraints": r"general\s+constr(?:aint)?s?|gen\s?cons|g\.c\.",
    "integers": r"gen(?:erals?)?|int(?:egers?)?",
    "binaries": r"bin(?:ary|aries)?",
    "semi_integers": r"semi-integers?",
    "semi": r"semi-?continuous|semis?",
    "sos": r"sos[12]?",
    "piecewise": r"pwlobj",
    "cuts": r"user\s+cuts",
    "scenario": r"scenario",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _HEADERS.items()) + r")(?!\S)",
    re.IGNORECASE,
)
# The first two letters spare most lines the long list.
_MAYBE_HEADER = re.compile(
    r"\n[^\S\n]*+(?=[mslbgipue][iaut.oenwcs])(?=(?:"
    + "|".join(_HEADERS.values())
    + r")(?![^\s\\]))",
    re.IGNORECASE,
)
_BLANK = re.compile(r"(?:\s++|\\[^\n]*+)*+")
_COMMENT = re.compile(r"\\[^\n]*")


@dataclass(frozen=True)
class Section:
    name: str
    body: Block  # From the end of its header on.


def uncommented(block: Block) -> str:
    text = block.text
    return _COMMENT.sub("", text) if "\\" in text else text


def sections(text: str, variables: Container[str]) -> Iterator[Section]:
    """`variables` is to hold those of the sections that have been yielded."""
    start = _past_blanks(text, 0)
    line = 1 + text.count("\n", 0, start)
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
        if match and _is_header(match, name, body, variables):
            yield Section(name, body)
            line += text.count("\n", start, place)
            name, start = match.lastgroup or "", place + match.end()
            if name == "end":
                yield Section(name, Block(text, start, len(text), line))
                return
    end = _last_line(Block(text, 0, len(text), 1))[0]
    raise LineError(1 + text.count("\n", 0, end), "the file ends without End; is it cut short?")


def _is_header(match: re.Match[str], section: str, body: Block, variables: Container[str]) -> bool:
    """Tell a section's keyword from a row or a variable that is spelled like one."""
    line = match.string
    word, rest = match[0].strip(), line[match.end() :].strip()
    if _last_line(body)[1].endswith(("+", "-", "*")):
        return False
    if word in variables and section in LISTS:
        return not rest and not line[0].isspace()
    if rest.lower() == "free" or rest.startswith((":", "<", ">", "=", "^", "*")):
        return False
    return match.lastgroup in ("constraints", "bounds") or not rest.startswith(("+", "-"))


def _past_blanks(text: str, start: int) -> int:
    match = _BLANK.match(text, start)
    return match.end() if match else start


def _line_at(text: str, start: int) -> str:
    end = text.find("\n", start)
    return text[start : end if end >= 0 else None].partition("\\")[0]


def _last_line(block: Block) -> tuple[int, str]:
    """The start and the text of the last line that holds more than a comment."""
    end = block.end
    while end > block.start:
        start = max(block.whole.rfind("\n", block.start, end) + 1, block.start)
        if line := block.whole[start:end].partition("\\")[0].strip():
            return start, line
        end = start - 1
    return block.start, ""
