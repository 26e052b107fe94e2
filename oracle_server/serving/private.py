"""The server that `approximator run FILE` starts for itself.

It takes files, problem flags and --workers. It writes lines of JSON to standard output: one with
its `address`, or with an `error` and its `exit_code`, and any number with the solver's `progress`.
It lives until standard input is closed, or until SIGTERM.
"""

import json
import logging
import os
import signal
import time
from contextlib import suppress
from typing import TextIO

from gap_oracle import ParetoError
from gap_oracle.common.flags import Parser, add_problem_flags
from gap_oracle.common.settings import count
from oracle_server.execution.base import progress
from oracle_server.execution.link import die_with
from oracle_server.serving import logs
from oracle_server.serving.launch import launch
from oracle_server.serving.settings import take_token

_TICK_SECONDS = 0.1


class _Client(logging.Handler):
    def __init__(self, pipe: TextIO) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(progress=record.getMessage())

    def tell(self, **report: object) -> None:
        with suppress(BrokenPipeError):
            self._pipe.write(f"{json.dumps(report)}\n")
            self._pipe.flush()


def main() -> None:
    # The client holds the other end of standard input, which closes however the client ends.
    die_with(os.dup(0))
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    client = _Client(logs.reserve_stdout())
    logs.configure("text", "warning")
    logging.getLogger("oracle_server.serving.service").disabled = True  # The client reports it.
    progress.handlers, progress.propagate = [client], False
    progress.setLevel(logging.INFO)
    try:
        options = _parser().parse_intermixed_args()
        token = take_token(None)
        executor = launch(options.files, options.problem, options.workers)
        from oracle_server.serving.server import serve

        server = serve(executor, "127.0.0.1:0", options.workers, token=token)
    except ParetoError as error:
        client.tell(error=str(error), exit_code=error.exit_code)
        return
    if executor.can_kill:  # With threads alone there is nothing to put in order.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        client.tell(address=server.address)
        while not (failure := executor.failure()):
            time.sleep(_TICK_SECONDS)
        client.tell(error=failure, exit_code=ParetoError.exit_code)
    finally:
        executor.close()
        os._exit(0)


def _parser() -> Parser:
    parser = Parser(prog="approximator run")
    parser.add_argument("files", nargs="*")
    parser.add_argument("--workers", type=count)
    add_problem_flags(parser)
    return parser


if __name__ == "__main__":
    main()
