"""Applies a server's credentials to gRPC: TLS, client certificates and bearer tokens."""

from collections.abc import Callable
from typing import Any

import grpc

from oracle_server.serving.credentials import Credentials, Tls

# Probes and proxies cannot send a token, and a health check reveals nothing about the problem.
_OPEN_TO_ALL = "/grpc.health.v1.Health/"


def server_credentials(credentials: Credentials) -> grpc.ServerCredentials | None:
    """Return TLS credentials that use the latest certificates, or None if TLS is off."""
    if (in_use := credentials.tls) is None:
        return None

    def if_changed() -> Any:
        nonlocal in_use
        if (latest := credentials.tls) is None or latest is in_use:
            return None
        in_use = latest
        return _configuration(latest)

    demands_certificate = in_use.client_authorities is not None
    return grpc.dynamic_ssl_server_credentials(
        _configuration(in_use), if_changed, demands_certificate
    )


def _configuration(tls: Tls) -> grpc.ServerCertificateConfiguration:
    return grpc.ssl_server_certificate_configuration([tls.identity], tls.client_authorities)


class TokenCheck(grpc.ServerInterceptor):
    """Rejects calls without a valid token by calling `refuse`, before their request is read."""

    def __init__(
        self, credentials: Credentials, refuse: Callable[[grpc.ServicerContext, str], Any]
    ) -> None:
        self._credentials, self._refuse = credentials, refuse

    def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        """Return the call's own handler, or one that refuses it."""
        header = dict(handler_call_details.invocation_metadata or ()).get("authorization", "")
        is_known = self._credentials.client(header) is not None
        if is_known or handler_call_details.method.startswith(_OPEN_TO_ALL):
            return continuation(handler_call_details)
        message = "the bearer token is wrong" if " " in header else "a bearer token is needed"
        return grpc.stream_stream_rpc_method_handler(
            lambda _, context: self._refuse(context, message)
        )
