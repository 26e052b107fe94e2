"""Recognising the files that a problem was read from, without revealing their paths."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress

_BYTES_READ = 1 << 20


def input_digests(paths: Iterable[str | os.PathLike[str]]) -> tuple[str, ...]:
    """A digest of the name, the size and the start of each plain file among `paths`, sorted."""
    digests = set()
    for path in map(os.path.realpath, filter(os.path.isfile, paths)):
        with suppress(OSError), open(path, "rb") as file:
            head = os.fsencode(f"{os.path.basename(path)}/{os.path.getsize(path)}/")
            digests.add(hashlib.sha256(head + file.read(_BYTES_READ)).hexdigest()[:16])
    return tuple(sorted(digests))
