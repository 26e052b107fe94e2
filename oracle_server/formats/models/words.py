"""Splits text into words with array operations, so that few words become Python strings."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gap_oracle.light_dataclass import light_dataclass
from oracle_server.formats.models.errors import LineError, raise_first
from oracle_server.model.base import Floats, Indices, Mask
from oracle_server.spec import InputLimits

LONGEST_NAME = InputLimits().name_length  # Counted in bytes here.
# This private-use character stands for a space within a name while a file is read.
INNER_SPACE = "\ue000"
BLOCK_SIZE = 1 << 20  # Characters. The arrays of a block take about 100 bytes for each word.
_WIDEST_CELL = 256  # Bytes. Longer words are copied one at a time.
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_SCATTER, _SLOT_BITS = np.uint64(0x9E3779B97F4A7C15), 14  # Fibonacci hashing.
_TO_SLOT = np.uint64(64 - _SLOT_BITS)
_WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")


@light_dataclass()
class Block:
    """A part of a text, which is not copied until it is needed."""

    whole: str
    start: int
    end: int
    line: int  # The number of the line in which it starts.

    @property
    def text(self) -> str:
        """A copy of the block's text."""
        return self.whole[self.start : self.end]

    def pieces(self, cut: re.Pattern[str], blocks: int = 1) -> Iterator["Block"]:
        """Split the block after matches of `cut`, at least `blocks` * BLOCK_SIZE apart."""
        start, end, line = self.start, self.start, self.line
        while end < self.end:
            start, line = end, line + self.whole.count("\n", start, end)
            match = cut.search(self.whole, start + blocks * BLOCK_SIZE, self.end)
            end = match.end() if match else self.end
            yield Block(self.whole, start, end, line)


def number_or_nan(word: str) -> float:
    """Return the value of a word, or NaN if it is no number."""
    try:
        return float(word) if word.isascii() and "_" not in word else math.nan
    except ValueError:
        return math.nan


