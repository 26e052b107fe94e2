"""Reads ordinary parts of an LP file, with spaces between all words, in arrays. See `blocks`.

Each word becomes one letter, so that a pattern can check the grammar of a whole block:
L a label, v a variable, n a number, s a number with a sign, f `free`, and + - < > = themselves.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from oracle_server.formats.models.blocks import Block, Declined, Words, require
from oracle_server.formats.models.lp_tokens import COMPARISONS, INFINITY, LABEL, NAME
from oracle_server.model.base import LARGEST_COEFFICIENT, Floats, Indices, Mask
from oracle_server.model.builder import ModelBuilder, view

_TERMS = r"(?:[-+]?+[ns]?+v(?:sv|[-+][ns]?+v)*+)?+"
_ROWS = re.compile(rf"(?:L{_TERMS}[<>=][-+]?+[ns])*+".encode())
_SUM = re.compile(rb"(?:[-+]?+(?:[ns]v?+|v)(?:sv?+|[-+](?:[ns]v?+|v))*+)?+")
_BOUNDS = re.compile(rb"(?:v(?:[<>=][ns]|f)|[ns](?:<v(?:<[ns])?+|>v(?:>[ns])?+|=v))*+")
_LIST = re.compile(rb"v*+")
# Both are for one word a line, since no bracket reaches into the next line.
_NAMES = re.compile(rf"(?:(?:[a-z]\w*+|{NAME})\n)*+")
_LABELS = re.compile(rf"(?:(?:[\w.]++|{LABEL}):\n++)*+")
_SPACE = re.compile(r"\s")
_SCANNED = 1 << 20  # Characters at a time, since a word takes about 100 bytes until it is a letter.
_LETTERS = np.full(256, ord("v"), np.uint8)
_LETTERS[list(b"0123456789.")] = ord("n")
_LETTERS[list(b"+-")] = ord("s")
_LETTERS[list(b"<>=")] = ord("=")
_COMPARISONS = {word: ord(meaning[0]) for word, meaning in COMPARISONS.items()}
_KEYWORDS = {"free": ord("f"), **dict.fromkeys(INFINITY, ord("n"))}


@dataclass(frozen=True)
class _Scan:
    letters: NDArray[np.uint8]
    # For each word: its number, or 1 for a variable; negated after a minus.
    factors: Floats
    columns: Indices  # One for each variable's word.
    labels: list[str]

    def among(self, letters: bytes) -> Mask:
        return _among(self.letters, letters)

    def terms(self) -> tuple[Indices, Floats]:
        """The places of the variables' words, and their coefficients."""
        places = np.flatnonzero(self.letters == ord("v"))
        written = self.among(b"ns")[places - 1] & (places > 0)
        return places, self.factors[places - written]


