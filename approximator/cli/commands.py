"""What each subcommand does with its flags."""

import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from approximator.connection.embedded import private_server
from approximator.connection.flags import connect_from
from approximator.core.faults import OtherProblemError
from approximator.core.stop import NEVER, Stop
from gap_oracle import InputError, MissingParameterError, Oracle, ParetoError
from gap_oracle.common.inputs import input_digests
from gap_oracle.common.where import parse_caps, parse_conditions
from gap_oracle.text import printable

if TYPE_CHECKING:
    from approximator.connection.remote import RemoteOracle
    from approximator.core.tolerance import Tolerance
    from approximator.result import Result
    from approximator.runs.request import Request
    from approximator.runs.resume import Earlier

_EXIT_CODES = {"complete": 0, "partial": 3, "infeasible": 4}
# An argument with one of these endings is a mistyped file name, and not an address.
_SUFFIXES = (
    *(".py", ".lp", ".mps", ".mop", ".nl", ".csv", ".tsv", ".xlsx", ".parquet", ".tntp", ".gr"),
    *(".gz", ".bz2", ".xz", ".zst"),
)


def run(args: Namespace) -> int:
    """Solve a problem, print the result and write its files. Returns the exit code."""
    _check_sources(args)
    stop = Stop(_time_limit(args.time_limit))
    with stop.on_signals(*_stop_signals()), ExitStack() as stack:
        connect = _start_oracle(args, stack)
        try:
            result = _solve(args, partial(connect, stop), stop)
        except ParetoError as error:
            if error.result is not None and error.result.status == "complete":
                _show(error.result, args)  # The run succeeded, and only writing its files failed.
            raise
        _show(result, args)
        if len(result.objectives) == 1 and args.files and not args.json:
            _note("one objective has no trade-off; --min and --max name more in a model or table")
        if result.status == "partial" and result.points and not result.problem.fingerprint:
            from approximator.runs.resume import FINGERPRINT_HINT

            _note(f"this run cannot be resumed; next time {FINGERPRINT_HINT}")
    return _EXIT_CODES[result.status]


def explore(args: Namespace) -> int:
    """Serve the live report until Ctrl-C, then print the result."""
    _check_sources(args)
    end = Stop()
    with end.on_signals(*_stop_signals()), ExitStack() as stack:
        connect = _restartable_oracle(args, stack)
        from approximator.explore import explore

        earlier = _earlier(args)
        result = explore(connect, _request(args, earlier), args.out, earlier, args.port, end)
        if result is not None:
            _show(result, args)
    return 0


def verify(args: Namespace) -> int:
    """Check a result's proof, and ask the oracle again if a problem is given."""
    asks = bool(args.oracle is not None or args.files or args.problem)
    if asks:
        _check_sources(args)
    try:
        _verify(args, asks)
    except (InputError, OtherProblemError) as error:
        if not asks or args.oracle is not None or {"--min", "--max"} & dict(args.problem).keys():
            raise
        from approximator.result import Result

        # The problem may name its own objectives, so those of the result are tried second.
        recorded = [(f"--{each.sense}", each.name) for each in Result.load(args.result).objectives]
        args.problem = [*args.problem, *recorded]
        try:
            _verify(args, asks)
        except InputError:
            raise error from None
    return 0


def _verify(args: Namespace, asks: bool) -> None:
    with ExitStack() as stack:
        connect = _start_oracle(args, stack) if asks else None
        from approximator.proof import verification
        from approximator.result import Result
        from approximator.views.progress import progress_display
        from approximator.views.verdict import show_verdict

        result = Result.load(args.result)
        if connect is None:
            verdict = verification.verify(result)
        else:
            with progress_display() as line:
                verdict = verification.verify(result, connect(NEVER), line.count_answers)
        show_verdict(result, verdict)


def report(args: Namespace) -> int:
    """Print stored results, or write them to the files of --out."""
    from approximator.comparison import Comparison
    from approximator.result import Result
    from approximator.views import scenarios, terminal

    results = [Result.load(path) for path in args.results]
    for path in args.out:
        if len(results) == 1:
            results[0].save(path)
        else:
            Comparison(tuple(scenarios.labels_of(args.results)), tuple(results)).save(path)
        print(f"wrote {printable(path)}")
    for path, result in zip(args.results, () if args.out else results):
        if len(results) > 1:
            print(f"{printable(path)}:", flush=True)
        terminal.show(result)
    return 0


def show(args: Namespace) -> int:
    """Print one option of a stored result, or write it to the files of --out."""
    from approximator.files.output import content_digest, refuse_input, write_output
    from approximator.result import Result, output_suffix
    from approximator.views.option import FORMATS, Option
    from approximator.views.screen import Screen

    option = Option.of(Result.load(args.result), args.option)
    for path in map(Path, args.out):
        refuse_input(path, input_digests([args.result]))
        content = option.render(output_suffix(path, FORMATS))
        # The same option number may mean another solution in a later result, so the content
        # identifies the part.
        if notice := write_output(path, content, [option.result], part=content_digest(content)):
            _note(notice)
        print(f"wrote {printable(str(path))}")
    if not args.out:
        Screen(sys.stdout).write(option.text())
    return 0


def describe(args: Namespace) -> int:
    """Print what an oracle says about its problem."""
    parameters = _parameters(args.param)
    with ExitStack() as stack:
        oracle = _address_or_files(args, stack)
        from approximator.views.description import description_json, description_text

        try:
            description = oracle.describe(parameters)
        except MissingParameterError as error:
            if error.outline is None:
                raise
            description = error.outline
    print(description_json(description) if args.json else description_text(description))
    return 0


