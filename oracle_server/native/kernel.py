"""Inner loops that numba compiles once they have run long enough to justify its start-up."""

import inspect
import threading
import time
from collections.abc import Callable
from typing import Annotated, Generic, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

# A kernel's annotations are also its signature for numba. Arrays must be C-contiguous.
Flags = Annotated[NDArray[np.bool_], "b1[::1]"]
Ints = Annotated[NDArray[np.int64], "i8[::1]"]
Ints2 = Annotated[NDArray[np.int64], "i8[:,::1]"]
Floats = Annotated[NDArray[np.float64], "f8[::1]"]
Floats2 = Annotated[NDArray[np.float64], "f8[:,::1]"]
Floats3 = Annotated[NDArray[np.float64], "f8[:,:,::1]"]
_SCALARS = {int: "i8", float: "f8"}

_INTERPRETED_SECONDS = 0.3  # Importing numba takes about this long.
_compiling = threading.Lock()

P = ParamSpec("P")
R = TypeVar("R")


class Kernel(Generic[P, R]):
    """A function that runs interpreted at first, and then compiled and without the GIL."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function = function
        self._compiled: Callable[P, R] | None = None
        self._spent = 0.0

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        """Call the function, compiled if it has used up its time in the interpreter."""
        if self._compiled is not None or self._spent > _INTERPRETED_SECONDS:
            return (self._compiled or self.compile())(*args, **kwargs)
        start = time.thread_time()
        with np.errstate(all="ignore"):
            result = self._function(*args, **kwargs)
        self._spent += time.thread_time() - start
        return result

    def compile(self) -> Callable[P, R]:
        """Compile the function now, unless that has been done, and return the compiled form."""
        with _compiling:
            if self._compiled is None:
                self._compiled = _compile(self._function)
            return self._compiled


def _compile(function: Callable[P, R]) -> Callable[P, R]:
    import numba
    from numba.extending import register_jitable

    for name in function.__code__.co_names:
        if inspect.isfunction(helper := function.__globals__.get(name)):
            register_jitable(forceinline=True, error_model="numpy")(helper)
    annotations = [p.annotation for p in inspect.signature(function).parameters.values()]
    signature = "".join(f"{_SCALARS.get(a) or a.__metadata__[0]}, " for a in annotations)

    def jit(cache: bool) -> Callable[P, R]:
        wrap = numba.njit(f"({signature})", cache=cache, nogil=True, error_model="numpy")
        return cast("Callable[P, R]", wrap(function))

    try:
        return jit(cache=True)
    except Exception:  # No folder for the cache can be written, or the cache is damaged.
        return jit(cache=False)
