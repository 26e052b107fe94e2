"""The code that runs in a worker process.

A request is a tuple: the name of a method of `_Server`, and its arguments. Each request but
`cancel` and `unload` ends with one `Reply`. A worker sends lists, which may also hold `Solved`
answers and log records.
"""

import copyreg
import functools
import gc
import importlib
import logging
import operator
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from multiprocessing import connection, reduction
from typing import Any, NamedTuple, NoReturn

from gap_oracle import (
    Answer,
    Cancellation,
    Description,
    GapQuery,
    InputError,
    OracleError,
    OracleUnavailableError,
    ParetoError,
    RestrictQuery,
    Solution,
)
from oracle_server.execution.executor import (
    POLL_SECONDS,
    Executor,
    Solved,
    Turn,
    explain,
    portable,
    progress,
)

log = logging.getLogger(__name__)

OUT_OF_MEMORY = 113  # The exit code after a MemoryError.
SPARE_SECONDS = 5.0  # A worker without a problem waits this long for the next one.
# Answers within this interval share a message, since sending takes longer than a quick solve.
_GATHER_SECONDS = 0.0015
_CACHED_INSTANCES = 256

Load = Callable[[], Executor]

is_this_process = False  # Whether the current process is a worker.

# Connections that a forked child must close. While the child holds a copy, the other end cannot
# detect that the connection's owner has died.
close_on_fork: "weakref.WeakSet[Any]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: [end.close() for end in list(close_on_fork)])


def _pickle_as_tuple(kind: type) -> None:
    """Make a dataclass pickle as a tuple of its fields, which is several times as fast."""
    values = operator.attrgetter(*(field.name for field in fields(kind)))
    copyreg.pickle(kind, lambda instance: (kind, values(instance)))


for _kind in Answer, GapQuery, RestrictQuery, Solution, Turn:
    _pickle_as_tuple(_kind)


class Reply(NamedTuple):
    """The last message for a request, with its result or its error."""

    result: Any = None
    error: ParetoError | None = None


class Loaded(NamedTuple):
    """The result of loading a problem."""

    concurrency: int
    takes_batches: bool
    # Whether loading left no new thread (a fork would lose it) or open file (forks would share it).
    forkable: bool


