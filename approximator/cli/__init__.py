"""The `approximator` command. Each subcommand imports what it needs, so that help is instant."""

import os
import sys
from collections.abc import Sequence

from approximator.cli.flags import parser
from gap_oracle import InputError
from gap_oracle.common.flags import exit_code_of


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        code = exit_code_of(lambda: _dispatch(arguments))
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python tries again.
        if isinstance(error, BrokenPipeError):  # As with `| head`.
            return 0
        print(f"error: {error.filename or 'the output'}: {error.strerror}", file=sys.stderr)
        return InputError.exit_code


def _dispatch(arguments: Sequence[str] | None) -> int:
    args = parser().parse(arguments)
    from approximator.cli import commands

    return commands.COMMANDS[args.command](args)
