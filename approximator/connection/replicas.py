"""Which replicas are alive, which are free, and which serve the run's problem."""

import copy
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from approximator.connection import targets
from approximator.connection.channel import (
    CONNECT_SECONDS,
    MAX_ATTEMPTS,
    CallTimeoutError,
    Channel,
    ChannelSettings,
    OtherProblemServedError,
)
from approximator.core.identity import Expectation, same_problem, summary
from gap_oracle import (
    Cancellation,
    Description,
    OracleError,
    OracleUnavailableError,
    Parameters,
    ParetoError,
)
from gap_oracle.text import printable

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
RESOLVE_SECONDS = 10.0  # How often a DNS name is looked up again.


@dataclass(eq=False)
class _Replica:
    channel: Channel
    patience: float  # The seconds that the replica may leave a new connection unanswered.
    description: Description | None = None  # None while it is not known to be alive.
    failure: ParetoError | None = None
    busy: int = 0
    last_used: float = 0.0
    last_heard: float = 0.0
    describing: bool = False
    probing: bool = False

    @property
    def slots(self) -> int:
        return self.description.concurrency if self.description else 0


class Replicas:
    """The replicas that serve one problem with one set of parameters.

    The first descriptions settle which problem is meant. A replica that fails, or serves another
    problem, gets no work until it describes the right problem again.
    """

    def __init__(
        self,
        members: list[str],
        parameters: Parameters,
        settings: ChannelSettings,
        concurrency: int | None,
        expectation: Expectation,
    ) -> None:
        self._members = members
        self._parameters = parameters
        self._settings = settings
        self._stated_concurrency = concurrency
        self._expectation = expectation
        # The concurrency that the user stated, divided by the total that the replicas describe. It
        # is above 1 when a proxy hides replicas.
        self._overbooking = 1.0
        self._replicas: dict[targets.Target, _Replica] = {}
        self._problem: Description | None = None
        self._changed = threading.Condition()
        self._resolved_at = -math.inf
        self._watching = False
        self._closed = False

    @property
    def fingerprint(self) -> str | None:
        """The fingerprint of the run's problem, or None until a replica has answered."""
        return self._problem.fingerprint if self._problem else None

    def in_use(self) -> list[targets.Target]:
        """The replicas that are alive and serve the problem."""
        with self._changed:
            return [replica.channel.target for replica in self._alive()]

    def close(self) -> None:
        """Close every connection, which fails the calls under way."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for replica in tuple(self._replicas.values()):
            replica.channel.close()

    def describe(self) -> Description:
        """Return one combined description of the replicas that answer.

        Only the first call waits for all of them.
        """
        first = self._problem is None
        self._resolve()
        with self._changed:
            replicas = list(self._replicas.values())
            lone = len(replicas) == 1
            for replica in replicas:
                if lone or replica.description is None:
                    self._start_describing(replica)

            def settled() -> bool:
                return not any(replica.describing for replica in replicas)

            self._changed.wait_for(lambda: settled() or self._alive())
            if first or lone:
                self._changed.wait_for(settled, CONNECT_SECONDS + 1)
            if self._problem is None and self._alive():
                self._choose_problem()
            alive = [each.description for each in self._replicas.values() if each.description]
            if not alive:
                raise self._failure()
            if first and len(alive) < len(replicas):
                why = printable(str(self._worst_failure()).partition("\n")[0])
                log.warning(f"starting on {len(alive)} of {len(replicas)} replicas: {why}")
            total = sum(description.concurrency for description in alive)
            self._overbooking = max(1.0, (self._stated_concurrency or total) / total)
            return replace(
                alive[0],
                concurrency=self._stated_concurrency or total,
                supports_restrict=all(each.supports_restrict for each in alive),
                supports_zero_slack=all(each.supports_zero_slack for each in alive),
                max_batch=min(each.max_batch for each in alive),
            )

    @contextmanager
    def free_channel(self, cancellation: Cancellation) -> Iterator[Channel | None]:
        """Reserve a slot on a live replica and yield its channel, or None if cancelled first."""
        replica = self._acquire(cancellation)
        if replica is None:
            yield None
            return
        try:
            yield replica.channel
        except OracleUnavailableError as error:
            with self._changed:
                # A replica that timed out may only be busy, so the last one stays in use.
                if not isinstance(error, CallTimeoutError) or len(self._alive()) > 1:
                    replica.description, replica.failure = None, error
            raise
        finally:
            with self._changed:
                replica.busy -= 1
                replica.last_heard = time.monotonic()
                self._changed.notify()

    def _acquire(self, cancellation: Cancellation) -> _Replica | None:
        asked_again = False
        with self._changed:
            while not cancellation.is_set():
                if self._closed:
                    raise self._failure()
                if replica := self._least_loaded():
                    replica.last_used = time.monotonic()
                    if not replica.busy:
                        replica.last_heard = replica.last_used
                    replica.busy += 1
                    self._keep_watch()
                    return replica
                if not self._alive():
                    if not asked_again:
                        asked_again = True
                        self._revive()
                    elif not any(each.describing for each in self._replicas.values()):
                        raise self._failure()
                self._changed.wait(0.05)
        return None

    def _alive(self) -> list[_Replica]:
        return [replica for replica in self._replicas.values() if replica.description]

    def _least_loaded(self) -> _Replica | None:
        best = min(self._alive(), key=lambda r: (r.busy / r.slots, r.last_used), default=None)
        if best is None or len(self._replicas) == 1:  # A single server can queue the call itself.
            return best
        return best if best.busy < best.slots * self._overbooking else None

    def _failure(self) -> ParetoError:
        """Return an error that says why no query can be sent. Each thread gets its own to raise."""
        if self._closed:
            return OracleError("the connection to the oracle is closed")
        error, count = self._worst_failure(), len(self._replicas)
        if not isinstance(error, OracleUnavailableError):
            return copy.copy(error)
        return OracleUnavailableError(
            str(error) if count == 1 else f"none of {count} replicas answers; {error}"
        )

    def _worst_failure(self) -> ParetoError:
        """A replica's failure, and by preference one that a retry cannot fix."""
        return min(
            (replica.failure for replica in self._replicas.values() if replica.failure),
            key=lambda error: isinstance(error, OracleUnavailableError),
            default=OracleUnavailableError("no reply to Describe so far"),
        )

    def _resolve(self) -> None:
        self._resolved_at = time.monotonic()
        found = targets.resolve(self._members)
        with self._changed:
            if self._closed:
                raise self._failure()
            for target in found:
                if target not in self._replicas:
                    channel = Channel(target, self._settings)
                    self._replicas[target] = _Replica(channel, self._settings.keepalive)
                    self._start_describing(self._replicas[target])
            for target in self._replicas.keys() - set(found):
                replica = self._replicas[target]
                # Keep a working address even if DNS has dropped it. Remove a DNS name that now
                # resolves to several addresses, or its server would count twice.
                if not (replica.busy or replica.describing or (replica.slots and target.name)):
                    self._replicas.pop(target).channel.close()

    def _revive(self) -> None:
        """Describe the failed replicas again, and look for new ones under a DNS name."""
        for replica in self._replicas.values():
            if replica.description is None:
                self._start_describing(replica)
        if time.monotonic() - self._resolved_at > RESOLVE_SECONDS:
            self._resolved_at = time.monotonic()
            _in_background(self._resolve)

    def _start_describing(self, replica: _Replica) -> None:
        if not replica.describing:
            replica.describing = True
            if not replica.busy:
                replica.last_heard = time.monotonic()
            self._keep_watch()
            _in_background(lambda: self._describe(replica))

    def _describe(self, replica: _Replica) -> None:
        description, failure = None, None
        try:
            # Behind a proxy, each attempt may reach another replica.
            for attempt in range(MAX_ATTEMPTS + 1):
                description = replica.channel.describe(self._parameters, attempt)
                with self._changed:
                    if self._is_wanted(description) or self._has_other_than(replica):
                        break
        except ParetoError as error:
            description, failure = None, error
        with self._changed:
            replica.description, replica.failure, replica.describing = description, failure, False
            self._drop_if_other_problem(replica)
            self._changed.notify_all()

    def _is_wanted(self, description: Description) -> bool:
        if self._problem is None:
            return self._expectation.is_met_by(description)
        return same_problem(description, self._problem)

    def _has_other_than(self, replica: _Replica) -> bool:
        others = (each.description for each in self._replicas.values() if each is not replica)
        return any(each is not None and self._is_wanted(each) for each in others)

    def _choose_problem(self) -> None:
        replicas = self._replicas.items()
        served = {target.label: each.description for target, each in replicas if each.description}
        try:
            self._problem = self._expectation.choose(served)
        except ParetoError:
            for replica in self._alive():  # The next call asks them all again.
                replica.description = None
            raise
        for replica in self._alive():
            self._drop_if_other_problem(replica)

    def _drop_if_other_problem(self, replica: _Replica) -> None:
        served, wanted = replica.description, self._problem
        if served and wanted and not same_problem(served, wanted):
            replica.description = None
            replica.failure = OtherProblemServedError(
                f"the oracle at {replica.channel.target.label} serves another problem: "
                f"{summary(served)}, not {summary(wanted)}"
            )

    def _keep_watch(self) -> None:
        if not self._watching:
            self._watching = True
            _in_background(self._watch)

    def _watch(self) -> None:
        """While calls are under way, check on quiet replicas and look for more."""
        while self._watching:
            time.sleep(_TICK_SECONDS)
            with self._changed:
                waited_on = [r for r in self._replicas.values() if r.busy or r.describing]
                if self._closed or not waited_on:
                    self._watching = False
                    return
                if self._alive():
                    self._revive()
                for replica in waited_on:
                    quiet = time.monotonic() - replica.last_heard
                    if 0 < self._settings.keepalive < quiet and not replica.probing:
                        self._start_probing(replica)

    def _start_probing(self, replica: _Replica) -> None:
        def probe() -> None:
            silent = replica.channel.is_silent(replica.patience)
            with self._changed:
                if silent and not self._closed:
                    replica.channel.hang_up(
                        f"no sign of life for {replica.patience:g} s (if its solver blocks the "
                        "whole server for longer, raise --keepalive)"
                    )
                    # If the replica comes back, it was only slow, so wait longer next time.
                    replica.patience *= 2
                replica.last_heard, replica.probing = time.monotonic(), False

        replica.probing = True
        _in_background(probe)


def _in_background(task: Callable[[], object]) -> None:
    def run() -> None:
        with suppress(ParetoError):  # The only possible error is that the connection was closed.
            task()

    threading.Thread(target=run, name="oracle-replica", daemon=True).start()
