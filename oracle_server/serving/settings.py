"""The settings that a server checks before it loads its problem or imports gRPC."""

import os

from gap_oracle import InputError
from gap_oracle.common.settings import (
    is_loopback,
    read_token,
    split_address,
)

PREFIX = "ORACLE_SERVER_"


def take_token() -> str | None:
    """Return the token and remove it from the environment, so that no solver inherits it."""
    token = read_token(None, f"{PREFIX}TOKEN")
    os.environ.pop(f"{PREFIX}TOKEN", None)
    return token


def version() -> str:
    """The version of this package."""
    from importlib import metadata

    return metadata.version("succinct-pareto")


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
    """Parse the address that `flag` gives. An empty host means every interface."""
    parts = split_address(address)
    if parts is None:
        raise InputError(f"{flag} takes HOST:PORT, such as 127.0.0.1:50051, not {address!r}")
    return parts[0] or "0.0.0.0", parts[1]
