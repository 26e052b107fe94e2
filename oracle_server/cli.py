"""The `oracle-server` command."""

import argparse
import logging
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, TextIO

from gap_oracle import Description, InputError, OracleError
from gap_oracle.common.flags import Parser, add_problem_flags, exit_code_of
from gap_oracle.common.processes import split_words
from gap_oracle.common.settings import Settings, count, seconds
from oracle_server.serving import logs
from oracle_server.serving.credentials import Credentials
from oracle_server.serving.settings import PREFIX, take_token, version

if TYPE_CHECKING:
    from oracle_server.execution.executor import Executor
    from oracle_server.serving.server import Server

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
_EPILOG = f"""\
examples:
  oracle-server model.lp
  oracle-server cars.csv --min price --max range --listen 127.0.0.1:0
  oracle-server model.lp --listen 0.0.0.0:50051 --workers 8 \\
      --tls-cert server.pem --tls-key server.key --token-file token

Then, from anywhere that can reach it:
  approximator run --oracle HOST:PORT --eps 1%

Each flag outside the problem flags can be set in the environment: --max-queue as
{PREFIX}MAX_QUEUE. {PREFIX}PROBLEM can hold the files and problem flags,
and {PREFIX}TOKEN a token itself.
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit code."""
    return exit_code_of(lambda: _run(parse(sys.argv[1:] if arguments is None else arguments)))


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments. If they name no problem, read it from ORACLE_SERVER_PROBLEM."""
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    if not _names_a_problem(options):
        try:
            problem = split_words(os.environ.get(f"{PREFIX}PROBLEM", ""))
        except ValueError as error:
            raise InputError(f"{PREFIX}PROBLEM: {str(error).lower()}") from None
        options = parser.parse_intermixed_args([*problem, *arguments])
    if not _names_a_problem(options):
        parser.error("name the FILE that holds the problem, or give --command")
    return options


def _names_a_problem(options: argparse.Namespace) -> bool:
    return bool(options.files) or "--command" in dict(options.problem)


def _parser() -> Parser:
    parser = Parser(
        prog="oracle-server",
        usage="%(prog)s FILE... [problem flags] [--listen HOST:PORT] [--workers N] [...]",
        description="Answer Gap and Restrict queries about one problem, over gRPC.",
        epilog=_EPILOG,
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help="the problem; may be gzipped")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    add_problem_flags(parser)

    add = Settings(parser, "serving", PREFIX).add
    add("--listen", "HOST:PORT", "default 127.0.0.1:50051; port 0 picks one", "127.0.0.1:50051")
    add("--workers", "N", "solves at once; default: the oracle's own number", type=count)
    add("--query-time-limit", "SECONDS", "answer UNKNOWN after this long", type=seconds)
    add("--max-queue", "N", "refuse calls once N queries wait; default 32768", type=count)
    text = "memory for earlier answers; 0 for none; default 256, or 0 for your own code"
    add("--cache", "MIB", text, type=_mebibytes)

    security = Settings(parser, "security (SIGHUP reads these files again)", PREFIX)
    security.add("--tls-cert", "FILE", "serve TLS with this PEM certificate chain")
    security.add("--tls-key", "FILE", "its private key")
    security.add("--tls-client-ca", "FILE", "demand client certificates signed by this authority")
    security.add("--token-file", "FILE", "demand a bearer token from this file; one a line")
    security.add_switch(
        "--insecure", "listen beyond loopback without TLS or without authentication"
    )

    add = Settings(parser, "operations", PREFIX).add
    add("--health-listen", "HOST:PORT", "also serve gRPC health here, without TLS, for probes")
    add("--metrics-listen", "HOST:PORT", "serve Prometheus metrics here")
    add("--drain", "SECONDS", "on SIGTERM, let calls finish for this long; default 25", 25, seconds)
    add("--log-format", "FORMAT", "text (default) or json", "text", _one_of(logs.FORMATS))
    add(
        "--log-level",
        "LEVEL",
        "debug, info (default), warning, error",
        "info",
        _one_of(logs.LEVELS),
    )
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(f"oracle-server {version()}")
        parser.exit()


def _mebibytes(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", text.strip()):
        raise ValueError("a number of MiB, or 0 for none")
    return float(text)


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def choose(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return text.lower()

    return choose


def _run(options: argparse.Namespace) -> int:
    from oracle_server.serving.launch import launch

    stdout = logs.reserve_stdout()
    logs.configure(options.log_format, options.log_level, timestamps=True)
    # A container's first process ignores a signal for which it has no handler.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    reloads: list[int] = []
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda number, _: reloads.append(number))
    token = take_token()
    token = None if options.token_file else token
    # Loading can take minutes, so the flags are checked first.
    tls = options.tls_cert, options.tls_key, options.tls_client_ca
    Credentials(token, options.token_file, *tls).check_listen(options.listen, options.insecure)
    with closing(launch(options.files, options.problem, options.workers)) as executor:
        problem = _checked_problem(executor)
        server = _start(executor, options, token)
        signals: list[int] = []
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda received, _: signals.append(received))
        _announce(server, problem, options, bool(token or options.token_file), stdout)
        while not (signals or (failure := executor.failure())):
            if reloads:
                reloads.clear()
                server.reload()
            time.sleep(_TICK_SECONDS)
        if not signals:  # No worker can be started any more, so a service manager must restart us.
            server.stop()
            raise OracleError(failure)
        _stop(signals, server, options.drain)
    return 0


def _start(executor: "Executor", options: argparse.Namespace, token: str | None) -> "Server":
    from oracle_server.serving.server import MAX_QUEUE, serve

    return serve(
        executor,
        options.listen,
        options.workers,
        query_time_limit=options.query_time_limit,
        max_queue=options.max_queue or MAX_QUEUE,
        cache=options.cache,
        tls_cert=options.tls_cert,
        tls_key=options.tls_key,
        tls_client_ca=options.tls_client_ca,
        token=token,
        token_file=options.token_file,
        insecure=options.insecure,
        health_listen=options.health_listen,
        metrics_listen=options.metrics_listen,
    )


def _announce(
    server: "Server", problem: Description, options: argparse.Namespace, token: bool, stdout: TextIO
) -> None:
    fields = {
        "problem": problem.name or " ".join(options.files),
        "fingerprint": problem.fingerprint,
        "version": version(),
        "address": server.address,
        "health": server.health_address,
        "metrics": server.metrics_address,
        "tls": options.tls_cert is not None,
        "token": token,
    }
    log.info("serving", extra={"fields": {key: value for key, value in fields.items() if value}})
    with suppress(BrokenPipeError):
        print(f"listening on {server.address}", file=stdout, flush=True)


def _checked_problem(executor: "Executor") -> Description:
    """Refuse an invalid description at start-up, rather than at the first call."""
    from oracle_server.execution.dispatcher import check_description, overview

    problem = overview(executor.describe)
    if problem.objectives or problem.fingerprint:
        check_description(problem)
    return problem


def _stop(signals: Sequence[int], server: "Server", drain: float) -> None:
    """Stop the server. After SIGTERM, running calls get up to `drain` seconds to finish.

    Ctrl-C, or a second signal, stops it at once.
    """
    if signals[0] == signal.SIGTERM:
        log.info("draining", extra={"fields": {"seconds": drain}})
        deadline = time.monotonic() + drain
        while len(signals) == 1 and time.monotonic() < deadline and not server.drain(_TICK_SECONDS):
            pass
    ended = server.stop()
    log.info("stopped")
    if not ended:  # Python's own exit can crash under a solver that still runs.
        os._exit(0)
