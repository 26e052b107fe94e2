"""Runs a module in a fork of this process, so that both need their common imports only once."""

import gc
import importlib
import os
import runpy
import signal
import sys
import threading
import traceback
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from types import ModuleType
from typing import NoReturn

from gap_oracle.common.processes import can_fork
from gap_oracle.common.settings import allow_forking, quiet_grpc

# Importing these takes longer than many runs. They start no thread until they are used.
_COMMON_MODULES = ("numpy", "grpc", "grpc_health.v1.health", "gap_oracle.wire")
# They import these, for gRPC's asynchronous API and for protobuf in pure Python. We use neither.
_UNUSED_MODULES = (
    "asyncio",
    "grpc.aio",
    "grpc_health.v1._async",
    "google.protobuf.internal.python_message",
)
_BLAS_THREADS = "OPENBLAS_NUM_THREADS"


def is_forkable() -> bool:
    """Whether this process has no state that a fork would break, as at the start of a command."""
    unused = sys.modules.keys().isdisjoint(_COMMON_MODULES)
    return can_fork() and unused and threading.active_count() == 1


class Fork:
    """A child in its own session that runs `python -P -m MODULE ARGUMENTS`, without the exec.

    It has the parts of `subprocess.Popen` that are needed, with pipes for its input and output.
    """

    def __init__(self, module: str, arguments: Sequence[str], environment: Mapping[str, str]):
        _import_common_modules()
        (its_input, our_input), (our_output, its_output) = os.pipe(), os.pipe()
        sys.stdout.flush()
        self.pid = os.fork()
        if not self.pid:
            os.close(our_input)
            os.close(our_output)
            _run(module, arguments, environment, (its_input, its_output))
        os.close(its_input)
        os.close(its_output)
        self.stdin, self.stdout = os.fdopen(our_input, "wb"), os.fdopen(our_output, "rb")
        self.returncode: int | None = None

    def wait(self) -> int:
        """Wait for the child to end, and return its exit code. Call this only once."""
        try:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        except ChildProcessError:  # This process was started with SIGCHLD ignored.
            self.returncode = 0
        return self.returncode

    def kill(self) -> None:
        """Kill the child, unless it has ended."""
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)


class _Deferred(ModuleType):
    """Stands for a module, and imports it when one of its attributes is first read."""

    def __getattr__(self, name: str) -> object:
        self.withdraw()
        return getattr(importlib.import_module(self.__name__), name)

    def withdraw(self) -> None:
        """Let later imports get the real module."""
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def _import_common_modules() -> None:
    quiet_grpc()
    allow_forking()
    with ExitStack() as stack:
        if _BLAS_THREADS not in os.environ:  # Neither side gains from them, and they start slowly.
            os.environ[_BLAS_THREADS] = "1"
            stack.callback(os.environ.pop, _BLAS_THREADS)
        gc.disable()  # Imports make many objects and no garbage.
        stack.callback(gc.enable)
        for name in set(_UNUSED_MODULES) - sys.modules.keys():
            sys.modules[name] = deferred = _Deferred(name)
            stack.callback(deferred.withdraw)
        for name in _COMMON_MODULES:
            importlib.import_module(name)
        gc.freeze()  # A collection would write to the pages that both processes share.


def _run(
    module: str, arguments: Sequence[str], environment: Mapping[str, str], streams: tuple[int, int]
) -> NoReturn:
    """Give the child the state of a new interpreter, and run the module."""
    try:
        os.setsid()
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        for standard, descriptor in enumerate(streams):
            if descriptor != standard:
                os.dup2(descriptor, standard)
                os.close(descriptor)
        os.environ.clear()
        os.environ.update(environment)
        if not sys.flags.safe_path:
            del sys.path[0]
        sys.argv[1:] = arguments
        runpy.run_module(module, run_name="__main__")
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:  # A fork must never return into its parent's code.
        os._exit(1)
