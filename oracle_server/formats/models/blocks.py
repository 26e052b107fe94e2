"""Reads a text in blocks, with array operations wherever a block holds nothing unusual.

A bulk reader takes a block whole or changes nothing. It never complains: what it declines goes to
the format's full reader, which alone defines the format and words the errors.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle_server.model.base import Floats, Indices, Mask

# In characters. A block that is declined is tried again in pieces of the next size.
SIZES = (1 << 19, 1 << 15, 1 << 11)
_LONGEST_WORD = 300  # In bytes. CPLEX and Gurobi allow names of 255.
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_SCATTER, _SLOT_BITS = np.uint64(0x9E3779B97F4A7C15), 14  # Fibonacci hashing.
_TO_SLOT = np.uint64(64 - _SLOT_BITS)
_WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")


class Declined(Exception):
    """The block holds something that a bulk reader leaves to the full reader."""


def require(condition: object) -> None:
    if not condition:
        raise Declined


@dataclass(frozen=True)
class Block:
    whole: str
    start: int
    end: int
    line: int  # That of its first character.

    @property
    def text(self) -> str:
        return self.whole[self.start : self.end]

    def pieces(self, cut: re.Pattern[str], size: int) -> Iterator["Block"]:
        """Each but the last is at least this long, and ends with a match of `cut`."""
        start, line = self.start, self.line
        while start < self.end:
            match = cut.search(self.whole, start + size, self.end)
            end = match.end() if match else self.end
            yield Block(self.whole, start, end, line)
            start, line = end, line + self.whole.count("\n", start, end)


def read_blocks(
    block: Block,
    cut: re.Pattern[str],
    in_bulk: Callable[[Block], None],
    in_full: Callable[[Block], None],
    level: int = 0,
) -> None:
    if level == len(SIZES):
        in_full(block)
        return
    for piece in block.pieces(cut, SIZES[level]):
        try:
            require(level == 0 or piece.end - piece.start < block.end - block.start)
            in_bulk(piece)
            continue
        except Declined:
            pass
        read_blocks(piece, cut, in_bulk, in_full, level + 1)


class Words:
    """Where a text's words stand. Only those that are asked for become strings."""

    def __init__(self, text: str) -> None:
        require(text.isascii() or not _WIDE_SPACE.search(text))
        padded = f" {text}{' ' * _LONGEST_WORD}".encode(errors="surrogatepass")
        data = self._data = np.frombuffer(padded, np.uint8)
        # Of the control characters, 9 to 13 and 28 to 31 are spaces, and 0 marks a name.
        shifted = data - np.uint8(1)
        require(shifted.min() >= 8 and (data - np.uint8(14)).min() >= 14)
        space = shifted < 32
        edges = np.flatnonzero(space[1:] != space[:-1])
        self._starts = edges[0::2] + 1
        self.length = edges[1::2] - edges[0::2]
        require(self.length.max(initial=0) < _LONGEST_WORD)
        self.first, self.last = data[self._starts], data[edges[1::2]]

    def __getitem__(self, places: Indices) -> list[str]:
        return self.spaced(places).split()

    def spaced(self, places: Indices) -> str:
        """These words, each followed by one space or more."""
        return self._cells(places).tobytes().decode(errors="surrogatepass")

    def repeats(self, places: Indices) -> Mask:
        """Which of these words is the same as the one before it."""
        cells = self._cells(places)
        return np.append(False, cells[1:] == cells[:-1])

    def _cells(self, places: Indices) -> NDArray[np.bytes_]:
        length = self.length[places]
        width = int(length.max(initial=0)) + 1
        cells = self._windows(f"V{width}")[self._starts[places]].view(np.uint8)
        beyond = np.triu(np.ones((width, width), bool)).view(f"V{width}")[length, 0].view(bool)
        np.putmask(cells, beyond, ord(" "))
        return cells.view(f"S{width}")

    @cached_property
    def lines(self) -> tuple[Indices, Indices, Indices]:
        """For each line that is not blank: its first word, its count of words, and its index."""
        before = np.searchsorted(self._starts, np.flatnonzero(self._data == ord("\n")))
        counts = np.diff(before, prepend=0, append=len(self._starts))
        used = np.flatnonzero(counts)
        return np.append(0, before)[used], counts[used], used

    def numbers(self, places: Indices) -> Floats:
        distinct, inverse = self._distinct(places)
        text = self.spaced(distinct)
        require(text.isascii() and "_" not in text)
        try:
            numbers = np.fromiter(map(float, text.split()), np.float64, len(distinct))
        except ValueError:
            raise Declined from None
        require(not np.isnan(numbers).any())
        return numbers[inverse]

    def indices(self, places: Indices, known: Mapping[str, int]) -> Indices:
        """The words are looked up in their order, which `known` may number them by."""
        try:
            return np.fromiter(map(known.__getitem__, self[places]), np.intp, len(places))
        except KeyError:
            raise Declined from None

    def meanings(self, places: Indices, meaning: Callable[[str], int | None]) -> Indices:
        """For words of which few are distinct. One without a meaning declines the block."""
        distinct, inverse = self._distinct(places)
        meanings = list(map(meaning, self[distinct]))
        require(None not in meanings)
        return np.array(meanings, np.intp)[inverse]

    def _distinct(self, places: Indices) -> tuple[Indices, Indices]:
        """Some of the places, and for each of all, which of those holds the same word."""
        starts, length = self._starts[places], self.length[places]
        eights = self._windows("<u8")
        heads = eights[starts] & _FIRST_BYTES[np.minimum(length, 8)]
        # Three overlapping runs of eight bytes cover a word of up to 24.
        long = np.flatnonzero(length > 8)
        middles, tails = np.zeros((2, len(places)), np.uint64)
        middles[long] = eights[starts[long] + (length[long] - 8) // 2]
        tails[long] = eights[starts[long] + length[long] - 8]
        # Each word claims the slot of its hash. One that loses it to another word stands alone.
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
        """An item of this type at every byte."""
        count = len(self._data) - np.dtype(kind).itemsize + 1
        return np.ndarray((count,), kind, self._data, strides=(1,))
