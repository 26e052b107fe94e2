"""Numbers as people write them: decimal commas, thousands separators, currency and percent signs.

A column is read as a whole, because one cell often resolves the ambiguity of another. A cell's
*shape* is its text with the digits replaced by 9, as in "$9,999.99". A column has few shapes, so
the grammar runs once per shape and not once per cell.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

POINT, COMMA = ".", ","

_CURRENCY = (
    r"[A-Z]{0,2}[$¢£¤¥֏৳฿\u20a0-\u20c0￠￡￥￦]|[円元]|zł|Kč|Ft|lei|[Kk]r\.?|Fr\.|Rs\.?|USD|EUR|GBP"
    r"|CHF|JPY|CNY|RMB|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|SGD|HKD|TRY|RUB"
)
_NUMERAL = re.compile(
    rf"(?P<open>\( ?)?(?P<sign>[-+] ?)?(?:(?P<prefix>{_CURRENCY}|%) *)?"
    r"(?P<inner_open>\()?(?P<inner_sign>[-+])?"
    r"(?P<digits>[.,]?[09](?:[09.,]|[ '][09])*)(?P<exponent>[eE][-+]?[09]+)?"
    rf"(?P<inner_close>\))?(?P<late_sign>-)?(?: *(?P<suffix>{_CURRENCY}|%))?(?P<close> ?\))?"
)
_SIGNS = ("open", "sign", "inner_open", "inner_sign", "late_sign")
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) *-|- *({_CURRENCY})")
_PLAIN = re.compile(r"[-+]?[09.]+(?:[eE][-+]?[09]+)?")
_LONGEST = 400  # A cell with more characters than this is not a number.
_LEADING_ZERO = re.compile(rb"0(?<![0-9.,' ]0)|0(?<=[^0-9] 0)")
_ONLY_NUMERALS = bytes(code if code in b"0123456789.,'" else 0 for code in range(256))
_TO_SHAPE = bytes.maketrans(b"0123456789\xff", b"99999999990")
_LOOKALIKES = re.compile("[\uff01-\uff5e\u00a0\u2007\u2009\u202f\u2212\u2013\u2019]")
_ASCII_TWINS = {"\u2212": "-", "\u2013": "-", "\u2019": "'"} | {
    chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)
}


def _digits_pattern(mark: str, separators: str) -> re.Pattern[str]:
    # The second form of grouping is India's: 12,34,567.
    grouped = rf"9[09]{{0,2}}([{separators}])[09]{{3}}(?:\1[09]{{3}})*"
    lakhs = r"|9[09]?(?:,[09]{2})+,[09]{3}" if mark == POINT else ""
    return re.compile(rf"(?:[09]*|{grouped}{lakhs})(?:[{mark}][09]*)?")


_DIGITS = {POINT: _digits_pattern(POINT, ", '"), COMMA: _digits_pattern(COMMA, ". '")}


@dataclass(frozen=True, slots=True)
class Form:
    """How to read every cell of one shape."""

    marks: frozenset[str]  # The decimal marks under which it is a number.
    doubtful: str  # The separator in "1,234" or "1.234", which may be either; otherwise empty.
    digits: slice
    sign: float
    unit: str
    plain: bool  # `float` reads it as it stands.

    def read(self, cell: str, mark: str) -> float:
        """Return the number in a cell of this form, given the decimal mark."""
        digits = cell[self.digits].replace(" ", "").replace("'", "") or "0"
        if mark == POINT:
            return self.sign * float(digits.replace(COMMA, ""))
        return self.sign * float(digits.replace(POINT, "").replace(COMMA, POINT))


@lru_cache(maxsize=4096)
def _form_of(shape: str) -> Form | None:
    if zero := _ACCOUNTING_ZERO.fullmatch(shape):
        return Form(frozenset(_DIGITS), "", slice(0), 1.0, zero[1] or zero[2], plain=False)
    if not (match := _NUMERAL.fullmatch(shape)):
        return None
    signs = [match[name] for name in _SIGNS if match[name]]
    brackets = shape.count("(")
    if len(signs) > 1 or brackets != shape.count(")") or (match["prefix"] and match["suffix"]):
        return None
    digits = match["digits"]
    marks = frozenset(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    if match["exponent"] and len(marks) == 2:  # Nobody groups the digits before an exponent.
        marks = marks.intersection(digits) or marks
    if not marks:
        return None
    return Form(
        marks,
        doubtful="".join(marks.intersection(digits)) if len(marks) == 2 else "",
        digits=slice(match.start("digits"), max(match.end("digits"), match.end("exponent"))),
        sign=-1.0 if signs and signs[0][0] in "(-" else 1.0,
        unit=match["prefix"] or match["suffix"] or "",
        plain=POINT in marks and bool(_PLAIN.fullmatch(shape)),
    )


def is_currency(text: str) -> bool:
    """Whether the text is a currency's sign or code."""
    return re.fullmatch(_CURRENCY, text) is not None


