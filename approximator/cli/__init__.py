"""The `approximator` command.

Everything is imported inside `main`, so that help is instant and Ctrl-C is caught from the start.
"""

import atexit
import gc
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit code."""
    if arguments is None:
        # Imports make many objects and no garbage. Collecting less often, and not at exit, saves
        # about a tenth of a short run.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        from approximator.cli.console import execute

        return execute(arguments)
    except KeyboardInterrupt:
        return 130
