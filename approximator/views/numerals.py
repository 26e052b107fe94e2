"""Numbers as people read them."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import pairwise

_DIGITS = 6  # Significant digits to show, unless it takes more to tell values apart.
_MOST_DECIMALS = 10
_LARGEST_FIXED = 1e15
_NOISE = 1e-11  # A solver's rounding error, as a share of the value.


def column_format(values: Iterable[float]) -> str:
    """Return one format for all `values`, precise enough to show differences above noise.

    The format means the same to Python's `format` and to Plotly.
    """
    ordered = sorted(set(map(float, values))) or [0.0]
    largest = max(-ordered[0], ordered[-1])
    sizes = [abs(value) for value in ordered if abs(value) > _NOISE * min(largest, 100)] or [1.0]
    visible = max(_NOISE * largest, 1e-5 * (ordered[-1] - ordered[0]))
    apart = [(low, high) for low, high in pairwise(ordered) if high - low > visible]
    fixed = range(_decimals(sizes), _MOST_DECIMALS + 1) if largest < _LARGEST_FIXED else ()
    formats = [f",.{count}f" for count in fixed] + [f".{count}e" for count in range(3, 17)]
    return next(f for f in formats if all(format(a, f) != format(b, f) for a, b in apart))


def _decimals(sizes: list[float]) -> int:
    """The number of decimals for values of these absolute sizes."""
    enough = max(0, _DIGITS - _whole_digits(max(sizes)), 3 - _whole_digits(min(sizes)))
    # Values with few decimals, such as amounts of money, are shown as they are.
    for count in range(min(max(enough, 2), _MOST_DECIMALS) + 1):
        # Cap the allowed error, or any value in the billions would pass for a whole number of
        # cents.
        allowed = [min(_NOISE * size, 10.0 ** -(count + 3)) for size in sizes]
        if all(abs(round(size, count) - size) <= error for size, error in zip(sizes, allowed)):
            return count
    return enough


def numeral(value: float, digits: int = _DIGITS) -> str:
    """Format `value` to `digits` significant digits, but never round away its whole part."""
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < _LARGEST_FIXED:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(0, digits - _whole_digits(abs(value)))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def significant(value: float, digits: int = 10) -> float:
    """Round `value` to `digits` significant digits for short JSON. Whole numbers stay exact."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else float(f"{value:.{digits}g}")


def rounded_up(value: float, digits: int) -> str:
    """`value` rounded up, for a tolerance, which must not look tighter than it is."""
    return _rounded(value, digits, ROUND_CEILING)


def rounded_down(value: float, digits: int) -> str:
    """`value` rounded down, for a tolerance that is proved to be out of reach."""
    return _rounded(value, digits, ROUND_FLOOR)


def _rounded(value: float, digits: int, direction: str) -> str:
    without_noise = Decimal(f"{value:.12g}")
    digits = max(digits, min(without_noise.adjusted() + 1, _DIGITS))
    return numeral(float(Context(digits, direction).plus(without_noise)), digits)


def duration(seconds: float) -> str:
    """Format a duration, as in "3.1 s", "2 min 5 s" or "1 h 20 min"."""
    if seconds < 59.95:
        return f"{seconds:.{2 if seconds < 1 else 1}f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _whole_digits(size: float) -> int:
    return math.floor(math.log10(size)) + 1
