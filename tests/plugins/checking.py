import argparse
import contextlib
import io

from approximator.check import check
from approximator.connection.flags import add_connection_flags, connect_from


def check_oracle(address, *flags, parameters=None):
    """The exit code and output of `approximator check-oracle`, without a process of its own."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--strict", action="store_true")
    add_connection_flags(parser)
    args = parser.parse_args(flags, argparse.Namespace(parameters=dict(parameters or {})))
    with contextlib.redirect_stdout(io.StringIO()) as output, connect_from(address, args) as oracle:
        return check(oracle, args.parameters, args.call_timeout, args.strict), output.getvalue()
