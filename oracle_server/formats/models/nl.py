"""Reads AMPL's .nl format, as described in Gay, "Writing .nl Files" (2005)."""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gap_oracle import InputError, Sense
from oracle_server.formats.models.nl_tokens import CUT_SHORT, BinaryTokens, TextTokens, Tokens
from oracle_server.formats.source import read_bytes, read_text
from oracle_server.model.base import Mask, Model, Sos, quoted
from oracle_server.model.builder import ModelBuilder
from oracle_server.model.formulas import Graph
from oracle_server.spec import unpacked_name

MOST_NESTING = 10_000
MOST_OBJECTIVES = 100

_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?([gb])[ \t\d][^\n]*\n((?:[^\n]*\n){9})")
# By code: the operation, and its number of arguments, or None if the file states it.
_OPERATIONS: dict[int, tuple[str, int | None]] = {
    **{0: ("sum", 2), 1: ("difference", 2), 2: ("product", 2), 3: ("quotient", 2)},
    **dict.fromkeys((5, 76, 78), ("power", 2)),
    **{11: ("min", None), 12: ("max", None), 54: ("sum", None), 77: ("square", 1)},
    **{code: (name, 1) for code, name in enumerate(["floor", "ceil", "abs", "negation"], 13)},
    **{code: (name, 1) for code, name in enumerate(["tanh", "tan", "sqrt", "sinh", "sin"], 37)},
    **{code: (name, 1) for code, name in enumerate(["log10", "log", "exp", "cosh", "cos"], 42)},
    47: ("atanh", 1),
    **{code: (name, 1) for code, name in enumerate(["atan", "asinh", "asin", "acosh", "acos"], 49)},
}
_UNSUPPORTED = {
    **{4: "mod", 6: "less", 35: "if-then-else", 48: "atan2", 55: "div", 56: "precision"},
    **{57: "round", 58: "trunc", 59: "count", 60: "numberof", 64: "a piecewise-linear term"},
}


