"""Ends child processes with all that they started, even after this process has been killed.

A small helper process, the reaper, is told of each child that starts or ends. The reaper's standard
input closes when this process ends for any reason, and the reaper then kills the remaining
children. Windows has job objects for this, and needs no reaper.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from gap_oracle.common.processes import OWN_SESSION

# Options for `subprocess.Popen`, for a child that is then given to `watch`.
WATCHED = dict(OWN_SESSION)
if sys.platform == "win32":
    from oracle_server.execution import windows_jobs

    WATCHED["creationflags"] |= windows_jobs.CREATE_SUSPENDED

# The reaper's program. It delays its imports, so that it starts in a few milliseconds.
_SCRIPT = """
import sys
running = set()
for line in sys.stdin:
    running ^= {int(line)}
if running:
    sys.path[:] = sys.argv[1:]
    from oracle_server.execution.reaper import kill_families
    kill_families(running)
"""

_lock = threading.RLock()
_watched: set[int] = set()
_reaper: "subprocess.Popen[bytes] | None" = None


def watch(pid: int) -> None:
    """Make sure that a child, which leads its own session, does not outlive this process."""
    global _reaper
    if sys.platform == "win32":
        windows_jobs.enclose(pid)
        return
    with _lock:
        _watched.add(pid)
        if _reaper is not None and _reaper.poll() is None:
            _tell({pid})
            return
        _reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _SCRIPT, *map(os.path.abspath, sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **OWN_SESSION,
        )
        _tell(_watched)


def kill(pids: set[int] | None = None) -> None:
    """Kill these watched children, or all of them, with every process that they started."""
    if sys.platform == "win32":
        windows_jobs.kill(pids)
        return
    with _lock:
        if doomed := set(_watched) if pids is None else _watched & pids:
            kill_families(doomed)
            _watched.difference_update(doomed)
            _tell(doomed)


def stop_if_idle() -> None:
    """End the reaper if it watches nothing. The next `watch` starts another."""
    global _reaper
    with _lock:
        if _reaper is not None and not _watched:
            _reaper.communicate()
            _reaper = None


def kill_families(leaders: set[int]) -> None:
    """Kill all processes in the sessions of `leaders`, and all their descendants.

    Killing process groups is not enough: `timeout` and `mpirun` move their children to new groups.
    """
    import psutil

    family: dict[int, Any] = {}
    # A suspended process cannot start another between the search and the kill.
    while members := _sessions(leaders, psutil.pids()) - family.keys():
        for pid in members:
            family.setdefault(pid, None)
            with suppress(psutil.Error):
                family[pid] = process = psutil.Process(pid)
                process.suspend()
                family |= {child.pid: child for child in process.children(recursive=True)}
    for process in filter(None, family.values()):
        with suppress(psutil.Error):
            process.kill()


def _sessions(leaders: set[int], pids: list[int]) -> set[int]:
    """The members of the leaders' sessions."""
    members = set()
    for pid in pids:
        with suppress(OSError):
            if os.getsid(pid) in leaders:
                members.add(pid)
    return members


def _tell(pids: set[int]) -> None:
    assert _reaper is not None and _reaper.stdin is not None
    with suppress(OSError):
        _reaper.stdin.write(b"".join(b"%d\n" % pid for pid in pids))


def _forget() -> None:
    """Reset this module in a forked child.

    The child closes its copy of the pipe, or else the reaper would not notice the parent's end.
    """
    global _lock, _reaper
    if _reaper is not None and _reaper.stdin is not None:
        _reaper.stdin.close()
        _reaper.poll()  # It is not this process's child, so this marks it as ended.
    _lock, _reaper = threading.RLock(), None
    _watched.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
