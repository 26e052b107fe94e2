"""The access log: a line for each new run and each refused call, both at a limited rate."""

import logging
import math
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import grpc

from gap_oracle import Description, Parameters, wire
from gap_oracle.text import abridged
from oracle_server.serving.credentials import Credentials

RUNS_A_MINUTE = 600
REFUSALS_A_MINUTE = 10  # For each status code.
_REMEMBERED_RUNS = 4096


@dataclass
class _Minute:
    start: float = -math.inf
    written: int = 0
    omitted: int = 0


class AccessLog:
    """Writes rate-limited lines to `log`.

    When lines have been dropped, the next line of the same kind says how many.
    """

    def __init__(
        self,
        log: logging.Logger,
        credentials: Credentials,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._log, self._credentials, self._now = log, credentials, now
        self._lock = threading.Lock()
        self._runs: OrderedDict[str, None] = OrderedDict()
        self._minutes: defaultdict[str, _Minute] = defaultdict(_Minute)

    def query(
        self, context: grpc.ServicerContext, description: Description, parameters: Parameters
    ) -> None:
        """Log a run's first query. If the client sends no run id, its connection is the run."""
        if not self._log.isEnabledFor(logging.INFO):
            return
        run = abridged(_headers(context).get(wire.RUN_HEADER, "")) or context.peer()
        with self._lock:
            is_new = run not in self._runs
            self._runs[run] = None
            self._runs.move_to_end(run)
            if len(self._runs) > _REMEMBERED_RUNS:
                self._runs.popitem(last=False)
        if is_new:
            given = abridged(",".join(f"{k}={v}" for k, v in sorted(parameters.items())), 200)
            fields = {"fingerprint": description.fingerprint[:12], "parameters": given}
            self._write(logging.INFO, "new run", RUNS_A_MINUTE, context, fields)

    def refusal(self, context: grpc.ServicerContext, code: grpc.StatusCode, reason: str) -> None:
        """Log a call that was refused."""
        fields = {"reason": abridged(reason, 200)}
        self._write(logging.WARNING, f"refused {code.name}", REFUSALS_A_MINUTE, context, fields)

    def _write(
        self,
        level: int,
        event: str,
        most: int,
        context: grpc.ServicerContext,
        fields: dict[str, str],
    ) -> None:
        with self._lock:
            minute = self._minutes[event]
            if self._now() - minute.start >= 60:
                minute.start, minute.written = self._now(), 0
            if minute.written >= most:
                minute.omitted += 1
                return
            minute.written += 1
            omitted, minute.omitted = minute.omitted, 0
        shown = {**self._caller(context), **fields, "omitted": omitted}
        self._log.log(level, event, extra={"fields": {k: v for k, v in shown.items() if v}})

    def _caller(self, context: grpc.ServicerContext) -> dict[str, str]:
        """Return the log fields that identify a call: its run, client and peer address.

        The client's name is that of its token, or else that of its certificate.
        """
        headers = _headers(context)
        client = self._credentials.client(headers.get("authorization", ""))
        names = (each.decode(errors="replace") for each in context.peer_identities() or ())
        return {
            "run": abridged(headers.get(wire.RUN_HEADER, "")),
            "client": abridged(client or next(names, "")),
            "peer": unquote(context.peer()),
        }


def _headers(context: grpc.ServicerContext) -> dict[str, Any]:
    return dict(context.invocation_metadata())
