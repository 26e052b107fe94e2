"""Durations as pandas, Optuna, MLflow, Python and spreadsheets write them, in seconds."""

import math
import re
from decimal import Decimal

UNIT = "s"
_DAY = 86_400
_FRACTION = r"(?:[.,](?P<fraction>\d{1,12}))?"
# pandas writes `1 days 02:00:00`, Python `1 day, 2:00:00` and spreadsheets `26:00:00` or `02:10.5`.
# A minus before the days negates only the days: `-1 days +23:00:00` is minus one hour.
_CLOCK = re.compile(
    r"(?:(?P<days>-?\d{1,9}) days?(?:,? \+?|$)|(?P<minus>-))?"
    r"(?:(?:(?P<hours>\d{1,9}):(?=[0-5]\d:)|(?=\d+:\d\d[.,]))"
    rf"(?P<minutes>\d{{1,9}}):(?P<seconds>[0-5]\d){_FRACTION})?",
    re.ASCII,
)
# ISO 8601, as pandas and polars write it. Months and years have no fixed length.
_ISO = re.compile(
    r"(?P<minus>-)?P(?:(?P<days>-?\d{1,9})D)?(?:T(?:(?P<hours>\d{1,9})H)?"
    rf"(?:(?P<minutes>\d{{1,9}})M)?(?:(?P<seconds>\d{{1,12}}){_FRACTION}S)?)?",
    re.ASCII,
)
# MLflow writes `320ms` or `1.5min`. In `1,500 s` or `1.500 s`, the mark may separate thousands.
_SECONDS = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "ms": "1e-3", "s": "1", "sec": "1"}
_SECONDS |= {"min": "60", "m": "60", "h": "3600", "d": str(_DAY)}
_AMOUNT = re.compile(
    r"(?![1-9]\d{0,2}(?:,\d{3}\D|\.\d{3} ))(\d{1,12}(?:[.,]\d{1,12})?) ?([a-zµ]+) ?", re.ASCII
)
_TWO_PARTS = re.compile(r"-?\d+:[0-5]\d", re.ASCII)


def seconds_of(text: str) -> float:
    """Return a duration in seconds, or NaN if the text is none."""
    match = _CLOCK.fullmatch(text) or _ISO.fullmatch(text)
    parts = match.group("days", "hours", "minutes", "seconds") if match else ()
    if not match or not any(parts):
        return _with_units(text)
    days, hours, minutes, seconds = (int(part or 0) for part in parts)
    fraction = match["fraction"] or "0"
    scale: int = 10 ** len(fraction)
    ticks = (days * _DAY + hours * 3600 + minutes * 60 + seconds) * scale + int(fraction)
    return (-ticks if match["minus"] else ticks) / scale


def is_doubtful(text: str) -> bool:
    """Whether the text is ambiguous like `1:30`, which may be h:mm or m:ss."""
    return _TWO_PARTS.fullmatch(text) is not None


def _with_units(text: str) -> float:
    """Read `45.2s` or `1h 2m 3s`, or return NaN. A lone `5m` gives NaN, as it may be metres."""
    amounts, position = {}, 0
    while (match := _AMOUNT.match(text, position)) and match[2] not in amounts:
        amounts[match[2]], position = Decimal(match[1].replace(",", ".")), match.end()
    if position < len(text) or set(amounts) <= {"m"} or not set(amounts) <= set(_SECONDS):
        return math.nan
    return float(sum(amount * Decimal(_SECONDS[unit]) for unit, amount in amounts.items()))
