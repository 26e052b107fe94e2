"""TNTP, the network format of Transportation Networks for Research."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gap_oracle import InputError
from oracle_server.formats.network import ENDS, Network, check_arc_count, network_of, whole_number
from oracle_server.formats.source import read_text
from oracle_server.formats.tables.cells import Row, Sheet, folded
from oracle_server.formats.tables.delimited import lines_of
from oracle_server.formats.tables.table import table_of
from oracle_server.spec import ObjectiveSpec, ReadOptions

_STANDARD_COLUMNS = "capacity length free_flow_time b power speed toll link_type"
_NODES, _LINKS, _FIRST_THRU = "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE"
_TAG = re.compile(r"<([^<>]*)>([^~]*)")
_HEADER = re.compile(r"(init|initial|from|tail|source|origin|start)( ?node)?( ?id)?|a ?node")
_STANDARD_WORDS = ("init", "term", "capacity", "length", "time", "power", "speed", "toll", "type")
_UNUSED_TAG = re.compile(r"NUMBER OF ZONES|ORIGINAL HEADER|END OF METADATA|(TOLL|DISTANCE) FACTOR")

log = logging.getLogger(__name__)


def read_tntp(path: Path, objectives: Sequence[ObjectiveSpec], options: ReadOptions) -> Network:
    parser = _Parser(path)
    rows = parser.rows(read_text(path, options.encoding))
    if (first := next(rows, None)) is None:
        raise InputError(f"{path}: no links; each is a line such as '1 2 capacity length time ;'")
    table = table_of(Sheet(parser.header(first), chain([first], rows), 0, ","), path, options)
    if _LINKS in parser.tags:
        check_arc_count(len(table), parser.tags[_LINKS], path, parser.tag_lines[_LINKS])
    network = network_of(table, objectives, declared=parser.tags.get(_NODES, 0))
    through = np.array(network.nodes, np.int64) >= parser.tags.get(_FIRST_THRU, 0)
    return replace(network, through=through)


class _Parser:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._comments: list[tuple[int, str]] = []
        self.tags: dict[str, int] = {}
        self.tag_lines: dict[str, int] = {}

    def rows(self, text: str) -> Iterator[Row]:
        width = 0
        for line, content in enumerate(map(str.strip, lines_of(text)), start=1):
            if content.startswith("<"):
                self._read_tag(line, content)
            elif content.startswith("~"):
                self._comments += [] if width else [(line, content.strip("~; \t"))]
            elif cells := content.partition("~")[0].rstrip("; \t").split():
                width = width or max(len(cells), 3)
                for side in range(min(len(cells), 2)):
                    cells[side] = str(whole_number(cells[side], "a node", self._path, line))
                if len(cells) != width:
                    raise InputError(
                        f"{self._path}, line {line}: {len(cells)} fields where {width} are "
                        "expected; every link needs its two nodes and the same columns"
                    )
                yield line, cells

    def header(self, first: Row) -> Row:
        """From the comment that names the columns. Without one they are the standard's."""
        width = len(first[1])
        for line, comment in reversed(self._comments):
            splits = comment.split("\t"), re.split(r"\s{2,}", comment), comment.split()
            cuts = [[name.strip() for name in names if name.strip()] for names in splits]
            for names in cuts:
                if len(names) == width and _HEADER.fullmatch(folded(names[0])):
                    return line, [*ENDS, *names[2:]]
        standard = [*ENDS, *_STANDARD_COLUMNS.split()]
        if width != len(standard):
            raise InputError(
                f"{self._path}, line {first[0]}: {width} fields, not the standard {len(standard)}; "
                "name each of them in a line above, such as '~ init_node term_node length toll ;'"
            )
        for line, comment in self._comments:
            words = [word for word in folded(comment).split() if word in _STANDARD_WORDS]
            words = list(dict.fromkeys(words))
            if len(words) > 4 and words != sorted(words, key=_STANDARD_WORDS.index):
                raise InputError(
                    f"{self._path}, line {line}: these are not the standard columns; give each of "
                    f"the {width} a name without spaces, the first two 'init_node term_node'"
                )
        return first[0], standard

    def _read_tag(self, line: int, content: str) -> None:
        if not (match := _TAG.match(content)):
            raise InputError(f"{self._path}, line {line}: a '<' without its '>'")
        tag = folded(match[1]).upper().replace("THROUGH", "THRU")
        if tag in (_NODES, _LINKS, _FIRST_THRU):
            self.tags[tag] = whole_number(match[2].strip(), f"<{tag}>", self._path, line)
            self.tag_lines[tag] = line
        elif not _UNUSED_TAG.fullmatch(tag):
            log.warning("%s, line %d: the unknown tag %r is not read", self._path, line, tag[:40])
