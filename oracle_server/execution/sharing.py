"""A turn whose queries other callers may wait for, so that equal queries cost one solve."""

import time
from collections.abc import Callable, Hashable
from contextlib import ExitStack

from gap_oracle import Answer, Cancellation, Query

# A callback for a waiting query. It gets the answer, or None if the query must be solved again.
Follower = Callable[[Answer | None], object]


class SharedTurn:
    """A turn that several callers wait for. It is cancelled only when all of them cancel."""

    def __init__(self, owner: Cancellation) -> None:
        self.started = time.monotonic()
        self.cancellation = Cancellation()
        self._callers: list[Cancellation] = []
        self._callbacks = ExitStack()
        self._followers: dict[Hashable, list[tuple[Query, Follower]]] = {}
        self._add_caller(owner)

    def follow(self, key: Hashable, query: Query, caller: Cancellation, follower: Follower) -> None:
        """Call `follower` when the turn's query with this key has ended."""
        self._followers.setdefault(key, []).append((query, follower))
        if caller not in self._callers:
            self._add_caller(caller)

    def take_followers(self, key: Hashable) -> list[tuple[Query, Follower]]:
        """Remove and return the followers of `key`, each paired with the query that it asked."""
        return self._followers.pop(key, [])

    def close(self) -> None:
        """Stop watching the callers."""
        self._callbacks.close()

    def _add_caller(self, caller: Cancellation) -> None:
        self._callers.append(caller)
        self._callbacks.enter_context(caller.calling(self._cancel_if_unwanted))

    def _cancel_if_unwanted(self) -> None:
        if all(caller.is_set() for caller in self._callers):
            self.cancellation.set()
