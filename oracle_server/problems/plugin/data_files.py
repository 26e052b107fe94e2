"""Records the data files that a user's file reads as it loads, for use in the fingerprint.

Otherwise a run could be resumed on changed data, and prove what is no longer true.
"""

import functools
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from oracle_server.problems.plugin import failures

# Files in these folders are ignored: they differ between machines, and replicas of a server must
# have the same fingerprint.
_SYSTEM_FOLDERS: tuple[str, ...] = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")
if sys.platform == "win32":
    _SYSTEM_FOLDERS = (os.environ.get("SYSTEMROOT", "C:/Windows"),)

_watchers: list[set[str]] = []


@contextmanager
def watching() -> Iterator[set[str]]:
    """Collect the paths that Python opens for reading within the block."""
    _install_hook()
    _watchers.append(opened := set[str]())
    try:
        yield opened
    finally:
        _watchers.pop()


@functools.cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)  # A hook cannot be removed, so it does nothing between loads.


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and event == "open":
        path, _, flags = arguments
        if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
            for opened in _watchers:
                opened.add(os.path.abspath(os.fsdecode(path)))


def users_data(opened: set[str], folder: Path) -> tuple[Path, ...]:
    """The user's own data files among `opened`. `folder` is that of the user's Python file."""
    found = []
    for path in map(Path, opened):
        with suppress(OSError):
            if _is_data(path, folder):
                found.append(path)
    return tuple(found)


def digests(paths: Iterable[Path]) -> tuple[str, ...]:
    """Return a digest of each file, ordered by file name without its folder."""
    found = []
    for path in paths:
        with suppress(OSError), path.open("rb") as file:
            found.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return tuple(digest for _, digest in sorted(found))


def _is_data(path: Path, folder: Path) -> bool:
    if path.suffix in (".py", ".pyc") or not path.is_file() or not failures.is_users(str(path)):
        return False
    settings = any(part.startswith(".") for part in path.parts)
    system = any(map(path.is_relative_to, _SYSTEM_FOLDERS))
    return path.is_relative_to(folder) or not (settings or system)
