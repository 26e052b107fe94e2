"""Turning the address that the user typed into one gRPC target per replica."""

import ipaddress
import os
import re
import socket
import threading
from contextlib import suppress

from gap_oracle import InputError
from gap_oracle.common.settings import is_loopback, join_address, split_address
from gap_oracle.light_dataclass import light_dataclass

DNS_SECONDS = 3.0
_PROBED_ADDRESSES, _PROBE_SECONDS = 3, 0.4
_SCHEME = re.compile(r"(unix|unix-abstract|vsock|xds):|[a-z][a-z0-9+.-]*://")
_SOCKET_FILES = "unix:", "unix-abstract:"
_HOST = re.compile(r"[\w.-]+")


@light_dataclass()
class Target:
    """One replica, or one proxy, as gRPC dials it."""

    uri: str
    label: str  # How messages name it.
    direct: bool = False  # It bypasses any HTTP proxy in the environment.
    name: str | None = None  # The DNS name that it was found under, which TLS must check.
    balanced: bool = False  # Only gRPC can resolve it, so gRPC spreads its calls too.
    local: bool = False  # Its traffic stays on this machine.


def split(address: str) -> list[str]:
    """Split a comma-separated address into members: `host:port`, or other gRPC targets."""
    address = address.strip()
    if address.startswith(("ipv4:", "ipv6:")):
        address = address[5:].lstrip("/")
    members = [_member(part.strip()) for part in address.split(",") if part.strip()]
    if not members:
        raise InputError("the oracle's address is empty; give HOST:PORT, such as 127.0.0.1:50051")
    return list(dict.fromkeys(members))


def _member(text: str) -> str:
    if text.startswith(("http://", "https://", "grpc://", "grpcs://", "tcp://")):
        bare = text.partition("://")[2].rstrip("/")
        raise InputError(f"{text} is not a gRPC address; write {bare}, and add --tls for TLS")
    if text.startswith("dns:///") or (text.startswith("dns:") and text.count(":") > 1):
        text = text if re.match("dns://[^/]", text) else text[4:].lstrip("/")
    if _SCHEME.match(text) or (text.startswith("dns:") and not split_address(text)):
        return text
    if parts := split_address(text):
        return join_address(parts[0] or "localhost", parts[1])
    if _HOST.fullmatch(text) and not text.isdigit() and not os.path.isfile(text):
        return f"{text}:443"  # gRPC's own default
    raise InputError(f"{text!r} is not an oracle's address; give HOST:PORT, as in 127.0.0.1:50051")


def resolve(members: list[str]) -> list[Target]:
    """One target per replica. A name with several addresses stands for as many replicas."""
    found: dict[str, list[list[str]]] = {}
    lookups = [
        threading.Thread(target=_look_up, args=[member, found], daemon=True)
        for member in members
        if _is_name(member)
    ]
    for lookup in lookups:
        lookup.start()
    for lookup in lookups:
        lookup.join(DNS_SECONDS / len(lookups))
    targets = [
        target for member in members for target in _targets(member, *found.get(member, ([], [])))
    ]
    return list({target.uri: target for target in targets}.values())


def _is_name(member: str) -> bool:
    parts = None if _SCHEME.match(member) else split_address(member)
    return parts is not None and not is_loopback(parts[0]) and _ip(parts[0]) is None


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _look_up(member: str, found: dict[str, list[list[str]]]) -> None:
    host, _, port = member.rpartition(":")
    try:
        records = socket.getaddrinfo(host, int(port), type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return  # gRPC tries for itself, perhaps through a proxy, and reports the failure.
    families = [
        sorted({str(record[4][0]) for record in records if record[0] == family})
        for family in (socket.AF_INET, socket.AF_INET6)
    ]
    larger, smaller = found[member] = sorted(families, key=len, reverse=True)
    # A machine may have an address in each family, and must count once. So one family is used:
    # the larger, unless only the other can be reached.
    has_choice = len(larger) > 1 and smaller and not _is_proxied(host)
    if has_choice and not _accepts(larger, int(port)) and _accepts(smaller, int(port)):
        found[member] = [smaller, larger]


def _accepts(addresses: list[str], port: int) -> bool:
    """Whether one of the first few addresses accepts a connection."""
    for address in addresses[:_PROBED_ADDRESSES]:
        with suppress(OSError), socket.create_connection((address, port), _PROBE_SECONDS):
            return True
    return False


def _targets(member: str, addresses: list[str], unused: list[str]) -> list[Target]:
    """Return the targets for one member of an address.

    `addresses` are its IP addresses in the family to use, and `unused` those in the other family.
    """
    parts = None if _SCHEME.match(member) else split_address(member)
    if parts is None:
        return [Target(member, member, balanced=True, local=member.startswith(_SOCKET_FILES))]
    host, port = parts
    ip = _ip(host)
    local = is_loopback(host) or (ip is not None and ip.is_unspecified)
    local = local or (bool(addresses) and all(map(is_loopback, addresses + unused)))
    if ip is not None and local:
        return [Target(f"ipv{ip.version}:{member}", member, direct=True, local=True)]
    if max(len(addresses), len(unused)) < 2 or (not local and _is_proxied(host)):
        return [Target(f"dns:///{member}", member, direct=local, local=local)]
    places = [join_address(address, port) for address in addresses]
    scheme = "ipv6" if ":" in addresses[0] else "ipv4"
    return [
        Target(f"{scheme}:{place}", f"{member} ({place})", True, member, local=local)
        for place in places
    ]


def _is_proxied(host: str) -> bool:
    """Whether gRPC would reach `host` through an HTTP proxy, which then does the resolving."""
    setting = os.environ.get
    if not any(map(setting, ("grpc_proxy", "https_proxy", "http_proxy"))):
        return False
    exempt = setting("no_grpc_proxy", setting("no_proxy", "")).lower().split(",")
    return not any(host.lower().endswith(name.strip()) for name in exempt if name.strip())
