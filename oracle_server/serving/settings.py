"""What a server settles before it loads its problem, and so without importing gRPC."""

import os

from gap_oracle import InputError
from gap_oracle.common.settings import (
    File,
    is_loopback,
    read_authorities,
    read_identity,
    read_token,
    split_address,
)

PREFIX = "ORACLE_SERVER_"


def take_token(path: str | None) -> str | None:
    """The token, taken out of the environment so that no solver's process inherits it."""
    token = read_token(path, f"{PREFIX}TOKEN")
    os.environ.pop(f"{PREFIX}TOKEN", None)
    return token


def read_tls(
    certificate: File | None, key: File | None, client_ca: File | None
) -> tuple[tuple[bytes, bytes], bytes | None] | None:
    """The server's key and chain, and the authorities of its clients. None without TLS."""
    if certificate is None and key is None:
        if client_ca is not None:
            raise InputError("--tls-client-ca needs the server's own --tls-cert and --tls-key")
        return None
    identity = read_identity(certificate, key)
    return identity, None if client_ca is None else read_authorities(client_ca)


def allow_forking() -> None:
    """gRPC's fork handlers crash the children of a solver's `multiprocessing.Pool`.

    This counts only before gRPC is first used.
    """
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")


def check_listen(listen: str, *, tls: bool, authenticates: bool, insecure: bool) -> None:
    """Refuse a malformed address, and one beyond loopback that lacks TLS or authentication."""
    if listen.startswith("unix:"):
        return
    host, _ = host_and_port(listen, "--listen")
    if insecure or is_loopback(host) or (tls and authenticates):
        return
    risk = "read its token and answers" if authenticates else "query this problem"
    missing = ["--tls-cert and --tls-key"] * (not tls)
    missing += ["--token-file or --tls-client-ca"] * (not authenticates)
    raise InputError(
        f"--listen {listen} would let anyone on the network {risk}\n"
        f"Give {', and '.join(missing)}; or --insecure on a network that you trust."
    )


def host_and_port(address: str, flag: str) -> tuple[str, int]:
    parts = split_address(address)
    if parts is None:
        raise InputError(f"{flag} takes HOST:PORT, such as 127.0.0.1:50051, not {address!r}")
    return parts[0] or "0.0.0.0", parts[1]
