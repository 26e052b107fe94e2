"""The user's state folder, which holds checkpoints and a record of the outputs that we wrote."""

import time
from contextlib import suppress
from pathlib import Path

_DAY_SECONDS = 86_400


def state_folder(name: str) -> Path:
    """A private subfolder of the state folder. Raises OSError if it cannot be made."""
    import platformdirs  # Imported here, so that a run that writes nothing starts faster.

    try:
        folder = platformdirs.user_state_path("succinct-pareto", appauthor=False) / name
    except RuntimeError as error:  # The user has no home folder.
        raise OSError(str(error)) from None
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def prune(folder: Path, most: int, days: float) -> None:
    """Delete the files that are older than `days`, and the oldest beyond the newest `most`."""
    times = {}
    for path in folder.iterdir():
        with suppress(OSError):  # Another run may be pruning too.
            times[path] = path.stat().st_mtime
    oldest = time.time() - days * _DAY_SECONDS
    for rank, path in enumerate(sorted(times, key=times.__getitem__, reverse=True)):
        if rank >= most or times[path] < oldest:
            with suppress(OSError):
                path.unlink()
