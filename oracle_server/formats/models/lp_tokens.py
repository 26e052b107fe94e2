"""The tokens of an LP file, in arrays.

Each token has a letter, so that a regular expression can check the grammar of a whole block:

    L     a label, such as `cost:`          n, s   a number without and with a sign
    v, w  a variable, likewise              [, {   a bracket, likewise
    f     `free`                            I      the arrow of an indicator
    S     `S1::` or `S2::`                  T      `S1` or `S2` on the right of a row

A comparison is <, > or =, and other punctuation is its own letter.
"""

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from oracle_server.formats.models.contents import Contents
from oracle_server.formats.models.errors import LineError
from oracle_server.formats.models.words import INNER_SPACE, LONGEST_NAME, Block, Words, among
from oracle_server.model.base import Floats, Indices, Mask, quoted

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+"
# Put before a word to make it a name, whatever characters it has.
MARK = "\x7f"
# A name starts with none of these. Within its brackets, as in x[a-b,1], anything goes.
_NOT_A_NAME = "0123456789.,;+-*/^<>=:[]()"
_BRACKETED = r"\[[^\[\]\n]*+\]|\([^\s()]*+\)|\("
NAME = rf"(?:{MARK}\S++|[^\s{re.escape(_NOT_A_NAME)}](?:[^\s+\-*^<>=:\[\](]++|{_BRACKETED})*+)"
# The colon shows that a word is a label, so it may hold characters that a name may not.
LABEL = (
    rf"(?:{MARK}\S+(?=:(?:[-+]?{NUMBER})?(?!\S))"
    rf"|(?<!\S)(?![-+{MARK}])(?:[^\s:\[(]++|{_BRACKETED})++|{NAME})[ \t]*+:"
)
_INFINITY = r"(?i:inf(?:inity)?)"
_TOKEN = re.compile(
    rf"\n|[Ss][12]::|{LABEL}|[-+]{_INFINITY}(?![^\s<>=])|{NUMBER}|{NAME}|->|[<>=]=|=[<>]|\S"
)
_BEFORE_COLON = re.compile(r"(?<=\S)[ \t]++(?=:)")
_NAMES = re.compile(rf"(?:(?:[a-z]\w*+|{NAME})\n)*+")  # One in each line.
_INNER_COLON = re.compile(r":\S")
_BETWEEN_TOKENS = re.compile(r"\n| (?=[-+])")
# The letter of each operator of two characters, by its first and last byte.
_OPERATORS = np.zeros((256, 256), np.uint8)
_OPERATORS[list(b"<=>==-"), list(b"=<=>=>")] = list(b"<<>>=I")
_KEYWORDS = {"free": "f", "inf": "i", "infinity": "i", "s1": "T", "s2": "T"}
_KEYWORDS |= {"s1::": "S", "s2::": "S"}
# A word's letter by its first byte.
_LETTERS = np.full(256, ord("v"), np.uint8)
_LETTERS[list(_NOT_A_NAME.encode())] = list(_NOT_A_NAME.encode())
_LETTERS[list(b"0123456789.")] = ord("n")
_SIGNED = np.arange(256, dtype=np.uint8)
_SIGNED[list(b"nv[")] = list(b"sw{")

Letters = NDArray[np.uint8]
_Item = TypeVar("_Item", bound=np.generic)


