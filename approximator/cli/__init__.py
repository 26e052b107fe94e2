"""The `approximator` command.

Everything is imported inside `main`, so that help is instant and Ctrl-C is caught from the start.
"""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit code."""
    try:
        from approximator.cli.console import execute

        return execute(arguments)
    except KeyboardInterrupt:
        return 130