class Words:
    """The words of a text. Methods take the indices of words, which are called places."""

    def __init__(self, text: str, first_line: int) -> None:
        if not text.isascii():
            text = _WIDE_SPACE.sub(" ", text)
        self._bytes = f"\n{text} {' ' * _WIDEST_CELL}".encode(errors="surrogatepass")
        data = self._data = np.frombuffer(self._bytes, np.uint8)
        space = data <= ord(" ")
        edges = np.flatnonzero(space[1:] != space[:-1])
        self._starts = edges[0::2] + 1
        self.length = edges[1::2] - edges[0::2]
        # Each word's first and last byte.
        self.first, self.last = data[self._starts], data[edges[1::2]]
        # For each line that is not blank: its first place, its count of words, and its number.
        before = np.searchsorted(self._starts, np.flatnonzero(data == ord("\n")))
        counts = np.diff(before, prepend=0, append=len(self._starts))
        used = np.flatnonzero(counts)
        self.lines = np.append(0, before)[used], counts[used], used + first_line - 1

    def __getitem__(self, places: Indices) -> list[str]:
        return self.spaced(places).split()

    def spaced(self, places: Indices) -> str:
        """Return these words, each followed by one space or more."""
        length = self.length[places]
        if length.max(initial=0) <= _WIDEST_CELL:
            return self._cells(places).tobytes().decode(errors="surrogatepass")
        too_long = f"a name is longer than the limit of {LONGEST_NAME:,} bytes"
        raise_first(length > LONGEST_NAME, lambda i: LineError(self.line[places[i]], too_long))
        return "".join(f"{self.word(place)} " for place in places)

    def word(self, place: int, count: int = 1) -> str:
        """Return one word, or the text of several in a row."""
        last = place + count - 1
        start, end = self._starts.item(place), self._starts.item(last) + self.length.item(last)
        return self._bytes[start:end].decode(errors="surrogatepass")

    @cached_property
    def line(self) -> NDArray[np.int32]:
        """The number of each word's line."""
        _, counts, numbers = self.lines
        return np.repeat(numbers.astype(np.int32), counts)

    def is_indented(self, places: Indices, depth: int = 1) -> Mask:
        """Tell which of these words, each first in its line, follow a tab or this many spaces."""
        before = self._data[self._starts[places] - np.arange(1, depth + 1)[:, None]]
        indented: Mask = (before[0] == ord("\t")) | (before != ord("\n")).all(axis=0)
        return indented

    def repeats(self, places: Indices) -> Mask:
        """Tell which of these words equal the one before. A very long word never does."""
        cells = self._cells(places)
        same: Mask = np.append(False, cells[1:] == cells[:-1])[: len(places)]
        return same & (self.length[places] <= _WIDEST_CELL)

    def indices(self, places: Indices, index_of: Mapping[str, int]) -> Indices:
        """Look each word up, in order."""
        names = self[places]
        # `itemgetter` is the fastest way, but returns no tuple for fewer than two keys.
        found = itemgetter(*names)(index_of) if len(names) > 1 else map(index_of.__getitem__, names)
        return np.fromiter(found, np.intp, len(names))

    def meanings(self, places: Indices, meaning: Callable[[str], int]) -> Indices:
        """Apply a function to each word. This is fast where few of the words are distinct."""
        distinct, inverse = self._distinct(places)
        return np.fromiter(map(meaning, self[distinct]), np.intp, len(distinct))[inverse]

    def numbers(self, places: Indices, parse: Callable[[str], float] = number_or_nan) -> Floats:
        """Return the words' values. `parse` is used only if some are no ordinary numbers."""
        distinct, inverse = self._distinct(places)
        text = self.spaced(distinct)
        words, ordinary = text.split(), text.isascii() and "_" not in text
        try:
            numbers = np.fromiter(map(float if ordinary else parse, words), float, len(words))
        except ValueError:
            numbers = np.fromiter(map(parse, words), float, len(words))
        return numbers[inverse]

    def _cells(self, places: Indices) -> NDArray[np.bytes_]:
        """Return the words, or the starts of very long ones, padded with spaces to one width."""
        length = np.minimum(self.length[places], _WIDEST_CELL)
        width = int(length.max(initial=0)) + 1
        cells = self._windows(f"V{width}")[self._starts[places]].view(np.uint8)
        beyond = np.triu(np.ones((width, width), bool)).view(f"V{width}")[length, 0].view(bool)
        np.putmask(cells, beyond, ord(" "))
        return cells.view(f"S{width}")

    def _distinct(self, places: Indices) -> tuple[Indices, Indices]:
        """Drop most repeated words. Return the places left, and each word's index among them."""
        starts, length = self._starts[places], self.length[places]
        eights = self._windows("<u8")
        heads = eights[starts] & _FIRST_BYTES[np.minimum(length, 8)]
        # Three overlapping runs of eight bytes cover a word of up to 24.
        long = np.flatnonzero(length > 8)
        middles, tails = np.zeros((2, len(places)), np.uint64)
        middles[long] = eights[starts[long] + (length[long] - 8) // 2]
        tails[long] = eights[starts[long] + length[long] - 8]
        # Each hash slot is owned by the last word that maps to it. A word that equals the owner of
        # its slot is dropped, and any other word is kept.
        slots = ((heads + (tails >> np.uint64(1))) * _SCATTER >> _TO_SLOT).view(np.intp)
        own = np.arange(len(places))
        owners = np.empty(1 << _SLOT_BITS, np.intp)
        owners[slots] = own
        twins = owners[slots]
        same = (heads[twins] == heads) & (length[twins] == length) & (length <= 24)
        same[long] &= (middles[twins[long]] == middles[long]) & (tails[twins[long]] == tails[long])
        twins[~same] = own[~same]
        kept = np.flatnonzero(twins == own)
        own[kept] = np.arange(len(kept))
        return places[kept], own[twins]

    def _windows(self, kind: str) -> NDArray[Any]:
        """Return a view of the text with an item of this type starting at every byte."""
        count = len(self._data) - np.dtype(kind).itemsize + 1
        return np.ndarray((count,), kind, self._data, strides=(1,))


def among(codes: NDArray[Any], letters: bytes) -> Mask:
    """Tell which of the codes are one of these letters."""
    found: Mask = codes == letters[0]
    for letter in letters[1:]:
        found |= codes == letter
    return found
