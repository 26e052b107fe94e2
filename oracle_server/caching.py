"""A cache for the methods of a problem, which has to be pickled to reach a worker."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, Generic, TypeVar

R = TypeVar("R")


class Cached(Generic[R]):
    """`function` with its `size` latest results. Unlike `lru_cache` it pickles, without them."""

    def __init__(self, function: Callable[..., R], size: int) -> None:
        self._function, self._size = function, size
        self._cached = lru_cache(size)(function)

    def __call__(self, *arguments: Hashable) -> R:
        """Return the result for `arguments`, which is computed unless it is in the cache."""
        return self._cached(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._size)