@dataclass(frozen=True)
class Tokens:
    """A run of tokens. The index of one is called its place."""

    letters: Letters
    values: Floats  # A number, the type of a set, or else the sign as 1 or -1.
    indices: NDArray[np.int32]  # A variable's column, or a label's index in `labels`.
    lines: NDArray[np.int32]
    labels: list[str]
    variables: list[str]

    def __getitem__(self, kept: Mask) -> "Tokens":
        places = np.flatnonzero(kept)
        arrays = self.letters[places], self.values[places], self.indices[places], self.lines[places]
        return Tokens(*arrays, self.labels, self.variables)

    def among(self, letters: bytes, ahead: int = 0) -> Mask:
        """Tell for each token whether the one this far ahead of it has one of these letters."""
        return _shifted(among(self.letters, letters), ahead)

    def places(self, letters: bytes) -> Indices:
        """Return the places of the tokens with one of these letters."""
        return np.flatnonzero(self.among(letters))

    def ends_line(self) -> Mask:
        """Tell which tokens are the last in their line."""
        return np.not_equal(self.lines, _shifted(self.lines, 1))

    def check(self, grammar: re.Pattern[bytes], expectations: dict[str, str]) -> None:
        """Refuse tokens that the grammar does not match to their end.

        The grammar ends with named groups for the start of an incomplete statement. The last
        that matches is the key of what had to come next.
        """
        match = grammar.match(self.letters.tobytes())
        assert match and match.lastgroup
        if match.start(next(iter(grammar.groupindex))) < len(self.letters):
            raise self.expected(match.end(), expectations[match.lastgroup])

    def error(self, place: int, message: str) -> LineError:
        """Return an error about a token, or about the last one if the place is past the end."""
        return LineError(self.lines[min(place, len(self.lines) - 1)], message)

    def expected(self, place: int, what: str) -> LineError:
        """Return the error for a token that stands where something else must."""
        if place >= len(self.letters):
            return self.error(place, f"expected {what}, not the end of the statement")
        if self.letters[place] in b"^*":
            return self.error(place, "quadratic terms go in brackets: [ x ^ 2 + 3 x * y ]")
        return self.error(place, f"expected {what}, not {quoted(self._spelling(place))}")

    def _spelling(self, place: int) -> str:
        letter, value, index = chr(self.letters[place]), self.values[place], self.indices[place]
        if letter in "vw":
            return self.variables[index].lstrip(MARK) if index >= 0 else "["
        if letter in "nsr":
            return f"{value:g}"
        if letter in "LST":
            return self.labels[index] if letter == "L" else f"S{value:g}"
        return {"f": "free", "I": "->", "{": "[", "<": "<=", ">": ">="}.get(letter, letter)


def split(text: str) -> list[str]:
    """Return the tokens of a text as strings, with each line end as one."""
    return _TOKEN.findall(text)


class Scanner:
    """Turns text into tokens, and adds the variables that it meets to the model."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.compounds: set[str] = set()  # The words that were split into several tokens.

    def scan(self, text: str, line: int, *, in_bounds: bool = False) -> Tokens:
        """Return the tokens of a text without comments, with each sign folded into the next."""
        labels: list[str] = []
        pieces = Block(f"{text} ", 0, len(text) + 1, line).pieces(_BETWEEN_TOKENS, 2)
        parts = [self._scan_piece(piece, labels, in_bounds) for piece in pieces]
        letters, values, indices, lines = map(np.concatenate, zip(*parts))
        tokens = Tokens(letters, values, indices, lines, labels, self._contents.model.variables)
        return _with_signs_folded(tokens)

    def _scan_piece(
        self, piece: Block, labels: list[str], in_bounds: bool
    ) -> tuple[Letters, Floats, NDArray[np.int32], NDArray[np.int32]]:
        """Return the letters, values, indices and lines of a piece's tokens.

        The fast path assumes spaces between all tokens, as most programs write them. If that fails,
        a regular expression splits the text.
        """
        words = Words(piece.text, piece.line)
        spaced = words.length.max(initial=0) <= LONGEST_NAME and ord(":") not in words.first
        if not (spaced and (found := self._as_tokens(words, labels, in_bounds, unsplit=True))):
            tokens = split(_BEFORE_COLON.sub("", piece.text).replace("\t", " "))
            self.compounds |= set(piece.text.split()).difference(tokens)
            words = Words("\t".join(tokens).replace(" ", INNER_SPACE), piece.line)
            if not (found := self._as_tokens(words, labels, in_bounds)):
                raise LineError(piece.line, "this line or a later one has a control character")
        return *found, words.line

    def _as_tokens(
        self, words: Words, labels: list[str], in_bounds: bool, *, unsplit: bool = False
    ) -> tuple[Letters, Floats, NDArray[np.int32]] | None:
        """Return each word's letter, value and index, or None if some word is not one token."""
        contents, letters = self._contents, _letters(words)
        self._settle_keywords(words, letters, in_bounds)
        values, indices = np.ones(len(letters)), np.zeros(len(letters), np.int32)
        numbers = np.flatnonzero(among(letters, b"ns"))
        values[numbers] = words.numbers(numbers)
        for place in np.flatnonzero(among(letters, b"ST")).tolist():
            values[place] = int(words.word(place)[1])
        label_places = np.flatnonzero(letters == ord("L"))
        new_labels = words.spaced(label_places)
        if 0 in letters or np.isnan(values).any() or (unsplit and _INNER_COLON.search(new_labels)):
            return None
        variables = np.flatnonzero(letters == ord("v"))
        indices[variables] = words.indices(variables, contents.columns)
        names = contents.new_names()
        if not _NAMES.fullmatch("\n".join([*names, ""])):
            for name in names:
                del contents.columns[name]
            return None
        contents.add_variables(names)
        indices[label_places] = len(labels) + np.arange(len(label_places))
        labels += new_labels.replace(": ", "  ").split()
        return letters, values, indices

    def _settle_keywords(self, words: Words, letters: Letters, in_bounds: bool) -> None:
        """Tell `inf`, `free`, `S1` and `S2` from variables with those names, by their context."""
        keywords = among(letters, b"ifT")
        if not keywords.any():
            return
        infinity, free, kind = (letters == letter for letter in b"ifT")
        after_sign = _shifted(among(letters, b"+-"), -1)
        compared = among(letters, b"<>=")
        on_right = _shifted(compared, -1) | (after_sign & _shifted(compared, -2))
        letters[keywords] = ord("v")
        after_variable = _shifted(letters == ord("v"), -1)
        if not in_bounds:
            letters[infinity & on_right] = ord("n")
            letters[kind & on_right & _shifted(letters == ord("v"), -2)] = ord("T")
            return
        letters[free & after_variable & (words.line == _shifted(words.line, -1))] = ord("f")
        places = np.flatnonzero(infinity)
        is_variable = words.meanings(places, self._contents.columns.__contains__) > 0
        letters[places[~is_variable | after_sign[places]]] = ord("n")


