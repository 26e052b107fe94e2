"""A server's tokens and certificates, which can be read again while it runs."""

import hashlib
import logging
from typing import NamedTuple

from gap_oracle import InputError
from gap_oracle.common.settings import (
    File,
    checked_token,
    read_authorities,
    read_identity,
    read_tokens,
)
from oracle_server.serving.settings import check_listen

log = logging.getLogger(__name__)


class Tls(NamedTuple):
    """The server's key and certificate chain, and the authorities of its clients, in PEM form."""

    identity: tuple[bytes, bytes]
    client_authorities: bytes | None


class Credentials:
    """A server's tokens and TLS files, read and checked on creation without importing gRPC."""

    def __init__(
        self,
        token: str | None,
        token_file: File | None,
        certificate: File | None,
        key: File | None,
        client_ca: File | None,
    ) -> None:
        if client_ca is not None and certificate is None and key is None:
            raise InputError("--tls-client-ca needs the server's own --tls-cert and --tls-key")
        self._token, self._token_file = token, token_file
        self._certificate, self._key, self._client_ca = certificate, key, client_ca
        self.has_tokens = token is not None or token_file is not None
        self.tls: Tls | None = None
        self._clients: dict[bytes, str] = {}
        self._read_tokens()
        self._read_tls()

    def check_listen(self, listen: str, insecure: bool) -> None:
        """Refuse an address that these credentials do not protect."""
        authenticates = self.has_tokens or self._client_ca is not None
        check_listen(listen, tls=bool(self.tls), authenticates=authenticates, insecure=insecure)

    def client(self, authorization: str) -> str | None:
        """Return the name of the client whose token is in an Authorization header.

        The name is "" for a valid token without a name, and None for an invalid token.
        """
        scheme, _, token = authorization.partition(" ")
        return self._clients.get(_digest(token)) if scheme.lower() == "bearer" else None

    def reload(self) -> bool:
        """Read the files again, and tell whether all were usable."""
        usable = True
        # A bad certificate must not keep a revoked token valid, so each is read by itself.
        for what, read in ("tokens", self._read_tokens), ("certificates", self._read_tls):
            try:
                read()
            except InputError as error:
                log.error("the old %s stay in use: %s", what, error)
                usable = False
        if usable:
            log.info("reloaded", extra={"fields": {"tokens": len(self._clients)}})
        return usable

    def _read_tokens(self) -> None:
        names = {} if self._token is None else {checked_token(self._token, "token"): ""}
        if self._token_file is not None:
            names |= read_tokens(self._token_file)
        self._clients = {_digest(token): name for token, name in names.items()}

    def _read_tls(self) -> None:
        if self._certificate is not None or self._key is not None:
            identity = read_identity(self._certificate, self._key)
            client_ca = self._client_ca
            self.tls = Tls(identity, None if client_ca is None else read_authorities(client_ca))


def _digest(token: str) -> bytes:
    """Hash a token. Comparing hashes keeps the comparison's timing from revealing the token."""
    return hashlib.sha256(token.encode(errors="replace")).digest()
