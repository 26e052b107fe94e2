"""The words of a part of an LP file, read from left to right."""

import math
import re

from oracle_server.formats.models.remarks import LineError
from oracle_server.model.base import quoted

AT_MOST, AT_LEAST = "<=", ">="
COMPARISONS = {
    **dict.fromkeys(("<", "<=", "=<"), AT_MOST),
    **dict.fromkeys((">", ">=", "=>"), AT_LEAST),
    **dict.fromkeys(("=", "=="), "="),
}
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# A name starts with none of these. Within its brackets, as in x[a-b,1], anything goes.
NOT_A_NAME = "0123456789.,;+-*/^<>=:[]()"
NAME_REST = r"(?:[^\s+\-*^<>=:\[\](]++|\[[^\[\]\n]*+\]|\([^\s()]*+\)|\()*+"
NAME = rf"[^\s{re.escape(NOT_A_NAME)}]{NAME_REST}"
# A label may start with a digit or a dot, since the colon shows that it is one.
LABEL = rf"(?:{NAME}|[0-9.]{NAME_REST})"
# Put before a word to make it a name. No file holds this character.
MARK = "\0"
INFINITY = ("inf", "infinity")
_ODD_LABEL = re.compile(rf"\s*(?!{NUMBER}\s*:)([0-9.]{NAME_REST}\s*:)")
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|->|[<>=]=|=[<>]|\S")


def is_name(token: str) -> bool:
    return bool(token) and token[0] not in NOT_A_NAME


def _is_number(token: str) -> bool:
    return bool(token) and token[0] in "0123456789." and token != "."


class Tokens:
    def __init__(self, text: str, first_line: int) -> None:
        self._tokens: list[str] = []
        self._lines: list[int] = []
        self._place = 0
        for number, line in enumerate(text.split("\n"), first_line):
            label = _ODD_LABEL.match(line)
            tokens = _TOKEN.findall(MARK + line[label.start(1) :] if label else line)
            self._tokens += tokens
            self._lines += [number] * len(tokens)

    def peek(self, ahead: int = 0) -> str:
        """A coming token; empty past the end."""
        place = self._place + ahead
        return self._tokens[place] if place < len(self._tokens) else ""

    def take(self) -> str:
        self._place += 1
        return self._tokens[self._place - 1]

    def line(self, ahead: int = 0) -> int:
        return self._lines[min(self._place + ahead, len(self._lines) - 1)]

    def continues_line(self) -> bool:
        return bool(self.peek()) and self.line() == self.line(-1)

    def expected(self, what: str) -> LineError:
        token = self.peek()
        if token in ("^", "*"):
            return LineError(self.line(), "quadratic terms go in brackets: [ x ^ 2 + 3 x * y ]")
        found = quoted(token.lstrip(MARK)) if token else "the end of the section"
        return LineError(self.line(), f"expected {what}, not {found}")

    def at_label(self) -> bool:
        return self.peek(1) == ":" and (is_name(self.peek()) or _is_number(self.peek()))

    def label(self) -> str | None:
        if not self.at_label():
            return None
        name, _colon = self.take(), self.take()
        return name.lstrip(MARK)

    def skip(self, token: str) -> bool:
        """Take this token, if it comes next."""
        found = self.peek() == token
        self._place += found
        return found

    def name(self) -> str:
        if not is_name(self.peek()) or self.at_label():
            raise self.expected("a variable")
        return self.take()

    def comparison(self) -> str:
        if self.peek() not in COMPARISONS:
            raise self.expected("<=, >= or =")
        return COMPARISONS[self.take()]

    def at_leading_side(self) -> bool:
        """Whether a number, a comparison and then a variable's term come next."""
        ahead = 1 if self.peek() in ("+", "-") else 0
        number = _is_number(self.peek(ahead)) or self.peek(ahead).lower() in INFINITY
        if not number or self.peek(ahead + 1) not in COMPARISONS:
            return False
        ahead += 3 if self.peek(ahead + 2) in ("+", "-") else 2
        if _is_number(self.peek(ahead)):  # As in '0 >= -1', which an empty row is written as.
            return bool(self.peek(ahead + 1)) and self.line(ahead + 1) == self.line(ahead)
        return True

    def signed_number(self) -> float:
        sign = self._sign()
        if self.peek().lower() in INFINITY:
            self.take()
            return sign * math.inf
        if not _is_number(self.peek()):
            raise self.expected("a number")
        return sign * float(self.take())

    def coefficient(self) -> tuple[float, bool]:
        """The signs and the number before a variable, and whether a number was written."""
        sign = self._sign()
        if not _is_number(self.peek()):
            return sign, False
        value = sign * float(self.take())
        if self.peek() == "*" and is_name(self.peek(1)):
            self.take()
        return value, True

    def _sign(self) -> float:
        sign = 1.0
        while self.peek() in ("+", "-"):
            sign = -sign if self.take() == "-" else sign
        return sign