def _letters(words: Words) -> Letters:
    """Return each word's letter, or 0 where the word is clearly several tokens."""
    letters = _LETTERS.take(words.first)
    long = words.length > 1
    letters[(words.first == ord(".")) & ~long] = ord(".")
    letters[np.flatnonzero(among(letters, b"+-") & long & (words.last != ord(">")))] = ord("s")
    operators = np.flatnonzero(long & ~among(letters, b"vns"))
    letters[operators] = _OPERATORS[words.first[operators], words.last[operators]]
    letters[operators[words.length[operators] > 2]] = 0
    letters[np.flatnonzero(long & (words.last == ord(":")) & (letters != ord("s")))] = ord("L")
    maybe = np.flatnonzero(among(words.first, b"fFiIsS") & (words.length <= len("infinity")))
    maybe = maybe[among(words.last[maybe], b"eEfFyY12:")]
    keywords = words.meanings(maybe, lambda word: ord(_KEYWORDS.get(word.lower(), "\0")))
    letters[maybe[keywords > 0]] = keywords[keywords > 0]
    return letters


def _with_signs_folded(tokens: Tokens) -> Tokens:
    """Fold each run of signs into the operand after it, and drop the `*` of `2 * x`."""
    if (times := tokens.among(b"*")).any():
        tokens = tokens[~(times & tokens.among(b"ns", -1) & tokens.among(b"v", 1))]
    signs = tokens.among(b"+-")
    if not signs.any():
        return tokens
    operands = np.flatnonzero(tokens.among(b"nsv[") & _shifted(signs, -1))
    minus = tokens.letters == ord("-")
    if (signs & _shifted(signs, 1)).any():
        count = np.cumsum(minus)
        minus = (count - np.maximum.accumulate(np.where(signs, 0, count))) % 2 > 0
    tokens.values[operands[minus[operands - 1]]] *= -1
    tokens.letters[operands] = _SIGNED[tokens.letters[operands]]
    return tokens[~(signs & tokens.among(b"+-sw{", 1))]


def _shifted(values: NDArray[_Item], ahead: int) -> NDArray[_Item]:
    """Return for each place the value this far ahead of it, or zero past either end."""
    shifted = np.zeros_like(values)
    if ahead < 0:
        shifted[-ahead:] = values[:ahead]
    else:
        shifted[: max(len(values) - ahead, 0)] = values[ahead:]
    return shifted
