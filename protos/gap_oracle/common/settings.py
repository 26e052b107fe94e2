"""Settings that clients and servers share: environment variables, secrets and addresses."""

import argparse
import base64
import codecs
import ipaddress
import math
import os
import re
from pathlib import Path
from typing import Any

from gap_oracle.errors import InputError

File = str | os.PathLike[str]

_HOST_PORT = re.compile(r"(?:\[(?P<v6>[^\s\]]+)\]|(?P<host>[^\s:/\[\]]*)):(?P<port>[0-9]{1,5})")
# The DER identifiers of RSA, P-256 and P-384. In a certificate they occur only in its public key.
_KEY_TYPES = "06092a864886f70d010101", "06082a8648ce3d030107", "06052b81040022"


class Settings:
    """A group of flags, each of which an environment variable can set too. The flag wins."""

    def __init__(self, parser: argparse.ArgumentParser, title: str, prefix: str) -> None:
        self._group = parser.add_argument_group(title)
        self._prefix = prefix

    def add(self, flag: str, metavar: str, text: str, default: Any = None, type: Any = str) -> None:
        """Add a flag with a value. `type` raises a ValueError that says what it takes."""
        if value := os.environ.get(self._variable(flag)):
            default = _FromEnvironment(value)

        def convert(value: str) -> Any:
            try:
                return type(str(value))
            except ValueError as error:
                source = self._variable(flag) if isinstance(value, _FromEnvironment) else flag
                raise InputError(f"{source} takes {error}, not {str(value)!r}") from None

        self._group.add_argument(flag, metavar=metavar, help=text, default=default, type=convert)

    def add_switch(self, flag: str, text: str) -> None:
        """Add a flag without a value."""
        value = os.environ.get(self._variable(flag), "")
        on = value.lower() in ("1", "true", "yes", "on")
        if not on and value.lower() not in ("", "0", "false", "no", "off"):
            raise InputError(f"{self._variable(flag)} takes true or false, not {value!r}")
        self._group.add_argument(flag, action="store_true", help=text, default=on)

    def _variable(self, flag: str) -> str:
        return self._prefix + flag.removeprefix("--").replace("-", "_").upper()


class _FromEnvironment(str):
    """A value from the environment. An error about it names the variable, not the flag."""


def count(text: str) -> int:
    """Parse a whole number of at least 1."""
    if not re.fullmatch("[0-9]{1,9}", text.strip()) or int(text) < 1:
        raise ValueError("a whole number of at least 1")
    return int(text)


def seconds(text: str) -> float:
    """Parse a duration in seconds."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e9:
        raise ValueError("a number of seconds")
    return value


def read_token(path: File | None, variable: str) -> str | None:
    """The one bearer token in a file, or else that in an environment variable."""
    if path is not None:
        token, *others = read_tokens(path)
        if others:
            raise InputError(
                f"{path} holds several tokens; give a client a file with its own alone"
            )
        return token
    # An empty variable is refused: it probably means that a secret failed to load.
    return checked_token(os.environ[variable], variable) if variable in os.environ else None


def read_tokens(path: File) -> dict[str, str]:
    """Read a file with one token a line, and map each token to its client's name.

    The name follows " #" on the token's line, and is "" if absent. A line that starts with "#" is a
    comment.
    """
    data = _read(path, "token")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # As PowerShell writes.
    lines = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").splitlines()
    tokens = {}
    for number, line in enumerate(lines, 1):
        token, *name = re.split(r"(?:^|\s)#", line.strip(), maxsplit=1)
        if token:
            tokens[checked_token(token, f"{path}, line {number}")] = "".join(name).strip()
    if not tokens:
        raise InputError(f"{path} holds no token; write one a line")
    return tokens


def checked_token(token: str, source: str) -> str:
    """Return the stripped token, or raise an error that does not reveal it."""
    token = token.strip()
    if not re.fullmatch("[ -~]{1,4096}", token):
        raise InputError(f"{source}: a token is one line of 1 to 4,096 printable ASCII characters")
    return token


def read_authorities(path: File) -> bytes:
    """Read and check PEM certificates. gRPC would reject bad ones late, with no reason."""
    import ssl

    data = _read(path, "certificate")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        raise InputError(f"{path} holds no certificate in PEM form") from None
    return data


def read_identity(certificate: File | None, key: File | None) -> tuple[bytes, bytes]:
    """A private key and its certificate chain, checked against each other."""
    import ssl

    if certificate is None or key is None:
        raise InputError("--tls-cert and --tls-key go together; give both")
    pair = _read(key, "key"), read_authorities(certificate)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(certificate, key, password="")
    except OSError:
        raise InputError(f"{key} is not the unencrypted PEM key of {certificate}") from None
    _check_key_type(pair[1], key)
    return pair


def _check_key_type(chain: bytes, key: File) -> None:
    """Refuse a key other than RSA, P-256 or P-384: gRPC loads it, but every handshake fails."""
    own = chain.partition(b"CERTIFICATE-----")[2].partition(b"-----")[0]
    if not any(bytes.fromhex(each) in base64.b64decode(own) for each in _KEY_TYPES):
        raise InputError(
            f"{key} is a type of key that gRPC cannot use, such as Ed25519 or P-521; "
            "make an RSA, P-256 or P-384 key"
        )


def _read(path: File, what: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the {what} file {path}: {error.strerror}") from None


def split_address(address: str) -> tuple[str, int] | None:
    """The host and port of `host:port` or `[v6]:port`; None for anything else."""
    match = _HOST_PORT.fullmatch(address)
    if match is None or int(match["port"]) > 65535:
        return None
    return match["v6"] or match["host"], int(match["port"])


def join_address(host: str, port: int) -> str:
    """The inverse of `split_address`."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host. No name is looked up."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def quiet_grpc() -> None:
    """Keep gRPC's own log off standard error, unless GRPC_VERBOSITY asks for it."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


def allow_forking() -> None:
    """Turn off gRPC's fork handlers, which crash the children of a `multiprocessing.Pool`.

    This has an effect only before gRPC is first used.
    """
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