def read_nl(path: Path, encoding: str | None = None) -> Model:
    """Read a file, with the names in the .row and .col files beside it, if they are there."""
    data = read_bytes(path)
    try:
        header = _Header.of(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    variables = _names(path, ".col", encoding, v=header.variables)
    rows = _names(path, ".row", encoding, c=header.rows, o=header.objectives)
    try:
        return _Reader(header, variables, rows).read()
    except InputError as error:
        raise InputError(f"{path}, {header.tokens.place}: {error}") from None


def _names(path: Path, ending: str, encoding: str | None, **counts: int) -> list[str]:
    """Read the names from the file with this ending, or generate v0, v1, ... if it is absent."""
    file, count = unpacked_name(path).with_suffix(ending), sum(counts.values())
    if not (file := path.with_name(file.name)).exists():
        return [f"{letter}{i}" for letter, many in counts.items() for i in range(many)]
    names = [name for line in read_text(file, encoding).split("\n") if (name := line.strip())]
    if not len(names) == len(set(names)) == count:
        raise InputError(
            f"{file} has {len(set(names)):,} different names, but {path.name} needs {count:,}; "
            "write both files again"
        )
    return names


@dataclass(frozen=True, eq=False)
class _Header:
    """The first ten lines, and the tokens that follow them."""

    tokens: Tokens
    variables: int
    rows: int
    objectives: int
    integer: Mask
    # The number of nonzeros in the J (constraint) and G (objective) segments together.
    entries: int

    @staticmethod
    def of(data: bytes) -> "_Header":
        """Read and check the header."""
        match = _HEADER.match(data)
        words = [line.partition(b"#")[0].split() for line in match[2].split(b"\n")] if match else []
        if not match or not all(each.isdigit() and len(each) < 19 for w in words for each in w):
            raise InputError("this is no AMPL .nl file, which starts with ten lines of counts")
        lines = [[*map(int, line[:6]), *[0] * 6] for line in words]
        variables, rows, objectives, _, _, logical = lines[0][:6]
        if logical:
            raise InputError("logical constraints are not supported; use binary variables")
        if objectives > MOST_OBJECTIVES:
            raise InputError(f"past the limit of {MOST_OBJECTIVES} objectives")
        if variables + 4 * rows > len(data) or not variables:
            raise InputError(CUT_SHORT if variables else "it has no variable")
        # Each group of variables has its integers at its end.
        (in_rows, in_objectives, in_both), (binary, whole, *nonlinear) = lines[3][:3], lines[5][:5]
        ends = in_both, in_rows, max(in_rows, in_objectives), variables
        integer = np.zeros(variables, bool)
        for end, count in zip(ends, (*nonlinear, binary + whole)):
            if not count <= end <= variables:
                raise InputError("the counts of variables in its header do not agree")
            integer[end - count : end] = True
        tokens: Tokens = TextTokens(data, match.end())
        if match[1] == b"b":
            tokens = BinaryTokens(data, match.end(), big_endian=lines[4][2] == 2)
        return _Header(tokens, variables, rows, objectives, integer, sum(lines[6][:2]))


class _Reader:
    """Reads the segments. The objectives are rows of the builder, after the constraints."""

    def __init__(self, header: _Header, variables: list[str], rows: list[str]) -> None:
        self._header, self._tokens, self._graph = header, header.tokens, Graph()
        self._model = ModelBuilder()
        self._model.add_variables(variables, header.integer)
        self._model.add_rows(rows)
        self._defined: dict[int, int] = {}
        # By row: the node of its nonlinear part, which may be a constant.
        self._roots: dict[int, int] = {}
        self._senses: dict[int, Sense] = {}
        self._start: dict[int, float] = {}
        self._suffixes: dict[str, dict[int, float]] = defaultdict(dict)

    def read(self) -> Model:
        """Read to the end of the file."""
        header, seen = self._header, Counter[str]()
        while letter := self._tokens.letter():
            seen[letter] += 1
            self._segment(letter)
        counts = seen["b"], seen["r"] or not header.rows, len(self._model.entry_rows)
        if counts != (1, 1, header.entries) or len(self._roots) < len(self._model.rows):
            raise InputError(f"parts that the header announces are missing, as if {CUT_SHORT}")
        return self._built()

    def _segment(self, letter: str) -> None:
        header = self._header
        readers: dict[str, Callable[[], object]] = {
            "C": self._constraint,
            "O": self._objective,
            "V": self._defined_variable,
            "J": lambda: self._linear_terms(self._index(header.rows)),
            "G": lambda: self._linear_terms(header.rows + self._index(header.objectives)),
            "r": lambda: self._bounds(header.rows, self._model.row_lower, self._model.row_upper),
            "b": lambda: self._bounds(header.variables, self._model.lower, self._model.upper),
            "x": lambda: self._start.update(self._pairs(header.variables)),
            "S": self._suffix,
            "F": self._external_function,
            # Initial duals and the lengths of the columns, which are not needed.
            "d": lambda: self._pairs(header.rows),
            "k": lambda: [self._tokens.integer() for _ in range(self._tokens.integer())],
        }
        if letter not in readers:
            raise InputError(f"no segment starts with {letter!r}")
        readers[letter]()

    def _constraint(self) -> None:
        row = self._index(self._header.rows)
        self._roots[row] = self._expression()

    def _objective(self) -> None:
        row = self._header.rows + self._index(self._header.objectives)
        self._senses[row] = Sense.MAX if self._tokens.integer() else Sense.MIN
        self._roots[row] = self._expression()

    def _linear_terms(self, row: int) -> None:
        for column, value in self._pairs(self._header.variables):
            self._model.add_entry(row, column, value)

    def _bounds(self, count: int, lower: "array[float]", upper: "array[float]") -> None:
        for index in range(count):
            lower[index], upper[index] = self._interval()

    def _external_function(self) -> None:
        for _ in ("index", "type", "number of arguments"):
            self._tokens.integer()
        raise InputError(f"the external function {quoted(self._tokens.name())} is not supported")

    def _index(self, count: int) -> int:
        if not 0 <= (index := self._tokens.integer()) < count:
            raise InputError(
                f"the index {index} is not among the {count} that the header announces"
            )
        return index

    def _pairs(self, count: int) -> list[tuple[int, float]]:
        length = self._tokens.integer()
        pairs = [(self._index(count), self._tokens.number()) for _ in range(length)]
        if not all(math.isfinite(value) for _, value in pairs):
            raise InputError("this segment holds a number that is not finite")
        return pairs

    def _interval(self) -> tuple[float, float]:
        kind, number = self._tokens.letter(), self._tokens.number
        if kind == "5":
            raise InputError("complementarity constraints are not supported; use binary variables")
        if kind not in ("0", "1", "2", "3", "4"):
            raise InputError(f"expected a bound, not {kind!r}" if kind else CUT_SHORT)
        lower = number() if kind in "024" else -math.inf
        upper = number() if kind in "01" else lower if kind == "4" else math.inf
        if math.isnan(lower) or math.isnan(upper):
            raise InputError("a bound is not a number")
        return lower, upper

    def _suffix(self) -> None:
        tokens = self._tokens
        kind, length, name = tokens.integer(), tokens.integer(), tokens.name()
        value = tokens.number if kind & 4 else tokens.integer
        if kind & 3 == 0:  # It is a suffix of variables.
            count = self._header.variables
            self._suffixes[name].update((self._index(count), value()) for _ in range(length))
        else:
            for _ in range(length):
                tokens.integer(), value()

    def _defined_variable(self) -> None:
        tokens, graph = self._tokens, self._graph
        index, length, _ = tokens.integer(), tokens.integer(), tokens.integer()
        pairs = [(self._variable(tokens.integer()), tokens.number()) for _ in range(length)]
        terms = [graph.times(value, variable) for variable, value in pairs if value]
        self._defined[index] = graph.apply("sum", *terms, self._expression())

    def _variable(self, index: int) -> int:
        if 0 <= index < self._header.variables:
            return self._graph.variable(index)
        if index not in self._defined:
            raise InputError(f"the variable {index} is not defined")
        return self._defined[index]

    def _expression(self) -> int:
        """Read an expression in prefix notation, without recursion."""
        tokens, graph = self._tokens, self._graph
        pending: list[tuple[str, int, list[int]]] = []
        while True:
            if (letter := tokens.letter()) == "o":
                if len(pending) == MOST_NESTING:
                    raise InputError(f"past the limit of {MOST_NESTING:,} levels of nesting")
                pending.append((*self._operation(), []))
                continue
            if letter not in ("n", "s", "l", "v"):
                raise InputError(f"expected an expression, not {letter!r}" if letter else CUT_SHORT)
            is_variable = letter == "v"
            node = (
                self._variable(tokens.integer())
                if is_variable
                else graph.constant(tokens.number(letter))
            )
            while pending and len(pending[-1][2]) + 1 == pending[-1][1]:
                name, _, arguments = pending.pop()
                node = graph.apply(name, *arguments, node)
            if not pending:
                return node
            pending[-1][2].append(node)

    def _operation(self) -> tuple[str, int]:
        if (code := self._tokens.integer()) not in _OPERATIONS:
            name = _UNSUPPORTED.get(code, f"the logical or unknown operation o{code}")
            raise InputError(f"{name} is not supported; state it with binary variables")
        name, count = _OPERATIONS[code]
        if (count := count or self._tokens.integer()) < 1:
            raise InputError(f"a {name} has no terms")
        return name, count

    def _built(self) -> Model:
        model, graph = self._model, self._graph
        for row, root in sorted(self._roots.items()):
            if (constant := graph.number(root)) is None:
                model.formulas[row], constant = graph.formula(root), 0.0
            if row in self._senses:
                model.objectives[row] = self._senses[row], constant
            else:
                model.row_lower[row] -= constant
                model.row_upper[row] -= constant
        model.sos += self._ordered_sets()
        start = np.zeros(self._header.variables)
        start[list(self._start)] = list(self._start.values())
        return replace(model.build(), start=start if self._start else None)

    def _ordered_sets(self) -> list[Sos]:
        """`sosno` numbers the sets, those of type 2 negatively, and `ref` orders their members."""
        members, weights = defaultdict[float, list[int]](list), self._suffixes["ref"]
        for column, number in self._suffixes["sosno"].items():
            members[number].append(column)
        members.pop(0, None)
        for columns in members.values():
            columns.sort(key=lambda column: weights.get(column, 0.0))
        return [Sos(f"sosno {n:g}", 1 + (n < 0), np.array(each)) for n, each in members.items()]
