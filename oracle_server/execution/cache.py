"""A server's store of earlier answers, within a limit on memory."""

import logging
import pickle
import threading
from array import array
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING

from gap_oracle import (
    Answer,
    Description,
    FingerprintKind,
    GapQuery,
    Objective,
    Outcome,
    Parameters,
    Query,
    Solution,
    rules,
)
from gap_oracle.light_dataclass import light_dataclass
from oracle_server.execution.sharing import SharedTurn

if TYPE_CHECKING:
    from oracle_server.execution.inference import Facts

log = logging.getLogger(__name__)

# Estimated overhead of Python's objects, for each stored answer and each instance.
_ANSWER_BYTES = 300
_INSTANCE_BYTES = 8192


@dataclass(eq=False)
class _Store:
    """One instance's answers, least recently used first.

    They are stored as pickles, which are compact and have a known size.
    """

    facts: "Facts"
    size: int
    answers: OrderedDict[bytes, bytes] = field(default_factory=OrderedDict)
    why_infeasible: str = ""


class Cache:
    """The answers of all instances. Past `capacity` bytes, the least recently used are dropped.

    Unless `trusting` is set, it serves only instances whose fingerprint covers the whole input.
    """

    def __init__(self, capacity: float, trusting: bool) -> None:
        self.capacity, self.size = capacity, 0
        self.lock = threading.Lock()
        self.under_way: dict[tuple[str, bytes], SharedTurn] = {}
        self._trusting = trusting
        self._stores: OrderedDict[str, _Store] = OrderedDict()

    def of(self, description: Description, parameters: Parameters) -> "InstanceCache | None":
        """Return the cache's view for one instance, or None if its answers must not be kept."""
        complete = description.fingerprint_kind is FingerprintKind.COMPLETE
        if not (self._trusting or (complete and description.fingerprint)):
            return None
        name = repr((description.fingerprint, sorted(parameters.items())))
        return InstanceCache(self, name, description.objectives)

    def store(self, name: str, objectives: Sequence[Objective]) -> _Store:
        """An instance's store, which becomes the most recently used. The caller holds the lock."""
        if name not in self._stores:
            # Imported late, because a server that stores nothing does not need NumPy.
            from oracle_server.execution.inference import Facts

            self._stores[name] = store = _Store(Facts(objectives), 0)
            self.resize(store, _INSTANCE_BYTES + 4 * len(name) + store.facts.size)
        self._stores.move_to_end(name)
        return self._stores[name]

    def resize(self, store: _Store, change: int) -> None:
        """Count a change in a store's size."""
        store.size += change
        self.size += change

    def forget(self, name: str) -> None:
        """Drop all that is known of an instance."""
        self.size -= self._stores.pop(name).size

    def trim(self) -> None:
        """Drop answers until the rest fit."""
        while self.size > self.capacity:
            name, store = next(iter(self._stores.items()))
            if store.answers:
                self.resize(store, -_size(store.answers.popitem(last=False)[1]))
            else:
                self.forget(name)


@light_dataclass()
class InstanceCache:
    """A view of the cache that holds only the answers of one instance."""

    cache: Cache
    name: str
    objectives: Sequence[Objective]

    @property
    def lock(self) -> AbstractContextManager[bool]:
        """The cache's lock. Hold it across `get` and `solving`, so no solve ends between them."""
        return self.cache.lock

    def key(self, query: Query) -> tuple[str, bytes]:
        """Return the query's cache key. Queries that differ only in time budget share a key."""
        if isinstance(query, GapQuery):
            numbers = 0.0, *query.accept, *query.refute
        else:
            numbers = 1.0, *query.limits, *query.weights, query.relative_gap, query.absolute_gap
        return self.name, array("d", numbers).tobytes()

    def get(self, query: Query) -> Answer | None:
        """The stored answer to this query, or else one that the stored answers imply."""
        store, (_, key) = self.cache.store(self.name, self.objectives), self.key(query)
        # An implied answer is stored too, so that a run that is repeated gets the same one.
        if (answer := _load(store, key)) is None and (answer := self._infer(store, query)):
            self._keep(store, key, answer)
        self.cache.trim()
        return answer

    def solving(self, query: Query, turn: SharedTurn | None) -> SharedTurn | None:
        """Return the turn that is solving this query, or record `turn` as such and return None."""
        key = self.key(query)
        if (other := self.cache.under_way.get(key)) and not other.cancellation.is_set():
            return other
        if turn is not None:
            self.cache.under_way[key] = turn
        return None

    def finish(
        self, turn: SharedTurn, query: Query, answer: Answer | None, seconds: float = 0.0
    ) -> None:
        """Store a turn's answer, and pass it to the callers that wait. None means unanswered."""
        key = self.key(query)
        if turn.cancellation.is_set():  # A solver that was interrupted may claim too much.
            answer = None
        with self.lock:
            if self.cache.under_way.get(key) is turn:
                del self.cache.under_way[key]
            followers = turn.take_followers(key)
            if answer is not None:
                self._add(query, replace(answer, saved_seconds=seconds))
        is_unknown = answer is not None and answer.outcome is Outcome.UNKNOWN
        for own_query, follower in followers:
            may_take_longer = (own_query.time_budget or inf) > (query.time_budget or inf)
            follower(None if is_unknown and may_take_longer else answer)

    def _add(self, query: Query, answer: Answer) -> None:
        """Store a solver's answer, unless it is UNKNOWN or breaks the contract."""
        if answer.outcome is Outcome.UNKNOWN or rules.lenient_fault(self.objectives, query, answer):
            return
        store, (_, key) = self.cache.store(self.name, self.objectives), self.key(query)
        values = [each.values for each in _solutions(answer)]
        if store.facts.contradict(query, answer, values):
            log.warning("an answer contradicts earlier ones, so those of its instance are dropped")
            self.cache.forget(self.name)
        elif key not in store.answers:
            before = store.facts.size
            store.facts.add(query, answer, values, key)
            self.cache.resize(store, store.facts.size - before)
            self._keep(store, key, answer)
            if answer.outcome is Outcome.NONE and answer.reason:
                store.why_infeasible = answer.reason
        self.cache.trim()

    def _keep(self, store: _Store, key: bytes, answer: Answer) -> None:
        data = pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)
        if _size(data) <= self.cache.capacity / 2:  # One answer must not displace all the others.
            store.answers[key] = bytes(memoryview(data))  # Pickle's buffer has spare room.
            self.cache.resize(store, _size(data))

    def _infer(self, store: _Store, query: Query) -> Answer | None:
        if (inferred := store.facts.decide(query)) is None:
            return None
        if inferred.source is None:
            return Answer(0, Outcome.NONE, reason=store.why_infeasible)
        key, position = inferred.source
        if (source := _load(store, key)) is None:  # It has been dropped.
            return None
        answer = Answer(0, Outcome.FOUND, _solutions(source)[position], inferred.bound)
        return None if rules.answer_fault(self.objectives, query, answer) else answer


def _solutions(answer: Answer) -> tuple[Solution, ...]:
    own = () if answer.solution is None else (answer.solution,)
    return own + answer.further_solutions


def _load(store: _Store, key: bytes) -> Answer | None:
    if (data := store.answers.get(key)) is None:
        return None
    store.answers.move_to_end(key)
    answer: Answer = pickle.loads(data)
    return answer


def _size(data: bytes) -> int:
    return len(data) + _ANSWER_BYTES
