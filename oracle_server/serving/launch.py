"""From the files and flags of a command line to an executor that has loaded the problem."""

import importlib
import logging
import os
from collections.abc import Sequence
from functools import partial

from gap_oracle import InputError, OracleError, ParetoError
from gap_oracle.common.settings import quiet_grpc
from oracle_server.execution.base import Executor, explain
from oracle_server.execution.offloaded import executor_of
from oracle_server.loading import kind_from_flags, load_from_flags
from oracle_server.serving.settings import allow_forking

log = logging.getLogger(__name__)

Flags = Sequence[tuple[str, str]]

# Their solvers may crash, hang or hold the interpreter's lock. The other kinds are our own quick
# code, or a program that is a process already.
_IN_PROCESSES = ("model", "python")


def launch(files: Sequence[str], flags: Flags, workers: int | None) -> Executor:
    """Call this before gRPC is first used, since it may fork."""
    quiet_grpc()
    allow_forking()
    kind = kind_from_flags(files, flags)
    if kind not in ("python", "command"):  # Our solvers have a core each, and no use for more.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    load = partial(_load, files, flags, workers)
    if kind not in _IN_PROCESSES or "--cluster" in dict(flags) or not hasattr(os, "fork"):
        return load()
    from oracle_server.execution.processes import Processes

    import_grpc = partial(importlib.import_module, "oracle_server.serving.server")
    return Processes.start(load, meanwhile=import_grpc, users_code=kind == "python")


def _load(files: Sequence[str], flags: Flags, workers: int | None) -> Executor:
    source = files[0] if files else "--command"
    try:
        return executor_of(load_from_flags(files, flags), workers)
    except ParetoError:
        raise
    except MemoryError:
        raise InputError(f"{source} does not fit in this machine's memory") from None
    except Exception as error:
        log.debug("loading failed", exc_info=True)
        raise OracleError(f"cannot load {source}: {explain(error)}") from error
