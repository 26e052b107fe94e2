"""The flags that say how to reach an oracle, for every command that takes an address."""

import argparse
from typing import TYPE_CHECKING

from gap_oracle.common.settings import Settings, count, read_token, seconds

if TYPE_CHECKING:
    from approximator.connection.remote import RemoteOracle

PREFIX = "APPROXIMATOR_"


def add_connection_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `connect_from` reads."""
    title = f"connection flags (also from the environment: --tls-ca as {PREFIX}TLS_CA)"
    settings = Settings(parser, title, PREFIX)
    add = settings.add
    add("--expect", "FINGERPRINT", "use only the replicas of this problem; 8 characters will do")
    settings.add_switch("--tls", "use TLS and trust the public authorities")
    add("--tls-ca", "FILE", "use TLS and trust the authority in this PEM file")
    add("--tls-cert", "FILE", "show this client certificate")
    add("--tls-key", "FILE", "its private key")
    add("--tls-server-name", "NAME", "the name in the server's certificate, if not the address")
    add("--token-file", "FILE", f"send the bearer token in this file, or else in {PREFIX}TOKEN")
    settings.add_switch("--insecure", "send the token to another machine without TLS")
    add("--concurrency", "N", "queries at once in all, where a proxy hides replicas", type=count)
    add("--call-timeout", "SECONDS", "cancel a longer call; its answers are UNKNOWN", type=seconds)
    add("--keepalive", "SECONDS", "check on a silent oracle; default 10, 0 for never", type=seconds)


def connect_from(address: str, args: argparse.Namespace) -> "RemoteOracle":
    """Call `connect` with the connection flags in `args`."""
    from approximator.connection.remote import KEEPALIVE_SECONDS, connect

    return connect(
        address,
        expect=args.expect,
        tls=args.tls,
        tls_ca=args.tls_ca,
        tls_cert=args.tls_cert,
        tls_key=args.tls_key,
        tls_server_name=args.tls_server_name,
        token=read_token(args.token_file, f"{PREFIX}TOKEN"),
        insecure=args.insecure,
        concurrency=args.concurrency,
        call_timeout=args.call_timeout,
        keepalive=KEEPALIVE_SECONDS if args.keepalive is None else args.keepalive,
    )
