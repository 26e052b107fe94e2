"""Ends child processes with all that they started, even after this process has been killed.

A small helper process, the reaper, is told of each child that starts or ends. The reaper's standard
input closes when this process ends for any reason, and the reaper then kills the remaining
children. Windows has job objects for this, and needs no reaper.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from glob import glob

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

# Reading /proc is much quicker than importing psutil, which then reads every process's status.
_PROC_LISTS_CHILDREN = os.path.exists("/proc/thread-self/children")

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
    family: set[int] = set()
    found = _sessions(leaders)
    while found:
        # A stopped process cannot start another between the search and the kill.
        _signal_all(found, signal.SIGSTOP)
        family |= found
        found = (_children(family) | _sessions(leaders)) - family
    _signal_all(family, signal.SIGKILL)


def _signal_all(pids: set[int], number: int) -> None:
    for pid in pids:
        with suppress(OSError):
            os.kill(pid, number)


def _children(parents: set[int]) -> set[int]:
    children: set[int] = set()
    if _PROC_LISTS_CHILDREN:
        for parent in parents:
            for path in glob(f"/proc/{parent}/task/*/children"):
                with suppress(OSError), open(path, "rb") as file:
                    children.update(map(int, file.read().split()))
        return children
    import psutil

    return {each.pid for each in psutil.process_iter(["ppid"]) if each.info["ppid"] in parents}


def _all_pids() -> list[int]:
    if _PROC_LISTS_CHILDREN:
        return [int(name) for name in os.listdir("/proc") if name.isdigit()]
    import psutil

    pids: list[int] = psutil.pids()
    return pids


def _sessions(leaders: set[int]) -> set[int]:
    """The members of the leaders' sessions."""
    members = set()
    for pid in _all_pids():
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
