"""The one function that writes an output, and its rules for what the file held before."""

import hashlib
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from approximator.files.atomic import check_writable, keep_copy, replace_file
from approximator.files.state import prune, state_folder
from approximator.files.summary import Summary
from gap_oracle import InputError
from gap_oracle.common.inputs import input_digests
from gap_oracle.light_dataclass import light_dataclass

if TYPE_CHECKING:
    from approximator.core.result_data import ResultData

_MOST_RECORDS = 2000


@light_dataclass()
class _Record:
    """A record of what was last written to a path, since a table or picture holds no summary."""

    content_digest: str
    summaries: tuple[Summary, ...]
    part: str = ""


def write_output(
    path: Path,
    content: bytes,
    results: Sequence["ResultData"],
    *,
    part: str = "",
    supersedes: str = "",
    like: Path | None = None,
) -> str | None:
    """Write `content`, which shows `results`, and keep a copy of what it replaces.

    No copy is kept of our own unedited output for the same problem and request, unless that is
    the better one.

    Args:
        path: The file. One that a problem was read from is refused with InputError.
        content: Its new content.
        results: The results that it shows.
        part: Identifies what it shows of them, if not all. Only the same part needs no copy.
        supersedes: The `content_digest` of this run's own checkpoint, which needs no copy.
        like: A file whose permissions a new file gets.

    Returns:
        A notice for the user if a copy was kept, and otherwise None.
    """
    check_writable(path)
    refuse_input(path, [digest for each in results for digest in each.problem.inputs])
    new = _Record(content_digest(content), tuple(map(Summary.of, results)), part)
    copy = keep_copy(path) if path.exists() and _would_be_lost(path, new, supersedes) else None
    replace_file(path, content, like)
    with suppress(OSError):  # Without a record, the next run keeps a copy.
        _store_record(path, new)
    return None if copy is None else f"the earlier content of {path} is kept as {copy}"


def content_digest(content: bytes) -> str:
    """The digest by which a file is known to be unedited."""
    return hashlib.sha256(content).hexdigest()


def refuse_input(path: Path, inputs: Collection[str]) -> None:
    """Raise InputError if `path` is one of the files that a problem was read from."""
    if set(input_digests([path])) & set(inputs):
        raise InputError(f"writing {path} would overwrite the input; choose another path")


def _would_be_lost(path: Path, new: _Record, supersedes: str) -> bool:
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if digest in (new.content_digest, supersedes) or not path.stat().st_size:
            return False
        old = msgspec.json.decode(_record_path(path).read_bytes(), type=_Record)
    except (OSError, msgspec.DecodeError):
        return True
    if (old.content_digest, old.part, len(old.summaries)) != (digest, new.part, len(new.summaries)):
        return True
    return not all(
        ours.same_job(theirs) and ours.as_good_as(theirs)
        for ours, theirs in zip(new.summaries, old.summaries)
    )


def _store_record(path: Path, record: _Record) -> None:
    file = _record_path(path)
    if not file.exists():
        prune(file.parent, _MOST_RECORDS, days=inf)
    file.write_bytes(msgspec.json.encode(record))


def _record_path(path: Path) -> Path:
    return state_folder("outputs") / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()
