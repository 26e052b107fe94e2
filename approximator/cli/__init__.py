"""The `approximator` command.

Everything is imported inside `main`, so that help is instant and Ctrl-C is caught from the start.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit code."""
    code = None

    def exit_at_once() -> None:
        if code is not None:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(code)

    if arguments is None:
        # Imports make many objects and no garbage, so collect less often.
        gc.set_threshold(50_000)
        # This handler runs last. It skips only the freeing of every module and object.
        atexit.register(exit_at_once)
    try:
        from approximator.cli.console import execute

        code = execute(arguments)
    except KeyboardInterrupt:
        code = 130
    return code
