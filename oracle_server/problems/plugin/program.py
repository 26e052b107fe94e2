"""Runs a user's program once, with a limit on its output, and leaves no process behind."""

import shutil
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

from gap_oracle import Cancellation
from oracle_server.execution import reaper

MOST_OUTPUT_MIB = 64
_POLL_SECONDS = 0.02
_DRAIN_SECONDS = 2.0  # A child that escaped the kill may hold the pipes open for ever.
_CHUNK = 1 << 16


@dataclass
class Output:
    """What a program wrote. `exit_code` is None if it had to be killed."""

    stdout: bytearray = field(default_factory=bytearray)
    stderr: bytearray = field(default_factory=bytearray)
    exit_code: int | None = None

    @property
    def is_too_long(self) -> bool:
        """Whether both streams together have passed the limit."""
        return len(self.stdout) + len(self.stderr) > MOST_OUTPUT_MIB << 20


def run(arguments: Sequence[str], stdin: bytes, cancellation: Cancellation) -> Output:
    """Run a program until it exits, writes too much or is cancelled. Then kill its children."""
    output, pipe = Output(), subprocess.PIPE
    # Windows finds a script such as solve.bat by its bare name only through `which`.
    program = shutil.which(arguments[0]) or arguments[0]
    process = subprocess.Popen(
        [program, *arguments[1:]], bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, **reaper.WATCHED
    )
    waiter = _in_thread(process.wait)
    try:
        reaper.watch(process.pid)
        _in_thread(_write, process.stdin, stdin)
        readers = [
            _in_thread(_read, process.stdout, output.stdout, output),
            _in_thread(_read, process.stderr, output.stderr, output),
        ]
        while waiter.is_alive() and not (cancellation.is_set() or output.is_too_long):
            waiter.join(_POLL_SECONDS)
        output.exit_code = process.returncode
    finally:
        reaper.kill({process.pid})
        process.kill()
    drained = Cancellation(_DRAIN_SECONDS)
    for thread in waiter, *readers:
        thread.join(drained.remaining())
    return output


def _in_thread(function: Callable[..., object], *arguments: Any) -> threading.Thread:
    """Call `function` on a daemon thread. Each pipe needs one, as Windows cannot poll pipes."""
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _write(pipe: IO[bytes], data: bytes) -> None:
    with suppress(OSError), pipe:  # The program need not read its input.
        while data:
            data = data[pipe.write(data) :]


def _read(pipe: IO[bytes], into: bytearray, output: Output) -> None:
    with pipe:
        while not output.is_too_long and (chunk := pipe.read(_CHUNK)):
            into += chunk
