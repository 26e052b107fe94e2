"""The private server of `approximator run FILE`: a process of its own, reached over gRPC.

This module imports nothing heavy, so that the server can start before the client's own imports.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from approximator.connection import forking
from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    Oracle,
    OracleError,
    OracleUnavailableError,
    Parameters,
    RestrictQuery,
)
from gap_oracle.common.flags import private_arguments
from gap_oracle.common.processes import OWN_SESSION, how_it_ended

if TYPE_CHECKING:
    from approximator.connection.remote import RemoteOracle

_SERVER_MODULE = "oracle_server.serving.private"
_SERVER_PREFIX = "ORACLE_SERVER_"
# The only server variables that are passed on. The others configure a public server.
_SOLVING_VARIABLES = f"{_SERVER_PREFIX}SHORTCUTS", f"{_SERVER_PREFIX}REDUCTIONS"
_END_SECONDS = 1.0
_progress = logging.getLogger("oracle_server.progress")


class PrivateServer:
    """A server process that is loading its problem, or serving it."""

    def __init__(
        self, process: "subprocess.Popen[bytes] | forking.Fork", token: str, stack: ExitStack
    ) -> None:
        self._process = process
        self._token = token
        self._stack = stack
        self._report: dict[str, Any] = {}
        self._reported = threading.Event()
        threading.Thread(target=self._read_reports, daemon=True).start()
        # Joining a thread notices the end at once, whereas a wait with a time-out would poll.
        self._waiter = threading.Thread(target=process.wait, daemon=True)
        self._waiter.start()
        stack.callback(self._end)

    def connect(
        self, cancellation: Cancellation, call_timeout: float | None = None
    ) -> Oracle | None:
        """Wait until the problem is loaded and return the oracle, or None if cancelled first.

        Raises the server's error if loading fails.
        """
        remote = self.remote(cancellation, call_timeout)
        return None if remote is None else _PrivateOracle(remote, remote.address, self._death)

    def remote(
        self, cancellation: Cancellation, call_timeout: float | None = None
    ) -> "RemoteOracle | None":
        """As `connect`, but return the bare connection, whose errors name the address."""
        from approximator.connection.remote import connect

        while not self._reported.wait(0.02) and self._waiter.is_alive():
            if cancellation.is_set():
                return None
        self._reported.wait(1.0)
        if "error" in self._report:
            bad_input = self._report["exit_code"] == InputError.exit_code
            raise (InputError if bad_input else OracleError)(self._report["error"])
        if "address" not in self._report:
            death = self._death(1.0) or "the oracle's process stopped responding"
            raise OracleError(f"{death} while loading")
        address = self._report["address"]
        remote = connect(address, token=self._token, call_timeout=call_timeout, keepalive=0)
        return self._stack.enter_context(remote)

    def _read_reports(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:  # A start-up hook may print other lines.
                if line.startswith(b'{"progress"'):
                    with suppress(ValueError):
                        _progress.info("%s", json.loads(line)["progress"])
                elif line.startswith((b'{"address"', b'{"error"')):
                    self._report |= json.loads(line)
                    self._reported.set()
        self._reported.set()

    def _death(self, patience: float) -> str | None:
        """Wait up to `patience` seconds for the server to end. Return how it ended, or None."""
        self._waiter.join(patience)
        if (code := self._process.returncode) is None:
            return None
        return self._report.get("error") or f"the oracle's process {how_it_ended(code)}"

    def _end(self) -> None:
        """End the server by closing its input, and kill it if it does not exit in time.

        The server ends its workers when its input closes. If it is killed, its reaper ends them.
        """
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._waiter.join(_END_SECONDS)
        self._process.kill()
        self._waiter.join()


class _PrivateOracle:
    """Wraps a private server's oracle: errors omit its address, and report its death at once."""

    def __init__(self, remote: Oracle, address: str, death: Callable[[float], str | None]) -> None:
        self._remote = remote
        self._address = address
        self._death = death

    def describe(self, parameters: Parameters) -> Description:
        with self._explaining():
            return self._remote.describe(parameters)

    def gap(
        self, queries: Sequence[GapQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        with self._explaining():
            yield from self._remote.gap(queries, parameters, cancellation)

    def restrict(
        self, queries: Sequence[RestrictQuery], parameters: Parameters, cancellation: Cancellation
    ) -> Iterator[Answer]:
        with self._explaining():
            yield from self._remote.restrict(queries, parameters, cancellation)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OracleError as error:
            if death := self._death(0.3 if isinstance(error, OracleUnavailableError) else 0):
                raise OracleError(death) from None
            message = str(error).removeprefix(f"the oracle at {self._address} failed: ")
            raise type(error)(message.replace(f" at {self._address}", "")) from None


@contextmanager
def private_server(
    paths: Sequence[str | os.PathLike[str]],
    problem_flags: Sequence[tuple[str, str]],
    workers: int | None,
) -> Iterator[PrivateServer]:
    """Start a server on the files at once, and end it with the block, or with this process."""
    token = os.urandom(16).hex()  # Other users of this machine can reach loopback too.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_SERVER_PREFIX) or name in _SOLVING_VARIABLES
    }
    environment[f"{_SERVER_PREFIX}TOKEN"] = token
    arguments = private_arguments(problem_flags)
    arguments += [] if workers is None else [f"--workers={workers}"]
    with ExitStack() as stack:
        arguments += [_as_argument(os.fspath(path), stack) for path in paths]
        forks = forking.is_forkable() and not _is_python(paths, problem_flags)
        process = (forking.Fork if forks else _spawn)(_SERVER_MODULE, arguments, environment)
        yield PrivateServer(process, token, stack)


def _is_python(paths: Sequence[str | os.PathLike[str]], flags: Sequence[tuple[str, str]]) -> bool:
    """Whether the problem is the user's Python, which may configure NumPy before importing it."""
    kind = dict(flags).get("--kind", "").lower()
    return kind == "python" or any(".py" in map(str.lower, Path(p).suffixes) for p in paths)


def _spawn(
    module: str, arguments: Sequence[str], environment: Mapping[str, str]
) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        # -P: no file in the working directory shadows an import.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        # Keep descriptors open: a path from a shell's <(...) refers to one.
        close_fds=os.name != "posix",
        **OWN_SESSION,  # Ctrl-C is for the client, which then writes its result.
    )


def _as_argument(path: str, stack: ExitStack) -> str:
    if path in ("/dev/stdin", "-"):  # The server's own standard input tells it when to end.
        return _path_of_stdin(stack)
    return os.path.join(os.curdir, path) if path.startswith("-") else path


def _path_of_stdin(stack: ExitStack) -> str:
    if sys.platform == "win32":  # No path names a descriptor there, so the input is copied.
        import tempfile

        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "stdin")
        copy.write_bytes(sys.stdin.buffer.read())
        return str(copy)
    descriptor = os.dup(0)
    stack.callback(os.close, descriptor)
    os.set_inheritable(descriptor, True)
    return f"/dev/fd/{descriptor}"