class BulkReader:
    def __init__(self, model: ModelBuilder) -> None:
        self._model = model
        # Looking a name up numbers it, with no loop in Python.
        self.columns: defaultdict[str, int] = defaultdict()
        self.columns.default_factory = self.columns.__len__

    def close(self) -> None:
        """The table of names refers to itself, which would keep it in memory."""
        self.columns.default_factory = None

    def objective(self, text: str) -> tuple[Indices, Floats, float]:
        """The columns, coefficients and constant of a sum."""
        scan = self._scan(text, _SUM)
        alone = scan.among(b"ns") & np.append(scan.letters[1:] != ord("v"), True)
        constant = 0.0
        for number in scan.factors[alone].tolist():
            constant += number
        return scan.columns, scan.terms()[1], constant

    def rows(self, text: str) -> None:
        scan, model = self._scan(text, _ROWS), self._model
        places, values = scan.terms()
        rows = np.cumsum(scan.letters == ord("L"))[places] + (len(model.rows) - 1)
        signs = np.flatnonzero(scan.among(b"<>="))
        sides = scan.factors[signs + 1 + scan.among(b"+-")[signs + 1]]
        lower = np.where(scan.letters[signs] == ord("<"), -math.inf, sides)
        upper = np.where(scan.letters[signs] == ord(">"), math.inf, sides)
        model.add_rows(scan.labels, lower, upper)
        model.add_entries(rows, scan.columns, values)

    def bounds(self, text: str) -> None:
        scan = self._scan(text, _BOUNDS)
        letters = scan.letters
        signs = np.flatnonzero(scan.among(b"<>=f"))
        leading = letters[signs - 1] != ord("v")  # As in `5 <= x`.
        free = letters[signs] == ord("f")
        variables = np.where(leading, signs + 1, signs - 1)
        columns = scan.columns[np.cumsum(letters == ord("v"))[variables] - 1]
        numbers = scan.factors[np.where(leading, signs - 1, signs + ~free)]
        only_upper = letters[signs] == np.where(leading, ord(">"), ord("<"))
        only_lower = letters[signs] == np.where(leading, ord("<"), ord(">"))
        lower, upper = view(self._model.lower), view(self._model.upper)
        lower[columns[~only_upper]] = np.where(free, -math.inf, numbers)[~only_upper]
        upper[columns[~only_lower]] = np.where(free, math.inf, numbers)[~only_lower]

    def variables(self, text: str) -> Indices:
        return self._scan(text, _LIST).columns

    def _scan(self, text: str, grammar: re.Pattern[bytes]) -> _Scan:
        """It adds the new variables, or declines and adds none."""
        known = len(self.columns)
        try:
            pieces = Block(f"{text} ", 0, len(text) + 1, 0).pieces(_SPACE, _SCANNED)
            scan = _joined([self._scan_piece(Words(piece.text)) for piece in pieces])
            require(grammar.fullmatch(scan.letters.tobytes()))
            require(grammar is _BOUNDS or _has_usual_coefficients(scan))
            new = list(islice(reversed(self.columns), len(self.columns) - known))[::-1]
            require(_NAMES.fullmatch("\n".join([*new, ""])))
        except Declined:
            while len(self.columns) > known:
                self.columns.popitem()
            raise
        self._model.add_variables(new)
        return scan

    def _scan_piece(self, words: Words) -> _Scan:
        letters = _letters(words)
        factors = np.ones(len(letters))
        numbers = np.flatnonzero(_among(letters, b"ns"))
        factors[numbers] = words.numbers(numbers)
        labels = words.spaced(np.flatnonzero(letters == ord("L")))
        require(_LABELS.fullmatch(labels.replace(" ", "\n")))
        columns = words.indices(np.flatnonzero(letters == ord("v")), self.columns)
        return _Scan(letters, factors, columns, labels.replace(": ", "  ").split())


def _letters(words: Words) -> NDArray[np.uint8]:
    letters = _LETTERS[words.first]
    signs = (letters == ord("s")) & (words.length == 1)
    letters[signs] = words.first[signs]
    comparisons = np.flatnonzero(letters == ord("="))
    letters[comparisons] = words.meanings(comparisons, _COMPARISONS.get)
    maybe = np.flatnonzero(_among(words.first, b"fFiI") & _among(words.last, b"eEfFyY"))
    letters[maybe] = words.meanings(maybe, lambda word: _KEYWORDS.get(word.lower(), ord("v")))
    letters[words.last == ord(":")] = ord("L")
    return letters


def _joined(scans: list[_Scan]) -> _Scan:
    letters = np.concatenate([scan.letters for scan in scans])
    factors = np.concatenate([scan.factors for scan in scans])
    factors[1:][letters[:-1] == ord("-")] *= -1
    columns = np.concatenate([scan.columns for scan in scans])
    return _Scan(letters, factors, columns, [label for scan in scans for label in scan.labels])


def _has_usual_coefficients(scan: _Scan) -> bool:
    """Only a right-hand side may be huge."""
    huge = np.flatnonzero(np.abs(scan.factors) >= LARGEST_COEFFICIENT)
    before = huge - 1 - _among(scan.letters[huge - 1], b"+-")
    return bool((before >= 0).all() and _among(scan.letters[before], b"<>=").all())


def _among(codes: NDArray[np.uint8], letters: bytes) -> Mask:
    found: Mask = codes == letters[0]
    for letter in letters[1:]:
        found |= codes == letter
    return found
