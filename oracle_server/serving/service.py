"""OracleService over any Oracle: checks each request, and streams the answers."""

import functools
import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import grpc
from google.protobuf.message import DecodeError, Message

from gap_oracle import (
    Answer,
    Description,
    GapQuery,
    InputError,
    MissingParameterError,
    OracleUnavailableError,
    Outcome,
    Parameters,
    Query,
    wire,
)
from gap_oracle.inexact import without_claims
from gap_oracle.v1 import oracle_pb2 as pb
from gap_oracle.validation import check_queries
from oracle_server.execution.batch import Batch
from oracle_server.execution.dispatcher import Dispatcher
from oracle_server.execution.executor import portable
from oracle_server.serving.access_log import AccessLog
from oracle_server.serving.credentials import Credentials
from oracle_server.serving.metrics import Metrics

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # The client gets each error, so a library need not print it.

Code = grpc.StatusCode
M = TypeVar("M", bound=Message)

MAX_CALLS = 1024
HEARTBEAT_SECONDS = 2.0  # A waiting call gets a message this often, with its place in the queue.
_STATUS_BYTES = 2000  # Clients drop trailers past 8 KiB, and escaping can triple the size.
_OUTLINE_BYTES = 5000


class _RefusalError(Exception):
    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code


class Service:
    """The gRPC methods. It refuses calls while more than `max_queue` queries wait."""

    def __init__(self, dispatcher: Dispatcher, max_queue: int, credentials: Credentials) -> None:
        self.metrics = Metrics()
        self._access = AccessLog(log, credentials)
        self._dispatcher = dispatcher
        self._max_queue = max_queue
        self._changed = threading.Condition()
        self._batches: set[Batch] = set()
        self._draining = False

    def handler(self) -> grpc.GenericRpcHandler:
        """Return the gRPC handler of the service's methods.

        They take and return raw bytes, so that a malformed request gets a clear error.
        """
        return grpc.method_handlers_generic_handler(
            wire.SERVICE,
            {
                "Describe": grpc.unary_unary_rpc_method_handler(self._describe),
                "Gap": grpc.unary_stream_rpc_method_handler(self._gap),
                "Restrict": grpc.unary_stream_rpc_method_handler(self._restrict),
            },
        )

    def waiting(self) -> int:
        """How many queries wait for a worker."""
        return sum(batch.waiting for batch in tuple(self._batches))

    def refuse_token(self, context: grpc.ServicerContext, message: str) -> None:
        """End a call that has no valid token."""
        with self._reporting("", context):
            raise _RefusalError(Code.UNAUTHENTICATED, message)

    def drain(self, timeout: float) -> bool:
        """Refuse new calls, wait for those under way, and tell whether they have all ended."""
        with self._changed:
            self._draining = True
            return self._changed.wait_for(lambda: not self._batches, timeout)

    def stop(self, timeout: float) -> bool:
        """Cancel all work, and tell whether the solves ended in time."""
        self.drain(0)
        for batch in tuple(self._batches):
            batch.cancel()
        return self._dispatcher.stop(timeout)

    def _describe(self, data: bytes, context: grpc.ServicerContext) -> bytes:
        with self._reporting("Describe", context):
            parameters = dict(_parse(pb.DescribeRequest, data).parameters)
            try:
                description = self._description(parameters)
            except MissingParameterError as error:
                _attach_outline(context, error.outline)
                raise
            return wire.encode_description(description).SerializeToString()

    def _gap(self, data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        with self._reporting("Gap", context):
            request = _parse(pb.GapRequest, data)
            description = self._instance(request)
            yield from self._stream("Gap", request, description, wire.decode_gap(request), context)

    def _restrict(self, data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        with self._reporting("Restrict", context):
            request = _parse(pb.RestrictRequest, data)
            description = self._instance(request)
            if not description.supports_restrict:
                raise _RefusalError(Code.UNIMPLEMENTED, "this oracle answers Gap, not Restrict")
            queries = wire.decode_restrict(request)
            yield from self._stream("Restrict", request, description, queries, context)

    def _instance(self, request: pb.GapRequest | pb.RestrictRequest) -> Description:
        description = self._description(dict(request.parameters))
        if request.fingerprint not in ("", description.fingerprint):
            raise _RefusalError(
                Code.FAILED_PRECONDITION,
                f"this oracle serves {description.name!r} with fingerprint "
                f"{description.fingerprint[:12]}, which is not the request's",
            )
        return description

    def _description(self, parameters: Parameters) -> Description:
        self._check_open()
        return self._dispatcher.describe(parameters)

    def _check_open(self) -> None:
        if self._draining:
            raise OracleUnavailableError("the server is shutting down")

    def _stream(
        self,
        method: str,
        request: pb.GapRequest | pb.RestrictRequest,
        description: Description,
        queries: Sequence[Query],
        context: grpc.ServicerContext,
    ) -> Iterator[bytes]:
        check_queries(description, queries)
        self._access.query(context, description, request.parameters)
        none = Answer(0, Outcome.NONE)
        none = without_claims(none) if description.heuristic else none
        known = dict.fromkeys(_unreachable(description, queries), none)
        encode = functools.partial(_encode, as_json=request.accepts_detail_json)
        batch = self._dispatcher.batch(
            queries, dict(request.parameters), known, encode, fresh=request.fresh
        )
        self._admit(batch)
        # A drain must wait until the last message has been sent, which is when the call ends.
        if not context.add_callback(functools.partial(self._release, batch)):
            self._release(batch)
            return
        for group in batch.groups(HEARTBEAT_SECONDS):
            for solved in group:
                self.metrics.query(method, solved)
            if group:
                yield b"".join(solved.data for solved in group)
            else:
                yield pb.GapResponse(queue_position=batch.position).SerializeToString()

    def _admit(self, batch: Batch) -> None:
        with self._changed:
            self._check_open()
            waiting = self.waiting()
            if len(self._batches) >= MAX_CALLS:
                raise _RefusalError(Code.RESOURCE_EXHAUSTED, f"{MAX_CALLS:,} calls are under way")
            if waiting and waiting + batch.waiting > self._max_queue:
                raise _RefusalError(
                    Code.RESOURCE_EXHAUSTED,
                    f"the queue is full: {waiting:,} queries wait, and --max-queue is "
                    f"{self._max_queue:,}",
                )
            self._batches.add(batch)

    def _release(self, batch: Batch) -> None:
        batch.cancel()
        with self._changed:
            self._batches.discard(batch)
            self._changed.notify_all()

    @contextmanager
    def _reporting(self, method: str, context: grpc.ServicerContext) -> Iterator[None]:
        """Count and log the enclosed call, and turn any error into a gRPC status."""
        started = time.monotonic()
        code, message = Code.OK, ""
        try:
            yield
        except GeneratorExit:
            code = Code.CANCELLED
            raise
        except BaseException as error:
            code, message = _status(error) if context.is_active() else (Code.CANCELLED, "")
            if code is Code.INTERNAL:
                log.error(message, exc_info=log.isEnabledFor(logging.DEBUG))
            elif code is not Code.CANCELLED:
                self._access.refusal(context, code, message)
            context.abort(
                code, message.encode(errors="replace")[:_STATUS_BYTES].decode(errors="ignore")
            )
        finally:
            self.metrics.call(method, code.name)
            if log.isEnabledFor(logging.DEBUG):
                seconds = round(time.monotonic() - started, 6)
                fields = {"method": method, "code": code.name, "seconds": seconds}
                log.debug(message or "call", extra={"fields": fields | {"peer": context.peer()}})


def _status(error: BaseException) -> tuple[Code, str]:
    match error:
        case _RefusalError():
            return error.code, str(error)
        case InputError():
            return Code.INVALID_ARGUMENT, str(error)
        case OracleUnavailableError():
            return Code.UNAVAILABLE, str(error)
        case _:
            return Code.INTERNAL, str(portable(error))


def _attach_outline(context: grpc.ServicerContext, outline: Description | None) -> None:
    data = wire.encode_description(outline).SerializeToString() if outline else b""
    if data and len(data) <= _OUTLINE_BYTES:
        context.set_trailing_metadata(((wire.OUTLINE_TRAILER, data),))


def _parse(kind: type[M], data: bytes) -> M:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise InputError(f"the request is not a {kind.__name__}") from None


def _encode(answer: Answer, as_json: bool) -> bytes:
    """Encode a response with one answer. Concatenated responses parse as a single response."""
    return pb.GapResponse(answers=[wire.encode_answer(answer, as_json)]).SerializeToString()


def _unreachable(description: Description, queries: Sequence[Query]) -> set[int]:
    """Return the indices of queries with an impossible limit, such as a cost of at most -inf.

    They are answered without a solve, so that no solver has to handle such a limit.
    """
    corners = [query.refute if isinstance(query, GapQuery) else query.limits for query in queries]
    unreachable: set[int] = set()
    for objective, limits in zip(description.objectives, zip(*corners)):
        if (best := -math.inf * objective.sense.sign) in limits:
            unreachable.update(index for index, limit in enumerate(limits) if limit == best)
    return unreachable
