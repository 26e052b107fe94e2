"""The letters, numbers and names of an AMPL .nl file, in its text form or its binary form."""

import re
import struct
from abc import ABC, abstractmethod

from gap_oracle import InputError

CUT_SHORT = "the file ends too early; write it again"


class Tokens(ABC):
    """Reads what follows the header. Each method raises InputError if its item is not next."""

    def __init__(self, data: bytes, position: int) -> None:
        self._data, self._position = data, position

    @property
    @abstractmethod
    def place(self) -> str:
        """Where the last item was, for a message."""

    @abstractmethod
    def letter(self) -> str:
        """The character that starts a segment, an expression or a bound; "" at the end."""

    @abstractmethod
    def integer(self) -> int:
        """Read the next integer."""

    @abstractmethod
    def number(self, letter: str = "n") -> float:
        """Read the next number. In the binary form, the preceding `letter` gives its width."""

    @abstractmethod
    def name(self) -> str:
        """The name of a suffix or a function."""


class TextTokens(Tokens):
    """The form that starts with "g"."""

    _LETTER = re.compile(rb"(?:\s|#[^\r\n]*)*+([^\x1a]?)")
    _WORD = re.compile(rb"(?:\s|#[^\r\n]*)*+([^\s#]*)")

    @property
    def place(self) -> str:
        """The current line, for a message."""
        return f"line {len(self._data[: self._position].splitlines())}"

    def letter(self) -> str:
        """The next character that is in no comment."""
        return self._next(self._LETTER)

    def integer(self) -> int:
        """The next word, as a whole number."""
        if not (number := self.number()).is_integer():
            raise InputError(f"expected a whole number, not {number:g}")
        return int(number)

    def number(self, letter: str = "n") -> float:
        """The next word, as a number."""
        word = self.name()
        try:
            return float(word)
        except ValueError:
            raise InputError(f"expected a number, not {word[:40]!r}") from None

    def name(self) -> str:
        """The next word."""
        if not (word := self._next(self._WORD)):
            raise InputError(CUT_SHORT)
        return word

    def _next(self, pattern: re.Pattern[bytes]) -> str:
        match = pattern.match(self._data, self._position)
        assert match
        self._position = match.end()
        return match[1].decode(errors="replace")


class BinaryTokens(Tokens):
    """The form that starts with "b", which AMPL writes by default."""

    def __init__(self, data: bytes, position: int, *, big_endian: bool) -> None:
        super().__init__(data, position)
        self._order = ">" if big_endian else "<"

    @property
    def place(self) -> str:
        """The current byte offset, for a message."""
        return f"byte {self._position}"

    def letter(self) -> str:
        """Read one byte as a character, or return "" at the end."""
        return chr(int(self._next("B"))) if self._position < len(self._data) else ""

    def integer(self) -> int:
        """Read a four-byte integer."""
        return int(self._next("i"))

    def number(self, letter: str = "n") -> float:
        """Read a double, or a two-byte integer after "s", or a four-byte integer after "l"."""
        return float(self._next({"s": "h", "l": "i"}.get(letter, "d")))

    def name(self) -> str:
        """Read a string that is preceded by its length in bytes."""
        length = max(self.integer(), 0)
        self._position += length
        return self._data[self._position - length : self._position].decode(errors="replace")

    def _next(self, code: str) -> float:
        try:
            (value,) = struct.unpack_from(self._order + code, self._data, self._position)
        except struct.error:
            raise InputError(CUT_SHORT) from None
        self._position += struct.calcsize(self._order + code)
        return float(value)
