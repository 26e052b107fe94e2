"""How a long computation is interrupted without knowing the time or the reason."""

import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

T = TypeVar("T")

_WAIT_SECONDS = 0.05


class Interrupt:
    """This base class never interrupts. `Stop` does, at a time limit or on a signal."""

    def heed(self) -> None:
        """Raise if the computation has to end. A long loop calls this on each pass."""


NO_INTERRUPT = Interrupt()


def interruptibly(work: Callable[[], T], stop: Interrupt) -> T:
    """Run `work` in a thread and return its result, checking `stop` while waiting.

    This is for work that cannot check `stop` itself. An interrupt abandons the thread.
    """
    future: futures.Future[T] = futures.Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not futures.wait([future], _WAIT_SECONDS).done:
        stop.heed()
    return future.result()
