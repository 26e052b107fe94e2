"""The server's log on standard error: one line for each event, as text or JSON."""

import json
import logging
import os
import re
import sys
import warnings
from datetime import UTC, datetime
from typing import TextIO

from gap_oracle.text import printable


class _Text(logging.Formatter):
    def __init__(self, timestamps: bool) -> None:
        super().__init__()
        self._timestamps = timestamps

    def format(self, record: logging.LogRecord) -> str:
        pairs = getattr(record, "fields", {}).items()
        fields = "".join(f" {key}={_quoted(value)}" for key, value in pairs)
        time = f"{_time(record)} " if self._timestamps else ""
        line = printable(f"{time}{record.levelname.lower()}: {record.getMessage()}{fields}")
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        event = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            event["traceback"] = self.formatException(record.exc_info)
        return json.dumps(event, default=str)


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")


def _quoted(value: object) -> str:
    """Format a log field's value, quoted if needed so that a client cannot forge other fields."""
    plain = re.fullmatch(r'[^\s"=]+', str(value))
    return str(value) if plain else json.dumps(value, ensure_ascii=False, default=str)


FORMATS = "text", "json"
LEVELS = ("debug", "info", "warning", "error")


def configure(style: str, level: str, timestamps: bool = False) -> None:
    """Send all logging, and Python's warnings, to standard error.

    `level` applies to this package. Other libraries log only warnings and errors.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if style == "json" else _Text(timestamps))
    ours = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(handlers=[handler], level=max(ours, logging.WARNING), force=True)
    logging.getLogger("oracle_server").setLevel(ours)
    warnings.showwarning = lambda message, *_, **__: logging.warning("%s", message)


def reserve_stdout() -> TextIO:
    """Return a private copy of standard output, and redirect all other output to stderr."""
    sys.stdout.flush()
    reserved = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="replace")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return reserved
