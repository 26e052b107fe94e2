"""Running a command line: its errors and warnings become short messages."""

import io
import logging
import os
import sys
from collections.abc import Sequence

from approximator.cli.flags import parser
from gap_oracle import InputError
from gap_oracle.common.flags import exit_code_of


def execute(arguments: Sequence[str] | None) -> int:
    """Run a command line and return its exit code."""
    logger, notes = logging.getLogger("approximator"), logging.StreamHandler()
    notes.setFormatter(logging.Formatter("note: %(message)s"))
    logger.addHandler(notes)
    try:
        code = exit_code_of(lambda: _dispatch(arguments))
        sys.stdout.flush()
        return code
    except OSError as error:
        # Otherwise Python would try to flush the output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # As with `| head`.
            return 0
        print(f"error: {error.filename or 'the output'}: {error.strerror}", file=sys.stderr)
        return InputError.exit_code
    finally:
        logger.removeHandler(notes)


def _dispatch(arguments: Sequence[str] | None) -> int:
    args = parser().parse(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # On Windows a pipe has a code page that lacks most characters. JSON is UTF-8 everywhere.
        encoding = "utf-8" if getattr(args, "json", False) else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    from approximator.cli import commands

    return commands.COMMANDS[args.command](args)
