"""Text for messages."""

import difflib
import re
import shlex
import sys
from collections.abc import Iterable

# Control characters, which terminals act on; line separators and direction overrides, which
# disguise the text around them; and lone surrogates, which cannot be encoded.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_DIGITS = re.compile("[0-9]+")
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def printable(text: str) -> str:
    """`text` on one line, with anything that a terminal would act on spelled out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match.group())[1:-1], text)


def abridged(text: str, length: int = 60) -> str:
    """`text` in at most `length` characters."""
    return text if len(text) <= length else text[: length - 3] + "..."


def shell_word(text: str) -> str:
    """`text` as one word of a command that the user can paste. cmd.exe has only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if _PLAIN_ON_WINDOWS.fullmatch(text) else '"' + text.replace('"', '""') + '"'


def natural_key(name: str) -> str:
    """Return a sort key that orders digits by value, so that x2 comes before x10."""
    return f"{_DIGITS.sub(lambda digits: digits[0].zfill(20), name)}\0{name}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a "; did you mean ...?" clause with the nearest known name, or ""."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    return f"; did you mean {folded[nearest[0]]!r}?" if nearest else ""