def check_oracle(args: Namespace) -> int:
    """Test an oracle against the contract."""
    parameters = _parameters(args.param)
    with ExitStack() as stack:
        oracle = _address_or_files(args, stack)
        from approximator.check import check

        return check(oracle, parameters, args.call_timeout, args.strict)


COMMANDS = {
    "run": run,
    "explore": explore,
    "verify": verify,
    "report": report,
    "show": show,
    "describe": describe,
    "check-oracle": check_oracle,
}


def _address_or_files(args: Namespace, stack: ExitStack) -> "RemoteOracle":
    """Connect for a command whose argument is either an address or a problem's files."""
    alone = args.oracle is None and len(args.files) == 1 and not args.problem
    if alone and not os.path.exists(args.files[0]) and not args.files[0].endswith(_SUFFIXES):
        args.oracle = args.files.pop()
    _check_sources(args)
    if args.oracle is not None:
        return stack.enter_context(connect_from(args.oracle, args))
    server = stack.enter_context(private_server(args.files, args.problem, args.workers))
    oracle = server.remote(NEVER)
    assert oracle is not None
    return oracle


def _start_oracle(args: Namespace, stack: ExitStack) -> Callable[[Stop], Oracle | None]:
    """Start any private server, and return a function that connects to the oracle.

    Call this before any heavy import, so that both processes start up side by side.
    """
    if args.oracle is not None:
        return lambda stop: stack.enter_context(connect_from(args.oracle, args))
    server = stack.enter_context(private_server(args.files, args.problem, args.workers))
    return lambda stop: server.connect(stop, args.call_timeout)


def _restartable_oracle(args: Namespace, stack: ExitStack) -> Callable[[Stop], Oracle | None]:
    """As `_start_oracle`, but each further connection ends the oracle and starts a new one."""
    current = stack.enter_context(ExitStack())
    started = [_start_oracle(args, current)]

    def connect(stop: Stop) -> Oracle | None:
        if started:
            return started.pop()(stop)
        current.close()
        return _start_oracle(args, current)(stop)

    return connect


def _stop_signals() -> list[signal.Signals]:
    """The signals that stop a run. SIGHUP is one unless it is ignored, as under `nohup`."""
    hangs_up = sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hangs_up else [])]


def _solve(args: Namespace, connect: Callable[[], Oracle | None], stop: Stop) -> "Result":
    # OpenBLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from approximator.runs.outputs import Outputs
    from approximator.runs.run import run
    from approximator.views.progress import progress_display

    earlier = _earlier(args)
    request, outputs = _request(args, earlier), Outputs(args.out)
    with progress_display() as line:
        return run(connect, request, stop, outputs, earlier, line.update)


def _earlier(args: Namespace) -> "Earlier | None":
    from approximator.runs.resume import Earlier

    return None if args.resume is None else Earlier.open(args.resume)


def _show(result: "Result", args: Namespace) -> None:
    from approximator.views import terminal

    for notice in result.notices:
        _note(notice)
    with suppress(BrokenPipeError):
        if args.json:
            sys.stdout.writelines(result.json_parts())
        else:
            terminal.show(result)
        sys.stdout.flush()


def _note(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr)


def _check_sources(args: Namespace) -> None:
    flags = [flag for flag, _ in args.problem if flag != "--where"]
    if (args.oracle is None) != bool(args.files or "--command" in flags):
        raise InputError(
            "give either FILE or --oracle ADDRESS, or else --command TEXT; "
            f"see 'approximator {args.command} --help'"
        )
    if args.oracle is not None and (flags or args.workers):
        flag = flags[0] if flags else "--workers"
        raise InputError(f"{flag} cannot go with --oracle; give it to oracle-server")
    if args.oracle is None and args.expect is not None:
        raise InputError("--expect chooses among servers, so it needs --oracle ADDRESS")
    for path in getattr(args, "out", ()):
        if os.path.realpath(path) in map(os.path.realpath, args.files):
            raise InputError(f"--out {path} would overwrite the input; choose another path")


def _time_limit(text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        raise InputError(f"--time-limit takes a number of seconds, not {text!r}") from None


def _request(args: Namespace, earlier: "Earlier | None") -> "Request":
    from approximator.runs import request as options

    general: list[Tolerance] = []
    named: dict[str, Tolerance] = {}
    flags = ("--eps", args.eps, options.relative), ("--within", args.within, options.absolute)
    for flag, texts, parse in flags:
        for text in texts:
            name, equals, amount = text.rpartition("=")
            tolerance = parse(amount, f"{flag} {name}=..." if equals else flag)
            if not equals:
                general.append(tolerance)
            elif named.setdefault(name, tolerance) != tolerance:
                raise options.given_twice(name)
    if len({tolerance.relative for tolerance in general}) > 1:
        raise InputError("--eps and --within cannot both be for all; write --within NAME=AMOUNT")
    return options.Request(
        general[-1] if general else options.Request().general,
        named,
        args.points,
        options.share(args.slack, "--slack"),
        args.algorithm,
        _parameters(args.param) or (earlier.parameters if earlier else {}),
        args.polish,
        _time_limit(args.time_limit),
        args.max_calls,
        options.number(args.retry_for, "--retry-for"),
        whole_rounds=args.oracle is None and not args.call_timeout,
        blend=args.blend,
        where=parse_conditions([text for flag, text in args.problem if flag == "--where"]),
        loaded_with_where=args.oracle is None,
        extra_points=args.extra_points,
        ends=args.ends,
        at=parse_caps(args.at),
        exact=args.exact,
    )


def _parameters(texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text[1:]:
            raise InputError(f"--param takes KEY=VALUE, such as source=1, not {text!r}")
    return dict(text.split("=", 1) for text in texts)
