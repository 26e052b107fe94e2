"""Gurobi environments. Each holds a licence, so a process has only one for each busy thread."""

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gurobipy as gp
from gurobipy import GRB

from gap_oracle.text import did_you_mean
from oracle_server.solvers.options import Options, parsed, rejection


def parameter_key(name: str) -> str:
    """Normalise a parameter's name as Gurobi does, by ignoring letter case and underscores."""
    return name.lower().replace("_", "")


PARAMETERS = {parameter_key(name): name for name in dir(GRB.Param) if not name.startswith("_")}


class Environment:
    """A started environment. Its licence is returned when the last solver lets go of it."""

    def __init__(self, options: Options) -> None:
        self.gurobi = _started(options)
        self.key = os.getpid(), dict(options)
        # Gurobi allows only one thread at a time in an environment and its models.
        self.lock = threading.Lock()
        # Models that are no longer needed. The thread that next holds the lock frees them.
        self.discarded: list[gp.Model] = []
        weakref.finalize(self, _close, self.gurobi, self.discarded, os.getpid()).atexit = False


_STARTED: list[weakref.ref[Environment]] = []


@contextmanager
def lease(options: Options, preferred: Environment | None) -> Iterator[Environment]:
    """Exclusive use of `preferred` if it is idle, else of another idle environment or a new one."""
    key = os.getpid(), dict(options)
    for environment in (preferred, *(each() for each in _STARTED.copy())):
        if environment and environment.key == key and environment.lock.acquire(blocking=False):
            break
    else:
        environment = Environment(options)
        environment.lock.acquire()
        _STARTED.append(weakref.ref(environment, _STARTED.remove))
    try:
        _free(environment.discarded)
        yield environment
    finally:
        environment.lock.release()


def _started(options: Options) -> gp.Env:
    """Start an environment. The options are set first, because they may name the licence."""
    environment: Any = gp.Env(empty=True)
    for name, value in {"OutputFlag": 0, **parsed(options)}.items():
        if (parameter := PARAMETERS.get(parameter_key(name))) is None:
            hint = did_you_mean(name, PARAMETERS.values())
            raise rejection("Gurobi", name, value, f"it has no such parameter{hint}")
        try:
            environment.setParam(parameter, value)
        except (gp.GurobiError, TypeError, ValueError) as error:
            raise rejection("Gurobi", name, value, error) from None
        # Gurobi silently replaces a value outside the range with the nearest one inside.
        taken = environment.getParam(parameter)
        if not isinstance(value, str) and taken != value and min(taken, value) < GRB.MAXINT:
            raise rejection("Gurobi", name, value, f"the nearest that it takes is {taken}")
    started: gp.Env = environment.start()
    return started


def _free(models: list[gp.Model]) -> None:
    while models:
        models.pop().dispose()


def _close(environment: gp.Env, models: list[gp.Model], owner: int) -> None:
    if os.getpid() == owner:  # A forked process must not return its parent's licence.
        _free(models)
        environment.dispose()
