"""Runs a blocking solve so that a cancellation or Ctrl-C can stop it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from gap_oracle import Cancellation

# How often the cancellation is polled.
_POLL_SECONDS = 0.02

T = TypeVar("T")


def interruptible(
    solve: Callable[[], T], stop: Callable[[], object], cancellation: Cancellation
) -> T:
    """Run `solve` on another thread. After a cancellation, call `stop` until the solve ends.

    The caller still receives Ctrl-C, which Gurobi would intercept on the main thread.
    """
    future = _threads(os.getpid()).submit(solve)
    try:
        while not cancellation.is_set() and not wait([future], _POLL_SECONDS).done:
            pass
    finally:
        while not future.done():
            stop()
            wait([future], _POLL_SECONDS)
    return future.result()


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool.

    Threads are reused, because SCIP crashes after solving nonlinear models on too many threads.
    """
    return ThreadPoolExecutor(1024, "solver")