def is_numeral(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return len(cell) <= _LONGEST and Numerals([cell.replace("\0", " ")]).all_numbers


class Numerals:
    """A column's cells, seen as numbers. Each block holds cells joined by zero characters."""

    def __init__(self, blocks: Sequence[str]) -> None:
        self._blocks = [_with_ascii_twins(block) for block in blocks]

    @cached_property
    def _forms(self) -> dict[str, Form | None]:
        shapes: set[str] = set()
        for block in self._blocks:
            shapes.update(_shapes(block))
        return {shape: _form_of(shape) if len(shape) <= _LONGEST else None for shape in shapes}

    @property
    def forms(self) -> list[Form]:
        """The forms that occur."""
        return [form for form in self._forms.values() if form]

    @property
    def all_numbers(self) -> bool:
        """Whether every cell is a number."""
        return all(self._forms.values())

    @property
    def shown_marks(self) -> set[str]:
        """The decimal marks that some cell cannot be read without."""
        return {mark for form in self.forms if len(form.marks) == 1 for mark in form.marks}

    def holds(self, pattern: re.Pattern[str]) -> bool:
        """Whether some cell contains a match."""
        return any(map(pattern.search, self._blocks))

    def each_form(self) -> Iterator[Form | None]:
        """Yield each cell's form, or None for a cell that is no number."""
        for block in self._blocks:
            yield from map(self._forms.__getitem__, _shapes(block))

    def values(self, mark: str) -> NDArray[np.float64]:
        """The numbers under this decimal mark, and NaN for each cell that is none."""
        forms = {s: form for s, form in self._forms.items() if form and mark in form.marks}
        plain = len(forms) == len(self._forms) and all(form.plain for form in forms.values())
        parts = [np.empty(0)]
        for block in self._blocks:
            cells = block.split("\0")
            if plain and (mark == POINT or POINT not in block):
                parts.append(np.array(cells, dtype=float))
            else:
                pairs = zip(cells, map(forms.get, _shapes(block)))
                parts.append(np.array([f.read(cell, mark) if f else math.nan for cell, f in pairs]))
        values = np.concatenate(parts)
        return np.where(np.isfinite(values), values + 0.0, math.nan)


def _with_ascii_twins(block: str) -> str:
    if block.isascii():
        return block
    return _LOOKALIKES.sub(lambda match: _ASCII_TWINS.get(match[0], " "), block)


def _shapes(block: str) -> list[str]:
    """Return each cell's shape. A leading zero is kept, as it shows that "0,125" is a fraction."""
    data = block.encode(errors="replace")
    if b"\x000" in b"\0" + data.translate(_ONLY_NUMERALS):  # A quick test for a leading zero.
        data = _LEADING_ZERO.sub(b"\xff", data)
    return data.translate(_TO_SHAPE).decode().split("\0")
