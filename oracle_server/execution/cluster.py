"""An executor for Dask clusters. The scheduler assigns turns to workers and retries lost ones."""

import asyncio
import logging
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from gap_oracle import (
    Cancellation,
    Description,
    InputError,
    Oracle,
    OracleError,
    OracleUnavailableError,
    Parameters,
    ParetoError,
)
from oracle_server.execution.executor import (
    POLL_SECONDS,
    Executor,
    InProcess,
    Solved,
    Turn,
    WorkerLostError,
    explain,
    portable,
    progress,
)
from oracle_server.execution.offloaded import Offloaded, once_unused
from oracle_server.execution.pool import Pool, relay

try:
    import distributed
except ImportError:
    raise InputError("--cluster needs Dask; install it with: pip install '.[cluster]'") from None

_CONNECT_SECONDS = 10.0
_COUNT_SECONDS = 1.0  # How long a count of the cluster's threads is reused.
_WAITING_SECONDS = 5.0  # The interval between reports that the cluster has no worker.
# How long to wait after a lost solve, in case Dask's worker is shutting down.
_LEAVING_SECONDS = 1.0
_RECORD_FIELDS = ("name", "levelno", "msg")
_OURS = ("approximator", "gap_oracle", "oracle_server")


class OnCluster(Offloaded):
    """A problem that is solved on a cluster: a scheduler's address, or a `distributed.Client`."""

    spreads_batches = True  # Workers may have joined since it was described.

    def __init__(self, problem: Oracle, cluster: Any, workers: int | None = None) -> None:
        super().__init__(problem.problem if isinstance(problem, Offloaded) else problem)
        pickled = _pickled(partial(InProcess, self.problem))
        client = cluster if isinstance(cluster, distributed.Client) else _connect(cluster)
        self._shipment, self._workers = _Shipment(self.problem, pickled, client), workers
        if client is not cluster:
            once_unused(self._shipment, client.close)

    def start(self, workers: int | None) -> Executor:
        """Send the problem to the cluster's workers."""
        return Cluster(self._shipment, workers or self._workers)

    def describe(self, parameters: Parameters) -> Description:
        """Describe the instance, with the cluster's present number of threads."""
        return self._running().describe(parameters)


@dataclass(frozen=True, eq=False)
class _Shipment:
    problem: Oracle
    pickled: bytes
    client: Any


class Cluster(Executor):
    """An executor that runs each turn as a Dask task.

    `workers` is how many turns run at once. With None, it is the cluster's current thread count.
    """

    def __init__(self, shipment: _Shipment, workers: int | None) -> None:
        client, pickled = shipment.client, shipment.pickled
        self._problem, self._client, self._workers = shipment.problem, client, workers
        self._shipment: _Shipment | None = shipment  # Keeps the client connected until `close`.
        self._name = f"succinct-pareto-{uuid.uuid4().hex}"
        self._describing = threading.Lock()
        self._threads, self._counted_at = 0, -_COUNT_SECONDS
        try:
            client.register_plugin(_Eviction(self._name, client.id), name=self._name)
            client.register_plugin(_Resident(self._name, pickled), name=self._name)
        except Exception as error:
            self.close()
            raise InputError(
                f"the cluster cannot take the problem: {explain(error)}\n"
                "Install this version of succinct-pareto for its scheduler and its workers."
            ) from None
        client.subscribe_topic(self._name, lambda event: relay(logging.makeLogRecord(event[1])))

    def concurrency(self) -> int:
        """The given number of workers, or else the cluster's threads."""
        # Before any worker has joined, assume two, which a sweep can keep busy.
        return self._workers or self._count_threads() or 2

    def describe(self, parameters: Parameters) -> Description:
        """Describe the instance in this process, which needs no worker."""
        with self._describing:
            description = self._problem.describe(parameters)
        return replace(description, concurrency=self.concurrency())

    def solve(self, turn: Turn, cancellation: Cancellation) -> Iterator[Solved]:
        """Solve the queries in `turn` as one Dask task."""
        self._check_connected()
        key = f"{self._name}-{uuid.uuid4().hex}"
        # Hide the arguments in a partial, since Dask searches tuples and dataclasses for tasks.
        future = self._client.submit(partial(_solve, self._name, key, turn), key=key)
        try:
            if not self._wait(future, cancellation):
                return
            answers, error = future.result()
        except distributed.KilledWorker:
            raise WorkerLostError("the cluster lost every worker that took it up") from None
        except ParetoError:
            raise
        except Exception as failure:
            self._check_connected()
            raise OracleError(f"the cluster failed: {explain(failure)}") from None
        finally:
            future.release()  # This cancels the task if it is still running.
        yield from answers
        if error is not None:
            raise error

    def failure(self) -> str | None:
        """Return a message if the connection to the scheduler is lost, and otherwise None."""
        if self._client.status == "running":
            return None
        return "the connection to the Dask scheduler was lost"

    def close(self) -> None:
        """Remove the problem from the cluster."""
        shipment, self._shipment = self._shipment, None
        if shipment is not None and self.failure() is None:
            for drop in (
                self._client.unsubscribe_topic,
                self._client.unregister_worker_plugin,
                self._client.unregister_scheduler_plugin,
            ):
                with suppress(Exception):  # Whatever is left goes when the client disconnects.
                    drop(self._name)

    def _wait(self, future: Any, cancellation: Cancellation) -> bool:
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        remind_at = time.monotonic() + _COUNT_SECONDS
        while not done.wait(POLL_SECONDS):
            if cancellation.is_set() or self._shipment is None:
                return False
            self._check_connected()
            if time.monotonic() > remind_at:
                remind_at += _WAITING_SECONDS
                if not self._count_threads():
                    progress.info("waiting for a worker of the cluster")
        return True

    def _check_connected(self) -> None:
        if failure := self.failure():
            raise OracleError(failure)

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at > _COUNT_SECONDS and self.failure() is None:
            self._counted_at = time.monotonic()
            with suppress(OSError):
                self._threads = sum(self._client.nthreads().values())
        return self._threads


