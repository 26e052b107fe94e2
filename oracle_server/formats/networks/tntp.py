"""TNTP, the network format of Transportation Networks for Research."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from gap_oracle import InputError
from oracle_server.formats.networks.network import (
    LinkRules,
    Network,
    check_arc_count,
    network_of,
    whole_number,
)
from oracle_server.formats.source import check_lines, line_batches, read_text
from oracle_server.formats.tables.cells import Row, Sheet, body_of, folded, usual_width
from oracle_server.formats.tables.header import HEAD_ROWS
from oracle_server.formats.tables.table import Table, quoted
from oracle_server.spec import InputLimits, ProblemSpec

_STANDARD_COLUMNS = "from to capacity length free_flow_time b power speed toll link_type"
_NODES, _LINKS, _FIRST_THRU = _TAGS = "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE"
_TAG = re.compile(r"<([^<>]*)>([^~]*)")
_HEADER = re.compile(r"(init|initial|from|tail|source|origin|start)( ?node)?( ?id)?|a ?node")
_STANDARD_WORDS = ("init", "term", "capacity", "length", "time", "power", "speed", "toll", "type")


def read_tntp(spec: ProblemSpec, rules: LinkRules) -> Network:
    """Read the network in a TNTP file."""
    path, options = spec.path, spec.read
    if options.delimiter or options.sheet or options.header:
        raise InputError("--delimiter, --sheet and --header do not apply to a .tntp file")
    text = read_text(path, options.encoding, options.limits)
    check_lines(text, path, options.limits)
    parser = _Parser(path, options.limits)
    links = parser.links(text)
    if not (head := list(islice(links, HEAD_ROWS))):
        raise InputError(f"{path}: no links; each is a line such as '1 2 capacity length time ;'")
    header = parser.header(head)
    rows = (parser.row(*link, len(header[1])) for link in chain(head, links))
    body = body_of(rows, len(header[1]), path, options.limits)
    table = Table(Sheet(header, body, delimiter=" ", decimal_point=True), path, options)
    if _LINKS in parser.tags:
        check_arc_count(len(table), parser.tags[_LINKS], path, parser.tag_lines[_LINKS])
    network = network_of(table, spec.objectives, rules, parser.tags.get(_NODES, 0), spec.quantities)
    through = np.array(network.nodes, np.int64) >= parser.tags.get(_FIRST_THRU, 0)
    return replace(network, through=through)


class _Parser:
    def __init__(self, path: Path, limits: InputLimits) -> None:
        self._path, self._limits = path, limits
        self._comments: list[tuple[int, str]] = []
        self.tags: dict[str, int] = {}
        self.tag_lines: dict[str, int] = {}

    def links(self, text: str) -> Iterator[tuple[int, str]]:
        """Yield the line and text of each link, and note the tags and the comments above them."""
        above = True
        for line, raw in enumerate(chain.from_iterable(line_batches(text)), start=1):
            content = raw.strip()
            if len(content) > self._limits.columns:
                fields = len(content.split(maxsplit=self._limits.columns))
                self._limits.check("columns", fields, f"{self._path}, line {line}")
            if content.startswith("<"):
                self._read_tag(line, content)
            elif content.startswith("~"):
                self._comments += [(line, content.strip("~; \t"))] if above else []
            elif (link := content.partition("~")[0]).rstrip("; \t"):
                above = False
                yield line, link

    def row(self, line: int, link: str, width: int) -> Row:
        """Split a link into `width` fields. Only tabs can show that one of them is empty."""
        cells = _fields(link)
        if len(cells) != width and len(tabbed := _tabbed_fields(link)) == width:
            cells = tabbed
        for side in range(min(len(cells), 2)):
            cells[side] = str(whole_number(cells[side], "a node", self._path, line))
        if len(cells) != width:
            raise InputError(
                f"{self._path}, line {line}: {len(cells)} fields where {width} are "
                "expected; every link needs its two nodes and the same columns"
            )
        return line, cells

    def header(self, head: list[tuple[int, str]]) -> Row:
        """Return the names in the comment that names the columns, or else the standard ones."""
        widths = [
            max(usual_width([(line, split(link)) for line, link in head]), 3)
            for split in (_fields, _tabbed_fields)
        ]
        for line, comment in reversed(self._comments):
            for parts in comment.split("\t"), re.split(r"\s{2,}", comment), comment.split():
                names = [name.strip() for name in parts if name.strip()]
                if len(names) in widths and _HEADER.fullmatch(folded(names[0])):
                    return line, ["from", "to", *names[2:]]
        standard = _STANDARD_COLUMNS.split()
        if len(standard) not in widths:
            raise InputError(
                f"{self._path}, line {head[0][0]}: {widths[0]} fields, not the standard 10; "
                "name each of them in a line above, such as '~ init_node term_node length toll ;'"
            )
        for line, comment in self._comments:
            words = [word for word in folded(comment).split() if word in _STANDARD_WORDS]
            words = list(dict.fromkeys(words))
            if len(words) > 4 and words != sorted(words, key=_STANDARD_WORDS.index):
                raise InputError(
                    f"{self._path}, line {line}: these are not the standard columns; give each of "
                    "the 10 a name without spaces, the first two 'init_node term_node'"
                )
        return head[0][0], standard

    def _read_tag(self, line: int, content: str) -> None:
        if not (match := _TAG.match(content)):
            raise InputError(f"{self._path}, line {line}: a '<' without its '>'")
        tag = folded(match[1]).upper().replace("THROUGH", "THRU")
        if tag in _TAGS:
            self.tags[tag] = whole_number(match[2].strip(), f"<{tag}>", self._path, line)
            self.tag_lines[tag] = line
        # Catch a misspelt FIRST THRU NODE, the only tag that changes which paths exist.
        elif difflib.get_close_matches(tag, [_FIRST_THRU], cutoff=0.7):
            raise InputError(
                f"{self._path}, line {line}: the tag {quoted(tag)} is unknown; "
                f"write <{_FIRST_THRU}>, or delete the line"
            )


def _fields(link: str) -> list[str]:
    return link.rstrip("; \t").split()


def _tabbed_fields(link: str) -> list[str]:
    fields = link.rstrip(" ").removesuffix(";").rstrip(" ").removesuffix("\t").split("\t")
    return list(map(str.strip, fields))