def main(handle: int) -> NoReturn:
    """Serve the parent from a new interpreter, over the connection that it inherited."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        _serve(connection.PipeConnection(handle))
    os.set_inheritable(handle, False)
    _serve(connection.Connection(handle))


def fork(end: Any, prepare: Callable[["_Server"], object]) -> int:
    """Fork a worker that calls `prepare` and then serves the connection `end`. Return its id."""
    _flush_output()
    with end:
        if pid := os.fork():
            return pid
        os.setsid()
        signal.set_wakeup_fd(-1)
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGCHLD:
            signal.signal(number, signal.SIG_DFL)
        _serve(end, prepare)


def kill_fork(pid: int) -> int:
    """Kill a child that `fork` made, and return its exit code."""
    try:
        os.kill(pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    except (ChildProcessError, ProcessLookupError):  # The user's program ignores SIGCHLD.
        return 0


def _serve(end: Any, prepare: Callable[["_Server"], object] = lambda _: None) -> NoReturn:
    global is_this_process
    is_this_process = True
    try:
        with suppress(EOFError, OSError):  # The parent has gone.
            prepare(server := _Server(end))
            server.listen()
    except BaseException:
        traceback.print_exc()
    finally:  # A fork must never return into its parent's code.
        _flush_output()
        os._exit(0)


class _Server(logging.Handler):
    """Handles the parent's requests, and passes log records to the parent.

    The main thread listens, so that it can receive a cancellation while another thread solves.
    """

    def __init__(self, end: Any) -> None:
        super().__init__()
        close_on_fork.add(end)
        self._connection = end
        self._sending = threading.Lock()
        self._executor: Executor
        self._described: Callable[[Any], Description]
        self._tasks: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._solver: threading.Thread | None = None
        self._cancellation = Cancellation()
        self._unsent: list[Solved] = []
        self._gathering = self._spare = False
        ours = logging.getLogger("oracle_server")
        ours.handlers, ours.propagate = [self], False
        progress.handlers, progress.propagate = [], True
        progress.setLevel(logging.INFO)

    def listen(self) -> None:
        while not self._spare or self._connection.poll(SPARE_SECONDS):
            # Quick answers must not wait for a slow solve that follows them.
            while self._gathering and not self._connection.poll(POLL_SECONDS):
                self._send()
            name, *arguments = self._connection.recv()
            getattr(self, name)(*arguments)

    def load(self, load: Load, check_forkable: bool = False) -> None:
        """Load a problem, in place of any earlier one."""

        def task() -> Loaded:
            before = _threads_and_files() if check_forkable else ()
            self._adopt(executor := load())
            forkable = not before or all(map(operator.le, _threads_and_files(), before))
            return Loaded(executor.concurrency(), executor.takes_batches, forkable)

        self._reply(task)

    def load_pickled(
        self, load: bytes, environment: dict[str, str], folder: str, path: list[str], level: int
    ) -> None:
        """Load a problem, with the parent's present environment, folder, path and log level."""
        self.unload()
        self._spare = False
        os.environ.clear()
        os.environ.update(environment)
        with suppress(OSError):
            os.chdir(folder)
        sys.path[:] = path
        logging.getLogger("oracle_server").setLevel(level)
        self.load(lambda: _unpickle(load)())

    def unload(self, *modules: str) -> None:
        """Free the problem, import `modules` for the next one, and wait for it a short time."""
        if self._solver is not None:
            self._tasks.put(None)
            self._solver.join()
        self._solver, self._spare = None, True
        if hasattr(self, "_executor"):
            del self._executor, self._described
            gc.collect()
            gc.freeze()  # Only modules are left, and later collections need not visit them.
        for module in modules:
            importlib.import_module(module)

    def fork(self) -> None:
        """Fork a worker that shares the loaded problem. Its connection follows the request."""
        os.set_inheritable(handle := reduction.recv_handle(self._connection), False)
        _release_memory()
        try:
            pid = fork(connection.Connection(handle), lambda server: server._adopt(self._executor))
        except OSError as error:
            self._send(Reply(error=OracleUnavailableError(f"cannot start a worker: {error}")))
        else:
            self._send(Reply(pid))

    def kill(self, pid: int) -> None:
        """End a worker that this one forked, and reply with its exit code."""
        self._reply(lambda: kill_fork(pid))

    def describe(self, parameters: dict[str, str]) -> None:
        """Reply with the description of an instance."""
        self._start(lambda: self._described(tuple(sorted(parameters.items()))))

    def solve(self, turn: Turn, seconds: float) -> None:
        """Send the answers to a turn, and then reply."""
        self._cancellation, self._gathering = Cancellation(seconds), len(turn.queries) > 1
        self._start(functools.partial(self._solve, turn, self._cancellation))

    def cancel(self) -> None:
        """Interrupt the turn under way."""
        self._cancellation.set()

    def emit(self, record: logging.LogRecord) -> None:
        """Pass a log record to the parent."""
        relayed = {"name": record.name, "levelno": record.levelno, "levelname": record.levelname}
        with suppress(OSError):
            self._send(logging.makeLogRecord(relayed | {"msg": self.format(record)}))

    def _adopt(self, executor: Executor) -> None:
        self._executor = executor
        self._described = functools.lru_cache(_CACHED_INSTANCES)(
            lambda parameters: executor.describe(dict(parameters))
        )

    def _start(self, task: Callable[[], object]) -> None:
        # HiGHS and OpenMP keep a thread pool for each thread that calls them. A fork leaves the
        # main thread's pool without threads, so the main thread never solves.
        if self._solver is None:
            self._solver = threading.Thread(target=self._run_tasks, name="solver", daemon=True)
            self._solver.start()
        self._tasks.put(task)

    def _run_tasks(self) -> None:
        # Short of memory, Linux should kill a worker, which can be replaced, and not its parent.
        with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
            score.write("1000")
        with suppress(OSError):
            while task := self._tasks.get():
                self._reply(task)

    def _solve(self, turn: Turn, cancellation: Cancellation) -> None:
        # An oracle may prepare an instance when it describes it, so every worker does that.
        if self._described(tuple(sorted(turn.parameters.items()))).fingerprint != turn.fingerprint:
            raise OracleError(
                "a new worker has loaded another problem than the first did; "
                "leave the oracle's files unchanged while it runs"
            )
        due = time.monotonic() + _GATHER_SECONDS
        for solved in self._executor.solve(turn, cancellation):
            with self._sending:
                self._unsent.append(solved)
            if self._gathering and time.monotonic() > due:
                self._send()
                due = time.monotonic() + _GATHER_SECONDS

    def _reply(self, task: Callable[[], object]) -> None:
        try:
            reply = Reply(task())
        except BaseException as error:
            if isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError):
                os._exit(OUT_OF_MEMORY)  # The solver may be in any state now.
            log.debug("the oracle failed", exc_info=True)
            reply = Reply(error=portable(error))
        self._gathering = False
        _flush_output()
        self._send(reply)

    def _send(self, *messages: object) -> None:
        """Send the answers that have gathered, and then `messages`."""
        with self._sending:
            batch, self._unsent = [*self._unsent, *messages], []
            if batch:
                self._connection.send_bytes(pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))


def _unpickle(data: bytes) -> Any:
    """Unpickle a problem, and explain a failure by its usual cause."""
    try:
        return pickle.loads(data)
    except Exception as error:
        raise InputError(
            f"a worker cannot load the problem: {explain(error)}\n"
            "Install the same packages on the workers as here."
        ) from None


def _threads_and_files() -> tuple[int, int]:
    """Count this process's threads and open files, except threads that survive a fork."""
    import psutil

    process, threads = psutil.Process(), 0
    if process.num_threads() > 1:  # OpenBLAS ends its threads at a fork, and restarts them later.
        kill_fork(os.fork() or os._exit(0))
    for thread in process.threads():
        with suppress(psutil.Error):
            threads += not psutil.Process(thread.id).name().startswith("jemalloc")
    return threads, process.num_fds()


def _release_memory() -> None:
    """Return freed memory to the system, and freeze the garbage collector's objects.

    A collection in a fork would otherwise write to shared pages, and so copy them.
    """
    import ctypes

    gc.freeze()
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def _flush_output() -> None:
    """Flush the output, which a fork would print twice and a killed process would lose."""
    for stream in sys.stdout, sys.stderr:
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