class _Resident(distributed.WorkerPlugin):
    """The problem on a Dask worker. The scheduler also gives it to workers that join later.

    Solves run in a separate pool of processes. A crash inside Dask's process would end that worker,
    and then each worker that retries the task. Also, a solver that holds the GIL would stop the
    worker's heartbeat.
    """

    def __init__(self, name: str, load: bytes) -> None:
        self.name, self._load = name, load

    def setup(self, worker: Any) -> None:
        def report(record: logging.LogRecord) -> None:
            worker.log_event(self.name, {key: vars(record)[key] for key in _RECORD_FIELDS})

        self._pool = Pool(self._load, worker.state.nthreads, relay=report)
        self._cancellations: dict[str, Cancellation] = {}
        self._gone = threading.Event()

    async def teardown(self, worker: Any) -> None:
        self._gone.set()
        await asyncio.to_thread(self._pool.close)

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if isinstance(key, str) and key.startswith(self.name):
            if finish == "executing":
                self._cancellations[key] = Cancellation()
            elif (cancellation := self._cancellations.pop(key, None)) is not None:
                cancellation.set()

    def solve(self, key: str, turn: Turn) -> tuple[list[Solved], Exception | None]:
        """Solve a turn. Return its answers, and the error that ended it or None."""
        answers: list[Solved] = []
        try:
            if (cancellation := self._cancellations.get(key)) is not None:
                for solved in self._pool.solve(turn, cancellation):
                    answers.append(solved)
        except (WorkerLostError, OracleUnavailableError) as error:
            # A batch system ends a job by signalling all its processes. If this Dask worker is
            # shutting down too, report no error, so that another worker takes the turn.
            leaving = self._gone.wait(_LEAVING_SECONDS)
            return answers, None if leaving else WorkerLostError(str(error))
        except ParetoError as error:
            return answers, portable(error)
        return answers, None


def _solve(name: str, key: str, turn: Turn) -> Any:
    resident: Any = distributed.get_worker().plugins[name]
    return resident.solve(key, turn)


class _Eviction(distributed.SchedulerPlugin):
    """Removes the problem from the workers when its client disconnects or is killed."""

    def __init__(self, name: str, client: str) -> None:
        self.name = name
        self._client = client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self._evicting = asyncio.create_task(self._evict(scheduler))

    async def _evict(self, scheduler: Any) -> None:
        with suppress(ValueError):
            await scheduler.unregister_worker_plugin(None, self.name)
        with suppress(ValueError):
            scheduler.remove_plugin(self.name)


def _connect(address: object) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            "--cluster takes a Dask scheduler's address, such as tcp://head:8786, "
            f"or in Python a distributed.Client; not {address!r}"
        )
    connect: Callable[..., Any] = distributed.Client
    try:
        return connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise OracleError(
            f"cannot reach a Dask scheduler at {address}; check that it runs, and its TLS settings"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--cluster {address}: {' '.join(str(error).split())}") from None


def _pickled(load: object) -> bytes:
    """Pickle `load` with the code of the user's modules, since workers may not share our disk."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _users_modules() if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(load))
    except Exception as error:
        raise InputError(
            f"this problem cannot be sent to a cluster: {' '.join(str(error).split())[:200]}\n"
            "Write a model to a file; in a function, open files and solvers only when it is called."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _users_modules() -> list[ModuleType]:
    """Return the imported modules from the folder of the user's script or oracle file.

    That folder is the first entry of `sys.path`.
    """
    folder = Path(sys.path[0]).absolute()
    if any(folder.glob("*.dist-info")):  # Installed packages, which the workers have too.
        return []
    found = []
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.endswith(".py") and top not in (*_OURS, "__main__"):
            path = Path(file).absolute()
            if module.__name__ == name and (path.parent == folder or folder / top in path.parents):
                found.append(module)
    return found
