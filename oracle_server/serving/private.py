"""The server that `approximator run FILE` starts for itself.

It takes files, problem flags and --workers, and writes lines of JSON to standard output. One line
has the server's `address`, or an `error` and its `exit_code`. Any number of lines have the solver's
`progress`. The server runs until its standard input is closed.
"""

import json
import logging
import os
import threading
import time
from contextlib import suppress
from typing import NoReturn, TextIO

from gap_oracle import ParetoError
from gap_oracle.common.flags import Parser, add_problem_flags
from gap_oracle.common.settings import count
from oracle_server.execution import pool, reaper
from oracle_server.execution.executor import progress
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
        with suppress(OSError):
            self._pipe.write(f"{json.dumps(report)}\n")
            self._pipe.flush()


def main() -> None:
    """Load the problem and serve it."""
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    # Start reading only after the redirection: on Windows a read blocks all other use of the pipe.
    threading.Thread(target=_exit_at_end_of, args=[pipe], daemon=True).start()
    client = _Client(logs.reserve_stdout())
    logs.configure("text", "warning")
    # The client reports failed calls, so the service need not log them.
    logging.getLogger("oracle_server.serving.service").disabled = True
    progress.handlers, progress.propagate = [client], False
    progress.setLevel(logging.INFO)
    try:
        options = _parser().parse_intermixed_args()
        token = take_token()
        executor = launch(options.files, options.problem, options.workers)
        from oracle_server.serving.server import serve

        server = serve(executor, "127.0.0.1:0", options.workers, token=token, cache=0)
    except ParetoError as error:
        client.tell(error=str(error), exit_code=error.exit_code)
        _exit()
    client.tell(address=server.address)
    while not (failure := executor.failure()):
        time.sleep(_TICK_SECONDS)
    client.tell(error=failure, exit_code=ParetoError.exit_code)
    _exit()


def _exit_at_end_of(pipe: int) -> NoReturn:
    """Exit when the client's end of the pipe closes, which happens even if it is killed."""
    os.read(pipe, 1)
    _exit()


def _exit() -> NoReturn:
    """End the workers and exit at once. A normal exit could hang or crash during a solve."""
    try:
        pool.end_all()
        reaper.kill()
        reaper.stop_if_idle()
    finally:
        os._exit(0)


def _parser() -> Parser:
    parser = Parser(prog="approximator run")
    parser.add_argument("files", nargs="*")
    parser.add_argument("--workers", type=count)
    add_problem_flags(parser)
    return parser


if __name__ == "__main__":
    main()
