"""Replacing and copying a file, so that a crash loses nothing and a private file stays private."""

import filecmp
import os
import shutil
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from gap_oracle import InputError

_RETRY_SECONDS = 0.01, 0.03, 0.1, 0.3, 0.5


def replace_file(path: Path, content: bytes, like: Path | None = None) -> None:
    """Write `path` atomically. It keeps its permissions; a new file gets those of `like`."""
    target = Path(os.path.realpath(path))  # Write through a link, not over it.
    draft = _draft_beside(target)
    try:
        with _create(draft, target if target.exists() else like) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, target)
    except OSError as error:
        raise _unwritable(path, error.strerror) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def keep_copy(path: Path) -> Path:
    """Copy X.EXT to X.previous.EXT, or to the next free number, unless an equal copy is there."""
    try:
        for number in count(1):
            copy = path.with_suffix(f".previous{number if number > 1 else ''}{path.suffix}")
            if not os.path.lexists(copy):
                _copy(path, copy)
                break
            if not copy.is_symlink() and filecmp.cmp(path, copy, shallow=False):
                break
    except OSError as error:
        raise _unwritable(path, f"no copy of it can be kept ({error.strerror})") from None
    return copy


def check_writable(path: Path) -> None:
    """Raise InputError if `replace_file` would fail, or if `path` should not be replaced."""
    target = Path(os.path.realpath(path))
    draft = _draft_beside(target)
    try:
        if target.exists() and not target.is_file():
            raise _unwritable(path, "it is not a plain file")
        if target.exists() and not os.access(target, os.W_OK):
            raise _unwritable(path, "it is read-only")
        if target.exists() and _is_locked(target):
            raise _unwritable(path, "another program has it open")
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _is_locked(file: Path) -> bool:
    """Return whether another program has locked `file`, as Excel does on Windows."""
    try:
        file.open("ab").close()
    except PermissionError:
        return True
    return False


def _replace(draft: Path, target: Path) -> None:
    """Move `draft` over `target`, and retry briefly if that is refused.

    Windows cannot replace an open file, and a virus scanner opens files for a moment.
    """
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(seconds)
    return os.replace(draft, target)


def _copy(original: Path, copy: Path) -> None:
    file = _create(copy, original)
    try:
        with file, original.open("rb") as source:
            shutil.copyfileobj(source, file)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        copy.unlink()  # Windows deletes only a closed file.
        raise


def _create(path: Path, like: Path | None) -> BinaryIO:
    """A new file, which has the group and mode of `like` before anything is written to it."""
    if like is None or not like.exists():
        return open(path, "xb")
    file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    with suppress(OSError):  # Some file systems have no groups or modes.
        if hasattr(os, "chown"):
            os.chown(path, -1, like.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(like, path)
    return file


def _draft_beside(target: Path) -> Path:
    return target.parent / f".{target.name[:100]}.{os.urandom(4).hex()}.tmp"


def _unwritable(path: Path, why: str | None) -> InputError:
    return InputError(f"cannot write {path}: {why}; choose another path")
