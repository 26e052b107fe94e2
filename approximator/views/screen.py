"""Lines of text for a stream, whatever its width and encoding."""

import os
import sys
from typing import TextIO

from rich.cells import cell_len, set_cell_size

BOLD, FAINT, YELLOW = "1", "2", "1;33"


def _obeys_escape_codes() -> bool:
    if sys.platform == "win32":
        from rich.console import detect_legacy_windows

        return not detect_legacy_windows()
    return os.environ.get("TERM") != "dumb"


class Screen:
    """A stream, with what it can show: its size, its encoding and whether it takes styles."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self._encoding = getattr(stream, "encoding", None) or "utf-8"
        self.interactive = stream.isatty() and _obeys_escape_codes()
        self.unicode = self._encoding.lower().startswith("utf")

    @property
    def size(self) -> os.terminal_size | None:
        """The terminal's size, or None for a file or a pipe."""
        try:
            size = os.get_terminal_size(self.stream.fileno())
        except (OSError, ValueError):
            return None
        return size if size.columns else os.terminal_size((80, 24))

    def writable(self, text: str) -> str:
        """`text`, with escapes for the characters that the encoding lacks."""
        text = text if self.unicode else text.replace("…", "...")
        return text.encode(self._encoding, "backslashreplace").decode(self._encoding)

    def cut(self, text: str, width: int) -> str:
        """`text`, cut to `width` cells with an ellipsis."""
        text, mark = self.writable(text), self.writable("…")
        if cell_len(text) <= width:
            return text
        return set_cell_size(text, max(width - len(mark), 0)).rstrip() + mark[:width]

    def styled(self, text: str, style: str) -> str:
        """`text` in an ANSI style, if the stream takes styles."""
        coloured = self.interactive and not os.environ.get("NO_COLOR")
        return f"\x1b[{style}m{text}\x1b[0m" if coloured and text else text

    def write(self, text: str) -> None:
        """Write `text`, and flush."""
        self.stream.write(self.writable(text))
        self.stream.flush()
