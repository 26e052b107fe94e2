"""Users' text, made safe to show."""

import re

from gap_oracle.text import printable


def printable_lines(text: str) -> str:
    """As `printable`, but line breaks stay."""
    return "\n".join(map(printable, re.split(r"\r?\n", text)))


def shortened(text: str, length: int) -> str:
    """`text`, cut to `length` characters with an ellipsis."""
    return text if len(text) <= length else text[: length - 1] + "…"


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 option" or "1,200 options"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
