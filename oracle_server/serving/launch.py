"""Turns the files and flags of a command line into an executor that has loaded the problem."""

import gc
import importlib
import logging
import os
from collections.abc import Sequence
from functools import partial

from gap_oracle import InputError, OracleError, ParetoError
from gap_oracle.common.processes import can_fork
from gap_oracle.common.settings import allow_forking, quiet_grpc
from oracle_server.execution.executor import Executor, explain
from oracle_server.execution.offloaded import Offloaded, executor_of
from oracle_server.execution.pool import Pool
from oracle_server.loading import kind_from_flags, load_from_flags

log = logging.getLogger(__name__)

Flags = Sequence[tuple[str, str]]

# These kinds need no worker processes: a table has no solver, and a command is its own process.
_ON_THREADS = ("table", "command")


def launch(files: Sequence[str], flags: Flags, workers: int | None) -> Executor:
    """Load the problem where it will be solved. It may fork, so call it before gRPC is used."""
    quiet_grpc()
    allow_forking()
    kind = kind_from_flags(files, flags)
    # Each worker solves on one core, so it has no use for more BLAS threads.
    if kind not in ("python", "command"):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    load = partial(_load, files, flags, workers)
    if kind in _ON_THREADS or "--cluster" in dict(flags):
        return load()
    if kind != "python" and not can_fork():  # Read the files once, and send each worker the arrays.
        return load(offload=True)
    return Pool.loading(load, meanwhile=_import_grpc, may_reload=kind == "python")


def _import_grpc() -> None:
    gc.disable()  # Imports make many objects and no garbage.
    try:
        importlib.import_module("oracle_server.serving.server")
    finally:
        gc.freeze()
        gc.enable()


def _load(
    files: Sequence[str], flags: Flags, workers: int | None, offload: bool = False
) -> Executor:
    source = files[0] if files else "--command"
    try:
        oracle = load_from_flags(files, flags)
        return executor_of(Offloaded(oracle) if offload else oracle, workers)
    except ParetoError:
        raise
    except MemoryError:
        raise InputError(f"{source} does not fit in this machine's memory") from None
    except Exception as error:
        log.debug("loading failed", exc_info=True)
        raise OracleError(f"cannot load {source}: {explain(error)}") from error
