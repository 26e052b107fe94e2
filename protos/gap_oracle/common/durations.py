"""Durations as pandas, Optuna, Python and spreadsheets write them, in seconds."""

import math
import re

UNIT = "s"
_DAY = 86_400
_FRACTION = r"(?:[.,](?P<fraction>\d{1,12}))?"
# pandas writes `1 days 02:00:00`, Python `1 day, 2:00:00` and spreadsheets `26:00:00` or `02:10.5`.
# A minus before the days is theirs alone: `-1 days +23:00:00` is an hour below zero.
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
_TWO_PARTS = re.compile(r"-?\d+:[0-5]\d", re.ASCII)


def seconds_of(text: str) -> float:
    """NaN if the text is no duration."""
    match = _CLOCK.fullmatch(text) or _ISO.fullmatch(text)
    parts = match.group("days", "hours", "minutes", "seconds") if match else ()
    if not match or not any(parts):
        return math.nan
    days, hours, minutes, seconds = (int(part or 0) for part in parts)
    fraction = match["fraction"] or "0"
    scale: int = 10 ** len(fraction)
    ticks = (days * _DAY + hours * 3600 + minutes * 60 + seconds) * scale + int(fraction)
    return (-ticks if match["minus"] else ticks) / scale


def is_doubtful(text: str) -> bool:
    """`1:30` may be an hour and a half, or a minute and a half."""
    return _TWO_PARTS.fullmatch(text) is not None
