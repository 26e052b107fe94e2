"""Who may call: TLS, client certificates and a bearer token."""

import hashlib
import hmac
from collections.abc import Callable
from typing import Any

import grpc

from gap_oracle.common.settings import File, checked_token
from oracle_server.serving.settings import read_tls

# Probes and proxies cannot hold a token, and health tells nothing of the problem.
_OPEN_TO_ALL = "/grpc.health.v1.Health/"


def tls_credentials(
    certificate: File | None, key: File | None, client_ca: File | None
) -> grpc.ServerCredentials | None:
    if (tls := read_tls(certificate, key, client_ca)) is None:
        return None
    identity, authorities = tls
    return grpc.ssl_server_credentials([identity], authorities, authorities is not None)


class TokenCheck(grpc.ServerInterceptor):
    """Refuses a call without the token, before its request is read."""

    def __init__(self, token: str, on_refusal: Callable[[], object]) -> None:
        self._digest = _digest(checked_token(token, "token"))
        self._on_refusal = on_refusal

    def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        headers = dict(handler_call_details.invocation_metadata or ())
        scheme, _, token = headers.get("authorization", "").partition(" ")
        known = hmac.compare_digest(_digest(token), self._digest) and scheme.lower() == "bearer"
        if known or handler_call_details.method.startswith(_OPEN_TO_ALL):
            return continuation(handler_call_details)
        message = "the bearer token is wrong" if token else "a bearer token is needed"

        def refuse(requests: Any, context: grpc.ServicerContext) -> Any:
            self._on_refusal()
            context.abort(grpc.StatusCode.UNAUTHENTICATED, message)

        return grpc.stream_stream_rpc_method_handler(refuse)


def _digest(token: str) -> bytes:
    """Digests are of one length, so comparing them does not even tell the token's length."""
    return hashlib.sha256(token.encode(errors="replace")).digest()
